"""A participant's KKT system: its linearised optimality conditions."""

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, hstack
from scipy.sparse.linalg import splu

from tatonne.agents.solvers.problem import Problem
from tatonne.numerics.arrays import Floats, largest
from tatonne.numerics.bounds import ranges
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Dense, Implicit

_PRIMAL_REGULARISATION = 1e-10  # for ties between costs
_DUAL_REGULARISATION = 1e-14  # for redundant equalities, for each unit of an equality's size
# It shrinks in proportion once the equality's dual is above this, in base prices. Duals grow so
# large where the market leaves no room inside a bound, and the miss would exceed its slack.
_LARGE_DUAL = 1e3
_ROW_SIZES = (1e-6, 100.0)  # in base quantities: that size is clipped to these
# A variable's primal regularisation is divided by its range, clipped to these base quantities.
_RANGES = (1e-2, 1e4)
# The largest cross-price entry of a dense sensitivity, in smallest ranges per base price. Rounding
# in larger ones would hide the coordinator's regularisation, which alone picks non-unique prices.
_MOST_COUPLING = 100
_AT_ONCE = 16  # right sides in one solve, to bound a large participant's memory


class KktSystem:
    """[[curvature + H, Aᵀ], [A, 0]], regularised and factorised.

    H is the diagonal Hessian of the bounds: of their barrier, or huge where they are active.
    """

    def __init__(self, problem: Problem, start: m.Centre | None = None) -> None:
        self._has_integers = problem.has_integers
        ignore_costs = start and start.ignore_costs
        variables, equalities = len(problem.lower), len(problem.target)
        self.curvature = csr_array((variables,) * 2) if ignore_costs else problem.curvature
        self.earning = problem.delivery.T.tocsr() if ignore_costs else problem.earning
        sizes = ranges(np.zeros(variables), problem.lower, problem.upper)
        self._most_coupling = _MOST_COUPLING * sizes.min(initial=np.inf)
        primal_regularisation = np.full(variables, _PRIMAL_REGULARISATION)
        if start:
            primal_regularisation = start.primal_regularisation / np.clip(sizes, *_RANGES)
        # Sensitivities that must be summed as dense matrices need all of their regularisation.
        is_coarse = start and start.primal_regularisation >= stepping.PRIMAL_REGULARISATION
        self._large_dual = np.inf if is_coarse or problem.has_integers else _LARGE_DUAL
        dual_regularisation = _DUAL_REGULARISATION * np.clip(
            np.asarray(abs(problem.equality) @ sizes), *_ROW_SIZES
        )
        self._core = block_array(
            [
                [self.curvature + diags_array(primal_regularisation), problem.equality.T],
                [problem.equality, diags_array(-dual_regularisation)],
            ],
            format="csc",
        )
        column = np.repeat(np.arange(variables + equalities), np.diff(self._core.indptr))
        self._diagonal = np.flatnonzero(column == self._core.indices)
        self._bare = self._core.data[self._diagonal]

        padding = csr_array((len(problem.base_supply), equalities))
        self._left = hstack([problem.delivery, padding], format="csr")
        self._right = csc_array(hstack([self.earning.T, padding]).T)

    def factorise(self, bound_hessian: Floats, dual: Floats | float = 0.0) -> None:
        """Factorise with this H, at these duals of the equalities."""
        primal, regularisation = np.split(self._bare, [len(bound_hessian)])
        regularisation = regularisation / np.maximum(np.abs(dual) / self._large_dual, 1.0)
        self._core.data[self._diagonal] = np.append(primal + bound_hessian, regularisation)
        self._factors = splu(self._core)

    def solve(self, dual_residual: Floats, primal_residual: Floats) -> tuple[Floats, Floats]:
        """The change of variables, and of the equalities' duals."""
        solution = self._refined(np.append(dual_residual, primal_residual))
        return solution[: len(dual_residual)], -solution[len(dual_residual) :]

    def sensitivity(self) -> Dense | Implicit:
        """∂supply/∂price, in the form that takes fewer bytes, unless that loses digits.

        The implicit form holds the constraints, so a participant with integers never sends it.
        """
        parts, goods = (self._left, self._core, self._right), self._left.shape[0]
        if self._has_integers:
            sides = (self._right[:, k : k + _AT_ONCE].toarray() for k in range(0, goods, _AT_ONCE))
            columns = [np.asarray(self._left @ self._factors.solve(side)) for side in sides]
            return Dense(np.hstack(columns).ravel())
        if goods**2 <= 2 * sum(part.nnz for part in parts):
            dense = np.asarray(self._left @ self._refined(self._right.toarray()))
            if largest(dense - np.diag(dense.diagonal())) <= self._most_coupling:
                return Dense(dense.ravel())
        return self.implicit()

    def implicit(self) -> Implicit:
        """∂supply/∂price in the form that loses no digits where costs tie."""
        return Implicit(Matrix.of(self._left), Matrix.of(self._core), Matrix.of(self._right))

    def _refined(self, right_side: Floats) -> Floats:
        solution = self._factors.solve(right_side)
        return solution + self._factors.solve(right_side - self._core @ solution)
