"""Turns a CVXPY problem with a price parameter into a participant."""

import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from tatonne.agents.own.cvxpy_program import quadratic_program
from tatonne.agents.solvers.integer.scheduler import Scheduler
from tatonne.errors import InputError
from tatonne.modelling.private import own
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, largest

_TIGHT = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-12)  # for Clarabel
_EXACT_PENALTY = 1e3  # times the largest price: more than leaving the dispatch could earn
_RADIUS = 1e6  # times the largest supply: the box for variables without bounds


def from_cvxpy(
    problem: Any, price: Any, supply: Any, *, series: Mapping[str, Any] | None = None
) -> own.Participant:
    """Make a price-taking participant of a CVXPY problem.

    A linear or quadratic program gets exact sensitivities, and works with `interior`. It may have
    Boolean or integer variables, and the market is then cleared as unit commitment. Any other
    convex problem works with `admm` and `dantzig-wolfe`.

    Args:
        problem: It maximises price · supply − cost, or minimises the reverse.
        price: A parameter of the shape (nodes, periods), or flat where there is one of either.
        supply: An affine expression of the same shape, in MWh. A purchase is negative.
        series: Expressions by name, with one value for each period, such as a state of charge.
            The result has their values at the final dispatch.

    Returns:
        A participant, for the `custom` setting of a scenario.

    Raises:
        InputError: The problem is not convex, or uses the price other than to pay for the supply.
    """
    if not isinstance(price, cp.Parameter) or not isinstance(supply, cp.Expression):
        raise InputError("from_cvxpy needs a cvxpy.Parameter as price, and an expression as supply")
    if price.shape != supply.shape or not supply.is_affine():
        raise InputError(f"supply must be affine, and have the price's shape {price.shape}")
    if not problem.is_dcp():
        raise InputError("the problem is not convex by CVXPY's rules")
    if problem.is_mixed_integer() and not problem.is_qp():
        raise InputError("a problem with integer variables must be linear or quadratic otherwise")
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    cost = sign * problem.objective.expr
    _check_price_taking(problem, cost, price, supply)
    _check_series(series := {} if series is None else series, problem)
    return _Modelled(cost, problem.constraints, price, supply, series)


class _Modelled(own.Participant):
    """`cost` is the user's objective, which is the cost only while the price parameter is zero.
    The user may have set that since, so each use sets it anew."""

    def __init__(
        self, cost: Any, constraints: list[Any], price: Any, supply: Any, series: Mapping[str, Any]
    ) -> None:
        self._price, self._series = price, dict(series)
        self._cost, self._constraints, self._shape = cost, constraints, supply.shape
        self._supply = cp.reshape(supply, (supply.size,), order="C")
        self._pull, self._penalty = cp.Parameter(supply.size), cp.Parameter(nonneg=True)
        objective = (
            cost - self._pull @ self._supply + self._penalty / 2 * cp.sum_squares(self._supply)
        )
        self._problem = cp.Problem(cp.Minimize(objective), constraints)

    def specialised(self, shape: tuple[int, int]) -> Program | None:
        """The program, if this is a quadratic one."""
        if [n for n in self._shape if n > 1] != [n for n in shape if n > 1]:
            raise InputError(
                f"has a price of the shape {self._shape}, but {shape} is needed: a row for each of "
                "its nodes, and a column for each of the scenario's periods"
            )
        for name, expression in self._series.items():
            if expression.size != shape[1]:
                raise InputError(
                    f"has {expression.size} values in its series {name!r}, for {shape[1]} periods"
                )
        self._set_price(0.0)
        return quadratic_program(self._cost, self._constraints, self._supply)

    def respond(self, price: Floats, penalty: float, anchor: Floats) -> tuple[ArrayLike, float]:
        self._pull.value, self._penalty.value = (price + penalty * anchor).ravel(), penalty
        self._set_price(0.0)
        _solve(self._problem)
        return np.reshape(self._supply.value, price.shape), float(self._cost.value)

    def series(self, price: Floats, supply: Floats) -> Mapping[str, ArrayLike]:
        """Their values in the cheapest plan that gives this supply. An exact penalty holds the
        supply, since rounding could make an equality infeasible."""
        if not self._series:
            return {}
        distance = cp.norm1(self._supply - supply.ravel())
        penalty = _EXACT_PENALTY * (largest(price) or 1.0) * distance
        objective = cp.Minimize(self._cost - price.ravel() @ self._supply + penalty)
        self._set_price(0.0)
        if (problem := cp.Problem(objective, self._constraints)).is_mixed_integer():
            _solve_with_integers(problem, _RADIUS * max(largest(supply), 1.0))
        else:
            _solve(problem)
        self._set_price(price.reshape(self._shape))
        return {name: expression.value for name, expression in self._series.items()}

    def _set_price(self, price: Floats | float) -> None:
        self._price.save_value(price + np.zeros(self._shape))  # whatever sign it was declared with


def _solve_with_integers(problem: Any, radius: float) -> None:
    """Solve a mixed-integer problem by `Scheduler`, and store its variables' values. None of
    CVXPY's bundled solvers takes both integers and quadratic costs."""
    variables = problem.variables()
    everything = cp.hstack([cp.vec(each, order="C") for each in variables])
    program = quadratic_program(problem.objective.expr, problem.constraints, everything)
    assert program
    x, _ = Scheduler(program).best(np.zeros(everything.size), radius)
    values = np.split(program.supply(x), np.cumsum([each.size for each in variables]))
    for variable, value in zip(variables, values, strict=False):
        variable.save_value(value.reshape(variable.shape))


def _solve(problem: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the tolerances aim higher than is needed
        problem.solve(cp.CLARABEL, **_TIGHT)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise ValueError(f"its own problem is {problem.status}")


def _check_series(series: Mapping[str, Any], problem: Any) -> None:
    if not isinstance(series, Mapping):
        raise InputError("series must be a dict from names to CVXPY expressions")
    known = {variable.id for variable in problem.variables()}
    for name, expression in series.items():
        if not (isinstance(name, str) and isinstance(expression, cp.Expression)):
            raise InputError(f"the series {name!r} must be a CVXPY expression, named by text")
        if any(variable.id not in known for variable in expression.variables()):
            raise InputError(f"the series {name!r} has a variable that is not in the problem")
        if any(parameter.value is None for parameter in expression.parameters()):
            raise InputError(f"the series {name!r} has a parameter without a value")


def _check_price_taking(problem: Any, cost: Any, price: Any, supply: Any) -> None:
    """Raise an InputError unless the price enters only as the payment for the supply.

    The test is that cost + price · supply is the same at two prices, at two random points.
    """
    if any(
        price.id == each.id for part in (*problem.constraints, supply) for each in part.parameters()
    ):
        raise InputError("the price may appear in the objective only")
    if unset := [p.name() for p in problem.parameters() if p.value is None and p.id != price.id]:
        raise InputError(f"the parameter {unset[0]} has no value")

    random = np.random.default_rng(0)
    for size in (1.0, -1.0):
        for variable in problem.variables():
            variable.save_value(variable.project(size * random.uniform(0.1, 0.9, variable.shape)))
        values = []
        for trial in (np.zeros(price.shape), random.uniform(1, 50, price.shape)):
            price.value = price.project(trial)
            with np.errstate(all="ignore"):
                values.append(cost.value + np.sum(price.value * supply.value))
        if np.isfinite(values).all() and not np.isclose(values[0], values[1], rtol=1e-9, atol=1e-6):
            raise InputError(
                "the objective must earn price · supply, and use the price nowhere else; is the "
                "sign of supply right? A purchase is negative"
            )
