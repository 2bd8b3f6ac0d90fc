"""The stopping rule of the interior-point method, and its dual regularisation. In base units."""

from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.session import Iterate, Patience, Session
from tatonne.coordinator.sizes import SLACK, good_sizes, turnover
from tatonne.coordinator.totals import Replies
from tatonne.market.goods import Product
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, largest
from tatonne.numerics.bounds import price_sizes
from tatonne.protocol import messages as m
from tatonne.protocol.stepping import SUMMED_SLACK

_RUNAWAY_PRICE = 1e12  # a higher price has diverged, and the search is stuck

# The relative duality gap must fall to these shares of the tolerance: the first once quantities are
# at rest, and otherwise the second, since at a weakly active bound their error is about √gap.
_GAP_AT_REST, _GAP_IN_MOTION = 1e-3, 1e-7
_PRICE_ERROR = 3.0  # in tolerances: how far each price may still be from its limit
_EXHAUSTED = 1e-6  # of the tolerance: if the final check fails even here, more steps will not help

# Without room inside every bound, some prices have no central path. A slope of μ^0.8 / 1e10, at the
# barrier parameter μ, keeps them near 1e5 · μ^0.1: bounded, and still moving as μ falls.
_FADING_POWER, _FADING_SLOPE = 0.8, 1e-10

# A price that moves by this share, once its own gap is down to a few times `SLACK`, is held by the
# barrier and the regularisation alone. The market does not determine it.
_UNDETERMINED_MOVE, _UNDETERMINED_GAP = 1e-2, 3.0
_USUAL_TOLERANCE = 1e-6  # `SLACK` suits this tolerance, and shrinks with a tighter one
_STALLED_GAP = 10  # a stall at a relative gap below tolerance / this goes to the final check
# The move of a price that is still to come, in multiples of its last: at least what is left after
# a full step, whose centring σ is 0.03, and at most a hundred such moves.
LEAST_TO_COME, MOST_TO_COME = 0.03, 100


def fading_slope(mu: float) -> float:
    """The dual regularisation that keeps prices bounded on the way."""
    return _FADING_SLOPE * mu**_FADING_POWER


@dataclass(frozen=True, kw_only=True)
class PathPoint(Iterate):
    """An iterate, with its offers and about how much money it may still be from the optimum."""

    distance: float
    offers: Replies[m.SmoothedOffer]


class Monitor:
    """Follows one attempt: the sizes of its prices and quantities, its error, and any stall."""

    def __init__(self, session: Session, patience: int, is_coarse: bool) -> None:
        market = session.market
        self._session, self._patience = session, Patience(patience)
        self._price = self._volume = self._sizes = np.zeros(len(market.goods))
        self._error = self._distance = self.gap = np.inf
        self._at_nodes = market.goods.are(Product.ENERGY, Product.WHEELING)
        self._priced = self._at_nodes
        """The goods whose prices matter: all but links that carry nothing."""
        self._undetermined = np.zeros(len(market.goods), bool)
        self._slack = SLACK * min(session.tolerance / _USUAL_TOLERANCE, 1.0)
        if is_coarse:
            self._slack *= SUMMED_SLACK / SLACK

    def read(
        self,
        point: Point,
        offers: Replies[m.SmoothedOffer],
        barrier: float,
        distance: float,
        terms: int,
    ) -> PathPoint:
        """Judge one round. `barrier` is μ, `terms` counts the finite bounds, and `distance` is the
        duality gap plus the residual of the steps that were cut, in money."""
        session, tolerance, price = self._session, self._session.tolerance, point.price
        centred = (offer.supply + barrier * offer.barrier_sensitivity for offer in offers.each)
        volume = offers.volume(centred)
        self._sizes, traded = good_sizes(session.network, point, volume, offers.summed)
        self._priced = self._at_nodes | traded

        self.turnover = turnover(price, volume, session.price_ceiling)
        gap = distance / self.turnover
        movement = largest(volume - self._volume) / max(largest(volume), 1.0)
        error = max(
            gap / _GAP_AT_REST,
            min(np.inf if offers.summed else movement, gap / _GAP_IN_MOTION),
            self._price_error(price, distance, terms),
        )
        # Without any bounds there is no gap to have exhausted.
        exhausted = self._error < _EXHAUSTED * tolerance and distance > 0
        stalled = self._patience.exhausted(distance)
        if stalled and gap < tolerance / _STALLED_GAP:  # at the limit of rounding
            error = min(error, tolerance)
        self._price, self._volume, self._distance = price, volume, distance
        self.gap, self._error = gap, error
        return PathPoint(
            point,
            error,
            stuck=stalled or exhausted or largest(price) > _RUNAWAY_PRICE,
            undetermined=np.flatnonzero(self._undetermined),
            distance=distance,
            offers=offers,
        )

    def regularisation(self, barrier: float) -> Floats:
        """The dual regularisation: a slope of supply in each good's own price, too small to matter
        to its balance. Where a range of prices would clear a good, it leads to the one nearest
        zero."""
        lasting = self._priced * self._slack * self._sizes / price_sizes(self._price)
        return lasting + fading_slope(barrier)

    def accuracy(self) -> Floats:
        """How well the next Newton step must balance each good: a tenth of the regularisation's
        share in the end, and a hundredth of the relative gap before."""
        return self._sizes * max(self._slack / 10, self.gap / 100)

    def _price_error(self, price: Floats, distance: float, terms: int) -> float:
        """The worst good's error, however small the good. Also notes the undetermined ones."""
        moves = self._priced * np.abs(price - self._price) / price_sizes(price)
        worth = self._sizes * np.minimum(price_sizes(price), self._session.price_ceiling)
        own_gaps = distance / max(terms, 1) / worth
        if terms and self.gap < self._session.tolerance:
            self._undetermined |= (moves > _UNDETERMINED_MOVE) & (
                own_gaps < _UNDETERMINED_GAP * self._slack
            )

        # Prices move in proportion to the gap, so the move still to come is the last one times
        # (gap left / gap just closed). And no price is further off than the regularisation lets
        # the barrier push it.
        closed = max(self._distance - distance, distance / MOST_TO_COME)
        to_come = moves * (max(distance / closed, LEAST_TO_COME) if distance else LEAST_TO_COME)
        return largest(np.minimum(to_come, own_gaps / self._slack)) / _PRICE_ERROR
