"""Dantzig-Wolfe decomposition of variational inequalities.

The algorithms of sections 3.1 to 3.3 and 4.2 of Çelebi and Fuller, "Master problem
approximations in Dantzig–Wolfe decomposition of variational inequality problems with applications
to two energy market models". Each participant is a subproblem.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.dantzig_wolfe.decomposition import Decomposition
from tatonne.coordinator.session import Iterate, Patience, Session, Stalled
from tatonne.coordinator.verdict import turnover
from tatonne.market.support import QUADRATIC, Feature, Support
from tatonne.numerics.arrays import dot, largest, no_indices
from tatonne.options import DantzigWolfeOptions

_MOST_REPEATS = 20  # of a master without new columns
_PATIENCE = 100  # iterations without a halving of the error, after which the run has stalled
_GAP_WEIGHT = 1e4  # the error of prices is about √gap, so the gap must be well within the tolerance
_GAP_AT_REST = 100  # a gap that has stopped falling will do at the tolerance divided by this
_COST_GROWTH = 10  # of the artificial cost, once artificial variables cost this many gaps
_RUNAWAY_COST = 1e6  # at this artificial cost feasibility is tested, and at its square the run ends
_AT_COST = 0.99  # a price this near the artificial cost is set by an artificial variable


class DantzigWolfe(Method, DantzigWolfeOptions):
    """Participants propose at the master's prices, and the master combines their proposals."""

    name: ClassVar[str] = "dantzig-wolfe"
    summary: ClassVar[str] = "a master problem mixes proposals; any convex costs; discloses them"
    max_rounds: ClassVar[int] = 2000
    support = Support(name, QUADRATIC | {Feature.FORWARD_GAME})

    def search(self, session: Session) -> Iterator[Iterate]:
        run, patience = Decomposition(self, session), Patience(_PATIENCE)
        artificial_cost, last_gap, repeats = self.artificial_cost, np.inf, 0
        undetermined, tested = no_indices(), False
        while True:
            any_new = run.take_proposals()
            found, approximation_error = run.solve_master(artificial_cost)
            moves = run.ask_for_proposals(found)

            # The two-part test of section 3.2.1. For the exact master, the second part is zero.
            gap = -sum(map(dot, run.reduced_costs(), moves))
            extra = sum(map(dot, approximation_error, moves))
            volume = np.sum([np.abs(pool.supply()) for pool in run.pools], axis=0)
            relative_gap = max(gap, extra, 0.0) / turnover(
                run.point.price, volume, session.price_ceiling
            )
            artificial = largest(found.artificial) / max(largest(volume), 1.0)
            artificial_price = largest(found.duals) > _AT_COST * artificial_cost
            at_rest = gap >= last_gap and relative_gap < session.tolerance / _GAP_AT_REST
            error, last_gap = max(relative_gap * (1 if at_rest else _GAP_WEIGHT), artificial), gap
            ready = error <= session.tolerance and not artificial_price
            if ready and not tested:
                undetermined, tested = run.undetermined_goods(artificial_cost), True
                ready = not len(undetermined)
            if ready:
                run.hand_out_weights()

            # Artificial variables that no proposal could replace are too cheap.
            spent = artificial_cost * np.abs(found.artificial).sum()
            priced_out = (
                gap < spent / _COST_GROWTH or relative_gap * _GAP_WEIGHT <= session.tolerance
            )
            if too_cheap := artificial_price and priced_out:
                artificial_cost *= _COST_GROWTH
            point = replace(run.point, price=run.point.price[: session.network.good_count])
            stuck = too_cheap and artificial_cost >= _RUNAWAY_COST
            yield Iterate(point, error, stuck, ready, undetermined)
            repeats = 0 if any_new or too_cheap else repeats + 1
            if artificial_cost > _RUNAWAY_COST**2:
                raise Stalled("prices grow without bound")
            if patience.exhausted(error) or repeats > _MOST_REPEATS:
                raise Stalled("the proposals no longer improve the master's solution")
