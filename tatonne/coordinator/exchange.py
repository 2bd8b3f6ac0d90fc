"""Rounds: announcements out, checked replies in, and every byte counted."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tatonne.coordinator.market import Listing, Market
from tatonne.coordinator.totals import Replies
from tatonne.errors import ProtocolError
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode

R = TypeVar("R", bound=m.Reply)

Carrier = Callable[[Sequence[bytes]], Sequence[bytes]]
"""Takes one announcement for each listed participant, and returns their replies."""


@dataclass(frozen=True)
class Traffic:
    """What has crossed the wire so far, in both directions."""

    rounds: int = 0
    messages: int = 0
    bytes: int = 0


class Exchange:
    """The coordinator's only way to the participants."""

    def __init__(self, market: Market, carrier: Carrier) -> None:
        self.traffic = Traffic()
        self._market = market
        self._carrier = carrier
        self._run = secrets.token_hex(4)
        self._round = 0

    def ask(self, announcement: m.Announcement, expected: type[R]) -> Replies[R]:
        """Hold one round. Each participant is told the entries for its own goods alone."""
        sent = self._encode(announcement)
        received = self._carrier(sent)
        self.traffic = Traffic(
            self.traffic.rounds + 1,
            self.traffic.messages + len(sent) + len(received),
            self.traffic.bytes + sum(map(len, sent)) + sum(map(len, received)),
        )
        replies = self._decode(received, (expected,))
        return Replies(self._market.listings, self._market.goods, replies)

    def disclosures(self) -> list[m.Disclosure | m.Declined]:
        """Ask for the private results. This follows the clearing and is not counted in it."""
        received = self._carrier(self._encode(m.AskDisclosure()))
        return self._decode(received, (m.Disclosure, m.Declined))

    def _encode(self, announcement: m.Announcement) -> list[bytes]:
        self._round += 1
        per_good = {k: v for k, v in vars(announcement).items() if isinstance(v, np.ndarray)}

        def personal(listing: Listing) -> m.Announcement:
            own = {name: values[listing.goods] for name, values in per_good.items()}
            return replace(announcement, **own)  # type: ignore[type-var]

        return [
            encode(Message(self._run, self._round, COORDINATOR, personal(listing)))
            for listing in self._market.listings
        ]

    def _decode(self, received: Sequence[bytes], expected: tuple[type, ...]) -> list[Any]:
        return [
            self._check(decode(data, listing.name, len(listing.goods)), expected)
            for listing, data in zip(self._market.listings, received, strict=True)
        ]

    def _check(self, message: Message, expected: tuple[type, ...]) -> m.Announcement | m.Reply:
        body, refused = message.body, f"refused a message from {message.sender}"
        if isinstance(body, m.Failure):
            raise ProtocolError(f"{message.sender} failed in round {self._round}: {body.reason}")
        if (message.run, message.round) != (self._run, self._round):
            raise ProtocolError(f"{refused}: it does not answer round {self._round} of this run")
        if not isinstance(body, expected):
            raise ProtocolError(
                f"{refused}: expected {expected[0].__name__}, not {type(body).__name__}"
            )
        return body
