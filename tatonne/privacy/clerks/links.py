"""Starts MPyC in this process, and links it to the other two clerks over TLS 1.3.

MPyC's own start-up would listen on every interface. Here a clerk listens on one address or on
none, and accepts only the certificates of the other two.
"""

import asyncio
import secrets
import socket
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from tatonne.protocol.identity import Identity

SECURITY = 40  # bits of statistical security, of MPyC's masks and of ours

# --mix32-64bit sends plain bytes in place of pickles. --no-prss makes random bits without square
# roots, which are slow in a field this large.
_OPTIONS = ("--no-log", "--no-uvloop", "--mix32-64bit", "--no-prss", "-K", str(SECURITY), "-M", "3")


async def _zero_test(mpc: Any, values: Any) -> Any:
    """Open whether each secret value is zero, as each comparison does, and nothing else about it.

    This replaces MPyC's `np_is_zero_public`. Both open the value times a random number. MPyC opens
    that product as it stands, as a polynomial of degree 2, which one clerk can factor to find the
    value. Here it is first shared anew, with degree 1.
    """
    field = values.sectype.field
    own = field.array([secrets.randbelow(field.order) for _ in range(values.size)])
    first, second, third = mpc.input(type(values)(own.reshape(values.shape)))
    return await mpc.output(values * (first + second + third), raw=True) == 0


class ClerkLinks:
    """MPyC keeps one runtime in a process, so each clerk needs a process of its own."""

    def __init__(self, number: int) -> None:
        self.loop = asyncio.new_event_loop()
        asyncio.set_event_loop(self.loop)
        argv, sys.argv = sys.argv, ["clerk", *_OPTIONS, "-I", str(number)]  # read on import
        try:
            self.mpc: Any = import_module("mpyc.runtime").mpc
        finally:
            sys.argv = argv
        self.mpc.np_is_zero_public = partial(_zero_test, self.mpc)
        self._number, self._exchanger = number, import_module("mpyc.asyncoro").MessageExchanger
        for peer in self.mpc.parties:
            peer.protocol = self.loop.create_future() if peer.pid == number else None

    def listen(self, host: str) -> tuple[bytes, str, int]:
        """With a new certificate, which it gives with its host and port."""
        with tempfile.TemporaryDirectory() as folder:  # ssl reads keys from files only
            identity = Identity.create(Path(folder))
            self._as_server = identity.context([], as_server=True)
            self._as_client = identity.context([], as_server=False)
        accept = partial(self._exchanger, self.mpc)
        self._server = self.loop.run_until_complete(
            self.loop.create_server(accept, host, 0, ssl=self._as_server)
        )
        host, port, *_ = self._server.sockets[0].getsockname()
        return identity.certificate, host, port

    def connect(self, peers: list[tuple[bytes, str, int]]) -> None:
        """Given each clerk's certificate, host and port: dial the later ones, await the rest."""
        for number, (certificate, _, _) in enumerate(peers):
            if number != self._number:
                trusting = self._as_server if number < self._number else self._as_client
                trusting.load_verify_locations(cadata=certificate)
        for number in range(self._number + 1, len(peers)):
            dial, (_, host, port) = partial(self._exchanger, self.mpc, number), peers[number]
            self.loop.run_until_complete(
                self.loop.create_connection(dial, host, port, ssl=self._as_client)
            )
        self.loop.run_until_complete(self.mpc.parties[self._number].protocol)
        self._server.close()

    def adopt(self, identity: Identity, peers: list[tuple[int, bytes, int]]) -> None:
        """Given the other two's numbers and certificates, and a connected socket for each."""
        handshakes = []
        for number, certificate, descriptor in peers:
            accepts, stream = number < self._number, socket.socket(fileno=descriptor)
            tls = identity.context([certificate], as_server=accepts)
            exchanger = partial(self._exchanger, self.mpc, None if accepts else number)
            handshakes.append(
                self.loop.connect_accepted_socket(exchanger, stream, ssl=tls)
                if accepts
                else self.loop.create_connection(
                    exchanger, sock=stream, ssl=tls, server_hostname=""
                )
            )
        self.loop.run_until_complete(asyncio.gather(*handshakes))
        self.loop.run_until_complete(self.mpc.parties[self._number].protocol)
