"""The linearised market: the one sparse system that a Newton step solves."""

import numpy as np
import qdldl
from scipy.sparse import coo_array, csc_array, eye_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.network import Network, Point
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix

_BINDING = 1e4  # a line stiffer than this keeps its own row: folding it in would lose digits
_TINY = 1e-13  # on the diagonal, for prices and flows that nothing determines


class Singular(Exception):
    """The linearised market has no usable solution."""


class LinearisedMarket:
    """Finds the change of prices, variables and shadow prices that satisfies

        sensitivity · Δprice − withdrawal · Δu = −excess
                                     Δarbitrage = −arbitrage
                                       law · Δu = −law error
                                 Δshadow price  = stiffness · flow · Δu + offset

    Unknowns are numbered: variables, law prices, prices, implicit parts, nearly binding lines.
    Other lines are eliminated. The order of elimination is found once and reused.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._variables = len(network.anchor)
        self._first_price = self._variables + len(network.law_target)
        self._flow_transposed = network.flow.T.tocsr()
        self._pairs = _pairs_by_row(network.flow)

        law, withdrawal = network.law.tocoo(), network.withdrawal.tocoo()
        row = np.concatenate([self._variables + law.row, self._first_price + withdrawal.row])
        column = np.concatenate([law.col, withdrawal.col])
        value = -np.concatenate([law.data, withdrawal.data])
        self._constant = (np.append(row, column), np.append(column, row), np.tile(value, 2))
        self._pattern = (0, 0)

    def solve(
        self,
        point: Point,
        supply: Floats,
        sensitivity: TotalSensitivity,
        stiffness: Floats,
        offset: Floats,
    ) -> tuple[Point, Floats]:
        """The Newton step from `point`, and the change of flows that it brings."""
        network, first_price = self._network, self._first_price
        binding = np.flatnonzero(stiffness > _BINDING)
        folded_stiffness, folded_offset = stiffness.copy(), offset.copy()
        folded_stiffness[binding] = folded_offset[binding] = 0.0

        right_side = np.concatenate([
            network.arbitrage(point) + self._flow_transposed @ folded_offset,
            network.law_error(point),
            -network.excess(point, supply),
            np.zeros(sensitivity.size - network.goods),
            offset[binding] / stiffness[binding],
        ])  # fmt: skip
        matrix, equation, unknown = self._assemble(
            sensitivity, folded_stiffness, binding, 1 / stiffness[binding]
        )
        permuted = np.empty_like(right_side)
        permuted[equation] = right_side
        solution = _solve_in_order(matrix, permuted)[unknown]

        variables = solution[: self._variables]
        flow = network.flow @ variables
        shadow_price = stiffness * flow + offset
        shadow_price[binding] = solution[first_price + sensitivity.size :]
        flow[binding] = (shadow_price[binding] - offset[binding]) / stiffness[binding]
        price = solution[first_price : first_price + network.goods]
        return Point(price, variables, solution[self._variables : first_price], shadow_price), flow

    def _assemble(
        self, sensitivity: TotalSensitivity, stiffness: Floats, binding: Ints, compliance: Floats
    ) -> tuple[SparseMatrix, Ints, Ints]:
        """The permuted matrix, with the position of each equation and of each unknown in it."""
        first_price = self._first_price
        size = first_price + sensitivity.size
        line, first, second, product = self._pairs
        diagonal = np.arange(first_price + self._network.goods)
        parts = [
            self._constant,
            (first, second, -stiffness[line] * product),
            (first_price + sensitivity.row, first_price + sensitivity.column, sensitivity.value),
            (diagonal, diagonal, np.where(diagonal < self._variables, -_TINY, _TINY)),
        ]
        if self._pattern != (size, len(sensitivity.value)):
            self._pattern = (size, len(sensitivity.value))
            self._plan(size, *(np.concatenate([part[k] for part in parts]) for k in (0, 1)))

        # A binding line is eliminated right after the last of its variables.
        flow = self._network.flow[binding].tocoo()
        own = size + np.arange(len(binding))
        parts += [
            (own[flow.row], flow.col, -flow.data),
            (flow.col, own[flow.row], -flow.data),
            (own, own, compliance),
        ]
        last = np.zeros(len(binding), np.intp)
        np.maximum.at(last, flow.row, self._rank[flow.col])
        unknown = _inverse(np.argsort(np.append(self._rank, last), kind="stable"))
        equation = unknown[np.append(self._partner, own)]

        row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        shape = (len(unknown), len(unknown))
        return csc_array((value, (equation[row], unknown[column])), shape), equation, unknown

    def _plan(self, size: int, row: Ints, column: Ints) -> None:
        """Rank the unknowns for elimination, keeping each bus's angle and price together.

        The two swap equations, which puts the bus's own susceptance on the diagonal for both.
        """
        angles = np.flatnonzero(self._network.anchor >= 0)
        prices = self._first_price + self._network.anchor[angles]
        self._partner = np.arange(size)
        self._partner[angles], self._partner[prices] = prices, angles

        node = np.maximum(np.arange(size), self._partner)
        self._rank = _fill_reducing_rank(size, node[row], node[column])[node]


def _solve_in_order(matrix: SparseMatrix, right_side: Floats) -> Floats:
    """Factorise in the given order, pivoting only where needed, and refine once."""
    try:
        factors = splu(matrix, "NATURAL", diag_pivot_thresh=1e-3, relax=1, panel_size=1)
    except RuntimeError:
        raise Singular from None
    solution = factors.solve(right_side)
    if not np.isfinite(solution).all():
        raise Singular
    return solution + factors.solve(right_side - matrix @ solution)


def _fill_reducing_rank(size: int, row: Ints, column: Ints) -> Ints:
    """Approximate minimum degree, by way of QDLDL on a dominant matrix of this pattern."""
    ends = (np.minimum(row, column), np.maximum(row, column))
    upper = coo_array((np.ones(len(row)), ends), (size, size)) + len(row) * eye_array(size)
    return _inverse(qdldl.Solver(upper.tocsc(), upper=True).factors()[2])


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty(len(permutation), np.intp)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _pairs_by_row(matrix: SparseMatrix) -> tuple[Ints, Ints, Ints, Floats]:
    """Every pair of entries that share a row: that row, their columns and their product."""
    counts = np.diff(matrix.indptr)
    row_of_entry = np.repeat(np.arange(len(counts)), counts)
    partners = counts[row_of_entry]
    first = np.repeat(np.arange(matrix.nnz), partners)
    row = row_of_entry[first]
    second = matrix.indptr[row] + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
    return (
        row,
        matrix.indices[first],
        matrix.indices[second],
        matrix.data[first] * matrix.data[second],
    )
