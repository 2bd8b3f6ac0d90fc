"""Rounds: announcements out, checked replies in, and every byte counted.

Under secure aggregation the coordinator relays keys, and can read only sums.
"""

import secrets
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from tatonne.coordinator.totals import Replies
from tatonne.errors import ProtocolError, Unfit
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.market.support import Condition
from tatonne.numerics.arrays import no_indices
from tatonne.protocol import fixed_point
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode
from tatonne.protocol.fields import restricted
from tatonne.protocol.per_unit import Base
from tatonne.protocol.summable import SUMMABLE, SlotLayout, add_masked
from tatonne.protocol.wire import kind_of

R = TypeVar("R", bound=m.Reply)

Carrier = Callable[[Sequence[bytes]], Sequence[bytes]]
"""Takes an announcement for each participant and clerk (b"" for none), and returns the replies."""


class Infeasible(Exception):
    """No prices can clear the market. The message says why."""


class HasIntegers(Unfit):
    """A participant has integer variables, and the method has not said what to do with them."""


@dataclass(frozen=True)
class Traffic:
    """What has crossed the wire so far, in both directions."""

    rounds: int = 0
    messages: int = 0
    bytes: int = 0


class Exchange:
    """The coordinator's only way to the participants."""

    def __init__(
        self,
        market: Market,
        carrier: Carrier,
        conditions: frozenset[Condition] = frozenset(),
        run: str = "",
    ) -> None:
        self.conditions = conditions
        self.traffic = Traffic()
        self.base = Base()
        """The units of the announcements that it is given, and of the replies that it returns."""
        self._market = market
        self._carrier = carrier
        self.run = run or secrets.token_hex(4)
        clerks = m.CLERKS if Condition.SEALED in conditions else ()
        nothing = (no_indices(), frozenset[Trait]())
        self._parties = (*market.listings, *(Listing(name, "clerk", *nothing) for name in clerks))
        self.clerks = range(len(market.listings), len(self._parties))
        """The places of any clerks, which follow the participants'."""
        self._round = 0
        self.is_stale = False
        """Whether the last round went on with a reply to an earlier one."""

    def ask(self, announcement: m.Announcement, expected: type[R]) -> Replies[R]:
        """Hold one round with the same announcement for everyone."""
        if Condition.MASKED not in self.conditions:
            return self.ask_each(self._to_all(announcement), expected)
        masked = self.ask_each(self._to_all(announcement), m.Masked).each
        return cast(Replies[R], unmask(self._market, masked, expected).to_per_unit(self.base))

    def open(self) -> None:
        """Hold the two rounds in which keys are agreed, if replies are to be masked."""
        if Condition.MASKED in self.conditions:
            keys = self.ask_each(self._to_all(m.AskKey(self.run)), m.PublicKey).each
            self.ask_each(self._to_all(roster(self._market, keys)), m.Ready)

    def ask_each(
        self, announcements: Mapping[int, m.Announcement], *expected: type
    ) -> Replies[Any]:
        """Hold one round with some participants, given by their places in the market's listings.

        Per-good fields cover all goods; each participant is told the entries for its own alone.
        """
        sent = self._encode(announcements, self.base)
        received = self._carrier(sent)
        self.traffic = Traffic(
            self.traffic.rounds + 1,
            self.traffic.messages + 2 * len(announcements),
            self.traffic.bytes + sum(map(len, sent)) + sum(map(len, received)),
        )
        return self._decode(received, announcements, expected).to_per_unit(self.base)

    def disclosures(self) -> Sequence[m.Disclosure | m.Declined]:
        """Ask for the private results, in the market's own units. This counts as no round."""
        announcements = self._to_all(m.AskDisclosure())
        received = self._carrier(self._encode(announcements, Base()))
        return self._decode(received, announcements, (m.Disclosure, m.Declined)).each

    def causes(self, asked: Collection[int]) -> list[str]:
        """What these participants choose to tell of why the market is infeasible. This counts as
        no round."""
        received = self._carrier(self._encode(dict.fromkeys(asked, m.AskCause()), Base()))
        replies = self._decode(received, asked, (m.Cause, m.Declined)).each
        return [reply.text for reply in replies if isinstance(reply, m.Cause) and reply.text]

    def _to_all(self, announcement: m.Announcement) -> dict[int, m.Announcement]:
        return dict.fromkeys(range(len(self._market.listings)), announcement)

    def _encode(self, announcements: Mapping[int, m.Announcement], base: Base) -> list[bytes]:
        self._round, self.is_stale = self._round + 1, False
        sent = [b""] * len(self._parties)
        for k, announcement in announcements.items():
            personal = base.from_per_unit(restricted(announcement, self._parties[k].goods))
            sent[k] = encode(Message(self.run, self._round, COORDINATOR, personal))
        return sent

    def _decode(
        self, received: Sequence[bytes], asked: Collection[int], expected: tuple[type, ...]
    ) -> Replies[Any]:
        listings = [self._parties[k] for k in asked]
        replies: list[Any] = [
            self._check(decode(received[k], listing.name, len(listing.goods)), expected)
            for k, listing in zip(asked, listings, strict=True)
        ]
        return Replies(listings, len(self._market.goods), replies)

    def _check(self, message: Message, expected: tuple[type, ...]) -> m.Announcement | m.Reply:
        body, refused = message.body, f"refused a message from {message.sender}"
        if isinstance(body, m.Failure):
            raise ProtocolError(f"{message.sender} failed in round {self._round}: {body.reason}")
        if isinstance(body, m.Unable):
            raise Unfit(f"{message.sender} {body.reason}")
        if isinstance(body, m.Indivisible):
            raise HasIntegers(f"{message.sender} has integer variables; use the method interior")
        stale = Condition.STALE in self.conditions and isinstance(body, m.Offer)
        in_time = message.round <= self._round if stale else message.round == self._round
        if message.run != self.run or not in_time:
            raise ProtocolError(f"{refused}: it does not answer round {self._round} of this run")
        self.is_stale |= message.round < self._round
        if isinstance(body, m.Obligation) and not body.possible:  # an answer to any question
            if body.part:
                raise Infeasible(f"{message.sender} cannot keep the limits of its {body.part}")
            raise Infeasible(f"the limits of {message.sender} contradict each other")
        if not isinstance(body, expected):
            raise ProtocolError(
                f"{refused}: expected {kind_of(expected[0])}, not {kind_of(type(body))}"
            )
        return body


