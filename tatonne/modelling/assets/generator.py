"""Generators, with polynomial or piecewise-linear costs."""

from collections.abc import Iterator, Sequence
from math import inf, isinf
from typing import Self

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling.assets.base import Context, Plant, Ramped, whole_blocks
from tatonne.modelling.assets.commitment import Commitment, StartUpCost
from tatonne.modelling.assets.committable import CommittableUnit, Unrunnable
from tatonne.modelling.assets.units import (
    LINEAR,
    LOWER,
    QUADRATIC,
    SUPPLY,
    UPPER,
    Injection,
    Ramps,
    Units,
    add_units,
    limit_ramps,
)
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import meeting
from tatonne.modelling.schema import Faults, Row, Table
from tatonne.modelling.schema.base import Divisor, Finite, Limit, Name, column, secret
from tatonne.numerics.arrays import Bools, Floats, Ints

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

    @classmethod
    def units(cls, rows: Table[Self], whole: Floats, is_curved: Bools, context: Context) -> Units:
        """The rows as units, given a block for each. The curved ones are split at their kinks."""
        counts, constant, blocks = np.ones(len(rows), np.intp), rows.fixed_cost.copy(), whole
        if is_curved.any():
            split = list(whole[:, None])
            for k, row in zip(np.flatnonzero(is_curved), rows.take(is_curved), strict=True):
                split[k], constant[k] = row.costed(whole[k], context)
                counts[k] = len(split[k])
            blocks = np.concatenate(split)
        number, constants = np.arange(len(rows)).repeat(counts), np.zeros(len(blocks))
        constants[counts.cumsum() - counts] = constant
        node = context.numbers_of(getattr(rows, cls.node_column))
        role = np.full(len(number), SUPPLY)
        return Units(number, rows.unit[number], node[number], blocks, constants, role)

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

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        empty = (rows.min_output == inf) | (rows.max_output == -inf)
        yield empty, "no output lies between min_output and max_output"
        yield from super().faults(rows)

    @classmethod
    def sizes(cls, rows: Table[Self], periods: int) -> tuple[Ints, Bools]:
        ramped = _is_ramped(rows) & (periods > 1)
        return 1 + 2 * ramped, ramped | _has_budget(rows)

    @classmethod
    def to_check(cls, rows: Table[Self], context: Context) -> Table[Self]:
        varies = rows.given("profile") | rows.profiles.astype(bool)
        is_curved = ~rows.given("linear_cost")
        return rows.take(varies | is_curved | context.have_parts(rows.unit, Commitment))

    def problems(self, context: Context) -> Iterator[str]:
        yield from super().problems(context)
        if self.profile and isinf(self.max_output):
            yield "a profile needs a finite max_output"
        if (terms := self.commitment(context)) and isinf(self.max_output - self.min_output):
            yield "a committable unit needs a finite min_output and max_output"
        elif terms and self.initial_power and not terms.initially_on:
            yield f"has an initial_power, but is not initially_on at {terms.place}"

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        horizon, units, injections = context.horizon, cls.as_units(rows, context), []
        is_committable = context.have_parts(rows.unit, Commitment) & ~_is_out(rows, context)
        if not is_committable.all():
            others = units.take(~is_committable[units.number])
            injections.append(add_units(builder, others, horizon))
            for k in np.flatnonzero((_is_ramped(rows) | _has_budget(rows)) & ~is_committable):
                rows[k]._limit(builder, injections[0].variable[others.span(k)], context)
        return injections + [
            rows[k]._add_committable(builder, units.take(units.span(k)), context)
            for k in np.flatnonzero(is_committable)
        ]

    @classmethod
    def as_units(cls, rows: Table[Self], context: Context) -> Units:
        """Their blocks in this state. Those of a generator that is out are all zero."""
        whole = whole_blocks(rows, context.horizon, "min_output", "max_output")
        for k in np.flatnonzero(rows.given("profile")):
            upper = whole[k, UPPER] * context.horizon.factors(rows.profile[k])
            whole[k, :LINEAR] = meeting(np.minimum(whole[k, LOWER], upper), upper), upper
        units = cls.units(rows, whole, ~rows.given("linear_cost"), context)
        if len(units.number) > len(rows):  # pieces beyond a unit's limits need no variables
            is_first = np.diff(units.number, prepend=-1) > 0
            units = units.take(is_first | units.blocks[:, :LINEAR].any(axis=(1, 2)))
        is_out = _is_out(rows, context)[units.number]
        units.blocks[is_out] = units.constants[is_out] = 0.0
        return units

    def commitment(self, context: Context) -> Commitment | None:
        """Its row of `commitment`, if it has one and is in service."""
        rows = context.parts_of(self.unit, Commitment)
        return rows[0] if rows and self.unit not in context.units_out else None

    def _limit(self, builder: Builder, blocks: Ints, context: Context) -> None:
        """Add its limits on ramps and on energy. An outage frees it from `initial_power` and from
        `min_energy`, which it could not meet."""
        horizon, is_out = context.horizon, self.unit in context.units_out
        if (ramps := self.ramps(horizon)) and not (is_out and self.initial_power is not None):
            limit_ramps(builder, ramps, blocks, horizon.hours)
        if not is_out and (energy := (self.min_energy, self.max_energy)) != (-inf, inf):
            weights = horizon.energy_hours / horizon.hours
            builder.add("equality", builder.in_range(*energy), blocks, weights)

    def _add_committable(self, builder: Builder, unit: Units, context: Context) -> Injection:
        """Add it as a committable unit, which is off wherever its profile leaves less than its
        minimum output."""
        horizon, terms = context.horizon, self.commitment(context)
        assert terms
        least, most = horizon.series(self, "min_output"), unit.blocks[:, UPPER].sum(axis=0)
        rise, fall = horizon.series(self, "ramp_up"), horizon.series(self, "ramp_down")
        limits = Ramps(rise, fall, self.initial_power), (self.min_energy, self.max_energy)
        colder = context.parts_of(self.unit, StartUpCost)
        is_available = meeting(least, most) <= most
        try:
            added = CommittableUnit(builder, unit, *limits, terms, colder, is_available, horizon)
        except Unrunnable as problem:
            raise InputError(f"{terms.place}: {self.unit} {problem}") from None
        return added.injection

    def as_unit(self, context: Context) -> Units:
        """Its blocks in this state."""
        return Generator.as_units(Table.of(Generator, [self]), context)


def _is_ramped(rows: Table[Generator]) -> Bools:
    return np.minimum(rows.ramp_up, rows.ramp_down) < inf


def _has_budget(rows: Table[Generator]) -> Bools:
    return (rows.min_energy != -inf) | (rows.max_energy != inf)


def _is_out(rows: Table[Generator], context: Context) -> Bools:
    return np.array([unit in context.units_out for unit in rows.unit], bool)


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
