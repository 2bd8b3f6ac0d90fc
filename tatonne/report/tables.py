"""Turns what the coordinator and the disclosures hold into pandas tables."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome, Progress
from tatonne.coordinator.market import Market
from tatonne.numerics.arrays import Bools, Floats, Ints, dot
from tatonne.protocol.messages import Disclosure


def prices(market: Market, price: Floats) -> pd.DataFrame:
    """The price of energy at each node. Off a grid, there is one only where somebody trades."""
    goods = np.flatnonzero(_is_energy(market, np.arange(len(price))))
    if (
        market.links.names
        or market.blocks.names
        or any(each.kind == "region" for each in market.listings)
    ):
        goods = np.intersect1d(goods, np.concatenate([each.goods for each in market.listings]))
    settled = paid(market, price)
    table = places(market, goods).assign(price=settled[goods])
    return table.assign(congestion=(price - settled)[goods]) if market.single_price else table


def fees(market: Market, price: Floats) -> pd.DataFrame:
    """The wheeling fees of a time-of-use market."""
    goods = np.flatnonzero(~_is_energy(market, np.arange(len(price))) & bool(market.blocks.names))
    return places(market, goods).assign(fee=price[goods])


def dispatch(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Each participant's net supply at each node where it trades."""
    names, goods, supply = _trades(market, outcome)
    at_node = _is_energy(market, goods)
    if market.single_price:
        at_node |= supply != 0  # demand, which buys at the hub
    goods = goods[at_node]
    table = places(market, goods).assign(quantity=supply[at_node] / _hours(market, goods))
    table.insert(0, "participant", names[at_node])
    return table


def units(market: Market, disclosures: Sequence[Disclosure | None]) -> pd.DataFrame:
    """The output of each unit whose owner disclosed it, and a store's level after each period."""
    rows, periods = [], len(market.periods)
    for listing, disclosure in zip(market.listings, disclosures, strict=True):
        if disclosure:
            stored = () if disclosure.level is None else disclosure.level.reshape(-1, periods)
            levels, none = dict(zip(disclosure.store, stored, strict=True)), [np.nan] * periods
            outputs = disclosure.output.reshape(-1, periods).tolist()
            for unit, output in zip(disclosure.unit, outputs, strict=True):
                series = zip(market.periods, output, levels.get(unit, none), strict=True)
                rows += [(listing.name, unit, period, "1", *values) for period, *values in series]
    columns = ["participant", "unit", "period", "state", "quantity", "level"]
    return pd.DataFrame(rows, columns=columns)


def shortfall(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Where an infeasible market misses, and by how much."""
    missing = outcome.shortfall
    amounts = np.array([missing.unserved, missing.unabsorbed]) if missing else np.zeros((2, 0))
    goods = np.flatnonzero(amounts.any(axis=0))
    unserved, unabsorbed = amounts[:, goods] / _hours(market, goods)
    return places(market, goods).assign(unserved=unserved, unabsorbed=unabsorbed)


def contributors(market: Market, summed: bool) -> pd.DataFrame:
    """How many participants each sum hides, and how many of those respond to price."""
    goods = np.concatenate([each.goods for each in market.listings])
    count = np.bincount(goods, minlength=market.goods) * summed
    goods = np.flatnonzero(count)
    responsive = market.traders()[goods].astype(int)
    return places(market, goods).assign(contributors=count[goods], responsive=responsive)


def participants(
    market: Market,
    outcome: Outcome,
    locations: Sequence[tuple[str, int]],
    disclosures: Sequence[Disclosure | None],
) -> pd.DataFrame:
    """Who ran where, and what each earned."""
    rows, price = [], paid(market, outcome.point.price if outcome.point else np.zeros(0))
    for k, (listing, disclosure) in enumerate(zip(market.listings, disclosures, strict=True)):
        revenue = cost = profit = np.nan
        if outcome.point and outcome.supply:
            revenue = dot(price[listing.goods], outcome.supply[k])
        if disclosure:
            cost = disclosure.cost
            profit = revenue - cost + disclosure.utility if disclosure.valued else np.nan
        rows.append((listing.name, listing.kind, *locations[k], revenue, cost, profit))
    return pd.DataFrame(rows, columns=["name", "kind", "host", "pid", "revenue", "cost", "profit"])


def history(outcome: Outcome) -> pd.DataFrame:
    """The method's own error as the run went on."""
    columns = [field.name for field in fields(Progress)]
    return pd.DataFrame([asdict(step) for step in outcome.history], columns=columns)


def _trades(market: Market, outcome: Outcome) -> tuple[Any, Ints, Floats]:
    """The participant, the good and the net supply of every trade."""
    listings = market.listings if outcome.supply else ()
    names = np.array([each.name for each in listings], dtype=object)
    goods = np.concatenate([np.zeros(0, np.intp), *(each.goods for each in listings)])
    supply = np.concatenate(outcome.supply or [np.zeros(0)])
    return np.repeat(names, [len(each.goods) for each in listings]), goods, supply


def paid(market: Market, price: Floats) -> Floats:
    """What each good is settled at."""
    if not market.single_price:
        return price
    return np.repeat(price[market.hub :: market.places], market.places)


def _is_energy(market: Market, goods: Ints) -> Bools:
    """Whether each good is energy at a node, and not transport or the hub's."""
    time, place = market.locate(goods)
    return time >= len(market.periods) if market.blocks.names else place < len(market.nodes)


def _hours(market: Market, goods: Ints) -> Floats:
    return market.durations[market.locate(goods)[0]]


def places(market: Market, goods: Ints) -> pd.DataFrame:
    """The node, period and state of each of these goods."""
    period, place = market.locate(goods)
    names = np.array([*market.nodes, *market.other_places], object)
    periods = np.array(market.times, dtype=object)
    return pd.DataFrame({"node": names[place], "period": periods[period], "state": "1"})
