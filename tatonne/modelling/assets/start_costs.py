"""What each start of a committable unit costs, given the unit's earlier stops.

A start falls into a category by its time off: the hottest costs `start_up_cost`, and each row of
`start_up_costs` begins a colder one. With a `hot_start_lag`, the rule is that of PGLib-UC's model
instead. A start pays the cheapest category that is open to it. The coldest always is. Any other,
from its own lag to the next category's, is open

- in a period that ends before the next lag: if the time off before the horizon plus the time
  until the start is less than that lag, whatever the unit did meanwhile (equation 7);
- later: if any stop within the horizon lies between the two lags before the start (equation 15).
"""

from collections.abc import Sequence

import numpy as np

from tatonne.modelling.assets.commitment import Commitment, StartUpCost
from tatonne.modelling.horizon import Horizon
from tatonne.numerics.arrays import Floats, Ints

MOMENT = 1e-9  # hours: times that differ by less are the same


class StartCosts:
    """A unit's start-up costs, as a full cost in each period less a refund for a recent stop."""

    def __init__(self, terms: Commitment, colder: Sequence[StartUpCost], horizon: Horizon) -> None:
        colder = sorted(colder, key=lambda row: row.hours_off)
        self._terms, self._end = terms, np.cumsum(horizon.hours)
        self._begin = self._end - horizon.hours
        self.lags = np.array([row.hours_off for row in colder])
        """The time off at which each category but the coldest ends."""
        hottest = horizon.series(terms, "start_up_cost")
        self.costs = np.array([hottest, *(np.full(len(horizon), row.cost) for row in colder)])
        """By category and period."""
        self.full: Floats = self.costs[-1]
        """In each period, the cost of a start that is matched with no stop."""
        self.shares_stops = (terms.hot_start_lag or 0.0) > terms.min_down_time
        """Whether a stop can earn a refund for a start other than the next one."""
        if terms.hot_start_lag is not None:
            before = 0.0 if terms.initially_on else terms.initial_hours
            category = self._category(np.maximum(self._end, before + self._begin))
            self.full = self.costs[category, np.arange(len(horizon))]

    def refunds(self, start: Ints, stop: Ints) -> Floats:
        """What a start in each of these periods saves by a stop in the period beside it. The stop
        before the horizon is numbered as one more period."""
        terms = self._terms
        off = self._begin[start] - np.append(self._begin, -terms.initial_hours)[stop]
        category = self._category(off)
        counts = off + MOMENT >= terms.min_down_time
        if terms.hot_start_lag is not None:
            counts &= (stop < len(self._begin)) & (off + MOMENT >= terms.hot_start_lag)
            counts &= category < self._category(self._end[start])
        return np.where(counts, self.full[start] - self.costs[category, start], 0.0)

    def _category(self, hours_off: Floats) -> Ints:
        return np.searchsorted(self.lags, hours_off + MOMENT)
