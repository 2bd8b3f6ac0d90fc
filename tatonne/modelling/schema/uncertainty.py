"""The tables of states of uncertainty, of zones, and of forward sales."""

from math import inf
from typing import Self

from pydantic import (
    model_validator,
)

from tatonne.modelling.schema.base import (
    Divisor,
    Finite,
    Limit,
    Name,
    Row,
    column,
    secret,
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

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if (self.line is None) == (self.unit is None):
            raise ValueError("give either a line or a unit")
        return self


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

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_position <= self.position <= self.max_position:
            raise ValueError("position must lie between min_position and max_position")
        return self
