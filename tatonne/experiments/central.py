"""The equilibrium as one convex program, for tests and comparisons."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from tatonne.agents.units import Units
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix
from tatonne.scenarios.scenario import Scenario

_STATUS = {cp.OPTIMAL: "converged", cp.INFEASIBLE: "infeasible"}


@dataclass(frozen=True)
class Central:
    """What a planner with all the data finds. `seconds` is the solver's own time."""

    status: str
    cost: float | None = None
    price: Floats | None = None
    seconds: float | None = None


def solve_centrally(scenario: Scenario, solver: str = cp.CLARABEL, **settings: Any) -> Central:
    """Minimise cost less utility, subject to the network."""
    network = scenario.market.network()
    constraints: list[Any] = []
    supply = objective = cost = cp.Constant(0.0)
    for listing, private in zip(scenario.market.listings, scenario.private, strict=True):
        units = private.model
        output, own_cost = _blocks(units, constraints)
        supply += _to_goods(listing.goods[units.good], network.goods) @ output
        objective += own_cost
        cost += own_cost if units.role == "supply" else 0.0

    carried = network.base_withdrawal
    if len(network.anchor):
        variables = cp.Variable(len(network.anchor))
        carried = carried + network.withdrawal @ variables
        flows = network.flow @ variables + network.base_flow
        constraints += _within(flows, network.lower, network.upper)
        if len(network.law_target):
            constraints.append(network.law @ variables == network.law_target)
    balance = carried - supply == 0

    problem = cp.Problem(cp.Minimize(objective), [balance, *constraints])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # an inaccurate end shows in the status
            problem.solve(solver=solver, **settings)
    except cp.SolverError:
        return Central("failed")
    status, seconds = _STATUS.get(problem.status, "stalled"), problem.solver_stats.solve_time
    if cost.value is None or balance.dual_value is None or status == "infeasible":
        return Central(status, seconds=seconds)
    return Central(status, float(cost.value), np.atleast_1d(balance.dual_value), seconds)


def _blocks(units: Units, constraints: list[Any]) -> tuple[Any, Any]:
    """The output and cost of some units. Fixed blocks are constants, not variables."""
    movable = np.flatnonzero(units.lower < units.upper)
    fixed = np.where(units.lower < units.upper, 0.0, units.lower)
    cost = units.constant + fixed @ (units.linear + units.quadratic * fixed)
    if not len(movable):
        return fixed, cost
    moved = cp.Variable(len(movable))
    constraints += _within(moved, units.lower[movable], units.upper[movable])
    cost += units.linear[movable] @ moved
    if units.quadratic[movable].any():
        cost += units.quadratic[movable] @ cp.square(moved)
    return fixed + _to_goods(movable, len(fixed)) @ moved, cost


def _within(values: Any, lower: Floats, upper: Floats) -> list[Any]:
    above, below = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    sides = [(above, 1.0, lower), (below, -1.0, upper)]
    return [sign * values[rows] >= sign * bound[rows] for rows, sign, bound in sides if len(rows)]


def _to_goods(good: Ints, goods: int) -> SparseMatrix:
    return csr_array((np.ones(len(good)), (good, np.arange(len(good)))), shape=(goods, len(good)))
