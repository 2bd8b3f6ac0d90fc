"""Solves monotone affine variational inequalities, which no quadratic-programming solver takes.

Mehrotra's predictor-corrector iteration, as in Wright, "Primal-Dual Interior-Point Methods".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, diags_array
from scipy.sparse.linalg import splu

from tatonne.numerics.arrays import Floats, SparseMatrix, dot, largest, sum_by

_MOST_STEPS = 100
_ROUNDING = 1e-14  # a relative error that is down to rounding, at which to stop
_USABLE = 1e-7  # the largest error that still counts as a solution
_REGULARISATION = 1e-16  # on the diagonal, for ties, and rows that repeat others
# With a usable solution, it stops once so many steps have not cut the error to this share.
_PATIENCE, _PROGRESS = 3, 0.9
_TO_BOUNDARY = 0.99  # τ of the fraction-to-the-boundary rule
_LEAST_DIVISOR = 1e-9  # a floor for scales and rates that may be zero
_LEAST_WEIGHT = 1e-3  # of a variable's inset: so that its dual residual counts even at x = 0
_PIVOT_THRESHOLD = 1e-3  # SuperLU keeps a diagonal pivot down to this share of its column
_REFINEMENTS = 2  # steps of iterative refinement in each solve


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
        if not (free := self.lower < self.upper).all():  # no iterate lies inside such bounds
            x, y = np.where(free, 0.0, self.lower), np.zeros(len(self.target))
            if free.any():
                linear, target = self.linear + self.curvature @ x, self.target - self.rows @ x
                x[free], y, _ = Inequality(
                    self.curvature[free][:, free], linear[free], self.rows[:, free],
                    self.earning[free], target, self.lower[free], self.upper[free],
                ).solve(np.broadcast_to(typical, size)[free])  # fmt: skip
            return x, y, self.earning @ y - self.linear - self.curvature @ x
        inset = np.minimum((self.upper - self.lower) / 2, typical)
        x, y = np.clip(0.0, self.lower + inset, self.upper - inset), np.zeros(len(self.target))
        bounds = np.append(self.lower, self.upper)
        finite = np.flatnonzero(np.isfinite(bounds))
        bounded, side = finite % size, np.where(finite < size, 1.0, -1.0)
        slack = side * (x[bounded] - bounds[finite])
        money = max(largest((self.linear + self.curvature @ x) * inset), _LEAST_DIVISOR)
        dual = money / slack
        row_sizes = np.maximum(abs(self.rows) @ (np.abs(x) + inset), _LEAST_DIVISOR)
        system = _KktSystem(self, inset, row_sizes, money)

        best, waited = (np.inf, (x, y, x)), 0
        for _ in range(_MOST_STEPS):
            margin = self.earning @ y - self.linear - self.curvature @ x
            primal_residual = self.target - self.rows @ x
            dual_residual = margin + sum_by(bounded, side * dual, size)
            distance = dot(slack, dual) + dot(
                np.abs(dual_residual), np.abs(x) + _LEAST_WEIGHT * inset
            )
            error = max(distance / money, largest(primal_residual / row_sizes))
            waited = 0 if error < _PROGRESS * best[0] else waited + 1
            best = min(best, (error, (x, y, margin)), key=lambda each: each[0])
            if not _ROUNDING < error < np.inf or (waited >= _PATIENCE and best[0] < _USABLE):
                break

            try:
                solve = system.factorised(sum_by(bounded, dual / slack, size))
            except RuntimeError:  # singular, as may be at the very end
                break
            aim = np.zeros(len(slack))
            for predicting in (True, False):
                gradient = sum_by(bounded, side * aim / slack, size)
                dx, dy = solve(margin + gradient, primal_residual)
                ds = side * dx[bounded]
                dz = (aim - dual * ds) / slack - dual
                max_step = 1 / max(
                    -min((ds / slack).min(initial=0), (dz / dual).min(initial=0)), _LEAST_DIVISOR
                )
                if predicting and len(slack):
                    now, length = dot(slack, dual), min(max_step, 1.0)
                    then = dot(slack + length * ds, dual + length * dz)
                    # Mehrotra's target: σ · μ with σ = (then / now)³, less the second-order term.
                    aim = (then / now) ** 3 * now / len(slack) - length * ds * dz
            length = min(_TO_BOUNDARY * max_step, 1.0)
            x, y = x + length * dx, y + length * dy
            slack, dual = slack + length * ds, dual + length * dz
        if not best[0] < _USABLE:
            raise Unsolved(f"came no nearer than {best[0]:.0e} to a solution")
        return best[1]


class _KktSystem:
    """[[curvature + hessian, −earning], [rows, 0]], in units in which all sizes are about 1."""

    def __init__(self, problem: Inequality, sizes: Floats, row_sizes: Floats, money: float) -> None:
        self._variables, self._hessian_unit = len(sizes), sizes**2 / money
        self._down = np.append(sizes / money, 1 / row_sizes)
        self._across = np.append(sizes, money / row_sizes)
        blocks: list[list[Any]] = [[problem.curvature, -problem.earning], [problem.rows, None]]
        whole = block_array(blocks)
        self._matrix = (diags_array(self._down) @ whole @ diags_array(self._across)).tocsc()

    def factorised(self, hessian: Floats) -> Callable[[Floats, Floats], list[Floats]]:
        """From the dual and primal residuals to the changes of x and y. May raise RuntimeError."""
        diagonal = np.zeros(len(self._down))
        diagonal[: self._variables] = hessian * self._hessian_unit
        matrix = self._matrix + diags_array(diagonal + _REGULARISATION, format="csc")
        factors = splu(matrix, "MMD_AT_PLUS_A", _PIVOT_THRESHOLD, options={"SymmetricMode": True})

        def solve(dual_residual: Floats, primal_residual: Floats) -> list[Floats]:
            side = self._down * np.append(dual_residual, primal_residual)
            change = factors.solve(side)
            for _ in range(_REFINEMENTS):
                change += factors.solve(side - matrix @ change)
            return np.split(self._across * change, [self._variables])

        return solve
