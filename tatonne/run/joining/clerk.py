"""A joined clerk. Its TLS links to the other two pass through the coordinator, unread.

MPyC cannot start afresh within a process, so the clerk itself is a child process, and a new one for
each connection.
"""

import asyncio
import socket
from contextlib import suppress

from tatonne.errors import ProtocolError
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.codec import Message, pack
from tatonne.protocol.identity import Identity
from tatonne.protocol.notices import Relay, Welcome, notice
from tatonne.protocol.roster import Roster
from tatonne.run.joining.line import CoordinatorLink
from tatonne.run.joining.statement import Statement
from tatonne.runtime.clerk_process import ClerkProcess
from tatonne.runtime.served.background import Background

_PIECE = 2**20  # the most bytes of a link that are relayed at once


class JoinedClerk:
    """A clerk's side of a served run. `answer` gives b"" if the child process has ended, as it
    does when the connection is lost."""

    def __init__(
        self,
        name: str,
        identity: Identity,
        roster: Roster,
        line: CoordinatorLink,
        background: Background,
    ) -> None:
        roster.require(m.CLERKS)
        self._number, self._identity = m.CLERKS.index(name), identity
        self._certificates = [roster.entries[each].der for each in m.CLERKS]
        self._line, self._background = line, background
        self._child: ClerkProcess | None = None
        self._writers: dict[int, asyncio.StreamWriter] = {}
        self._pumps: list[asyncio.Task[None]] = []
        line.on_relay, line.on_loss = self._deliver, self._kill

    def begin(self, run: str, terms: Welcome, window: object) -> None:
        """Start afresh."""
        self.end()
        peers = [k for k in range(len(m.CLERKS)) if k != self._number]
        pairs = {peer: socket.socketpair() for peer in peers}
        self._links = [[peer, self._certificates[peer], pairs[peer][1].fileno()] for peer in peers]
        self._child = ClerkProcess([theirs.fileno() for _, theirs in pairs.values()])
        for peer, (ours, theirs) in pairs.items():
            theirs.close()
            self._background.call(self._attach(peer, ours))
        self._call("begin", pack([self._number, self._identity.secret]))

    def answer(self, data: bytes, asked: Message) -> bytes:
        """The clerk's reply. It links to the other two at the first `Decide` or `Judge`, since only
        then have all three surely joined."""
        if self._links and isinstance(asked.body, m.Decide | m.Judge):
            self._call("adopt", pack([str(self._identity.path.parent), self._links]))
            self._links = []
        return self._call("answer", data)

    def statement(self, bare: Statement, paid: Floats | None) -> Statement:
        """A clerk has no results of its own."""
        return bare

    def end(self) -> None:
        """End the child."""
        if self._child:
            self._child.close()
        self._child = None
        self._background.call(self._detach())

    def _call(self, name: str, data: bytes) -> bytes:
        assert self._child
        with suppress(EOFError, OSError):
            self._child.connection.send_bytes(pack([name, data]))
            answer = self._child.connection.recv_bytes()
            if name == "adopt" and answer:
                raise ProtocolError(answer.decode())
            return answer
        return b""

    def _kill(self) -> None:
        if child := self._child:
            child.kill()

    def _deliver(self, relay: Relay) -> None:
        if writer := self._writers.get(relay.clerk):
            writer.write(relay.data)

    async def _attach(self, peer: int, ours: socket.socket) -> None:
        reader, self._writers[peer] = await asyncio.open_connection(sock=ours, limit=_PIECE)
        self._pumps.append(asyncio.create_task(self._pump(peer, reader)))

    async def _pump(self, peer: int, reader: asyncio.StreamReader) -> None:
        with suppress(OSError):
            while data := await reader.read(_PIECE):
                await self._line.send(notice(Relay(peer, data)))
        self._writers.pop(peer).close()

    async def _detach(self) -> None:
        for pump in self._pumps:
            pump.cancel()
        for writer in self._writers.values():
            writer.close()
        self._pumps, self._writers = [], {}
