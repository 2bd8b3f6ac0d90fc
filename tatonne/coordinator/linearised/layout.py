"""Where things stand in the matrix that both factorisations work on.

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
from scipy.sparse import csr_array

from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.network import Network
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, sum_by

Triplets = tuple[Ints, Ints, Floats]
Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""An approximate inverse: from a right side and an offset to x and y."""

BINDING = 1e4  # eliminating a line with a larger Hessian than this loses digits


class Singular(Exception):
    """The linearised market has no usable solution."""


class KktLayout:
    """The parts of the system that depend on the network alone."""

    def __init__(self, network: Network) -> None:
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
        self._constant: Triplets = (
            np.append(row, column),
            np.append(column, row),
            np.tile(value, 2),
        )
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
