"""What all assets share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np

from tatonne.modelling.assets.units import Injection, Ramps
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.modelling.schema.base import Finite, Limit, Name, Row, column, may_be_infinite, secret
from tatonne.numerics.arrays import Floats

R = TypeVar("R", bound=Row)

Sector = Literal[
    "generation", "storage", "conversion", "demand", "transport", "contracts", "distribution"
]


@dataclass(frozen=True)
class Context:
    """What an asset needs beside its own row, in one state."""

    horizon: Horizon
    nodes: dict[str, int]
    parts: Mapping[tuple[type[Row], str], list[Any]]
    """The rows of the `PARTS` tables, such as cost points, by table and by unit or feeder."""
    units_out: frozenset[str] = frozenset()

    def parts_of(self, unit: str, kind: type[R]) -> list[R]:
        """A unit's or a feeder's rows in one of the `PARTS` tables."""
        return self.parts.get((kind, unit), [])


class Asset(Row):
    """A row that belongs to a participant."""

    sector: ClassVar[Sector]
    """A market design says which sectors each kind of participant may own."""
    bounds: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of columns, of which the first may not lie above the second in any period."""

    owner: Name = column("The participant that owns it.")

    def size(self, periods: int) -> tuple[int, bool]:
        """Its number of variables and equalities in each period, and whether they couple its
        owner's goods. For the estimate of memory."""
        return 1, False

    def problems(self, context: Context) -> Iterator[str]:
        """What is wrong with it once its profiles are applied."""
        horizon = context.horizon
        for name in self.profiles:
            yield from profile_problems(self, name, horizon)
        for least, most in self.bounds if self.profiles else ():
            lower, upper = horizon.limits(self, least, most)
            if (empty := (lower > upper) | (lower == inf) | (upper == -inf)).any():
                yield f"{least} is above {most}{horizon.first(empty)}"

    def check_bounds(self) -> Self:
        """Raise a ValueError if the row's own numbers already break its `bounds`."""
        for least, most in self.bounds:
            steady = least not in self.profiles and most not in self.profiles
            if steady and not getattr(self, least) <= getattr(self, most):
                raise ValueError(f"{least} is above {most}")
        return self


def profile_problems(row: Row, name: str, horizon: Horizon) -> Iterator[str]:
    """Where a column times its profile breaks the column's own bounds, in any period."""
    field, values = type(row).model_fields[name], horizon.series(row, name)
    if not getattr(row, name):
        yield f"{name}_profile multiplies {name}, which is empty or 0"
        return
    rules = {"ge": np.less, "gt": np.less_equal, "le": np.greater}
    faulty = np.isinf(values) & (not may_be_infinite(field))
    for rule in field.metadata:
        for key, breaks in rules.items():
            if (bound := getattr(rule, key, None)) is not None:
                faulty |= breaks(values, bound)
    if faulty.any():
        value = values[np.argmax(faulty)]
        yield f"its profile makes {name} {value:g}{horizon.first(faulty)}, which it cannot be"


class Plant(Asset):
    """An asset that puts energy into nodes, or takes it out, whatever the market's design."""

    unit: Name = column("The unit's name.")
    carrier: Name | None = secret("The fuel or technology, as a label in results.", None, rare=True)

    def sites(self) -> dict[str, str]:
        """The names under which results list it, each with its node."""
        return {self.unit: getattr(self, "node", None) or getattr(self, "from_node", "")}

    @classmethod
    def add(cls, rows: Sequence[Self], builder: Builder, context: Context) -> list[Injection]:
        """Add one owner's variables and equalities. The design decides where their output goes."""
        raise NotImplementedError


class Ramped(Row):
    """How fast a unit can change."""

    ramp_up: Limit = secret("The ramp limit on a rise of power.", inf, "MW/h", ge=0, varies=True)
    ramp_down: Limit = secret("The ramp limit on a fall of power.", inf, "MW/h", ge=0, varies=True)
    initial_power: Finite | None = secret(
        "The power before the first period. If given, ramp limits apply to the first period too.",
        None,
        "MW",
        rare=True,
    )

    def ramps(self, horizon: Horizon) -> Ramps | None:
        """Its ramp limits in each period, or None if it has none."""
        if self.ramp_up == self.ramp_down == inf:
            return None
        up, down = horizon.series(self, "ramp_up"), horizon.series(self, "ramp_down")
        return Ramps(up, down, self.initial_power)


def block(row: Row, horizon: Horizon, least: str, most: str) -> Floats:
    """A row's limits, `linear_cost` and `quadratic_cost`, as one block of a `Unit`."""
    costs = ("linear_cost", "quadratic_cost")
    if not row.profiles:
        return np.array([[getattr(row, name) or 0.0] for name in (least, most, *costs)], float)
    return np.array([*horizon.limits(row, least, most), *(horizon.series(row, n) for n in costs)])
