"""One clerk's share of the sums over all participants, and public linear maps of those sums."""

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from tatonne.numerics.arrays import Bools, Ints, grouped
from tatonne.protocol import messages as m
from tatonne.protocol import shares
from tatonne.protocol.keys import Envelopes
from tatonne.protocol.shares import Integers
from tatonne.protocol.summable import SlotLayout

FACTOR_POINT = 52  # bits after the point, in the distribution factors

Fields = tuple[tuple[str, ...], tuple[str, ...]]


class Ledger:
    """What the coordinator's `Brief` tells a clerk. Everything here is local to one clerk."""

    def __init__(self, key: X25519PrivateKey, brief: m.Brief) -> None:
        self._members, factors = brief.members, brief.factors
        self._envelopes = [Envelopes(key, member.key) for member in brief.members]
        self.balances, self._goods = brief.balances, factors.shape[1]
        values, by_row = shares.fixed(factors.value, FACTOR_POINT), grouped(factors.row)
        by_row += [factors.row[:0]] * (factors.shape[0] - len(by_row))
        self._factors = [(factors.column[entries], values[entries]) for entries in by_row]

        layout, pairs = SlotLayout("Offer", True, self._goods, brief.states), []
        for member in brief.members:
            own = member.goods
            row, column = layout.pairs(own) if member.dense else (np.arange(len(own)),) * 2
            pairs.append(own[row] * self._goods + own[column])
        self._pairs = np.unique(np.concatenate(pairs))
        self._places = [np.searchsorted(self._pairs, each) for each in pairs]

    def rows(self, batch: m.Batch) -> Ints:
        """The rows of the Newton system."""
        return np.append(np.arange(self.balances), self.balances + batch.monitored)

    def added(self, batch: m.Batch, fields: Fields) -> dict[str, Integers]:
        """This clerk's shares of the sums over all participants, by field: each scalar as an array
        of one, each vector over all goods, and the entries of any "sensitivity"."""
        totals, vectors = fields
        sums = {name: np.zeros(1, object) for name in totals}
        sums |= {name: np.zeros(self._goods, object) for name in vectors}
        entries = np.zeros(len(self._pairs), object)
        for k, (member, envelope) in enumerate(zip(self._members, batch.envelopes, strict=True)):
            try:
                own = shares.from_bytes(self._envelopes[k].open(envelope, batch.round))
            except ValueError as error:
                raise ValueError(f"{member.name}: {error}") from None
            first, goods = len(totals), len(member.goods)
            for name, share in zip(totals, own, strict=False):
                sums[name] += share
            for number, name in enumerate(vectors):
                sums[name][member.goods] += own[
                    first + number * goods : first + (number + 1) * goods
                ]
            if fields == shares.OFFER:
                entries[self._places[k]] += own[first + len(vectors) * goods :]
        return sums | {"sensitivity": entries}

    def times(self, rows: Ints, values: Integers, magnitudes: bool = False) -> Integers:
        """These rows of the factors, or their magnitudes, times a vector or a matrix."""
        product = np.zeros((len(rows), *values.shape[1:]), object)
        for k, row in enumerate(rows.tolist()):
            goods, factors = self._factors[row]
            if len(goods):
                product[k] = (abs(factors) if magnitudes else factors) @ values[goods]
        return product

    def pattern(self, rows: Ints) -> Bools:
        """The sparsity pattern of `projected`, which is public."""
        touched = np.zeros((len(rows), self._goods), bool)
        for k, row in enumerate(rows.tolist()):
            touched[k, self._factors[row][0]] = True
        of_pair, by_pair = np.divmod(self._pairs, self._goods)
        return touched[:, of_pair] @ touched[:, by_pair].T

    def projected(self, rows: Ints, entries: Integers) -> Integers:
        """factors · sensitivity · factorsᵀ, for these rows."""
        of_pair, by_pair = np.divmod(self._pairs, self._goods)
        half = np.zeros((self._goods, len(rows)), object)
        for k, row in enumerate(rows.tolist()):
            goods, factors = self._factors[row]
            dense = np.zeros(self._goods, object)
            dense[goods] = factors
            used = np.flatnonzero(np.isin(by_pair, goods))
            np.add.at(half[:, k], of_pair[used], entries[used] * dense[by_pair[used]])
        return self.times(rows, half)
