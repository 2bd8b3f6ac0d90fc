"""The master problem: the cheapest convex combination of each block's schedules that the network
can carry. Its duals are the next prices."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from tatonne.coordinator.methods.commitment.pool import SchedulePool
from tatonne.coordinator.session import Stalled
from tatonne.errors import SolverFailure
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Bools, Floats, Ints, dot
from tatonne.numerics.highs import LinearProgram
from tatonne.numerics.sparse import selection

_MOST_NODES = 300  # of HiGHS's search among the proposed commitments


@dataclass(frozen=True)
class Combination:
    """A solution of the master problem."""

    point: Point
    cost: float
    weights: Floats
    imbalance: Floats
    """What artificial variables add to each good. They are in use where the box holds its price."""


class Master:
    """It is stabilised by the boxstep method of Marsten, Hogan and Blankenship: artificial
    variables sell each good at the top of a box of prices, and buy it at the bottom."""

    def __init__(self, network: Network, pool: SchedulePool) -> None:
        self._network, self._pool, goods = network, pool, network.good_count
        self._lp = self._with_network()
        artificial = eye_array(self._rows, goods, format="csr")
        both, ends = hstack([artificial, -artificial], "csr"), np.zeros(2 * goods)
        self._artificial = self._lp.add_columns(both, ends, ends, ends + np.inf)
        self._columns = np.zeros(0, np.intp)

    def solve(self, centre: Floats, width: Floats, allowed: Bools) -> Combination:
        """With prices within `width` of the centre, and only the `allowed` columns."""
        lp, network = self._lp, self._network
        new = np.arange(len(self._columns), len(allowed))
        self._columns = np.append(self._columns, self._add_columns(lp, new))
        lp.set_bounds(self._columns, np.zeros(len(allowed)), np.where(allowed, np.inf, 0.0))
        lp.set_costs(self._artificial, np.append(width + centre, width - centre))
        try:
            if (x := lp.solve()) is None:
                raise SolverFailure("infeasible")
        except SolverFailure as error:
            raise Stalled(f"the master problem ended as {error}") from None
        sizes = np.cumsum([network.good_count, len(network.equality_target), len(network.lower)])
        price, equality_dual, shadow_price, _ = np.split(lp.duals, sizes)
        point = Point(price, x[: len(network.cost)], -equality_dual, -shadow_price)
        sold, bought = x[self._artificial].reshape(2, -1)
        return Combination(point, lp.value, x[self._columns], sold - bought)

    def choose(self, cutoff: float) -> Floats | None:
        """The integers of the cheapest mix of all columns that costs less than `cutoff`, and in
        which each block keeps to one commitment. None if HiGHS finds no such mix soon."""
        pool, limits = self._pool, {"mip_max_nodes": _MOST_NODES, "objective_bound": cutoff}
        lp = self._with_network(mip_rel_gap=0.0, **limits)
        weights, values = self._add_columns(lp, np.arange(len(pool.cost))), pool.integers
        names: dict[object, int] = {}
        rows = (slice(*ends) for ends in pairwise(values.indptr))
        keys = (
            (b, values.indices[r].tobytes(), values.data[r].tobytes())
            for b, r in zip(pool.block, rows, strict=True)
        )
        commitment = np.array([names.setdefault(key, len(names)) for key in keys])
        nothing = np.zeros(len(names))
        chosen = lp.add_columns(csr_array((self._rows, len(names))), nothing, nothing, nothing + 1)
        before = csr_array((len(names), len(self._network.cost)))
        sums = hstack([before, selection(commitment, len(names)).T, -eye_array(len(names))], "csr")
        lp.add_rows(sums, nothing, nothing)
        lp.set_integer(chosen, True)
        if (x := lp.solve()) is None or lp.value >= cutoff:
            return None
        return np.asarray(x[weights] @ values).round()

    def _with_network(self, **options: object) -> LinearProgram:
        network = self._network
        equal = np.append(network.base_withdrawal, network.equality_target)
        ones, free = np.ones(self._pool.blocks), np.full(len(network.cost), np.inf)
        lower = np.concatenate([equal, network.lower - network.base_flow, ones])
        upper = np.concatenate([equal, network.upper - network.base_flow, ones])
        lp, convexity = LinearProgram(lower, upper, **options), csr_array((len(ones), len(free)))
        parts = [-network.withdrawal, network.equality, network.flow, convexity]
        lp.add_columns(matrix := vstack(parts, "csr"), network.cost, -free, free)
        self._rows = matrix.shape[0]
        return lp

    def _add_columns(self, lp: LinearProgram, columns: Ints) -> Ints:
        pool, nothing = self._pool, np.zeros(len(columns))
        between = csr_array((len(columns), self._rows - self._network.good_count - pool.blocks))
        parts = [pool.supply[columns], between, selection(pool.block[columns], pool.blocks)]
        return lp.add_columns(hstack(parts, "csr").T, pool.cost[columns], nothing, nothing + np.inf)


def network_profit(network: Network, point: Point) -> float:
    """The most congestion rent that any flows could earn at these prices, by the point's duals."""
    shadow_price = point.shadow_price
    limit = np.where(shadow_price > 0, network.upper, network.lower)
    room = np.where(np.isfinite(limit), limit - network.base_flow, 0.0)
    rent = dot(shadow_price, room) + dot(point.equality_dual, network.equality_target)
    return rent - dot(point.price, network.base_withdrawal)
