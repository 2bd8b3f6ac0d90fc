"""Line limits as complementarity conditions: 0 ≤ multiplier ⊥ slack ≥ 0."""

import numpy as np
from scipy.sparse import diags_array

from tatonne.market.network import Network
from tatonne.numerics.arrays import Floats, SparseMatrix, sum_by


class FlowBounds:
    """The finite line limits, one entry for each side of a line."""

    def __init__(self, network: Network) -> None:
        self._flow = network.flow
        bounds = np.stack([network.lower, network.upper])
        side, self.line = np.nonzero(np.isfinite(bounds))
        self.sign = np.where(side, 1.0, -1.0)
        """+1 for an upper limit, −1 for a lower one."""
        self._bound = bounds[side, self.line]
        self._lines = len(network.lower)

    def __len__(self) -> int:
        return len(self.line)

    def slack(self, flows: Floats) -> Floats:
        """The room left under each limit."""
        return self.sign * (self._bound - flows[self.line])

    def rows(self) -> SparseMatrix:
        """The matrix G of the limits in the form G · u ≤ h, for the network's variables u."""
        return diags_array(self.sign) @ self._flow[self.line]

    def by_line(self, values: Floats) -> Floats:
        """Add up the two sides of each line."""
        return sum_by(self.line, values, self._lines)


def fischer_burmeister(multiplier: Floats, slack: Floats) -> Floats:
    """√(a² + b²) − a − b, which is zero exactly where a and b are complementary."""
    norm, total = np.hypot(multiplier, slack), multiplier + slack
    # The second form is the same function, without cancellation where one argument is huge.
    return np.divide(-2 * multiplier * slack, norm + total, out=norm - total, where=total > 0)
