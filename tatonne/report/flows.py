"""The table of flows, on the grid's lines and on links whose transport is a good."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome
from tatonne.market.goods import Product
from tatonne.market.grid import Grid
from tatonne.market.market import Market
from tatonne.market.terms import Links
from tatonne.numerics.arrays import Bools, Floats, Ints, largest, no_indices
from tatonne.protocol.messages import Disclosure
from tatonne.protocol.stepping import FREE

_AT_LIMIT = 1e-4  # of the flow, or of the base quantity if larger: less room counts as none
_NOTICEABLE = 1e-5  # of the highest price: a smaller shadow price counts as zero


def flows(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> pd.DataFrame:
    """One row for each line or link in each period and state. Lines that are out have none."""
    if not market.goods.are(Product.TRANSPORT).any():
        return _on_lines(market, outcome)
    tables = [_on_lines(market, outcome), _on_links(market, outcome, disclosures)]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _on_lines(market: Market, outcome: Outcome) -> pd.DataFrame:
    """A line is congested if it is at a limit that has a price, and is not idle."""
    grid, network, point = market.grid, outcome.network, outcome.point
    if not (network and point and outcome.supply and outcome.flows is not None):
        return _no_rows(market)
    rows = np.flatnonzero(network.line >= 0)
    line, period = network.line[rows], network.period[rows]
    flow, shadow_price = outcome.flows[rows], point.shadow_price[rows]
    # A soft limit, which may be exceeded at the overload cost, has a row of its own.
    priced = (network.line < 0) & (network.outage < 0) & np.isin(network.element, line)
    shape = (len(market.states), len(market.periods), len(grid.names))
    of_rows, of_priced = [
        np.ravel_multi_index((network.state[k], network.period[k], network.element[k]), shape)
        for k in (rows, priced)
    ]
    shadow_price[np.searchsorted(of_rows, of_priced)] += point.shadow_price[priced]
    lower, upper = (market.hours[period] * end[line] for end in (grid.lower, grid.upper))
    congested = is_full(flow, np.minimum(flow - lower, upper - flow), outcome)
    congested &= has_a_price(shadow_price, outcome)
    limit = np.where(np.where(congested, shadow_price, flow) >= 0, upper, lower)
    congested &= ~is_idle(flow, limit, outcome)
    table = _table(market, grid, (line, period, network.state[rows]), flow, limit)
    return table.assign(price=np.abs(shadow_price), congested=congested)


def _on_links(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> pd.DataFrame:
    """A link's capacity is private, so its congestion is known only from its TSO's disclosure."""
    if not (outcome.point and outcome.supply):
        return _no_rows(market)
    goods = market.goods
    sold, capacity = np.zeros(len(goods)), np.full(len(goods), np.inf)
    for listing, supply, told in zip(market.listings, outcome.supply, disclosures, strict=True):
        sold[listing.goods] += np.maximum(supply, 0.0)
        if told and told.capacity is not None:
            capacity[listing.goods] = told.capacity
    rows = np.flatnonzero(goods.are(Product.TRANSPORT))
    labels = (goods.location[rows] - len(market.nodes), goods.time[rows], goods.state[rows])
    flow, limit = sold[rows], capacity[rows]
    table = _table(market, market.links, labels, flow, limit)
    congested = is_full(flow, limit - flow, outcome) & ~is_idle(flow, limit, outcome)
    return table.assign(price=outcome.point.price[rows], congested=congested)


def _no_rows(market: Market) -> pd.DataFrame:
    nothing = np.zeros(0)
    table = _table(market, market.grid, (no_indices(),) * 3, nothing, nothing)
    return table.assign(price=nothing, congested=np.zeros(0, bool))


def _table(
    market: Market, edges: Grid | Links, labels: Sequence[Ints], flow: Floats, limit: Floats
) -> pd.DataFrame:
    edge, period, state = labels
    nodes, hours = np.array(market.nodes, dtype=object), market.hours[period]
    return pd.DataFrame({
        "line": np.array(edges.names, dtype=object)[edge],
        "from_node": nodes[edges.start[edge]],
        "to_node": nodes[edges.end[edge]],
        "period": np.array(market.periods, dtype=object)[period],
        "state": np.array(market.goods.states, dtype=object)[state],
        "flow": flow / hours,
        "limit": np.where(np.isfinite(limit), limit / hours, np.nan),
    })  # fmt: skip


def has_a_price(shadow_price: Floats, outcome: Outcome) -> Bools:
    """Whether each shadow price is too large to be a method's numerical error."""
    assert outcome.point
    highest = max(largest(outcome.point.price), FREE * outcome.base.price)
    return np.abs(shadow_price) > _NOTICEABLE * highest


def is_idle(flow: Floats, limit: Floats, outcome: Outcome) -> Bools:
    """Whether each flow rests at a limit of zero, as on a one-way line that nobody uses. That limit
    may have a shadow price, but it is no congestion."""
    return (limit == 0) & is_full(flow, np.abs(flow), outcome)


def is_full(flow: Floats, room: Floats, outcome: Outcome) -> Bools:
    """Whether each flow has next to no room left."""
    return room <= _AT_LIMIT * np.maximum(np.abs(flow), outcome.base.quantity)
