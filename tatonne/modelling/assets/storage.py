"""Stores of energy, and hydro plants with a water budget."""

from collections.abc import Iterator
from math import inf
from typing import Any, Self

import numpy as np

from tatonne.modelling.assets.base import Context, Plant
from tatonne.modelling.assets.generator import Costed
from tatonne.modelling.assets.units import Injection, add_blocks, add_constant
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.modelling.schema import Faults, Table
from tatonne.modelling.schema.base import POOLS, Divisor, Finite, Limit, Name, column, secret
from tatonne.numerics.arrays import Floats, Ints

_RARE: dict[str, Any] = {"varies": True, "rare": True}


class Store(Costed):
    """Batteries, reservoirs and gas stores. Over a period of h hours the level becomes

    (1 − standing_loss)ʰ · level + h · (inflow − spill + charge_efficiency · charge − discharge /
    discharge_efficiency).

    As in PyPSA, `initial_level` suffers no standing loss: in the first period of a store that is
    not `cyclic`, the first term is `initial_level` itself."""

    table, key, sector = "storage", ("unit",), "storage"
    size = 4, True
    bounds = (
        ("min_level", "capacity"),
        ("min_charge", "max_charge"),
        ("min_discharge", "max_discharge"),
        ("min_output", "max_output"),
    )
    node: Name = column("The node at which the store is.")
    capacity: Limit = secret("The maximum level (state of charge).", unit="MWh", varies=True)
    max_charge: Limit = secret(
        "The maximum charging power, measured at the node.", unit="MW", ge=0, varies=True
    )
    max_discharge: Limit = secret(
        "The maximum discharging power, measured at the node.", unit="MW", ge=0, varies=True
    )
    charge_efficiency: Divisor = secret(
        "The share of the charged energy that is stored.", 1.0, gt=0, le=1, varies=True
    )
    discharge_efficiency: Divisor = secret(
        "The share of the energy drawn from the store that reaches the node.",
        1.0,
        gt=0,
        le=1,
        varies=True,
    )
    initial_level: Finite = secret("The level before the first period.", 0.0, "MWh")
    final_level: Limit | None = secret(
        "The minimum level after the last period. By default `initial_level`.", None, "MWh"
    )
    cyclic: bool = secret(
        "Whether the level before the first period equals that after the last.", False, rare=True
    )
    inflow: Finite = secret("Natural inflow, which may be spilt.", 0.0, "MW", **_RARE)
    standing_loss: Finite = secret(
        "The share of the level that is lost in each hour.", 0.0, le=1, **_RARE
    )
    min_level: Limit = secret("The minimum level.", 0.0, "MWh", **_RARE)
    min_charge: Finite = secret("The minimum charging power.", 0.0, "MW", **_RARE)
    min_discharge: Finite = secret("The minimum discharging power.", 0.0, "MW", **_RARE)
    min_output: Limit = secret(
        "The minimum net output: discharge less charge.", -inf, "MW", **_RARE
    )
    max_output: Limit = secret("The maximum net output: discharge less charge.", inf, "MW", **_RARE)
    linear_cost: Finite | None = secret(
        "The coefficient b in the cost c + b · discharge + a · discharge².", None, "$/MWh", **_RARE
    )
    quadratic_cost: Divisor = secret(
        "The coefficient a in the cost c + b · discharge + a · discharge².",
        0.0,
        "$/MW²h",
        ge=0,
        **_RARE,
    )
    fixed_cost: Finite = secret(
        "The constant c in the cost c + b · discharge + a · discharge².", 0.0, "$/h", rare=True
    )
    net_cost: bool = secret(
        "Whether the cost is on net output, in place of discharge. It needs efficiencies of 1.",
        False,
        rare=True,
    )
    holding_cost: Finite = secret(
        "The cost of keeping one MWh in store for an hour.", 0.0, "$/MWh/h", **_RARE
    )
    spill_cost: Finite = secret("The cost of spilling inflow.", 0.0, "$/MWh", **_RARE)
    charge_factor: Finite = secret(
        "Multiplies `charge_efficiency`, for an efficiency outside (0, 1].", 1.0, **_RARE
    )
    discharge_factor: Divisor = secret(
        "Multiplies `discharge_efficiency`, for an efficiency outside (0, 1].", 1.0, **_RARE
    )
    rate: Finite = secret(
        "What the node gets per MW of net output, like PyPSA's `sign`.", 1.0, rare=True
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        has_ends = (rows.initial_level != 0) | rows.given("final_level")
        yield rows.cyclic & has_ends, "a cyclic store has no initial_level and no final_level"
        steady, least = ~rows.varies("capacity", "min_level"), np.minimum(rows.min_level, 0)
        highest = np.fmax(rows.initial_level, rows.final_level)
        yield steady & (highest > rows.capacity), "a level is above the capacity"
        for name in ("initial_level", "final_level"):
            yield steady & (getattr(rows, name) < least), f"{name} is below min_level"
        yield from super().faults(rows)

    def problems(self, context: Context) -> Iterator[str]:
        yield from super().problems(context)
        horizon = context.horizon
        if not horizon.series(self, "discharge_factor").all():
            yield "discharge_factor cannot be 0"
        elif self.net_cost and not np.array_equal(*self._yields(horizon)):
            yield "a store with net_cost has efficiencies of 1"

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        return [injection for row in rows for injection in row._add(builder, context)]

    def _add(self, builder: Builder, context: Context) -> list[Injection]:
        horizon, hours = context.horizon, context.horizon.hours
        lower, upper = horizon.limits(self, "min_output", "max_output")
        streams = self._streams(builder, context)
        balance = self._add_level(builder, horizon)
        for energy, _, stored in streams:
            builder.add("equality", balance, energy, -stored * (horizon.storage_hours / hours))

        limited = (np.isfinite(lower) | np.isfinite(upper)) & (not self._is_one_stream(context))
        net = builder.in_range(lower[limited], upper[limited])
        report, at = builder.reports("output", [self.unit]), np.array([context.nodes[self.node]])
        outputs = [(energy, output) for energy, output, _ in reversed(streams) if output]
        for energy, output in outputs:
            builder.add("equality", net, energy[limited], output / hours[limited])
            builder.add("output", report, energy, self.rate * output / hours)
        self._add_legs(builder, streams, context)
        return [Injection(at, energy[None], self.rate * output) for energy, output in outputs]

    def _add_legs(
        self, builder: Builder, streams: list[tuple[Ints, float, Floats]], context: Context
    ) -> None:
        """Report its charge and its discharge. Where doing both at once changes nothing, their
        split is arbitrary, so the leg of discharge gets the net flow."""
        horizon = context.horizon
        is_netted = (
            np.array_equal(*self._yields(horizon))
            and not horizon.series(self, "min_charge").any()
            and not horizon.series(self, "min_discharge").any()
            and not (horizon.series(self, "linear_cost") < 0).any()
        )
        inward = builder.leg(self.unit, self.node, "")
        outward = builder.leg(self.unit, "", self.node)
        scale = abs(self.rate) / horizon.hours
        for energy, output, stored in streams:
            if output < 0 and not is_netted:
                builder.add("taken", inward, energy, scale)
                builder.add("given", inward, energy, scale * stored)
            elif output:
                builder.add("taken", outward, energy, -scale * stored)
                builder.add("given", outward, energy, scale * output)

    def output_limits(self, least: Floats, most: Floats, horizon: Horizon) -> tuple[Floats, Floats]:
        """These limits on its injection, tightened by `min_output` and `max_output`."""
        lower, upper = np.sort(
            self.rate * np.array(horizon.limits(self, "min_output", "max_output")), 0
        )
        return np.maximum(least, lower), np.minimum(most, upper)

    def drawn_by_reserve(self, sign: float, horizon: Horizon) -> Floats:
        """How far its level moves for each MWh of upward (+1) or downward (−1) reserve called."""
        return np.abs(self._yields(horizon)[sign > 0] / self.rate)

    def level_falls(self, builder: Builder, level: Ints) -> tuple[Ints, Ints, Floats]:
        """The fall of its level in each period, as the periods, variables and factors of a sum."""
        before = np.roll(level, 1)
        if not self.cyclic:
            before[0] = builder.variables(self.initial_level, self.initial_level, derived=True)
        periods = np.tile(np.arange(len(level)), 2)
        return periods, np.append(before, level), np.repeat([1.0, -1.0], len(level))

    def _yields(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """What the level gains for each unit of charge, and loses for each unit of discharge."""
        into, out_of = (
            horizon.series(self, f"{way}_efficiency") * horizon.series(self, f"{way}_factor")
            for way in ("charge", "discharge")
        )
        return into, 1 / out_of

    def _is_one_stream(self, context: Context) -> bool:
        """Whether one variable stands for discharge less charge. Without limits, losses or costs,
        separate variables for the two would be unbounded."""
        free = not (self.linear_cost or self.quadratic_cost or self.curve(context))
        unlimited = self.max_charge == self.max_discharge == inf
        return self.net_cost or (
            free and unlimited and np.array_equal(*self._yields(context.horizon))
        )

    def _streams(self, builder: Builder, context: Context) -> list[tuple[Ints, float, Floats]]:
        """The variables for charge, each block of discharge, and spill. Each comes with its
        coefficients in the net output and in the change of level."""
        horizon = context.horizon
        free, (stored, drawn) = np.zeros(len(horizon)), self._yields(horizon)
        charge = horizon.limits(self, "min_charge", "max_charge")
        lower, upper = horizon.limits(self, "min_discharge", "max_discharge")
        streams = [(np.array([*charge, free, free]), -1.0, stored)]
        if self._is_one_stream(context):
            least, most = horizon.limits(self, "min_output", "max_output")
            lower, upper = np.maximum(lower - charge[1], least), np.minimum(upper - charge[0], most)
            streams = []
        costs = [horizon.series(self, name) for name in ("linear_cost", "quadratic_cost")]
        blocks, constant = self.costed(np.array([lower, upper, *costs]), context)
        add_constant(builder, constant, horizon)
        streams += [(block, 1.0, -drawn) for block in blocks]
        if ((inflow := horizon.series(self, "inflow")) > 0).any():
            spill = [free, np.maximum(inflow, 0), horizon.series(self, "spill_cost"), free]
            streams.append((np.array(spill), 0.0, free - 1))
        return [(add_blocks(builder, each, horizon), out, kept) for each, out, kept in streams]

    def _add_level(self, builder: Builder, horizon: Horizon) -> Ints:
        """Add a variable for the level after each period. Returns the rows of its balance."""
        least, most = horizon.limits(self, "min_level", "capacity")
        kept = (1 - horizon.series(self, "standing_loss")) ** horizon.storage_hours
        added = horizon.series(self, "inflow") * horizon.storage_hours
        if not self.cyclic:  # as in PyPSA, the initial level suffers no standing loss
            kept[0], added[0] = 0.0, added[0] + self.initial_level
            final = self.initial_level if self.final_level is None else self.final_level
            least[-1] = max(least[-1], min(final, most[-1]))
        holding = horizon.series(self, "holding_cost") * horizon.hours * horizon.counted
        level = builder.variables(least, most, holding, derived=True)
        balance = builder.equalities(added)
        builder.add("equality", balance, level)
        builder.add("equality", balance, np.roll(level, 1), -kept)
        builder.add("level", builder.reports("level", [self.unit]), level)
        return balance


class Hydro(Plant):
    """Hydro plants with a water budget. Negative output is pumping."""

    table, key, kinds, sector = "hydro", ("unit",), POOLS, "generation"
    bounds, size = (("min_output", "max_output"),), (2, True)
    node: Name = column("The node at which the plant is.")
    min_output: Divisor = secret("The minimum output. Negative if the plant can pump.", 0.0, "MW")
    max_output: Divisor = secret("The maximum output.", unit="MW", ge=0)
    total_output: Finite = secret(
        "The water budget: generation less pumping over all periods must equal it.", unit="MWh"
    )
    pumping_factor: Finite = secret(
        "The multiple of the price that the plant pays for pumping.", 1.0, ge=1
    )

    def problems(self, context: Context) -> Iterator[str]:
        hours = sum(context.horizon.hours.tolist())
        if not self.min_output * hours <= self.total_output <= self.max_output * hours:
            yield f"total_output cannot be reached in {hours:g} hours"

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        hours, injections = context.horizon.hours, []
        for plant in rows:
            made = builder.variables(max(plant.min_output, 0) * hours, plant.max_output * hours)
            pumped = builder.variables(0.0, max(-plant.min_output, 0) * hours)
            budget = builder.equalities(plant.total_output)
            builder.add("equality", budget, [made, pumped], [[1], [-1]])
            output = builder.reports("output", [plant.unit])
            builder.add("output", output, [made, pumped], [1 / hours, -1 / hours])
            at = np.array([context.nodes[plant.node]])
            injections.append(Injection(at, made[None]))
            injections.append(Injection(at, pumped[None], -1.0, plant.pumping_factor - 1))
        return injections
