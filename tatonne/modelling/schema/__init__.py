"""The tables that frame a market: its grid, companies, periods, states, zones and forward sales.

Each column has its type and unit. A private column goes only into the program of the row's owner,
and the others are public.
"""

from math import inf
from typing import Literal, Self

from tatonne.modelling.schema.base import (
    FORMAT_VERSION,
    POOLS,
    Between,
    Divisor,
    Faults,
    Finite,
    Kind,
    Limit,
    Name,
    Row,
    Table,
    column,
    columns_of,
    fields_of,
    secret,
)
from tatonne.modelling.schema.settings import CaseSettings, CustomSettings, Section, Settings

SECTIONS: dict[str, type[Section]] = {"case": CaseSettings, "custom": CustomSettings}


class Node(Row):
    """The places that have a price: the buses of a grid, or the hubs of a gas network."""

    table, key = "nodes", ("node",)
    node: Name = column("The node's name.")
    carrier: Name | None = column(
        "What is traded at the node, such as AC or heat. It changes no price.", None, rare=True
    )
    x: Finite | None = column(
        "The horizontal coordinate for maps, such as the longitude.", None, rare=True
    )
    y: Finite | None = column(
        "The vertical coordinate for maps, such as the latitude.", None, rare=True
    )


class Participant(Row):
    """The companies. By default each runs in a Ray actor of its own."""

    table, key = "participants", ("name",)
    name: Name = column("The participant's name.")
    kind: Literal["genco", "dso", "storage", "supplier", "consumer", "tso", "region", "link"] = (
        column("The kind of company. The kind of market decides what each may own.")
    )
    conduct: Finite = secret(
        "Market power: from 0, a price-taker, to 1, a Cournot firm.", 0.0, ge=0, le=1
    )
    discloses: bool = secret("Whether it reports its costs after the clearing.", True)


