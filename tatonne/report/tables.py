"""Turns what the coordinator and the disclosures hold into pandas tables."""

from collections.abc import Sequence
from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome, Progress
from tatonne.coordinator.market import Market
from tatonne.numerics.arrays import Ints, dot
from tatonne.protocol.messages import Disclosure

_AT_LIMIT = 1e-4  # of the flow
_NOTICEABLE = 1e-5  # of the highest price


def prices(market: Market, outcome: Outcome) -> pd.DataFrame:
    """The price of each good."""
    price = outcome.point.price if outcome.point else np.zeros(0)
    return _goods(market, np.arange(len(price))).assign(price=price)


def dispatch(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Each participant's net supply of each good that it trades."""
    listings = market.listings if outcome.supply else ()
    goods = np.concatenate([np.zeros(0, np.intp), *(listing.goods for listing in listings)])
    table = _goods(market, goods).assign(quantity=np.concatenate(outcome.supply or [np.zeros(0)]))
    table.insert(0, "participant", [each.name for each in listings for _ in each.goods])
    return table


def units(market: Market, disclosures: Sequence[Disclosure | None]) -> pd.DataFrame:
    """The output of each unit whose owner disclosed it."""
    rows = [
        (listing.name, unit, "1", "1", output)
        for listing, disclosure in zip(market.listings, disclosures, strict=True)
        if disclosure
        for unit, output in zip(disclosure.unit, disclosure.output.tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["participant", "unit", "period", "state", "quantity"])


def flows(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Each line's flow, with its limit in that direction."""
    grid, nodes = market.grid, np.array(market.nodes, dtype=object)
    if outcome.point is None or outcome.flows is None:
        flow = shadow_price = np.zeros(0)
        noticeable = 0.0
    else:
        flow, shadow_price = outcome.flows, outcome.point.shadow_price
        noticeable = _NOTICEABLE * max(np.abs(outcome.point.price).max(), 1e-3)
    line = np.arange(len(flow))
    lower, upper = grid.lower[line], grid.upper[line]
    at_limit = np.minimum(flow - lower, upper - flow) <= _AT_LIMIT * np.maximum(np.abs(flow), 1)
    congested = at_limit & (np.abs(shadow_price) > noticeable)
    limit = np.where(np.where(congested, shadow_price, flow) >= 0, upper, lower)
    return pd.DataFrame({
        "line": np.array(grid.names, dtype=object)[line],
        "from_node": nodes[grid.start[line]],
        "to_node": nodes[grid.end[line]],
        "period": "1",
        "state": "1",
        "flow": flow,
        "limit": np.where(np.isfinite(limit), limit, np.nan),
        "price": np.abs(shadow_price),
        "congested": congested,
    })  # fmt: skip


def shortfall(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Where an infeasible market misses, and by how much."""
    missing = outcome.shortfall
    amounts = np.array([missing.unserved, missing.unabsorbed]) if missing else np.zeros((2, 0))
    goods = np.flatnonzero(amounts.any(axis=0))
    return _goods(market, goods).assign(unserved=amounts[0, goods], unabsorbed=amounts[1, goods])


def participants(
    market: Market,
    outcome: Outcome,
    locations: Sequence[tuple[str, int]],
    disclosures: Sequence[Disclosure | None],
) -> pd.DataFrame:
    """Who ran where, and what each earned."""
    rows = []
    for k, (listing, disclosure) in enumerate(zip(market.listings, disclosures, strict=True)):
        revenue = cost = profit = np.nan
        if outcome.point and outcome.supply:
            revenue = dot(outcome.point.price[listing.goods], outcome.supply[k])
        if disclosure:
            cost = disclosure.cost
            profit = np.nan if disclosure.utility is None else revenue - cost + disclosure.utility
        rows.append((listing.name, listing.kind, *locations[k], revenue, cost, profit))
    return pd.DataFrame(rows, columns=["name", "kind", "host", "pid", "revenue", "cost", "profit"])


def history(outcome: Outcome) -> pd.DataFrame:
    """The method's own error as the run went on."""
    columns = [field.name for field in fields(Progress)]
    return pd.DataFrame([asdict(step) for step in outcome.history], columns=columns)


def _goods(market: Market, goods: Ints) -> pd.DataFrame:
    nodes = np.array(market.nodes, dtype=object)
    return pd.DataFrame({"node": nodes[goods], "period": "1", "state": "1"})
