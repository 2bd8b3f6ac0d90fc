"""A company's own part of the proximal method: projected steps, with no solver."""

import numpy as np

from tatonne.agents.general import GeneralParticipant
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.protocol import messages as m


class SteppingCompany(GeneralParticipant):
    """Steps from a base point (variables, then multipliers), which moves only once accepted."""

    def answer(self, announcement: m.Announcement) -> m.Reply:
        match announcement:
            case m.Begin():
                self._base = self._next = np.append(self.x, self.value)
                self._reach = abs(self.problem.delivery)
                self._row_sums = abs(self.problem.curvature).sum(axis=1)
                return m.Position(self.problem.supply(self.x), self._reach.sum(axis=1))
            case m.ProximalStep(price, crowding, accepted):
                self._base = self._next if accepted else self._base
                return self._proximal(price, crowding)
            case m.ForwardStep(price, length, accepted):
                self._base = self._next if accepted else self._base
                return self._forward(price, length)
            case m.Correct(price):
                return self._correct(price)
        return super().answer(announcement)

    def _proximal(self, price: Floats, crowding: Floats) -> m.Movement:
        """Equation (3.30). β exceeds each variable's own row sum, so no curvature is sent."""
        beta = 1.01 * (self._row_sums + crowding @ self._reach)
        change = self._move(self._base + self._ascent(self._base, price) / beta)
        square = dot(change, beta * change - self.problem.curvature @ change)
        return m.Movement(self.problem.supply(self.x), square, largest(change))

    def _forward(self, price: Floats, length: float) -> m.Movement:
        """Equations (3.16) and (3.17), the latter for the multipliers of own equalities."""
        self._length, self._ascent_at_base = length, self._ascent(self._base, price)
        change = self._move(self._base + length * self._ascent_at_base)
        return m.Movement(self.problem.supply(self.x), dot(change, change), largest(change))

    def _correct(self, price: Floats) -> m.Movement:
        """Equations (3.21) and (3.22)."""
        stepped = np.append(self.x, self.value)
        correction = self._length * (self._ascent(stepped, price) - self._ascent_at_base)
        self._next = stepped + correction
        supply = self.problem.supply(self._next[: len(self.x)])
        return m.Movement(supply, dot(correction, correction), largest(correction))

    def _ascent(self, point: Floats, price: Floats) -> Floats:
        problem, x, value = self.problem, point[: len(self.x)], point[len(self.x) :]
        return np.append(problem.margin(x, price, value), problem.target - problem.equality @ x)

    def _move(self, point: Floats) -> Floats:
        """Project onto the bounds, make that the present choice, and give the change."""
        variables = len(self.x)
        self.x = np.clip(point[:variables], self.problem.lower, self.problem.upper)
        self.value = point[variables:]
        self._next = np.append(self.x, self.value)
        return self._next - self._base
