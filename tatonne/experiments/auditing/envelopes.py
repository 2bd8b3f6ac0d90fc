"""What clerks who pool their secrets read in the envelopes of a sealed run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tatonne.experiments.auditing.view import Rounds, Sighting
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol import shares, stepping
from tatonne.protocol.keys import Envelopes, run_key
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import AnyForm, Diagonal, Sparse
from tatonne.protocol.summable import SlotLayout

ENOUGH = 2  # clerks who can recombine: the shares of one are uniformly random


def opened(
    asked: Rounds, replies: Rounds, k: int, secrets: Mapping[int, bytes], since: int = 0
) -> list[Sighting]:
    """What the clerks with these secrets, by their numbers from 0, see of participant k.

    They need no coordinator for the announcements, which follow from their own decisions. Offers
    of rounds before `since` are skipped. Raises a ValueError if an envelope does not open.
    """
    clerks, seen = sorted(secrets)[:ENOUGH], []
    if len(clerks) < ENOUGH:
        return []
    pairs: list[Envelopes] = []
    seal: Any = None
    price = np.zeros(0)
    for number in sorted(n for n, each in asked.items() if k in each):
        announcement, reply = asked[number][k], replies.get(number, {}).get(k)
        match announcement:
            case m.AskKey(run) if isinstance(reply, m.PublicKey):
                pairs = [Envelopes(run_key(secrets[clerk], run), reply.key) for clerk in clerks]
            case m.Seal():
                seal = announcement
            case m.Centre():
                price = announcement.price
            case m.Step():
                price = price + announcement.price_change
        told: m.Reply | None = None
        if isinstance(reply, m.Sealed) and seal and number >= since:
            parts = [
                shares.from_bytes(pair.open(reply.envelopes[clerk], number))
                for clerk, pair in zip(clerks, pairs, strict=True)
            ]
            numbers = shares.recombined(clerks, parts)
            is_final = isinstance(announcement, m.Confirm)
            told = _confirmation(numbers, seal) if is_final else _offer(numbers, price, seal)
        seen.append(Sighting(number, announcement, told))
    return seen


def _named(
    numbers: Floats, fields: tuple[tuple[str, ...], tuple[str, ...]], goods: int
) -> tuple[dict[str, Any], Floats]:
    """The totals and the vectors by name, and the numbers that follow them."""
    totals, vectors = fields
    first, middle, rest = np.split(numbers, [len(totals), len(totals) + len(vectors) * goods])
    values = [*first.tolist(), *middle.reshape(len(vectors), goods)]
    return dict(zip(totals + vectors, values, strict=True)), rest


def _confirmation(numbers: Floats, seal: m.Seal) -> m.Confirmation:
    told, _ = _named(numbers, shares.CONFIRMATION, len(seal.own))
    return m.Confirmation(told["supply"], told["regret"], 0.0)


def _offer(numbers: Floats, price: Floats, seal: m.Seal) -> m.SmoothedOffer:
    """The offer before the participant added its regularisation, whose rule is public."""
    goods = len(seal.own)
    told, entries = _named(numbers, shares.OFFER, goods)
    # The regularisation moves the present supply by only a part in 1e8, so it can be
    # recalculated from the regularised supply.
    slack = stepping.own_slack(price, told["present"]) * (told["terms"] > 0)
    form: AnyForm
    if seal.dense:
        row, column = SlotLayout("Offer", True, seal.goods, seal.states).pairs(seal.own)
        form = Sparse(Matrix((goods, goods), row, column, entries - slack[row] * (row == column)))
    else:
        form = Diagonal(np.maximum(entries - slack, 0.0))
    return m.SmoothedOffer(
        supply=told["supply"] - slack * price,
        sensitivity=form,
        barrier_sensitivity=told["by_mu"],
        gap=told["gap"],
        terms=round(told["terms"]),
        residual=told["residual"],
        cut=bool(told["cut"]),
        present=told["present"] - slack * price,
    )
