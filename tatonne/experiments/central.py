"""The equilibrium as one convex program, for tests and comparisons.

It is written from the grid's lines, not from the coordinator's equations, and in units of 100 MW,
which is the form that Clarabel solves most reliably.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import diags_array, eye_array, kron

from tatonne.agents.participant import Agent
from tatonne.agents.solvers.feeder.feasibility import LORENTZ
from tatonne.agents.solvers.problem import Problem
from tatonne.coordinator.grid_model import FIRST_LIMITS, MORE_LIMITS
from tatonne.experiments.central_cuts import SecureFlows, Tangents
from tatonne.market.grid import Grid
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.market.terms import MarketState
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.stored import Remote
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, largest
from tatonne.numerics.highs import HAS_SOLUTION
from tatonne.numerics.sparse import selection
from tatonne.protocol.messages import Disclosure
from tatonne.scenarios.scenario import Scenario

_STATUS = {cp.OPTIMAL: "converged", cp.INFEASIBLE: "infeasible", cp.UNBOUNDED: "unbounded"}
_BASE = 100.0  # MW
_MOST_PASSES = 300  # of solving again with more limits, tangents, or better lagged terms
_SETTLED = 1e-8  # of the largest price: the error at which lagged terms no longer change
_MIP_GAP, _MIP_SECONDS = 1e-6, 300.0  # HiGHS ends at this relative gap, or after all this time
_TOLERANCES = (1e-11, 1e-10, 1e-9, 1e-8)  # Clarabel's, tried in turn until it reaches one
# The share of the lagged terms' error that a pass removes shrinks whenever that error grows.
_SHRINK, _LEAST_SHARE = 0.7, 0.1


@dataclass(frozen=True)
class Central:
    """What a planner with all the data finds. `seconds` is the solver's own time."""

    status: str
    cost: float | None = None
    price: Floats | None = None
    disclosures: tuple[Disclosure, ...] = ()
    seconds: float | None = None
    choices: tuple[Floats, ...] = ()
    has_welfare: bool = True
    """False where demand is asymmetric, and so is the gradient of no utility."""


def solve_centrally(scenario: Scenario) -> Central:
    """Solve with Clarabel, as accurately as it can: its defaults may miss the cost by 1e-5.

    A market with integer variables is solved by HiGHS, and has a least cost but no prices.
    """
    if any(each and each.integers for each in map(program_of, scenario.private)):
        has_feeders = any(Trait.FEEDER in each.traits for each in scenario.market.listings)
        if has_feeders or len(scenario.market.states) > 1:
            return Central("unavailable")
        mixed = solve_with(scenario, cp.HIGHS, mip_rel_gap=_MIP_GAP, time_limit=_MIP_SECONDS)
        return _polished(scenario, mixed)
    for tolerance in _TOLERANCES:
        tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
        central = solve_with(scenario, cp.CLARABEL, **tolerances)
        if central.status not in ("stalled", "failed"):
            break
    return central


def _polished(scenario: Scenario, mixed: Central) -> Central:
    """HiGHS sees quadratic costs as tangents, and so finds quantities to about √gap only. This
    solves again with its schedule held."""
    programs = [program for program in map(program_of, scenario.private) if program]
    if mixed.cost is None or not any(len(program.hessian.value) for program in programs):
        return mixed
    held = []
    for private, program, x in zip(scenario.private, programs, mixed.choices, strict=True):
        lower, upper = program.lower.copy(), program.upper.copy()
        if integers := program.integers:
            whole = integers.step * np.round(x[integers.variable] / integers.step)
            lower[integers.variable] = upper[integers.variable] = whole
        program = replace(program, lower=lower, upper=upper, integers=None)
        held.append(Private(private.name, private.good_count, program))
    exact = solve_centrally(replace(scenario, private=tuple(held)))
    if exact.status != "converged":
        return mixed
    return replace(mixed, cost=exact.cost, disclosures=exact.disclosures, choices=exact.choices)