class Line(Between):
    """The lines of the public grid."""

    table, key, kinds = "lines", ("line",), (*POOLS, "time-of-use")
    line: Name = column("The line's name.")
    reactance: Divisor | None = column(
        "The series reactance. Required unless `dc` is true or `voltage_law` is false.",
        None,
        "p.u. on 100 MVA",
    )
    capacity: Limit = column("The flow limit in either direction.", inf, "MW", gt=0)
    emergency_capacity: Limit | None = column(
        "The flow limit after another line is lost. By default the normal limits hold.",
        None,
        "MW",
        gt=0,
        rare=True,
    )
    parallel_circuits: int = column(
        "The number of equal circuits, of which a contingency loses one. The reactance and the "
        "limits are those of all together.",
        1,
        ge=1,
        le=1000,
        rare=True,
    )
    min_flow: Limit = column(
        "A lower limit on the signed flow, besides `capacity`.", -inf, "MW", rare=True
    )
    max_flow: Limit = column(
        "An upper limit on the signed flow, besides `capacity`.", inf, "MW", rare=True
    )
    tap: Divisor = column(
        "A transformer's tap ratio, which multiplies the reactance.", 1.0, rare=True
    )
    phase_shift: Finite = column(
        "A transformer's shift: flow = (angle difference − phase_shift) / (reactance · tap).",
        0.0,
        "°",
        rare=True,
    )
    min_angle: Limit = column(
        "The lower limit on the angle at `from_node` less that at `to_node`.", -inf, "°", rare=True
    )
    max_angle: Limit = column(
        "The upper limit on the angle at `from_node` less that at `to_node`.", inf, "°", rare=True
    )
    dc: bool = column(
        "Whether the coordinator sets the flow, as on an HVDC line. One that has a cost belongs "
        "in `converters`.",
        False,
        rare=True,
    )
    loss: Finite = column(
        "The share of the power sent into a DC line that is lost, in either direction.",
        0.0,
        rare=True,
    )
    signed_loss: bool = column(
        "Whether the loss is `loss` times the signed flow, as in MATPOWER, pandapower and PyPSA. "
        "A negative flow then gains power.",
        False,
        rare=True,
    )
    fixed_loss: Finite = column(
        "The power that a DC line loses whatever its flow.", 0.0, "MW", rare=True
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield from super().faults(rows)
        yield rows.tap == 0, "a tap of 0 is no ratio; leave it empty for a plain line"
        has_losses = (rows.loss != 0) | (rows.fixed_loss != 0)
        yield ~rows.dc & has_losses, "only a line with dc = true has losses"
        is_ac = rows.given("reactance") | (rows.tap != 1) | (rows.phase_shift != 0)
        is_ac |= (rows.min_angle != -inf) | (rows.max_angle != inf)
        yield rows.dc & is_ac, "a line with dc = true has no reactance, tap, phase shift or angles"


class Period(Row):
    """The time steps (PyPSA's snapshots), in order. Without this table there is one, of one
    hour."""

    table, key = "periods", ("period",)
    period: Name = column("The period's name.")
    hours: Divisor = column("The period's length.", 1.0, "h", gt=0)
    block: Name | None = column(
        "In a time-of-use market: the price block that the period is in, such as peak.", None
    )
    time: Name | None = column(
        "When the period starts. By default its name, if that is a timestamp.", None, rare=True
    )
    storage_hours: Finite | None = column(
        "The period's length in the energy balance of stores. By default `hours`.",
        None,
        "h",
        ge=0,
        rare=True,
    )
    energy_hours: Finite | None = column(
        "The period's length in totals of energy and emissions. By default `hours`.",
        None,
        "h",
        ge=0,
        rare=True,
    )
    counted: bool = column(
        "Whether the period's costs count. Its constraints hold either way.", True, rare=True
    )


class Profile(Row):
    """Time series, with a factor for every period. A participant gets only those that its rows
    name."""

    table, key = "profiles", ("profile", "period")
    profile: Name = column("The profile's name.")
    period: Name = column("The period in which the value holds.")
    value: Limit = secret("The profile's factor in that period.")


class Owner(Row):
    """Who owns the units of the case. Ramp limits and a profile given here replace the unit's
    own."""

    table, key, kinds = "owners", ("generator", "unit"), POOLS
    generator: int | None = column(
        "The generator's row in a MATPOWER case's gen table, from 1.", None, ge=1
    )
    unit: Name | None = column(
        "In place of `generator`: the name of any unit or load, as in the result's `units`.", None
    )
    owner: Name = column("The participant that owns the unit.")
    ramp_up: Limit | None = secret("The fastest rise of output.", None, "MW/h", ge=0)
    ramp_down: Limit | None = secret("The fastest fall of output.", None, "MW/h", ge=0)
    profile: Name | None = secret(
        "A profile of the share of the unit's capacity that is available.", None
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield rows.given("generator") == rows.given("unit"), "give either a generator or a unit"


class Interface(Row):
    """Limits on weighted sums of line flows (flowgates). They hold before any contingency."""

    table, key, kinds, since = "interfaces", ("interface",), ("grid",), 3
    interface: Name = column("The interface's name.")
    min_flow: Limit = column("The lower limit on the weighted sum of flows.", -inf, "MW")
    max_flow: Limit = column("The upper limit on the weighted sum of flows.", inf, "MW")

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield rows.min_flow >= rows.max_flow, "min_flow must be below max_flow"


class InterfaceLine(Row):
    """The lines of each interface."""

    table, key, kinds, since = "interface_lines", ("interface", "line"), ("grid",), 3
    interface: Name = column("The interface that the line belongs to.")
    line: Name = column("The line's name. For a case, as in the result's `flows`.")
    weight: Finite = column(
        "The factor of the line's flow in the sum. −1 reverses its direction.", 1.0
    )


class Contingency(Row):
    """Lines after whose loss the same dispatch must keep within all emergency ratings."""

    table, key, kinds, since = "contingencies", ("line",), ("grid",), 3
    line: Name = column("The line's name. For a case, as in the result's `flows`.")
    outage: bool = column(
        "Whether the line's loss is studied. False exempts it from `n_minus_1` too.", True
    )
    emergency_capacity: Limit | None = column(
        "This line's flow limit after another line is lost. It replaces that in `lines`.",
        None,
        "MW",
        gt=0,
    )


class State(Row):
    """The outcomes of uncertainty. The market clears in each. Without this table there is one."""

    table, key, since = "states", ("state",), 2
    state: Name = column("The state's name.")
    probability: Finite = column(
        "The state's probability. The column must add up to 1.", ge=0, le=1
    )


class Shift(Row):
    """How demand differs in a state. A row for all nodes and a row for one both apply."""

    table, key, since = "shifts", ("state", "node"), 2
    state: Name = column("The state in which the shift applies.")
    node: Name | None = column("The node whose demand shifts. By default all nodes.", None)
    factor: Divisor = column("Multiplies the quantity demanded at every price.", 1.0, gt=0)
    price_shift: Finite = column("Raises the price at which each quantity is bought.", 0.0, "$/MWh")


class Outage(Row):
    """What is out of service in a state: a line or a link (public), or a generator (private)."""

    table, key, since = "outages", ("state", "line", "unit"), 2
    state: Name = column("The state in which the outage occurs.")
    line: Name | None = column(
        "The line or link that is out. For a case, named as in the result's `flows`.", None
    )
    unit: Name | None = secret(
        "The generator that is out. For a case, named as in the result's `units`.", None
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield rows.given("line") == rows.given("unit"), "give either a line or a unit"


class Zone(Row):
    """Sets of nodes, for reserves and permits. Each is also a trading hub for forward sales, whose
    price is a weighted mean of its nodes' prices."""

    table, key, kinds, since = "zones", ("zone", "node"), ("grid",), 2
    zone: Name = column("The zone's name.")
    node: Name = column("A node in the zone.")
    weight: Finite = column(
        "The node's weight in the hub's price. A zone's weights are scaled to add up to 1.",
        1.0,
        gt=0,
    )


class Forward(Row):
    """The firms that sell forward, the same power in all periods. Each needs a conduct above 0."""

    table, key, kinds, since = "forwards", ("firm",), ("grid",), 2
    firm: Name = column("The participant that sells forward.")
    zone: Name | None = column(
        "The zone at whose hub price the sale settles. By default all zones, in equal shares.", None
    )
    position: Finite = column(
        "The power sold forward when the forward game starts. A purchase is negative.", 0.0, "MW"
    )
    fixed: bool = column("Whether the firm keeps `position`, and does not choose one.", False)
    min_position: Limit = column("The lowest position that the firm may choose.", -inf, "MW")
    max_position: Limit = column("The highest position that the firm may choose.", inf, "MW")

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        outside = (rows.position < rows.min_position) | (rows.position > rows.max_position)
        yield outside, "position must lie between min_position and max_position"
