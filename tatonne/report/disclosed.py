"""The tables that come from participants' disclosures. One that declines has no rows in them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats
from tatonne.protocol.messages import Disclosure
from tatonne.report.tables import Described, from_rows, joined

SERIES_COLUMNS = ("participant", "series", "period", "state", "value")
_LABELS = ("node", "carrier")
_UNIT_COLUMNS = (
    *("participant", "unit", "period", "state", "quantity", "level"),
    *(*_LABELS, "capacity", "marginal_cost"),
)


def units(market: Market, disclosures: Sequence[Disclosure | None]) -> pd.DataFrame:
    """Each unit's output, capacity and marginal cost in each period, and a store's level, gross
    charge and gross discharge."""
    states, periods = len(market.states), len(market.periods)
    labels: list[tuple[object, ...]] = []
    own: list[Described] = []
    places, numbers = [], []
    for listing, told in zip(market.listings, disclosures, strict=True):
        if not (told and told.unit):
            continue
        shape = (states, len(told.unit), periods)
        state, unit, period = np.indices(shape).reshape(3, -1)
        places.append([state, len(labels) + unit, period])
        given = (told.output, _levels(told, shape), told.unit_capacity, told.marginal_cost)
        known = [np.full(len(unit), np.nan) if each is None else each for each in given]
        numbers.append([*known, *_gross_flows(market, told, shape)])
        for name in told.unit:
            columns = dict(told.attributes.get(name, {}))
            labels.append((listing.name, name, *(columns.pop(key, None) for key in _LABELS)))
            own.append(columns)
    if not labels:
        return pd.DataFrame(columns=_UNIT_COLUMNS)

    state, unit, period = np.hstack(places)
    quantity, level, capacity, marginal_cost, charge, discharge = np.hstack(numbers)
    owner, names, node, carrier = np.array(labels, object)[unit].T
    period_names = np.array(market.periods, object)[period]
    state_names = np.array(market.goods.states, object)[state]
    capacity = np.where(np.isfinite(capacity), capacity, np.nan)
    values = (owner, names, period_names, state_names, quantity, level)
    table = dict(zip(_UNIT_COLUMNS, (*values, node, carrier, capacity, marginal_cost), strict=True))
    if any(told and told.store for told in disclosures):
        table |= {"charge": charge, "discharge": discharge}
    return joined(pd.DataFrame(table), own, unit)


def series(market: Market, disclosures: Sequence[Disclosure | None]) -> pd.DataFrame:
    """What users' own participants report, in each period and state."""
    times = [(period, state.name) for state in market.states for period in market.periods]
    rows = [
        (listing.name, name, *time, value)
        for listing, told in zip(market.listings, disclosures, strict=True)
        for name, values in (told.series.items() if told else ())
        for time, value in zip(times, values.tolist(), strict=True)
    ]
    return from_rows(rows, SERIES_COLUMNS, "value")


def leg_flows(
    market: Market, told: Disclosure
) -> Iterator[tuple[tuple[str, str, str], Floats, Floats]]:
    """Each leg of a store or a converter, with what it takes and gives by state and period."""
    if told.taken is not None and told.given is not None:
        shape = (len(market.states), len(told.legs), len(market.periods))
        taken, given = (each.reshape(shape).swapaxes(0, 1) for each in (told.taken, told.given))
        yield from zip(told.legs, taken, given, strict=True)


def _gross_flows(market: Market, told: Disclosure, shape: tuple[int, int, int]) -> Floats:
    """The charge and the discharge at the node, each laid out like `output`, with NaN for a unit
    that is no store. A negative discharge is a charge, and the other way round."""
    gross, number = np.full((2, *shape), np.nan), {name: k for k, name in enumerate(told.unit)}
    for (unit, start, end), taken, given in leg_flows(market, told):
        if unit in number and not (start and end):
            output, so_far = -taken if start else given, np.nan_to_num(gross[:, :, number[unit]])
            gross[:, :, number[unit]] = so_far + np.maximum([-output, output], 0.0)
    return gross.reshape(2, -1)


def _levels(told: Disclosure, shape: tuple[int, int, int]) -> Floats:
    """Laid out like `output`, with NaN for a unit that is no store."""
    levels = np.full(shape, np.nan)
    if told.level is not None:
        by_store = told.level.reshape(shape[0], -1, shape[2]).swapaxes(0, 1)
        stored = dict(zip(told.store, by_store, strict=True))
        for k, name in enumerate(told.unit):
            levels[:, k] = stored.get(name, np.nan)
    return levels.ravel()
