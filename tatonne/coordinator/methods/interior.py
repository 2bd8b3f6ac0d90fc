"""Newton's method on smoothed responses: a primal-dual interior-point method, a round per step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tatonne.coordinator.exchange import Condition
from tatonne.coordinator.linearised import LinearisedMarket, Singular
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.network import Point
from tatonne.coordinator.session import Iterate, Patience, Session, Stalled
from tatonne.coordinator.totals import Replies
from tatonne.coordinator.verdict import turnover
from tatonne.numerics.arrays import Floats, largest
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m

# The safeguard: (starting smoothing, whether all take a common step length), tried in turn.
_ATTEMPTS = ((1e5, False), (1e9, False), (1e11, True))
_RUNAWAY_PRICE = 1e12
_GIVE = 3e-3  # of the tolerance
_NO_TRADE = 1e-6
_RESIDUAL_WEIGHT = 20  # smoothing that falls before the cut steps are made up leads to chaos


class Interior(Method):
    """Each participant keeps its own variables and cuts its own steps."""

    name: ClassVar[str] = "interior"
    summary: ClassVar[str] = "Newton steps on smoothed responses; any convex costs"
    max_rounds: ClassVar[int] = 500
    copes_with: ClassVar[frozenset[Condition]] = frozenset({Condition.MASKED})

    def search(self, session: Session) -> Iterator[Iterate]:
        return follow_path(session)


@dataclass(frozen=True, kw_only=True)
class PathPoint(Iterate):
    """An iterate, with about how much money it may still be from the optimum."""

    distance: float


def follow_path(session: Session, ignore_costs: bool = False) -> Iterator[PathPoint]:
    """Search until a stall, then re-centre with more smoothing and more caution."""
    system = LinearisedMarket(session.network)
    for smoothing, together in _ATTEMPTS:
        yield from _attempt(session, system, smoothing, together, ignore_costs)
    raise Stalled("the gap stopped falling, even with a common step length")


def _attempt(
    session: Session, system: LinearisedMarket, smoothing: float, together: bool, ignore_costs: bool
) -> Iterator[PathPoint]:
    network = session.network
    point = network.at_rest()
    lines = Barrier(network.lower, network.upper, smoothing)
    gauge = _Gauge(session, patience=30 if together else 12)
    offers = session.ask(m.Centre(point.price, smoothing, ignore_costs), m.SmoothedOffer)

    while True:
        each = offers.each
        gap = lines.gap + sum(offer.gap for offer in each)
        terms = lines.terms + sum(offer.terms for offer in each)
        residual = lines.residual + sum(offer.residual for offer in each)
        any_cut = lines.cut or any(offer.cut for offer in each)
        yield (here := gauge.read(point, offers, gap + residual))
        if here.stuck:
            return

        # Aim lower, and go nearer to the bounds, after a step that everyone could take.
        centring, keep = (0.2, 0.1) if any_cut else (0.03, 0.03)
        if terms:
            weight = 0 if together else _RESIDUAL_WEIGHT
            smoothing = min(smoothing, (centring * gap + weight * residual) / terms)

        supply = offers.by_good(o.supply + smoothing * o.smoothing_sensitivity for o in each)
        give = gauge.give() * (not ignore_costs)
        stiffness, lag = lines.stiffness, network.flows(point) - lines.value
        try:
            change, flow_change = system.solve(
                point,
                supply + give * point.price,
                offers.sensitivity(offer.sensitivity for offer in each).plus(give),
                stiffness,
                offset=stiffness * lag - smoothing * lines.push - point.shadow_price,
            )
        except Singular:
            yield replace(here, stuck=True)
            return

        length = 1.0
        if together:
            reaches = session.ask(m.Trial(change.price, smoothing), m.Reach).each
            reach = min(lines.reach(lag + flow_change, smoothing), *(r.length for r in reaches))
            length = min(1.0, (1 - keep) * reach)
        lines.step(lag + flow_change, smoothing, length, keep)
        point = point.moved(change, length)
        offers = session.ask(m.Step(change.price, smoothing, keep, length), m.SmoothedOffer)


class _Gauge:
    """Follows one attempt: the sizes of its prices and quantities, its error, and any stall."""

    def __init__(self, session: Session, patience: int) -> None:
        market = session.market
        self._tolerance, self._patience = session.tolerance, Patience(patience)
        self._price = self._volume = self._price_size = np.zeros(session.network.goods)
        self._error = np.inf
        self._at_nodes = np.arange(market.goods) % market.places < len(market.nodes)

    def read(self, point: Point, offers: Replies[m.SmoothedOffer], distance: float) -> PathPoint:
        """Where a bound is only just binding, the solution is as far off as the gap's square root.

        So a gap of a thousandth of the tolerance is enough only once things have come to rest.
        """
        price, volume = point.price, offers.volume(offer.supply for offer in offers.each)
        self._price_size = np.abs(price) + max(float(np.median(np.abs(price))), 1e-3)
        movement = max(
            np.inf if offers.summed else largest(volume - self._volume) / max(largest(volume), 1.0),
            1e-2 * largest(((price - self._price) / self._price_size)[self._at_nodes]),
        )
        gap = distance / turnover(price, volume)
        # The final check has not passed. Without any bounds there is no gap to have overdone.
        overdone = self._error < 1e-6 * self._tolerance and distance > 0
        self._price, self._volume = price, volume
        self._error = float(np.clip(movement, 1e3 * gap, 1e7 * gap))

        stalled = self._patience.exhausted(distance)
        if stalled and gap < self._tolerance / 10:  # at the limit of rounding: let the check decide
            self._error = min(self._error, self._tolerance)
        stuck = stalled or overdone or largest(price) > _RUNAWAY_PRICE
        return PathPoint(point, self._error, stuck, distance=distance)

    def give(self) -> Floats:
        """A slope of supply for each node, by which its balance gives far less than the tolerance.

        Where any price above some level would clear a good, this brings the price down to that
        level. Without it the price would grow without bound.
        """
        typical = self._volume[self._at_nodes].mean()  # free links may carry any flow in circles
        typical = typical if typical > _NO_TRADE else 1.0
        slope = _GIVE * self._tolerance * typical / self._price_size
        return np.where(self._at_nodes, slope, 0.0)
