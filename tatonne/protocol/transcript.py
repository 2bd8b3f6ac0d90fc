"""The record of a run: a stream of msgpack values, first a header and then one for each message.

An entry is [participant's number, whether it is a reply, whether it is part of the disclosure,
the message's bytes]. A withheld message has no bytes.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

import msgpack

from tatonne.errors import InputError, file_errors
from tatonne.protocol.codec import COORDINATOR, MAX_BYTES, Message, build, decode, pack
from tatonne.protocol.fields import Count, Record, Text
from tatonne.protocol.wire import wire

FILE_NAME = "transcript.msgpack"
FORMAT_VERSION = 2

REVISION = 2
"""The revision of the methods' arithmetic. Raise it with any change to the bytes of a run's
messages: a run saved under another revision cannot be replayed, so `resume` clears it again."""


@wire(
    "Header",
    "scenario method participants goods setup max_rounds arguments source relative_source "
    "fingerprint revision format_version",
)
@dataclass(frozen=True)
class Header(Record):
    """Public facts about the run. `source` has the arguments of `load`, if they are known."""

    scenario: str
    method: str
    participants: tuple[Text, ...]
    goods: tuple[Count, ...]
    setup: dict[str, Any]
    max_rounds: Count
    arguments: dict[str, Any]
    """The other arguments of `clear`, where they can be written down."""
    source: dict[str, Any] | None
    relative_source: str | None = None
    """The path of the scenario's files from the run's folder."""
    fingerprint: str | None = None
    """A digest of the scenario's files and options."""
    revision: Count = 0
    """`REVISION` when it was saved. Version 1 has none of these three fields."""
    format_version: Literal[1, 2] = 2


@dataclass(frozen=True)
class TranscriptEntry:
    """One message between the coordinator and the participant with this number."""

    participant: int
    is_reply: bool
    is_disclosure: bool
    data: bytes


class Writer:
    """Appends each round as it happens, so that a run that is cut off leaves its rounds behind."""

    def __init__(self, file: BinaryIO, last_replies: Sequence[bytes]) -> None:
        """`last_replies` has each participant's latest reply in the file, or b""."""
        self._file = file
        self._last_reply = list(last_replies)

    def write(
        self, messages: Sequence[bytes], is_reply: bool, is_disclosure: bool, withhold: bool = False
    ) -> None:
        """Record one direction of a round. A stale reply that is used again is no new message."""
        for k, data in enumerate(messages):
            if data and data != self._last_reply[k]:
                self._file.write(pack([k, is_reply, is_disclosure, b"" if withhold else data]))
                self._last_reply[k] = data if is_reply else self._last_reply[k]
        self._file.flush()


class Transcript:
    """A saved transcript, read from the file each time that it is iterated."""

    def __init__(self, path: Path) -> None:
        self.path = path / FILE_NAME if path.is_dir() else path
        self._warned = False
        first, self.header_end = next(self._values(), (None, 0))
        version = first.get("format_version") if isinstance(first, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{self.path}: has format_version {version}; upgrade Tatonne")
        try:
            self.header = build(Header, first)
        except ValueError:
            cause = "is not a transcript, or is cut off within its header"
            raise InputError(f"{self.path}: {cause}") from None

    def __iter__(self) -> Iterator[TranscriptEntry]:
        return (entry for entry, _ in self.entries())

    def whole_rounds(self) -> Iterator[tuple[list[bytes], list[bytes], int]]:
        """The announcements and replies of each round of the clearing that all have answered, and
        where in the file it ends."""
        count = len(self.header.participants)
        sides, unanswered = ([b""] * count, [b""] * count), 0
        for entry, end in self.entries():
            if entry.is_disclosure:
                return
            sides[entry.is_reply][entry.participant] = entry.data
            unanswered += -1 if entry.is_reply else 1
            if not unanswered:
                yield *sides, end
                sides = ([b""] * count, [b""] * count)

    def entries(self) -> Iterator[tuple[TranscriptEntry, int]]:
        """Each with the place in the file at which it ends."""
        values = self._values()
        next(values)
        for number, (value, end) in enumerate(values, start=1):
            match value:
                case [int(k), bool(), bool(), bytes()] if 0 <= k < len(self.header.goods):
                    yield TranscriptEntry(*value), end
                case _:
                    raise InputError(f"{self.path}: entry {number} is damaged")

    def message(self, entry: TranscriptEntry) -> Message:
        """Decode an entry that is not withheld. Raises ProtocolError if the run refused it."""
        name = self.header.participants[entry.participant]
        sender = name if entry.is_reply else COORDINATOR
        return decode(entry.data, sender, self.header.goods[entry.participant])

    def _values(self) -> Iterator[tuple[Any, int]]:
        try:
            with file_errors(self.path), self.path.open("rb") as file:
                unpacker, whole = msgpack.Unpacker(file, max_buffer_size=2 * MAX_BYTES), 0
                for value in unpacker:
                    whole = unpacker.tell()
                    yield value, whole
                if 0 < whole < file.tell() and not self._warned:
                    self._warned = True
                    logging.getLogger("tatonne").warning("%s: ends within a message", self.path)
        except (ValueError, msgpack.UnpackException):
            raise InputError(f"{self.path}: is damaged, or is not a transcript") from None
