"""A party's side of a run, from its first hello to the coordinator's farewell."""

import hashlib
import logging
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Protocol, cast

from tatonne.errors import InputError, ProtocolError, file_errors
from tatonne.memory import progress
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode, pack, peek
from tatonne.protocol.fields import Window
from tatonne.protocol.files import write_secret
from tatonne.protocol.notices import Advance, Farewell, Welcome
from tatonne.protocol.transcript import Header, Transcript
from tatonne.run.joining.line import CoordinatorLink
from tatonne.run.joining.signatures import Signatures
from tatonne.run.joining.statement import Statement, prepare_folder, save_statement
from tatonne.runtime.served.background import Background

_PLAIN = re.compile(r"[0-9a-f]{1,32}")  # a run's identifier that can be part of a file's name


class Party(Protocol):
    """A participant or a clerk."""

    def begin(self, run: str, terms: Welcome, window: Window | None) -> None:
        """Start afresh for these periods, or raise a ProtocolError with the reason for refusing."""

    def answer(self, data: bytes, asked: Message) -> bytes:
        """The reply, or nothing if it must start afresh."""

    def statement(self, bare: Statement, paid: Floats | None) -> Statement:
        """`bare`, with the party's own results added."""

    def end(self) -> None:
        """Release what it holds."""


class Visit:
    """On each new connection the party starts afresh, and is given the run from its first round.

    Once it has refused an announcement, it answers none.
    """

    def __init__(self, party: Party, signatures: Signatures, folder: Path) -> None:
        self._party, self._signatures, self._folder = party, signatures, folder
        self._name, self._published, self._refusal = signatures.name, signatures.published, ""
        self._record: RunRecord | None = None
        self._run: str | None = None
        """The identifier of the run on the present connection."""

    def attend(self, line: CoordinatorLink, background: Background) -> Statement:
        """Answer rounds until the run ends, and give the party's statement.

        Raises an InputError if the coordinator refuses it, and a ProtocolError if that is gone.
        """
        while not isinstance(last := self._one_connection(line, background), Farewell):
            if self._refusal:
                raise ProtocolError(f"{self._name} {self._refusal}")
            logging.getLogger("tatonne").warning("the connection was lost; dialling again")
        if last.status == "refused":
            raise InputError(f"the coordinator refused {self._name}: {last.reason}")
        return self._statement(last)

    def _statement(self, last: Farewell) -> Statement:
        message = f"{self._name} {self._refusal}" if self._refusal else last.reason
        record = self._record.path if self._record else None
        bare = Statement(self._name, "failed" if self._refusal else last.status, message, record)
        return self._party.statement(bare, last.paid)

    def _one_connection(self, line: CoordinatorLink, background: Background) -> Farewell | None:
        progress.info("waiting for the coordinator", extra={"waiting": True})
        terms = background.call(line.dial())
        self._turn_to(None)
        if isinstance(terms, Farewell):
            return terms
        if not isinstance(terms, Welcome):
            raise ProtocolError(f"refused a message from {COORDINATOR}: it is no Welcome")
        progress.info("joined as %s; waiting for the others", self._name, extra={"waiting": True})
        reply = None
        while isinstance(received := background.call(line.exchange(reply)), bytes | Advance):
            if isinstance(received, Advance):
                if received.ended:
                    prepare_folder(folder := self._folder / f"clearing-{received.clearings}")
                    save_statement(self._statement(received.ended), folder)
                self._turn_to(received.window)
                terms, reply = received.terms, None
            elif not (reply := self._answer(received, terms)):
                reply = None
                background.call(line.finish())
        if received is None or isinstance(received, Farewell):
            return received
        raise ProtocolError(f"refused a message from {COORDINATOR}: it is out of turn")

    def _turn_to(self, window: Window | None) -> None:
        """Expect a new run, of these periods or of all."""
        published = self._published.within(window) if window else self._published
        listing = published.listings.get(self._name)  # a clerk has none
        self._run, self._window, self._goods = None, window, len(listing.goods) if listing else 0
        self._signatures = replace(self._signatures, published=published)

    def _answer(self, data: bytes, terms: Welcome) -> bytes:
        asked = decode(data, COORDINATOR, self._goods)
        progress.info("round %d", asked.round)
        if not self._refusal:
            try:
                return self._recorded(data, asked, terms)
            except ProtocolError as error:
                self._refusal = f"refused round {asked.round}: {error}"
        return encode(Message(asked.run, asked.round, self._name, m.Failure(self._refusal)))

    def _recorded(self, data: bytes, asked: Message, terms: Welcome) -> bytes:
        """Nothing is sent before it is in the record."""
        if self._run is None:
            self._party.begin(asked.run, terms, self._window)
            self._run, self._record = (
                asked.run,
                RunRecord(self._folder, asked.run, self._header(terms)),
            )
        if asked.run != self._run:
            raise ProtocolError("it belongs to another run")
        assert self._record
        self._signatures.check(asked.run, asked.body)
        is_disclosure = isinstance(asked.body, m.AskDisclosure)
        self._record.note(asked.round, data, False, is_disclosure)
        reply = self._party.answer(data, asked)
        if reply and isinstance(asked.body, m.AskKey):
            key = decode(reply, self._name, 0).body
            if isinstance(key, m.PublicKey):
                signed = self._signatures.signed(asked.run, key)
                reply = encode(Message(asked.run, asked.round, self._name, signed))
        if reply:
            self._record.note(asked.round, reply, True, is_disclosure)
        return reply

    def _header(self, terms: Welcome) -> Header:
        setup = {key: value for key, value in asdict(terms).items() if value}
        limit = cast(int, setup.pop("max_rounds", 0))
        market, who = self._signatures.published.name, ((self._name,), (self._goods,))
        return Header(market, "the coordinator's method", *who, setup, limit, {}, None)


class RunRecord:
    """A file that outlives the process, so that no round is ever answered in two different ways.

    Masks and noise depend only on the run and the round, so they would cancel in the difference of
    two such replies.
    """

    def __init__(self, folder: Path, run: str, header: Header) -> None:
        plain = run if _PLAIN.fullmatch(run) else hashlib.sha256(run.encode()).hexdigest()[:32]
        self.path = folder / f"sent-{plain}.msgpack"
        self._digests: dict[tuple[int, bool], bytes] = {}
        if not self.path.exists():
            write_secret(self.path, pack(header))
        saved = Transcript(self.path)
        if saved.header.participants != header.participants:
            raise InputError(f"{folder}: has the record of another party; use a folder of its own")
        end = saved.header_end
        for entry, end in saved.entries():  # noqa: B007
            self._digests[peek(entry.data)[0], entry.is_reply] = _digest(entry.data)
        with file_errors(self.path), self.path.open("ab") as file:
            file.truncate(end)  # what a killed process left of a message that it never sent

    def note(self, number: int, data: bytes, is_reply: bool, is_disclosure: bool) -> None:
        """Write a message down. Raises a ProtocolError if its round went otherwise before."""
        if earlier := self._digests.get((number, is_reply)):
            if earlier == _digest(data):
                return
            changed = "would be answered" if is_reply else "is announced"
            raise ProtocolError(f"round {number} {changed} otherwise than it was before")
        self._digests[number, is_reply] = _digest(data)
        with file_errors(self.path), self.path.open("ab") as file:
            file.write(pack([0, is_reply, is_disclosure, data]))


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