def roster(market: Market, keys: Sequence[m.PublicKey]) -> m.KeyRoster:
    """Everyone's key, with the public facts that say which masks each pair shares."""
    members = tuple(
        m.Member(listing.name, key.key, listing.goods, listing.is_dense, key.signature)
        for listing, key in zip(market.listings, keys, strict=True)
    )
    return m.KeyRoster(len(market.goods), members, len(market.states))


def unmask(
    market: Market, masked: Sequence[m.Masked], expected: type, states: int | None = None
) -> Replies[m.Reply]:
    """The sum of everyone's replies, as the one reply of a participant that trades all goods.

    `states` is the roster's, where that is not the market's, as in an older transcript.
    """
    states = states or len(market.states)
    layout = SlotLayout(kind_of(expected), masked[0].with_sensitivity, len(market.goods), states)
    assert layout.kind in SUMMABLE
    slots = [layout.slots(listing.goods, listing.is_dense) for listing in market.listings]
    for listing, reply, own in zip(market.listings, masked, slots, strict=True):
        if reply.kind != layout.kind or len(reply.data) != len(own) * fixed_point.BYTES:
            raise ProtocolError(f"refused a message from {listing.name}: it has the wrong shape")
    try:
        total, sizes = layout.reply(*add_masked(slots, [reply.data for reply in masked]))
    except (ArithmeticError, TypeError):
        raise ProtocolError("the masks of a round did not cancel") from None
    everyone = Listing("some participant", "sum", np.arange(len(market.goods)), frozenset())
    return Replies([everyone], len(market.goods), [total], sizes)
