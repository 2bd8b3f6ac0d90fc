"""A participant's side of sealed clearing: a secret path, and replies in shares for the clerks."""

import hashlib
from dataclasses import replace

import numpy as np

from tatonne.agents.endpoint import Handler
from tatonne.errors import Refusal
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol import shares, stepping
from tatonne.protocol.keys import Envelopes, Stream, derive, run_key
from tatonne.protocol.sensitivity import Diagonal
from tatonne.protocol.summable import SlotLayout
from tatonne.protocol.wire import kind_of


def secret_path(secret: bytes, inner: Handler, number: int, asked: m.Announcement) -> m.Reply:
    """Start each search on a path that is drawn from the participant's own secret."""
    if isinstance(asked, m.Centre):
        asked = replace(asked, secret=derive(secret, f"path {number}"))
    return inner(number, asked)


class Sealing:
    """Answers nothing but the search and the final check, and those only in shares."""

    def __init__(self, secret: bytes, inner: Handler) -> None:
        self._secret, self._inner = secret, inner
        self._seal: m.Seal | None = None
        self._price: Floats = np.zeros(0)

    def __call__(self, number: int, asked: m.Announcement) -> m.Reply:
        match asked:
            case m.AskKey(run) if not self._seal:
                self._key = run_key(self._secret, run)
                self._own = derive(self._secret, f"run {run}")
                return m.PublicKey(self._key.public_key().public_bytes_raw())
            case m.Seal() if not self._seal:
                self._seal = asked
                self._envelopes = [Envelopes(self._key, key) for key in asked.keys]
                return m.Ready()
            case m.AskDisclosure():
                return self._inner(number, asked)
            case m.Centre() | m.Confirm() if self._seal:
                price = asked.price
            case m.Step() if self._seal:
                price = self._price + asked.price_change
            case m.Recentre() if self._seal:
                price = self._price
            case _:
                raise Refusal(f"is sealed, and does not answer {kind_of(type(asked))} now")
        reply = secret_path(self._own, self._inner, number, asked)
        if isinstance(reply, m.SmoothedOffer):
            self._price = price
            return self._sealed(number, _of_offer(reply, price, self._seal))
        if isinstance(reply, m.Confirmation):
            return self._sealed(number, _of_confirmation(reply, price))
        return reply  # a failure, or limits that contradict each other: it holds no numbers

    def _sealed(self, number: int, values: Floats) -> m.Sealed:
        # Other values in the same round, as after a restart, must not get the same slopes.
        purpose = f"shares {number} {hashlib.sha256(values.tobytes()).hexdigest()}"
        each = shares.split(values, Stream(self._own, purpose).below(shares.PRIME, len(values)))
        pairs = zip(self._envelopes, each, strict=True)
        first, second, third = (to.close(shares.to_bytes(share), number) for to, share in pairs)
        return m.Sealed((first, second, third))


def _of_offer(offer: m.SmoothedOffer, price: Floats, seal: m.Seal) -> Floats:
    """In the order of `shares.OFFER`, with the participant's own regularisation."""
    if offer.present is None:
        raise Refusal("must be asked for its present supply")
    slack = stepping.own_slack(price, offer.present) * (offer.terms > 0)
    if seal.dense:
        layout = SlotLayout("Offer", True, seal.goods, seal.states)
        row, column = layout.pairs(seal.own)
        entries = layout.within_states(offer.sensitivity, seal.own) + slack[row] * (row == column)
    else:
        assert isinstance(offer.sensitivity, Diagonal)
        entries = offer.sensitivity.value + slack
    turnover = stepping.own_turnover(price, offer.present)
    totals = [offer.gap, offer.terms, offer.residual, offer.cut, turnover]
    supply, present = offer.supply + slack * price, offer.present + slack * price
    return np.concatenate([totals, supply, offer.barrier_sensitivity, present, entries])


def _of_confirmation(told: m.Confirmation, price: Floats) -> Floats:
    """In the order of `shares.CONFIRMATION`."""
    assert told.regret is not None
    relative_error = max(told.relative_regret, told.relative_violation)
    totals = [told.regret, stepping.own_turnover(price, told.supply), relative_error]
    return np.concatenate([totals, told.supply, np.abs(told.supply)])
