"""Fixed-point arithmetic on arrays of shares. MPyC shares, multiplies, compares and opens.

Sums, and products with public numbers, are plain operations on the shares. Adding a public number
to every clerk's share adds it to the secret. The plain product of two shares is a share of degree
2, which can be added to and truncated, but not multiplied again.
"""

from importlib import import_module
from typing import Any, Literal

import numpy as np

from tatonne.privacy.clerks.links import SECURITY
from tatonne.protocol.keys import Stream
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.shares import BYTES, PRIME, Integers

Opening = Literal["seed", "masked", "flags", "overloads", "mu", "step", "verdict"]
"""All that is ever opened. docs/sealed.md describes each."""

BITS = 352  # of any secret integer, with its sign. The field has room for its mask too
POINT = 128  # bits after the point, while a system is solved


class Arithmetic:
    """All three clerks must make the same calls in the same order, beginning with `begin`."""

    def __init__(self, mpc: Any) -> None:
        self._mpc, self._type = mpc, mpc.SecInt(BITS, PRIME)
        self._sharing: Any = import_module("mpyc.thresha")
        self._streams: dict[tuple[int, ...], Stream] = {}
        """Random numbers that this clerk has in common with one other, by the pair."""

    async def begin(self, random: Stream) -> None:
        """Each clerk gives the next one a seed, from which that pair draws its masks."""
        for clerk, seed in enumerate(self._mpc.input(self._secure(random.below(PRIME, 1)))):
            pair = (clerk, (clerk + 1) % len(CLERKS))
            opened = await self.open(await self._shares(seed), "seed", receivers=pair)
            if self._mpc.pid in pair:
                self._streams[pair] = Stream(opened[0].to_bytes(BYTES, "little"), "masks")

    async def open(self, shares: Integers, what: Opening, **options: Any) -> Integers:
        """The residues that these are shares of. No other method of a clerk opens anything."""
        opened = await self._mpc.output(self._secure(shares), raw=True, **options)
        return np.zeros(0, object) if opened is None else opened.value

    async def product(self, left: Integers, right: Integers) -> Integers:
        """Entry by entry, as shares of degree 1."""
        return await self._shares(self._secure(left) * self._secure(right))

    async def negative(self, values: Integers, bits: int) -> Integers:
        """Shares of 1 for each value below zero, and otherwise of 0. All must fit in `bits`."""
        return await self._shares(self._mpc.np_sgn(self._secure(values), bits, LT=True))

    async def truncated(self, values: Integers, bits: int) -> Integers:
        """The values over 2^bits, to within three units, as shares of degree 1.

        This is the probabilistic truncation of Catrina and Saxena: the values are opened under a
        mask that is `SECURITY` bits longer. The mask has a part from each pair of clerks, so none
        knows it. A random sharing of zero hides the second coefficient of a share of degree 2.
        """
        if not (count := values.size):
            return values
        streams = self._streams.items()
        parts = {pair: stream.bits(BITS + SECURITY, count) for pair, stream in streams}
        slopes = {pair: stream.below(PRIME, count)[:, None] for pair, stream in streams}
        share, share_zero = (
            self._sharing.np_pseudorandom_share,
            self._sharing.np_pseudorandom_share_0,
        )
        mask, zero = self._common(share, parts), self._common(share_zero, slopes)
        high = self._common(share, {pair: part >> bits for pair, part in parts.items()})
        masked = values.ravel() + mask + zero + 2 ** (BITS - 1)
        opened = await self.open(masked, "masked", threshold=2)
        return (((opened >> bits) - high - 2 ** (BITS - 1 - bits)) % PRIME).reshape(values.shape)

    def _common(self, sharing: Any, parts: dict[tuple[int, ...], Integers]) -> Integers:
        """Pseudorandom secret sharing, which takes no messages: shares from each pair's numbers."""
        drawn = {pair: lambda *_, part=part: part for pair, part in parts.items()}
        return sharing(self._type.field, len(CLERKS), self._mpc.pid, drawn, b"", 0).value

    def _secure(self, shares: Integers) -> Any:
        return self._type.array(self._type.field.array(shares % PRIME, check=False))

    async def _shares(self, secure: Any) -> Integers:
        return (await self._mpc.gather(secure)).value
