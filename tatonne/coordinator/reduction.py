"""The network in terms of power transfer distribution factors (PTDFs): without its angles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack, vstack
from scipy.sparse.linalg import splu

from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Bools, Floats, Ints, SparseMatrix, grouped, no_indices
from tatonne.numerics.sparse import linked, selection, stacked

# SuperLU's settings: a diagonal pivot is kept down to this share of its column's largest entry,
# and supernodes and panels are small.
_PIVOT_THRESHOLD, _RELAX, _PANEL_SIZE = 0.01, 1, 4


class NoPtdfs(ValueError):
    """Injections do not determine the angles, as where reactances cancel."""


@dataclass(frozen=True)
class ReducedRows:
    """factors · supply + own · variables = target, for the variables that the reduction keeps.

    With y the rows' duals, the goods' prices are factorsᵀ · y.
    """

    factors: SparseMatrix
    own: SparseMatrix
    target: Floats

    def __len__(self) -> int:
        return len(self.target)

    def joined(self, more: "ReducedRows") -> "ReducedRows":
        """These rows, and then those, which may have more variables."""
        entries = (self.own.data, self.own.indices, self.own.indptr)
        own = csr_array(entries, (len(self), more.own.shape[1]))
        factors, own = stacked(self.factors, more.factors), stacked(own, more.own)
        return ReducedRows(factors, own, np.append(self.target, more.target))


class ReducedNetwork:
    """Eliminates the variables that follow from injections: angles, and the flows of lines without
    reactance. It keeps those that the operator sets, such as the flows of DC lines.

    What is left of the equations are the `balances`: one for each island in each period and state,
    and one for each good that the grid does not carry. May raise `NoPtdfs`.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._equations = csr_array(vstack([network.withdrawal, network.equality], "csr"))
        self._constant = np.append(-network.base_withdrawal, network.equality_target)
        try:
            self._eliminate(network.determined, np.flatnonzero(network.is_voltage_law))
        except RuntimeError:  # a ring of lines without reactance: keep those lines as rows
            alone = (network.anchor >= 0) & (abs(network.equality).sum(axis=0) == 0)
            try:
                self._eliminate(alone, np.zeros(0, np.intp))
            except RuntimeError as error:
                raise NoPtdfs(error) from None

        others = np.setdiff1d(np.arange(len(self._constant)), self._pivots, assume_unique=True)
        picked = selection(others, len(self._constant))
        self._others, balances = others, self._equations[others]
        self.balances = self._rows(picked, balances, np.zeros(len(others)))
        self._balances_transposed, self._flow_transposed = balances.T, network.flow.T

        # A line whose flow is one of the kept variables bounds that variable, and needs no row.
        on_kept, entries = csr_array(network.flow[:, self.kept]), np.diff(network.flow.indptr)
        is_own = (entries == 1) & (on_kept.sum(axis=1) == 1) & (network.base_flow == 0)
        # Of several such rows, as of a DC line and an interface of that line alone, only the first.
        own_lines = np.flatnonzero(is_own)
        first = np.unique(on_kept.indices[on_kept.indptr[own_lines]], return_index=True)[1]
        is_own[np.delete(own_lines, first)] = False
        self._own_lines = own_lines = np.flatnonzero(is_own)
        self._own_variables = on_kept.indices[on_kept.indptr[own_lines]]
        self.lower, self.upper = np.outer([-np.inf, np.inf], np.ones(len(self.kept)))
        self.lower[self._own_variables] = network.lower[own_lines]
        self.upper[self._own_variables] = network.upper[own_lines]
        limited = np.isfinite(network.lower) | np.isfinite(network.upper)
        self.limited = np.flatnonzero(limited & ~is_own)
        """The lines that may need a row."""

    def of_lines(self, lines: Ints) -> ReducedRows:
        """The rows of these lines, to whose left sides each line's flow is yet to be added."""
        nothing = csr_array((len(lines), len(self._constant)))
        return self._rows(nothing, self.network.flow[lines], self.network.base_flow[lines])

    def variables(self, supply: Floats, kept: Floats) -> Floats:
        """All of the network's variables under this net supply: a DC power flow."""
        whole = np.zeros(len(self._eliminated))
        whole[self.kept] = kept
        injected = self._constant - self._on_kept @ kept
        injected[: len(supply)] += supply
        whole[self._eliminated] = self.solve(injected)
        return whole

    def solve(self, right_side: Floats) -> Floats:
        """The eliminated variables, for right sides of the goods' balances and the equalities."""
        return self._inverse.solve(right_side[self._pivots])

    def balance_duals(self, price: Floats) -> Floats:
        """The duals of the balances that give each island the price of its reference node."""
        return np.pad(price, (0, len(self._constant) - len(price)))[self._others]

    def point(
        self, lines: Ints, duals: Floats, margin: Floats, price: Floats | None = None
    ) -> Point:
        """The prices that belong to the duals of the balances and of these lines' rows, with no
        flows yet. `margin` is what each kept variable earns. A known `price` may save a solve."""
        shadow_price = np.zeros(len(self.network.lower))
        of_balances, shadow_price[lines] = duals[: len(self.balances)], duals[len(self.balances) :]
        shadow_price[self._own_lines] = margin[self._own_variables]
        if price is not None and len(price) == len(self._constant):  # there are no equalities
            return Point(price, np.zeros(len(self._eliminated)), np.zeros(0), shadow_price)
        # One solve gives factorsᵀ · duals, however many lines there are.
        taken = np.asarray(
            self._balances_transposed @ of_balances + self._flow_transposed @ shadow_price
        )
        of_equations = np.zeros(len(self._constant))
        of_equations[self._others] = of_balances
        of_equations[self._pivots] = -self._inverse.solve_transposed(taken[self._eliminated])
        goods, no_flows = self.network.good_count, np.zeros(len(self._eliminated))
        return Point(of_equations[:goods], no_flows, of_equations[goods:], shadow_price)

    def _eliminate(self, variables: Bools, equalities: Ints) -> None:
        network, anchors = self.network, self.network.anchor[variables]
        self._eliminated, self.kept = variables, np.flatnonzero(~variables)
        self._pivots = np.append(anchors[anchors >= 0], network.good_count + equalities)
        on_eliminated = csr_array(self._equations[:, variables])
        self._on_kept = csr_array(self._equations[:, self.kept])
        square = on_eliminated[self._pivots]
        self._inverse = BlockInverse(square, linked(on_eliminated, network.flow[:, variables]))

    def _rows(self, picked: SparseMatrix, taken: SparseMatrix, offset: Floats) -> ReducedRows:
        """picked · injections − taken · variables = offset, without the eliminated variables."""
        goods = self.network.good_count
        through = self._inverse.premultiplied(-taken[:, self._eliminated])
        columns = self._pivots.astype(through.indices.dtype).take(through.indices)
        through = csr_array((through.data, columns, through.indptr), picked.shape)
        weights = csr_array(picked + through) if picked.nnz else through
        own = csr_array((len(offset), 0))
        if len(self.kept):
            own = csr_array(-taken[:, self.kept] - through @ self._on_kept)
        factors = weights[:, :goods] if weights.shape[1] > goods else weights
        return ReducedRows(factors, own, offset - weights @ self._constant)


