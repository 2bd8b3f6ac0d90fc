"""The equations ℓ = (P² + Q²) / v of the branch flow model, and their derivatives."""

import numpy as np

from tatonne.agents.solvers.problem import Problem
from tatonne.modelling.private.feeders import Feeders
from tatonne.numerics.arrays import Floats, sum_by

P, Q, CURRENT, VOLTAGE = range(4)
PAIRS = ((P, P), (Q, Q), (VOLTAGE, VOLTAGE), (P, VOLTAGE), (Q, VOLTAGE))
"""The entries of a cone's Hessian that are not zero, on one side of the diagonal."""


class Currents:
    """Arrays have a row for each of P, Q, ℓ and v, and a column for each cone."""

    def __init__(self, feeders: Feeders, problem: Problem) -> None:
        order, self._problem = np.argsort(feeders.cones.row, kind="stable"), problem
        self._whole = feeders.cones.column[order].reshape(-1, 4).T
        self._factor = feeders.cones.value[order].reshape(-1, 4).T
        self.is_movable = problem.movable[self._whole]
        self.variable = np.where(self.is_movable, np.cumsum(problem.movable)[self._whole] - 1, 0)
        self._scale = self._factor * self.is_movable

    def __len__(self) -> int:
        return self._whole.shape[1]

    def values(self, x: Floats) -> Floats:
        """P, Q, ℓ and v."""
        return self._factor * self._problem.whole(x)[self._whole]

    def slack(self, values: Floats) -> Floats:
        """ℓ − (P² + Q²) / v, which is zero in physics and may be positive in the relaxation."""
        return values[CURRENT] - (values[P] ** 2 + values[Q] ** 2) / values[VOLTAGE]

    def physical(self, x: Floats) -> Floats:
        """x, with each ℓ set to (P² + Q²) / v. An error then shows in the losses and voltages, as
        far as it matters there: in a branch without impedance, not at all."""
        x = x.copy()
        x[self.variable[CURRENT]] -= self.slack(self.values(x))
        return x

    def gradient(self, values: Floats) -> Floats:
        """The slack's gradient, with respect to the variables numbered in `variable`."""
        p, q = values[:2] / values[VOLTAGE]
        return self._scale * np.array([-2 * p, -2 * q, np.ones(len(p)), p**2 + q**2])

    def hessian(self, values: Floats, dual: Floats) -> Floats:
        """The Hessian of −dual · slack, with a row for each of `PAIRS`. It is convex if no dual is
        negative."""
        (p, q), weight = values[:2] / values[VOLTAGE], 2 * dual / values[VOLTAGE]
        entries = np.array([weight, weight, weight * (p**2 + q**2), -weight * p, -weight * q])
        first, second = np.transpose(PAIRS)
        return entries * self._scale[first] * self._scale[second]

    def earned(self, values: Floats, dual: Floats) -> Floats:
        """Jᵀ · dual, for the slacks' Jacobian J: the cones' term in each movable variable's
        margin."""
        terms = (self.gradient(values) * dual).ravel()
        return sum_by(self.variable.ravel(), terms, len(self._problem.lower))
