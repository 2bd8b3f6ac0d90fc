"""Puts a user's own participant behind the protocol."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tatonne.agents import own
from tatonne.agents.participant import Participant, Search
from tatonne.agents.proposing import Proposer
from tatonne.agents.roles import Custom
from tatonne.errors import InputError, Unfit
from tatonne.numerics.arrays import Floats, dot
from tatonne.plugins import describe, resolve
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Dense


def custom_participant(custom: Custom) -> Participant:
    """Call the user's function. An InputError's message follows the participant's name."""
    shape = (len(custom.nodes), len(custom.hours))
    try:
        factory = resolve(custom.factory, Path(custom.folder))
        made = factory(list(custom.nodes), custom.hours.copy(), **json.loads(custom.arguments))
    except Exception as error:
        cause = error if isinstance(error, InputError) else describe(error)
        raise InputError(f"could not be built by {custom.factory}: {cause}") from error
    if not isinstance(made, own.Participant):
        raise InputError(f"is a {type(made).__name__}, not a tatonne.Participant")
    if specialised := getattr(made, "specialised", None):
        return specialised(shape) or _Responder(made, shape)
    return _Responder(made, shape)


class _Responder(Participant):
    """Answers whatever best responses alone can answer."""

    def __init__(self, inner: own.Participant, shape: tuple[int, int]) -> None:
        self._inner, self._shape = inner, shape
        self._supply, self._cost = np.zeros(shape[0] * shape[1]), 0.0

    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        supply = self.respond_damped(price, 0.0)
        if not wants_sensitivity:
            return m.Offer(supply)
        sensitivity = self._inner.sensitivity(self._shaped(price))
        if sensitivity is None:
            raise Unfit("gives no sensitivities; use the method admm")
        return m.Offer(supply, Dense(_flat(sensitivity, len(price) ** 2, "sensitivity")))

    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        self._supply, self._cost = self.best(price, penalty)
        return self._supply

    def centre(self, start: m.Centre) -> Search:
        raise Unfit("is not a quadratic program, as interior needs; use the method admm")

    def proposer(self, first: m.Propose) -> Proposer:
        return _Proposer(self, len(self._supply))

    def adopt(self, supply: Floats, cost: float) -> None:
        """Take a mix of earlier choices. Its cost is at most the mix of theirs."""
        self._supply, self._cost = supply, cost

    def confirm(self, price: Floats) -> m.Confirmation:
        supply, cost = self.best(price, 0.0)
        gain = dot(price, supply - self._supply) - (cost - self._cost)
        return m.Confirmation(self._supply, max(gain, 0.0), violation=0.0)

    def obligation(self) -> m.Obligation:
        raise Unfit("cannot take part in the test for infeasibility")

    def disclose(self) -> m.Disclosure:
        return m.Disclosure(self._supply, self._cost, 0.0, True, (), np.zeros(0))

    def best(self, price: Floats, penalty: float) -> tuple[Floats, float]:
        """The best supply, and its cost."""
        supply, cost = self._inner.respond(self._shaped(price), penalty, self._shaped(self._supply))
        return _flat(supply, len(price), "supply"), float(cost)

    def _shaped(self, values: Floats) -> Floats:
        return values.reshape(self._shape).copy()


class _Proposer(Proposer):
    """Knows no marginal costs. Its variables are its supply and then its cost, at the price 1."""

    def __init__(self, owner: _Responder, goods: int) -> None:
        self._owner, good = owner, np.arange(goods)
        delivery = Matrix((goods, goods + 1), good, good, np.ones(goods))
        part, nothing = np.zeros(goods + 1, np.intp), Matrix.zero(*delivery.shape)
        super().__init__(m.Outline(part, delivery, np.zeros(goods), nothing))

    def choose(self, asked: m.Propose) -> m.Proposal:
        self.adopt(choice := np.append(*self._owner.best(asked.price, 0.0)))
        return m.Proposal(choice, np.append(0 * asked.price, 1.0), np.zeros(len(choice)))

    def adopt(self, choice: Floats) -> Floats:
        self._owner.adopt(choice[:-1], float(choice[-1]))
        return choice[:-1]


def _flat(values: ArrayLike, size: int, what: str) -> Floats:
    flat = np.array(values, float).ravel()
    if len(flat) != size:
        raise ValueError(f"its {what} has {len(flat)} entries, not {size}")
    return flat
