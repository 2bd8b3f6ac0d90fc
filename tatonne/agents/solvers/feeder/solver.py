"""Best responses, the final check and the disclosure of a DSO with feeders."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from tatonne.agents.solvers.base import Contradiction, NoSolution, Solver
from tatonne.agents.solvers.feeder.feasibility import (
    nearest_power_flow,
    nearest_relaxed_flow,
    nearest_supply,
    presolved,
)
from tatonne.agents.solvers.feeder.iteration import FIRST_MU, FeederIteration
from tatonne.agents.solvers.feeder.limits import ROUNDING, Limits
from tatonne.agents.solvers.feeder.sizes import Sizes, without_placeholders
from tatonne.agents.solvers.feeder.system import CURRENT, VOLTAGE, Currents
from tatonne.agents.solvers.problem import Problem
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.bounds import price_sizes, ranges, regret, violation
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.sensitivity import Sparse

_ACCURACY = 1e-11  # of its turnover: a best response's duality gap and residuals fall below this
_NOT_TIGHT = 1e-5  # of the highest price: a cone's dual is negative if it is below minus this


class FeederSolver(Solver):
    """Its state is its movable variables `x`, and the duals of its equalities and its cones."""

    program: Program

    def __init__(self, program: Program) -> None:
        assert program.feeders
        self.program, self.feeders = program, program.feeders
        self.x: Floats | None = None
        self._is_checked = self._is_proved_infeasible = False
        self._without_costs: FeederIteration | None = None
        self.dual, self.cone_dual = (
            np.zeros(len(program.target)),
            np.zeros(len(self.feeders.of_cone)),
        )

    @cached_property
    def problem(self) -> Problem:
        """The presolved program. Raises `Contradiction` if a unit's own limits are infeasible."""
        return Problem(presolved(self.program))

    @cached_property
    def sizes(self) -> Sizes:
        """The sizes of the program's variables."""
        return Sizes(self.program)

    def iteration(self, start: m.Centre, penalty: float = 0.0) -> FeederIteration:
        """A new interior-point iteration."""
        iteration = FeederIteration(self.problem, self.feeders, self.sizes, start, penalty)
        if start.ignore_costs:
            self._without_costs = iteration
        return iteration

    def nearest_supply(self) -> Floats:
        """The supply nearest to zero. Raises `Contradiction` if the relaxation is infeasible."""
        program, room = self.program, self._limits.room()
        try:
            return nearest_supply(
                replace(program, lower=program.lower - room, upper=program.upper + room)
            )
        except Contradiction:
            self._is_proved_infeasible = True
            raise

    def check_limits(self, iteration: FeederIteration) -> None:
        """Raise `Contradiction` if the relaxation is infeasible, or if even the nearest power
        flow misses a limit by more than rounding. Widen the iteration's limits if it is by less."""
        if not self._is_checked:
            self._is_checked = True
            self.nearest_supply()
        if (x := self._nearest_flow) is None:
            return
        if (miss := self._limits.misses(x).max()) > ROUNDING:
            raise Contradiction(f"feeder {self._limits.worst_feeder(x)}")
        if miss and not iteration.barrier.is_widened:
            iteration.barrier.widen(self._limits.room()[self.problem.movable])

    def cause(self) -> str:
        """For the disclosure of an infeasible market: what in its feeders stands in the way."""
        if self.feeders.min_voltage is not None:  # an older saved program has no per unit values
            with suppress(Contradiction):  # a unit's own limits, and so not its feeder's
                return self._cause()
        return ""

    def _cause(self) -> str:
        limits, search = self._limits, self._without_costs
        if self._is_proved_infeasible:
            x = self._nearest_flow
            return limits.describe_misses(nearest_relaxed_flow(limits) if x is None else x)
        x = self._nearest_flow if self._is_checked else None
        if x is not None and limits.misses(x).max() > ROUNDING:
            return f"{limits.describe_misses(x)} (a local search came no nearer, which is no proof)"
        if not search:
            return ""
        margin = np.zeros(len(self.program.lower))
        margin[self.problem.movable] = search.margin
        return limits.describe_needs(self.problem.whole(search.barrier.x), search.dual, margin)

    def take(self, iteration: FeederIteration) -> None:
        """Make its point the present choice."""
        self.x = iteration.currents.physical(iteration.barrier.x)
        self.dual, self.cone_dual = iteration.dual, iteration.cone_dual

    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        iteration = self._solved(price, 0.0)
        sensitivity = Sparse(iteration.sensitivity()) if wants_sensitivity else None
        return m.Offer(self._supply(), sensitivity)

    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        self._solved(price + penalty * self._supply(), penalty)
        return self._supply()

    def confirm(self, price: Floats) -> m.Confirmation:
        """The violation includes the cones' slacks, since currents must be physical. The regret
        bounds the gain of any move if the relaxation is tight, and otherwise only of local ones."""
        problem, x = self.problem, self._choice()
        currents = Currents(self.feeders, problem)
        values, primal_residual = currents.values(x), problem.target - problem.equality @ x
        margin = problem.margin(x, price, self.dual) + currents.earned(values, self.cone_dual)
        reach = np.maximum(self.sizes.size[problem.movable], np.abs(x))
        lower, upper = without_placeholders(problem.lower, problem.upper, reach)
        gains = regret(x, lower, upper, margin, problem.curvature.diagonal())
        slack, sizes = currents.slack(values), ranges(x, lower, upper)
        equality = abs(problem.equality)
        by_cones = np.abs(currents.earned(values, np.abs(self.cone_dual)))
        prices = price_sizes(largest(price) + np.abs(self.dual) @ equality + by_cones)
        # A feeder's voltage variables are of the size of its load, which errors are a share of.
        row_sizes = np.asarray(equality @ np.where(np.isinf(upper - lower), np.abs(x), sizes))
        scales = [
            sizes,
            np.maximum(row_sizes, values[VOLTAGE].min(initial=1.0)),
            values[VOLTAGE] + values[CURRENT].clip(0),
        ]
        breaches = np.concatenate(
            [violation(x, problem.lower, problem.upper), primal_residual, slack]
        )
        return m.Confirmation(
            problem.supply(x),
            regret=float(gains.sum())
            + abs(dot(self.dual, primal_residual) - dot(self.cone_dual, slack)),
            violation=largest(breaches),
            relative_regret=largest(gains / (sizes * prices)),
            relative_violation=largest(breaches / np.concatenate(scales)),
        )

    def obligation(self) -> m.Obligation:
        supply = self.nearest_supply()
        return m.Obligation(np.maximum(-supply, 0), np.maximum(supply, 0))

    def disclose(self, price: Floats) -> m.Disclosure:
        negative = self.cone_dual < -_NOT_TIGHT * (largest(price) + stepping.FREE)
        told = self.program.disclose(self.problem.whole(self._choice()), price, self.dual)
        names = (self.feeders.names[k] for k in np.unique(self.feeders.of_cone[negative]))
        return replace(told, not_tight=tuple(names))

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.program)

    @cached_property
    def _nearest_flow(self) -> Floats | None:
        return nearest_power_flow(self._limits)

    def _choice(self) -> Floats:
        return np.clip(0.0, self.problem.lower, self.problem.upper) if self.x is None else self.x

    def _supply(self) -> Floats:
        return self.problem.supply(self._choice())

    def _solved(self, price: Floats, penalty: float) -> FeederIteration:
        iteration = self.iteration(m.Centre(price, FIRST_MU), penalty)
        barrier = iteration.barrier

        def enough() -> float:
            turnover = stepping.own_turnover(price, self.problem.supply(barrier.x))
            return _ACCURACY * (turnover / barrier.weight.max() + stepping.FREE)

        is_solved = iteration.solve(enough)
        if iteration.has_run_away or not is_solved:
            self.check_limits(iteration)
            is_solved = iteration.solve(enough) if barrier.is_widened else is_solved
        if not is_solved:
            raise NoSolution("no power flow was found that keeps its feeders' limits")
        self.take(iteration)
        return iteration
