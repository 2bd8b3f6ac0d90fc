"""The careful factorisation: LU with pivoting by SuperLU, for any matrix, symmetric or not."""

import numpy as np
import qdldl
from scipy.sparse import coo_array, csc_array, eye_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.linearised.layout import (
    BINDING,
    Layout,
    Singular,
    Solve,
    joined,
    same_pattern,
)
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.numerics.arrays import Floats, Ints

_TINY = 1e-13  # on the diagonal, for prices and flows that nothing determines


class Careful:
    """Keeps nearly binding lines as rows, and eliminates the others. Reuses its ordering."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._analysed: TotalSensitivity | None = None

    def factorise(self, sensitivity: TotalSensitivity, stiffness: Floats) -> Solve:
        """Raises `Singular` if the matrix is."""
        layout = self._layout
        size = layout.first_price + sensitivity.size
        binds = stiffness > BINDING
        diagonal = np.arange(layout.own_size)
        parts = layout.triplets(sensitivity, np.where(binds, 0.0, stiffness))
        parts.append((diagonal, diagonal, np.where(diagonal < layout.variables, -_TINY, _TINY)))
        if not same_pattern(self._analysed, sensitivity):
            self._analyse(size, *joined(parts)[:2])
            self._analysed = sensitivity

        # A binding line is eliminated right after the last of its variables.
        flow = layout.network.flow[binds].tocoo()
        own = size + np.arange(flow.shape[0])
        parts += [
            (own[flow.row], flow.col, -flow.data),
            (flow.col, own[flow.row], -flow.data),
            (own, own, 1 / stiffness[binds]),
        ]
        last = np.zeros(len(own), np.intp)
        np.maximum.at(last, flow.row, self._rank[flow.col])
        unknown = _inverse(np.argsort(np.append(self._rank, last), kind="stable"))
        equation = unknown[np.append(self._partner, own)]

        row, column, value = joined(parts)
        matrix = csc_array((value, (equation[row], unknown[column])), (len(unknown),) * 2)
        try:
            factors = splu(matrix, "NATURAL", diag_pivot_thresh=1e-3, relax=1, panel_size=1)
        except RuntimeError:
            raise Singular from None

        def solve(right_side: Floats, offset: Floats) -> tuple[Floats, Floats]:
            permuted = np.empty(len(equation))
            permuted[equation[:size]] = layout.folded(right_side, np.where(binds, 0.0, offset))
            permuted[equation[size:]] = offset[binds] / stiffness[binds]
            solution = factors.solve(permuted)[unknown]
            y = stiffness * layout.flows(solution) + offset
            y[binds] = solution[size:]
            return solution[:size], y

        return solve

    def _analyse(self, size: int, row: Ints, column: Ints) -> None:
        """Rank the unknowns for elimination, keeping each bus's angle and price together.

        The two swap equations, which puts the bus's own susceptance on the diagonal for both.
        """
        anchor = self._layout.network.anchor
        angles = np.flatnonzero(anchor >= 0)
        prices = self._layout.first_price + anchor[angles]
        self._partner = np.arange(size)
        self._partner[angles], self._partner[prices] = prices, angles

        node = np.maximum(np.arange(size), self._partner)
        self._rank = _fill_reducing_rank(size, node[row], node[column])[node]


def _fill_reducing_rank(size: int, row: Ints, column: Ints) -> Ints:
    """Approximate minimum degree, by way of QDLDL on a dominant matrix of this pattern."""
    ends = (np.minimum(row, column), np.maximum(row, column))
    upper = coo_array((np.ones(len(row)), ends), (size, size)) + len(row) * eye_array(size)
    return _inverse(qdldl.Solver(upper.tocsc(), upper=True).factors()[2])


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty(len(permutation), np.intp)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
