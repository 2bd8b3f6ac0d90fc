"""Which layers a participant has, and their order."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tatonne.agents.endpoint import Handler
from tatonne.errors import Refusal
from tatonne.numerics.arrays import Floats
from tatonne.privacy.noise import Gaussian, Noisy
from tatonne.protocol import messages as m
from tatonne.protocol.fields import Flag, Number, Positive, Record
from tatonne.protocol.sensitivity import Dense, Implicit, as_dense, mapped

_SENSITIVITY_BITS = 10  # of the mantissa that rounding keeps: about three decimal digits


def scale_sensitivity(factor: float, inner: Handler, number: int, asked: m.Announcement) -> m.Reply:
    """Lie: report every sensitivity as `factor` times what it is."""
    reply: Any = inner(number, asked)
    if form := getattr(reply, "sensitivity", None):
        return replace(reply, sensitivity=mapped(form, lambda values: factor * values))
    return reply


def quantity_only(inner: Handler, number: int, asked: m.Announcement) -> m.Reply:
    """Send no sensitivity."""
    if isinstance(asked, m.Quote):
        return inner(number, m.Quote(asked.price))
    if isinstance(asked, m.Centre):
        raise Refusal("sends no sensitivities")
    return inner(number, asked)


def quantise(quantum: float, inner: Handler, number: int, asked: m.Announcement) -> m.Reply:
    """Round quantities to multiples of `quantum`, and sensitivities to about three digits."""
    if isinstance(asked, m.Centre):
        raise Refusal("sends rounded replies, and smoothed ones must be exact")
    reply = inner(number, asked)
    if not isinstance(reply, m.Offer | m.Confirmation):
        return reply
    supply = quantum * np.round(reply.supply / quantum)
    if isinstance(reply, m.Confirmation):  # the check must not take rounded numbers for exact ones
        return replace(reply, supply=supply, violation=max(reply.violation, quantum / 2))
    form = reply.sensitivity
    if isinstance(form, Implicit):
        form = Dense(as_dense(form, len(supply)).ravel())
    return m.Offer(supply, mapped(form, _few_bits) if form else None)


def _few_bits(values: Floats) -> Floats:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, _SENSITIVITY_BITS)), exponent - _SENSITIVITY_BITS)


@dataclass(frozen=True)
class Layers(Record):
    """From the innermost to the outermost."""

    sensitivity_factor: Number = 1.0
    quantity_only: Flag = False
    noise: Gaussian | None = None
    quantum: Positive | None = None
    masked: Flag = False
    sealed: Flag = False

    @property
    def defended(self) -> bool:
        """Whether any of them is a defence."""
        return bool(self.quantity_only or self.noise or self.quantum or self.masked or self.sealed)

    def around(self, secret: bytes, name: str, handler: Handler) -> Handler:
        """The handler inside these layers."""
        if self.sensitivity_factor != 1:
            handler = partial(scale_sensitivity, self.sensitivity_factor, handler)
        if self.quantity_only or self.noise:
            handler = partial(quantity_only, handler)
        if self.noise:
            handler = Noisy(handler, self.noise)
        if self.quantum:
            handler = partial(quantise, self.quantum, handler)
        if self.masked:
            from tatonne.privacy.masks import Masking  # late: it loads cryptography

            handler = Masking(name, secret, handler)
        if self.sealed:
            from tatonne.privacy.sealing import Sealing  # late: it loads cryptography

            handler = Sealing(secret, handler)
        return handler
