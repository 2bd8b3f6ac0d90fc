"""The PTDF formulation, sealed: the coordinator relays envelopes, and hears only decisions."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.coordinator.exchange import roster
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.interior.path import PathPoint
from tatonne.coordinator.interior.ptdf import PtdfSystem
from tatonne.coordinator.interior.stopping import GAP_AT_REST, Measurement
from tatonne.coordinator.reduction import NoPtdfs, ReducedNetwork
from tatonne.coordinator.session import Session, Stalled
from tatonne.errors import ProtocolError
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, Ints, largest
from tatonne.numerics.bounds import price_sizes, ranges, regret
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.codec import pack
from tatonne.protocol.matrix import Matrix

R = TypeVar("R", bound=m.Reply)

MOST_ROWS = 120
"""The most rows of the clerks' Newton system. At this size a step takes them several seconds."""
_MOST_FACTORS = 4_000_000  # of all lines with limits: a brief of 64 MB
_ROUNDING = 1e-13  # a smaller distribution factor is zero
_EARLY_LEVELS = (1e-2, 1e-5)  # of the relative duality gap, at which flows are checked
_LEAST_MU = 1e-18  # keeps the barrier parameter positive: the clerks may open it as zero
_HIGHEST_PRICE = 1e10  # a higher price has diverged, and the search is stuck


def objection(market: Market) -> str | None:
    """Why this market cannot be cleared sealed, if so."""
    if taken := [listing.name for listing in market.listings if listing.name in m.CLERKS]:
        return f"cannot seal a market with a participant named {taken[0]}"
    copies = len(market.periods) * len(market.states)
    if copies > MOST_ROWS:
        return _too_many(copies, "at least one balance for each period and state")
    try:
        reduced = ReducedNetwork(market.network())
    except NoPtdfs:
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


class DecidedSystem(PtdfSystem):
    """Knows of the offers only a `Decision` in each round. That tells which of three `levels` the
    duality gap is below, and flows are checked only as it passes one."""

    patience = 32  # a secret path starts off centre, and so has more steps cut short

    def begin(self, grid: GridModel, centre: m.Centre) -> None:
        last = GAP_AT_REST * self._session.tolerance
        self._levels, self._checked = np.append(np.maximum(_EARLY_LEVELS, last), last), 0
        super().begin(grid, centre)

    def measure(self, mu: float) -> Measurement:
        point, goods = self._point(), self._session.market.goods
        self._decision = told = self._decide(point, mu)
        gap = float(np.append(1.0, self._levels / 2)[told.passed])  # somewhere below that level
        priced = goods.are(Product.ENERGY, Product.WHEELING, Product.RESERVE, Product.PERMIT)
        stuck = told.step is None or largest(point.price) > _HIGHEST_PRICE
        next_mu = max(told.mu, _LEAST_MU)
        return Measurement(point, mu, gap, told.cut, next_mu, next_mu, priced, stuck=stuck)

    def violated(self, here: PathPoint) -> Ints:
        # If the search goes on after it claimed an end, the final check may have met an overload.
        ended, passed = here.error <= self._session.tolerance, self._decision.passed
        self._checked = passed - 1 if ended else max(self._checked, passed)
        return self._decision.overloaded

    def recentre(self, rows: Ints, mu: float) -> None:
        if len(self._network.rows) + len(rows) > MOST_ROWS:
            lines = len(self._network.lines) + len(rows)
            raise Stalled(
                f"{lines} lines would have to be monitored, and the clerks take {MOST_ROWS} rows"
            )
        self._checked = 0
        super().recentre(rows, mu)

    def _solve(self, mu: float) -> Floats:
        assert self._decision.step is not None
        return self._decision.step

    @abstractmethod
    def _decide(self, point: Point, mu: float) -> m.Decision:
        """The decision on the last offers, with overloaded lines as rows of the network."""


class SealedSystem(DecidedSystem):
    """Making one holds the two rounds in which keys are exchanged and the clerks are briefed. They
    are told of all limits then, so the grid can add none later."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        session.grid.add_all()
        market, reduced = session.market, ReducedNetwork(session.network)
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

    def own_check(self) -> bool:
        """The grid's own variables are public, so the coordinator judges those by itself."""
        network, point, tolerance = self._network, self._point(), self._session.tolerance
        bounded = (self._barrier.value, network.lower, network.upper)
        gains = regret(*bounded, self._margin)
        if largest(gains / ranges(*bounded)) > tolerance * price_sizes(point.price).max():
            return False
        unmet = network.rows.target - network.delivery @ self._barrier.value
        # The clerks weigh a row's residual against the supply in it, and some rows have none.
        factors = network.rows.factors[:, _traded(self._session.market)]
        size = abs(network.delivery) @ np.abs(self._barrier.value)
        unmet[(abs(factors).sum(axis=1) < _ROUNDING) & (np.abs(unmet) <= tolerance * size)] = 0.0
        judge = partial(m.Judge, unmet=unmet, gain=float(gains.sum()), tolerance=tolerance)
        self._seal(m.Confirm(point.price))
        return self._ask_clerks(judge, point, m.Verdict).passed

    def _collect(self, announcement: m.Announcement) -> None:
        self._session.need_rounds(2)
        self._seal(announcement)

    def _decide(self, point: Point, mu: float) -> m.Decision:
        own, (matrix, side, side_by_mu) = self._barrier, self._own_part(stepping.fading_slope(mu))
        decide = partial(
            m.Decide,
            matrix=Matrix.of(matrix),
            side=side,
            side_by_mu=side_by_mu,
            mu=mu,
            gap=own.gap,
            terms=own.terms,
            residual=own.residual,
            cut=own.cut,
            levels=self._levels,
            checked=self._checked,
        )
        told = self._ask_clerks(decide, point, m.Decision)
        if (told.overloaded >= len(self._limited)).any() or (
            told.step is not None and len(told.step) != len(side)
        ):
            raise ProtocolError("refused the clerks' decision: it has the wrong shape")
        return replace(told, overloaded=self._limited[told.overloaded])

    def _seal(self, announcement: m.Announcement) -> None:
        """Hold a round with the participants, and keep its number and their envelopes."""
        exchange = self._session.exchange
        replies = exchange.ask_each(dict.fromkeys(self._participants, announcement), m.Sealed)
        self._sealed: tuple[int, Sequence[m.Sealed]] = (exchange.traffic.rounds, replies.each)

    def _ask_clerks(
        self, announcement: Callable[[m.Batch], m.Announcement], point: Point, expected: type[R]
    ) -> R:
        """Relay the last envelopes, and give the answer on which all three clerks agree.

        A line's flow is its flow without any supply, less factors · supply. So the limits of the
        unmonitored lines go to the clerks as bounds on factors · supply.
        """
        network, lines = self._grid.network, self._limited
        idle, monitored = network.flows(point)[lines], np.searchsorted(lines, self._network.lines)
        lower, upper = idle - network.upper[lines], idle - network.lower[lines]
        lower[monitored], upper[monitored] = -np.inf, np.inf
        number, replies = self._sealed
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
