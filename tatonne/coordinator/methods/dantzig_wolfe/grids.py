"""The grid's two places: inside the master problem, or outside as one more source of proposals."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack
from scipy.sparse.linalg import splu

from tatonne.coordinator.complementarity import FlowBounds
from tatonne.coordinator.methods.dantzig_wolfe.columns import ColumnPool
from tatonne.coordinator.session import Stalled
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, grouped, largest
from tatonne.numerics.sparse import linked, selection
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_MOST_NEW_LINES = 50  # that the master begins to monitor at once, from the worst
_OVERLOAD = 1e-10  # of the largest flow: a smaller overload is rounding


@dataclass(frozen=True)
class Constraints:
    """spread · supply + own · variables = target, for bounded variables of the master's own.

    With y the rows' duals, the prices are spreadᵀ · y.
    """

    spread: SparseMatrix
    own: SparseMatrix
    target: Floats
    lower: Floats
    upper: Floats


class GridInMaster:
    """The modified form, by PTDFs, for only those lines that have been overloaded.

    Angles are eliminated with their nodes' balances. The rows left are the other balances, the
    equalities, and the monitored lines. The variables left are the directly set flows, the angles
    that an equality names, and the monitored lines' flows.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._angles = angles = (network.anchor >= 0) & (abs(network.equality).sum(axis=0) == 0)
        self._anchors = network.anchor[angles]
        self._balances = np.setdiff1d(np.arange(network.good_count), self._anchors)
        self._susceptance = network.withdrawal[self._anchors][:, angles].tocsc()
        self._factors: Any = splu(self._susceptance)
        self._limited = np.isfinite(network.lower) | np.isfinite(network.upper)
        self._lines = np.zeros(0, np.intp)
        picked = selection(self._balances, network.good_count)
        self._spread = vstack([
            picked + self._through_angles(picked @ network.withdrawal),
            csr_array((len(network.equality_target), network.good_count)),
        ])  # fmt: skip
        self._watch(np.flatnonzero(self._limited & (abs(network.flow[:, angles]).sum(axis=1) == 0)))

    def point(self, supply: Floats, variables: Floats, y: Floats) -> Point:
        """The coordinator's point that belongs to a solution of the master problem."""
        network, angles = self._network, self._angles
        whole, shadow_price = np.zeros(len(angles)), np.zeros(len(network.base_flow))
        whole[~angles] = variables[: np.count_nonzero(~angles)]
        unmet = supply - network.base_withdrawal - network.withdrawal @ whole
        whole[angles] = self._factors.solve(unmet[self._anchors])
        _, equality_dual, shadow_price[self._lines] = np.split(
            y, np.cumsum([len(self._balances), len(network.equality_target)])
        )
        return Point(np.asarray(self.constraints.spread.T @ y), whole, equality_dual, shadow_price)

    def watch_overloads(self, point: Point) -> bool:
        """Add rows for the worst overloads of lines that have none. Say whether there were any."""
        network, flows = self._network, self._network.flows(point)
        overload = np.maximum(flows - network.upper, network.lower - flows)
        overload[self._lines] = 0.0
        worst = np.argsort(-overload, kind="stable")[:_MOST_NEW_LINES]
        if len(worst := worst[overload[worst] > _OVERLOAD * largest(flows)]):
            self._watch(worst)
        return bool(len(worst))

    def _watch(self, lines: Ints) -> None:
        network = self._network
        self._spread = spread = vstack(
            [self._spread, self._through_angles(network.flow[lines])], "csr"
        )
        self._lines = lines = np.append(self._lines, lines)
        nothing = csr_array((len(self._balances), len(network.anchor)))
        taken = spread @ network.withdrawal + vstack(
            [nothing, network.equality, network.flow[lines]]
        )
        flows = eye_array(spread.shape[0], len(lines), k=len(lines) - spread.shape[0])
        offset = [np.zeros(len(self._balances)), -network.equality_target, network.base_flow[lines]]
        free = np.full(np.count_nonzero(~self._angles), np.inf)
        self.constraints = Constraints(
            spread,
            hstack([-taken.tocsc()[:, ~self._angles], flows], format="csr"),
            spread @ network.base_withdrawal + np.concatenate(offset),
            np.append(-free, network.lower[lines]),
            np.append(free, network.upper[lines]),
        )

    def _through_angles(self, rows: SparseMatrix) -> "csc_array[np.float64]":
        """Minus the effect of supply on these sums of variables, by way of the angles."""
        on_angles = rows.tocsc()[:, self._angles].tocsr()
        on_angles.eliminate_zeros()
        used = np.flatnonzero(np.diff(on_angles.indptr))
        factors = self._solved_by_islands(on_angles[used])
        to_goods = selection(self._anchors, self._network.good_count)
        return -selection(used, rows.shape[0]).T @ factors @ to_goods

    def _solved_by_islands(self, rows: SparseMatrix) -> SparseMatrix:
        """rows · susceptance⁻¹. Rows of different islands, periods or states share a right side, so
        that the work grows with the number of these, and not with its square."""
        count, angles = rows.shape
        if not count:
            return rows
        island = linked(abs(self._susceptance) + eye_array(angles), rows)
        of_row, side = island[rows.indices[rows.indptr[:-1]]], np.zeros(count, np.intp)
        for members in grouped(of_row):
            side[members] = np.arange(len(members))
        solved = self._factors.solve((rows.T @ selection(side, side.max() + 1)).toarray(), "T")
        row, angle = (selection(of_row, angles) @ selection(island, angles).T).nonzero()
        factors = csr_array((solved[angle, side[row]], (row, angle)), rows.shape)
        factors.eliminate_zeros()
        return factors


class GridOutside:
    """The standard form: every balance is a row, and the ISO's problem (B.1) proposes flows."""

    def __init__(self, network: Network) -> None:
        self._network = network
        goods, variables = network.good_count, len(network.anchor)
        coupling = m.Coupling(
            linked(network.flow, network.equality),
            Matrix.of(-network.withdrawal),
            -network.base_withdrawal,
            Matrix.zero(goods, variables),
        )
        self.pool = ColumnPool(coupling, np.arange(goods), goods)
        self.constraints = Constraints(
            eye_array(goods, format="csr"),
            csr_array((goods, 0)),
            np.zeros(goods),
            *[np.zeros(0)] * 2,
        )
        self._duals = network.at_rest()

    def propose(self, price: Floats, radius: float) -> m.Proposal:
        """The flows that earn most at these prices."""
        network, nothing = self._network, np.zeros(len(self._network.anchor))
        if not len(nothing):
            return m.Proposal(nothing, nothing, nothing)
        limits = FlowBounds(network)
        found = cast(Any, linprog)(  # its stubs take no sparse matrices
            price @ network.withdrawal,
            *(limits.rows(), limits.slack(network.base_flow)),
            *(network.equality, network.equality_target),
            bounds=(-radius, radius),
        )
        if not found.success:
            raise Stalled("the grid's own problem has no solution")
        shadow_price = limits.by_line(-limits.sign * found.ineqlin.marginals)
        self._duals = Point(price, nothing, -found.eqlin.marginals, shadow_price)
        return m.Proposal(found.x, nothing, nothing)

    def point(self, supply: Floats, variables: Floats, y: Floats) -> Point:
        """The combined flows, with the duals of the ISO's last problem."""
        return Point(
            y, self.pool.combined().choice, self._duals.equality_dual, self._duals.shadow_price
        )

    def watch_overloads(self, point: Point) -> bool:
        """A convex combination of the ISO's proposals overloads nothing."""
        return False
