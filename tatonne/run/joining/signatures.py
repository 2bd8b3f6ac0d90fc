"""Signs a party's key for a run, and checks the keys of others that the coordinator passes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tatonne.errors import ProtocolError
from tatonne.protocol import messages as m
from tatonne.protocol.codec import pack
from tatonne.protocol.identity import Identity, is_signed
from tatonne.protocol.roster import Roster
from tatonne.scenarios.published import Published


@dataclass(frozen=True)
class Signatures:
    """Signatures on the keys of a run. Without them, a coordinator could substitute its own keys
    and remove every mask."""

    name: str
    identity: Identity
    roster: Roster
    published: Published

    def signed(self, run: str, reply: m.PublicKey) -> m.PublicKey:
        """With this party's signature."""
        return replace(reply, signature=self.identity.sign(_claim(run, self.name, reply.key)))

    def check(self, run: str, asked: object) -> None:
        """Raise a ProtocolError if an announcement about keys is not what the roster says."""
        goods = self.published.goods
        match asked:
            case m.AskKey() if asked.run != run:
                raise ProtocolError("the key that is asked for is that of another run")
            case m.KeyRoster() if (asked.goods, asked.states) != (len(goods), len(goods.states)):
                raise ProtocolError("the goods are not those of the public market")
            case m.KeyRoster() | m.Brief():
                self._check_members(run, asked.members)
            case m.Seal():
                for clerk, key, signature in zip(
                    m.CLERKS, asked.keys, asked.signatures, strict=True
                ):
                    self._check_key(run, clerk, key, signature)

    def _check_members(self, run: str, members: Sequence[m.Member]) -> None:
        """Require every participant, with all its goods: a sum of fewer would hide less."""
        listings = self.published.listings
        if sorted(member.name for member in members) != sorted(listings):
            raise ProtocolError("the members are not those of the public market")
        for member in members:
            listing = listings[member.name]
            if member.dense != listing.is_dense or not np.array_equal(member.goods, listing.goods):
                raise ProtocolError(f"the goods of {member.name} are not those of its listing")
            self._check_key(run, member.name, member.key, member.signature)

    def _check_key(self, run: str, name: str, key: bytes, signature: bytes) -> None:
        entry = self.roster.entries.get(name)
        if not (entry and is_signed(entry.der, signature, _claim(run, name, key))):
            raise ProtocolError(f"the key that is given for {name} does not have its signature")


def _claim(run: str, name: str, key: bytes) -> bytes:
    return pack(["tatonne run key", run, name, key])
