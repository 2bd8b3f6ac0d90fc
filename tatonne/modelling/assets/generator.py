"""Generators, with polynomial or piecewise-linear costs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, isinf
from typing import Self

import numpy as np
from pydantic import model_validator

from tatonne.errors import InputError
from tatonne.modelling.assets.base import Context, Plant, Ramped, block
from tatonne.modelling.assets.committable import (
    Commitment,
    CommittableUnit,
    StartUpCost,
    Unrunnable,
)
from tatonne.modelling.assets.units import (
    LINEAR,
    LOWER,
    QUADRATIC,
    UPPER,
    Injection,
    Ramps,
    Unit,
    add_units,
)
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import meeting
from tatonne.modelling.schema.base import Divisor, Finite, Limit, Name, Row, column, secret
from tatonne.numerics.arrays import Floats

_ROUNDING = 1e-4  # slopes of published piecewise costs fall by up to this share, from rounding
_NOISE = 1e-12  # of a curve's steepest slope: a smaller change of slope is floating-point error


class CostPoint(Row):
    """Points of a convex, piecewise-linear cost, in rising order, for a unit without a
    `linear_cost`. The outer pieces extend to the unit's limits, as in MATPOWER."""

    table, key, since = "cost_curves", ("unit", "power"), 3
    unit: Name = column("The name of a generator, a store or a converter.")
    power: Finite = secret("The unit's output at this point, or a converter's input.", unit="MW")
    cost: Finite = secret("The total cost per hour at this point.", unit="$/h")


class Costed(Plant):
    """A plant whose power has a cost."""

    linear_cost: Finite | None = secret(
        "The coefficient b in the cost c + b · power + a · power². Leave it empty for a unit in "
        "`cost_curves`.",
        None,
        "$/MWh",
        varies=True,
    )
    quadratic_cost: Divisor = secret(
        "The coefficient a in the cost c + b · power + a · power².",
        0.0,
        "$/MW²h",
        ge=0,
        varies=True,
    )
    fixed_cost: Finite = secret(
        "The constant c in the cost c + b · power + a · power².", 0.0, "$/h"
    )

    def curve(self, context: Context) -> list[CostPoint]:
        """The points of its cost, if that is piecewise."""
        return context.parts_of(self.unit, CostPoint) if self.linear_cost is None else []

    def problems(self, context: Context) -> Iterator[str]:
        yield from super().problems(context)
        if (points := self.curve(context)) and (cause := curve_problem(*_columns(points))):
            yield cause

    def kinks(self, context: Context) -> Floats:
        """The powers, in rising order, at which one of its blocks ends and the next begins."""
        return np.array([point.power for point in self.curve(context)[1:-1]])

    def costed(self, whole: Floats, context: Context) -> tuple[Floats, float]:
        """Split the block `whole` at the kinks. Returns the blocks and the constant cost."""
        points, kinks = self.curve(context), self.kinks(context)
        if not (points or len(kinks)):
            return whole[None], self.fixed_cost
        blocks, constant = np.repeat(whole[None], len(kinks) + 1, axis=0), 0.0
        for side in (LOWER, UPPER):
            blocks[:, side] = pieces(whole[side], kinks)
        if points:
            power, cost = _columns(points)
            slope, constant = slopes(power, cost, kinks)
            blocks[:, LINEAR] = slope[:, None]
        # Above a kink k, q · (k + x)² − q · k² = 2 · q · k · x + q · x².
        blocks[1:, LINEAR] += 2 * kinks[:, None] * whole[QUADRATIC]
        return blocks, self.fixed_cost + constant