def solve_with(scenario: Scenario, solver: str, **settings: Any) -> Central:
    """Minimise cost less utility, with Cournot firms' extra terms, with one of CVXPY's solvers."""
    market = scenario.market
    programs = [program_of(private) for private in scenario.private]
    if not all(programs):
        return Central("unavailable")
    constraints: list[Any] = []
    pairs = zip(programs, market.listings, strict=True)
    is_mixed = any(each and each.integers for each in programs)
    choices = [_Choice(own, entry.goods, constraints, is_mixed) for own, entry in pairs if own]
    supply: Any = sum(selection(each.goods, len(market.goods)).T @ each.supply for each in choices)
    secure: list[SecureFlows] = []
    carried = [_carried(market, state, constraints, secure) for state in market.states]
    balance = cp.hstack(carried) - supply == 0

    def assembled() -> Any:
        cost = sum(each.objective for each in choices) + sum(each.penalty for each in secure)
        limits = [limit for each in secure for limit in each.constraints]
        return cp.Problem(cp.Minimize(cost), [balance, *constraints, *limits])

    problem, most = assembled(), FIRST_LIMITS
    seconds, share, last_error = 0.0, 1.0, np.inf
    for _ in range(_MOST_PASSES):
        try:
            with warnings.catch_warnings():
                # An inaccurate end shows in the status.
                warnings.simplefilter("ignore", UserWarning)
                problem.solve(solver=solver, **settings)
        except cp.SolverError:
            return Central("failed")
        status = _STATUS.get(problem.status, "stalled")
        seconds += problem.solver_stats.solve_time
        if is_mixed and status == "stalled" and not _has_schedule(problem):
            return Central(status, seconds=seconds)
        found = supply.value if is_mixed else balance.dual_value
        if found is None or status in ("infeasible", "unbounded"):
            return Central(status, seconds=seconds)
        price = np.zeros(len(market.goods)) if is_mixed else np.atleast_1d(found)
        if sum(each.add_violated(most) for each in secure):
            problem, most = assembled(), MORE_LIMITS * most
            continue
        if is_mixed:
            missed = sum(each.tangents.refine(constraints) for each in choices if each.tangents)
            if status != "converged" or missed <= _MIP_GAP * abs(problem.value):
                break
            problem, settings["time_limit"] = assembled(), max(_MIP_SECONDS - seconds, 0.0)
            continue
        error = max(each.update_lagged(price, share) for each in choices)
        if error <= _SETTLED * largest(price):
            break
        if error > last_error:  # strong asymmetry makes full steps spiral outwards
            share = max(_SHRINK * share, _LEAST_SHARE)
        last_error = error
    else:
        status = "stalled"
    disclosures = tuple(each.disclose(price) for each in choices)
    cost, made = sum(each.cost for each in disclosures), tuple(each.made() for each in choices)
    has_welfare = all(each.has_welfare for each in choices)
    return Central(
        status, cost, None if is_mixed else price, disclosures, seconds, made, has_welfare
    )


def _has_schedule(problem: Any) -> bool:
    """Whether HiGHS had found a feasible point when its time ran out. If not, CVXPY gives zeros."""
    return bool(problem.solver_stats.extra_stats.primal_solution_status == HAS_SOLUTION)


def program_of(private: Private | Remote) -> Program | None:
    """A participant's program, if it has one."""
    if isinstance(private, Remote):
        return None
    if isinstance(private.model, Program):
        return private.model
    return Agent(private).program


class _Choice:
    """A participant's variables and objective. Fixed variables are constants.

    Pumping and asymmetric demand make marginal costs depend on prices and on each other in a way
    that no objective gives. Those terms are taken from the last solve, until they no longer change.
    """

    def __init__(
        self, program: Program, goods: Ints, constraints: list[Any], is_mixed: bool
    ) -> None:
        self.goods, self._program = goods, program
        self.tangents: Tangents | None = None
        self._problem = problem = Problem(program)
        self._x = cp.Constant(problem.whole(np.zeros(len(problem.lower))) / _BASE)
        self.has_welfare = problem.surcharged or not problem.asymmetry.count_nonzero()
        self.objective, self._lagged = cp.Constant(0.0), None
        if len(problem.lower):
            x = _bounded(problem.lower, problem.upper, constraints)
            self._x += selection(np.flatnonzero(problem.movable), self._x.size).T @ x
            self.objective = problem.linear @ x
            if (curvature := problem.curvature - problem.asymmetry).count_nonzero():
                if is_mixed:
                    self.tangents = Tangents(x, _BASE * curvature)
                    self.tangents.spread(problem.lower / _BASE, problem.upper / _BASE, constraints)
                    self.objective += self.tangents.cost
                else:
                    self.objective += cp.quad_form(x, _BASE / 2 * curvature, assume_PSD=True)
            if len(program.surcharge.value) or problem.asymmetry.nnz:
                self._lagged = cp.Parameter(x.size, value=np.zeros(x.size))
                self.objective += self._lagged @ x
        if len(program.target):
            constraints.append(program.equality.sparse() @ self._x == program.target / _BASE)
        if integers := program.integers:
            steps = cp.multiply(
                integers.step / _BASE, cp.Variable(len(integers.step), integer=True)
            )
            constraints.append(self._x[integers.variable] == steps)
        if feeders := program.feeders:
            count = len(feeders.of_cone)
            cones = kron(eye_array(count), LORENTZ, "csr") @ feeders.cones.sparse() @ self._x
            cones = cp.reshape(cones, (4, count), order="F")
            constraints.append(cp.SOC(cones[0], cones[1:]))
        self.supply = program.delivery.sparse() @ self._x + program.base_supply / _BASE

    def update_lagged(self, price: Floats, share: float) -> float:
        """Move the lagged terms this share of the way to their new values, and give their error."""
        if self._lagged is None:
            return 0.0
        problem, before = self._problem, self._lagged.value
        surcharge = np.asarray(price[self.goods] @ self._program.surcharge.sparse())[
            problem.movable
        ]
        error = surcharge + problem.asymmetry @ self.made()[problem.movable] - before
        self._lagged.value = before + share * error
        return largest(error)

    def made(self) -> Floats:
        """The values of all the program's variables at the last solve, in the market's units."""
        return _BASE * self._x.value

    def disclose(self, price: Floats) -> Disclosure:
        """What the participant would disclose."""
        return self._program.disclose(self.made(), price[self.goods])


