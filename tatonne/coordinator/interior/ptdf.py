"""The PTDF formulation: a small, dense Newton system in the duals of the balances and of the
monitored lines. It starts with no lines, and monitors those that are found overloaded."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import block_diag, csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.factorisations import Singular
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.interior.path import NewtonSystem, PathPoint
from tatonne.coordinator.interior.stopping import Measurement, measure_offers
from tatonne.coordinator.reduction import MonitoredNetwork
from tatonne.coordinator.session import Session
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.listing import Trait
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, sum_by
from tatonne.numerics.barrier import Barrier
from tatonne.numerics.sparse import rows_from
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

MOST_LINES = 400  # beyond these, the sparse system in the angles is the smaller work
_NEARLY_FULL = 0.05  # of its range: a line this near a limit would often cost another re-centring
_DENSE_ENTRIES = 4_000_000  # of the factors, up to which dense products are the faster
_RELATIVE_SHIFT = 1e-15  # keeps a pivot from cancelling to exactly zero
_PIVOT_THRESHOLD = 0.1  # SuperLU keeps a diagonal pivot down to this share of its column


class PtdfSystem(NewtonSystem):
    """The grid's side, whose state follows from the prices alone, and so is public. Its variables
    take Newton steps as a participant's do. The step Δy of the rows' duals solves

        (factors · S · factorsᵀ + matrix) · Δy = side + μ · side_by_mu − factors · (s + μ · d)

    where s, S and d are the summed supply, sensitivity and barrier sensitivity.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def begin(self, grid: GridModel, centre: m.Centre) -> None:
        """Of the starting prices, only each island's at its reference node counts."""
        self._grid, self._network = grid, MonitoredNetwork(grid.network)
        network, mu = self._network, centre.barrier_parameter
        self._barrier = Barrier(network.lower, network.upper, mu)
        self._duals = network.reduced.balance_duals(centre.price)
        # Updated by increments: recomputed, it would be lost in the duals' rounding error.
        self._margin = network.earning @ self._duals - network.cost
        self._price = np.asarray(self._duals @ network.rows.factors)
        primal = stepping.PRIMAL_REGULARISATION
        self._collect(
            replace(centre, price=self._price, primal_regularisation=primal, present=True)
        )

    def recentre(self, rows: Ints, mu: float) -> None:
        network, new = self._network, slice(len(self._margin), None)
        network.monitor(rows, self._grid.network)
        self._barrier.recentre(mu)
        self._barrier.extend(Barrier(network.lower[new], network.upper[new], mu))
        self._margin = np.append(self._margin, -network.cost[new])
        self._duals = np.append(self._duals, np.zeros(len(network.rows) - len(self._duals)))
        self._collect(m.Recentre(mu))

    def step(self, mu: float, boundary_margin: float) -> None:
        change = self._solve(mu)
        earned = self._network.earning @ change
        wanted = self._slope() * (self._margin + earned + mu * self._barrier.gradient)
        self._barrier.step(wanted, mu, 1.0, boundary_margin)
        self._margin, self._duals = self._margin + earned, self._duals + change
        price_change = np.asarray(change @ self._network.rows.factors)
        self._price = self._price + price_change
        self._collect(m.Step(price_change, mu, boundary_margin))

    @abstractmethod
    def _collect(self, announcement: m.Centre | m.Step | m.Recentre) -> None:
        """Hold a round with the participants, and keep their offers."""

    @abstractmethod
    def _solve(self, mu: float) -> Floats:
        """Δy. May raise `Singular`."""

    def _supply(self, price: Floats) -> Floats:
        """The present net supply, as far as the coordinator knows it."""
        return np.zeros(len(price))

    def _point(self) -> Point:
        point = self._network.prices(self._duals, self._margin, self._price)
        supply = self._supply(point.price)
        return replace(point, variables=self._network.variables(supply, self._barrier.value))

    def _own_part(self, regularisation: float) -> tuple[SparseMatrix, Floats, Floats]:
        """`matrix`, `side` and `side_by_mu`, with this dual regularisation on the diagonal."""
        network, barrier, slope = self._network, self._barrier, self._slope()
        delivery, size = network.delivery, len(self._duals)
        side = network.rows.target - delivery @ (barrier.value + slope * self._margin)
        scaled = delivery.data * slope[delivery.indices]
        if len(network.reduced.kept):
            matrix = csr_array((scaled, delivery.indices, delivery.indptr), delivery.shape)
            matrix = matrix @ network.earning + regularisation * eye_array(size, format="csr")
        else:  # each flow is in its own row alone
            diagonal = np.append(np.zeros(size - len(scaled)), scaled) + regularisation
            matrix = csr_array((diagonal, np.arange(size), np.arange(size + 1)), (size, size))
        side_by_mu = -np.asarray(delivery @ (slope * barrier.gradient))
        return matrix, side - regularisation * self._duals, side_by_mu

    def _slope(self) -> Floats:
        width = self._network.upper - self._network.lower
        least = stepping.least_curvature(stepping.PRIMAL_REGULARISATION, width)
        return 1 / np.maximum(self._barrier.hessian, least)


