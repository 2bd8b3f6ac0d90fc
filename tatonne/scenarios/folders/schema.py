"""The one schema of the scenario format: every key and column, with its type, unit and default.

A private column goes only into the program of the row's owner. The others are public.
"""

from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    PositiveInt,
    model_validator,
)

FORMAT_VERSION = 2
LARGEST = 1e12  # of any finite number: beyond it, rounding would swamp the rest of the market

Kind = Literal["grid", "gas", "hydrothermal", "time-of-use", "regions"]
POOLS: tuple[Kind, ...] = ("grid", "hydrothermal")
BILATERAL: tuple[Kind, ...] = ("time-of-use", "regions")
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


def _moderate(number: float) -> float:
    if not abs(number) <= LARGEST:
        raise ValueError(f"should be finite, and at most {LARGEST:g} in size")
    return number


Finite = Annotated[float, AfterValidator(_moderate)]


def column(
    about: str, default: Any = ..., unit: str = "", private: bool = False, **rules: Any
) -> Any:
    """A key or column. Without a default it is required."""
    extra: dict[str, Any] = {"unit": unit, "private": private}
    return Field(default, description=about, json_schema_extra=extra, **rules)


def secret(about: str, default: Any = ..., unit: str = "", **rules: Any) -> Any:
    """A private column."""
    return column(about, default, unit, private=True, **rules)


class Section(BaseModel):
    """Keys of scenario.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)


class CaseSettings(Section):
    """A MATPOWER case that gives the nodes, lines, generators and loads."""

    file: Name = column("A path from the scenario's folder, or a case's name.")
    loads: Literal["fixed", "elastic", "none"] = column("What becomes of its loads.", "fixed")
    anchor_price: Finite | None = column(
        "For elastic loads: the price at which they take the case's value.", None, "$/MWh", gt=0
    )
    elasticity: Finite | None = column("For elastic loads: at that point.", None, lt=0)
    profile: Name | None = column("Scales the loads in each period.", None)
    gencos: PositiveInt | Literal["each"] = column("Companies for generators with no owner.", 5)
    dsos: PositiveInt | Literal["each"] = column("Companies for the loads.", 5)

    @model_validator(mode="after")
    def _anchored(self) -> Self:
        given = [value is not None for value in (self.anchor_price, self.elasticity)]
        if given != [self.loads == "elastic"] * 2:
            raise ValueError('anchor_price and elasticity go together with loads = "elastic"')
        return self


class CustomSettings(Section):
    """A participant of the user's own."""

    name: Name = column("Its name.")
    factory: Name = secret("`module:function`. The module is sought in the folder first.")
    nodes: list[Name | int] = column("Where it trades.", min_length=1)
    arguments: dict[str, JsonValue] = secret("Keywords for the function.", {})
    strictly_convex: bool = column("Whether `newton` and `subgradient` may be used.", False)


class Settings(Section):
    """The top of scenario.toml."""

    format_version: Literal[1, 2] = column("The version of this format.")
    kind: Kind = column("The kind of market.")
    name: Name | None = column("Shown in results. By default the folder's name.", None)
    voltage_law: bool = column("If false, any flow within the lines' capacities will do.", True)
    encoding: Name | None = column("The code page of tables that are not Unicode.", None)
    decimal: Literal[".", ","] | None = column("The tables' decimal mark, if ambiguous.", None)
    case: CaseSettings | None = column("See [case].", None)
    custom: list[CustomSettings] = column("See [[custom]].", [])


