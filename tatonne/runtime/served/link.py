"""One admitted connection, as the coordinator sees it."""

import asyncio
from contextlib import suppress

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from tatonne.errors import ProtocolError
from tatonne.protocol.codec import MAX_BYTES
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.notices import Relay, notice, read_notice

_PING_SECONDS = 3.0  # in which a party must show life, to keep its place from a newcomer


class Lost(Exception):
    """The connection has ended. The party may come back."""


class PartyLink:
    """A party's connection. The party starts afresh on each, and is given the run from round 1."""

    def __init__(self, name: str, connection: ServerConnection, pid: int) -> None:
        self.name, self.connection = name, connection
        self.location = (str(connection.remote_address[0]), pid)
        self.answered = 0
        """How many of its party's past announcements it has answered."""
        self.clerks: list[PartyLink] = []
        """For a clerk, the three connections between which the coordinator relays."""
        self.fault: ProtocolError | None = None
        self._reply: asyncio.Future[bytes | None] | None = None

    async def exchange(self, announcement: bytes) -> bytes:
        """The reply. Raises `Lost`, or a ProtocolError if the party broke the protocol."""
        self._reply = asyncio.get_running_loop().create_future()
        with suppress(ConnectionClosed):
            await self.connection.send(announcement)
            if (reply := await self._reply) is not None:
                return reply
        raise self.fault or Lost

    async def listen(self) -> None:
        """Take what comes, until the connection ends."""
        try:
            async for data in self.connection:
                await self._take(data)
        except ConnectionClosed as end:
            if end.sent and end.sent.code == CloseCode.MESSAGE_TOO_BIG and not end.rcvd_then_sent:
                self.fault = self._refusal(f"it is over the limit of {MAX_BYTES:,} bytes")
        except ProtocolError as error:
            self.fault = error
        finally:
            self.drop()

    async def is_alive(self) -> bool:
        """Whether it answers a ping."""
        with suppress(ConnectionClosed, TimeoutError):
            async with asyncio.timeout(_PING_SECONDS):
                await (await self.connection.ping())
            return True
        return False

    def drop(self) -> None:
        """End it at once. The clerks' links among themselves end with it, so all three go."""
        for link in self.clerks or [self]:
            link.connection.transport.abort()
            if link._reply and not link._reply.done():
                link._reply.set_result(None)

    async def _take(self, data: bytes | str) -> None:
        told = read_notice(data, self.name)
        if isinstance(told, Relay) and told.clerk < len(self.clerks):
            with suppress(ConnectionClosed):
                passed_on = notice(Relay(CLERKS.index(self.name), told.data))
                await self.clerks[told.clerk].connection.send(passed_on)
        elif told or not self._reply or (self._reply.done() and not self._reply.cancelled()):
            raise self._refusal("nothing was asked")
        elif isinstance(data, bytes) and not self._reply.done():
            self._reply.set_result(data)

    def _refusal(self, cause: str) -> ProtocolError:
        return ProtocolError(f"refused a message from {self.name}: {cause}")
