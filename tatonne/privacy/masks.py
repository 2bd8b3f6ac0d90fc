"""A participant's side of secure aggregation: pairwise masks that cancel in the sum."""

from typing import Any

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20

from tatonne.agents.endpoint import Handler
from tatonne.errors import Refusal
from tatonne.numerics.arrays import Bools, Floats, Ints
from tatonne.protocol import fixed_point
from tatonne.protocol import messages as m
from tatonne.protocol.codec import MAX_BYTES
from tatonne.protocol.keys import derive, run_key
from tatonne.protocol.summable import SUMMABLE, SlotLayout
from tatonne.protocol.wire import kind_of


class Masking:
    """Each pair shares a key, and from it a fresh ChaCha20 stream in each round. On the slots that
    both fill, the earlier of the two adds the stream and the later subtracts it.

    A key follows from the participant's secret and the run, so a restart finds it again.
    Keys never leave, and a second roster is refused. So when someone drops out the round's sum is
    lost, and there is no smaller sum from which to get that participant by difference.
    """

    def __init__(self, name: str, secret: bytes, inner: Handler) -> None:
        self._name, self._inner = name, inner
        self._secret = secret
        self._roster: m.KeyRoster | None = None
        self._last_supply = np.zeros(1)
        self._secrets: dict[int, bytes] = {}
        self._shared_slots: dict[SlotLayout, dict[int, Ints]] = {}
        self._first_supply = np.zeros(0)
        self._moved: Bools | None = None
        self._filled: Bools | None = None

    def __call__(self, number: int, asked: m.Announcement) -> m.Reply:
        match asked:
            case m.AskKey(run) if not self._roster:
                self._key = run_key(self._secret, run)
                return m.PublicKey(self._key.public_key().public_bytes_raw())
            case m.KeyRoster() if not self._roster:
                self._agree(asked)
                return m.Ready()
            case m.AskDisclosure() | m.Rebase():
                return self._inner(number, asked)
        if not self._roster or isinstance(asked, m.KeyRoster):
            return m.Failure("secure aggregation needs exactly one roster, before all else")
        reply = self._inner(number, asked)
        if isinstance(reply, m.Obligation) and not reply.possible:
            return reply  # it ends the run, and holds no numbers
        if isinstance(reply, m.Failure | m.Unable):
            return reply  # the endpoint withholds its text
        if kind_of(type(reply)) not in SUMMABLE:
            raise Refusal(f"cannot mask an answer to {kind_of(type(asked))}")
        return self._mask(number, reply, self._roster)

    def coupling(self) -> Ints | None:
        """For each of its goods, a number that is shared by those that its sensitivities have
        linked, or 0 if its supply has neither moved nor had a sensitivity. None before any reply.
        """
        if not self._roster or self._moved is None:
            return None
        roster, moved = self._roster, self._moved.copy()
        member, group = roster.members[self._place], np.arange(len(moved))
        if self._filled is not None and member.dense:
            from tatonne.numerics.sparse import islands  # late: simple actors never load SciPy

            pairs = SlotLayout("Offer", True, roster.goods, roster.states).pairs(member.goods)
            row, column = (each[self._filled] for each in pairs)
            moved[row], moved[column], group = True, True, islands(row, column, len(moved))
        elif self._filled is not None:
            moved |= self._filled
        return np.where(moved, 1 + group, 0)

    def _agree(self, roster: m.KeyRoster) -> None:
        self._place = [member.name for member in roster.members].index(self._name)
        for peer, member in enumerate(roster.members):
            if peer != self._place:
                shared = self._key.exchange(X25519PublicKey.from_public_bytes(member.key))
                self._secrets[peer] = derive(shared, "masks")
        self._roster = roster

    def _mask(self, number: int, reply: Any, roster: m.KeyRoster) -> m.Masked:
        kind, member = kind_of(type(reply)), roster.members[self._place]
        layout = SlotLayout(
            kind, bool(getattr(reply, "sensitivity", None)), roster.goods, roster.states
        )
        entries = layout.count_pairs(member.goods) if member.dense else len(member.goods)
        if layout.with_sensitivity and entries * fixed_point.BYTES > MAX_BYTES:
            raise Refusal(f"cannot mask {entries:,} sensitivities in one message")
        supply = getattr(reply, "supply", self._last_supply)
        sizes = (float(np.abs(supply).sum()), float(np.square(supply - self._last_supply).sum()))
        self._last_supply = supply
        numbers = layout.numbers(reply, sizes, member.goods, member.dense)
        digits = fixed_point.from_floats(numbers)
        if hasattr(reply, "supply"):
            self._note(supply, numbers[-entries:] != 0 if layout.with_sensitivity else None)
        nonce = bytes(8) + number.to_bytes(8, "little")  # after the block counter
        for peer, places in self._shared(layout, roster).items():
            cipher = Cipher(ChaCha20(self._secrets[peer], nonce), None).encryptor()
            for chunk in fixed_point.chunks(len(places)):
                stream = cipher.update(bytes(fixed_point.BYTES * len(places[chunk])))
                mask = fixed_point.from_bytes(stream)
                digits[places[chunk]] += mask if self._place < peer else -mask
        return m.Masked(layout.kind, layout.with_sensitivity, fixed_point.to_bytes(digits))

    def _note(self, supply: Floats, filled: Bools | None) -> None:
        """Keep track of the slots to which it has added anything but a constant."""
        if self._moved is None:
            self._first_supply, self._moved = supply.copy(), np.zeros(len(supply), bool)
        self._moved |= supply != self._first_supply
        if filled is not None:
            self._filled = filled if self._filled is None else self._filled | filled

    def _shared(self, layout: SlotLayout, roster: m.KeyRoster) -> dict[int, Ints]:
        """For each peer, where among one's own numbers the common slots are, in rising order."""
        if layout not in self._shared_slots:
            slots = [(member.goods, member.dense) for member in roster.members]
            own = layout.slots(*slots[self._place])
            self._shared_slots[layout] = {
                peer: np.intersect1d(own, layout.slots(*slots[peer]), True, True)[1]
                for peer in self._secrets
            }
        return self._shared_slots[layout]
