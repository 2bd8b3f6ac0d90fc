"""All the schedules that participants have proposed: the columns of the master problem."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from tatonne.coordinator.exchange import Infeasible
from tatonne.coordinator.session import Session
from tatonne.errors import ProtocolError
from tatonne.numerics.arrays import Bools, Floats, no_indices
from tatonne.protocol import messages as m

Limits = Mapping[int, tuple[float, float]]
"""The least and the most of some integers, by their numbers in the whole market."""


class SchedulePool:
    """The column pool. Blocks and integers are numbered over all participants. `block`, `cost`,
    `supply` and `integers` have an entry or a row for each proposed schedule."""

    def __init__(self, session: Session, price: Floats, radius: float) -> None:
        """Holds the first round of proposals, at these prices."""
        self._session, self._radius, listings = session, radius, session.market.listings
        self._first_integer = np.zeros(len(listings) + 1, np.intp)
        replies = self._ask(price, {})
        for listing, reply in zip(listings, replies, strict=True):
            if reply.profit is None:
                raise Infeasible(f"the limits of {listing.name} contradict each other")
        owners = [no_indices() if each.owner is None else each.owner for each in replies]
        self._first_integer = np.cumsum([0, *map(len, owners)])
        self._first_block = np.cumsum([0, *(len(each.block) for each in replies)])
        self.owner = np.concatenate(
            [o + k for o, k in zip(owners, self._first_block, strict=False)]
        )
        """Each integer's block."""
        self.blocks, self.block, self.cost = int(self._first_block[-1]), no_indices(), np.zeros(0)
        self.supply = csr_array((0, session.network.good_count))
        self.integers = csr_array((0, len(self.owner)))
        self.first_profit = self._take(replies)

    def propose(self, price: Floats, limits: Limits) -> float:
        """Hold a round, and give the most that all participants could earn: −∞ if one of them has
        no choice within the limits."""
        return self._take(self._ask(price, limits))

    def allowed(self, limits: Limits) -> Bools:
        """Whether each column keeps within the limits."""
        allowed = np.ones(len(self.cost), bool)
        if limits:
            limited, (least, most) = np.array(list(limits)), np.array(list(limits.values())).T
            values = self.integers[:, limited].tocoo()
            breaks = (values.data < least[values.col]) | (values.data > most[values.col])
            allowed[values.row[breaks]] = False
            needed = (least > 0) | (most < 0)  # a column without an entry has the value 0
            has = np.bincount(values.row[needed[values.col]], minlength=len(allowed))
            needs = np.bincount(self.owner[limited[needed]], minlength=self.blocks)
            allowed &= has == needs[self.block]
        return allowed

    def by_participant(self, values: Floats) -> list[Floats]:
        """A value for each integer, split among the participants."""
        return np.split(values, self._first_integer[1:-1])

    def _ask(self, price: Floats, limits: Limits) -> list[m.Schedules]:
        limited, asked = np.array(list(limits), np.intp), {}
        bounds = np.reshape(list(limits.values()), (-1, 2))
        for k, (first, end) in enumerate(pairwise(self._first_integer)):
            own = (first <= limited) & (limited < end)
            least, most = bounds[own].T.astype(float)
            asked[k] = m.AskSchedules(price, self._radius, limited[own] - first, least, most)
        return list(self._session.ask_each(asked, m.Schedules).each)

    def _take(self, replies: list[m.Schedules]) -> float:
        blocks, supplies, integers = [self.block], [self.supply], [self.integers]
        for k, reply in enumerate(replies):
            listing, supply, values = self._session.market.listings[k], reply.supply, reply.integers
            first, end = self._first_block[k : k + 2]
            widths = (len(listing.goods), self._first_integer[k + 1] - self._first_integer[k])
            if (supply.shape[1], values.shape[1]) != widths or (reply.block >= end - first).any():
                raise ProtocolError(
                    f"refused a message from {listing.name}: it has the wrong shape"
                )
            blocks.append(first + reply.block)
            for parts, own, column in (
                (supplies, supply, listing.goods[supply.column]),
                (integers, values, self._first_integer[k] + values.column),
            ):
                shape = (len(reply.block), parts[0].shape[1])
                parts.append(csr_array((own.value, (own.row, column)), shape))
        self.block = np.concatenate(blocks)
        self.cost = np.concatenate([self.cost, *(each.cost for each in replies)])
        self.supply, self.integers = (csr_array(vstack(e, "csr")) for e in (supplies, integers))
        return sum(-np.inf if each.profit is None else each.profit for each in replies)
