"""The sums of the offers, held by the coordinator in the clear."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import block_diag, csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.methods.interior.ptdf.grid import MonitoredGrid
from tatonne.coordinator.methods.interior.ptdf.sums import Answer, Question
from tatonne.coordinator.reduction import ReducedRows
from tatonne.coordinator.session import Iterate, Session
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.listing import Trait
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, no_indices, sum_by
from tatonne.numerics.bounds import ranges
from tatonne.numerics.sparse import rows_from
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

_MOST_LINES = 400  # beyond these, the sparse system in the angles is the smaller work
_MOST_NEW_LINES = 60  # at one check: relieving the worst overloads ends many of the others
_DENSE_ENTRIES = 4_000_000  # of the factors, up to which dense products are the faster
_RELATIVE_SHIFT = 1e-15  # keeps a pivot from cancelling to exactly zero
_PIVOT_THRESHOLD = 0.1  # SuperLU keeps a diagonal pivot down to this share of its column


class OpenSums:
    """The `Sums` of a run that is not sealed. A participant whose supply is fixed is asked once."""

    watched_gap = 1.0
    """Below this relative gap, flows are checked in every round, and not only at the levels."""

    def __init__(self, session: Session, balances: int) -> None:
        self._session, self.most_rows = session, balances + _MOST_LINES
        listings = session.market.listings
        self._asked = list(range(len(listings)))
        self._flexible = [k for k, each in enumerate(listings) if Trait.FIXED not in each.traits]
        self._goods = np.flatnonzero(session.market.traders())
        """The goods whose supply can change."""
        self._fixed = self._fixed_volume = np.zeros(session.network.good_count)
        self._fixed_part = np.zeros(0)
        self._dense: Floats | None = np.zeros((0, len(self._goods)))
        """The rows' factors on those goods, while they are few."""
        self._variables: Floats | None = None

    def collect(self, announcement: m.Centre | m.Step | m.Recentre) -> None:
        offers = self._session.ask_each(dict.fromkeys(self._asked, announcement), m.SmoothedOffer)
        if self._flexible and self._asked != self._flexible:
            fixed = offers.only([k for k in self._asked if k not in set(self._flexible)])
            self._fixed = fixed.by_good(offer.supply for offer in fixed.each)
            self._fixed_volume = fixed.volume(offer.supply for offer in fixed.each)
            offers, self._asked = offers.only(self._flexible), self._flexible
        self._offers, self._variables = offers, None
        present = [
            offer.supply if offer.present is None else offer.present for offer in offers.each
        ]
        self._present, self._volume = offers.by_good(present) + self._fixed, offers.volume(present)

    def answer(self, question: Question) -> Answer:
        offers, own, price = self._offers.each, question.grid.barrier, question.point.price
        gap = own.gap + sum(offer.gap for offer in offers)
        terms = max(own.terms + sum(offer.terms for offer in offers), 1)
        residual = own.residual + sum(offer.residual for offer in offers)
        cut = own.cut or any(offer.cut for offer in offers)
        turnover = stepping.own_turnover(price, self._volume + self._fixed_volume) + stepping.FREE
        passed = int(np.count_nonzero(gap + residual < question.levels * turnover))

        self._slack = stepping.own_slack(price, self._volume)
        due = passed > question.checked or gap + residual < self.watched_gap * turnover
        recentred = stepping.RECENTRED * turnover / terms
        if due and len(lines := self._overloaded(question)):
            return Answer(max(question.mu, recentred), cut, passed, lines, None, recentred)
        centring, _ = stepping.AFTER_A_CUT_STEP if cut else stepping.AFTER_A_FULL_STEP
        mu = min(question.mu, (centring * gap + stepping.RESIDUAL_WEIGHT * residual) / terms)
        return Answer(mu, cut, passed, no_indices(), self._step(question, mu), recentred)

    def iterate(self, grid: MonitoredGrid, iterate: Iterate) -> Iterate:
        """The iterate with its flows, from a DC power flow."""
        return replace(iterate, point=self._with_flows(grid, iterate.point))

    def _with_flows(self, grid: MonitoredGrid, point: Point) -> Point:
        if self._variables is None:  # one power flow in a round
            supply = self._present + self._slack * point.price
            self._variables = grid.reduced.variables(supply, grid.kept)
        return replace(point, variables=self._variables)

    def _overloaded(self, question: Question) -> Ints:
        """The worst overloaded lines that are not monitored. If there is no room for all of them,
        it gives them all, which ends the search."""
        grid, network = question.grid, question.grid.reduced.network
        flows = network.flows(self._with_flows(grid, question.point))
        beyond = np.maximum(flows - network.upper, network.lower - flows)
        beyond[grid.lines] = -np.inf
        lines = grid.reduced.limited
        if not len(lines := lines[beyond[lines] > 0]):
            return lines
        overload = beyond / ranges(flows, network.lower, network.upper)
        lines = lines[overload[lines] > stepping.OVERLOAD]
        if len(grid.lines) + len(lines) > _MOST_LINES:
            return lines
        return np.sort(lines[np.argsort(-overload[lines], kind="stable")[:_MOST_NEW_LINES]])

    def _step(self, question: Question, mu: float) -> Floats | None:
        offers, rows, goods = self._offers, question.grid.rows, self._goods
        if len(rows) > len(self._fixed_part):
            self._extend(rows)
        supply = offers.by_good(each.supply + mu * each.barrier_sensitivity for each in offers.each)
        supply = supply + self._slack * question.point.price
        side = question.side + mu * question.side_by_mu - self._fixed_part
        total = offers.sensitivity(each.sensitivity for each in offers.each)
        with np.errstate(all="ignore"):  # overflow shows in the result
            if self._dense is not None and len(total.value) == len(self._slack):  # it is diagonal
                root = self._dense * np.sqrt((total.value + self._slack)[goods])
                matrix = root @ root.T + question.matrix.toarray()
                step = _solve_dense(matrix, side - self._dense @ supply[goods])
            else:
                side = side - rows.factors @ sum_by(goods, supply[goods], len(supply))
                step = _solve_bordered(rows.factors, total.plus(self._slack), question.matrix, side)
        return step if np.isfinite(step).all() else None

    def _extend(self, rows: ReducedRows) -> None:
        """Take in the rows that are new. The earlier ones never change."""
        new = rows_from(rows.factors, len(self._fixed_part))
        self._fixed_part = np.append(self._fixed_part, np.asarray(new @ self._fixed))
        if self._dense is None or len(rows) * max(len(rows), len(self._goods)) > _DENSE_ENTRIES:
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
