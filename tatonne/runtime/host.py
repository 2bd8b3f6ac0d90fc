"""One process's share of the participants. Only bytes go in and out."""

import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field

from tatonne.agents.endpoint import Endpoint
from tatonne.agents.private import Private
from tatonne.protocol.codec import build, pack, unpack
from tatonne.protocol.fields import Record
from tatonne.runtime.layers.stack import Layers


@dataclass(frozen=True)
class Seat(Record):
    """A participant, with the layers around it."""

    private: Private
    layers: Layers = field(default_factory=Layers)

    def endpoint(self) -> Endpoint:
        """Bring it to life."""
        return Endpoint(self.private, self.layers.around)


class Host:
    """Holds participants, and hands each its announcement."""

    def __init__(self, seats: bytes) -> None:
        self._endpoints = [build(Seat, seat).endpoint() for seat in unpack(seats)]

    def location(self) -> tuple[str, int]:
        """This machine's name and this process's id."""
        return socket.gethostname(), os.getpid()

    def answer(self, announcements: Sequence[bytes]) -> list[bytes]:
        """One reply from each participant. An empty announcement is none, and gets none."""
        pairs = zip(self._endpoints, announcements, strict=True)
        return [endpoint.handle(data) if data else b"" for endpoint, data in pairs]

    def answer_batch(self, batch: bytes) -> bytes:
        """`answer`, with both lists packed for one remote call."""
        return pack(self.answer(unpack(batch)))
