"""Admits the parties of the roster, one connection each."""

import asyncio
import logging
import socket
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

from tatonne.errors import InputError, ProtocolError
from tatonne.protocol import codec
from tatonne.protocol.identity import Identity
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.notices import (
    HANDSHAKE_SECONDS,
    Advance,
    Farewell,
    Hello,
    Welcome,
    host_and_port,
    notice,
    read_notice,
)
from tatonne.protocol.roster import Roster
from tatonne.runtime.served.background import QUIET
from tatonne.runtime.served.link import PartyLink

_CLOSING_SECONDS = 2.0  # for a party to take its farewell

MOST_STRANGERS = 256
"""The most unauthenticated connections. Beyond it the oldest is dropped, so that silent ones cannot
keep a party out."""
_MOST_WARNINGS = 20  # of refused connections in a run


class Server:
    """All its methods run in one event loop. `market` is the digest of the public market."""

    def __init__(
        self, identity: Identity, roster: Roster, market: str, names: Sequence[str], terms: Welcome
    ) -> None:
        if (owner := identity.name_in(roster)) != codec.COORDINATOR:
            raise InputError(f"{identity.path}: is the key of {owner}, not the coordinator's")
        roster.require(names)
        self._tls = identity.context((each.der for each in roster.entries.values()), as_server=True)
        self._roster, self._market, self._terms = roster, market, terms
        self.links: dict[str, PartyLink] = {}
        """Those who are connected now."""
        self.locations: dict[str, tuple[str, int]] = {}
        self.faults: dict[str, ProtocolError] = {}
        self._advanced: Advance | None = None
        self._present = {name: asyncio.Event() for name in names}

    async def start(self, address: str) -> None:
        """Listen. Raises an InputError if that is not possible."""
        self._listener = Listener(address)
        self._server = await serve(
            self._handle,
            sock=self._listener,
            backlog=MOST_STRANGERS // 2,
            ssl=self._tls,
            open_timeout=HANDSHAKE_SECONDS,
            close_timeout=_CLOSING_SECONDS,
            ping_interval=None,  # parties ping, and each round has its timeout
            max_size=codec.MAX_BYTES,
            max_queue=1,
            compression=None,
            server_header=None,
            logger=QUIET,
        )

    async def link(self, name: str) -> PartyLink:
        """The party's connection, once it has one."""
        while name not in self.faults and name not in self.links:
            await self._present[name].wait()
        if name in self.faults:
            raise self.faults[name]
        return self.links[name]

    async def advance(self, advance: Advance, farewells: Mapping[str, Farewell]) -> None:
        """Tell those who are connected now, and any that dials in later, that a new run follows."""
        self._advanced = advance
        for link in list(self.links.values()):
            link.answered, link.clerks = 0, []
            with suppress(ConnectionClosed):
                await link.connection.send(notice(replace(advance, ended=farewells.get(link.name))))

    async def stop(self, farewells: Mapping[str, Farewell]) -> None:
        """Close all connections. Without farewells, the parties wait for the run to resume."""
        self._server.server.close()
        links = list(self.links.values())
        for link in links:
            link.clerks = []  # each is to get its farewell, whichever leaves first
        if farewells:
            await asyncio.gather(*(_dismiss(k.connection, farewells[k.name]) for k in links))
        for link in links:
            link.drop()

    async def _handle(self, connection: ServerConnection) -> None:
        tls = connection.transport.get_extra_info("ssl_object")
        if not (name := self._roster.name_of(tls.getpeercert(binary_form=True))):
            return
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS):
                hello = read_notice(await connection.recv(), name)
        except (ConnectionClosed, ProtocolError, TimeoutError):
            hello = None
        objection = await self._objection(name, hello)
        self._listener.recognise(connection.remote_address)
        if objection:
            if objection.status == "refused":
                self._listener.warn(f"{name} at {connection.remote_address[0]}", objection.reason)
            await _dismiss(connection, objection)
            return
        assert isinstance(hello, Hello)
        link = self.links[name] = PartyLink(name, connection, hello.pid)
        self.locations[name] = link.location
        try:
            with suppress(ConnectionClosed):
                await connection.send(notice(self._terms))
                if self._advanced:
                    await connection.send(notice(self._advanced))
            self._present[name].set()
            await link.listen()
        finally:
            self._part_with(link)

    async def _objection(self, name: str, hello: object) -> Farewell | None:
        if name not in self._present:
            if name in CLERKS:
                return Farewell("unneeded", "this run is not sealed")
            return Farewell("refused", "it is no participant of this market")
        if not isinstance(hello, Hello):
            return Farewell("refused", "it did not begin with a Hello in time")
        if hello.version != codec.VERSION:
            cause = f"it speaks version {hello.version} of the protocol, not {codec.VERSION}"
            return Farewell("refused", cause)
        if hello.market not in ("", self._market):
            return Farewell("refused", "its public folder is not the coordinator's")
        while earlier := self.links.get(name):
            if await earlier.is_alive():
                return Farewell("refused", "another copy of it has joined")
            earlier.drop()
            self._part_with(earlier)
        return None

    def _part_with(self, link: PartyLink) -> None:
        if link.fault:
            self.faults[link.name] = link.fault
        if self.links.get(link.name) is link:
            del self.links[link.name]
            self._present[link.name].clear()


async def _dismiss(connection: ServerConnection, farewell: Farewell) -> None:
    with suppress(ConnectionClosed, TimeoutError):
        async with asyncio.timeout(_CLOSING_SECONDS):
            await connection.send(notice(farewell))
            await connection.close()
    connection.transport.abort()


class Listener(socket.socket):
    """asyncio calls `accept`, and closes a connection whose TLS handshake fails."""

    def __init__(self, address: str) -> None:
        try:
            family, *_, place = socket.getaddrinfo(*host_and_port(address))[0]
            bound = socket.create_server(place[:2], family=family)
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (")[0]
            raise InputError(f"cannot listen on {address}: {cause}") from None
        super().__init__(fileno=bound.detach())
        self._strangers: dict[Any, socket.socket] = {}
        self._warnings = 0

    def accept(self) -> tuple[socket.socket, Any]:
        plain, peer = super().accept()
        self._strangers[peer] = connection = _Connection(self, peer, plain.detach())
        if len(self._strangers) > MOST_STRANGERS:
            with suppress(OSError):
                self._strangers.pop(next(iter(self._strangers))).shutdown(socket.SHUT_RDWR)
        return connection, peer

    def recognise(self, peer: Any) -> None:
        """This connection has shown a certificate of the roster."""
        self._strangers.pop(peer, None)

    def closed(self, peer: Any) -> None:
        """Note the end of a connection."""
        if self._strangers.pop(peer, None):
            self.warn(f"a connection from {peer[0]}", "it showed no key of the roster in time")

    def warn(self, who: str, reason: str) -> None:
        """Tell of a refusal, unless there have been many."""
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            last = "; further refusals are not shown" if self._warnings == _MOST_WARNINGS else ""
            logging.getLogger("tatonne").warning("refused %s: %s%s", who, reason, last)


class _Connection(socket.socket):
    def __init__(self, listener: Listener, peer: Any, fileno: int) -> None:
        super().__init__(fileno=fileno)
        self._listener, self._peer = listener, peer
        self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        self._listener.closed(self._peer)
        super().close()
