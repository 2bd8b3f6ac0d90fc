"""The coordinator's end of the wire: it takes the transcript, and can resume from one.

Methods and participants are deterministic. So a run resumes by giving the method the saved replies,
and then giving fresh participants the saved announcements.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tatonne.conditions import Setup
from tatonne.coordinator.exchange import Carrier
from tatonne.errors import InputError, ProtocolError
from tatonne.protocol.codec import pack, unpack
from tatonne.protocol.files import write_secret
from tatonne.protocol.transcript import FILE_NAME, Header, Transcript, Writer
from tatonne.report.result import FILES, prepare_folder
from tatonne.runtime.base import Runtime

SECRET_FILE = "masks.secret"


class Journal:
    """Without a folder it only passes messages on."""

    def __init__(self, folder: Path | None, earlier: Transcript | None, setup: Setup) -> None:
        self._folder, self._setup = prepare_folder(folder) if folder else None, setup
        self._writer: Writer | None = None
        self._disclosing = False

        # The last round is held again, in case it is why the run ended. A simulated network has a
        # state that no transcript shows, and a finished run has no secret left: those start anew.
        self.secret = secrets.token_bytes(32)
        """For the masks of participants that have no folders of their own."""
        if earlier and folder and setup.secure_aggregation:
            kept = folder / SECRET_FILE
            self.secret, earlier = (
                (kept.read_bytes(), earlier) if kept.exists() else (self.secret, None)
            )
        self._past = list(earlier.whole_rounds())[:-1] if earlier and not setup.network else []
        self._replayed = 0
        self.run: str = unpack(next(filter(None, self._past[0][0])))[1] if self._past else ""

    @contextmanager
    def open(self, header: Header, running: Runtime, carrier: Carrier) -> Iterator[None]:
        """Begin a transcript, or go on with the earlier one once its rounds have been replayed."""
        self._running, self._carrier, self._participants = (
            running,
            carrier,
            len(header.participants),
        )
        if not self._folder:
            yield
            return
        try:
            self._file: BinaryIO = (self._folder / FILE_NAME).open("r+b" if self._past else "wb")
            if not self._past:
                if self._setup.secure_aggregation:
                    write_secret(self._folder / SECRET_FILE, self.secret)
                self._file.write(pack(header))
                self._go_live()
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        with self._file:
            yield

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        """One round: from the past while there is any, and then live."""
        if self._replayed < len(self._past):
            return self._replay(announcements)
        if self._writer:
            self._writer.write(announcements, False, self._disclosing)
        replies = self._carrier(announcements)
        if self._writer:
            self._writer.write(
                replies, True, self._disclosing, self._disclosing and self._setup.defended
            )
        return replies

    def turn_to_disclosure(self) -> None:
        """The disclosure is the experimenter's: it bypasses the network model and the defences."""
        self._carrier, self._disclosing = self._running.carry, True

    def finish(self, keep_secret: bool) -> None:
        """Forget the masks' secret, unless the run may yet be resumed."""
        if self._folder and not keep_secret:
            (self._folder / SECRET_FILE).unlink(missing_ok=True)

    def _replay(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        asked, replies, end = self._past[self._replayed]
        self._replayed += 1
        try:
            if list(announcements) != asked:
                raise ProtocolError(f"round {self._replayed} is not announced as it was")
            if self._replayed == len(self._past):
                self._running.restore([(asked, replies) for asked, replies, _ in self._past])
                self._file.truncate(end)
                self._file.seek(end)
                self._go_live()
        except ProtocolError as error:
            raise InputError(
                f"{self._folder}: cannot resume: {error}; has the scenario or the software changed?"
            ) from None
        return replies

    def _go_live(self) -> None:
        assert self._folder
        for name in FILES:  # they describe what came before
            (self._folder / name).unlink(missing_ok=True)
        self._writer = Writer(self._file, self._participants)
