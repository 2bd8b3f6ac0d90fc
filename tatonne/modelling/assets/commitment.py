"""The tables that make a generator committable, and what each of its starts costs."""

from collections.abc import Sequence
from math import inf

import numpy as np

from tatonne.modelling.horizon import Horizon
from tatonne.modelling.schema.base import Finite, Limit, Name, Row, column, secret
from tatonne.numerics.arrays import Floats, Ints

MOMENT = 1e-9  # hours: times that differ by less are the same


class Commitment(Row):
    """Makes a generator committable: it is either off, or runs between its `min_output` and its
    `max_output`. It pays its `fixed_cost` only while it runs."""

    table, key, kinds, since = "commitment", ("unit",), ("grid",), 3
    unit: Name = column("The generator's name.")
    no_load_cost: Finite = secret(
        "A cost of each hour on, besides the generator's `fixed_cost`.", 0.0, "$/h", varies=True
    )
    start_up_cost: Finite = secret("The cost of each start.", 0.0, "$", ge=0, varies=True)
    shut_down_cost: Finite = secret(
        "The cost of each stop, paid in the first period off.",
        0.0,
        "$",
        ge=0,
        rare=True,
        varies=True,
    )
    min_up_time: Finite = secret("How long the unit must stay on after a start.", 0.0, "h", ge=0)
    min_down_time: Finite = secret("How long the unit must stay off after a stop.", 0.0, "h", ge=0)
    start_up_limit: Limit = secret("The maximum output in the period of a start.", inf, "MW", ge=0)
    shut_down_limit: Limit = secret(
        "The maximum output in the period before a stop.", inf, "MW", ge=0
    )
    initially_on: bool = secret("Whether the unit is on before the first period.", False)
    initial_hours: Limit = secret(
        "How long the unit has been on, or off, before the first period.", inf, "h", ge=0
    )
    must_run: bool = secret("Whether the unit must be on in every period.", False)
    available: Finite = secret(
        "The unit must be off in the periods in which this is 0.",
        1.0,
        ge=0,
        le=1,
        rare=True,
        varies=True,
    )
    start_up_floor: Finite = secret(
        "The minimum output in the period of a start.", 0.0, "MW", ge=0, rare=True, varies=True
    )
    shut_down_floor: Finite = secret(
        "The minimum output in the period before a stop.", 0.0, "MW", ge=0, rare=True, varies=True
    )
    ramps_from_minimum: bool = secret(
        "Whether ramp limits also apply to a start or a stop, as a move from or to `min_output`.",
        False,
        rare=True,
    )
    hot_start_lag: Finite | None = secret(
        "If given, `start_up_cost` and the unit's `start_up_costs` are PGLib-UC's start-up "
        "categories, and this is the lag of the first.",
        None,
        "h",
        ge=0,
        rare=True,
    )


class StartUpCost(Row):
    """Start-up costs that rise as a unit cools. After a shorter time off than in any of its rows, a
    unit pays the `start_up_cost` of `commitment`."""

    table, key, kinds, since = "start_up_costs", ("unit", "hours_off"), ("grid",), 3
    unit: Name = column("The name of a generator in `commitment`.")
    hours_off: Finite = secret("The time off from which this row's cost applies.", unit="h", gt=0)
    cost: Finite = secret(
        "The cost of a start after at least `hours_off` hours off.", unit="$", ge=0
    )


class StartCosts:
    """A unit's start-up costs, as a full cost in each period less a refund for a recent stop.

    A start falls into a category by its time off: the hottest costs `start_up_cost`, and each row
    of `start_up_costs` begins a colder one. With a `hot_start_lag`, the rule is that of PGLib-UC's
    model instead. A start pays the cheapest category that is open to it. The coldest always is. Any
    other, from its own lag to the next category's, is open

    - in a period that ends before the next lag: if the time off before the horizon plus the time
      until the start is less than that lag, whatever the unit did meanwhile (equation 7);
    - later: if any stop within the horizon lies between the two lags before the start (equation
      15).
    """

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
