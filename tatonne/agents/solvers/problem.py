"""A program as its owner solves it: in SciPy's terms, and without the variables that are fixed."""

from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, eye_array

from tatonne.agents.solvers.base import Contradiction
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, SparseMatrix, grouped
from tatonne.numerics.sparse import linked

_ROUNDING = 1e-12  # of an entry of `cross_power`: a smaller skew part is rounding error
_MAGNIFICATION = 1e6  # the largest factor α by which `_closed` may scale the feasible set
_NO_ROOM = 1e-3  # a bound whose scaled slack stays below this is always active
_FAR = 1e9  # larger bounds count as infinite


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


def implied_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds, closed where there is no room. Raises `Contradiction` if there is no choice.

    An interior-point search needs room inside every bound. A hydro plant with no water has none,
    although no single pair of bounds says so.
    """
    if not (problem.has_integers and len(problem.target)):
        return _closed(problem.equality, problem.target, problem.lower, problem.upper)
    # A fleet of committable units is large, and much faster one unit at a time.
    lower, upper, columns = problem.lower.copy(), problem.upper.copy(), problem.equality.tocsc()
    for own in grouped(linked(problem.equality)):
        rows = np.unique((block := columns[:, own]).indices)
        equality = csr_array(block[rows])
        lower[own], upper[own] = _closed(equality, problem.target[rows], lower[own], upper[own])
    return lower, upper


def _closed(
    equality: SparseMatrix, target: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The bounds, with each variable fixed at a bound that is active at every feasible point.

    One linear program finds them, after Freund, Roundy and Todd. It maximises Σ t, with

        equality · x = α · target,   t ≤ the slack of x to α · bound,   0 ≤ t ≤ 1,   α ≥ 1

    Scaling by α lets a bound with any slack reach t = 1, so t = 0 marks those with none.
    """
    lower, upper = lower.copy(), upper.copy()
    bounds, size = np.append(lower, upper), len(lower)
    near = np.flatnonzero(np.abs(bounds) < _FAR)
    if not (len(target) and len(near)):
        return lower, upper

    inward = block_array([[eye_array(size)], [-eye_array(size)]], format="csr")[near]
    edge = np.append(lower, -upper)[near, None]
    blocks: list[list[Any]] = [
        [equality, -target[:, None], None],
        [-inward, edge, eye_array(len(near))],
    ]
    rows = block_array(blocks, format="csr")
    equalities = len(target)
    solve: Any = linprog  # its stubs take no sparse matrices
    found = solve(
        np.append(np.zeros(size + 1), -np.ones(len(near))),
        *(rows[equalities:], np.zeros(len(near))),
        *(rows[:equalities], np.zeros(equalities)),
        bounds=[(None, None)] * size + [(1, _MAGNIFICATION)] + [(0, 1)] * len(near),
    )
    if found.status == 2:  # infeasible
        raise Contradiction
    if found.status == 0:
        held = near[found.x[size + 1 :] < _NO_ROOM]
        lower[held % size] = upper[held % size] = bounds[held]
    return lower, upper
