"""The messages of the proximal method."""

from dataclasses import dataclass

from tatonne.protocol.fields import Amount, Flag, PerGood, Positive
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.wire import wire


@wire("Begin")
@dataclass(frozen=True)
class Begin(Announcement):
    """Take your starting point for projected steps."""


@wire("Position", "supply[quantity] variables")
@dataclass(frozen=True)
class Position(Reply):
    """The answer to `Begin`, with the number of variables that supply each good."""

    supply: PerGood
    variables: PerGood


@wire("ForwardStep", "price[price] length accepted")
@dataclass(frozen=True)
class ForwardStep(Announcement):
    """Take a projected step of this length. With `accepted`, start from your corrected point."""

    price: PerGood
    length: Positive
    accepted: Flag


@wire("ProximalStep", "price[price] crowding accepted")
@dataclass(frozen=True)
class ProximalStep(Announcement):
    """Take a projected step. Add `crowding` to your curvature, for the effect of all firms' steps
    on the price. With `accepted`, start from where your last step ended."""

    price: PerGood
    crowding: PerGood
    accepted: Flag


@wire("Correct", "price[price]")
@dataclass(frozen=True)
class Correct(Announcement):
    """Correct your forward step for these prices, to which all the steps have led."""

    price: PerGood


@wire("Movement", "supply[quantity] square largest")
@dataclass(frozen=True)
class Movement(Reply):
    """The supply after a step or a correction, with its squared size and its largest entry."""

    supply: PerGood
    square: Amount
    largest: Amount
