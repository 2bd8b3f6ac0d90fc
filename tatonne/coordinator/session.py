"""What a method works with, and the ways in which it can end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, TypeVar

from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.totals import Replies
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, Ints, no_indices
from tatonne.protocol.messages import Announcement, Reply

R = TypeVar("R", bound=Reply)


class OutOfRounds(Exception):
    """Only the round for the final check is left."""


class Stalled(Exception):
    """The method can go no further. The message says why."""


class Unsettled(Stalled):
    """The method has found no equilibrium, though it has shown that the market can clear."""


@dataclass(frozen=True)
class Iterate:
    """Where a method stands after a round.

    `error` is the method's own measure. The final check is held once it is within the tolerance.
    `stuck` asks for a test of whether the market can clear at all, before the method goes on.
    """

    point: Point
    error: float
    stuck: bool = False
    ready: bool = True
    """False while the participants do not hold the allocation that belongs to this point."""
    undetermined: Ints = field(default_factory=no_indices)
    """The goods that the method has found to clear at a whole range of prices."""
    proposed_price: Floats | None = None
    """What a user's own method yielded, where `point` has the grid's correction of it."""
    stage: str = ""
    """What a method of several stages is looking for."""
    own_check: Callable[[], bool] | None = None
    """Holds the final check and says whether it passed, where the coordinator may see no supply."""
    findings: object = None
    """What else the method has found, for its part of the result. In the market's own units."""
    conclude: Callable[[], tuple[Point, object]] | None = None
    """Holds any rounds that follow the final check, and gives the result's point and findings."""


@dataclass(frozen=True)
class Session:
    """The public facts, and the means to ask the participants. The grid, the forward positions
    and all messages are in the exchange's base units."""

    market: Market
    grid: GridModel
    exchange: Exchange
    tolerance: float
    max_rounds: int
    price_ceiling: float = inf
    """A price above this has run away, and counts at this level in the size of the market."""
    start: Floats | None = None
    """The prices to start from, for a method that `takes_start`."""
    notes: list[str] = field(default_factory=list)
    """What the method wants the result's message to say, such as that it changed its course."""

    @property
    def network(self) -> Network:
        """The grid's equations, with the limits that have been added so far."""
        return self.grid.network

    def starting_point(self) -> Point:
        """The starting prices, or else zeros, with the network at rest."""
        point = self.network.at_rest()
        return point if self.start is None else replace(point, price=self.start)

    def ask(self, announcement: Announcement, expected: type[R]) -> Replies[R]:
        """Hold one round. Per-good fields of the announcement cover all goods of the market."""
        self.need_rounds(1)
        return self.exchange.ask(announcement, expected)

    def ask_each(self, announcements: Mapping[int, Announcement], *expected: type) -> Replies[Any]:
        """Hold one round with some participants, given by their places in the market's listings."""
        self.need_rounds(1)
        return self.exchange.ask_each(announcements, *expected)

    def need_rounds(self, count: int) -> None:
        """Raise `OutOfRounds` unless this many are left, beside those of the final check."""
        final_check = 2 if self.exchange.clerks else 1
        if self.exchange.traffic.rounds + count + final_check > self.max_rounds:
            raise OutOfRounds


class Patience:
    """Notices when a measure has not halved for a number of rounds."""

    def __init__(self, rounds: int) -> None:
        self._rounds = rounds
        self._best = float("inf")
        self._waited = 0

    def exhausted(self, measure: float) -> bool:
        """Take one round's measure, and say whether the wait has been too long."""
        if measure < self._best / 2:
            self._best, self._waited = measure, 0
        else:
            self._waited += 1
        return self._waited >= self._rounds
