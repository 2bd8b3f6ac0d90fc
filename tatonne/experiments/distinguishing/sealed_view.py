"""What a sealed run makes public, from a simulation with the clerks' arithmetic in the clear."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from tatonne.agents.endpoint import Endpoint, Handler
from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.loop import coordinate
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.interior.path import FIRST_MU
from tatonne.coordinator.methods.interior.ptdf.open_sums import OpenSums
from tatonne.coordinator.methods.interior.ptdf.path import (
    SECRET_PATIENCE,
    TooManyLines,
    follow_reduced_path,
)
from tatonne.coordinator.methods.interior.ptdf.sealed_sums import MOST_ROWS
from tatonne.coordinator.methods.interior.ptdf.sums import Answer, Question
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.experiments.distinguishing.observation import AT_THE_END, Features, Observation
from tatonne.modelling.private.private import Private
from tatonne.privacy.sealing import secret_path
from tatonne.run.plan import Plan

Decisions = list[tuple[Question, Answer]]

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


class _Clerks(OpenSums):
    """Records what the clerks would open. Like them, it checks flows only when the duality gap
    passes one of the question's `levels`."""

    watched_gap = 0.0

    def __init__(self, session: Session, balances: int, decisions: Decisions) -> None:
        super().__init__(session, balances)
        self.most_rows, self._decisions = MOST_ROWS, decisions

    def answer(self, question: Question) -> Answer:
        answer = super().answer(question)
        self._decisions.append((question, answer))
        return answer


class _Simulation(Method):
    """The first search of a sealed run."""

    name: ClassVar[str] = "interior"
    rebases = "never"
    _decisions: Decisions = PrivateAttr(default_factory=list)

    @property
    def decisions(self) -> Decisions:
        return self._decisions

    def search(self, session: Session) -> Iterator[Iterate]:
        reduced = ReducedNetwork(session.network)
        clerks = _Clerks(session, len(reduced.balances), self._decisions)
        path = follow_reduced_path(session, reduced, clerks, FIRST_MU, SECRET_PATIENCE)
        try:
            yield from (step[0] for step in path)
        except TooManyLines:
            raise Stalled("too many lines would have to be monitored") from None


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
        if len(decision[1].overloaded):
            phases.append([])
    for number, phase in enumerate(filter(None, phases)):
        mu = np.array([[question.mu, answer.mu] for question, answer in phase])
        flags = np.array([[answer.cut, answer.passed] for _, answer in phase], float)
        signals = np.column_stack([np.log(mu[:, 1] + _TINY), mu[:, 1] / mu[:, 0], flags])
        price = np.array([question.point.price for question, _ in phase])
        step, left = np.diff(price, axis=0, prepend=price[:1]), price - price[-1]
        sizes = np.log(np.abs([step, left]) + _TINY)
        views = np.stack([price, step, left / mu[:, :1], *sizes], axis=1)
        # Lengths, and sums over the phase, need no alignment.
        common[AT_THE_END, f"{number}"] = np.append(len(phase), signals.sum(axis=0))
        for line in phase[-1][1].overloaded:
            common[AT_THE_END, f"{number} line {line}"] = np.ones(1)
        for k in range(len(phase)):
            for place in (k, k - len(phase)):
                known = place + 1 if number == 0 and place >= 0 else AT_THE_END
                common[known, f"{number} {place}"] = signals[k]
                prices[known, f"{number} {place} price"] = views[k]
    return common, prices
