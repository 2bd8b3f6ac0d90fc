"""The KKT matrix of the linearised market, and its two factorisations.

The unknowns x are, in order: the network's variables, the duals of its equalities, prices, and
the implicit parts of sensitivities. `hessian` is diagonal, with an entry for each line: that of its
limits' barrier, or a huge one where a limit is active. With y the change of shadow prices, the KKT
system is

    matrix · x − flowᵀ · y = right side
    y − hessian · flow · x = offset

and eliminating a line's y adds −hessian · flowᵀ · flow to the matrix.
"""

from collections.abc import Callable

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.network import Network
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, sum_by

Triplets = tuple[Ints, Ints, Floats]
Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""An approximate inverse: from a right side and an offset to x and y."""

BINDING = 1e4  # eliminating a line with a larger Hessian than this loses digits

# Of LDLᵀ:
_LARGEST_HESSIAN = 1e7  # a line's Hessian is capped at this, since eliminating it loses digits
_RELATIVE_SHIFT = 1e-15  # keeps a pivot from cancelling to exactly zero
# The dual regularisation is this share of the mean sensitivity, and at least the second number.
_PRICE_SHIFT, _LEAST_PRICE_SHIFT = 1e-5, 1e-9
SHIFTS = ((1e-13, 1e-3), (1e-9, 1e-6))
"""(the angles' primal regularisation, the largest dual one). The first pair needs the fewest
refinements. The second is for pivots that cancel, and for prices that few participants answer."""

# Of pivoted LU:
_REGULARISATION = 1e-13  # on the diagonal, for prices and flows that nothing determines
_PIVOT_THRESHOLD = 0.1  # SuperLU keeps a diagonal pivot down to this share of its column


class Singular(Exception):
    """The linearised market has no usable solution."""


class KktLayout:
    """The parts of the system that depend on the network alone, and on its `curvature`: the Hessian
    of the Lagrangian, if the grid is not linear."""

    def __init__(self, network: Network, curvature: "SparseMatrix | None") -> None:
        self.network = network
        self.variables = len(network.anchor)
        self.first_price = self.variables + len(network.equality_target)
        self.own_size = self.first_price + network.good_count
        self.flow_transposed = network.flow.T.tocsr()

        equality, withdrawal = network.equality.tocoo(), network.withdrawal.tocoo()
        row = np.append(self.variables + equality.row, self.first_price + withdrawal.row).astype(
            np.intp
        )
        column = np.append(equality.col, withdrawal.col).astype(np.intp)
        value = -np.append(equality.data, withdrawal.data)
        parts = [(row, column, value), (column, row, value)]
        if curvature is not None:
            entries = curvature.tocoo()
            parts.append((entries.row.astype(np.intp), entries.col.astype(np.intp), -entries.data))
        self._constant = joined(parts)
        self._matrix = csr_array((self._constant[2], self._constant[:2]), (self.own_size,) * 2)
        self._line, self._first, self._second, self._product = _pairs_by_row(network.flow)

    def triplets(self, sensitivity: TotalSensitivity, hessian: Floats) -> list[Triplets]:
        """The matrix in parts, with the lines eliminated at this Hessian."""
        shift = self.first_price
        return [
            self._constant,
            (self._first, self._second, -hessian[self._line] * self._product),
            (shift + sensitivity.row, shift + sensitivity.column, sensitivity.value),
        ]

    def apply(self, sensitivity: TotalSensitivity, x: Floats, y: Floats) -> Floats:
        """matrix · x − flowᵀ · y."""
        product = np.zeros(len(x))
        product[: self.own_size] = np.asarray(self._matrix @ x[: self.own_size])
        product[: self.variables] -= np.asarray(self.flow_transposed @ y)
        terms = sensitivity.value * x[self.first_price + sensitivity.column]
        product[self.first_price :] += sum_by(sensitivity.row, terms, sensitivity.size)
        return product

    def folded(self, right_side: Floats, offset: Floats) -> Floats:
        """The right side once lines with this offset are eliminated."""
        folded = right_side.copy()
        folded[: self.variables] += np.asarray(self.flow_transposed @ offset)
        return folded

    def flows(self, x: Floats) -> Floats:
        """The change of flows."""
        return np.asarray(self.network.flow @ x[: self.variables])


class Ldl:
    """LDLᵀ by QDLDL: the quick factorisation. It eliminates every line, so that one ordering and
    symbolic analysis serve the whole run.

    It does not pivot, reads only the upper triangle, and factorises a slightly regularised matrix.
    So it is only a preconditioner, and its results count only where refinement converges.
    """

    def __init__(self, layout: KktLayout) -> None:
        self._layout = layout
        self._analysed: TotalSensitivity | None = None
        self._solver: qdldl.Solver | None = None

    def factorise(
        self, sensitivity: TotalSensitivity, hessian: Floats, shifts: tuple[float, float]
    ) -> Solve:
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
        price_shift = np.clip(_PRICE_SHIFT * mean_sensitivity, _LEAST_PRICE_SHIFT, shifts[1])
        shift = np.where(negative, -SHIFTS[0][0], price_shift)
        # A stronger one would damp the steps of flows that only their own barrier holds.
        shift[: layout.variables][layout.network.determined] = -shifts[0]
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


def pivoted_lu(layout: KktLayout, sensitivity: TotalSensitivity, hessian: Floats) -> Solve:
    """Pivoted LU by SuperLU: the slower factorisation, for any matrix, symmetric or not. It keeps
    nearly binding lines as rows, and eliminates the others. May raise `Singular`."""
    size, binds = layout.first_price + sensitivity.size, hessian > BINDING
    flow, diagonal = layout.network.flow[binds].tocoo(), np.arange(layout.own_size)
    shift = np.where(diagonal < layout.variables, -_REGULARISATION, _REGULARISATION)
    shift[layout.first_price :] *= sensitivity.diagonal()[: layout.network.good_count] == 0
    own, variable = size + np.arange(flow.shape[0]), flow.col.astype(np.intp)
    row, column, value = joined([
        *layout.triplets(sensitivity, np.where(binds, 0.0, hessian)),
        (diagonal, diagonal, shift),
        (own[flow.row], variable, -flow.data),
        (variable, own[flow.row], -flow.data),
        (own, own, 1 / hessian[binds]),
    ])  # fmt: skip
    matrix = csc_array((value, (row, column)), (size + len(own),) * 2)
    try:
        factors = splu(matrix, diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1, panel_size=4)
    except RuntimeError:
        raise Singular from None

    def solve(right_side: Floats, offset: Floats) -> tuple[Floats, Floats]:
        folded = layout.folded(right_side, np.where(binds, 0.0, offset))
        solution = factors.solve(np.append(folded, offset[binds] / hessian[binds]))
        y = hessian * layout.flows(solution) + offset
        y[binds] = solution[size:]
        return solution[:size], y

    return solve


def joined(parts: list[Triplets]) -> Triplets:
    """Parts of a matrix as one list of triplets."""
    row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
    return row, column, value


def _pairs_by_row(matrix: SparseMatrix) -> tuple[Ints, Ints, Ints, Floats]:
    """Every pair of entries that share a row: that row, their columns and their product."""
    counts = np.diff(matrix.indptr)
    row_of_entry = np.repeat(np.arange(len(counts)), counts)
    partners = counts[row_of_entry]
    first = np.repeat(np.arange(matrix.nnz), partners)
    row = row_of_entry[first]
    second = matrix.indptr[row] + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
    columns, values = matrix.indices.astype(np.intp), matrix.data
    return row, columns[first], columns[second], values[first] * values[second]
