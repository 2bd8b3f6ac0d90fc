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

from tatonne.agents.units import Units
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
    """Minimise cost less utility, subject to the grid, with one of CVXPY's solvers."""
    market = scenario.market
    constraints: list[Any] = []
    supply = objective = cost = cp.Constant(0.0)
    for listing, private in zip(market.listings, scenario.private, strict=True):
        units = private.model
        output, own_cost = _blocks(units, constraints)
        supply += selection(listing.goods[units.good], market.goods).T @ output
        objective += own_cost
        cost += own_cost if units.role == "supply" else 0.0
    balance = _withdrawal(market.grid, len(market.nodes), constraints) - supply == 0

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
    price = np.atleast_1d(balance.dual_value)
    return Central(status, _BASE * float(cost.value), price, seconds)


def _blocks(units: Units, constraints: list[Any]) -> tuple[Any, Any]:
    """The output and cost of some units. Fixed blocks are constants, not variables."""
    movable = np.flatnonzero(units.lower < units.upper)
    fixed = np.where(units.lower < units.upper, 0.0, units.lower)
    cost = (units.constant + fixed @ (units.linear + units.quadratic * fixed)) / _BASE
    if not len(movable):
        return fixed / _BASE, cost
    moved = _bounded(units.lower[movable], units.upper[movable], constraints)
    cost += units.linear[movable] @ moved
    if units.quadratic[movable].any():
        cost += _BASE * units.quadratic[movable] @ cp.square(moved)
    return fixed / _BASE + selection(movable, len(fixed)).T @ moved, cost


def _withdrawal(grid: Grid, nodes: int, constraints: list[Any]) -> Any:
    """What the lines take from each node."""
    if not grid.names:
        return np.zeros(nodes)
    flow = _bounded(grid.lower, grid.upper, constraints)
    leaves, arrives = selection(grid.start, nodes), selection(grid.end, nodes)
    if len(ac := np.flatnonzero(~np.isnan(grid.reactance))):
        angle = cp.Variable(nodes)
        constraints += [
            cp.multiply(_BASE * grid.reactance[ac], flow[ac])
            == (leaves - arrives)[ac] @ angle - grid.shift[ac],
            angle[grid.reference_nodes(nodes)] == 0,
        ]
    carried = (leaves - diags_array(1 - grid.loss) @ arrives).T @ flow
    return carried + arrives.T @ grid.fixed_loss / _BASE


def _bounded(lower: Floats, upper: Floats, constraints: list[Any]) -> Any:
    values = cp.Variable(len(lower))
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        if len(rows := np.flatnonzero(np.isfinite(bound))):
            constraints.append(sign * values[rows] >= sign * bound[rows] / _BASE)
    return values
