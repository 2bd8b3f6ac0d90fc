"""A joined participant: it decides what it answers, and keeps its errors and results private."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from tatonne.agents.endpoint import Endpoint, Handler
from tatonne.errors import InputError, ProtocolError, Refusal
from tatonne.modelling.private.private import Private
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode
from tatonne.protocol.fields import Window
from tatonne.protocol.keys import derive
from tatonne.protocol.notices import Welcome
from tatonne.protocol.wire import kind_of
from tatonne.run.joining.statement import Statement, statement_of
from tatonne.run.joining.terms import Requirement, layers_for
from tatonne.runtime.base import write_error
from tatonne.scenarios.published import Published

# The only announcements that it accepts under the defences quantity-only and quantise. Replies to
# any others would pass through those layers unprotected.
_FOR_QUANTITIES = (
    *(m.Quote, m.DampedQuote, m.Confirm, m.Centre, m.AskObligation),
    *(m.AskScale, m.Rebase, m.AskKey, m.KeyRoster, m.AskDisclosure),
)


class JoinedParticipant:
    """A participant's side of a served run. The text of any error is written to `folder`."""

    def __init__(
        self,
        private: Private,
        published: Published,
        secret: bytes,
        required: Sequence[Requirement],
        discloses: bool,
        folder: Path,
    ) -> None:
        self._whole = (replace(private, discloses=True), published)
        self._secret, self._required, self._discloses = secret, required, discloses
        self._folder, self._noisy_run = folder, ""
        self._price: Floats | None = None

    def begin(self, run: str, terms: Welcome, window: Window | None) -> None:
        """Start afresh. Raises a ProtocolError if it will not take part on these terms."""
        self._price = None
        if unmet := [each.text for each in self._required if not each.is_met(terms)]:
            raise ProtocolError(f"it requires {' and '.join(unmet)}, which this run does not have")
        if self._noisy_run not in ("", run):
            raise ProtocolError("it has spent its privacy budget on another run")
        self._private, self._published = self._whole
        if window:
            from tatonne.modelling.own_rows import private_within  # late: it loads SciPy

            self._published = self._published.within(window)
            try:
                self._private = private_within(self._private, window)
            except InputError as error:
                self._keep_error(str(error))
                raise ProtocolError("it cannot build its program for these periods") from None
        self._noisy_run = run if terms.noise else ""
        self._run, self._round, self._terms = run, 0, terms
        own = derive(self._secret, f"noise {run}") if terms.noise else b""
        layers = layers_for(terms, self._published, self._private.name, own)
        self._endpoint = Endpoint(
            self._private,
            lambda name, inner: partial(self._screen, layers.around(self._secret, name, inner)),
            self._keep_error,
        )

    def answer(self, data: bytes, asked: Message) -> bytes:
        """The reply to one announcement, which is given both as it came and decoded."""
        self._round = max(self._round, asked.round)
        if isinstance(asked.body, m.AskDisclosure) and not self._discloses:
            return encode(Message(asked.run, asked.round, self._private.name, m.Declined()))
        if isinstance(asked.body, m.Confirm | m.AskUplift):
            self._price = asked.body.price
        return self._endpoint.handle(data)

    def statement(self, bare: Statement, paid: Floats | None) -> Statement:
        """With its own prices, dispatch and profit, if the run came as far as a final check."""
        if self._price is None or bare.status not in ("converged", "stalled", "round_limit"):
            return bare
        asked = encode(Message(self._run, self._round + 1, COORDINATOR, m.AskDisclosure()))
        told = decode(
            self._endpoint.handle(asked), self._private.name, self._private.good_count
        ).body
        if not isinstance(told, m.Disclosure):
            return bare
        price = paid if paid is not None and len(paid) == self._private.good_count else self._price
        return statement_of(bare, self._published, price, told)

    def end(self) -> None:
        """It has nothing to release."""

    def _screen(self, inner: Handler, number: int, asked: m.Announcement) -> m.Reply:
        terms = self._terms
        if (terms.quantity_only or terms.quantise) and not isinstance(asked, _FOR_QUANTITIES):
            raise Refusal(f"does not answer {kind_of(type(asked))} under this defence")
        return inner(number, asked)

    def _keep_error(self, text: str) -> None:
        logging.getLogger("tatonne").warning("kept from the coordinator: %s", text)
        write_error(self._folder, text)
