"""Replies as lists of numbers in numbered slots, so that they can be added without being read."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tatonne.numerics.arrays import Floats, Ints, sum_by
from tatonne.protocol import fixed_point
from tatonne.protocol import messages as m
from tatonne.protocol.fields import PerGood
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import AnyForm, Diagonal, Sparse, with_columns_added
from tatonne.protocol.wire import FORMS, kind_of

SUMMABLE: dict[str, Any] = {
    kind_of(kind): kind
    for kind in (m.Offer, m.SmoothedOffer, m.MaxStep, m.Confirmation, m.Obligation, m.Scale)
}

_NOT_ADDED = ("sensitivity", "present", "part")  # the first has slots of its own, the others none
_SIZES = 2  # Σ|supply| and Σ(change of supply)², which net sums would hide

# Only sums can be read, so the least step length is bounded from below by (Σ length⁻⁴)^(−1/4).
_SHORTEST = 1e-7  # a shorter step counts as this, so that length⁻⁴ is below `fixed_point.LARGEST`
_WITHHELD = -1e25  # stands for a regret that is not told, and makes the sum negative

# By key: how a field becomes a number whose sum means something, and back. Others are just added.
_CODINGS: dict[str, tuple[Any, Any]] = {
    "terms": (float, round),
    "cut": (float, bool),
    "possible": (float, bool),
    "length": (lambda length: max(length, _SHORTEST) ** -4, lambda total: total**-0.25),
    "regret": (lambda r: _WITHHELD if r is None else r, lambda total: None if total < 0 else total),
}


@dataclass(frozen=True)
class SlotLayout:
    """The slots of one kind of reply: scalars, the two sizes, per-good fields, the sensitivity."""

    kind: str
    with_sensitivity: bool
    goods: int
    """The number of goods in the whole market."""
    states: int = 1
    """No sensitivity links two states, so there are slots only for pairs of goods within one."""

    def pairs(self, own: Ints) -> tuple[Ints, Ints]:
        """The entries that a coupled participant fills, as rows and columns among its own goods."""
        order, first, size = self._by_state(own)
        row = np.repeat(np.arange(len(own)), size)
        return row, order[np.repeat(first - (np.cumsum(size) - size), size) + np.arange(len(row))]

    def count_pairs(self, own: Ints) -> int:
        """How many `pairs` there are."""
        return int(self._by_state(own)[2].sum())

    def slots(self, own: Ints, dense: bool) -> Ints:
        """The slots that a participant with these goods fills, in the order of `numbers`."""
        scalars, vectors = self._fields()
        first_entry = len(scalars) + _SIZES + len(vectors) * self.goods
        parts = [np.arange(len(scalars) + _SIZES)]
        parts += [len(scalars) + _SIZES + k * self.goods + own for k in range(len(vectors))]
        if self.with_sensitivity:
            row, column = self.pairs(own) if dense else (np.arange(len(own)),) * 2
            parts.append(first_entry + own[row] * self.goods + own[column])
        return np.concatenate(parts)

    def numbers(self, reply: Any, sizes: tuple[float, float], own: Ints, dense: bool) -> Floats:
        """A reply, flat. Its sensitivity comes last."""
        scalars, vectors = self._fields()
        parts: list[Any] = [[self._coding(n)[0](getattr(reply, n)) for n in scalars]]
        parts.append(sizes)
        parts += [getattr(reply, name) for name in vectors]
        if self.with_sensitivity:
            form = reply.sensitivity
            assert dense or isinstance(form, Diagonal)
            parts.append(self.within_states(form, own) if dense else form.value)
        return np.concatenate(parts)

    def reply(self, slots: Ints, numbers: Floats) -> tuple[Any, tuple[float, float]]:
        """The reply over all goods that these sums make, and the sums of the sizes."""
        scalars, vectors = self._fields()
        first_entry = len(scalars) + _SIZES + len(vectors) * self.goods
        plain = slots < first_entry
        head, rest = np.split(
            sum_by(slots[plain], numbers[plain], first_entry), [len(scalars) + _SIZES]
        )
        values = {
            name: self._coding(name)[1](float(total))
            for name, total in zip(scalars, head, strict=False)
        }
        values |= dict(zip(vectors, rest.reshape(len(vectors), self.goods), strict=True))
        if self.with_sensitivity:
            row, column = np.divmod(slots[~plain] - first_entry, self.goods)
            values["sensitivity"] = Sparse(Matrix((self.goods,) * 2, row, column, numbers[~plain]))
        return SUMMABLE[self.kind](**values), (float(head[-2]), float(head[-1]))

    def _by_state(self, own: Ints) -> tuple[Ints, Ints, Ints]:
        """The order that sorts goods by state, and for each good where in that order its state
        begins and how many goods it has."""
        state = own // (self.goods // self.states)
        size = np.bincount(state)
        return np.argsort(state, kind="stable"), (np.cumsum(size) - size)[state], size[state]

    def within_states(self, form: AnyForm, own: Ints) -> Floats:
        """The sensitivity's entries at the `pairs`."""
        order, first, size = self._by_state(own)
        stacked = with_columns_added(form, np.argsort(order) - first)
        return stacked[np.arange(stacked.shape[1]) < size[:, None]]

    def _coding(self, name: str) -> tuple[Any, Any]:
        return _CODINGS.get(FORMS[SUMMABLE[self.kind]].keys[name], (float, float))

    def _fields(self) -> tuple[list[str], list[str]]:
        named = [field for field in fields(SUMMABLE[self.kind]) if field.name not in _NOT_ADDED]
        vectors = [field.name for field in named if field.type is PerGood]
        return [field.name for field in named if field.name not in vectors], vectors


def add_masked(slots: Sequence[Ints], data: Sequence[bytes]) -> tuple[Ints, Floats]:
    """The slots that anyone filled, and their sums. Masks cancel only if nobody is missing."""
    filled = np.unique(np.concatenate(slots))
    total = np.zeros((len(filled), 8), np.int64)
    for own, part in zip(slots, data, strict=True):
        places, words = np.searchsorted(filled, own), fixed_point.words(part)
        for chunk in fixed_point.chunks(len(own)):
            total[places[chunk]] += words[chunk]
    return filled, fixed_point.to_floats(total)
