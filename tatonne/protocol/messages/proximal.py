"""The messages of the proximal method."""

from dataclasses import dataclass

from tatonne.protocol.fields import (
    Amount,
    Flag,
    PerGood,
    Positive,
)
from tatonne.protocol.messages.base import Announcement, Reply


@dataclass(frozen=True)
class Begin(Announcement):
    """Take your starting point for projected steps."""


@dataclass(frozen=True)
class Position(Reply):
    """The answer to `Begin`, with the number of variables that supply each good."""

    supply: PerGood
    variables: PerGood


@dataclass(frozen=True)
class ForwardStep(Announcement):
    """Take a projected step of this length. With `accepted`, start from your corrected point."""

    price: PerGood
    length: Positive
    accepted: Flag


@dataclass(frozen=True)
class ProximalStep(Announcement):
    """Take a projected step, allowing for this much more curvature from everyone's steps on the
    price. With `accepted`, start from where your last step ended."""

    price: PerGood
    crowding: PerGood
    accepted: Flag


@dataclass(frozen=True)
class Correct(Announcement):
    """Correct your forward step for these prices, to which all the steps have led."""

    price: PerGood


@dataclass(frozen=True)
class Movement(Reply):
    """The supply after a step or a correction, with its squared size and its largest entry."""

    supply: PerGood
    square: Amount
    largest: Amount