class Generator(Ramped, Costed):
    """Power plants, or gas fields. Negative output is consumption, whose utility counts as a
    negative cost."""

    table, key, sector = "generators", ("unit",), "generation"
    bounds = (("min_output", "max_output"), ("min_energy", "max_energy"))
    node: Name = column("The node at which the generator is.")
    min_output: Limit = secret("The minimum output.", 0.0, "MW", varies=True)
    max_output: Limit = secret("The maximum output; may be inf.", unit="MW", varies=True)
    profile: Name | None = secret("A profile of the share of `max_output` that is available.", None)
    min_energy: Limit = secret(
        "The minimum energy produced over all periods.", -inf, "MWh", rare=True
    )
    max_energy: Limit = secret(
        "The maximum energy produced over all periods.", inf, "MWh", rare=True
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_output == inf or self.max_output == -inf:
            raise ValueError("no output lies between min_output and max_output")
        return self.check_bounds()

    def size(self, periods: int) -> tuple[int, bool]:
        ramped = periods > 1 and min(self.ramp_up, self.ramp_down) < inf
        return 1 + 2 * ramped, ramped or (self.min_energy, self.max_energy) != (-inf, inf)

    def problems(self, context: Context) -> Iterator[str]:
        yield from super().problems(context)
        if self.profile and isinf(self.max_output):
            yield "a profile needs a finite max_output"
        if (terms := self.commitment(context)) and isinf(self.max_output - self.min_output):
            yield "a committable unit needs a finite min_output and max_output"
        elif terms and self.initial_power and not terms.initially_on:
            yield f"has an initial_power, but is not initially_on at {terms.place}"

    @classmethod
    def add(cls, rows: Sequence[Self], builder: Builder, context: Context) -> list[Injection]:
        committable = [row for row in rows if row.commitment(context)]
        others = [row.as_unit(context) for row in rows if not row.commitment(context)]
        injections = add_units(builder, others, context.horizon)
        return injections + [row.add_committable(builder, context) for row in committable]

    def commitment(self, context: Context) -> Commitment | None:
        """Its row of `commitment`, if it has one and is in service."""
        rows = context.parts_of(self.unit, Commitment)
        return rows[0] if rows and self.unit not in context.units_out else None

    def add_committable(self, builder: Builder, context: Context) -> Injection:
        """Add it as a committable unit, which is off wherever its profile leaves less than its
        minimum output."""
        horizon, terms, unit = context.horizon, self.commitment(context), self.as_unit(context)
        assert terms
        least, most = horizon.series(self, "min_output"), unit.blocks[:, UPPER].sum(axis=0)
        rise, fall = horizon.series(self, "ramp_up"), horizon.series(self, "ramp_down")
        unit = replace(unit, ramps=Ramps(rise, fall, self.initial_power))
        colder = context.parts_of(self.unit, StartUpCost)
        is_available = meeting(least, most) <= most
        try:
            return CommittableUnit(builder, unit, terms, colder, is_available, horizon).injection
        except Unrunnable as problem:
            raise InputError(f"{terms.place}: {self.unit} {problem}") from None

    def as_unit(self, context: Context) -> Unit:
        """Its blocks in this state."""
        horizon, node = context.horizon, context.nodes[self.node]
        whole = block(self, horizon, "min_output", "max_output")
        if self.profile:
            whole = whole * np.ones(len(horizon))
            whole[UPPER] *= horizon.factors(self.profile)
            whole[LOWER] = meeting(np.minimum(whole[LOWER], whole[UPPER]), whole[UPPER])
        blocks, constant = self.costed(whole, context)
        if len(blocks) > 1:  # pieces beyond its limits need no variables
            blocks = blocks[blocks[:, :LINEAR].any(axis=(1, 2)) | (np.arange(len(blocks)) == 0)]
        if self.unit in context.units_out:
            ramps = self.ramps(horizon) if self.initial_power is None else None
            return Unit(self.unit, node, np.zeros_like(blocks), ramps=ramps)
        energy = (self.min_energy, self.max_energy)
        return Unit(self.unit, node, blocks, "supply", constant, self.ramps(horizon), energy)


def pieces(power: Floats, kinks: Floats) -> Floats:
    """How much of each power (column) falls in each piece (row). The first piece starts at zero."""
    starts, ends = np.append(-inf, kinks)[:, None], np.append(kinks, inf)[:, None]
    return np.clip(power, starts, ends) - np.append(0.0, kinks)[:, None]


def slopes(power: Floats, value: Floats, kinks: Floats) -> tuple[Floats, float]:
    """A curve's slope in each piece between `kinks`, which include the curve's own, and its first
    piece's intercept at zero power."""
    slope = np.diff(value) / np.diff(power)
    piece = np.searchsorted(power[1:-1], np.append(-inf, kinks), side="right")
    return slope[piece], float(value[0] - slope[0] * power[0])


def bends(power: Floats, value: Floats) -> Floats:
    """The powers at which a curve's slope changes."""
    slope = np.diff(value) / np.diff(power)
    return power[1:-1][np.abs(np.diff(slope)) > _NOISE * np.abs(slope).max()]


def curve_problem(power: Floats, cost: Floats) -> str | None:
    """Why these points are no convex cost, if they are not."""
    if len(power) < 2 or (np.diff(power) <= 0).any():
        return "a piecewise-linear cost needs two or more points with rising output"
    slope = np.diff(cost) / np.diff(power)
    if (np.diff(slope) < -_ROUNDING * np.abs(slope[1:]) - _NOISE * np.abs(slope).max()).any():
        return "the piecewise-linear cost is not convex: its slope falls"
    return None


def _columns(points: Sequence[CostPoint]) -> Floats:
    return np.array([(point.power, point.cost) for point in points]).T
