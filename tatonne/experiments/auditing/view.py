"""What one observer saw of each participant."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.coordinator.exchange import unmask
from tatonne.errors import ProtocolError
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Ints
from tatonne.numerics.sparse import selection
from tatonne.protocol import messages as m
from tatonne.protocol.fields import PerGood
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Diagonal, Sparse
from tatonne.protocol.summable import SUMMABLE, SlotLayout
from tatonne.protocol.transcript import Transcript

Rounds = dict[int, dict[int, Any]]
"""Message bodies by round, then by participant."""


@dataclass(frozen=True)
class Sighting:
    """An announcement to a participant, and its reply if that could be seen.

    A good whose part of the reply stayed hidden in a sum has NaN for its supply.
    """

    round: int
    asked: Any
    reply: Any


def read_rounds(transcript: Transcript) -> tuple[Rounds, Rounds]:
    """The announcements and the replies of the clearing. The disclosure is left out."""
    sides: tuple[Rounds, Rounds] = (defaultdict(dict), defaultdict(dict))
    for entry in transcript:
        if not entry.is_disclosure:
            with suppress(ProtocolError):  # the coordinator could not read it either
                message = transcript.message(entry)
                sides[entry.is_reply][message.round][entry.participant] = message.body
    return sides


def sightings(
    market: Market, asked: Rounds, replies: Rounds, members: Mapping[int, Mapping[int, m.Reply]]
) -> list[list[Sighting]]:
    """What the coordinator saw of each participant. `members` has the unmasked replies of those
    who collude with it, by participant and round."""
    seen: list[list[Sighting]] = [[] for _ in market.listings]
    states = None
    for number, announcements in sorted(asked.items()):
        if isinstance(announcements.get(0), m.KeyRoster):
            states = announcements[0].states
        answers = replies.get(number, {})
        if any(isinstance(reply, m.Masked) for reply in answers.values()):
            own = {k: known[number] for k, known in members.items()}
            answers = _from_sums(market, answers, own, states)
        for k, announcement in announcements.items():
            seen[k].append(Sighting(number, announcement, answers.get(k)))
    return seen


def _from_sums(
    market: Market, masked: dict[int, Any], own: dict[int, Any], states: int | None
) -> dict[int, Any]:
    """The replies that masked sums expose. Take the colluders' `own` replies off a good's sum: if
    one price-responsive participant is left in it, the rest is that participant's reply.

    Participants with a fixed supply shift that reply by a constant.
    """
    complete = len(masked) == len(market.listings)
    if not complete or {getattr(reply, "kind", "") for reply in masked.values()} - set(SUMMABLE):
        return {}
    parts_in_order = [masked[k] for k in sorted(masked)]
    total: Any = unmask(market, parts_in_order, SUMMABLE[masked[0].kind], states).each[0]
    if not hasattr(total, "supply"):
        return {}
    names = [field.name for field in fields(total) if field.type is PerGood]
    vectors = {name: getattr(total, name).copy() for name in names}
    form = getattr(total, "sensitivity", None)
    matrix = form.matrix.sparse() if form else None
    unknown = market.traders()
    for k, reply in own.items():
        listing = market.listings[k]
        unknown[listing.goods] -= Trait.FIXED not in listing.traits
        for name, vector in vectors.items():
            vector[listing.goods] -= getattr(reply, name)
        if matrix is not None:
            matrix = matrix - _placed(reply.sensitivity, listing.goods, market)

    found = {}
    for k, listing in enumerate(market.listings):
        goods, alone = listing.goods, unknown[listing.goods] == 1
        separable = Trait.SEPARABLE in listing.traits
        if k not in own and (alone.any() if separable else alone.all()):
            parts: dict[str, Any] = {
                n: np.where(alone, v[goods], np.nan) for n, v in vectors.items()
            }
            if matrix is not None and separable:
                parts["sensitivity"] = Diagonal(matrix.diagonal()[goods])
            elif matrix is not None:
                parts["sensitivity"] = Sparse(Matrix.of(matrix[goods][:, goods]))
            found[k] = replace(total, **parts)
    return found


def _placed(form: Any, goods: Ints, market: Market) -> Any:
    layout = SlotLayout("Offer", True, len(market.goods), len(market.states))
    pick = selection(goods, len(market.goods))
    if isinstance(form, Diagonal):
        own: Any = diags_array(form.value)
    else:
        row, column = layout.pairs(goods)
        own = csr_array((layout.within_states(form, goods), (row, column)), (len(goods),) * 2)
    return pick.T @ own @ pick
