"""The grid's two places: inside the master problem, or outside as one more source of proposals."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array

from tatonne.coordinator.grid_model import FlowBounds, GridModel
from tatonne.coordinator.methods.dantzig_wolfe.master import ColumnPool, Constraints
from tatonne.coordinator.reduction import MonitoredNetwork, NoPtdfs
from tatonne.coordinator.session import Stalled
from tatonne.errors import Unfit
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats
from tatonne.numerics.sparse import linked
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_OVERLOAD = 1e-10  # of a line's range: a smaller overload is rounding


class GridInMaster:
    """The modified form, by PTDFs, with rows for only those lines that have been overloaded."""

    def __init__(self, grid: GridModel) -> None:
        try:
            self._grid, self._network = grid, MonitoredNetwork(grid.network)
        except NoPtdfs:
            raise Unfit("the grid's reactances cancel; use the form standard") from None

    @property
    def constraints(self) -> Constraints:
        """The balances and the monitored lines."""
        network, rows = self._network, self._network.rows
        return Constraints(
            rows.factors, network.delivery, rows.target, network.lower, network.upper
        )

    def point(self, supply: Floats, variables: Floats, y: Floats) -> Point:
        """The coordinator's point that belongs to a solution of the master problem."""
        point = self._network.prices(y, np.asarray(self._network.earning @ y))
        return replace(point, variables=self._network.variables(supply, variables))

    def add_violated(self, point: Point) -> bool:
        """Monitor the worst overloaded lines. Say whether there were any."""
        lines = self._grid.add_violated(point, self._network.unmonitored, allowance=_OVERLOAD)
        if len(lines):
            self._network.monitor(lines, self._grid.network)
        return len(lines) > 0


class GridOutside:
    """The standard form: every balance is a row, and the ISO's problem (B.1) proposes flows."""

    def __init__(self, network: Network) -> None:
        self._network = network
        goods, variables = network.good_count, len(network.anchor)
        coupling = m.Coupling(
            linked(network.flow, network.equality),
            Matrix.of(-network.withdrawal),
            -network.base_withdrawal,
            Matrix.zero(goods, variables),
        )
        self.pool = ColumnPool(coupling, np.arange(goods), goods)
        self.constraints = Constraints(
            eye_array(goods, format="csr"),
            csr_array((goods, 0)),
            np.zeros(goods),
            *[np.zeros(0)] * 2,
        )
        self._duals = network.at_rest()

    def propose(self, price: Floats, radius: float) -> m.Proposal:
        """The flows that earn most at these prices."""
        network, nothing = self._network, np.zeros(len(self._network.anchor))
        if not len(nothing):
            return m.Proposal(nothing, nothing, nothing)
        limits = FlowBounds(network)
        found = cast(Any, linprog)(  # its stubs take no sparse matrices
            price @ network.withdrawal,
            *(limits.rows(), limits.slack(network.base_flow)),
            *(network.equality, network.equality_target),
            bounds=(-radius, radius),
        )
        if not found.success:
            raise Stalled("the grid's own problem has no solution")
        shadow_price = limits.by_line(-limits.sign * found.ineqlin.marginals)
        self._duals = Point(price, nothing, -found.eqlin.marginals, shadow_price)
        return m.Proposal(found.x, nothing, nothing)

    def point(self, supply: Floats, variables: Floats, y: Floats) -> Point:
        """The combined flows, with the duals of the ISO's last problem."""
        return Point(
            y, self.pool.combined().choice, self._duals.equality_dual, self._duals.shadow_price
        )

    def add_violated(self, point: Point) -> bool:
        """A convex combination of the ISO's proposals overloads nothing."""
        return False
