"""How far bounded values are from feasible, and from optimal."""

import numpy as np

from tatonne.numerics.arrays import Floats, dot, largest


def violation(value: Floats, lower: Floats, upper: Floats) -> float:
    """The largest distance by which a value lies outside its bounds."""
    return largest(value - np.clip(value, lower, upper))


def regret(
    value: Floats, lower: Floats, upper: Floats, margin: Floats, curvature: Floats | float = 0.0
) -> float:
    """The most that is gained by moving the values within their bounds.

    A move d earns margin · d − ½ curvature · d². Where a bound is infinite, rounding error in the
    margin would make the gain infinite, so moves that way stop at the size of the largest value.
    """
    reach = max(largest(value), 1.0)
    room = np.where(margin > 0, upper - value, value - lower)
    room = np.where(np.isfinite(room), np.maximum(room, 0.0), reach)
    slope = np.abs(margin)
    move = np.divide(slope, curvature, out=room, where=curvature * room > slope)
    return dot(move, slope - 0.5 * curvature * move)