def _carried(
    market: Market, state: MarketState, constraints: list[Any], secure: list[SecureFlows]
) -> Any:
    """What the lines, and the market design's free flows, take of each good in this state."""
    grid, locations = market.grid.without(state.lines_out), market.goods.places
    if market.security and market.security.overload_cost:
        is_hard = ~np.delete(market.security.is_soft(market.grid), state.lines_out)
        lower, upper = np.where(is_hard, [grid.lower, grid.upper], [[-np.inf], [np.inf]])
        grid = replace(grid, lower=lower, upper=upper)
    taken, flow = _withdrawal(grid, locations, market.hours, constraints)
    if market.security and grid.names:
        secure.append(SecureFlows(market, state, flow, _BASE))
    if uncarried := len(market.goods) // len(market.states) - taken.size:
        taken = cp.hstack([taken, np.zeros(uncarried)])
    if free := state.free_flows:
        flows = cp.Variable(free.withdrawal.shape[1])
        taken = taken + free.withdrawal.sparse() @ flows + free.base_withdrawal / _BASE
    return taken


def _withdrawal(grid: Grid, nodes: int, hours: Floats, constraints: list[Any]) -> tuple[Any, Any]:
    """What the lines take from each node, and their flows, period by period."""
    if not grid.names:
        return np.zeros(nodes * len(hours)), None

    def each_period(matrix: Any) -> SparseMatrix:
        return kron(eye_array(len(hours)), matrix, "csr")

    lower, upper = ((hours[:, None] * limit).ravel() for limit in (grid.lower, grid.upper))
    flow = _bounded(lower, upper, constraints)
    leaves, arrives = selection(grid.start, nodes), selection(grid.end, nodes)
    if len(ac := np.flatnonzero(~np.isnan(grid.reactance))):
        angle = cp.Variable(nodes * len(hours))
        drop = diags_array(_BASE * grid.reactance[ac]) @ selection(ac, len(grid.names))
        constraints += [
            each_period(drop) @ flow
            == each_period((leaves - arrives)[ac]) @ angle - np.kron(hours, grid.shift[ac]),
            each_period(selection(grid.reference_nodes(nodes), nodes)) @ angle == 0,
        ]
    carried = each_period((leaves - diags_array(1 - grid.loss) @ arrives).T) @ flow
    for line in grid.two_way.tolist():
        sent = flow[line :: len(grid.names)]
        reverse = _reverse_part(sent, hours, grid.lower[line], grid.upper[line], constraints)
        carried += each_period(grid.loss[line] * (leaves + arrives)[[line]].T) @ reverse
    return carried + np.kron(hours, np.asarray(arrives.T @ grid.fixed_loss)) / _BASE, flow


def _reverse_part(
    flow: Any, hours: Floats, lower: float, upper: float, constraints: list[Any]
) -> Any:
    """What a DC line that loses power both ways takes in at its end: see `coordinator.losses`."""
    if upper <= 0:
        return -flow
    reverse = cp.Variable(len(hours), nonneg=True)
    constraints += [
        flow + reverse >= 0,
        (flow + reverse) / upper - reverse / lower <= hours / _BASE,
    ]
    return reverse


def _bounded(lower: Floats, upper: Floats, constraints: list[Any]) -> Any:
    values = cp.Variable(len(lower))
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        if len(rows := np.flatnonzero(np.isfinite(bound))):
            constraints.append(sign * values[rows] >= sign * bound[rows] / _BASE)
    return values
