"""Solves one quadratic program again and again, as its data changes."""

from dataclasses import dataclass

import clarabel
import numpy as np
import osqp
from scipy.sparse import csc_matrix, eye_array, triu, vstack

from tatonne.agents.solvers.base import Contradiction, NoSolution
from tatonne.numerics.arrays import Floats, SparseMatrix, largest
from tatonne.numerics.variational import Inequality, Unsolved

_ACCURACY = 1e-10  # OSQP's tolerances; Clarabel's are a hundredth of this
_MOST_ITERATIONS = 2000  # of OSQP, after which Clarabel takes over
_ACCURATE = 1e-6  # a point of Clarabel's with larger residuals or a larger gap is never used
_ZERO_TARGET = 1e-9  # with no variables left, a larger target makes the equalities infeasible
_LARGEST_COST = 1e4  # with larger costs, Clarabel may take a bounded problem for an unbounded one

_Found = tuple[Floats, Floats, float]  # x, the duals, and their error, or 0 if they are solved


@dataclass(frozen=True)
class QpSolution:
    """x, with duals such that hessian · x + linear = equalityᵀ · dual − bound_dual."""

    x: Floats
    dual: Floats
    bound_dual: Floats


class QpSolver:
    """Minimises ½ x · hessian · x + linear · x, with equality · x = target and bounds.

    OSQP starts from the last solution. Where it is slow, as at a near tie between linear costs,
    Clarabel takes over. With `asymmetry` added to the hessian, the problem is a variational
    inequality, which `Inequality` solves. The QP then only proves feasibility and gives x's scale.

    Where Clarabel ends short of its tolerances, as "almost solved", an interior-point iteration
    finishes the solve. If that fails, Clarabel's point stands only where its residuals and its
    duality gap are small.
    """

    def __init__(
        self, hessian: SparseMatrix, equality: SparseMatrix, asymmetry: "SparseMatrix | None" = None
    ) -> None:
        self._is_asymmetric = asymmetry is not None and bool(asymmetry.count_nonzero())
        self._curvature = hessian
        if asymmetry is not None and self._is_asymmetric:
            self._curvature = hessian + asymmetry
        self._hessian = csc_matrix(triu(hessian))
        self._equalities = equality.shape[0]
        self._rows = vstack([equality, eye_array(hessian.shape[0])], format="csr")
        self._osqp: osqp.OSQP | None = None

    def solve(self, linear: Floats, target: Floats, lower: Floats, upper: Floats) -> QpSolution:
        """Raises `NoSolution` if there is none."""
        if not len(linear):
            if largest(target) > _ZERO_TARGET:
                raise Contradiction
            return QpSolution(linear, np.zeros(len(target)), linear)
        low, high = np.append(target, lower), np.append(target, upper)
        x, y, error_left = self._by_osqp(linear, low, high) or self._by_clarabel(linear, low, high)
        dual, bound_dual = -y[: self._equalities], y[self._equalities :]
        if self._is_asymmetric or error_left:
            rows = self._rows[: self._equalities]
            problem = Inequality(self._curvature, linear, rows, rows.T, target, lower, upper)
            try:
                x, dual, bound_dual = problem.solve(typical=max(largest(x), 1.0))
            except Unsolved as error:
                if self._is_asymmetric or error_left > _ACCURATE:
                    raise NoSolution(f"its own problem {error}") from None
        return QpSolution(np.clip(x, lower, upper), dual, bound_dual)

    def _by_osqp(self, linear: Floats, low: Floats, high: Floats) -> _Found | None:
        if self._osqp:
            self._osqp.update(q=linear, l=low, u=high)
        else:
            self._osqp = osqp.OSQP()
            self._osqp.setup(
                *(_narrow(self._hessian), linear, _narrow(self._rows), low, high),
                eps_abs=_ACCURACY,
                eps_rel=_ACCURACY,
                max_iter=_MOST_ITERATIONS,
                adaptive_rho_interval=50,  # in iterations: by the clock, runs would differ
                check_dualgap=False,
                verbose=False,
            )
        found = self._osqp.solve(raise_error=False)
        if found.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt  # OSQP takes Ctrl-C for itself
        solved = found.info.status_val == osqp.SolverStatus.OSQP_SOLVED
        return (found.x.copy(), found.y.copy(), 0.0) if solved else None

    def _by_clarabel(self, linear: Floats, low: Floats, high: Floats) -> _Found:
        equal = low == high
        below, above = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ACCURACY / 100
        settings.tol_infeas_abs = settings.tol_infeas_rel = _ACCURACY / 100
        unit = max(largest(linear) / _LARGEST_COST, 1.0)
        found = clarabel.DefaultSolver(
            self._hessian / unit,
            linear / unit,
            vstack([self._rows[equal], self._rows[below], -self._rows[above]], format="csc"),
            np.concatenate([high[equal], high[below], -low[above]]),
            [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        if found.status == clarabel.SolverStatus.PrimalInfeasible:
            raise Contradiction
        if "Infeasible" in str(found.status) or not np.isfinite([*found.x, *found.z]).all():
            raise NoSolution(f"its own problem ended as {found.status}")

        x, y = np.array(found.x), np.zeros(len(low))
        y[equal], y[below], at_lower = np.split(found.z, np.cumsum([equal.sum(), below.sum()]))
        y[above] -= at_lower
        y *= unit
        if self._osqp:
            self._osqp.warm_start(x=x, y=y)
        gap = abs(found.obj_val - found.obj_val_dual) / max(abs(found.obj_val), 1.0)
        error = max(found.r_prim, found.r_dual, gap)
        is_solved = found.status == clarabel.SolverStatus.Solved and error < _ACCURATE
        return x, y, 0.0 if is_solved else max(error, _ACCURACY)


def _narrow(given: "SparseMatrix | csc_matrix[np.float64]") -> "csc_matrix[np.float64]":
    """The form that OSQP takes: a CSC matrix with 32-bit indices."""
    matrix = csc_matrix(given)
    parts = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    return csc_matrix(parts, shape=matrix.shape)
