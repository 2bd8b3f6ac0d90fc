"""The size of the feeder that each variable is in, and a barrier that suits those sizes.

A limit says nothing of size, since it may be a placeholder such as 99,999 kA. And a street of a few
kW may be in a market of GW.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.barrier import Barrier
from tatonne.numerics.sparse import linked

_VOLTAGE_INSET = 0.2  # p.u.: squared voltages start this far inside their limits, or at mid-range
_FAR = 1e4  # in base quantities: the same for a variable that is in no feeder
_RECENTRED = 0.04  # of those insets: how far re-centring moves a value from its bounds
_PLACEHOLDER = 1e4  # in sizes: a bound that is further from zero stands for none


def blocks(program: Program) -> Ints:
    """A number for each variable, shared by those that any equality or cone links."""
    assert program.feeders
    count, cones = len(program.feeders.of_cone), program.feeders.cones.sparse()
    by_cone = csr_array(kron(eye_array(count), np.ones((1, 4))) @ cones)
    return linked(program.equality.sparse(), by_cone)


class Sizes:
    """Arrays have an entry for each variable of the program, in base quantities."""

    def __init__(self, program: Program) -> None:
        assert program.feeders
        voltage, per_unit = program.feeders.voltages(program.lower)
        self.block = block = blocks(program)
        by_block = np.zeros(block.max() + 1)
        np.maximum.at(by_block, block[voltage], per_unit)
        in_feeder = by_block[block] > 0
        self.size = np.where(in_feeder, by_block[block], 1.0)
        """The base power of the variable's feeder, or 1 if it is in none."""
        self.start, self.inset = np.zeros(len(block)), np.where(in_feeder, self.size, _FAR)
        self.start[voltage], self.inset[voltage] = per_unit, _VOLTAGE_INSET * per_unit


def without_placeholders(lower: Floats, upper: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The bounds, with infinity for those that are out of all proportion to `size`."""
    far = _PLACEHOLDER * size
    return np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)


class FeederBarrier(Barrier):
    """Starts from flat voltages, and weights the barrier of a small feeder by its size.

    Unweighted, the barrier would drown such a feeder's costs. The base class holds x / weight, so
    that its gap and residual count as if the feeder had the size 1.
    """

    def __init__(
        self, lower: Floats, upper: Floats, sizes: Sizes, own: Ints, mu: float, secret: bytes
    ) -> None:
        """`own` has the numbers of these variables in `sizes`."""
        self.weight = weight = np.minimum(sizes.size[own], 1.0)
        inset = np.minimum((upper - lower) / 2, sizes.inset[own])
        super().__init__(lower / weight, upper / weight, mu, secret)
        products = np.multiply(
            self._slack, self._dual, where=self._bounded, out=np.zeros(self._slack.shape)
        )
        start = np.clip(sizes.start[own], lower + inset, upper - inset)
        self.value, self._inset = start / weight, inset / weight
        self._slack = np.stack([start - lower, upper - start]) / weight
        self._dual, self.is_widened = products / self._slack, False

    @property
    def x(self) -> Floats:
        """The variables."""
        return self.weight * self.value

    @property
    def hessian(self) -> Floats:
        return super().hessian / self.weight

    def max_step(self, change: Floats, mu: float) -> float:
        return super().max_step(change / self.weight, mu)

    def step(self, change: Floats, mu: float, length: float, boundary_margin: float) -> Floats:
        return self.weight * super().step(change / self.weight, mu, length, boundary_margin)

    def widen(self, room: Floats) -> None:
        """Move the lower and the upper bounds outwards by this much."""
        self._slack, self.is_widened = self._slack + room / self.weight, True

    def recentre(self, mu: float) -> Floats:
        return self.weight * super().recentre(mu)

    def _least_slack(self) -> Floats:
        return _RECENTRED * self._inset
