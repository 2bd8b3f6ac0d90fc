"""The solver of any program, with equalities and market power."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from tatonne.agents.solvers.base import Contradiction, NoSolution, Solver
from tatonne.agents.solvers.kkt import KktSystem
from tatonne.agents.solvers.problem import Problem, implied_bounds
from tatonne.agents.solvers.qp import QpSolution, QpSolver
from tatonne.errors import Unfit
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.bounds import price_sizes, ranges, regret, violation
from tatonne.protocol import messages as m

_HELD_AT_BOUND = 1e12  # the Hessian that holds a variable of the active set in place
_RIDGE = 1e-10  # picks one of the choices that give the nearest supply, so that solvers settle
_NOISE = 1e-6  # of the largest variable: a smaller supply is the solver's rounding of zero


class GeneralSolver(Solver):
    """Its state is its movable variables `x`, and the duals `dual` of its equalities."""

    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program
        self.problem = problem = Problem(program)
        self.x = np.clip(0.0, problem.lower, problem.upper)
        self.dual = np.zeros(len(problem.target))
        self.has_duals = True
        """False once `x` has been imposed. It is then judged at the duals of a best response."""
        self._bounds = (problem.lower, problem.upper)
        self._presolved: Problem | None = None
        self._qp: tuple[float, QpSolver] | None = None

    def best(
        self, price: Floats, penalty: float = 0.0, bounds: tuple[Floats, Floats] | None = None
    ) -> QpSolution:
        """The best response, with a penalty on leaving the present supply."""
        problem = self.problem
        # A damped step lags the small asymmetric terms that a surcharge on pumping brings: it takes
        # them at the last x. That leaves a convex QP, and is exact at a fixed point.
        lags = bool(penalty) and problem.surcharged
        if not self._qp or self._qp[0] != penalty:
            damping = penalty * (problem.delivery.T @ problem.delivery)
            hessian = problem.curvature - problem.asymmetry + damping
            solver = QpSolver(hessian, problem.equality, None if lags else problem.asymmetry)
            self._qp = (penalty, solver)
        linear = problem.linear - problem.earning @ price
        if lags:
            linear += problem.asymmetry @ self.x
        if penalty:
            linear -= penalty * ((problem.delivery @ self.x) @ problem.delivery)
        lower, upper = bounds or (problem.lower, problem.upper)
        return self._qp[1].solve(linear, problem.target, lower, upper)

    def take(self, solution: QpSolution) -> Floats:
        """Make this the present choice, and give its supply."""
        self.x, self.dual = solution.x, solution.dual
        return self.problem.supply(self.x)

    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        solution = self.best(price)
        supply = self.take(solution)
        if not wants_sensitivity:
            return m.Offer(supply)
        room = np.minimum(self.x - self.problem.lower, self.problem.upper - self.x)
        kkt = KktSystem(self.problem)
        kkt.factorise(_HELD_AT_BOUND * (np.abs(solution.bound_dual) > room))
        return m.Offer(supply, kkt.sensitivity())

    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        return self.take(self.best(price, penalty))

    def presolved(self) -> Problem:
        """The problem without the variables that its equalities hold at a bound."""
        if not self._presolved:
            self._bounds = implied_bounds(self.problem)
            lower, upper = (self.problem.whole(bound) for bound in self._bounds)
            self._presolved = Problem(replace(self.program, lower=lower, upper=upper))
        return self._presolved

    def settle(self, x: Floats, dual: Floats, position: float) -> None:
        """Make this the present choice, at this forward position."""
        self.program = replace(self.program, position=position)
        self.problem, self._presolved = Problem(self.program), None
        self.x, self.dual = x, dual

    def confirm(self, price: Floats) -> m.Confirmation:
        """By weak duality, the regret at any duals bounds the true one from above."""
        if not self.has_duals:
            self.dual = self.best(price).dual
        problem, x = self.problem, self.x
        primal_residual = problem.target - problem.equality @ x
        margin, curvature = problem.margin(x, price, self.dual), problem.curvature.diagonal()
        gains = together = regret(x, *self._bounds, margin, curvature)
        if problem.curvature.count_nonzero() > np.count_nonzero(curvature):
            together = regret(x, *self._bounds, margin)  # with cross terms, only this bound holds
        breaches = np.append(violation(x, problem.lower, problem.upper), primal_residual)

        sizes, equality = ranges(x, problem.lower, problem.upper), abs(problem.equality)
        prices = price_sizes(abs(problem.earning) @ np.abs(price) + np.abs(self.dual) @ equality)
        row_sizes = np.asarray(equality @ sizes)
        return m.Confirmation(
            problem.supply(x),
            regret=float(together.sum()) + abs(dot(self.dual, primal_residual)),
            violation=largest(breaches),
            relative_regret=largest(gains / (sizes * prices)),
            relative_violation=largest(
                breaches / np.append(sizes, np.where(row_sizes, row_sizes, 1))
            ),
        )

    def obligation(self) -> m.Obligation:
        problem = self.problem
        hessian = problem.delivery.T @ problem.delivery + _RIDGE * eye_array(len(problem.lower))
        solver = QpSolver(csr_array(hessian), problem.equality)
        linear = np.asarray(problem.base_supply @ problem.delivery)
        try:
            nearest = solver.solve(linear, problem.target, *implied_bounds(problem))
        except Contradiction:
            raise
        except NoSolution as error:
            raise Unfit(f"cannot find its obligation: {error}") from None
        supply = problem.supply(nearest.x)
        supply[np.abs(supply) < _NOISE * max(largest(nearest.x), 1.0)] = 0.0
        return m.Obligation(np.maximum(-supply, 0), np.maximum(supply, 0))

    def disclose(self, price: Floats) -> m.Disclosure:
        return self.program.disclose(self.choice(), price)

    def choice(self) -> Floats:
        return self.problem.whole(self.x)
