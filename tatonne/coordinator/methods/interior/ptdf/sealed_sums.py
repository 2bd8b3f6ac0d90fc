"""The coordinator's side of sealed clearing: it relays envelopes, and hears only decisions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.coordinator.aggregation import roster
from tatonne.coordinator.methods.interior.ptdf.grid import MonitoredGrid
from tatonne.coordinator.methods.interior.ptdf.sums import Answer, Question
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.session import Iterate, Session
from tatonne.errors import ProtocolError
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints, largest
from tatonne.numerics.bounds import price_sizes
from tatonne.protocol import messages as m
from tatonne.protocol.codec import pack
from tatonne.protocol.matrix import Matrix

R = TypeVar("R", bound=m.Reply)

MOST_ROWS = 120
"""The most rows of the clerks' Newton system. At this size a step takes them several seconds."""
_MOST_FACTORS = 4_000_000  # of all lines with limits: a brief of 64 MB
_ROUNDING = 1e-13  # a smaller distribution factor is zero


@dataclass(frozen=True, kw_only=True)
class SealedIterate(Iterate):
    """An iterate whose flows nobody knows."""

    confirm: Callable[[], bool]
    """Holds the final check, and gives its verdict."""
    variables: Callable[[Floats], Floats]
    """The network's variables, should the participants disclose their net supply."""


def objection(market: Market) -> str | None:
    """Why this market cannot be cleared sealed, if so."""
    if taken := [listing.name for listing in market.listings if listing.name in m.CLERKS]:
        return f"cannot seal a market with a participant named {taken[0]}"
    copies = len(market.periods) * len(market.states)
    if copies > MOST_ROWS:
        return _too_many(copies, "at least one balance for each period and state")
    try:
        reduced = ReducedNetwork(market.network())
    except ValueError:
        return "cannot seal a grid whose reactances cancel, so that it has no PTDFs"
    if len(reduced.balances) > MOST_ROWS:
        return _too_many(len(reduced.balances), "the balances of all islands, periods and states")
    if (factors := len(reduced.limited) * len(_traded(market)) // copies) > _MOST_FACTORS:
        return f"cannot seal a grid of {factors:,} PTDFs; the clerks take {_MOST_FACTORS:,}"
    return None


def _too_many(rows: int, what: str) -> str:
    return f"cannot seal a system of {rows:,} rows ({what}); the clerks take {MOST_ROWS}"


def _traded(market: Market) -> Ints:
    return np.unique(np.concatenate([listing.goods for listing in market.listings]))


class SealedSums:
    """Making one holds the two rounds in which keys are exchanged and the clerks are briefed."""

    most_rows = MOST_ROWS

    def __init__(self, session: Session, reduced: ReducedNetwork) -> None:
        self._session, market = session, session.market
        listings, states = market.listings, len(market.states)
        self._participants, self._clerks = range(len(listings)), session.exchange.clerks
        everyone = dict.fromkeys(
            [*self._participants, *self._clerks], m.AskKey(session.exchange.run)
        )
        *keys, first, second, third = session.ask_each(everyone, m.PublicKey).each
        clerks_keys = (first.key, second.key, third.key)
        signatures = (first.signature, second.signature, third.signature)

        is_traded = np.isin(np.arange(session.network.good_count), _traded(market))
        every_row = reduced.balances.joined(reduced.of_lines(reduced.limited))
        factors = csr_array(every_row.factors @ diags_array(is_traded.astype(float)))
        factors.data[np.abs(factors.data) < _ROUNDING] = 0.0
        factors.eliminate_zeros()
        members = roster(market, keys).members
        told: dict[int, m.Announcement] = {
            k: m.Seal(clerks_keys, len(market.goods), states, each.goods, each.dense, signatures)
            for k, each in enumerate(members)
        }
        brief = m.Brief(members, states, Matrix.of(factors), len(reduced.balances))
        session.ask_each(told | dict.fromkeys(self._clerks, brief), m.Ready)
        self._limited = reduced.limited

    def collect(self, announcement: m.Announcement) -> None:
        self._session.need_rounds(2)
        self._offers = self._sealed(announcement)

    def answer(self, question: Question) -> Answer:
        grid, own = question.grid, question.grid.barrier
        decide = partial(
            m.Decide,
            matrix=Matrix.of(question.matrix),
            side=question.side,
            side_by_mu=question.side_by_mu,
            mu=question.mu,
            gap=own.gap,
            terms=own.terms,
            residual=own.residual,
            cut=own.cut,
            levels=question.levels,
            checked=question.checked,
        )
        told = self._ask_clerks(decide, grid, self._offers, m.Decision)
        if (told.overloaded >= len(self._limited)).any() or (
            told.step is not None and len(told.step) != len(grid.rows)
        ):
            raise ProtocolError("refused the clerks' decision: it has the wrong shape")
        return Answer(told.mu, told.cut, told.passed, self._limited[told.overloaded], told.step)

    def iterate(self, grid: MonitoredGrid, iterate: Iterate) -> SealedIterate:
        return SealedIterate(
            **vars(iterate),
            confirm=partial(self._confirm, grid, iterate.point.price),
            variables=partial(grid.reduced.variables, kept=grid.kept),
        )

    def _confirm(self, grid: MonitoredGrid, price: Floats) -> bool:
        """The grid's own variables are public, so the coordinator judges those by itself."""
        (gains, sizes), tolerance = grid.gains(), self._session.tolerance
        if largest(gains / sizes) > tolerance * price_sizes(price).max():
            return False
        judge = partial(m.Judge, unmet=grid.unmet(), gain=float(gains.sum()), tolerance=tolerance)
        return self._ask_clerks(judge, grid, self._sealed(m.Confirm(price)), m.Verdict).passed

    def _sealed(self, announcement: m.Announcement) -> tuple[int, Sequence[m.Sealed]]:
        exchange = self._session.exchange
        replies = exchange.ask_each(dict.fromkeys(self._participants, announcement), m.Sealed)
        return exchange.traffic.rounds, replies.each

    def _ask_clerks(
        self,
        announcement: Callable[[m.Batch], m.Announcement],
        grid: MonitoredGrid,
        sealed: tuple[int, Sequence[m.Sealed]],
        expected: type[R],
    ) -> R:
        """Relay the envelopes, and give the answer on which all three clerks agree.

        A line's flow is its flow without any supply, less factors · supply. So the limits of the
        unmonitored lines go to the clerks as bounds on factors · supply.
        """
        network, lines = grid.reduced.network, self._limited
        idle = network.flow @ grid.reduced.variables(np.zeros(network.good_count), grid.kept)
        idle = (idle + network.base_flow)[lines]
        monitored = np.searchsorted(lines, grid.lines)
        lower, upper = idle - network.upper[lines], idle - network.lower[lines]
        lower[monitored], upper[monitored] = -np.inf, np.inf
        number, replies = sealed
        asked = {
            place: announcement(
                m.Batch(
                    number, tuple(each.envelopes[k] for each in replies), monitored, lower, upper
                )
            )
            for k, place in enumerate(self._clerks)
        }
        answers = self._session.exchange.ask_each(asked, expected).each
        if len(set(map(pack, answers))) > 1:
            raise ProtocolError("the clerks' answers differ")
        return answers[0]
