"""Turns what the coordinator holds into pandas tables."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome, Progress
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints, no_indices

PERIOD_COLUMNS = ("period", "time", "hours")
PRICE_HISTORY_COLUMNS = ("round", "node", "period", "state", "price")

Described = Mapping[str, str | bool | int | float]

_PREFIX = "own_"  # for a column whose name the table uses itself
_INT64 = range(-(2**63), 2**63)


def from_rows(rows: Sequence[Any], columns: tuple[str, ...], *floats: str) -> pd.DataFrame:
    """A table whose columns `floats` have that type even without rows. Most tables of a result are
    empty, and pandas copies an empty one far faster than it makes one."""
    if not rows:
        return _empty(columns, floats).copy()
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(floats, float))


@cache
def _empty(columns: tuple[str, ...], floats: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame([], columns=columns).astype(dict.fromkeys(floats, float)).copy()


def prices(market: Market, price: Floats) -> pd.DataFrame:
    """The price of energy at each node, and any difference from the price that is paid there."""
    goods = _quoted(market, price, Product.ENERGY)
    settled_at = market.goods.settled_at
    table = places(market, goods).assign(price=price[settled_at[goods]])
    if (settled_at != np.arange(len(settled_at))).any():
        table["congestion"] = price[goods] - price[settled_at[goods]]
    return table


def states(market: Market) -> pd.DataFrame:
    """Each state's probability."""
    names = [state.name for state in market.states]
    return pd.DataFrame({"state": names, "probability": market.probabilities})


def periods(market: Market) -> pd.DataFrame:
    """Each period's length, its start as ISO text if it has one, and its own columns."""
    described = market.attributes.get("periods", {})
    own = [dict(described.get(name, {})) for name in market.periods]
    times = [columns.pop("time", None) for columns in own]
    table = dict(zip(PERIOD_COLUMNS, (market.periods, times, market.hours), strict=True))
    return joined(pd.DataFrame(table), own, np.arange(len(own)))


def blocks(market: Market) -> tuple[str, ...]:
    """The blocks of periods by which energy is sold: none, if it is sold by period."""
    times = np.unique(market.goods.time[market.goods.are(Product.ENERGY)])
    return tuple(market.goods.times[time] for time in times[times >= len(market.periods)])


def expected(market: Market, prices: pd.DataFrame, place: str) -> pd.DataFrame:
    """The mean over the states of the price at each place in each period."""
    if len(market.states) == 1 or prices.empty:
        return prices[[place, "period", "price"]].copy()
    probability = prices["state"].map({state.name: state.probability for state in market.states})
    weighted = prices.assign(price=prices["price"] * probability.astype(float))
    return weighted.groupby([place, "period"], sort=False)[["price"]].sum().reset_index()


def fees(market: Market, price: Floats) -> pd.DataFrame:
    """The wheeling fees of a time-of-use market."""
    goods = _quoted(market, price, Product.WHEELING)
    return places(market, goods).assign(fee=price[goods])


def dispatch(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Each participant's net supply at each node where it trades."""
    names, goods, supply = trades(market, outcome)
    product = market.goods.product[goods]
    at_node = (product == Product.ENERGY) | ((product == Product.POOL) & (supply != 0))
    goods = goods[at_node]
    table = places(market, goods).assign(quantity=supply[at_node] / market.goods.hours[goods])
    table.insert(0, "participant", names[at_node])
    return table


def shortfall(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Where an infeasible market misses, and by how much."""
    missing = outcome.shortfall
    amounts = np.array([missing.unserved, missing.unabsorbed]) if missing else np.zeros((2, 0))
    goods = np.flatnonzero(amounts.any(axis=0))
    unserved, unabsorbed = amounts[:, goods] / market.goods.hours[goods]
    return places(market, goods).assign(unserved=unserved, unabsorbed=unabsorbed)


def history(outcome: Outcome) -> pd.DataFrame:
    """The method's own error as the run went on."""
    columns = [field.name for field in fields(Progress)]
    if not any(step.stage for step in outcome.history):
        columns.remove("stage")
    return pd.DataFrame([asdict(step) for step in outcome.history], columns=columns)


def price_history(market: Market, outcome: Outcome) -> pd.DataFrame:
    """The rows of `prices` after each round that was kept."""
    goods, steps = outcome.price_history.goods, outcome.price_history.steps
    rounds = np.repeat(np.array([step.round for step in steps], np.int64), len(goods))
    labels = (np.tile(column, len(steps)) for column in _labels(market, goods).values())
    price = np.concatenate([np.zeros(0), *(step.price for step in steps)])
    columns = zip(PRICE_HISTORY_COLUMNS, (rounds, *labels, price), strict=True)
    return pd.DataFrame(dict(columns), copy=False)


def trades(market: Market, outcome: Outcome) -> tuple[Any, Ints, Floats]:
    """The participant, the good and the net supply of every trade."""
    listings = market.listings if outcome.supply else ()
    names = np.array([each.name for each in listings], dtype=object)
    goods = np.concatenate([np.zeros(0, np.intp), *(each.goods for each in listings)])
    supply = np.concatenate(outcome.supply or [np.zeros(0)])
    return np.repeat(names, [len(each.goods) for each in listings]), goods, supply


def _quoted(market: Market, price: Floats, product: Product) -> Ints:
    """The goods of this product whose prices a result lists: none, if it has no prices."""
    quoted = market.goods.quoted if len(price) else no_indices()
    return quoted[market.goods.product[quoted] == product]


def places(market: Market, goods: Ints) -> pd.DataFrame:
    """The node, period and state of each of these goods."""
    return pd.DataFrame(_labels(market, goods))


def _labels(market: Market, goods: Ints) -> dict[str, Any]:
    table = market.goods
    return {
        "node": np.array(table.locations, object)[table.location[goods]],
        "period": np.array(table.times, object)[table.time[goods]],
        "state": np.array(table.states, object)[table.state[goods]],
    }


def with_own_columns(
    table: pd.DataFrame,
    key: str,
    described: Mapping[str, Described],
    reserved: Collection[str] = (),
) -> pd.DataFrame:
    """With the columns of the row that `key` names. `reserved` are names that it may have later."""
    if not described:
        return table
    row, names = pd.factorize(table[key])
    return joined(table, [described.get(name, {}) for name in names], row, reserved)


def joined(
    table: pd.DataFrame, described: Sequence[Described], row: Any, reserved: Collection[str] = ()
) -> pd.DataFrame:
    """With the columns of `described[row[k]]` after those of its k-th row."""
    names = dict.fromkeys(name for each in described for name in each)
    taken, columns = {*table.columns, *reserved}, {}
    for name in names:
        title = name
        while title in taken or (title != name and title in names):
            title = _PREFIX + title
        taken.add(title)
        columns[title] = _column(each.get(name) for each in described)[row]
    return pd.concat([table, pd.DataFrame(columns)], axis=1) if columns else table


def _column(cells: Iterable[Any]) -> Any:
    """Of the one type that its values have. Gaps do not turn whole numbers or flags into floats."""
    values = list(cells)
    given = [value for value in values if value is not None]
    types, has_gaps = set(map(type, given)), len(given) < len(values)
    if types == {bool}:
        return pd.array(values, "boolean") if has_gaps else np.array(values)
    if types == {int} and all(value in _INT64 for value in given):
        return pd.array(values, "Int64") if has_gaps else np.array(values, np.int64)
    return np.array(values, float if types in ({float}, {int, float}) else object)
