"""Generators, loads and converters as blocks of output, and their place in a program."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.numerics.arrays import Bools, Floats, Ints

LOWER, UPPER, LINEAR, QUADRATIC = range(4)
"""The numbers of a block: its limits, and its cost linear · output + quadratic · output²."""
SUPPLY, DEMAND, FIXED_DEMAND = range(3)
"""The roles of a unit. The cost of `DEMAND` is a negative utility, and `FIXED_DEMAND` has none."""


@dataclass(frozen=True)
class Ramps:
    """The fastest rise and fall into each period, per hour, and the output before the first."""

    up: Floats
    down: Floats
    initial: float | None


class Units(NamedTuple):
    """Generators, loads or converters as blocks of power, one for each piece of a unit's cost.

    Every array has an entry for each block, and a unit's blocks follow each other.
    """

    number: Ints
    """Of the block's unit. These numbers never fall."""
    name: NDArray[Any]
    node: Ints
    blocks: Floats
    """It has the axes (block, LOWER to QUADRATIC, period). Demand is negative output."""
    constants: Floats
    """A unit's cost per hour at zero output, in its first block."""
    role: Ints
    """SUPPLY, DEMAND or FIXED_DEMAND."""

    @property
    def constant(self) -> float:
        """The cost per hour of them all at zero output."""
        return float(sum(self.constants.tolist()))

    @property
    def response(self) -> Floats:
        """Of loads: −∂demand/∂price by block and period. It is 0 for fixed demand."""
        quadratic = self.blocks[:, QUADRATIC]
        return 0.5 / np.where(quadratic > 0, quadratic, inf)

    def take(self, which: Bools | Ints | slice) -> "Units":
        """The blocks that a mask, indices or a slice pick."""
        return Units._make(each[which] for each in self)

    def span(self, number: int | np.integer) -> slice:
        """Where the blocks of one unit are."""
        return slice(self.number.searchsorted(number), self.number.searchsorted(number, "right"))


NO_UNITS = Units._make(np.zeros((0, 4, 1) if n == "blocks" else 0, np.intp) for n in Units._fields)


@dataclass(frozen=True)
class Injection:
    """Variables (rows of periods) that each put `rate` times their value into a node.

    They also pay `surcharge` times the price, as pumps do.
    """

    node: Ints
    variable: Ints
    rate: float | Floats = 1.0
    surcharge: float = 0.0


def add_units(builder: Builder, units: Units, horizon: Horizon, reported: bool = True) -> Injection:
    """Give each block a variable in each period: the energy that it makes."""
    consumption = (units.role != SUPPLY)[:, None]
    variable = add_blocks(builder, units.blocks.transpose(1, 0, 2), horizon, consumption)
    add_constant(builder, units.constant, horizon)
    builder.has_utility &= FIXED_DEMAND not in units.role
    if reported:
        is_first = np.concatenate([[True], units.number[1:] != units.number[:-1]])
        rows = builder.reports("output", units.name[is_first].tolist())
        builder.add("output", rows[is_first.cumsum() - 1], variable, 1 / horizon.hours)
    return Injection(units.node, variable)


def add_constant(builder: Builder, hourly: float, horizon: Horizon) -> None:
    """A cost for every hour that counts."""
    builder.constant += hourly * float((horizon.hours * horizon.counted).sum())


def add_blocks(
    builder: Builder,
    numbers: Sequence[Floats] | Floats,
    horizon: Horizon,
    consumption: object = False,
) -> Ints:
    """Variables in MWh for blocks in MW. `numbers` has their lower and upper limits, and their
    linear and quadratic costs."""
    (lower, upper, linear, quadratic), hours = numbers, horizon.hours
    costs = (linear * horizon.counted, quadratic * horizon.counted / hours)
    return builder.variables(
        lower * hours, upper * hours, *costs, consumption=np.asarray(consumption)
    )


def ramp_hours(hours: Floats) -> Floats:
    """The time to ramp into each period: from the middle of the one before to its own."""
    return np.append(hours[0], (hours[:-1] + hours[1:]) / 2)


def limit_ramps(builder: Builder, ramps: Ramps, blocks: Ints, hours: Floats) -> None:
    """Bound the change of output from each period to the next."""
    between = ramp_hours(hours)
    fall, rise = -ramps.down * between, ramps.up * between
    later = 1 + np.flatnonzero(np.isfinite(fall[1:]) | np.isfinite(rise[1:]))
    rows = builder.in_range(fall[later], rise[later])
    builder.add("equality", rows, blocks[:, later], 1 / hours[later])
    builder.add("equality", rows, blocks[:, later - 1], -1 / hours[later - 1])
    if ramps.initial is not None and np.isfinite([fall[0], rise[0]]).any():
        row = builder.in_range(ramps.initial + fall[0], ramps.initial + rise[0])
        builder.add("equality", row, blocks[:, 0], 1 / hours[0])


def add_balance(builder: Builder, injections: Sequence[Injection]) -> None:
    """Add Σ injections = 0, at each of their nodes and in each period."""
    nodes = np.unique(np.concatenate([each.node for each in injections]))
    rows = builder.equalities(np.zeros((len(nodes), injections[0].variable.shape[1])))
    for each in injections:
        builder.add("equality", rows[np.searchsorted(nodes, each.node)], each.variable, each.rate)
