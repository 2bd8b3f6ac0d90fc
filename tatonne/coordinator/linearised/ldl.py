"""LDLᵀ by QDLDL: the quick factorisation, with one ordering and symbolic analysis for the run.

It does not pivot, reads only the upper triangle, and factorises a slightly regularised matrix. So
it is only a preconditioner, and its results count only where refinement converges.
"""

import numpy as np
import qdldl
from scipy.sparse import csc_array

from tatonne.coordinator.linearised.layout import KktLayout, Singular, Solve, joined
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.numerics.arrays import Floats, Ints, sum_by

_LARGEST_HESSIAN = 1e7  # a line's Hessian is capped at this, since eliminating it loses digits
_VARIABLE_SHIFT = 1e-13  # the primal regularisation
_RELATIVE_SHIFT = 1e-15  # keeps a pivot from cancelling to exactly zero
# The dual regularisation: this share of the mean sensitivity, within these limits.
_PRICE_SHIFT, _PRICE_SHIFT_LIMITS = 1e-5, (1e-9, 1e-3)


class Ldl:
    """Eliminates every line, so that the pattern never changes."""

    def __init__(self, layout: KktLayout) -> None:
        self._layout = layout
        self._analysed: TotalSensitivity | None = None
        self._solver: qdldl.Solver | None = None

    def factorise(self, sensitivity: TotalSensitivity, hessian: Floats) -> Solve:
        """Raises `Singular` if a pivot is zero."""
        layout = self._layout
        damping = _LARGEST_HESSIAN / np.maximum(hessian, _LARGEST_HESSIAN)
        capped = hessian * damping
        parts = layout.triplets(sensitivity, capped)
        if not _same_pattern(self._analysed, sensitivity):
            self._analyse(sensitivity, *joined(parts)[:2])

        values = np.concatenate([value for _, _, value in parts])
        data = sum_by(self._slot, values, self._matrix.nnz + 1)[:-1]
        diagonal = data[self._diagonal]
        negative = diagonal < 0
        negative[: layout.variables] = True
        implicit = diagonal[layout.own_size :]
        sensitivities = diagonal[layout.first_price : layout.own_size].sum()
        mean_sensitivity = (
            sensitivities - (1 / implicit[implicit < 0]).sum()
        ) / layout.network.good_count
        price_shift = np.clip(_PRICE_SHIFT * mean_sensitivity, *_PRICE_SHIFT_LIMITS)
        shift = np.where(negative, -_VARIABLE_SHIFT, price_shift)
        data[self._diagonal] += shift + _RELATIVE_SHIFT * diagonal
        self._matrix.data = data
        try:
            if self._solver:
                self._solver.update(self._matrix, upper=True)
            else:
                self._solver = qdldl.Solver(self._matrix, upper=True)
        except (RuntimeError, ValueError):
            raise Singular from None
        solver = self._solver

        def solve(right_side: Floats, offset: Floats) -> tuple[Floats, Floats]:
            offset = offset * damping
            x = solver.solve(layout.folded(right_side, offset))
            return x, capped * layout.flows(x) + offset

        return solve

    def _analyse(self, sensitivity: TotalSensitivity, row: Ints, column: Ints) -> None:
        """Find the slot of each triplet in the upper triangle. Those below share a spare one."""
        size = self._layout.first_price + sensitivity.size
        upper = row <= column
        keys = np.append(column[upper] * size + row[upper], np.arange(size) * (size + 1))
        entries, slots = np.unique(keys, return_inverse=True)
        self._slot = np.full(len(row), len(entries))
        self._slot[upper], self._diagonal = slots[:-size], slots[-size:]
        starts = np.append(0, self._diagonal + 1)
        self._matrix = csc_array((np.ones(len(entries)), entries % size, starts), (size, size))
        self._solver = None
        self._analysed = sensitivity


def _same_pattern(old: TotalSensitivity | None, new: TotalSensitivity) -> bool:
    """Whether an analysis made for `old` serves `new`."""
    return (
        old is not None
        and old.size == new.size
        and np.array_equal(old.row, new.row)
        and np.array_equal(old.column, new.column)
    )
