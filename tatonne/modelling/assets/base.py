"""What all assets share."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import inf
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np

from tatonne.modelling.assets.units import LOWER, UPPER, Injection, Ramps
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon, meeting
from tatonne.modelling.schema import Faults, Row, Table
from tatonne.modelling.schema.base import (
    Finite,
    Limit,
    Name,
    column,
    may_be_infinite,
    none_between,
    secret,
)
from tatonne.numerics.arrays import Bools, Floats, Ints

R = TypeVar("R", bound=Row)
_BREAKS = {"ge": np.less, "gt": np.less_equal, "le": np.greater}  # each kind of bound on a column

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

    def have_parts(self, units: Iterable[str], kind: type[Row]) -> Bools:
        """Which of these units have rows in one of the `PARTS` tables."""
        return np.array([(kind, unit) in self.parts for unit in units], bool)

    def numbers_of(self, nodes: Iterable[str]) -> Ints:
        """The number of each of these nodes."""
        return np.array([self.nodes[name] for name in nodes], np.intp)

    def ends(self, rows: Table[Row]) -> tuple[Ints, Ints]:
        """The numbers of the nodes at which these lines, links or routes start and end."""
        return self.numbers_of(rows.from_node), self.numbers_of(rows.to_node)


class Asset(Row):
    """A row that belongs to a participant."""

    sector: ClassVar[Sector]
    """A market design says which sectors each kind of participant may own."""
    bounds: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of columns, of which the first may not lie above the second in any period."""
    size: ClassVar[tuple[int, bool]] = 1, False
    """For the estimate of memory: its number of variables and equalities in each period, and
    whether they couple its owner's goods."""

    owner: Name = column("The participant that owns it.")

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield from super().faults(rows)
        for least, most in cls.bounds:
            crossed = getattr(rows, least) > getattr(rows, most)
            yield crossed & ~rows.varies(least, most), f"{least} is above {most}"

    @classmethod
    def sizes(cls, rows: Table[Self], periods: int) -> tuple[Ints | int, Bools | bool]:
        """The `size` of each row."""
        return cls.size

    @classmethod
    def sites(cls, rows: Table[Self]) -> Iterable[tuple[int, str, str]]:
        """Each unit that results list: the number of its row, its name and its node."""
        return ()

    @classmethod
    def to_check(cls, rows: Table[Self], context: Context) -> Table[Self]:
        """The rows that can have `problems`. A large table names few, since each is an object."""
        return rows

    def problems(self, context: Context) -> Iterator[str]:
        """What is wrong with it once its profiles are applied."""
        horizon = context.horizon
        yield from profile_problems(self, horizon)
        for least, most in self.bounds if self.profiles else ():
            if (empty := none_between(*horizon.limits(self, least, most))).any():
                yield f"{least} is above {most}{horizon.first(empty)}"


def profile_problems(row: Row, horizon: Horizon) -> Iterator[str]:
    """Where a column times its profile breaks the column's own bounds, in any period."""
    for name in row.profiles:
        field, values = type(row).model_fields[name], horizon.series(row, name)
        faulty = np.isinf(values) & (not may_be_infinite(field))
        for rule, (key, breaks) in product(field.metadata, _BREAKS.items()):
            if (bound := getattr(rule, key, None)) is not None:
                faulty |= breaks(values, bound)
        if not getattr(row, name):
            yield f"{name}_profile multiplies {name}, which is empty or 0"
        elif faulty.any():
            value = values[np.argmax(faulty)]
            yield f"its profile makes {name} {value:g}{horizon.first(faulty)}, which it cannot be"


class Plant(Asset):
    """An asset that puts energy into nodes, or takes it out, whatever the market's design."""

    node_column: ClassVar[str] = "node"
    """The column that says where it is."""

    unit: Name = column("The unit's name.")
    carrier: Name | None = secret("The fuel or technology, as a label in results.", None, rare=True)

    @classmethod
    def sites(cls, rows: Table[Self]) -> Iterable[tuple[int, str, str]]:
        return zip(range(len(rows)), rows.unit, getattr(rows, cls.node_column), strict=True)

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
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


def whole_blocks(rows: Table[Row], horizon: Horizon, least: str, most: str) -> Floats:
    """Each row's limits, `linear_cost` and `quadratic_cost`, as one block of `Units`."""
    names = (least, most, "linear_cost", "quadratic_cost")
    blocks = np.array([rows.numbers(name) for name in names]).T[..., None].repeat(len(horizon), 2)
    for k in np.flatnonzero(rows.profiles):
        block, profiles = blocks[k], rows.profiles[k]
        block[:] = list(map(horizon.times, block[:, 0], map(profiles.get, names)))
        block[LOWER] = meeting(block[LOWER], block[UPPER])
    return blocks
