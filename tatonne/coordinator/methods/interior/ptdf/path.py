"""Follows the central path in the duals of the balances and of the monitored lines.

It starts with no lines. Flows are checked as the duality gap passes certain levels, and lines that
are overloaded are monitored from then on. It knows nothing but public facts and the `Answer`s.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from tatonne.coordinator.methods.interior.monitor import LEAST_TO_COME, MOST_TO_COME, fading_slope
from tatonne.coordinator.methods.interior.path import FIRST_LIMITS, MORE_LIMITS
from tatonne.coordinator.methods.interior.ptdf.grid import MonitoredGrid
from tatonne.coordinator.methods.interior.ptdf.sums import Answer, Question, Sums
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.session import Iterate, Patience, Session
from tatonne.market.goods import Product
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, largest
from tatonne.numerics.bounds import price_sizes
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

_EARLY_LEVELS = (1e-2, 1e-5)  # of the relative duality gap, at which flows are checked
_LAST_LEVEL = 1e-3  # of the tolerance: at the last check, after which the search may end
_PRICE_ERROR = 3.0  # in tolerances: how far each price may still be from its limit
_UNDETERMINED_MOVE = 1e-2  # a price that moves by this share after the last level is not unique
_PATIENCE = 14  # steps in which the barrier parameter must halve
SECRET_PATIENCE = 32
"""The same on a secret path, which starts off centre and so has more steps cut short."""
_RUNAWAY_PRICE = 1e10  # a higher price has diverged, and the search is stuck
_LEAST_MU = 1e-18  # keeps the barrier parameter positive: the clerks may open it as zero


class TooManyLines(Exception):
    """More lines would have to be monitored than the holder of the sums can take."""


def follow_reduced_path(
    session: Session,
    reduced: ReducedNetwork,
    sums: Sums,
    mu: float,
    patience: int = _PATIENCE,
    ignore_costs: bool = False,
) -> Generator[tuple[Iterate, MonitoredGrid, float], None, None]:
    """Yield each iterate, with the grid and the barrier parameter, until the search is stuck."""
    grid, progress = MonitoredGrid(reduced, mu), _Progress(session, patience)
    start = m.Centre(np.zeros(session.network.good_count), mu, ignore_costs)
    sums.collect(replace(start, primal_regularisation=stepping.PRIMAL_REGULARISATION, present=True))
    checked, most = 0, FIRST_LIMITS
    while True:
        point, system = grid.point(), grid.linearised(fading_slope(mu))
        answer = sums.answer(Question(grid, point, mu, *system, progress.levels, checked))
        iterate = sums.iterate(grid, progress.read(point, mu, answer))
        iterate = replace(iterate, network=session.network)
        if answer.passed and (secured := session.secured(iterate.point, most)):
            yield replace(iterate, stuck=False, ready=False), grid, mu
            session, most = secured, MORE_LIMITS * most
            reduced = ReducedNetwork(session.network)
            new = reduced.limited[reduced.limited >= len(grid.reduced.network.lower)]
            answer = replace(answer, overloaded=np.append(answer.overloaded, new), step=None)
            answer = replace(answer, mu=max(mu, answer.recentred))
        else:
            yield iterate, grid, mu
            if iterate.stuck:
                return

        mu = max(answer.mu, _LEAST_MU)
        if answer.step is None:
            if len(grid.rows) + len(answer.overloaded) > sums.most_rows:
                raise TooManyLines(len(grid.lines) + len(answer.overloaded))
            grid.monitor(answer.overloaded, mu, reduced)
            sums.collect(m.Recentre(mu))
            checked, progress = 0, _Progress(session, patience)
            continue
        # If the search goes on after it claimed an end, the final check may have met an overload.
        ended = iterate.error <= session.tolerance
        checked = answer.passed - 1 if ended else max(checked, answer.passed)
        _, margin = stepping.AFTER_A_CUT_STEP if answer.cut else stepping.AFTER_A_FULL_STEP
        grid.step(answer.step, mu, margin)
        sums.collect(m.Step(np.asarray(answer.step @ grid.rows.factors), mu, margin))


class _Progress:
    """The error since the last re-centring, from the prices, μ and the levels that are passed."""

    def __init__(self, session: Session, patience: int) -> None:
        self._tolerance = session.tolerance
        self._patience, self._final_patience = Patience(patience), Patience(_PATIENCE)
        last = _LAST_LEVEL * session.tolerance
        self.levels = np.append(np.maximum(_EARLY_LEVELS, last), last)
        self._at_nodes = session.market.goods.are(
            Product.ENERGY, Product.WHEELING, Product.RESERVE, Product.PERMIT
        )
        self._undetermined = np.zeros(len(self._at_nodes), bool)
        self._price: Floats | float = np.inf
        self._mu, self._was_near = np.inf, False

    def read(self, point: Point, mu: float, answer: Answer) -> Iterate:
        price, near = point.price, answer.passed == len(self.levels)
        moves: Floats = np.minimum(np.abs(price - self._price) / price_sizes(price), 1.0)
        moves *= self._at_nodes
        if near and self._was_near:
            self._undetermined |= moves > _UNDETERMINED_MOVE

        # Prices move in proportion to μ, so the last step tells how much is still to come.
        to_come = largest(moves) * max(mu / max(self._mu - mu, mu / MOST_TO_COME), LEAST_TO_COME)
        gap = np.append(1.0, self.levels)[answer.passed]
        error = to_come / _PRICE_ERROR if near else max(to_come / _PRICE_ERROR, gap / _LAST_LEVEL)
        stalled = self._patience.exhausted(mu) | (self._final_patience.exhausted(mu) and near)
        if stalled and near:  # at the limit of rounding: let the final check decide
            error = min(error, self._tolerance)
        self._price, self._mu, self._was_near = price, mu, near

        overloaded = bool(len(answer.overloaded))
        stuck = stalled or answer.step is None or largest(price) > _RUNAWAY_PRICE
        undetermined = np.flatnonzero(self._undetermined)
        return Iterate(point, float(error), stuck and not overloaded, not overloaded, undetermined)
