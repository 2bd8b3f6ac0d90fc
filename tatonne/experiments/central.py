"""The equilibrium as one convex program, for tests and comparisons.

It is written from the grid's lines, not from the coordinator's equations, and in units of 100 MW,
which is the form that Clarabel solves most reliably.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import diags_array

from tatonne.agents.problem import Problem
from tatonne.agents.program import Program
from tatonne.coordinator.grid import Grid
from tatonne.numerics.arrays import Floats
from tatonne.numerics.sparse import selection
from tatonne.scenarios.scenario import Scenario

_STATUS = {cp.OPTIMAL: "converged", cp.INFEASIBLE: "infeasible"}
_BASE = 100.0


@dataclass(frozen=True)
class Central:
    """What a planner with all the data finds. `seconds` is the solver's own time."""

    status: str
    cost: float | None = None
    price: Floats | None = None
    supply: list[Floats] | None = None
    seconds: float | None = None


def solve_centrally(scenario: Scenario) -> Central:
    """Solve with Clarabel, as accurately as it can: its defaults may miss the cost by 1e-5."""
    for tolerance in (1e-11, 1e-10, 1e-9, 1e-8):
        tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
        central = solve_with(scenario, cp.CLARABEL, **tolerances)
        if central.status in _STATUS.values():
            break
    return central


def solve_with(scenario: Scenario, solver: str, **settings: Any) -> Central:
    """Minimise cost less utility, with Cournot firms' extra terms, with one of CVXPY's solvers."""
    market = scenario.market
    constraints: list[Any] = []
    supply = objective = cp.Constant(0.0)
    choices = []
    for listing, private in zip(market.listings, scenario.private, strict=True):
        x, own_objective = _program(private.model, constraints)
        delivered = private.model.delivery.sparse() @ x + private.model.base_supply / _BASE
        supply += selection(listing.goods, market.goods).T @ delivered
        objective += own_objective
        choices.append((private.model, x))
    withdrawals = [_withdrawal(market.grid, market.places, h, constraints) for h in market.hours]
    balance = cp.hstack(withdrawals) - supply == 0

    problem = cp.Problem(cp.Minimize(objective), [balance, *constraints])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # an inaccurate end shows in the status
            problem.solve(solver=solver, **settings)
    except cp.SolverError:
        return Central("failed")
    status, seconds = _STATUS.get(problem.status, "stalled"), problem.solver_stats.solve_time
    if balance.dual_value is None or status == "infeasible":
        return Central(status, seconds=seconds)
    cost = sum(program.disclose(_BASE * x.value).cost for program, x in choices)
    supplies = [program.supply(_BASE * x.value) for program, x in choices]
    return Central(status, cost, np.atleast_1d(balance.dual_value), supplies, seconds)


def _program(program: Program, constraints: list[Any]) -> tuple[Any, Any]:
    """A participant's variables and objective. Fixed variables are constants."""
    problem = Problem(program)
    fixed = cp.Constant(problem.whole(np.zeros(len(problem.lower))) / _BASE)
    if not len(problem.lower):
        return fixed, 0.0
    x = _bounded(problem.lower, problem.upper, constraints)
    if len(problem.target):
        constraints.append(problem.equality @ x == problem.target / _BASE)
    objective = problem.linear @ x
    if problem.curvature.nnz:
        objective += cp.quad_form(x, _BASE / 2 * problem.curvature, assume_PSD=True)
    return fixed + selection(np.flatnonzero(problem.movable), fixed.size).T @ x, objective


def _withdrawal(grid: Grid, nodes: int, hours: float, constraints: list[Any]) -> Any:
    """What the lines take from each node in one period."""
    if not grid.names:
        return np.zeros(nodes)
    flow = _bounded(hours * grid.lower, hours * grid.upper, constraints)
    leaves, arrives = selection(grid.start, nodes), selection(grid.end, nodes)
    if len(ac := np.flatnonzero(~np.isnan(grid.reactance))):
        angle = cp.Variable(nodes)
        constraints += [
            cp.multiply(_BASE * grid.reactance[ac], flow[ac])
            == (leaves - arrives)[ac] @ angle - hours * grid.shift[ac],
            angle[grid.reference_nodes(nodes)] == 0,
        ]
    carried = (leaves - diags_array(1 - grid.loss) @ arrives).T @ flow
    return carried + hours * (arrives.T @ grid.fixed_loss) / _BASE


def _bounded(lower: Floats, upper: Floats, constraints: list[Any]) -> Any:
    values = cp.Variable(len(lower))
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        if len(rows := np.flatnonzero(np.isfinite(bound))):
            constraints.append(sign * values[rows] >= sign * bound[rows] / _BASE)
    return values
