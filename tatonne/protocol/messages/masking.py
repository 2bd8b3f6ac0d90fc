"""The messages of secure aggregation."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from tatonne.protocol.fields import Blob, Count, Flag, Indices, Record, Text
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.wire import wire


@wire("AskKey", "run")
@dataclass(frozen=True)
class AskKey(Announcement):
    """What is your public key for secure aggregation in this run?"""

    run: Text


@wire("PublicKey", "key signature")
@dataclass(frozen=True)
class PublicKey(Reply):
    """An X25519 public key. A party that has joined a served market signs it."""

    key: Blob
    signature: Blob = b""


@wire("Member", "name key goods dense signature")
@dataclass(frozen=True)
class Member(Record):
    """A participant's key, the market's numbers of its goods, and if it masks a full matrix."""

    name: Text
    key: Blob
    goods: Indices
    dense: Flag
    signature: Blob = b""


@wire("Roster", "goods members states")
@dataclass(frozen=True)
class KeyRoster(Announcement):
    """These are all who take part, in a market of this many goods. Now mask your replies.

    The goods fall into `states` consecutive groups of equal size, and no sensitivity links two.
    """

    goods: Count
    members: tuple[Member, ...]
    states: Annotated[Count, Field(ge=1)] = 1


@wire("Masked", "kind with_sensitivity data")
@dataclass(frozen=True)
class Masked(Reply):
    """A reply of this kind, as masked fixed-point numbers."""

    kind: Text
    with_sensitivity: Flag
    data: Blob
