"""The subproblem of a participant with equalities or market power."""

from dataclasses import replace

import numpy as np
from scipy.sparse import vstack

from tatonne.agents.responders.dantzig_wolfe.proposer import Proposer, boxed
from tatonne.agents.solvers.base import Contradiction
from tatonne.agents.solvers.general import GeneralSolver
from tatonne.agents.solvers.problem import implied_bounds
from tatonne.agents.solvers.qp import QpSolution, QpSolver
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Bools, Floats
from tatonne.numerics.sparse import linked
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_RADIUS_GROWTH = 100  # of a box that holds no feasible choice
_LARGEST_RADIUS = 1e14  # with no feasible choice within this, there is taken to be none


class GeneralProposer(Proposer):
    """Its blocks are the sets of variables that its curvature, or the equalities it keeps, link."""

    def __init__(self, solver: GeneralSolver, split_above: int) -> None:
        self._solver, whole = solver, solver.problem
        implied_bounds(whole)  # finds any contradiction while all equalities are still here
        block = linked(whole.curvature, whole.equality)
        self._priced = (
            np.asarray(abs(whole.equality) @ (np.bincount(block)[block] > split_above)) > 0
        )
        self._relaxed = GeneralSolver(_relaxed(solver.program, self._priced))
        problem = self._relaxed.problem
        self._lagging = {"asymmetry": problem.asymmetry, "cross-price": problem.cross_power}
        self._approximations: dict[str, QpSolver] = {}
        super().__init__(
            m.Coupling(
                linked(problem.curvature, problem.equality),
                Matrix.of(problem.delivery),
                problem.base_supply,
                Matrix.of(problem.delivery - problem.earning.T),
            )
        )

    def choose(self, asked: m.Propose) -> m.Proposal:
        problem, radius = self._relaxed.problem, asked.radius
        dual = np.zeros(len(self._priced))
        dual[self._priced] = asked.equality_dual if len(asked.equality_dual) else 0.0
        price = np.append(asked.price, dual[self._priced])
        while True:
            try:
                solution = self._solve(asked, price, boxed(problem.lower, problem.upper, radius))
                break
            except Contradiction:  # its own obligations may lie beyond the radius
                if (radius := _RADIUS_GROWTH * radius) > _LARGEST_RADIUS:
                    raise
        x, dual[~self._priced] = solution.x, solution.dual
        self._solver.x, self._solver.dual = x, dual
        lagging = self._lagging
        return m.Proposal(
            x,
            problem.linear + problem.curvature @ x,
            np.asarray(lagging[asked.lag] @ x) if asked.lag in lagging else np.zeros(len(x)),
        )

    def adopt(self, choice: Floats) -> Floats:
        self._solver.x = choice
        return self._solver.problem.supply(choice)

    def _solve(self, asked: m.Propose, price: Floats, bounds: tuple[Floats, Floats]) -> QpSolution:
        """The exact subproblem has the marginal cost G(x) = linear + curvature · x. The approximate
        one has G(x) − L · (x − x_M), with L the lagging part and x_M the master's solution. That is
        the gradient of a convex quadratic, and equals G at x_M, so the equilibrium is the same."""
        if not isinstance(asked, m.ProposeApproximately):
            return self._relaxed.best(price, bounds=bounds)
        problem, lag = self._relaxed.problem, asked.subproblem_lag
        lagging, at_master = self._lagging[lag], self.combined(m.ConvexCombination(asked.weights))
        if lag not in self._approximations:
            # A proposal that falls short of the optimum would hide the convergence gap.
            hessian = problem.curvature - lagging
            self._approximations[lag] = QpSolver(hessian, problem.equality)
        linear = problem.linear + lagging @ at_master - problem.earning @ price
        return self._approximations[lag].solve(linear, problem.target, *bounds)


def _relaxed(program: Program, priced: Bools) -> Program:
    """The program in which the excess of each of these equalities is one more good."""
    equality = program.equality.sparse()
    delivery = Matrix.of(vstack([program.delivery.sparse(), equality[priced]]))
    return replace(
        program,
        equality=Matrix.of(equality[~priced]),
        target=program.target[~priced],
        delivery=delivery,
        base_supply=np.append(program.base_supply, -program.target[priced]),
        surcharge=replace(program.surcharge, shape=delivery.shape),
    )
