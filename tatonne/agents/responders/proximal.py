"""A company's side of the proximal method: projected steps, with no best responses.

Equation numbers are those of the paper that `coordinator/methods/proximal` cites.
"""

import numpy as np

from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.solvers.general import GeneralSolver
from tatonne.modelling.private.roles import Stepping
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.protocol import messages as m

_BETA_MARGIN = 1.01  # β must strictly exceed its row sum in (3.27)


class ProximalResponder(Responder):
    """Steps from a base point (variables, then duals), which moves only once accepted."""

    role = Stepping

    @handles(m.Begin)
    def begin(self, _: m.Begin) -> m.Position:
        solver = self.context.solver
        assert isinstance(solver, GeneralSolver)
        self._solver, self._problem = solver, solver.problem
        self._base = self._next = np.append(solver.x, solver.dual)
        self._delivers = abs(solver.problem.delivery)
        self._row_sums: Floats = abs(solver.problem.curvature).sum(axis=1)
        return m.Position(self._supply(), self._delivers.sum(axis=1))

    @handles(m.ProximalStep, after=m.Begin)
    def proximal_step(self, asked: m.ProximalStep) -> m.Movement:
        """Equation (3.30). β exceeds each variable's own row sum, so no curvature is sent."""
        self._base = self._next if asked.accepted else self._base
        beta = _BETA_MARGIN * (self._row_sums + asked.crowding @ self._delivers)
        change = self._move(self._base + self._ascent(self._base, asked.price) / beta)
        square = dot(change, beta * change - self._problem.curvature @ change)
        return m.Movement(self._supply(), square, largest(change))

    @handles(m.ForwardStep, after=m.Begin)
    def forward_step(self, asked: m.ForwardStep) -> m.Movement:
        """Equations (3.16) and (3.17), the latter for the duals of own equalities."""
        self._base = self._next if asked.accepted else self._base
        self._length, self._ascent_at_base = asked.length, self._ascent(self._base, asked.price)
        change = self._move(self._base + asked.length * self._ascent_at_base)
        return m.Movement(self._supply(), dot(change, change), largest(change))

    @handles(m.Correct, after=m.ForwardStep)
    def correct(self, asked: m.Correct) -> m.Movement:
        """Equations (3.21) and (3.22)."""
        stepped = np.append(self._solver.x, self._solver.dual)
        correction = self._length * (self._ascent(stepped, asked.price) - self._ascent_at_base)
        self._next = stepped + correction
        supply = self._problem.supply(self._next[: len(self._solver.x)])
        return m.Movement(supply, dot(correction, correction), largest(correction))

    def _supply(self) -> Floats:
        return self._problem.supply(self._solver.x)

    def _ascent(self, point: Floats, price: Floats) -> Floats:
        """The Lagrangian's gradient step: each variable's margin, then each equality's residual."""
        problem, (x, dual) = self._problem, np.split(point, [len(self._solver.x)])
        return np.append(problem.margin(x, price, dual), problem.target - problem.equality @ x)

    def _move(self, point: Floats) -> Floats:
        """Project onto the bounds, make that the present choice, and give the change."""
        solver, variables = self._solver, len(self._solver.x)
        solver.x = np.clip(point[:variables], self._problem.lower, self._problem.upper)
        solver.dual = point[variables:]
        self._next = np.append(solver.x, solver.dual)
        return self._next - self._base
