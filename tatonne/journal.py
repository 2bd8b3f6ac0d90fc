"""The coordinator's end of the wire: it takes the transcript, and can resume from one.

Methods and participants are deterministic. So a run resumes by giving the method the saved replies,
and then giving fresh participants the saved announcements. A simulated network has a state that no
transcript shows, so there the saved rounds are held again, and compared.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tatonne.conditions import Setup
from tatonne.coordinator.exchange import Carrier
from tatonne.errors import InputError, ProtocolError, file_errors
from tatonne.protocol.codec import pack
from tatonne.protocol.files import write_secret
from tatonne.protocol.transcript import FILE_NAME, Header, Transcript, Writer
from tatonne.report.files import remove_page
from tatonne.report.result import FILES, prepare_folder
from tatonne.runtime.base import Runtime

SECRET_FILE = "masks.secret"


class Journal:
    """Without a folder it only passes messages on."""

    def __init__(self, folder: Path | None, earlier: Transcript | None, setup: Setup) -> None:
        self._folder, self._setup = prepare_folder(folder) if folder else None, setup
        self._writer: Writer | None = None
        self._disclosing = False
        self._earlier = earlier and earlier.header

        self.secret = secrets.token_bytes(32)
        """For the masks of participants that have no folders of their own."""
        if earlier and folder and setup.secure_aggregation:
            with file_errors(folder):
                try:
                    self.secret = (folder / SECRET_FILE).read_bytes()
                except FileNotFoundError:  # a finished run has no secret left, and starts anew
                    earlier = None

        # The last round is held again, in case it is why the run ended.
        self._past = list(earlier.whole_rounds())[:-1] if earlier else []
        self._replayed = 0
        self.run = ""
        if earlier and self._past:
            try:
                self.run = earlier.message(next(iter(earlier))).run
            except ProtocolError:
                raise InputError(f"{earlier.path}: entry 1 is damaged") from None

    @contextmanager
    def open(self, header: Header, running: Runtime, carrier: Carrier) -> Iterator[None]:
        """Begin a transcript, or go on with the earlier one once its rounds have been replayed."""
        self._running, self._carrier = running, carrier
        self._last_replies = [b""] * len(header.participants)
        if (earlier := self._earlier) and (
            earlier.participants != header.participants or earlier.goods != header.goods
        ):
            raise self._changed("the participants or their goods are not those of the transcript")
        if not self._folder:
            yield
            return
        with file_errors(self._folder):
            self._file: BinaryIO = (self._folder / FILE_NAME).open("r+b" if self._past else "wb")
            if not self._past:
                if self._setup.secure_aggregation:
                    write_secret(self._folder / SECRET_FILE, self.secret)
                self._file.write(pack(header))
                self._go_live()
        with self._file:
            yield
        if self._replayed < len(self._past):
            raise self._changed(f"the run now ends after round {self._replayed}")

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
            if self._setup.network and list(self._carrier(announcements)) != replies:
                raise ProtocolError(f"round {self._replayed} is not answered as it was")
            self._last_replies = [
                now or before for now, before in zip(replies, self._last_replies, strict=True)
            ]
            if self._replayed == len(self._past):
                if not self._setup.network:
                    self._running.restore([(asked, replies) for asked, replies, _ in self._past])
                self._file.truncate(end)
                self._file.seek(end)
                self._go_live()
        except ProtocolError as error:
            raise self._changed(str(error)) from None
        return replies

    def _changed(self, sign: str) -> InputError:
        return InputError(
            f"{self._folder}: cannot resume: {sign}; has the scenario or the software changed?"
        )

    def _go_live(self) -> None:
        assert self._folder
        for name in FILES:  # they describe what came before
            (self._folder / name).unlink(missing_ok=True)
        remove_page(self._folder)
        self._writer = Writer(self._file, self._last_replies)
