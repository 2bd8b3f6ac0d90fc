"""The network's own step in ADMM: the nearest supply that it can carry, at given prices."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import block_array, diags_array, eye_array

from tatonne.coordinator.grid_model import FlowBounds
from tatonne.coordinator.session import Stalled
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats

_TOLERANCE, _INFEASIBILITY_TOLERANCE = 1e-11, 1e-14  # Clarabel's, for a solution and a certificate
_SHORT_STEP = 0.7  # of the way to a bound, for a second try: with long steps Clarabel can cycle
_USABLE = 1e-5  # a solve that misses those still counts if its residuals are below this


class Projection:
    """Minimises price · correction + ½ penalty · correction² / traders, over the network.

    `traders` counts, for each good, the participants that can respond. A good with none gets no
    correction. The program is set up once, in terms of changes from the current point.
    """

    def __init__(self, network: Network, traders: Floats) -> None:
        self._network = network
        self._limits = limits = FlowBounds(network)
        self._flexible = traders > 0
        corrections = eye_array(network.good_count, format="csr")[:, self._flexible]
        constraints = block_array(
            [[network.withdrawal, -corrections], [network.equality, None], [limits.rows(), None]],
            format="csc",
        )
        weights = np.append(np.zeros(len(network.anchor)), 1 / traders[self._flexible])
        cones = [
            clarabel.ZeroConeT(network.good_count + len(network.equality_target)),
            clarabel.NonnegativeConeT(len(limits)),
        ]
        self._hessian, self._rows, self._cones = (
            diags_array(weights, format="csc"),
            constraints,
            cones,
        )
        self._solver = self._new_solver(np.zeros(len(weights)), np.ones(constraints.shape[0]))

    def _new_solver(self, linear: Floats, room: Floats, step: float = 0.99) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = False
        settings.max_step_fraction = step
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
        settings.tol_infeas_abs = settings.tol_infeas_rel = _INFEASIBILITY_TOLERANCE
        return clarabel.DefaultSolver(
            self._hessian, linear, self._rows, room, self._cones, settings
        )

    def solve(self, point: Point, supply: Floats, penalty: float) -> tuple[Point, Floats]:
        """The next point, and the correction to the supply of each good."""
        network, limits = self._network, self._limits
        variables = len(network.anchor)
        room = [
            network.excess(point, supply),
            -network.equality_residual(point),
            limits.slack(network.flows(point)),
        ]
        linear = np.append(network.cost, point.price[self._flexible]) / penalty
        self._solver.update(q=linear, b=np.concatenate(room))
        if not _is_usable(solution := self._solver.solve()):
            solution = self._new_solver(linear, np.concatenate(room), _SHORT_STEP).solve()
        if not _is_usable(solution):
            raise Stalled(f"the projection onto the grid ended as {solution.status}")

        primal, dual = np.array(solution.x), penalty * np.array(solution.z)
        price, equality_dual, multiplier = np.split(dual, np.cumsum([len(room[0]), len(room[1])]))
        correction = np.zeros(network.good_count)
        correction[self._flexible] = primal[variables:]
        shadow_price = limits.by_line(limits.sign * multiplier)
        moved = point.variables + primal[:variables]
        return Point(price, moved, equality_dual, shadow_price), correction


def _is_usable(solution: Any) -> bool:
    """An inexact step only costs rounds, since the final check verifies where the steps lead."""
    is_near = solution.r_prim < _USABLE and solution.r_dual < _USABLE
    return bool(is_near or solution.status == clarabel.SolverStatus.AlmostSolved)
