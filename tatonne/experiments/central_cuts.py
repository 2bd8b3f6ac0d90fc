"""Rows that the central program gains once they are violated: security limits, and the
tangents that stand for quadratic costs in HiGHS, whose mixed-integer programs must be linear."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from tatonne.coordinator.security import outage_factors, rating_left
from tatonne.market.market import Market
from tatonne.market.terms import MarketState
from tatonne.numerics.arrays import Floats, SparseMatrix
from tatonne.numerics.sparse import linked, selection

_VIOLATED = 1e-6  # in MW

_FIRST_TANGENTS = 16  # each later one costs a whole mixed-integer solve


class SecureFlows:
    """One state's security constraints, and the cost of any overloads.

    `flow` has each line in service in each period, in units of `base` MWh.
    """

    def __init__(self, market: Market, state: MarketState, flow: Any, base: float) -> None:
        assert market.security
        self.constraints: list[Any] = []
        self.penalty: Any = 0.0
        security, grid = market.security, market.grid.without(state.lines_out)
        self._flow, self._scale, self._cost = flow, market.hours / base, security.overload_cost
        lines, is_dc = (
            np.delete(np.arange(len(market.grid.names)), state.lines_out),
            np.isnan(grid.reactance),
        )
        circuits = security.circuits[lines]
        self._lost = np.flatnonzero((circuits > 0) & grid.can_be_lost(len(market.nodes), circuits))
        self._factors = outage_factors(grid, len(market.nodes), self._lost, circuits)
        self._left = rating_left(circuits[self._lost])
        self._lower = np.where(is_dc, -np.inf, security.emergency_lower[lines])
        self._upper = np.where(is_dc, np.inf, security.emergency_upper[lines])
        self._added: list[set[tuple[int, int]]] = [set() for _ in market.hours]

        sums = security.weights.sparse()[:, lines]
        lower, upper = security.interface_lower, security.interface_upper
        if self._cost:
            soft = security.is_soft(market.grid)[lines]
            sums = vstack([sums, eye_array(len(lines), format="csr")[soft]], "csr")
            lower, upper = np.append(lower, grid.lower[soft]), np.append(upper, grid.upper[soft])
        lower, upper = (np.outer(self._scale, side).ravel() for side in (lower, upper))
        self._limit(kron(eye_array(len(self._scale)), sums, "csr"), lower, upper)

    def add_violated(self, most: int) -> bool:
        """Add each line's `most` worst violated limits in each period. Says if there were any."""
        lines, found = len(self._lower), []
        for period, flow in enumerate(self._flow.value.reshape(-1, lines) / self._scale[:, None]):
            after = flow + self._factors * flow[self._lost, None]
            beyond = np.maximum(after - self._upper, self._lower - after)
            own = (np.arange(len(self._lost)), self._lost)
            lower, upper = self._left * [self._lower[self._lost], self._upper[self._lost]]
            excess = np.maximum(after[own] - upper, lower - after[own])
            beyond[own] = np.where(self._left < 1, excess, 0.0)
            for case, line in self._added[period]:
                beyond[case, line] = 0.0
            for line in np.flatnonzero((beyond > _VIOLATED).any(axis=0)).tolist():
                worst = np.argsort(-beyond[:, line])[:most]
                pairs = [(case, line) for case in worst[beyond[worst, line] > _VIOLATED].tolist()]
                self._added[period].update(pairs)
                found += [(period, *pair) for pair in pairs]
        if found:
            when, case, of = np.array(found).T
            rows, columns = np.arange(len(found)), np.array([of, self._lost[case]]) + when * lines
            values = np.append(np.ones(len(found)), self._factors[case, of])
            sums = csr_array(
                (values, (np.tile(rows, 2), columns.ravel())), (len(found), self._flow.size)
            )
            scale = self._scale[when] * np.where(of == self._lost[case], self._left[case], 1.0)
            self._limit(sums, scale * self._lower[of], scale * self._upper[of])
        return bool(found)

    def _limit(self, sums: SparseMatrix, lower: Floats, upper: Floats) -> None:
        for sign, bound in ((-1.0, lower), (1.0, upper)):
            if len(rows := np.flatnonzero(np.isfinite(bound))):
                overload = cp.Variable(len(rows), nonneg=True) if self._cost else 0.0
                self.constraints.append(sign * (sums[rows] @ self._flow - bound[rows]) <= overload)
                self.penalty += (self._cost or 0.0) * cp.sum(overload)


class Tangents:
    """Kelley's cutting planes: `cost` is a lower bound on ½ x · hessian · x, by the tangents at
    the solutions so far. Each group of linked terms has its own."""

    def __init__(self, x: Any, hessian: SparseMatrix) -> None:
        group = linked(abs(hessian).sign())
        self._x, self._hessian, self._groups = x, hessian, selection(group, group.max() + 1).T
        self._bounds = cp.Variable(self._groups.shape[0], nonneg=True)
        self.cost = cp.sum(self._bounds)

    def spread(self, lower: Floats, upper: Floats, constraints: list[Any]) -> None:
        """Begin with tangents at even steps between the bounds."""
        lower, upper = np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)
        for point in np.linspace(lower, upper, _FIRST_TANGENTS):
            slopes, costs = self._at(point)
            constraints.append(self._bounds >= slopes @ self._x - costs)

    def refine(self, constraints: list[Any]) -> float:
        """Add the tangents at the last solution, and say by how much `cost` missed there."""
        slopes, true = self._at(self._x.value)
        if len(rows := np.flatnonzero(true > self._bounds.value)):
            constraints.append(self._bounds[rows] >= slopes[rows] @ self._x - true[rows])
        return float(true.sum() - self.cost.value)

    def _at(self, point: Floats) -> tuple[Any, Floats]:
        """Each group's gradient and cost."""
        slopes = (self._groups @ diags_array(np.asarray(self._hessian @ point))).tocsr()
        return slopes, slopes @ point / 2
