"""Replies added up over the market. Methods work on these sums."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from tatonne.errors import ProtocolError
from tatonne.market.listing import Listing
from tatonne.numerics.arrays import Floats, Ints, sum_by
from tatonne.protocol.messages import Reply
from tatonne.protocol.per_unit import Base
from tatonne.protocol.sensitivity import AnyForm, Dense, Diagonal, Implicit, Sparse

R = TypeVar("R", bound=Reply)


@dataclass(frozen=True)
class TotalSensitivity:
    """Triplets of the bordered matrix [[explicit, left], [right, −core]].

    Its first rows and columns are the goods. Each implicit form adds its core behind them, so
    that the sensitivity itself, the Schur complement, is never formed.
    """

    size: int
    row: Ints
    column: Ints
    value: Floats

    def explicit(self, goods: int) -> "csc_array[np.float64]":
        """The sensitivity itself, which may be dense."""
        whole = csc_array((self.value, (self.row, self.column)), (self.size, self.size))
        if self.size == goods:
            return whole
        inner = splu(whole[goods:, goods:]).solve(whole[goods:, :goods].toarray())
        return whole[:goods, :goods] - csc_array(whole[:goods, goods:] @ inner)

    def to_all_prices(self, goods: int) -> Floats:
        """How each good's supply responds when all prices rise alike."""
        return np.asarray(self.explicit(goods) @ np.ones(goods))

    def diagonal(self) -> Floats:
        """The diagonal of the bordered matrix."""
        return sum_by(self.row, np.where(self.row == self.column, self.value, 0.0), self.size)

    def plus(self, diagonal: Floats) -> "TotalSensitivity":
        """This sensitivity with more of each good's response to its own price."""
        goods = np.arange(len(diagonal))
        row, column = np.append(self.row, goods), np.append(self.column, goods)
        return TotalSensitivity(self.size, row, column, np.append(self.value, diagonal))


class Replies(Generic[R]):
    """One round's replies, with the listings of those who were asked."""

    def __init__(
        self,
        listings: Sequence[Listing],
        goods: int,
        replies: Sequence[R],
        sizes: tuple[float, float] | None = None,
    ) -> None:
        self.summed = sizes is not None
        """Whether there is only the sum of all replies, as under secure aggregation."""
        self._total_volume, self.squared_movement = sizes or (0.0, 0.0)
        self.each = replies
        self.listings = listings
        self._goods = goods

    def only(self, places: Sequence[int]) -> "Replies[R]":
        """The replies at these places among them."""
        listings, replies = [self.listings[k] for k in places], [self.each[k] for k in places]
        return Replies(listings, self._goods, replies)

    def to_per_unit(self, base: Base) -> "Replies[R]":
        """These replies in base units."""
        sizes = (self._total_volume / base.quantity, self.squared_movement / base.quantity**2)
        replies = [base.to_per_unit(reply) for reply in self.each]
        return Replies(self.listings, self._goods, replies, sizes if self.summed else None)

    def volume(self, supplies: Iterable[Floats]) -> Floats:
        """What is bought and sold of each good. What cancels within sums is spread evenly."""
        volume = self.by_good(np.abs(supply) for supply in supplies)
        return volume + max(self._total_volume - volume.sum(), 0) / self._goods

    def by_good(self, vectors: Iterable[Floats]) -> Floats:
        """Add up one per-good vector from each participant."""
        goods = np.concatenate([listing.goods for listing in self.listings])
        return sum_by(goods, np.concatenate(list(vectors)), self._goods)

    def sensitivity(self, forms: Iterable[AnyForm | None]) -> TotalSensitivity:
        """Add up one sensitivity from each participant."""
        size = self._goods
        diagonal = np.zeros(size)
        parts = [(np.arange(size), np.arange(size), diagonal)]
        for listing, form in zip(self.listings, forms, strict=True):
            goods = listing.goods
            match form:
                case Diagonal(value):
                    diagonal[goods] += value
                case Sparse(matrix):
                    parts.append((goods[matrix.row], goods[matrix.column], matrix.value))
                case Dense(value):
                    parts.append((np.repeat(goods, len(goods)), np.tile(goods, len(goods)), value))
                case Implicit(left, core, right):
                    parts.append((goods[left.row], size + left.column, left.value))
                    parts.append((size + core.row, size + core.column, -core.value))
                    parts.append((size + right.row, goods[right.column], right.value))
                    size += core.shape[0]
                case None:
                    raise ProtocolError(f"refused a message from {listing.name}: no sensitivity")
        row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        return TotalSensitivity(size, row, column, value)
