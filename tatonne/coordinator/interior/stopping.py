"""What a round of the interior-point method shows, and the stopping rule. In base units."""

from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.session import Patience, Session
from tatonne.coordinator.totals import Replies
from tatonne.coordinator.verdict import good_sizes, turnover
from tatonne.market.goods import Product
from tatonne.market.network import Point
from tatonne.numerics.arrays import Bools, Floats, largest, no_indices
from tatonne.numerics.barrier import Barrier
from tatonne.numerics.bounds import price_sizes
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

_RUNAWAY_PRICE = 1e12  # a higher price has diverged, and the search is stuck

# The relative duality gap must fall to these shares of the tolerance: the first once quantities are
# at rest, and otherwise the second, since at a weakly active bound their error is about √gap.
GAP_AT_REST, _GAP_IN_MOTION = 1e-3, 1e-7
_PRICE_ERROR = 3.0  # in tolerances: how far each price may still be from its limit
_EXHAUSTED = 1e-6  # of the tolerance: if the final check fails even here, more steps will not help
_STALLED_GAP = 10  # a stall at a relative gap below tolerance / this goes to the final check
_LAST_PATIENCE = 14  # the most steps without progress, once the gap is below `GAP_AT_REST`

# A price that moves by this share, once its own gap is down to a few times the slack, is held by
# the barrier and the regularisation alone. The market does not determine it.
_UNDETERMINED_MOVE, _UNDETERMINED_GAP = 1e-2, 3.0
# The move of a price that is still to come, in multiples of its last: at least what is left after
# a full step, whose centring σ is 0.03, and at most a hundred such moves.
_LEAST_TO_COME, _MOST_TO_COME = 0.03, 100


@dataclass(frozen=True)
class Quantities:
    """The part of a measurement that a sealed run keeps from the coordinator."""

    offers: Replies[m.SmoothedOffer]
    terms: int
    """The number of finite bounds."""
    volume: Floats
    sizes: Floats
    own_gaps: Floats
    """One bound's share of the distance, over the worth of what each good's balance may miss."""


@dataclass(frozen=True)
class Measurement:
    """A point, and how far the offers show it to be from the optimum."""

    point: Point
    distance: float
    """The duality gap plus the residual of cut steps, in money. A sealed run has only μ for it."""
    gap: float
    """That distance as a share of the turnover, or a bound on that."""
    cut: bool
    """Whether any part of anyone's last step was cut below half."""
    next_mu: float
    recentring_mu: float
    priced: Bools
    """The goods whose prices matter: all but links that carry nothing."""
    quantities: Quantities | None = None
    stuck: bool = False


def measure_offers(
    session: Session,
    point: Point,
    own: Barrier,
    offers: Replies[m.SmoothedOffer],
    volume: Floats,
    slack: float,
    residual_weight: float = stepping.RESIDUAL_WEIGHT,
) -> Measurement:
    """Add up the offers and the grid's `own` barrier. `slack` is the share of a good's size by
    which the dual regularisation lets its balance be missed."""
    each, price, product = offers.each, point.price, session.market.goods.product
    gap = own.gap + sum(offer.gap for offer in each)
    terms = own.terms + sum(offer.terms for offer in each)
    residual = own.residual + sum(offer.residual for offer in each)
    cut = own.cut or any(offer.cut for offer in each)
    distance, money = gap + residual, turnover(price, volume, session.price_ceiling)
    sizes, traded = good_sizes(session.grid.linearised(point), point, volume, offers.summed)
    worth = sizes * np.minimum(price_sizes(price), session.price_ceiling)
    return Measurement(
        point,
        distance,
        distance / money,
        cut,
        next_mu=stepping.next_mu(gap, residual_weight * residual, terms, cut),
        recentring_mu=stepping.RECENTRED * money / max(terms, 1),
        priced=(product == Product.ENERGY) | (product == Product.WHEELING) | traded,
        quantities=Quantities(
            offers, terms, volume, sizes, distance / max(terms, 1) / worth / slack
        ),
    )


class StoppingRule:
    """Follows a search from one centring: its error, any stall, and the prices that are not unique.

    The error is within the tolerance once the gap is small, quantities are at rest, and each price,
    however small its good, is near its limit. Without `Quantities` it rests on gap and prices.
    """

    def __init__(self, tolerance: float, patience: int) -> None:
        self._tolerance = tolerance
        self._patience, self._last_patience = Patience(patience), Patience(_LAST_PATIENCE)
        self._price: Floats | float = 0.0
        self._volume: Floats | float = 0.0
        self._error = self._distance = self._gap = np.inf
        self.undetermined = no_indices()

    def judge(self, now: Measurement) -> tuple[float, bool]:
        """The error, and whether the search is stuck."""
        tolerance, price, distance, gap = self._tolerance, now.point.price, now.distance, now.gap
        # Prices move in proportion to the gap, so the move still to come is the last one times
        # (gap left / gap just closed).
        moves = now.priced * np.abs(price - self._price) / price_sizes(price)
        closed = max(self._distance - distance, distance / _MOST_TO_COME)
        to_come = moves * (max(distance / closed, _LEAST_TO_COME) if distance else _LEAST_TO_COME)
        movement, is_held = 0.0, now.priced & (max(gap, self._gap) <= GAP_AT_REST * tolerance)
        if known := now.quantities:
            # No price is further off than the regularisation lets the barrier push it.
            to_come, volume = np.minimum(to_come, known.own_gaps), known.volume
            is_held = (known.own_gaps < _UNDETERMINED_GAP) & (known.terms > 0 and gap < tolerance)
            movement = largest(volume - self._volume) / max(largest(volume), 1.0)
            movement, self._volume = np.inf if known.offers.summed else movement, volume
        if len(moved := np.flatnonzero(is_held & (moves > _UNDETERMINED_MOVE))):
            self.undetermined = np.union1d(self.undetermined, moved)
        error = max(
            gap / GAP_AT_REST, min(movement, gap / _GAP_IN_MOTION), largest(to_come) / _PRICE_ERROR
        )

        # Without any bounds there is no gap to have exhausted.
        exhausted = self._error < _EXHAUSTED * tolerance and distance > 0
        stalled = self._patience.exhausted(distance)
        stalled |= self._last_patience.exhausted(distance) and gap <= GAP_AT_REST * tolerance
        if stalled and gap < tolerance / _STALLED_GAP:  # at the limit of rounding
            error = min(error, tolerance)
        self._price, self._distance, self._gap, self._error = price, distance, gap, error
        return error, now.stuck or stalled or exhausted or largest(price) > _RUNAWAY_PRICE
