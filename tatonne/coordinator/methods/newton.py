"""Semismooth Newton with a line search.

Algorithm 1 of Raghunathan, Curtis, Takaguchi and Hashimoto, "Accelerating Convergence to
Competitive Equilibrium in Electricity Markets", with two repairs. Balance is an equation with a
free multiplier: the paper's pair of inequalities makes the Jacobian singular. And supply is given
a vanishing slope of its own, `damping · (price − centre)`, so that there is a direction and a
falling merit even where every response is flat.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tatonne.coordinator.factorisations import Singular
from tatonne.coordinator.grid_model import FlowBounds, fischer_burmeister
from tatonne.coordinator.linearised import LinearisedMarket
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.network import Point
from tatonne.market.support import (
    NEEDS_STRICT_CONVEXITY,
    OPEN_REPLIES,
    STRICTLY_CONVEX,
    Condition,
    Feature,
    Support,
)
from tatonne.numerics.arrays import Floats, largest
from tatonne.protocol import messages as m

_SUFFICIENT_DECREASE = 1e-4  # the constant of the Armijo condition
_STEP_LENGTHS = [0.5**n for n in range(6)]  # of backtracking; the last is taken in any case
_MEMORY = 3  # a step must improve on the worst of this many merits, which lets it cross kinks
_FIRST_PRICE_STEP = 10.0  # how far the first step moves prices if nobody responds
_RUNAWAY_PRICE = 1e9  # a higher price has diverged
_NEARLY_CLEARED = 10  # the centre moves once the merit has fallen by this factor
_AFTER_FULL_STEP, _AFTER_SHORT_STEP = 10, 2  # the damping then falls by these factors
_PRICE_RISE = 1e-4  # of the largest price: the step of a finite-difference sensitivity
_LEAST_NORM, _LEAST_DERIVATIVE = 1e-300, 1e-12  # floors for the divisors in `_direction`


@dataclass(frozen=True)
class _State:
    """A point, with the participants' answers to its prices."""

    point: Point
    multiplier: Floats
    slack: Floats
    supply: Floats
    sensitivity: TotalSensitivity
    excess: Floats
    others: Floats
    """The rest of Φ: the line limits and the network's equalities."""

    def merit(self, pull: Floats | float = 0.0) -> float:
        """‖Φ‖², with the damping's supply `pull` added to the balances."""
        return float(np.square(self.excess + pull).sum() + np.square(self.others).sum())


class Newton(Method):
    """Solves Φ = 0, where Φ holds the balances and the Fischer-Burmeister form of the limits."""

    name: ClassVar[str] = "newton"
    summary: ClassVar[str] = "semismooth Newton on exact responses; strictly convex costs"
    support = Support(
        name,
        STRICTLY_CONVEX | {Feature.FORWARD_GAME},
        OPEN_REPLIES - {Condition.NOISY},
        NEEDS_STRICT_CONVEXITY,
    )
    takes_start = True

    def search(self, session: Session) -> Iterator[Iterate]:
        limits, system = FlowBounds(session.network), LinearisedMarket(session.network)
        state = _evaluate(session, limits, session.starting_point(), np.zeros(len(limits)))
        damping = max(float(np.abs(state.excess).mean()), 1.0) / _FIRST_PRICE_STEP
        centre, merits = state, [state.merit()]
        yield _iterate(state)

        while largest(state.point.price) < _RUNAWAY_PRICE:
            pull = damping * (state.point.price - centre.point.price)
            change, multiplier_change = _direction(system, limits, state, damping, pull)

            for length in _STEP_LENGTHS:
                point = state.point.moved(change, length)
                multiplier = state.multiplier + length * multiplier_change
                trial = _evaluate(session, limits, point, multiplier)
                yield _iterate(trial)
                merit = trial.merit(damping * (point.price - centre.point.price))
                decrease = 2 * _SUFFICIENT_DECREASE * length * merits[-1]
                if accepted := merit <= max(merits[-_MEMORY:]) - decrease:
                    break
            state = trial
            merits.append(merit)

            # Move the centre once the damped market is nearly cleared, and damp less. If no length
            # would do, a kink is in the way: the shortest step has crossed it, so start from there.
            nearly_cleared = merit <= centre.merit() / _NEARLY_CLEARED
            if nearly_cleared:
                damping /= _AFTER_FULL_STEP if length == 1 else _AFTER_SHORT_STEP
            if nearly_cleared or not accepted:
                centre, merits = state, [state.merit()]
        raise Stalled("prices grow without bound")


def _evaluate(session: Session, limits: FlowBounds, point: Point, multiplier: Floats) -> _State:
    network = session.network
    supply, sensitivity = _responses(session, point.price)
    slack = limits.slack(network.flows(point))
    others = np.append(fischer_burmeister(multiplier, slack), network.equality_residual(point))
    if session.start is not None:  # from zero prices it holds, and every step keeps it
        others = np.append(others, network.stationarity(point))
    excess = network.excess(point, supply)
    return _State(point, multiplier, slack, supply, sensitivity, excess, others)


def _responses(session: Session, price: Floats) -> tuple[Floats, TotalSensitivity]:
    """Supply and its sensitivity. From quantities alone, that takes a second round."""
    if Condition.QUANTITY_ONLY not in session.exchange.conditions:
        offers = session.ask(m.Quote(price, wants_sensitivity=True), m.Offer)
        supply = offers.by_good(offer.supply for offer in offers.each)
        return supply, offers.sensitivity(offer.sensitivity for offer in offers.each)
    rise, goods = _PRICE_RISE * max(largest(price), 1.0), np.arange(len(price))
    rounds = [session.ask(m.Quote(price + step), m.Offer) for step in (rise, 0.0)]
    higher, supply = (offers.by_good(offer.supply for offer in offers.each) for offers in rounds)
    return supply, TotalSensitivity(len(price), goods, goods, np.maximum(higher - supply, 0) / rise)


def _iterate(state: _State) -> Iterate:
    return Iterate(state.point, max(largest(state.excess), largest(state.others)))


def _direction(
    system: LinearisedMarket, limits: FlowBounds, state: _State, damping: float, pull: Floats
) -> tuple[Point, Floats]:
    """Solve Φ + H · d = 0. Each limit's row is φ − a · Δmultiplier − b · Δslack = 0."""
    norm = np.maximum(np.hypot(state.multiplier, state.slack), _LEAST_NORM)
    a, b = np.maximum(1 - state.multiplier / norm, _LEAST_DERIVATIVE), 1 - state.slack / norm
    phi = state.others[: len(limits)]
    try:
        change, flow_change = system.solve(
            state.point,
            state.supply + pull,
            state.sensitivity.plus(np.full(len(pull), damping)),
            hessian=limits.by_line(b / a),
            offset=limits.by_line(limits.sign * phi / a),
        )
    except Singular:
        raise Stalled("the Jacobian is singular") from None
    return change, (phi + b * limits.sign * flow_change[limits.line]) / a
