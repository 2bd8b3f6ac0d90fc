"""The grid as a method sees it: its equations, and the limits that are added once violated."""

from copy import copy
from math import inf

import numpy as np
from scipy.sparse import diags_array

from tatonne.coordinator.security import LazyLimits
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, no_indices, sum_by
from tatonne.numerics.bounds import ranges
from tatonne.protocol.per_unit import Base
from tatonne.protocol.stepping import OVERLOAD

FIRST_LIMITS, MORE_LIMITS = 2, 4
"""A line gets rows for its two worst outages at first, and each later time four times as many."""
_MOST_NEW_LINES = 60  # at one check: relieving the worst overloads ends many of the others
# The relative duality gaps below which flows are checked: as they are, and after each outage.
_LINES_GAP, _OUTAGES_GAP = 1.0, 0.1


class TooManyLimits(Exception):
    """More limits are violated than the method has room for. The argument is the excess."""


class GridModel:
    """The DC model, in base units. One that is not linear overrides `linearised` and `hessian`.

    `network` grows: a limit after an outage, or a soft one, gets its row when it is added.
    """

    def __init__(self, market: Market) -> None:
        self.network, self._base, self._outages_per_line = market.network(), Base(), FIRST_LIMITS
        self._lazy = LazyLimits(market, self.network) if market.security else None

    def linearised(self, point: Point) -> Network:
        """The network that has this grid's residuals and Jacobians at the point."""
        return self.network

    def hessian(self, point: Point) -> "SparseMatrix | None":
        """The Hessian of the Lagrangian in the network's variables, unless it is zero."""
        return None

    def add_violated(
        self,
        point: Point,
        unmonitored: Ints | None = None,
        gap: float = 0.0,
        room: float = inf,
        allowance: float = OVERLOAD,
        nearly: float = 0.0,
    ) -> Ints:
        """The rows that the method must enforce from now on, since the point violates them: the
        worst of those that it has left `unmonitored`, and then new rows of `network`.

        `gap` is the point's relative duality gap, and `allowance` the share of a line's range by
        which it may be out. If any is out by more, those within the share `nearly` of a limit
        come too. Raises `TooManyLimits` if there is no `room` for all violated ones.
        """
        network, rows, violated = self.linearised(point), no_indices(), 0
        if unmonitored is not None and gap < _LINES_GAP:
            flows, lower, upper = network.flows(point), network.lower, network.upper
            beyond = np.maximum(flows - upper, lower - flows)[unmonitored]
            if beyond.max(initial=0.0) > 0:
                overload = beyond / ranges(flows, lower, upper)[unmonitored]
                violated = int(np.count_nonzero(overload > allowance))
                near = np.flatnonzero(overload > (allowance - nearly * bool(violated)))
                rows = unmonitored[near[np.argsort(-overload[near], kind="stable")]]
        lazy, most = self._lazy if gap < _OUTAGES_GAP else None, self._outages_per_line
        if lazy and (new := lazy.violated(network.flows(point), self._base, most)):
            self.network = lazy.added(self.network, new, self._base)
            self._outages_per_line *= MORE_LIMITS
        added = np.arange(len(network.lower), len(self.network.lower))
        if (count := violated + np.count_nonzero(self.network.element[added] >= 0)) > room:
            raise TooManyLimits(count - room)
        return np.append(np.sort(rows[:_MOST_NEW_LINES]), added)

    def add_all(self) -> None:
        """Add every limit that could bind, for a method that cannot take more as it goes."""
        if lazy := self._lazy:
            limits = lazy.everything(self.network, self._base)
            self.network, self._lazy = lazy.added(self.network, limits, self._base), None

    def lacks_limits(self, point: Point) -> bool:
        """Whether the point violates a limit that has no row yet."""
        return len(self.over(self.network, adds_limits=True).add_violated(point)) > 0

    def rebase(self, base: Base) -> None:
        """Change from the market's own units to these."""
        self.network, self._base = self.network.in_units(base), base

    def over(self, network: Network, adds_limits: bool = False) -> "GridModel":
        """A model of this other network. If that extends this one's, it may still add limits."""
        other = copy(self)
        other.network, other._lazy = network, copy(self._lazy) if adds_limits else None
        other._outages_per_line = FIRST_LIMITS
        return other


class FlowBounds:
    """The finite line limits, one entry for each side of a line, as complementarity conditions:
    0 ≤ multiplier ⊥ slack ≥ 0."""

    def __init__(self, network: Network) -> None:
        self._flow = network.flow
        bounds = np.stack([network.lower, network.upper])
        side, self.line = np.nonzero(np.isfinite(bounds))
        self.sign = np.where(side, 1.0, -1.0)
        """+1 for an upper limit, −1 for a lower one."""
        self._bound = bounds[side, self.line]
        self._lines = len(network.lower)

    def __len__(self) -> int:
        return len(self.line)

    def slack(self, flows: Floats) -> Floats:
        """The room left under each limit."""
        return self.sign * (self._bound - flows[self.line])

    def rows(self) -> SparseMatrix:
        """The matrix G of the limits in the form G · u ≤ h, for the network's variables u."""
        return diags_array(self.sign) @ self._flow[self.line]

    def by_line(self, values: Floats) -> Floats:
        """Add up the two sides of each line."""
        return sum_by(self.line, values, self._lines)


def fischer_burmeister(multiplier: Floats, slack: Floats) -> Floats:
    """√(a² + b²) − a − b, which is zero exactly where a and b are complementary."""
    norm, total = np.hypot(multiplier, slack), multiplier + slack
    # The second form is the same function, without cancellation where one argument is huge.
    return np.divide(-2 * multiplier * slack, norm + total, out=norm - total, where=total > 0)
