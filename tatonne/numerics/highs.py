"""A linear program in HiGHS, which starts each solve from the last one's basis."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from tatonne.errors import SolverFailure
from tatonne.numerics.arrays import AnySparse, Floats, Ints

_STATUS = highspy.HighsModelStatus
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
HAS_SOLUTION = 2  # HiGHS's code for a feasible point


class LinearProgram:
    """Minimises cost · x with bounds on x and on rows · x. No option depends on the clock, so the
    same calls always give the same answers."""

    def __init__(self, row_lower: Floats, row_upper: Floats, **options: object) -> None:
        self._highs: Any = highspy.Highs()
        self.set_options(output_flag=False, **options)
        starts, none = np.zeros(len(row_lower), np.int32), np.zeros(0)
        _checked(
            self._highs.addRows(len(starts), row_lower, row_upper, 0, starts, starts[:0], none)
        )

    def set_options(self, **options: object) -> None:
        """By HiGHS's own names."""
        for name, value in options.items():
            _checked(self._highs.setOptionValue(name, value))

    def add_columns(self, matrix: AnySparse, cost: Floats, lower: Floats, upper: Floats) -> Ints:
        """Add variables, with these entries in the rows. Gives their numbers."""
        first, entries = self._highs.getNumCol(), csc_array(matrix)
        _checked(self._highs.addCols(len(cost), cost, lower, upper, *_compressed(entries)))
        return first + np.arange(len(cost))

    def add_rows(self, matrix: AnySparse, lower: Floats, upper: Floats) -> None:
        """Add rows with these bounds."""
        _checked(self._highs.addRows(len(lower), lower, upper, *_compressed(csr_array(matrix))))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change these variables' costs."""
        _checked(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change these variables' bounds."""
        _checked(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_integer(self, columns: Ints, is_integer: bool) -> None:
        """Make these variables integer, or continuous again."""
        kinds = np.full(len(columns), is_integer, np.uint8)
        _checked(self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds))

    def solve(self) -> Floats | None:
        """The best x, or None if there is none, or a limit on nodes is reached before any."""
        for _ in range(2):
            has_failed = self._highs.run() == highspy.HighsStatus.kError
            status = _STATUS.kSolveError if has_failed else self._highs.getModelStatus()
            if status == _STATUS.kSolutionLimit:
                is_found = self._highs.getInfo().primal_solution_status == HAS_SOLUTION
                status = _STATUS.kOptimal if is_found else _STATUS.kInfeasible
            if status == _STATUS.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            if status in _NO_SOLUTION:
                return None
            self._highs.clearSolver()  # the old basis may be to blame
        raise SolverFailure(self._highs.modelStatusToString(status))

    @property
    def value(self) -> float:
        """The cost of the last solution."""
        return float(self._highs.getObjectiveValue())

    @property
    def duals(self) -> Floats:
        """Each row's ∂cost/∂bound."""
        return np.array(self._highs.getSolution().row_dual)


def _checked(status: Any) -> None:
    """HiGHS reports a refused change only by its return value, and then solves the old program."""
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("a coefficient, a bound or an option is out of HiGHS's range")


def _compressed(matrix: Any) -> tuple[Any, ...]:
    starts, indices = (each.astype(np.int32) for each in (matrix.indptr[:-1], matrix.indices))
    return matrix.nnz, starts, indices, matrix.data.astype(float)
