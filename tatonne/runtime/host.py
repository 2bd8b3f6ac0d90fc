"""One process's share of the participants. From and to other processes, only bytes go."""

import hashlib
import os
import socket
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from itertools import zip_longest
from typing import Any

from tatonne.agents.endpoint import Endpoint, Handler
from tatonne.errors import InputError, ProtocolError
from tatonne.memory import progress
from tatonne.modelling.misreport import Misreport
from tatonne.modelling.private.stored import Remote
from tatonne.protocol.codec import build, pack, unpack
from tatonne.protocol.notices import Welcome
from tatonne.runtime.base import LaunchSpec, Notes, Round, write_error


class _Running:
    """A running participant: its endpoint, and the notes that it keeps off the wire."""

    def __init__(self, spec: LaunchSpec) -> None:
        self._spec, self._error = spec, ""
        private = spec.private
        private, secret = private.read() if isinstance(private, Remote) else (private, spec.secret)
        if spec.window:
            from tatonne.modelling.own_rows import private_within  # late: it loads SciPy

            private = private_within(private, spec.window)
        if spec.lie != (0, 1):
            private = Misreport(withhold=spec.lie[0], inflate=spec.lie[1]).applied(private)
        withhold = self._withhold if spec.layers.defended else None
        self.endpoint = Endpoint(private, partial(self._wrap, secret), withhold)

    def notes(self) -> Notes:
        """Empty for a participant whose data the coordinator's process does not have."""
        spec = self._spec
        if isinstance(spec.private, Remote):
            return Notes(spec.private.name)
        coupling = self._outermost.coupling() if spec.layers.masked else None
        return Notes(spec.private.name, self._error, coupling)

    def _wrap(self, secret: bytes, name: str, handler: Handler) -> Handler:
        self._outermost: Any = self._spec.layers.around(secret, name, handler)
        return self._outermost

    def _withhold(self, error: str) -> None:
        self._error = error
        if isinstance(self._spec.private, Remote):
            write_error(self._spec.private.home(), error)


class Host:
    """Holds participants, and hands each its announcement."""

    def __init__(self) -> None:
        self._running: list[_Running] = []
        self._fields: list[dict[str, Any]] = []

    def about(self) -> tuple[str, str, int]:
        """The version of Tatonne here, this machine's name and this process's id."""
        return version("tatonne"), socket.gethostname(), os.getpid()

    def start(self, specs: bytes) -> str:
        """Build the participants, and give the reason if that fails. For a later clearing, each
        spec has only the fields that have changed."""
        pairs = zip_longest(self._fields, unpack(specs), fillvalue=dict[str, Any]())
        self._fields = [held | changed for held, changed in pairs]
        try:
            self.run([build(LaunchSpec, fields) for fields in self._fields])
        except InputError as error:
            return str(error)
        return ""

    def run(self, specs: Sequence[LaunchSpec]) -> None:
        """`start`, for a caller in this process. Raises an InputError."""
        self._running = []
        for number, spec in enumerate(specs, start=1):
            progress.info("starting participant %d of %d", number, len(specs))
            self._running.append(_Running(spec))

    def answer(self, announcements: Sequence[bytes]) -> list[bytes]:
        """One reply from each participant. An empty announcement is none, and gets none."""
        pairs = zip(self._running, announcements, strict=True)
        return [each.endpoint.handle(data) if data else b"" for each, data in pairs]

    def answer_batch(self, batch: bytes) -> bytes:
        """`answer`, with both lists packed for one remote call."""
        return pack(self.answer(unpack(batch)))

    def notes(self) -> bytes:
        """Each participant's `Notes`, packed."""
        return pack([each.notes() for each in self._running])

    def replay(self, batches: bytes) -> bytes:
        """Go through earlier rounds' batches, and give a digest of all the replies."""
        digest = hashlib.sha256()
        for batch in unpack(batches):
            digest.update(self.answer_batch(batch))
        return digest.digest()


class InlineRuntime:
    """A runtime that starts no processes, and gives the same numbers as Ray."""

    def __init__(self, specs: Sequence[LaunchSpec]) -> None:
        self._host, self._names = Host(), [spec.private.name for spec in specs]
        self.advance(specs)
        self.locations = [self._host.about()[1:]] * len(specs)

    def advance(self, specs: Sequence[LaunchSpec], terms: Welcome | None = None) -> None:
        # As on Ray, each gets a checked copy of its private part, if it can be copied.
        self._host.run([s if s.in_process else build(LaunchSpec, unpack(pack(s))) for s in specs])

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        return self._host.answer(announcements)

    def restore(self, rounds: Sequence[Round]) -> None:
        for announcements, replies in rounds:
            for name, now, before in zip(
                self._names, self.carry(announcements), replies, strict=True
            ):
                if now != before:
                    raise ProtocolError(f"{name} does not answer as it did before")

    def notes(self) -> Sequence[Notes]:
        return [build(Notes, each) for each in unpack(self._host.notes())]

    def close(self) -> None:
        """There is nothing to end."""
