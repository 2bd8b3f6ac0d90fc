"""Extracts a `Program` from a CVXPY problem that is a quadratic program."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array

from tatonne.errors import InputError
from tatonne.modelling.private.program import Integers, Program
from tatonne.modelling.private.reporting import Reporting
from tatonne.numerics.arrays import Floats, SparseMatrix
from tatonne.numerics.sparse import selection
from tatonne.protocol.matrix import Matrix

_WHOLE = ("boolean", "integer")  # CVXPY's attributes of integer variables
_CROSSING = 1e-9  # bounds that cross by less than this are equal but for rounding


def quadratic_program(cost: Any, constraints: list[Any], supply: Any) -> Program | None:
    """The program of this cost and flat supply, or None if it is not quadratic."""
    sold = cp.Variable(supply.size)
    cost, constraints, whole = _relaxed(cost, [*constraints, sold == supply])
    sought = cp.hstack([sold, *(cp.vec(each, order="C") for each in whole)])
    marker = cp.Parameter(sought.size)
    problem = cp.Problem(cp.Minimize(cost + marker @ sought), constraints)
    if not problem.is_qp():
        return None

    # CVXPY reorders the variables. To find the supply and the integers, give them the extra costs
    # 1, 2, 3, ..., and see which entries of the compiled linear cost change.
    marker.value = np.arange(1.0, sought.size + 1)
    marked = problem.get_problem_data(cp.OSQP, ignore_dpp=True)[0]["q"]
    marker.value = np.zeros(sought.size)
    data, _, inverse = problem.get_problem_data(cp.OSQP, ignore_dpp=True)
    sold_at, whole_at = np.split(np.argsort(marked - data["q"])[-sought.size :], [supply.size])

    lower, upper, rows, limit = _bounds(csr_array(data["F"]), data["G"], len(marked))
    slacks = len(limit)
    size = len(marked) + slacks
    equality: list[list[Any]] = [[csr_array(data["A"]), None], [rows, eye_array(slacks)]]

    def none(height: int) -> Matrix:
        return Matrix.of(csr_array((height, size)))

    return Program(
        lower=np.append(lower, np.zeros(slacks)),
        upper=np.append(upper, np.full(slacks, np.inf)),
        equality=Matrix.of(block_array(equality)),
        target=np.append(data["b"], limit),
        delivery=Matrix.of(selection(sold_at, size)),
        base_supply=np.zeros(supply.size),
        constant=float(inverse[-1][cp.settings.OFFSET]),
        linear=np.append(data["q"], np.zeros(slacks)),
        hessian=Matrix.of(block_diag([data["P"], csr_array((slacks, slacks))])),
        surcharge=none(supply.size),
        market_power=none(size),
        cross_power=none(size),
        reporting=Reporting(
            consumption=np.zeros(0, np.intp),
            has_utility=True,
            units=(),
            output=none(0),
            stores=(),
            level=none(0),
        ),
        integers=Integers(whole_at, np.ones(len(whole_at))) if whole else None,
    )


def _relaxed(cost: Any, constraints: list[Any]) -> tuple[Any, list[Any], list[Any]]:
    """The cost and the constraints with a continuous stand-in for each integer variable, and the
    stand-ins."""
    stand_ins, limits = {}, []
    for variable in cp.Problem(cp.Minimize(cost), constraints).variables():
        if not any(given := [variable.attributes[name] for name in _WHOLE]):
            continue
        if not any(each is True for each in given):
            raise InputError(
                f"has a variable {variable.name()} that is only partly integer; split it"
            )
        others = {k: v for k, v in variable.attributes.items() if v and k not in _WHOLE}
        stand_ins[id(variable)] = stand_in = cp.Variable(variable.shape, **others)
        if variable.attributes["boolean"]:
            limits += [stand_in >= 0, stand_in <= 1]
    if stand_ins:
        cost, *constraints = (each.tree_copy(stand_ins) for each in (cost, *constraints))
    return cost, constraints + limits, list(stand_ins.values())


def _bounds(
    rows: SparseMatrix, limit: Floats, size: int
) -> tuple[Floats, Floats, SparseMatrix, Floats]:
    """Split rows · x ≤ limit into bounds on single variables, and the other rows."""
    rows.eliminate_zeros()
    binding = np.isfinite(limit)
    single = binding & (np.diff(rows.indptr) == 1)
    variable, factor = rows[single].indices, rows[single].data
    bound = limit[single] / factor
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(lower, variable[factor < 0], bound[factor < 0])
    np.minimum.at(upper, variable[factor > 0], bound[factor > 0])
    if (lower > upper + _CROSSING).any():
        raise InputError("has a variable whose bounds contradict each other")
    return np.minimum(lower, upper), upper, rows[binding & ~single], limit[binding & ~single]
