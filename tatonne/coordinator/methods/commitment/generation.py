"""Stabilised column generation: it maximises the Lagrangian bound, a round per step.

At any prices, no schedule costs less than the bound −(all that participants and the network could
earn). The prices with the highest bound are the convex hull prices.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.methods.commitment.master import Combination, Master, network_profit
from tatonne.coordinator.methods.commitment.pool import Limits, SchedulePool
from tatonne.coordinator.session import Iterate, Session
from tatonne.coordinator.verdict import turnover
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.protocol.stepping import FREE

_FIRST_WIDTH = 0.02  # of the master's box of prices, as a share of the mean price
# As in a trust-region method, a box that binds grows by this factor if the bound rises by at least
# this share of what the master problem predicted.
_WIDER, _TRUSTED = 4.0, 0.5
_WIDEST = 1e5  # in mean prices: if goods are still short in such a box, nothing can supply them
_BALANCED = 1e-9  # of the largest volume: a smaller imbalance is the solver's rounding
_LEAST_SCALE = 0.01  # of the turnover: gaps are shares of this, where the net cost is smaller
_RADIUS = 100.0  # times the largest volume: the box for variables without bounds


@dataclass(frozen=True)
class Bound:
    """A lower bound on the cost, and the prices that prove it."""

    value: float
    point: Point


@dataclass(frozen=True)
class GenerationResult:
    """Where column generation stopped. Without a combination, nothing within the limits is both
    feasible and cheaper than the cutoff."""

    bound: Bound
    combination: Combination | None = None
    is_balanced: bool = False


class ColumnGeneration:
    """Holds its first round when it is made, at the prices of `start`."""

    def __init__(self, session: Session, start: Point, volume: Floats) -> None:
        self._network, self._volume = session.network, max(largest(volume), 1.0)
        self.radius = _RADIUS * self._volume
        self.pool = SchedulePool(session, start.price, self.radius)
        self.master = Master(session.network, self.pool)
        self.first = Bound(-self.pool.first_profit - network_profit(session.network, start), start)
        money = turnover(start.price, volume, session.price_ceiling)
        self.scale = max(abs(self.first.value), _LEAST_SCALE * money)
        """The money that gaps are shares of."""
        self._price = max(money / max(volume.sum(), 1.0), FREE)

    def solve(
        self,
        start: Bound,
        limits: Limits,
        tolerance: float,
        stage: str,
        cutoff: float = np.inf,
        most_rounds: float = np.inf,
    ) -> Generator[Iterate, None, GenerationResult]:
        """Raise a bound that holds within the limits, until the gap is within the tolerance, or the
        bound reaches the cutoff, or the rounds are used up."""
        pool, best, rounds = self.pool, start, 0
        width = np.full(self._network.good_count, _FIRST_WIDTH * self._price)
        if len(np.unique(pool.block[pool.allowed(limits)])) < pool.blocks:
            best = self._proposed(start.point, limits)
        while best.value < cutoff and largest(width) < _WIDEST * self._price:
            found = self.master.solve(best.point.price, width, pool.allowed(limits))
            is_short = np.abs(found.imbalance) > _BALANCED * self._volume
            promise, is_balanced = found.cost - best.value, not is_short.any()
            if (promise <= tolerance * self.scale and is_balanced) or rounds >= most_rounds:
                return GenerationResult(best, found, is_balanced)
            columns, here = len(pool.cost), self._proposed(found.point, limits)
            is_exact, rounds = len(pool.cost) == columns, rounds + 1
            if is_exact or here.value - best.value >= _TRUSTED * promise - tolerance * self.scale:
                width[is_short] *= _WIDER
            if here.value > best.value:
                best = here
            error = (
                max(found.cost - best.value, 0.0) + dot(width, np.abs(found.imbalance))
            ) / self.scale
            yield Iterate(best.point, error, ready=False, stage=stage)
            if is_exact and is_balanced:
                return GenerationResult(best, found, is_balanced)
        return GenerationResult(best)

    def _proposed(self, point: Point, limits: Limits) -> Bound:
        profit = self.pool.propose(point.price, limits)
        return Bound(-profit - network_profit(self._network, point), point)