class MonitoredNetwork:
    """The balances, and a row for each monitored line: factors · supply + delivery · x = target.

    x has the kept variables and the monitored lines' flows, in the order of their arrival, with
    bounds and costs. At the rows' duals y it earns `earning` · y.
    """

    def __init__(self, network: Network) -> None:
        self.reduced = reduced = ReducedNetwork(network)
        self.rows, self.lines, self.unmonitored = reduced.balances, no_indices(), reduced.limited
        self.lower, self.upper, self.cost = reduced.lower, reduced.upper, network.cost[reduced.kept]
        self._is_kept = np.ones(len(reduced.kept), bool)
        self.delivery, self.earning = self.rows.own, csr_array(self.rows.own.T)

    def monitor(self, lines: Ints, network: Network) -> None:
        """Give these lines rows too. The network may have gained limits since the last call, and
        kept variables for their overloads."""
        new = slice(len(self.reduced.kept), None)
        if network is not self.reduced.network:
            self.reduced = ReducedNetwork(network)
        reduced, lines = self.reduced, lines[np.isin(lines, self.reduced.limited, kind="table")]
        self.lower = np.hstack([self.lower, reduced.lower[new], network.lower[lines]])
        self.upper = np.hstack([self.upper, reduced.upper[new], network.upper[lines]])
        self.cost = np.hstack([self.cost, network.cost[reduced.kept[new]], 0.0 * lines])
        self._is_kept = np.hstack([self._is_kept, reduced.kept[new] >= 0, lines < 0])
        self.rows, self.lines = (
            self.rows.joined(reduced.of_lines(lines)),
            np.append(self.lines, lines),
        )
        self.unmonitored = reduced.limited[~np.isin(reduced.limited, self.lines, kind="table")]

        count = len(self.lines)
        starts = np.append(np.zeros(len(reduced.balances), np.intp), np.arange(count + 1))
        self.delivery = csr_array(
            (np.ones(count), np.arange(count), starts), (len(self.rows), count)
        )
        if len(reduced.kept):
            places = np.argsort(np.argsort(~self._is_kept, kind="stable"))
            self.delivery = csr_array(hstack([self.rows.own, self.delivery], "csr")[:, places])
        self.earning = csr_array(self.delivery.T)

    def prices(self, duals: Floats, margin: Floats, price: Floats | None = None) -> Point:
        """The point of these duals, with no flows yet. `margin` is x's earning less its cost."""
        return self.reduced.point(self.lines, duals, margin[self._is_kept], price)

    def variables(self, supply: Floats, x: Floats) -> Floats:
        """All of the network's variables under this net supply."""
        return self.reduced.variables(supply, x[self._is_kept])


