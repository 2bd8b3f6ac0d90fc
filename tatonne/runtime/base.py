"""What a runtime is, how several act as one, and the notes that they bring from participants."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Protocol, TypeVar, runtime_checkable

from tatonne.errors import InputError
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.roles import InProcess
from tatonne.modelling.private.stored import Remote
from tatonne.numerics.arrays import Floats
from tatonne.privacy.layers import Layers
from tatonne.protocol.fields import Blob, Indices, Number, Record, Text, Window
from tatonne.protocol.notices import Welcome

ERROR_FILE = "last-error.txt"

Round = tuple[Sequence[bytes], Sequence[bytes]]
"""The announcements and the replies."""

REMEMBERED_BY_CLERKS = ("AskKey", "Brief")
"""The only announcements that change a clerk's state, and so the only ones to replay to it."""

T = TypeVar("T")


@dataclass(frozen=True)
class Notes(Record):
    """What a defended participant keeps off the wire, for the experimenter.

    Notes are no part of the protocol. They go only to a process that loaded the participant's data
    itself, and so has nothing left to learn. A participant with a folder of its own gives none.
    """

    name: Text
    error: Text = ""
    """The last error whose text it withheld."""
    coupling: Indices | None = None
    """Under secure aggregation, what it put into the sums: see `Masking.coupling`."""


def write_error(folder: Path, text: str) -> None:
    """Leave an error in a participant's own folder, or in a temporary file if that is read-only."""
    try:
        (folder / ERROR_FILE).write_text(text + "\n", "utf-8", "backslashreplace")
    except OSError:
        with tempfile.NamedTemporaryFile(prefix="tatonne-error-", delete=False) as file:
            file.write(text.encode(errors="backslashreplace") + b"\n")


@contextmanager
def collecting_notes(running: "Runtime", defended: bool) -> Iterator[dict[str, Notes]]:
    """Gives a dict that has the notes by name once the block ends. Warns of withheld errors."""
    found: dict[str, Notes] = {}

    def collect() -> None:
        for notes in running.notes() if defended else ():
            found[notes.name] = notes
            if notes.error:
                logging.getLogger("tatonne").warning(
                    "%s withheld this from the coordinator: %s", notes.name, notes.error
                )

    try:
        yield found
    except Exception:  # but not Ctrl-C, which must not wait for the participants
        collect()
        raise
    collect()


def check_timeout(timeout: object) -> None:
    """Raise an InputError unless it is a positive number of seconds."""
    if not (isinstance(timeout, Real) and 0 < float(timeout) < 1e9):
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")


@dataclass(frozen=True)
class LaunchSpec(Record):
    """All that is needed to start a participant: its private part, and the layers around it."""

    private: Private | Remote
    layers: Layers = field(default_factory=Layers)
    secret: Blob = b""
    """For its masks. A participant with a folder of its own has its secret there instead."""
    lie: tuple[Number, Number] = (0.0, 1.0)
    """The share of capacity that it withholds, and the factor by which it inflates its costs."""
    window: Window | None = None

    @property
    def in_process(self) -> bool:
        """Whether it holds a user's Python object, and so cannot be sent to another process."""
        return isinstance(self.private, Private) and isinstance(self.private.model, InProcess)


class Runtime(Protocol):
    """The running participants of one scenario, in the order of its listings."""

    @property
    def locations(self) -> Sequence[tuple[str, int]]:
        """The host name and process id of each participant."""

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        """Deliver each participant's announcement (b"" for none), and bring back the replies."""

    def advance(self, specs: Sequence[LaunchSpec], terms: Welcome) -> None:
        """Have the same processes begin a new clearing. Those that this process started take their
        `specs`. Parties that have joined are told the `terms` and the window, and do the rest."""

    def restore(self, rounds: Sequence[Round]) -> None:
        """Bring fresh participants to where these rounds left them, or raise a ProtocolError."""

    def notes(self) -> Sequence[Notes]:
        """The notes of those participants that can still be reached."""

    def close(self) -> None:
        """End the participants."""


@runtime_checkable
class Dismisses(Protocol):
    """A runtime whose parties would otherwise wait for the coordinator to come back."""

    def dismiss(self, status: str, reason: str, paid: Mapping[str, Floats]) -> None:
        """Set what the parties are told on closing: how the run ended and, by name, the prices
        `paid` to those who are not settled at the prices that they were quoted."""


class MixedRuntime:
    """Several runtimes as one. Each comes with its participants' places in the listings."""

    def __init__(self, parts: Sequence[tuple[Runtime, list[int]]]) -> None:
        self._parts = parts
        self.locations = self._merged([runtime.locations for runtime, _ in parts])

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        """A runtime that is asked nothing is left alone."""
        asked = [(runtime, [announcements[k] for k in own]) for runtime, own in self._parts]
        return self._merged([runtime.carry(own) if any(own) else own for runtime, own in asked])

    def advance(self, specs: Sequence[LaunchSpec], terms: Welcome) -> None:
        for runtime, own in self._parts:
            runtime.advance([specs[k] for k in own], terms)

    def restore(self, rounds: Sequence[Round]) -> None:
        for runtime, own in self._parts:
            runtime.restore([([a[k] for k in own], [r[k] for k in own]) for a, r in rounds])

    def notes(self) -> Sequence[Notes]:
        return [each for runtime, _ in self._parts for each in runtime.notes()]

    def close(self) -> None:
        with ExitStack() as stack:
            for runtime, _ in self._parts:
                stack.callback(runtime.close)

    def _merged(self, values: Sequence[Sequence[T]]) -> list[T]:
        """Each runtime's values, in the order of the listings."""
        by_place: dict[int, T] = {}
        for (_, own), each in zip(self._parts, values, strict=True):
            by_place.update(zip(own, each, strict=True))
        return [by_place[k] for k in range(len(by_place))]
