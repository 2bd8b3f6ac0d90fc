"""The branch flow model of Baran and Wu. For the branch from bus i to bus j, in per unit:

    P − r · ℓ = all that bus j takes, its further branches included
    Q − x · ℓ = the same in reactive power
          v_j = v_i − 2 (r · P + x · Q) + (r² + x²) · ℓ
      P² + Q² = ℓ · v_i

Here v is the squared voltage and ℓ the squared current. Like all of a program's variables, each is
in MWh: its per-unit value, times the feeder's own base power and the period's hours.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from tatonne.market.market import Market
from tatonne.modelling.assets import Feeder, FeederUnit
from tatonne.modelling.assets.base import Context
from tatonne.modelling.assets.demand import unserved
from tatonne.modelling.builder import Builder, OutputTerms
from tatonne.modelling.feeders.tree import Tree, column, tree_of
from tatonne.modelling.lines import BASE_MVA
from tatonne.modelling.private.feeders import Feeders
from tatonne.numerics.arrays import Floats, Ints, largest, no_indices
from tatonne.protocol.matrix import Matrix

_HUGE = 1e30  # p.u.: a larger limit is none, and could overflow
_USUAL_DROP = 0.1  # p.u. of voltage: what a feeder can carry makes about this much
_OF_CAPACITY = 0.1  # a feeder's base power is at least this share of its units', up to 1 MVA
_MARGIN = 1.01  # on the bound on currents, so that rounding cannot make it cut off a real dispatch


def add_feeders(
    builder: Builder, rows: Sequence[Feeder], context: Context, market: Market, factor: Floats
) -> None:
    """Add one owner's feeders, and move the units that are in them from the market to their buses.
    `factor` scales the loads at each node in this state."""
    if not rows:
        return
    outputs, models = builder.reported("output"), []
    inside = {
        unit.unit: [outputs[name] for name in (unit.unit, unserved(unit.unit)) if name in outputs]
        for feeder in rows
        for unit in context.parts_of(feeder.feeder, FeederUnit)
    }
    builder.withdraw(
        np.concatenate([no_indices(), *(t.variable for x in inside.values() for t in x)])
    )
    for feeder in rows:
        node, units = context.nodes[feeder.node], context.parts_of(feeder.feeder, FeederUnit)
        capacity = sum(largest(np.array(t.limits())) for unit in units for t in inside[unit.unit])
        models.append(model := _Model(builder, feeder, context, factor[node], capacity))
        builder.add("delivery", market.goods_at(node), model.real[0], -1.0)
        for unit in units:
            model.connect(unit, inside[unit.unit])
    variables, equalities = builder.size
    counts = [each.current.size for each in models]
    builder.feeders = Feeders(
        names=tuple(row.feeder for row in rows),
        cones=_picking([each.cones() for each in models], variables),
        of_cone=np.repeat(np.arange(len(rows)), counts),
        most_current=np.concatenate([each.most_current().ravel() for each in models]),
        buses=tuple(label for each in models for label in each.labels),
        readings=_picking([each.readings() for each in models], variables),
        balances=_picking([(each.balance, np.ones(1)) for each in models], equalities),
        min_voltage=np.concatenate([each.min_voltage for each in models]),
        periods=market.periods,
    )


def _picking(parts: Sequence[tuple[Ints, Floats]], width: int) -> Matrix:
    """A selection matrix. For each (index, factor) in `parts`, a row has that factor in that
    column."""
    pairs = [np.broadcast_arrays(*part) for part in parts]
    picked, value = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
    return Matrix((len(picked), width), np.arange(len(picked)), picked, value.astype(float))


def _reactive_costs(row: Feeder | FeederUnit, hours: Floats) -> tuple[Floats, Floats]:
    """The linear and the quadratic cost of reactive energy in each period, in MVArh."""
    linear, quadratic = row.reactive_linear_cost or 0.0, row.reactive_quadratic_cost or 0.0
    return np.full(len(hours), linear), quadratic / hours


def _base_power(tree: Tree, load: Floats, capacity: float) -> float:
    """A feeder's size in MVA: its peak load, unless its units are far larger, as in a solar farm.
    Their `capacity` may be a placeholder, and so counts only as far as the lines could carry it."""
    distance = np.zeros(len(tree.buses))
    for k, impedance in enumerate(np.hypot(*tree.impedances)[:, 0]):
        distance[k + 1] = distance[tree.parent[k]] + impedance
    carried = _USUAL_DROP * BASE_MVA / float(distance.max()) if distance.any() else inf
    by_units = min(_OF_CAPACITY * min(capacity, carried), 1.0)
    return max(float(np.hypot(*np.abs(load).sum(axis=1)).max()), by_units) or 1.0


class _Model:
    """One feeder's variables and equalities.

    Arrays have a row for each bus, or for each branch, and a column for each period. The first row
    of `real` and `reactive` is what the root takes from the market.
    """

    def __init__(
        self, builder: Builder, feeder: Feeder, context: Context, factor: float, capacity: float
    ) -> None:
        """`factor` scales its loads, and `capacity` is the MW of the units in it."""
        self._builder, self._tree = builder, (tree := tree_of(feeder, context))
        self._hours = hours = context.horizon.hours
        names = [row.bus for row in tree.buses]
        parents = ["", *(names[k] for k in tree.parent)]
        self.labels = [(feeder.feeder, *pair) for pair in zip(names, parents, strict=True)]

        load = factor * tree.loads(feeder, context)
        builder.has_utility &= not load[0].any()
        base = _base_power(tree, load, capacity)
        self._unit = unit = base * hours  # of one per unit
        self._r, self._x = r, x = tree.impedances * base / BASE_MVA
        self._near, self._far = near, far = tree.ratios
        conductance, susceptance = tree.shunts / base

        self.min_voltage = np.repeat(tree.voltages[0], len(hours))
        least, most = tree.voltages[:, :, None] ** 2 * unit
        self.voltage = builder.variables(least, most, derived=True)
        self.real = builder.variables(np.full(least.shape, -inf), inf)
        lower, upper = np.full(least.shape, -inf), np.full(least.shape, inf)
        lower[0], upper[0] = feeder.min_reactive * hours, feeder.max_reactive * hours
        costs = np.zeros((2, *least.shape))
        costs[:, 0] = _reactive_costs(feeder, hours)
        self.reactive = builder.variables(lower, upper, costs[0], costs[1], derived=True)
        rating = column(tree.lines, "max_current")
        limit = np.where(rating < _HUGE * base, rating / base, inf) ** 2 * unit
        self.current = builder.variables(-limit, limit, derived=True)

        self.balance, self._reactive_balance = (builder.equalities(each * hours) for each in load)
        for rows, flow, series, shunt in (
            (self.balance, self.real, r, -conductance),
            (self._reactive_balance, self.reactive, x, susceptance),
        ):
            builder.add("equality", rows, flow)
            builder.add("equality", rows[tree.parent], flow[1:], -1.0)
            builder.add("equality", rows[1:], self.current, -series)
            builder.add("equality", rows, self.voltage, shunt)
        drop = builder.equalities(np.zeros(self.current.shape))
        builder.add("equality", drop, self.voltage[1:], far)
        builder.add("equality", drop, self.voltage[tree.parent], -near)
        builder.add("equality", drop, [self.real[1:], self.reactive[1:]], [2 * r, 2 * x])
        builder.add("equality", drop, self.current, -(r**2) - x**2)

        # The least and the most that each bus takes, in real and in reactive power.
        by_shunts = np.array([conductance, -susceptance]) * np.array([least, most])[:, None]
        self._taken = load * hours + np.sort(by_shunts, axis=0)
        self._least = least

    def connect(self, unit: FeederUnit, outputs: Sequence[OutputTerms]) -> None:
        """Put a unit at its bus."""
        builder, bus, hours = self._builder, self._tree.number[unit.bus], self._hours
        for terms in outputs:
            energy = terms.value * hours[terms.period]
            builder.add("equality", self.balance[bus, terms.period], terms.variable, energy)
            self._taken[:, 0, bus] -= np.array(terms.limits())[::-1] * hours
        limits = np.outer([unit.min_reactive, unit.max_reactive], hours)
        if limits.any():
            injected = builder.variables(limits[0], limits[1], *_reactive_costs(unit, hours))
            builder.add("equality", self._reactive_balance[bus], injected)
            self._taken[:, 1, bus] -= limits[::-1]

    def cones(self) -> tuple[Ints, Floats]:
        """The variables and factors of `Feeders.cones`."""
        columns = [self.real[1:], self.reactive[1:], self.current, self.voltage[self._tree.parent]]
        factors = np.stack(np.broadcast_arrays(1.0, 1.0, 1.0, self._near), axis=-1)
        return np.stack(columns, axis=-1), factors

    def readings(self) -> tuple[Ints, Floats]:
        """The variables and factors of `Feeders.readings`. The root has no branch, so no loss."""
        current, r = np.vstack([self.current[:1], self.current]), np.vstack([[0.0], self._r])
        per_hour = 1 / self._hours
        factors = np.broadcast_arrays(1 / self._unit, per_hour, per_hour, r * per_hour)
        columns = np.stack([self.voltage, self.real, self.reactive, current], axis=-1)
        return columns, np.stack(factors, axis=-1)

    def most_current(self) -> Floats:
        """An upper bound on each branch's ℓ, from the leaves inwards: the largest P² + Q² that it
        can deliver, over the lowest squared voltage."""
        taken, most = self._taken.copy(), np.zeros(self.current.shape)
        with np.errstate(all="ignore"):  # a unit without limits leaves no bound
            for k in reversed(range(len(most))):
                power = np.abs(taken[:, :, k + 1]).max(axis=0)
                most[k] = _MARGIN * (power**2).sum(axis=0) / (self._far[k] * self._least[k + 1])
                lost = np.sort(
                    [0 * taken[0, :, 0], np.array([self._r[k], self._x[k]]) * most[k]], 0
                )
                taken[:, :, self._tree.parent[k]] += taken[:, :, k + 1] + lost
        return np.where(most < _HUGE * self._unit, most, inf)
