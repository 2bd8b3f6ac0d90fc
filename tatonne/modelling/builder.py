"""Assembles one participant's program, and splits off its public listing."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tatonne.market.listing import Listing, Trait
from tatonne.modelling.private.feeders import Feeders
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Integers, Program
from tatonne.modelling.private.reporting import Reporting
from tatonne.numerics.arrays import Floats, Ints, grouped, sum_by
from tatonne.protocol.matrix import Matrix

Company = tuple[Listing, Private]
Part = Literal[
    "equality",
    "delivery",
    "surcharge",
    "market_power",
    "cross_power",
    "hedge",
    "output",
    "level",
    "pieces",
    "award",
    "switches",
    "taken",
    "given",
]


@dataclass(frozen=True)
class OutputTerms:
    """A unit's output or level as a linear expression. Entry k adds value[k] · x[variable[k]] in
    period[k]. `lower` and `upper` are that variable's bounds."""

    periods: int
    period: Ints
    variable: Ints
    value: Floats
    lower: Floats
    upper: Floats

    def limits(self) -> tuple[Floats, Floats]:
        """The expression's minimum and maximum in each period, given only the variables' bounds."""
        least, most = np.sort([self.value * self.lower, self.value * self.upper], axis=0)
        return sum_by(self.period, least, self.periods), sum_by(self.period, most, self.periods)


