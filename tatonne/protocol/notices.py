"""What crosses a served market's connections beside messages: [kind, body], in msgpack."""

import re
from dataclasses import dataclass
from typing import get_args

from tatonne.errors import InputError, ProtocolError
from tatonne.protocol.codec import build, pack, unpack
from tatonne.protocol.fields import Blob, Count, Flag, Positive, Record, Text, Vector, Window
from tatonne.protocol.wire import kind_of, wire

HANDSHAKE_SECONDS = 5.0
"""For each of TLS, the WebSocket upgrade and the first notice."""

_PAIR = b"\x92"  # how msgpack begins an array of two. A message is an array of six
_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


@wire("Hello", "version market pid")
@dataclass(frozen=True)
class Hello(Record):
    """A party's first words. Its name follows from its certificate."""

    version: Count
    market: Text
    """The digest of the public market that it holds, or nothing if that is not to be checked."""
    pid: Count = 0


@wire("Welcome", "sealed secure_aggregation quantity_only quantise noise max_rounds")
@dataclass(frozen=True)
class Welcome(Record):
    """The defences that the coordinator asks for. The run's announcements follow, from round 1."""

    sealed: Flag = False
    secure_aggregation: Flag = False
    quantity_only: Flag = False
    quantise: Positive | None = None
    noise: dict[Text, Positive] | None = None
    max_rounds: Count = 0


@wire("Farewell", "status reason paid")
@dataclass(frozen=True)
class Farewell(Record):
    """The run has ended with this status; or this party is `refused`, or is `unneeded`."""

    status: Text
    reason: Text = ""
    paid: Vector | None = None
    """The price that is paid for each of its goods, if that is not the price that it heard."""


@wire("Advance", "terms window clearings ended")
@dataclass(frozen=True)
class Advance(Record):
    """Another run follows on this connection, for this window of periods or for all of them."""

    terms: Welcome
    window: Window | None
    clearings: Count = 0
    """How many the market has had."""
    ended: Farewell | None = None
    """How the last of them ended, for a party that was connected then."""


@wire("Relay", "clerk data")
@dataclass(frozen=True)
class Relay(Record):
    """A piece of the TLS stream between two clerks. `clerk` numbers the other one, from 0."""

    clerk: Count
    data: Blob


Notice = Hello | Welcome | Advance | Farewell | Relay
_KINDS: dict[str, type[Notice]] = {kind_of(k): k for k in get_args(Notice)}


def notice(body: Notice) -> bytes:
    """The wire form."""
    return pack([kind_of(type(body)), body])


def read_notice(data: bytes | str, sender: str) -> Notice | None:
    """None if it is a message instead. Raises a ProtocolError that names the sender."""
    try:
        if isinstance(data, str):
            raise ValueError("it is text")
        if not data.startswith(_PAIR):
            return None
        kind, fields = unpack(data)
        if not isinstance(kind, str) or kind not in _KINDS:
            raise ValueError(f"its kind {kind!r:.60} is unknown")
        return build(_KINDS[kind], fields)
    except ValueError as error:
        raise ProtocolError(f"refused a message from {sender}: {error}") from None


def host_and_port(address: object) -> tuple[str, int]:
    """From HOST:PORT, or [IPv6]:PORT. Raises an InputError."""
    found = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not (found and 0 < int(found[3]) < 2**16):
        raise InputError(f"an address is HOST:PORT, with a port up to 65535, not {address!r:.60}")
    return found[1] or found[2], int(found[3])
