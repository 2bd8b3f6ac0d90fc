"""Newton's method on smoothed responses: a primal-dual interior-point method, a round per step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tatonne.coordinator.exchange import Condition
from tatonne.coordinator.linearised import LinearisedMarket, Singular
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.session import Iterate, Patience, Session, Stalled
from tatonne.coordinator.verdict import turnover
from tatonne.numerics.arrays import largest
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m

# The safeguard: (starting smoothing, whether all take a common step length), tried in turn.
_ATTEMPTS = ((1e5, False), (1e9, False), (1e11, True))
_RUNAWAY_PRICE = 1e12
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
    patience = Patience(30 if together else 12)
    offers = session.ask(m.Centre(point.price, smoothing, ignore_costs), m.SmoothedOffer)
    volume, error = np.zeros(network.goods), np.inf

    while True:
        each = offers.each
        gap = lines.gap + sum(offer.gap for offer in each)
        terms = lines.terms + sum(offer.terms for offer in each)
        residual = lines.residual + sum(offer.residual for offer in each)
        any_cut = lines.cut or any(offer.cut for offer in each)

        last_volume, volume = volume, offers.volume(offer.supply for offer in each)
        distance = gap + residual
        overdone = error < 1e-6 * session.tolerance  # and yet the final check has not passed
        movement = largest(volume - last_volume) / max(largest(volume), 1.0)
        error = _error(
            distance / turnover(point.price, volume), np.inf if offers.summed else movement
        )
        stuck = patience.exhausted(distance) or overdone or largest(point.price) > _RUNAWAY_PRICE
        yield PathPoint(point, error, stuck, distance=distance)
        if stuck:
            return

        # Aim lower, and go nearer to the bounds, after a step that everyone could take.
        centring, keep = (0.2, 0.1) if any_cut else (0.03, 0.03)
        if terms:
            weight = 0 if together else _RESIDUAL_WEIGHT
            smoothing = min(smoothing, (centring * gap + weight * residual) / terms)

        stiffness, lag = lines.stiffness, network.flows(point) - lines.value
        try:
            change, flow_change = system.solve(
                point,
                offers.by_good(o.supply + smoothing * o.smoothing_sensitivity for o in each),
                offers.sensitivity(offer.sensitivity for offer in each),
                stiffness,
                offset=stiffness * lag - smoothing * lines.push - point.shadow_price,
            )
        except Singular:
            yield PathPoint(point, error, stuck=True, distance=distance)
            return

        length = 1.0
        if together:
            reaches = session.ask(m.Trial(change.price, smoothing), m.Reach).each
            reach = min(lines.reach(lag + flow_change, smoothing), *(r.length for r in reaches))
            length = min(1.0, (1 - keep) * reach)
        lines.step(lag + flow_change, smoothing, length, keep)
        point = point.moved(change, length)
        offers = session.ask(m.Step(change.price, smoothing, keep, length), m.SmoothedOffer)


def _error(gap: float, movement: float) -> float:
    """Where a bound is only just binding, quantities are as far off as the gap's square root.

    So a gap of a thousandth of the tolerance is enough only once they have come to rest.
    """
    return float(np.clip(movement, 1e3 * gap, 1e7 * gap))