class Builder:
    """Collects variables and matrix entries. All arguments broadcast against each other.

    Rows of `delivery` and `surcharge` are the market's numbers of goods.
    """

    def __init__(self, periods: int) -> None:
        self.constant = 0.0
        self.has_utility = True
        self.feeders: Feeders | None = None
        self.reserve_holders: dict[str, Callable[[float, Sequence[Ints]], None]] = {}
        """By committable unit, a function that puts its reserves into its own constraints. It
        takes their direction (+1 up, −1 down) and their variables."""
        self._committable: list[tuple[str, Ints, float]] = []
        self._periods = periods
        self._columns: list[Floats] = []
        self._variables = 0
        self._targets: list[float] = []
        self._entries: dict[Part, list[Floats]] = defaultdict(list)
        self._awarded: list[tuple[str, str]] = []
        self._legs: list[tuple[str, str, str]] = []
        self._names: dict[Part, list[str]] = defaultdict(list)

    def variables(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        linear: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        *,
        consumption: ArrayLike = False,
        derived: bool = False,
    ) -> Ints:
        """New variables x with the cost linear · x + quadratic · x². Returns their indices.

        The cost of `consumption` counts as negative utility. `derived` variables follow from the
        others through equalities, and so do not count as choices in the participant's traits.
        """
        columns = _stacked(lower, upper, linear, quadratic, consumption, derived)
        self._columns.append(columns.reshape(len(columns), -1))
        first, self._variables = self._variables, self._variables + columns[0].size
        return np.arange(first, self._variables).reshape(columns.shape[1:])

    def equalities(self, target: ArrayLike) -> Ints:
        """New rows of `equality`, with these right sides."""
        target, first = np.asarray(target, float), len(self._targets)
        self._targets += target.ravel().tolist()
        return first + np.arange(target.size).reshape(target.shape)

    def reports(self, part: Literal["output", "level"], names: list[str]) -> Ints:
        """New rows of `output` or `level`: for each name, one in each period."""
        first = len(self._names[part]) * self._periods
        self._names[part] += names
        return first + np.arange(len(names) * self._periods).reshape(-1, self._periods)

    def awards(self, unit: str, name: str) -> Ints:
        """New rows of `award`: a unit's reserve or emissions in each period."""
        self._awarded.append((unit, name))
        return (len(self._awarded) - 1) * self._periods + np.arange(self._periods)

    def leg(self, unit: str, start: str, end: str) -> Ints:
        """New rows of `taken` and `given`: what a unit moves from one node to another in each
        period. The inside of a store has an empty name."""
        self._legs.append((unit, start, end))
        return (len(self._legs) - 1) * self._periods + np.arange(self._periods)

    def reported(self, part: Literal["output", "level"]) -> dict[str, OutputTerms]:
        """By name, each unit's output or level so far."""
        row, variable, value = self._triplets(part)
        unit, period = np.divmod(row, self._periods)
        lower, upper = np.hstack([np.zeros((6, 0)), *self._columns])[:2, variable]
        columns: tuple[Any, ...] = (period, variable, value, lower, upper)
        return {
            name: OutputTerms(self._periods, *(each[own] for each in columns))
            for name, own in zip(self._names[part], grouped(unit), strict=False)
        }

    def in_range(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """New rows for lower ≤ Σ terms ≤ upper, each an equality with a bounded slack variable. The
        caller adds the terms."""
        total = self.variables(lower, upper, derived=True)
        rows = self.equalities(np.zeros(total.shape))
        self.add("equality", rows, total, -1.0)
        return rows

    def integer_unit(self, unit: str, running: Ints, step: float, output: Ints) -> None:
        """In each period, a unit's `running` variable is 0 or `step`. At 0, so is its `output`."""
        self._committable.append((unit, running, step))
        self.add("switches", output, running)

    @property
    def size(self) -> tuple[int, int]:
        """Its numbers of variables and of equalities so far."""
        return self._variables, len(self._targets)

    def withdraw(self, variables: Ints) -> None:
        """Remove these variables' entries from `delivery`, so that they no longer trade."""
        delivery = self._entries["delivery"]
        delivery[:] = [each[:, ~np.isin(each[1], variables)] for each in delivery]

    def last_report(self) -> Ints:
        """The rows of `output` for the unit that was named last."""
        return (len(self._names["output"]) - 1) * self._periods + np.arange(self._periods)

    def add(self, part: Part, row: ArrayLike, column: ArrayLike, value: ArrayLike = 1.0) -> None:
        """Add entries to one of the program's matrices."""
        entries = _stacked(row, column, value).reshape(3, -1)
        self._entries[part].append(entries[:, entries[2] != 0])

    def program(self) -> tuple[Program, Ints]:
        """The program, and the market's numbers of its goods."""
        lower, upper, linear, quadratic, consumption, _ = np.concatenate(self._columns, 1)
        traded = [self._triplets(part)[0] for part in ("delivery", "surcharge")]
        goods = np.unique(np.concatenate(traded))
        curved = np.flatnonzero(quadratic)

        def matrix(part: Part, rows: int) -> Matrix:
            row, column, value = self._triplets(part)
            if part in ("delivery", "surcharge"):
                row = np.searchsorted(goods, row)
            return Matrix((rows, self._variables), row, column, value)

        units, stores = self._names["output"], self._names["level"]
        integers = None
        if self._committable:
            names, running, steps = zip(*self._committable, strict=True)
            step, switches = np.repeat(steps, self._periods), matrix("switches", self._variables)
            integers = Integers(np.concatenate(running), step, names, switches)
        has_curves, leg_rows = "pieces" in self._entries, len(self._legs) * self._periods
        program = Program(
            lower=lower,
            upper=upper,
            equality=matrix("equality", len(self._targets)),
            target=np.array(self._targets, float),
            delivery=matrix("delivery", len(goods)),
            base_supply=np.zeros(len(goods)),
            constant=float(self.constant),
            linear=linear,
            hessian=Matrix((len(lower), len(lower)), curved, curved, 2 * quadratic[curved]),
            surcharge=matrix("surcharge", len(goods)),
            market_power=matrix("market_power", self._variables),
            cross_power=matrix("cross_power", self._variables),
            reporting=Reporting(
                consumption=np.flatnonzero(consumption),
                has_utility=self.has_utility,
                units=tuple(units),
                output=matrix("output", len(units) * self._periods),
                stores=tuple(stores),
                level=matrix("level", len(stores) * self._periods),
                pieces=matrix("pieces", len(units) * self._periods) if has_curves else None,
                awarded=tuple(self._awarded),
                award=matrix("award", len(self._awarded) * self._periods)
                if self._awarded
                else None,
                legs=tuple(self._legs),
                taken=matrix("taken", leg_rows) if leg_rows else None,
                given=matrix("given", leg_rows) if leg_rows else None,
            ),
            feeders=self.feeders and self.feeders.within(*self.size),
            integers=integers,
            hedge=matrix("hedge", 1).transposed @ np.ones(1) if "hedge" in self._entries else None,
        )
        return program, goods

    def company(self, name: str, kind: str) -> Company:
        """The public listing and the private part."""
        program, goods = self.program()
        lower, upper, _, quadratic, _, derived = np.concatenate(self._columns, 1)
        chosen = (lower < upper) & (derived == 0)
        holds = {
            Trait.FIXED: not chosen.any(),
            Trait.SINGLE_RESPONSE: quadratic[chosen].all(),
            Trait.SEPARABLE: program.separable,
            Trait.BOXED: not self._targets,
            Trait.COMMITTABLE: bool(self._committable),
            Trait.FEEDER: bool(self.feeders),
        }
        traits = frozenset(trait for trait, true in holds.items() if true)
        return Listing(name, kind, goods, traits), Private(name, len(goods), program)

    def _triplets(self, part: Part) -> tuple[Ints, Ints, Floats]:
        row, column, value = np.concatenate([np.zeros((3, 0)), *self._entries.get(part, ())], 1)
        return row.astype(np.intp), column.astype(np.intp), value


def _stacked(*arrays: ArrayLike) -> Floats:
    """The arrays, broadcast against each other, along a new first axis."""
    stacked = np.empty((len(arrays), *np.broadcast(*arrays).shape))
    for k, each in enumerate(arrays):  # several times as fast as `np.broadcast_arrays`
        stacked[k] = each
    return stacked