class OpenPtdfSystem(PtdfSystem):
    """The coordinator sums the offers itself. A participant whose supply is fixed is asked once."""

    patience = 14

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        listings = session.market.listings
        self._asked = list(range(len(listings)))
        self._flexible = [k for k, each in enumerate(listings) if Trait.FIXED not in each.traits]
        self._goods = np.flatnonzero(session.market.traders())
        """The goods whose supply can change."""
        self._fixed = self._fixed_volume = np.zeros(session.network.good_count)
        self._fixed_part = np.zeros(0)
        self._dense: Floats | None = np.zeros((0, len(self._goods)))
        """The rows' factors on those goods, while they are few."""

    def measure(self, mu: float) -> Measurement:
        volume, slack = self._volume + self._fixed_volume, stepping.SUMMED_SLACK
        now = measure_offers(
            self._session, self._point(), self._barrier, self._offers, volume, slack
        )
        self._fading = stepping.fading_slope(mu if now.quantities and now.quantities.terms else 0.0)
        return now

    def violated(self, here: PathPoint) -> Ints:
        network, gap = self._network, here.measurement.gap
        room = MOST_LINES - len(network.lines)
        return self._grid.add_violated(
            here.point, network.unmonitored, gap, room, nearly=_NEARLY_FULL
        )

    def _collect(self, announcement: m.Centre | m.Step | m.Recentre) -> None:
        offers = self._session.ask_each(dict.fromkeys(self._asked, announcement), m.SmoothedOffer)
        if self._flexible and self._asked != self._flexible:
            fixed = offers.only([k for k in self._asked if k not in set(self._flexible)])
            self._fixed = fixed.by_good(offer.supply for offer in fixed.each)
            self._fixed_volume = fixed.volume(offer.supply for offer in fixed.each)
            offers, self._asked = offers.only(self._flexible), self._flexible
        self._offers = offers
        present = [
            offer.supply if offer.present is None else offer.present for offer in offers.each
        ]
        self._present, self._volume = offers.by_good(present) + self._fixed, offers.volume(present)

    def _supply(self, price: Floats) -> Floats:
        self._slack = stepping.own_slack(price, self._volume)
        self._slack_supply = self._slack * price
        return self._present + self._slack_supply

    def _solve(self, mu: float) -> Floats:
        offers, factors, goods = self._offers, self._network.rows.factors, self._goods
        if factors.shape[0] > len(self._fixed_part):
            self._extend(factors)
        supply = offers.by_good(each.supply + mu * each.barrier_sensitivity for each in offers.each)
        supply, (own, side, side_by_mu) = supply + self._slack_supply, self._own_part(self._fading)
        side = side + mu * side_by_mu - self._fixed_part
        total = offers.sensitivity(each.sensitivity for each in offers.each)
        with np.errstate(all="ignore"):  # overflow shows in the result
            if self._dense is not None and len(total.value) == len(self._slack):  # it is diagonal
                root = self._dense * np.sqrt((total.value + self._slack)[goods])
                matrix = root @ root.T + own.toarray()
                step = _solve_dense(matrix, side - self._dense @ supply[goods])
            else:
                side = side - factors @ sum_by(goods, supply[goods], len(supply))
                step = _solve_bordered(factors, total.plus(self._slack), own, side)
        if not np.isfinite(step).all():
            raise Singular
        return step

    def _extend(self, factors: SparseMatrix) -> None:
        """Take in the rows that are new. The earlier ones never change."""
        new, rows = rows_from(factors, len(self._fixed_part)), factors.shape[0]
        self._fixed_part = np.append(self._fixed_part, np.asarray(new @ self._fixed))
        if self._dense is None or rows * max(rows, len(self._goods)) > _DENSE_ENTRIES:
            self._dense = None
        else:
            self._dense = np.vstack([self._dense, new[:, self._goods].toarray()])


def _solve_dense(matrix: Floats, side: Floats) -> Floats:
    """Solve by LU after scaling by the diagonal, which spans twenty orders of magnitude. Gives NaN
    if the matrix is singular."""
    scale = matrix.diagonal() ** -0.5
    scaled = scale[:, None] * matrix * scale + _RELATIVE_SHIFT * np.eye(len(side))
    *_, solution, singular = dgesv(scaled, scale * side)
    return scale * solution * (np.nan if singular else 1.0)


def _solve_bordered(
    factors: SparseMatrix, total: TotalSensitivity, own: SparseMatrix, side: Floats
) -> Floats:
    """Solve (factors · S · factorsᵀ + own) · Δy = side by sparse LU. The cores of implicit
    sensitivities in S border the matrix, so that none is inverted."""
    cores = total.size - factors.shape[1]
    whole = csr_array((total.value, (total.row, total.column)), (total.size,) * 2)
    outer = csr_array(block_diag([factors, eye_array(cores)], "csr"))
    matrix = csc_array(outer @ whole @ outer.T + block_diag([own, csr_array((cores, cores))]))
    right_side = np.append(side, np.zeros(cores))
    try:
        lu = splu(matrix, diag_pivot_thresh=_PIVOT_THRESHOLD)
    except RuntimeError:
        return side * np.nan
    solution = lu.solve(right_side)
    return (solution + lu.solve(right_side - matrix @ solution))[: len(side)]
