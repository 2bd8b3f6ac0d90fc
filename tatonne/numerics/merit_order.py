"""The merit order of blocks with linear marginal costs."""

import numpy as np

from tatonne.numerics.arrays import Floats


def marginal_cost(
    lower: Floats, upper: Floats, linear: Floats, slope: Floats, output: float
) -> float:
    """The cost of the last unit of output, or of the first if there is none."""
    if len(lower) == 1:
        return float(linear[0] + slope[0] * output)
    margin = 1e-6 * max(abs(output), 1.0)
    output = max(min(output, upper.sum()) - margin, lower.sum() + margin)
    low, high = -1e9, 1e9
    for _ in range(80):
        cost = (low + high) / 2
        offered = np.clip((cost - linear) / np.maximum(slope, 1e-15), lower, upper).sum()
        low, high = (low, cost) if offered >= output else (cost, high)
    return high
