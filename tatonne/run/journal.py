"""The coordinator's end of the wire: it takes the transcript, and can resume from one.

Methods and participants are deterministic. So a run resumes by giving the method the saved replies,
and then giving fresh participants the saved announcements. A simulated network has a state that no
transcript shows, so there the saved rounds are held again, and compared.
"""

import json
import logging
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from tatonne.coordinator.exchange import Carrier
from tatonne.errors import InputError, ProtocolError, file_errors
from tatonne.protocol.codec import pack
from tatonne.protocol.files import write_files, write_secret
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.transcript import FILE_NAME, Header, Transcript, Writer
from tatonne.report.files import locked, make_folder, remove_page
from tatonne.report.result import FILES, prepare_folder
from tatonne.run.conditions import Setup, own_secret
from tatonne.runtime.base import Runtime

SECRET_FILE = "masks.secret"
CLERKS_FILE = "clerks.secret"
"""The clerks' secrets, one after the other, with which the audit can take their views."""
HEADER_FILE = "transcript-header.msgpack"
"""A copy of the header, from which a run can resume whatever is left of its transcript."""
INDEX_FILE = "clearings.jsonl"
_SECRET_BYTES = 32


class CannotReplay(InputError):
    """The saved rounds cannot be held again. The message says why."""


class OtherAnnouncement(CannotReplay):
    """The method no longer announces what it did."""


class OtherReply(CannotReplay):
    """A participant no longer replies as it did."""


def reopen(folder: Path) -> Transcript:
    """The folder's transcript. One that ends within its header gets the whole header back."""
    path, copy = folder / FILE_NAME, folder / HEADER_FILE
    try:
        return Transcript(path)
    except InputError as error:
        with file_errors(folder):
            header = copy.read_bytes() if copy.is_file() else b""
            left = path.read_bytes() if path.exists() else b""
        if len(left) >= len(header) or not header.startswith(left):
            raise
        logging.getLogger("tatonne").warning("%s; taking the header from %s", error, copy.name)
    write_files({path: header})
    return Transcript(path)


