"""Tests a scenario against the messages of a transcript that has no fingerprint."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from math import sqrt

import numpy as np

from tatonne.coordinator.exchange import Carrier
from tatonne.errors import InputError, ProtocolError
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode
from tatonne.protocol.transcript import Transcript
from tatonne.run.conditions import Setup
from tatonne.scenarios.scenario import Scenario

Dialogue = list[tuple[object, object]]
"""One participant's announcements, each with its reply."""
Ask = Callable[[Mapping[int, m.Announcement]], dict[int, object]]
"""Holds a round with some participants, given by their numbers."""

_MOST_QUOTES = 20  # of each participant's first quotes are asked again
_LEAST_DIFFERENCE = 1e-3  # relative: far above the solvers' errors, and so a sign of other data


def contradiction(saved: Transcript, scenario: Scenario, carrier: Carrier) -> str | None:
    """Ask fresh participants, through `carrier`, questions from the transcript. Gives a description
    of the first answer that differs, or None.

    It asks only what has the same answer under any revision of the methods: best responses to the
    first quotes, and the best profit at the final prices. Finding nothing proves nothing: the grid
    and idle units may have changed.
    """
    setup, market = Setup.checked(saved.header.setup, scenario.market), scenario.market
    if setup.conditions or setup.misreport or any(f.lower < f.upper for f in market.forwards):
        return None  # its replies are not plain best responses of the scenario's participants
    tolerance = saved.header.arguments.get("tolerance", 1e-6)
    allowed = max(_LEAST_DIFFERENCE, 3 * sqrt(tolerance))  # regret is quadratic in a supply's error
    dialogues, ask = _dialogues(saved), _asker(saved, carrier)
    return _other_offers(market, dialogues, ask, allowed) or _other_profits(
        market, dialogues, ask, allowed
    )


def _other_offers(
    market: Market, dialogues: list[Dialogue], ask: Ask, allowed: float
) -> str | None:
    """Compare the first best responses that are unique: damped, or with strictly convex costs."""
    compared = set(range(len(dialogues)))
    for number in range(_MOST_QUOTES):
        quotes: dict[int, m.Announcement] = {}
        offered = {}
        for k in sorted(compared):
            is_strict = Trait.SINGLE_RESPONSE in market.listings[k].traits
            match dialogues[k][number : number + 1]:
                case [(m.DampedQuote() as asked, m.Offer(supply))]:
                    quotes[k], offered[k] = asked, supply
                case [(m.Quote(price), m.Offer(supply))] if is_strict:
                    quotes[k], offered[k] = m.Quote(price), supply
        offers = {k: now for k, now in ask(quotes).items() if isinstance(now, m.Offer)}
        for k, now in offers.items():
            if np.abs(now.supply - offered[k]).sum() > allowed * (1 + np.abs(now.supply).sum()):
                return f"{market.listings[k].name} now offers other quantities at the same prices"
        compared = set(offers)
    return None


def _other_profits(
    market: Market, dialogues: list[Dialogue], ask: Ask, allowed: float
) -> str | None:
    """At an equilibrium's prices all best responses give the expected profit that was disclosed.

    That holds for a Cournot firm too, since all of its best responses make the same sales.
    """
    prices, before = {}, {}
    for k, dialogue in enumerate(dialogues):
        match dialogue[-2:]:
            case [(m.Confirm(price), _), (_, m.Disclosure() as told)]:
                prices[k], before[k] = price, told
    offers = ask({k: m.Quote(price) for k, price in prices.items()})
    responded = [k for k, offer in offers.items() if isinstance(offer, m.Offer)]
    ask({k: m.Confirm(prices[k]) for k in responded})  # the cost of pumping depends on these prices
    odds = market.probabilities[market.goods.state]  # a disclosed cost is an expected one
    prices = {k: odds[market.listings[k].goods] * price for k, price in prices.items()}
    turnover = sum(_turnover(prices[k], told) for k, told in before.items())
    for k, now in ask(dict.fromkeys(responded, m.AskDisclosure())).items():
        if isinstance(now, m.Disclosure):
            was, best = _profit(prices[k], before[k]), _profit(prices[k], now)
            own = max(_turnover(prices[k], before[k]), _turnover(prices[k], now))
            if abs(best - was) > allowed * (own + allowed * turnover + 1):
                name = market.listings[k].name
                return f"at the final prices {name} made {was:,.2f}, and would now make {best:,.2f}"
    return None


def _dialogues(saved: Transcript) -> list[Dialogue]:
    """Each participant's messages, as far as the file can be read."""
    dialogues: list[Dialogue] = [[] for _ in saved.header.participants]
    asked: dict[int, object] = {}
    with suppress(InputError, ProtocolError):
        for entry in saved:
            body = saved.message(entry).body
            if entry.is_reply:
                dialogues[entry.participant].append((asked.get(entry.participant), body))
            else:
                asked[entry.participant] = body
    return dialogues


def _asker(saved: Transcript, carrier: Carrier) -> Ask:
    names, goods, rounds = saved.header.participants, saved.header.goods, count(1)

    def ask(announcements: Mapping[int, m.Announcement]) -> dict[int, object]:
        number, sent = next(rounds), [b""] * len(names)
        for k, announcement in announcements.items():
            sent[k] = encode(Message("check", number, COORDINATOR, announcement))
        replies = carrier(sent) if announcements else []
        return {k: decode(replies[k], names[k], goods[k]).body for k in announcements}

    return ask


def _profit(price: Floats, told: m.Disclosure) -> float:
    return float(price @ told.supply) - told.cost + told.utility


def _turnover(price: Floats, told: m.Disclosure) -> float:
    return float(np.abs(price * told.supply).sum()) + abs(told.cost) + abs(told.utility)
