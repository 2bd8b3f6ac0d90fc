"""The grid's side of the search. Its state follows from the prices alone, and so is public."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, no_indices
from tatonne.numerics.barrier import Barrier
from tatonne.numerics.bounds import ranges, regret
from tatonne.protocol.stepping import PRIMAL_REGULARISATION

# A variable's primal regularisation is divided by its range, clipped to these base quantities.
_RANGES = (1.0, 1e6)


class MonitoredGrid:
    """The balances, and a row for each monitored line, with their duals.

    Its variables are the kept ones and the monitored lines' flows. They take Newton steps as a
    participant's do, and `delivery` says what they put into each row.
    """

    def __init__(self, reduced: ReducedNetwork, mu: float) -> None:
        self.reduced, self.rows, self.lines = reduced, reduced.balances, no_indices()
        self.duals = np.zeros(len(self.rows))
        self.barrier = Barrier(reduced.lower, reduced.upper, mu)
        self._lower, self._upper = reduced.lower, reduced.upper
        # Updated by increments: recomputed, it would be lost in the duals' rounding error.
        self._margin = -reduced.network.cost[reduced.kept]
        self._is_kept = np.ones(len(reduced.kept), bool)
        self._arrange()

    @property
    def kept(self) -> Floats:
        """The values of the kept variables."""
        return self.barrier.value[self._is_kept]

    def point(self) -> Point:
        """The prices, with no flows yet."""
        return self.reduced.point(self.lines, self.duals, self._margin[self._is_kept])

    def linearised(self, regularisation: float) -> tuple[SparseMatrix, Floats, Floats]:
        """The grid's part of the Newton system: `matrix`, `side` and `side_by_mu` of a `Question`,
        with this dual regularisation on the diagonal."""
        slope, delivery = self._slope(), self.delivery
        side = self.rows.target - delivery @ (self.barrier.value + slope * self._margin)
        side, size = side - regularisation * self.duals, len(side)
        scaled = delivery.data * slope[delivery.indices]
        if len(self.reduced.kept):
            matrix = csr_array((scaled, delivery.indices, delivery.indptr), delivery.shape)
            matrix = matrix @ self._earning + regularisation * eye_array(size, format="csr")
        else:  # each flow is in its own row alone
            diagonal = np.append(np.zeros(size - len(scaled)), scaled) + regularisation
            matrix = csr_array((diagonal, np.arange(size), np.arange(size + 1)), (size, size))
        return matrix, side, -np.asarray(delivery @ (slope * self.barrier.gradient))

    def unmet(self) -> Floats:
        """What the participants must put into each row."""
        return self.rows.target - self.delivery @ self.barrier.value

    def gains(self) -> tuple[Floats, Floats]:
        """Each variable's regret, and its range."""
        bounded = (self.barrier.value, self._lower, self._upper)
        return regret(*bounded, self._margin), ranges(*bounded)

    def step(self, change: Floats, mu: float, boundary_margin: float) -> None:
        """Follow this change of the duals."""
        earned = self._earning @ change
        wanted = self._slope() * (self._margin + earned + mu * self.barrier.gradient)
        self.barrier.step(wanted, mu, 1.0, boundary_margin)
        self._margin, self.duals = self._margin + earned, self.duals + change

    def monitor(self, lines: Ints, mu: float, reduced: ReducedNetwork) -> None:
        """Give these lines rows too, and move away from all bounds.

        `reduced` may have more limits than before, and more kept variables for their overloads.
        """
        network, new = reduced.network, slice(len(self.reduced.kept), None)
        lower = np.append(reduced.lower[new], network.lower[lines])
        upper = np.append(reduced.upper[new], network.upper[lines])
        self.barrier.recentre(mu)
        self.barrier.extend(Barrier(lower, upper, mu))
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._margin = np.hstack([self._margin, -network.cost[reduced.kept[new]], 0.0 * lines])
        self._is_kept = np.append(self._is_kept, np.arange(len(lower)) < len(lower) - len(lines))
        self.reduced, self.lines = reduced, np.append(self.lines, lines)
        self.rows = self.rows.joined(reduced.of_lines(lines))
        self.duals = np.append(self.duals, np.zeros(len(lines)))
        self._arrange()

    def _slope(self) -> Floats:
        least = PRIMAL_REGULARISATION / np.clip(self._upper - self._lower, *_RANGES)
        return 1 / np.maximum(self.barrier.hessian, least)

    def _arrange(self) -> None:
        own, lines = self.rows.own, len(self.lines)
        starts = np.append(np.zeros(len(self.reduced.balances), np.intp), np.arange(lines + 1))
        self.delivery = csr_array(
            (np.ones(lines), np.arange(lines), starts), (len(self.rows), lines)
        )
        if own.shape[1]:
            places = np.argsort(np.argsort(~self._is_kept, kind="stable"))
            self.delivery = csr_array(hstack([own, self.delivery], format="csr")[:, places])
        self._earning = csr_array(self.delivery.T)