class Row(BaseModel):
    """One row of a table. `place` says where it was written."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    table: ClassVar[str]
    key: ClassVar[tuple[str, ...]]
    """The columns whose values no two rows may share."""
    kinds: ClassVar[tuple[Kind, ...]] = get_args(Kind)
    since: ClassVar[int] = 1
    """The first version of the format to have this table."""

    place: str


class Node(Row):
    """The places at which there is a price."""

    table, key = "nodes", ("node",)
    node: Name = column("Its name.")


class Participant(Row):
    """The companies. Each runs as an actor."""

    table, key = "participants", ("name",)
    name: Name = column("Its name.")
    kind: Literal["genco", "dso", "storage", "supplier", "consumer", "tso", "region"] = column(
        "Its kind."
    )
    conduct: Finite = secret("From 0, a price-taker, to 1, a Cournot firm.", 0.0, ge=0, le=1)
    discloses: bool = secret("Whether it reports its costs after the clearing.", True)


class Between(Row):
    """A row that joins two nodes."""

    from_node: Name = column("Where positive flow enters.")
    to_node: Name = column("Where it leaves.")

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.from_node == self.to_node:
            raise ValueError("from_node and to_node are the same")
        return self


class Line(Between):
    """The lines of the public grid."""

    table, key, kinds = "lines", ("line",), (*POOLS, "time-of-use")
    line: Name = column("Its name.")
    reactance: Finite | None = column("Needed under the voltage law.", None, "p.u. on 100 MVA")
    capacity: float = column("In either direction.", inf, "MW", gt=0)


class Link(Between):
    """One-way pipelines, on which a TSO sells transport."""

    table, key, kinds = "links", ("link",), ("gas",)
    link: Name = column("Its name.")
    owner: Name = column("A tso.")
    capacity: float = secret("The most flow.", inf, "MW", gt=0)
    linear_cost: Finite = secret("The cost is linear_cost · flow + ...", unit="$/MWh", ge=0)
    quadratic_cost: Finite = secret("... quadratic_cost · flow².", 0.0, "$/MW²h", ge=0)


class Sited(Row):
    """A row that belongs to a participant at a node."""

    owner: Name = column("A participant.")
    node: Name = column("Where it is.")


class Operated(Row):
    """How a generator may run over time."""

    ramp_up: float = secret("The fastest rise of output.", inf, "MW/h", ge=0)
    ramp_down: float = secret("The fastest fall of output.", inf, "MW/h", ge=0)
    profile: Name | None = secret("The share of its capacity available in each period.", None)


class Generator(Operated, Sited):
    """Power plants, or gas fields."""

    table, key = "generators", ("unit",)
    unit: Name = column("Its name.")
    min_output: Finite = secret("The least output.", 0.0, "MW")
    max_output: float = secret("The most output; may be inf.", unit="MW")
    linear_cost: Finite = secret("The cost is linear_cost · output + ...", unit="$/MWh")
    quadratic_cost: Finite = secret("... quadratic_cost · output² + ...", 0.0, "$/MW²h", ge=0)
    fixed_cost: Finite = secret("... fixed_cost.", 0.0, "$/h")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_output <= self.max_output:
            raise ValueError("min_output is above max_output")
        return self


class Owner(Operated):
    """Who owns the generators of the MATPOWER case."""

    table, key, kinds = "owners", ("generator",), POOLS
    generator: int = column("Its row in the case's gen table, from 1.", ge=1)
    owner: Name = column("A participant.")


class Demand(Sited):
    """Fixed demand (`quantity`), a line (`intercept` and `slope`), or a line through an anchor
    (`quantity`, `anchor_price` and `elasticity`). The line's slope is public, and in a
    hydrothermal market the whole line."""

    table, key, kinds = "demand", ("owner", "node", "period"), (*POOLS, "gas")
    period: Name | None = column("By default the row holds in every period.", None)
    quantity: Finite | None = secret("Fixed, or at the anchor price.", None, "MW")
    intercept: Finite | None = secret("The price is intercept − ...", None, "$/MWh")
    slope: Finite | None = column("... slope · quantity.", None, "$/MW²h", gt=0)
    anchor_price: Finite | None = secret("The price at the anchor.", None, "$/MWh", gt=0)
    elasticity: Finite | None = secret("At the anchor.", None, lt=0)
    profile: Name | None = column("Scales the quantity in each period.", None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        values = (self.quantity, self.anchor_price, self.elasticity, self.intercept, self.slope)
        given = "".join("-" if value is None else "x" for value in values)
        if given not in ("x----", "xxx--", "---xx"):
            raise ValueError(
                "give quantity alone, intercept with slope, or quantity with anchor_price and "
                "elasticity"
            )
        if self.elasticity and not (self.quantity or 0) > 0:
            raise ValueError("the quantity at an anchor must be positive")
        return self


class Curve(Sited):
    """Demand that depends on several prices: base + lag · lagged_demand + its price effects."""

    table, key, kinds, since = "demand_curves", ("node", "block"), BILATERAL, 2
    block: Name | None = column("In a time-of-use market: one of the periods' blocks.", None)
    base: Finite = secret("What depends on neither prices nor the past.", unit="MW")
    lagged_demand: Finite = secret("The demand of the season before.", 0.0, "MW")
    lag: Finite = secret("The share of that which persists.", 0.0, ge=0, le=1)
    shape: Name | None = column(
        "In a time-of-use market: a profile, which is then public, of the load within the block. "
        "By default it is flat.",
        None,
    )


class PriceEffect(Row):
    """How one demand curve responds to its own price, or to that of another with the same owner."""

    table, kinds, since = "price_effects", BILATERAL, 2
    key = ("node", "block", "of_node", "of_block")
    node: Name = column("Where the demand is.")
    block: Name | None = column("Its block, in a time-of-use market.", None)
    of_node: Name | None = column("Where the price is. By default the same node.", None)
    of_block: Name | None = column("The price's block. By default the same.", None)
    effect: Finite = column("The change of demand when that price rises by 1.", unit="MW²h/$")


class Route(Between):
    """What a region can ship to another, or convert into another commodity."""

    table, key, kinds, since = "routes", ("unit",), ("regions",), 2
    unit: Name = column("Its name.")
    owner: Name = column("A region.")
    capacity: float = secret("The most that enters.", inf, "MW", ge=0)
    efficiency: Finite = secret("What comes out, for each unit that enters.", 1.0, gt=0)
    linear_cost: Finite = secret("The cost is linear_cost · input + ...", 0.0, "$/MWh", ge=0)
    quadratic_cost: Finite = secret("... quadratic_cost · input².", 0.0, "$/MW²h", ge=0)


class Contract(Sited):
    """What suppliers have promised to sell."""

    table, key, kinds = "contracts", ("owner", "node"), ("gas",)
    min_sales: Finite = secret("The least that it sells there, in every period.", unit="MW", ge=0)


class Period(Row):
    """The periods, in order. Without this table there is one, of one hour."""

    table, key = "periods", ("period",)
    period: Name = column("Its name.")
    hours: Finite = column("Its length.", 1.0, "h", gt=0)
    block: Name | None = column("In a time-of-use market: its block, such as peak.", None)


class Profile(Row):
    """Time series: a factor for every period. Each goes only to those whose rows name it."""

    table, key = "profiles", ("profile", "period")
    profile: Name = column("Its name.")
    period: Name = column("A period.")
    value: Finite = secret("The factor.", ge=0)


class Store(Sited):
    """Batteries, reservoirs and gas stores."""

    table, key = "storage", ("unit",)
    unit: Name = column("Its name.")
    capacity: Finite = secret("The most that it holds.", unit="MWh", ge=0)
    max_charge: Finite = secret("Taken from the node.", unit="MW", ge=0)
    max_discharge: Finite = secret("Given to the node.", unit="MW", ge=0)
    charge_efficiency: Finite = secret("The share that is stored.", 1.0, gt=0, le=1)
    discharge_efficiency: Finite = secret("The share that comes out.", 1.0, gt=0, le=1)
    initial_level: Finite = secret("Before the first period.", 0.0, "MWh", ge=0)
    final_level: Finite | None = secret(
        "The least after the last period. By default the initial level.", None, "MWh", ge=0
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if max(self.initial_level, self.final_level or 0) > self.capacity:
            raise ValueError("a level is above the capacity")
        return self


class Hydro(Sited):
    """Hydro plants with a water budget. Negative output is pumping."""

    table, key, kinds = "hydro", ("unit",), POOLS
    unit: Name = column("Its name.")
    min_output: Finite = secret("The least output; negative if it can pump.", 0.0, "MW")
    max_output: Finite = secret("The most output.", unit="MW", ge=0)
    total_output: Finite = secret("Its net output over all periods.", unit="MWh")
    pumping_factor: Finite = secret("Pumping is paid for at this times the price.", 1.0, ge=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_output > self.max_output:
            raise ValueError("min_output is above max_output")
        return self


class State(Row):
    """What may happen. The market clears in each state. Without this table there is one."""

    table, key, since = "states", ("state",), 2
    state: Name = column("Its name.")
    probability: Finite = column("They must add up to 1.", ge=0, le=1)


class Shift(Row):
    """How demand differs in a state. A row for all nodes and a row for one both apply."""

    table, key, since = "shifts", ("state", "node"), 2
    state: Name = column("A state.")
    node: Name | None = column("By default all nodes.", None)
    factor: Finite = column("Scales the quantity at every price.", 1.0, gt=0)
    price_shift: Finite = column("Raises the price at which each quantity is bought.", 0.0, "$/MWh")


class Outage(Row):
    """What is out in a state: a line or link, which is public, or a generator."""

    table, key, since = "outages", ("state", "line", "unit"), 2
    state: Name = column("A state.")
    line: Name | None = column("A line or a link; of a case, its name in `flows`.", None)
    unit: Name | None = secret("A generator; of a case, its name in `units`.", None)

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if (self.line is None) == (self.unit is None):
            raise ValueError("give either a line or a unit")
        return self


class Zone(Row):
    """Trading hubs, whose prices are weighted means of nodal prices."""

    table, key, kinds, since = "zones", ("zone", "node"), ("grid",), 2
    zone: Name = column("Its name.")
    node: Name = column("One of its nodes.")
    weight: Finite = column("As a share of the sum of the zone's weights.", 1.0, gt=0)


class Forward(Row):
    """The firms that sell forward, one rate for all periods. Each needs a conduct above 0."""

    table, key, kinds, since = "forwards", ("firm",), ("grid",), 2
    firm: Name = column("A participant.")
    zone: Name | None = column("Where it settles. By default in all zones alike.", None)
    position: Finite = column("Where the forward game starts. A purchase is negative.", 0.0, "MW")
    fixed: bool = column("Whether the position is given, and not chosen.", False)
    min_position: float = column("The least that it may choose.", -inf, "MW")
    max_position: float = column("The most.", inf, "MW")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_position <= self.position <= self.max_position:
            raise ValueError("position must lie between min_position and max_position")
        return self


TABLES: dict[str, type[Row]] = {
    row.table: row
    for row in (
        *(Node, Participant, Line, Link, Generator, Owner, Demand, Contract),
        *(Period, Profile, Store, Hydro, Curve, PriceEffect, Route),
        *(State, Shift, Outage, Zone, Forward),
    )
}

# The tables in which each kind of participant may own rows.
_PLANT = ("generators", "owners", "storage", "hydro")
MAY_OWN: dict[Kind, dict[str, tuple[str, ...]]] = {
    "grid": dict.fromkeys(("genco", "dso", "storage"), (*_PLANT, "demand")),
    "hydrothermal": {"genco": _PLANT, "storage": _PLANT, "dso": ("demand",)},
    "gas": {
        "supplier": ("generators", "contracts", "storage"),
        "consumer": ("demand",),
        "tso": ("links",),
        "storage": ("storage",),
    },
    "time-of-use": {"genco": ("generators", "storage"), "consumer": ("demand_curves",)},
    "regions": {"region": ("generators", "storage", "routes", "demand_curves")},
}

SECTIONS: dict[str, type[Section]] = {"case": CaseSettings, "custom": CustomSettings}
