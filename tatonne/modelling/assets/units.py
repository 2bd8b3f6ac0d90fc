"""Generators, loads and converters as blocks of output, and their place in a program."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

import numpy as np

from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.numerics.arrays import Floats, Ints

LOWER, UPPER, LINEAR, QUADRATIC = range(4)
"""The numbers of a block: its limits, and its cost linear · output + quadratic · output²."""


@dataclass(frozen=True)
class Ramps:
    """The fastest rise and fall into each period, per hour, and the output before the first."""

    up: Floats
    down: Floats
    initial: float | None


@dataclass(frozen=True)
class Unit:
    """A generator, a load or a converter as blocks of power, one for each piece of its cost.

    `blocks` has the axes (block, LOWER to QUADRATIC, period), and the last may have length 1.
    Demand is negative output. `constant` is a cost per hour.
    """

    name: str
    node: int
    blocks: Floats
    role: Literal["supply", "demand", "fixed demand"] = "supply"
    constant: float = 0.0
    ramps: Ramps | None = None
    energy: tuple[float, float] = (-inf, inf)
    """The least and the most output over all periods."""

    @property
    def response(self) -> Floats:
        """A load's −∂demand/∂price in each period. It is 0 for fixed demand."""
        quadratic = self.blocks[0, QUADRATIC]
        return 0.5 / np.where(quadratic > 0, quadratic, inf)

    def scaled(self, profile: Floats) -> "Unit":
        """This load with its quantity at every price multiplied by `profile`."""
        size = np.where(profile > 0, profile, 1.0).clip(np.finfo(float).tiny)  # 1 / size is finite
        blocks = self.blocks * np.array([size, size, np.ones(len(size)), 1 / size])
        return replace(self, blocks=np.where(profile > 0, blocks, 0.0))


@dataclass(frozen=True)
class Injection:
    """Variables (rows of periods) that each put `rate` times their value into a node.

    They also pay `surcharge` times the price, as pumps do.
    """

    node: Ints
    variable: Ints
    rate: float | Floats = 1.0
    surcharge: float = 0.0


def add_units(
    builder: Builder, units: Sequence[Unit], horizon: Horizon, *, reported: bool = True
) -> list[Injection]:
    """Give each block a variable in each period: the energy that it makes."""
    if not units:
        return []
    hours, counts = horizon.hours, [len(unit.blocks) for unit in units]
    blocks, ends = np.empty((sum(counts), 4, len(hours))), np.cumsum(counts).tolist()
    for unit, end in zip(units, ends, strict=True):
        blocks[end - len(unit.blocks) : end] = unit.blocks
    consumption = np.repeat([unit.role != "supply" for unit in units], counts)[:, None]
    variable = add_blocks(builder, blocks.transpose(1, 0, 2), horizon, consumption)
    add_constant(builder, sum(unit.constant for unit in units), horizon)
    builder.has_utility &= all(unit.role != "fixed demand" for unit in units)
    if reported:
        rows = builder.reports("output", [unit.name for unit in units])
        builder.add("output", np.repeat(rows, counts, axis=0), variable, 1 / hours)

    for unit, end in zip(units, ends, strict=True):
        own = variable[end - len(unit.blocks) : end]
        if unit.ramps:
            _limit_ramps(builder, unit.ramps, own, hours)
        if unit.energy != (-inf, inf):
            row = builder.in_range(*unit.energy)
            builder.add("equality", row, own, horizon.energy_hours / hours)
    return [Injection(np.repeat([unit.node for unit in units], counts), variable)]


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


def _limit_ramps(builder: Builder, ramps: Ramps, blocks: Ints, hours: Floats) -> None:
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
