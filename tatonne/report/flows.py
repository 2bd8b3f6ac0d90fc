"""The table of flows, on a grid's lines or a gas network's links."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.grid import Grid
from tatonne.coordinator.loop import Outcome
from tatonne.coordinator.market import Market
from tatonne.coordinator.terms import Links
from tatonne.numerics.arrays import Bools, Floats, largest
from tatonne.protocol.messages import Disclosure

_AT_LIMIT = 1e-4  # of the flow
_NOTICEABLE = 1e-5  # of the highest price

Columns = tuple[Any, ...]  # flow, limit, price, congested


def flows(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> pd.DataFrame:
    """One row for each line or link in each period and state. Lines that are out have none."""
    if outcome.point is None or outcome.flows is None or outcome.supply is None:
        return _table(market, market.grid, (*[np.zeros(0)] * 3, np.zeros(0, bool)))
    tables, first = [], 0
    noticeable = _NOTICEABLE * max(largest(outcome.point.price), 1e-3)
    if market.links.names:
        on_links = _on_links(market, outcome.point.price, outcome.supply, disclosures)
    for k, certain in enumerate(map(market.in_state, market.states)):
        if market.links.names:
            tables.append(_table(certain, market.links, tuple(column[k] for column in on_links)))
        else:
            flow, shadow_price = outcome.flows[first:], outcome.point.shadow_price[first:]
            tables.append(
                _table(certain, certain.grid, _on_lines(certain, flow, shadow_price, noticeable))
            )
            first += len(tables[-1]) + certain.free_variables
    return pd.concat(tables, ignore_index=True)


def _table(market: Market, edges: Grid | Links, columns: Columns) -> pd.DataFrame:
    flow, limit, price, congested = columns
    period, edge = np.divmod(np.arange(len(flow)), max(len(edges.names), 1))
    nodes, hours = np.array(market.nodes, dtype=object), market.hours[period]
    return pd.DataFrame({
        "line": np.array(edges.names, dtype=object)[edge],
        "from_node": nodes[edges.start[edge]],
        "to_node": nodes[edges.end[edge]],
        "period": np.array(market.periods, dtype=object)[period],
        "state": market.states[0].name,
        "flow": flow / hours,
        "limit": np.where(np.isfinite(limit), limit / hours, np.nan),
        "price": price,
        "congested": congested,
    })  # fmt: skip


def _on_lines(market: Market, flow: Floats, shadow_price: Floats, noticeable: float) -> Columns:
    """A line is congested if it is at a limit that has a price."""
    lower, upper = (np.kron(market.hours, end) for end in (market.grid.lower, market.grid.upper))
    flow, shadow_price = flow[: len(lower)], shadow_price[: len(lower)]  # the others follow
    congested = _is_full(flow, np.minimum(flow - lower, upper - flow))
    congested &= np.abs(shadow_price) > noticeable
    limit = np.where(np.where(congested, shadow_price, flow) >= 0, upper, lower)
    return flow, limit, np.abs(shadow_price), congested


def _on_links(
    market: Market, price: Floats, supply: list[Floats], disclosures: Sequence[Disclosure | None]
) -> Columns:
    """A link's capacity is private, so its congestion is known only from its TSO's disclosure."""
    flow, limit = np.zeros(market.goods), np.full(market.goods, np.inf)
    for listing, sold, disclosure in zip(market.listings, supply, disclosures, strict=True):
        if listing.kind == "tso":
            flow[listing.goods] = sold
            if disclosure and disclosure.capacity is not None:
                limit[listing.goods] = disclosure.capacity
    goods = np.arange(market.goods).reshape(-1, market.places)[:, len(market.nodes) :]
    goods = goods.reshape(len(market.states), -1)
    return flow[goods], limit[goods], price[goods], _is_full(flow, limit - flow)[goods]


def _is_full(flow: Floats, room: Floats) -> Bools:
    return room <= _AT_LIMIT * np.maximum(np.abs(flow), 1)
