"""Best responses, the final check and the disclosure of a DSO with feeders."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tatonne.agents.model.program import Program
from tatonne.agents.solvers.base import NoSolution, Solver
from tatonne.agents.solvers.feeder.currents import CURRENT, VOLTAGE, Currents
from tatonne.agents.solvers.feeder.feasibility import nearest_supply, presolved
from tatonne.agents.solvers.feeder.iteration import FeederIteration
from tatonne.agents.solvers.feeder.sizes import Sizes, without_placeholders
from tatonne.agents.solvers.problem import Problem
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.bounds import price_sizes, ranges, regret, violation
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.sensitivity import Sparse

# A best response is an interior-point run at fixed prices: its first barrier parameter, its limit
# of steps, and the share of its turnover that the duality gap and residuals must fall below.
_FIRST_MU, _MOST_STEPS, _ACCURACY = 10.0, 80, 1e-11
_NOT_TIGHT = 1e-5  # of the highest price: a cone's dual is negative if it is below minus this


class FeederSolver(Solver):
    """Its state is its movable variables `x`, and the duals of its equalities and its cones."""

    program: Program

    def __init__(self, program: Program) -> None:
        assert program.feeders
        self.program, self.feeders = program, program.feeders
        self.x: Floats | None = None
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
        prices = price_sizes(largest(price) + np.abs(self.dual) @ equality)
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
        supply = nearest_supply(self.program)
        return m.Obligation(np.maximum(-supply, 0), np.maximum(supply, 0))

    def disclose(self, price: Floats) -> m.Disclosure:
        negative = self.cone_dual < -_NOT_TIGHT * (largest(price) + stepping.FREE)
        told = self.program.disclose(self.problem.whole(self._choice()), price, self.dual)
        names = (self.feeders.names[k] for k in np.unique(self.feeders.of_cone[negative]))
        return replace(told, not_tight=tuple(names))

    def _choice(self) -> Floats:
        return np.clip(0.0, self.problem.lower, self.problem.upper) if self.x is None else self.x

    def _supply(self) -> Floats:
        return self.problem.supply(self._choice())

    def _solved(self, price: Floats, penalty: float) -> FeederIteration:
        iteration = FeederIteration(
            self.problem, self.feeders, self.sizes, m.Centre(price, _FIRST_MU), penalty
        )
        barrier, mu = iteration.barrier, _FIRST_MU
        with np.errstate(all="ignore"):  # overflow shows in the result
            for number in range(_MOST_STEPS):
                iteration.linearise()
                distance = barrier.gap + iteration.residual
                turnover = stepping.own_turnover(price, self.problem.supply(barrier.x))
                if number and distance <= _ACCURACY * (
                    turnover / barrier.weight.max() + stepping.FREE
                ):
                    self.take(iteration)
                    return iteration
                if not np.isfinite(distance + iteration.free.sum()):
                    break
                centring, margin = (
                    stepping.AFTER_A_CUT_STEP if barrier.cut else stepping.AFTER_A_FULL_STEP
                )
                aim = centring * barrier.gap + stepping.RESIDUAL_WEIGHT * iteration.residual
                mu = min(mu, aim / max(barrier.terms, 1))
                iteration.step(mu, 1.0, margin)
        nearest_supply(self.program)
        raise NoSolution("no power flow was found that keeps its feeders' limits")
