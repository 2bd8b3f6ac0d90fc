"""Primal-dual state of values that must stay strictly inside their bounds."""

import numpy as np

from tatonne.numerics.arrays import Floats, dot, largest

_SIDE = np.array([[1.0], [-1.0]])  # a rise widens the lower slack and narrows the upper one
_FAR = 1e4  # values start at mid-range, but no further than this from the bound nearest zero
_INSET = 0.02  # of its range: how far re-centring moves a value from its bounds
# On a secret path, the first duals and the barrier's weights get log-normal factors with these σ.
_DUAL_SPREAD, _WEIGHT_SPREAD = 1.5, 0.5


class Barrier:
    """Values with a slack and a dual for each bound (row 0 lower, row 1 upper).

    Slacks are state, never recomputed from the values: near the end they are far smaller than the
    values' rounding error. An infinite bound has infinite slack and no dual. `mu` is the
    barrier parameter.

    With a `secret`, the path is random, and its end is the same: the first duals are drawn, and in
    each step each value's barrier has a weight that is drawn anew.
    """

    def __init__(self, lower: Floats, upper: Floats, mu: float, secret: bytes = b"") -> None:
        self._random = np.random.default_rng(list(secret)) if secret else None
        inset = np.minimum((upper - lower) / 2, _FAR)
        self.value = np.clip(0.0, lower + inset, upper - inset)
        self._slack = np.stack([self.value - lower, upper - self.value])
        self._dual = mu / self._slack * self._drawn(_DUAL_SPREAD, self._slack.shape)
        self._weight = self._drawn(_WEIGHT_SPREAD, self.value.shape)
        self._bounded = np.isfinite(self._slack)
        self.terms = int(self._bounded.sum())
        self.cut = False
        """Whether any part of the last step was cut below half."""
        self.residual = 0.0
        """The cut-off parts of the last step, as money: Σ |Δx| · dual + |Δdual| · slack."""

    @property
    def hessian(self) -> Floats:
        """The diagonal of the barrier's primal-dual Hessian: zl/sl + zu/su."""
        ratio = self._dual / self._slack
        return ratio[0] + ratio[1]

    @property
    def gradient(self) -> Floats:
        """The gradient of Σ weight · log(slack), which points away from the bounds."""
        return self._weight * (1 / self._slack[0] - 1 / self._slack[1])

    @property
    def gap(self) -> float:
        """The complementarity gap Σ slack · dual, which is zero at an optimum."""
        return dot(self._slack[self._bounded], self._dual[self._bounded])

    def max_step(self, change: Floats, mu: float) -> float:
        """The step length, up to 2, at which the first slack or dual would reach zero."""
        slack_rate = (_SIDE * change / self._slack)[self._bounded]
        dual_change = self._dual_change(change, mu)[self._bounded]
        dual_rate = dual_change / self._dual[self._bounded]
        return -1 / float(min(slack_rate.min(initial=-0.5), dual_rate.min(initial=-0.5)))

    def step(self, change: Floats, mu: float, length: float, boundary_margin: float) -> Floats:
        """Take `length` of the Newton step, and return the change of values actually made.

        Each value and each dual is cut on its own, by the fraction-to-the-boundary
        rule: it keeps at least the share `boundary_margin`, or 1 − τ, of its distance to its bound.
        """
        wanted = self._dual_change(change, mu)
        room = (1 - boundary_margin) * self._slack
        made = np.minimum(np.maximum(length * change, -room[0]), room[1])
        dual_made = np.maximum(length * wanted, (boundary_margin - 1) * self._dual)

        self.value = self.value + made
        self._slack += _SIDE * made
        self._dual += dual_made

        missed, dual_missed = np.abs(change - made), np.abs(wanted - dual_made)
        self.cut = bool((missed > np.abs(made)).any() or (dual_missed > np.abs(dual_made)).any())
        self.residual = dot(missed, self._dual)
        self.residual += dot(dual_missed[self._bounded], self._slack[self._bounded])
        self._weight = self._drawn(_WEIGHT_SPREAD, self.value.shape)
        return made

    def recentre(self, mu: float) -> Floats:
        """Move away from the bounds, and lift the duals to suit this larger barrier parameter, so
        that the search can change its course. Returns the change of values."""
        short = np.maximum(self._least_slack() - self._slack, 0.0)
        made = short[0] - short[1]
        self.value = self.value + made
        self._slack += _SIDE * made
        lifted = mu / self._slack * self._drawn(_DUAL_SPREAD, self._slack.shape)
        self._dual, self.residual = np.maximum(self._dual, lifted), 0.0
        self.cut = True  # so that the next step aims no lower than after a cut one
        return made

    def extend(self, more: "Barrier") -> None:
        """Append another barrier's values. Neither may have a secret."""
        self.value = np.append(self.value, more.value)
        self._slack = np.hstack([self._slack, more._slack])
        self._dual, self._bounded = np.hstack([self._dual, more._dual]), np.isfinite(self._slack)
        self.terms += more.terms

    def _least_slack(self) -> Floats:
        """What re-centring leaves to each bound."""
        width = self._slack[0] + self._slack[1]
        return _INSET * np.where(
            np.isfinite(width), np.minimum(width, _FAR), largest(self.value) + 1
        )

    def _dual_change(self, change: Floats, mu: float) -> Floats:
        """Δdual, from the linearised complementarity condition slack · dual = μ · weight."""
        return (mu * self._weight - self._dual * _SIDE * change) / self._slack - self._dual

    def _drawn(self, spread: float, shape: tuple[int, ...]) -> Floats | float:
        return self._random.lognormal(0.0, spread, shape) if self._random else 1.0
