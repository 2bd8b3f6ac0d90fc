"""The Gaussian mechanism on a participant's replies."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np

from tatonne.agents.endpoint import Handler
from tatonne.agents.responders.bounded import BoundedQuote
from tatonne.errors import Refusal
from tatonne.protocol import messages as m
from tatonne.protocol.fields import Amount, Count, Positive, Record


@dataclass(frozen=True)
class Change(Record):
    """How far neighbouring data sets may differ, as L2 norms over the participant's goods."""

    cost: Amount
    load: Amount


@dataclass(frozen=True)
class Gaussian(Record):
    """Clip to ±bound, and add noise with σ = multiplier · L2 sensitivity, in at most `rounds`.

    Without a `change`, any two sets of data are neighbours.
    """

    bound: Positive | None
    multiplier: Positive
    rounds: Count
    seed: tuple[Count, ...]
    change: Change | None = None


class Noisy:
    """Adds noise to each supply. Nothing else that depends on private data gets out."""

    def __init__(self, inner: Handler, noise: Gaussian) -> None:
        self._inner, self._noise = inner, noise
        self._rounds_left = noise.rounds
        self._random = np.random.default_rng(noise.seed)
        self._released = np.zeros(0)
        self._penalty = inf  # of the last damped quote, whose supply a confirmation repeats

    def __call__(self, number: int, asked: m.Announcement) -> m.Reply:
        if isinstance(asked, m.AskDisclosure):
            return self._inner(number, asked)
        if not isinstance(asked, m.Quote | m.DampedQuote | m.Confirm):
            raise Refusal("sends only quantities with noise")
        if not self._rounds_left:
            raise Refusal("has spent its privacy budget")
        self._rounds_left -= 1
        reply: Any = self._inner(number, self._bounded(asked))
        if isinstance(reply, m.Failure | m.Unable):
            return reply
        if isinstance(reply, m.Obligation):
            return m.Failure("its own limits contradict each other")
        if isinstance(asked, m.DampedQuote):
            self._penalty = asked.penalty
        bound, goods = self._noise.bound or inf, len(reply.supply)
        noise = self._random.normal(0, self._noise.multiplier * self.sensitivity(goods), goods)
        supply = np.clip(reply.supply, -bound, bound) + noise
        if isinstance(asked, m.Confirm):
            return m.Confirmation(supply, None, 0.0)
        self._released = supply
        return m.Offer(supply)

    def sensitivity(self, goods: int) -> float:
        """The L2 sensitivity of the last supply, given all earlier releases:
        min(2 · bound · √goods, change.cost / penalty + change.load)."""
        change, clipped = self._noise.change, 2 * (self._noise.bound or inf) * sqrt(goods)
        return min(clipped, change.cost / self._penalty + change.load) if change else clipped

    def _bounded(self, asked: m.Quote | m.DampedQuote | m.Confirm) -> m.Announcement:
        if not (change := self._noise.change):
            return asked
        if isinstance(asked, m.Confirm):
            if not len(self._released):  # only a quote shows that the bound holds
                raise Refusal("has no supply to confirm")
            return asked
        anchor = self._released if len(self._released) else np.zeros(len(asked.price))
        penalty = asked.penalty if isinstance(asked, m.DampedQuote) else 0.0
        return BoundedQuote(asked.price, penalty, anchor, change.cost > 0, change.load > 0)