class BlockInverse:
    """One factorisation of a square matrix. Raises a RuntimeError if it is singular.

    `block` numbers its columns by island, period and state. No row that it is given may span two.
    """

    def __init__(self, matrix: SparseMatrix, block: Ints) -> None:
        rows = csr_array(matrix)
        self._factors: Any = splu(
            rows.tocsc(),
            "MMD_AT_PLUS_A",
            _PIVOT_THRESHOLD,
            _RELAX,
            _PANEL_SIZE,
            {"SymmetricMode": True},
        )
        self._block, self._rows_of = block, grouped(block[rows.indices[rows.indptr[:-1]]])

    def solve(self, right_side: Floats) -> Floats:
        """matrix⁻¹ · right_side."""
        return self._factors.solve(right_side)

    def solve_transposed(self, right_side: Floats) -> Floats:
        """matrix⁻ᵀ · right_side."""
        return self._factors.solve(right_side, "T")

    def premultiplied(self, rows: SparseMatrix) -> SparseMatrix:
        """rows · matrix⁻¹. Rows of different blocks share a right side, so that the work grows with
        the number of blocks, and not with its square."""
        rows = csr_array(rows)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        if not len(used := np.flatnonzero(np.diff(rows.indptr))):
            return rows
        block, side = self._block[rows.indices[rows.indptr[used]]], np.zeros(len(used), np.intp)
        for members in grouped(block):
            side[members] = np.arange(len(members))
        sides = np.zeros((rows.shape[1], side.max() + 1), order="F")
        sides[rows.indices, np.repeat(side, np.diff(rows.indptr)[used])] = rows.data
        solved, columns = self.solve_transposed(sides).T, [self._rows_of[k] for k in block]
        counts = np.zeros(rows.shape[0], np.intp)
        counts[used] = [len(each) for each in columns]
        column = np.concatenate(columns, dtype=np.int32)
        if len(self._rows_of) == 1:
            values = solved.ravel()
        else:
            values = solved[np.repeat(side, counts[used]), column]
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        product = csr_array((values, column, starts), rows.shape)
        product.eliminate_zeros()
        return product
