"""A clerk as the outside sees it: bytes in, bytes out."""

import hashlib
import os
import socket
import ssl
from pathlib import Path

from tatonne.plugins import describe
from tatonne.privacy.clerks.arithmetic import Arithmetic
from tatonne.privacy.clerks.decisions import decide, judge
from tatonne.privacy.clerks.ledger import Ledger
from tatonne.privacy.clerks.links import ClerkLinks
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode, pack, unpack
from tatonne.protocol.identity import Identity
from tatonne.protocol.keys import Stream, run_key
from tatonne.protocol.wire import kind_of

_LONGEST_REASON = 1000  # characters of an error's text that a reply carries


class Clerk:
    """It remembers only its key and its `Brief`, and is deterministic given its secret."""

    def start(self, request: bytes) -> bytes:
        """Take its number, secret and host, and listen. Gives its certificate, host and port, and
        its machine's name and process id."""
        number, secret, host = unpack(request)
        self.begin(pack([number, secret]))
        return pack([self._links.listen(host), (socket.gethostname(), os.getpid())])

    def begin(self, request: bytes) -> bytes:
        """Take its number and secret, without listening."""
        number, self._secret = unpack(request)
        self._name, self._links = m.CLERKS[number], ClerkLinks(number)
        return b""

    def adopt(self, request: bytes) -> bytes:
        """After `begin`: link up over inherited sockets. Gives the reason if that fails."""
        folder, peers = unpack(request)
        try:
            self._links.adopt(Identity(Path(folder)), peers)
        except ssl.SSLError:
            return b"another clerk does not show its key of the roster"
        return b""

    def connect(self, peers: bytes) -> bytes:
        """After `start`: link up with the other two."""
        self._links.connect(unpack(peers))
        return b""

    def answer(self, data: bytes) -> bytes:
        """The reply to one announcement. The other two must get theirs at the same time."""
        message = decode(data, COORDINATOR, 0)
        try:
            reply = self._reply(message.body, hashlib.sha256(data).hexdigest())
        except Exception as error:  # errors travel as replies
            reply = m.Failure(describe(error)[:_LONGEST_REASON])
        return encode(Message(message.run, message.round, self._name, reply))

    def _reply(self, asked: object, digest: str) -> m.Reply:
        match asked:
            case m.AskKey(run):
                self._key = run_key(self._secret, run)
                return m.PublicKey(self._key.public_key().public_bytes_raw())
            case m.Brief():
                self._ledger = Ledger(self._key, asked)
                return m.Ready()
            case m.Decide() | m.Judge():
                return self._links.loop.run_until_complete(self._together(asked, digest))
        return m.Failure(f"cannot answer {kind_of(type(asked))}")

    async def _together(self, asked: m.Decide | m.Judge, digest: str) -> m.Reply:
        clerks = Arithmetic(self._links.mpc)
        await clerks.begin(Stream(self._secret, f"masks {digest}"))
        if isinstance(asked, m.Decide):
            return await decide(clerks, self._ledger, asked)
        return await judge(clerks, self._ledger, asked)
