"""What a sealed run makes public, from a simulation with the clerks' arithmetic in the clear."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from tatonne.agents.endpoint import Endpoint, Handler
from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.factorisations import Singular
from tatonne.coordinator.interior.path import cold_centre, follow_path
from tatonne.coordinator.interior.ptdf import OpenPtdfSystem
from tatonne.coordinator.interior.sealed import DecidedSystem
from tatonne.coordinator.loop import coordinate
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.session import Iterate, Session
from tatonne.experiments.distinguishing.observer import AT_THE_END, Features, Observation
from tatonne.market.network import Point
from tatonne.modelling.private.private import Private
from tatonne.numerics.arrays import Floats, no_indices
from tatonne.privacy.sealing import secret_path
from tatonne.protocol import messages as m
from tatonne.run.plan import Plan

Decisions = list[tuple[Floats, float, m.Decision]]
"""For each round: its prices, its μ, and what the clerks open."""

_TINY = 1e-30  # stands for zero in a logarithm


def observe_sealed(plan: Plan, secret: bytes) -> Observation:
    """Hold one run, with each participant on the path that it draws from this secret."""
    endpoints = []
    for spec in plan.setup.launch_specs(plan.scenario, plan.limit, secret):
        assert isinstance(spec.private, Private)
        endpoints.append(Endpoint(spec.private, partial(_on_path, spec.secret)))

    def carry(announcements: Sequence[bytes]) -> list[bytes]:
        pairs = zip(endpoints, announcements, strict=True)
        return [each.handle(data) if data else b"" for each, data in pairs]

    market, method = plan.scenario.market, _Simulation()
    exchange = Exchange(market, carry)
    coordinate(market, method, exchange, plan.arguments["tolerance"], plan.limit, None, 0)
    common, prices = _features(method.decisions)
    own = [
        {name: p[:, each.goods].ravel() for name, p in prices.items()} for each in market.listings
    ]
    return Observation(exchange.traffic.rounds, common, own)


def _on_path(secret: bytes, _: str, inner: Handler) -> Handler:
    return partial(secret_path, secret, inner)


class _Clerks(DecidedSystem, OpenPtdfSystem):
    """Decides as the clerks would, and records what they would open."""

    def __init__(self, session: Session, decisions: Decisions) -> None:
        super().__init__(session)
        self._decisions = decisions

    def _decide(self, point: Point, mu: float) -> m.Decision:
        now, overloaded, step = OpenPtdfSystem.measure(self, mu), no_indices(), None
        if (passed := int(np.count_nonzero(now.gap < self._levels))) > self._checked:
            overloaded = self._grid.add_violated(point, self._network.unmonitored)
        next_mu = max(mu, now.recentring_mu) if len(overloaded) else min(mu, now.next_mu)
        with suppress(Singular):
            step = None if len(overloaded) else OpenPtdfSystem._solve(self, next_mu)
        decision = m.Decision(next_mu, now.cut, passed, overloaded, step)
        self._decisions.append((point.price, mu, decision))
        return decision


class _Simulation(Method):
    """The first search of a sealed run."""

    name: ClassVar[str] = "interior"
    rebases = "never"
    _decisions: Decisions = PrivateAttr(default_factory=list)

    @property
    def decisions(self) -> Decisions:
        return self._decisions

    def search(self, session: Session) -> Iterator[Iterate]:
        return follow_path(session, _Clerks(session, self._decisions), cold_centre(session))


def _features(decisions: Decisions) -> tuple[Features, Features]:
    """The flags and μ; and the prices, as arrays with a column for each good.

    Runs differ in length, so each round is named twice: by its distance from the start of its
    phase, and from the end. A phase ends where lines are found overloaded.
    """
    common: Features = {}
    prices: Features = {}
    phases: list[Decisions] = [[]]
    for decision in decisions:
        phases[-1].append(decision)
        if len(decision[2].overloaded):
            phases.append([])
    for number, phase in enumerate(filter(None, phases)):
        mu = np.array([[last_mu, told.mu] for _, last_mu, told in phase])
        flags = np.array([[told.cut, told.passed] for _, _, told in phase], float)
        signals = np.column_stack([np.log(mu[:, 1] + _TINY), mu[:, 1] / mu[:, 0], flags])
        price = np.array([price for price, _, _ in phase])
        step, left = np.diff(price, axis=0, prepend=price[:1]), price - price[-1]
        sizes = np.log(np.abs([step, left]) + _TINY)
        views = np.stack([price, step, left / mu[:, :1], *sizes], axis=1)
        # Lengths, and sums over the phase, need no alignment.
        common[AT_THE_END, f"{number}"] = np.append(len(phase), signals.sum(axis=0))
        for line in phase[-1][2].overloaded:
            common[AT_THE_END, f"{number} line {line}"] = np.ones(1)
        for k in range(len(phase)):
            for place in (k, k - len(phase)):
                known = place + 1 if number == 0 and place >= 0 else AT_THE_END
                common[known, f"{number} {place}"] = signals[k]
                prices[known, f"{number} {place} price"] = views[k]
    return common, prices
