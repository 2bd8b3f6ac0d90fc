"""The KKT system of a program with feeders. Its pattern never changes, so it is analysed once."""

from contextlib import suppress
from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array, triu
from scipy.sparse.linalg import splu

from tatonne.agents.solvers.feeder.currents import PAIRS, Currents
from tatonne.agents.solvers.problem import Problem
from tatonne.numerics.arrays import Floats, SparseMatrix, largest, sum_by
from tatonne.numerics.sparse import islands

_USABLE = 1e-4  # the relative size of a refinement, above which pivoted LU takes over


class FeederSystem:
    """[[H, Aᵀ, Jᵀ], [A, 0, 0], [J, 0, 0]], for the equalities A and the currents' Jacobian J."""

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
