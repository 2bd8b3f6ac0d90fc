"""Primal-dual state of values that must stay strictly inside their bounds."""

import numpy as np

from tatonne.numerics.arrays import Floats, dot

_SIDE = np.array([[1.0], [-1.0]])  # a rise widens the lower slack and narrows the upper one
_FAR = 1e4  # values start at mid-range, but no further than this from the bound nearest zero


class Barrier:
    """Values with a slack and a multiplier for each bound (row 0 lower, row 1 upper).

    Slacks are state, never recomputed from the values: near the end they are far smaller than the
    values' rounding error. An infinite bound has infinite slack and no multiplier.
    """

    def __init__(self, lower: Floats, upper: Floats, smoothing: float) -> None:
        inset = np.minimum((upper - lower) / 2, _FAR)
        self.value = np.clip(0.0, lower + inset, upper - inset)
        self._slack = np.stack([self.value - lower, upper - self.value])
        self._multiplier = smoothing / self._slack
        self._bounded = np.isfinite(self._slack)
        self.terms = int(self._bounded.sum())
        self.cut = False
        """Whether any part of the last step was cut below half."""
        self.residual = 0.0
        """What the parts of the last step that were not taken are worth, in the gap's units."""

    @property
    def stiffness(self) -> Floats:
        """The curvature that the bounds add: zl/sl + zu/su."""
        ratio = self._multiplier / self._slack
        return ratio[0] + ratio[1]

    @property
    def push(self) -> Floats:
        """The force away from the bounds for each unit of smoothing: 1/sl − 1/su."""
        return 1 / self._slack[0] - 1 / self._slack[1]

    @property
    def gap(self) -> float:
        """The sum of slack times multiplier, which is zero at an optimum."""
        return dot(self._slack[self._bounded], self._multiplier[self._bounded])

    def reach(self, change: Floats, smoothing: float) -> float:
        """The step length, up to 2, at which the first slack or multiplier would reach zero."""
        slack_rate = (_SIDE * change / self._slack)[self._bounded]
        multiplier_change = self._multiplier_change(change, smoothing)[self._bounded]
        multiplier_rate = multiplier_change / self._multiplier[self._bounded]
        return -1 / float(min(slack_rate.min(initial=-0.5), multiplier_rate.min(initial=-0.5)))

    def step(self, change: Floats, smoothing: float, length: float, keep: float) -> Floats:
        """Take `length` of the Newton step, and return the change of values actually made.

        Each value and each multiplier is cut on its own, so that it keeps at least the share
        `keep` of its distance to its bound.
        """
        wanted = self._multiplier_change(change, smoothing)
        room = (1 - keep) * self._slack
        made = np.minimum(np.maximum(length * change, -room[0]), room[1])
        multiplier_made = np.maximum(length * wanted, (keep - 1) * self._multiplier)

        self.value = self.value + made
        self._slack += _SIDE * made
        self._multiplier += multiplier_made

        missed, multiplier_missed = np.abs(change - made), np.abs(wanted - multiplier_made)
        self.cut = bool(
            (missed > np.abs(made)).any() or (multiplier_missed > np.abs(multiplier_made)).any()
        )
        self.residual = dot(missed, self._multiplier)
        self.residual += dot(multiplier_missed[self._bounded], self._slack[self._bounded])
        return made

    def _multiplier_change(self, change: Floats, smoothing: float) -> Floats:
        return (smoothing - self._multiplier * _SIDE * change) / self._slack - self._multiplier