class Journal:
    """The record of an open market. Without a folder it only passes messages on.

    It holds the folder's lock while it is entered. With `numbered`, each clearing has a folder of
    its own there, and a line in `INDEX_FILE`. Without `saves`, there is a transcript and no more.
    """

    def __init__(
        self,
        root: Path | None,
        *,
        numbered: bool = False,
        saves: bool = True,
        earlier: Transcript | None = None,
        replay: bool = True,
    ) -> None:
        """An `earlier` transcript is replayed and continued, or else kept under another name. Its
        folder is locked and prepared already."""
        self._root, self._numbered, self.saves = root, numbered, saves
        self._lock = locked(root if saves and not earlier else None)
        self._keeps_earlier = bool(earlier) and not replay
        self._past: list[tuple[list[bytes], list[bytes], int]] = []
        self._replayed = self.clearings = 0
        self.folder = root
        """That of the present clearing."""
        self.run = ""
        self.secret = secrets.token_bytes(_SECRET_BYTES)
        """For the masks of participants that have no folders of their own, and for the clerks."""
        if earlier and replay:
            self._recall(earlier)

    def __enter__(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(self._lock)
            if self._root and self._numbered:
                if taken := [*self._root.glob(INDEX_FILE), *self._root.glob("clearing-*")]:
                    raise InputError(f"{min(taken)}: is of an earlier market; use another folder")
            elif self._root and self.saves:
                prepare_folder(self._root)
            self._stack = stack.pop_all()

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _recall(self, earlier: Transcript) -> None:
        try:
            # The last round is held again, in case it is why the run ended.
            self._past = list(earlier.whole_rounds())[:-1]
            if not self._past:
                return
            self.run = earlier.message(next(iter(earlier))).run
        except (InputError, ProtocolError):
            raise CannotReplay("its transcript is damaged") from None
        if any(map(earlier.header.setup.get, ("secure_aggregation", "sealed"))):
            path = earlier.path.with_name(SECRET_FILE)
            with file_errors(path):
                self.secret = path.read_bytes() if path.exists() else b""
            if len(self.secret) != _SECRET_BYTES:
                raise CannotReplay(f"its {SECRET_FILE} is gone or cut short")

    @contextmanager
    def clearing(
        self,
        header_for: Callable[[Path | None], Header],
        setup: Setup,
        running: Runtime,
        carrier: Carrier,
    ) -> Iterator[None]:
        """Begin a transcript, or go on with the earlier one once its rounds have been replayed."""
        self._setup, self._running, self._carrier = setup, running, carrier
        self._writer: Writer | None = None
        self._disclosing, self.clearings = False, self.clearings + 1
        if self._root and self._numbered:
            make_folder(folder := self._root / f"clearing-{self.clearings}")
            self.folder = folder
        header = header_for(self.folder)
        self._last_replies = [b""] * len(header.participants)
        if not self.folder:
            yield
            return
        self._path = self.folder / FILE_NAME
        with file_errors(self._path):
            if not self._past:
                self._begin(pack(header))
            self._file: BinaryIO = self._path.open("ab")
        try:
            if not self._past:
                self._go_live()
            yield
        finally:
            with suppress(OSError):  # each write was flushed, so any error has been raised
                self._file.close()
        if self._replayed < len(self._past):
            raise OtherAnnouncement(f"the run now ends after round {self._replayed}")

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        """Carry one round: from the earlier transcript while it lasts, and then live."""
        if self._replayed < len(self._past):
            return self._replay(announcements)
        self._write(announcements, is_reply=False)
        replies = self._carrier(announcements)
        self._write(replies, is_reply=True)
        return replies

    def turn_to_disclosure(self) -> None:
        """The disclosure is the experimenter's: it bypasses the network model and the defences."""
        self._carrier, self._disclosing = self._running.carry, True

    def keep_clerks_secrets(self) -> None:
        """For the audit of a sealed run. Any two of them open every envelope of the transcript."""
        if self.folder:
            each = (own_secret(self.secret, name) for name in CLERKS)
            write_secret(self.folder / CLERKS_FILE, b"".join(each))

    def finish(self, status: str, rounds: int, periods: Sequence[str]) -> None:
        """Note how a clearing ended. The masks' secret is deleted, unless it may yet be resumed."""
        if not (self._root and self.folder):
            return
        with file_errors(self.folder):
            if status != "failed":
                (self.folder / SECRET_FILE).unlink(missing_ok=True)
            if self._numbered:
                entry = {"format_version": 1, "folder": self.folder.name, "status": status}
                entry |= {"rounds": rounds, "first_period": periods[0], "last_period": periods[-1]}
                with (self._root / INDEX_FILE).open("a", encoding="utf-8") as file:
                    file.write(json.dumps(entry) + "\n")

    def _begin(self, header: bytes) -> None:
        if self.saves:
            write_files({self._path.with_name(HEADER_FILE): header})
        if self._keeps_earlier:
            names = (self._path.with_name(f"transcript-earlier-{n}.msgpack") for n in count(1))
            kept = self._path.rename(next(name for name in names if not name.exists()))
            logging.getLogger("tatonne").warning("the earlier transcript is kept as %s", kept)
        write_files({self._path: header})
        if self._setup.has_secret:
            write_secret(self._path.with_name(SECRET_FILE), self.secret)
        self._path.with_name(CLERKS_FILE).unlink(missing_ok=True)

    def _write(self, messages: Sequence[bytes], is_reply: bool) -> None:
        if self._writer:
            withhold = is_reply and self._disclosing and self._setup.defended
            with file_errors(self._path):
                self._writer.write(messages, is_reply, self._disclosing, withhold)

    def _replay(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        asked, replies, end = self._past[self._replayed]
        self._replayed += 1
        if list(announcements) != asked:
            raise OtherAnnouncement(f"round {self._replayed} is not announced as it was")
        self._last_replies = [
            now or before for now, before in zip(replies, self._last_replies, strict=True)
        ]
        is_last = self._replayed == len(self._past)
        try:
            if self._setup.network and list(self._carrier(announcements)) != replies:
                raise ProtocolError(f"round {self._replayed} is not answered as it was")
            if is_last and not self._setup.network:
                self._running.restore([(asked, replies) for asked, replies, _ in self._past])
        except ProtocolError as error:
            raise OtherReply(str(error)) from None
        if is_last:
            self._go_live(end)
        return replies

    def _go_live(self, end: int | None = None) -> None:
        """Append to the transcript from here on, after its first `end` bytes if that is given."""
        with file_errors(self._path):
            for name in FILES:  # they describe what came before
                self._path.with_name(name).unlink(missing_ok=True)
            remove_page(self._path.parent)
            if end is not None:
                self._file.truncate(end)
        self._writer = Writer(self._file, self._last_replies)
