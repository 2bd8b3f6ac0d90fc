"""The equations ℓ = (P² + Q²) / v of the branch flow model, and the KKT system that holds them."""

from contextlib import suppress
from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array, triu
from scipy.sparse.linalg import splu

from tatonne.agents.solvers.problem import Problem
from tatonne.modelling.private.feeders import Feeders
from tatonne.numerics.arrays import Floats, SparseMatrix, largest, sum_by
from tatonne.numerics.sparse import islands

_USABLE = 1e-4  # the relative size of a refinement, above which pivoted LU takes over
P, Q, CURRENT, VOLTAGE = range(4)
PAIRS = ((P, P), (Q, Q), (VOLTAGE, VOLTAGE), (P, VOLTAGE), (Q, VOLTAGE))
"""The entries of a cone's Hessian that are not zero, on one side of the diagonal."""


class Currents:
    """Arrays have a row for each of P, Q, ℓ and v, and a column for each cone."""

    def __init__(self, feeders: Feeders, problem: Problem) -> None:
        order, self._problem = np.argsort(feeders.cones.row, kind="stable"), problem
        self._whole = feeders.cones.column[order].reshape(-1, 4).T
        self._factor = feeders.cones.value[order].reshape(-1, 4).T
        self.is_movable = problem.movable[self._whole]
        self.variable = np.where(self.is_movable, np.cumsum(problem.movable)[self._whole] - 1, 0)
        self._scale = self._factor * self.is_movable

    def __len__(self) -> int:
        return self._whole.shape[1]

    def values(self, x: Floats) -> Floats:
        """P, Q, ℓ and v."""
        return self._factor * self._problem.whole(x)[self._whole]

    def slack(self, values: Floats) -> Floats:
        """ℓ − (P² + Q²) / v, which is zero in physics and may be positive in the relaxation."""
        return values[CURRENT] - (values[P] ** 2 + values[Q] ** 2) / values[VOLTAGE]

    def physical(self, x: Floats) -> Floats:
        """x, with each ℓ set to (P² + Q²) / v. An error then shows in the losses and voltages, as
        far as it matters there: in a branch without impedance, not at all."""
        x = x.copy()
        x[self.variable[CURRENT]] -= self.slack(self.values(x))
        return x

    def gradient(self, values: Floats) -> Floats:
        """The slack's gradient, with respect to the variables numbered in `variable`."""
        p, q = values[:2] / values[VOLTAGE]
        return self._scale * np.array([-2 * p, -2 * q, np.ones(len(p)), p**2 + q**2])

    def hessian(self, values: Floats, dual: Floats) -> Floats:
        """The Hessian of −dual · slack, with a row for each of `PAIRS`. It is convex if no dual is
        negative."""
        (p, q), weight = values[:2] / values[VOLTAGE], 2 * dual / values[VOLTAGE]
        entries = np.array([weight, weight, weight * (p**2 + q**2), -weight * p, -weight * q])
        first, second = np.transpose(PAIRS)
        return entries * self._scale[first] * self._scale[second]

    def earned(self, values: Floats, dual: Floats) -> Floats:
        """Jᵀ · dual, for the slacks' Jacobian J: the cones' term in each movable variable's
        margin."""
        terms = (self.gradient(values) * dual).ravel()
        return sum_by(self.variable.ravel(), terms, len(self._problem.lower))


class FeederSystem:
    """[[H, Aᵀ, Jᵀ], [A, 0, 0], [J, 0, 0]], for the equalities A and the currents' Jacobian J.
    Its pattern never changes, so it is analysed once."""

    def __init__(self, problem: Problem, currents: Currents, curvature: SparseMatrix) -> None:
        self.variables = variables = len(problem.lower)
        self.first_cone = variables + len(problem.target)
        self.size = size = self.first_cone + len(currents)
        upper, equality = triu(curvature).tocoo(), problem.equality.tocoo()
        first, second = (currents.variable[each] for each in np.transpose(PAIRS))
        cone = np.broadcast_to(self.first_cone + np.arange(len(currents)), currents.variable.shape)
        is_pair = np.array([currents.is_movable[[a, b]].all(axis=0) for a, b in PAIRS])
        parts: list[tuple[Any, Any]] = [
            (np.arange(size), np.arange(size)),
            (upper.row, upper.col),
            (equality.col, variables + equality.row),
            (np.where(currents.is_movable, currents.variable, cone), cone),  # else it adds a zero
            (np.minimum(first, second) * is_pair, np.maximum(first, second) * is_pair),
        ]
        row, column = (
            np.concatenate([np.ravel(p[k]) for p in parts]).astype(np.intp) for k in (0, 1)
        )
        entries, self._slot = np.unique(column * size + row, return_inverse=True)
        starts = np.searchsorted(entries // size, np.arange(size + 1))
        self._matrix = csc_array((np.ones(len(entries)), entries % size, starts), (size, size))
        self._constant = np.append(upper.data, equality.data)
        self.block = islands(row, column, size)
        """A number for each unknown, shared by those that any equation links."""
        self._ldl: Any = None

    def factorise(
        self, diagonal: Floats, gradient: Floats, hessian: Floats, *sides: Floats
    ) -> list[Floats]:
        """Factorise, given the `diagonal` and the currents' derivatives, and solve for each of the
        `sides`. Pivoted LU replaces LDLᵀ if that leaves a large error in any of them."""
        values = [diagonal, self._constant, gradient.ravel(), hessian.ravel()]
        self._matrix.data = sum_by(self._slot, np.concatenate(values), self._matrix.nnz)
        self._diagonal = self._matrix.data[self._matrix.indptr[1:] - 1]
        with suppress(RuntimeError, ValueError):  # a pivot is zero
            if self._ldl:
                self._ldl.update(self._matrix, upper=True)
            else:
                self._ldl = qdldl.Solver(self._matrix, upper=True)
            self.solve = self._ldl.solve
            found = [self._refined(side) for side in sides]
            if all(is_usable for _, is_usable in found):
                return [solution for solution, _ in found]
        self.solve = splu(csc_array(self._matrix + triu(self._matrix, 1).T)).solve
        return [self._refined(side)[0] for side in sides]

    def _refined(self, side: Floats) -> tuple[Floats, bool]:
        """`solve` with one step of iterative refinement, and whether it was nearly right before."""
        rough = self.solve(side)
        correction = self.solve(residual := side - self._times(rough))
        is_usable = largest(correction) <= _USABLE * largest(rough)
        return rough + correction, is_usable and largest(residual) <= largest(side)

    def _times(self, x: Floats) -> Floats:
        return np.asarray(self._matrix @ x + x @ self._matrix) - self._diagonal * x
