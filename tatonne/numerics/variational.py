"""Solves monotone affine variational inequalities, which no quadratic-programming solver takes.

Mehrotra's predictor-corrector iteration, as in Wright, "Primal-Dual Interior-Point Methods".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, diags_array
from scipy.sparse.linalg import splu

from tatonne.numerics.arrays import Floats, SparseMatrix, dot, largest, sum_by

_MOST_STEPS = 100
_ROUNDING = 1e-14
_USABLE = 1e-7
_LEAST_PIVOT = 1e-16  # for ties, and rows that repeat others


class Unsolved(Exception):
    """The iteration came near no solution."""


@dataclass(frozen=True)
class Inequality:
    """Find x within its bounds, and prices y, such that rows · x = target, and the margin

        earning · y − linear − curvature · x

    is zero, or else holds x at a bound. For a quadratic program, `curvature` is symmetric and
    `earning` is the transpose of `rows`.
    """

    curvature: SparseMatrix
    linear: Floats
    rows: SparseMatrix
    earning: SparseMatrix
    target: Floats
    lower: Floats
    upper: Floats

    def solve(self, typical: Floats | float) -> tuple[Floats, Floats, Floats]:
        """x, y and the margin, as near as rounding allows.

        `typical` is about how far x lies inside its bounds. May raise `Unsolved`.
        """
        size = len(self.linear)
        inset = np.minimum((self.upper - self.lower) / 2, typical)
        x, y = np.clip(0.0, self.lower + inset, self.upper - inset), np.zeros(len(self.target))
        bounds = np.append(self.lower, self.upper)
        finite = np.flatnonzero(np.isfinite(bounds))
        bounded, side = finite % size, np.where(finite < size, 1.0, -1.0)
        slack = side * (x[bounded] - bounds[finite])
        money = max(largest((self.linear + self.curvature @ x) * inset), 1e-9)
        multiplier = money / slack
        row_sizes = np.maximum(abs(self.rows) @ (np.abs(x) + inset), 1e-9)
        system = _Conditions(self, inset, row_sizes, money)

        best, waited = (np.inf, (x, y, x)), 0
        for _ in range(_MOST_STEPS):
            margin = self.earning @ y - self.linear - self.curvature @ x
            shortfall = self.target - self.rows @ x
            unbalanced = margin + sum_by(bounded, side * multiplier, size)
            distance = dot(slack, multiplier) + dot(np.abs(unbalanced), np.abs(x) + 1e-3 * inset)
            error = max(distance / money, largest(shortfall / row_sizes))
            waited = 0 if error < 0.9 * best[0] else waited + 1
            best = min(best, (error, (x, y, margin)), key=lambda each: each[0])
            if not _ROUNDING < error < np.inf or (waited >= 3 and best[0] < _USABLE):
                break

            try:
                solve = system.factorised(sum_by(bounded, multiplier / slack, size))
            except RuntimeError:  # singular, as may be at the very end
                break
            aim = np.zeros(len(slack))
            for predicting in (True, False):
                push = sum_by(bounded, side * aim / slack, size)
                dx, dy = solve(margin + push, shortfall)
                ds = side * dx[bounded]
                dz = (aim - multiplier * ds) / slack - multiplier
                reach = 1 / max(
                    -min((ds / slack).min(initial=0), (dz / multiplier).min(initial=0)), 1e-9
                )
                if predicting and len(slack):
                    now, length = dot(slack, multiplier), min(reach, 1.0)
                    then = dot(slack + length * ds, multiplier + length * dz)
                    aim = (then / now) ** 3 * now / len(slack) - length * ds * dz
            length = min(0.99 * reach, 1.0)
            x, y = x + length * dx, y + length * dy
            slack, multiplier = slack + length * ds, multiplier + length * dz
        if not best[0] < _USABLE:
            raise Unsolved(f"came no nearer than {best[0]:.0e} to a solution")
        return best[1]


class _Conditions:
    """[[curvature + stiffness, −earning], [rows, 0]], in units in which all sizes are about 1."""

    def __init__(self, problem: Inequality, sizes: Floats, row_sizes: Floats, money: float) -> None:
        self._variables, self._stiffness_unit = len(sizes), sizes**2 / money
        self._down = np.append(sizes / money, 1 / row_sizes)
        self._across = np.append(sizes, money / row_sizes)
        whole = block_array([[problem.curvature, -problem.earning], [problem.rows, None]])
        self._matrix = (diags_array(self._down) @ whole @ diags_array(self._across)).tocsc()

    def factorised(self, stiffness: Floats) -> Callable[[Floats, Floats], list[Floats]]:
        """From a force and a shortfall to the change of x and of y. May raise a RuntimeError."""
        diagonal = np.zeros(len(self._down))
        diagonal[: self._variables] = stiffness * self._stiffness_unit
        matrix = self._matrix + diags_array(diagonal + _LEAST_PIVOT, format="csc")
        factors = splu(matrix, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})

        def solve(force: Floats, shortfall: Floats) -> list[Floats]:
            side = self._down * np.append(force, shortfall)
            change = factors.solve(side)
            for _ in range(2):
                change += factors.solve(side - matrix @ change)
            return np.split(self._across * change, [self._variables])

        return solve
