"""The spot equilibrium as a piecewise linear function of the positions, found by messages.

This is parametric pivoting on the complementarity problem (18), with its rows in many hands: each
participant keeps the basis of its own bounds, and the coordinator that of the lines.
"""

from collections import defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, TypeVar

import numpy as np

from tatonne.coordinator.factorisations import Singular
from tatonne.coordinator.linearised import LinearisedMarket
from tatonne.coordinator.session import Session, Stalled
from tatonne.coordinator.totals import Replies
from tatonne.errors import ProtocolError
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats
from tatonne.numerics.basis import Basis, Flip, Ray, ties
from tatonne.protocol import messages as m
from tatonne.protocol.fields import restricted

T = TypeVar("T")
Questions = list[tuple[int, m.Request]]
RequestSequence = Generator[Questions, list[Any], T]
"""Yields a round's requests, each for one participant, is sent their answers, and returns a T."""

_BINDING = 1e10  # the Hessian of a full line: finite, in case several say the same
_BLOCK_PIVOTS = 3  # attempts that flip all blocked bounds at once, before Murty's rule
_MOST_PIVOTS = 2000  # at one degenerate point, after which the run has stalled
# By attempt: rates below this are taken for rounding error in the ratio test.
_NOISE = (1e-11, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6)


def in_shared_rounds(sequences: Sequence[RequestSequence[T]]) -> RequestSequence[list[T]]:
    """One sequence that takes a step of each of these in every round."""
    ends: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(sequences)))
    while True:
        waiting: dict[int, Questions] = {}
        for k, answered in answers.items():
            try:
                waiting[k] = sequences[k].send(answered)
            except StopIteration as end:
                ends[k] = end.value
        if not waiting:
            return [ends[k] for k in range(len(sequences))]
        received = iter((yield [each for questions in waiting.values() for each in questions]))
        answers = {k: [next(received) for _ in questions] for k, questions in waiting.items()}


def hold_round(session: Session, questions: Questions, forget: Sequence[int]) -> list[Any]:
    """Hold one round, and give the answers in the order of the questions."""
    listings = session.market.listings
    asked: dict[int, list[m.Request]] = defaultdict(list)
    asked |= {k: [] for k in range(len(listings)) if forget}
    for k, request in questions:
        asked[k].append(restricted(request, listings[k].goods))
    numbers = np.array(forget, np.intp)
    replies = session.ask_each(
        {k: m.Requests(tuple(v), numbers) for k, v in asked.items()}, m.Answers
    )
    answers = {}
    for (k, requests), reply in zip(asked.items(), replies.each, strict=True):
        if [each.kind for each in reply.answers] != [each.kind for each in requests]:
            raise ProtocolError(f"refused a message from {listings[k].name}: not as requested")
        answers[k] = iter(reply.answers)
    return [next(answers[k]) for k, _ in questions]


@dataclass(frozen=True)
class Piece:
    """A line from `point` at the rate `change`, on which the positions move at the rate `drive`.

    Positions and `rooms` have an entry for each participant, and `rooms` one more for the lines.
    A room is the length at which that party's active set changes.
    """

    number: int
    point: Point
    change: Point
    lines: Ray
    positions: Floats
    drive: Floats
    rooms: Floats

    @property
    def length(self) -> float:
        """How far it holds."""
        return float(self.rooms.min())


@dataclass(frozen=True)
class Spot:
    """One spot equilibrium: a length along a piece."""

    piece: Piece
    length: float

    @property
    def point(self) -> Point:
        """The prices and flows."""
        return self.piece.point.moved(self.piece.change, self.length)

    @property
    def positions(self) -> Floats:
        """Each participant's forward position."""
        return self.piece.positions + self.length * self.piece.drive


