"""A program as its owner solves it: in SciPy's terms, and without the variables that are fixed."""

from typing import Any

import numpy as np

from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, SparseMatrix

_ROUNDING = 1e-12  # of an entry of `cross_power`: a smaller skew part is rounding error


class Problem:
    """The marginal cost is linear + curvature · x, and the marginal revenue earning · price."""

    def __init__(self, program: Program) -> None:
        self.has_integers = program.integers is not None
        self.movable = movable = program.lower < program.upper
        self._fixed = fixed = np.where(movable, 0.0, program.lower)
        cross_power = program.cross_power.sparse()
        curvature = program.hessian.sparse() + program.market_power.sparse() + cross_power
        delivery = program.delivery.sparse()

        self.lower, self.upper = program.lower[movable], program.upper[movable]
        self.linear = (program.linear + curvature @ fixed)[movable]
        self.hedge = np.zeros(len(self.lower)) if program.hedge is None else program.hedge[movable]
        self.linear -= program.position * self.hedge
        self.curvature = curvature[movable][:, movable]
        self.equality = program.equality.sparse()[:, movable]
        self.target = program.target - program.equality @ fixed
        self.delivery = delivery[:, movable]
        self.base_supply = program.supply(fixed)
        self.earning = (delivery - program.surcharge.sparse())[:, movable].T.tocsr()
        self.cross_power = cross = cross_power[movable][:, movable]
        self.surcharged = bool(len(program.surcharge.value))
        skew: Any = (cross - cross.T) / 2  # the stubs lack comparisons of sparse arrays
        self.asymmetry: SparseMatrix = (
            cross if self.surcharged else skew * (abs(skew) > _ROUNDING * abs(cross))
        )
        """A part of the curvature without which the rest is that of a convex objective."""

    def whole(self, x: Floats) -> Floats:
        """All of the program's variables."""
        whole = self._fixed.copy()
        whole[self.movable] = x
        return whole

    def supply(self, x: Floats) -> Floats:
        """The net supply of each good."""
        return self.delivery @ x + self.base_supply

    def margin(self, x: Floats, price: Floats, dual: Floats) -> Floats:
        """Marginal revenue less marginal cost, with these duals of the equalities. The KKT
        conditions make it zero for each variable that is not at a bound."""
        return self.earning @ price + dual @ self.equality - self.linear - self.curvature @ x
