"""One process's share of the participants. Only bytes go in and out."""

import hashlib
import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version

from tatonne.agents.endpoint import Endpoint
from tatonne.agents.private import Private
from tatonne.agents.stored import Remote
from tatonne.errors import InputError
from tatonne.protocol.codec import build, pack, unpack
from tatonne.protocol.fields import Blob, Record
from tatonne.runtime.layers.stack import Layers


@dataclass(frozen=True)
class Seat(Record):
    """A participant, with the layers around it."""

    private: Private | Remote
    layers: Layers = field(default_factory=Layers)
    secret: Blob = b""
    """For its masks. A participant with a folder of its own has its secret there instead."""

    def endpoint(self) -> Endpoint:
        """Bring it to life."""
        private, secret = self.private, self.secret
        if isinstance(private, Remote):
            private, secret = private.read()
        return Endpoint(private, partial(self.layers.around, secret))


class Host:
    """Holds participants, and hands each its announcement."""

    def __init__(self) -> None:
        self._endpoints: list[Endpoint] = []

    def about(self) -> tuple[str, str, int]:
        """The version of Tatonne here, this machine's name and this process's id."""
        return version("tatonne"), socket.gethostname(), os.getpid()

    def seat(self, seats: bytes) -> str:
        """Bring participants to life. Gives the reason if their files cannot be read."""
        try:
            self._endpoints = [build(Seat, seat).endpoint() for seat in unpack(seats)]
        except InputError as error:
            return str(error)
        return ""

    def answer(self, announcements: Sequence[bytes]) -> list[bytes]:
        """One reply from each participant. An empty announcement is none, and gets none."""
        pairs = zip(self._endpoints, announcements, strict=True)
        return [endpoint.handle(data) if data else b"" for endpoint, data in pairs]

    def answer_batch(self, batch: bytes) -> bytes:
        """`answer`, with both lists packed for one remote call."""
        return pack(self.answer(unpack(batch)))

    def replay(self, batches: bytes) -> bytes:
        """Go through earlier rounds' batches, and give a digest of all the replies."""
        digest = hashlib.sha256()
        for batch in unpack(batches):
            digest.update(self.answer_batch(batch))
        return digest.digest()