class Pieces:
    """Holds the rounds that lead from one linear piece of the spot equilibrium to the next."""

    def __init__(self, session: Session) -> None:
        self._session, network = session, session.network
        self._numbers = count(1)
        self._whole = LinearisedMarket(network, exact=True)
        self._rates = LinearisedMarket(
            replace(
                network,
                base_withdrawal=0 * network.base_withdrawal,
                equality_target=0 * network.equality_target,
                cost=0 * network.cost,
            ),
            exact=True,
        )

    def pinned(self, point: Point, positions: Floats) -> Spot:
        """Where a method has left the participants, with each bound taken to hold or not."""
        network = self._session.network
        self._session.ask(m.Pin(point.price), m.Ready)
        flows = network.flows(point)
        lines = Basis.nearest(network.lower, network.upper, flows, point.shadow_price)
        point, rest = replace(point, shadow_price=lines.margin), network.at_rest()
        ray = lines.ray(0 * flows, 0 * flows)
        return Spot(Piece(0, point, rest, ray, positions, 0 * positions, np.zeros(1)), 0.0)

    def corrected(self, spot: Spot) -> RequestSequence[Spot]:
        """The exact equilibrium nearby, by a homotopy that scales all residuals down to zero."""
        piece = yield from self.onward(spot, None, [])
        while piece.length < 1:
            piece = yield from self.onward(Spot(piece, piece.length), None, [], pivot=True)
        return Spot(piece, 1.0)

    def onward(
        self, spot: Spot, drive: Floats | None, made: list[int], pivot: bool = False
    ) -> RequestSequence[Piece]:
        """The piece that leads on from here. With `pivot`, this is the end of a piece that had the
        same drive. The numbers of new pieces are added to `made`.

        At a degenerate point several bases meet. All blocked bounds are flipped at once a few
        times, and then only the first, which is Murty's rule. That cycles only on a rate that is
        rounding error, so each attempt overlooks somewhat larger ones.
        """
        everyone = len(self._session.market.listings) + 1
        for attempt in range(_MOST_PIVOTS):
            flips: list[Flip] = ["all" if pivot or attempt else "none"] * everyone
            if attempt > _BLOCK_PIVOTS:
                flips = ["none"] * everyone
                flips[ties(spot.piece.rooms, spot.length)[0]] = "first"
            piece = yield from self._branch(
                spot, drive, flips, _NOISE[min(attempt, len(_NOISE) - 1)]
            )
            made.append(piece.number)
            if not len(ties(piece.rooms, 0.0)):
                return piece
            spot = Spot(piece, piece.length)
        raise Stalled("no piece of the spot equilibrium leads on from a degenerate point")

    def _branch(
        self, spot: Spot, drive: Floats | None, flips: list[Flip], noise: float
    ) -> RequestSequence[Piece]:
        market, network, number = self._session.market, self._session.network, next(self._numbers)
        everyone = range(len(market.listings))
        drives = [None] * len(everyone) if drive is None else drive.tolist()
        responses = yield [
            (k, m.Branch(number, spot.piece.number, spot.length, flips[k], drives[k]))
            for k in everyone
        ]
        total = Replies(market.listings, len(market.goods), responses)
        lines = spot.piece.lines.at(spot.length, flips[-1])
        point = replace(spot.point, shadow_price=lines.margin)
        hessian = _BINDING * np.abs(lines.side)
        flow_residual = (network.flows(point) - lines.value) * (drive is None)
        system, origin = (self._whole, point) if drive is None else (self._rates, network.at_rest())
        try:
            change, flow_rate = system.solve(
                origin,
                total.by_good(each.supply_rate for each in responses),
                total.sensitivity(each.sensitivity for each in responses),
                hessian,
                offset=hessian * flow_residual,
            )
        except Singular:
            raise Stalled("the spot prices are not determined") from None

        rooms = yield [(k, m.Heading(number, change.price, noise)) for k in everyone]
        ray = lines.ray(flow_residual + flow_rate, change.shadow_price, noise)
        lengths = np.array([*(each.length for each in rooms), ray.length])
        moving = np.zeros(len(everyone)) if drive is None else drive
        return Piece(number, point, change, ray, spot.positions, moving, lengths)
