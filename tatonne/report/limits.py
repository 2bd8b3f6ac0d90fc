"""The limits that bind in a market with security rules, and the parts of each nodal price."""

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.numerics.sparse import islands
from tatonne.report.flows import has_a_price, is_full, is_idle
from tatonne.report.tables import from_rows, places

COLUMNS = {
    "limits": ("kind", "name", "outage", "period", "state", "flow", "limit", "overload", "price"),
    "price_components": ("node", "period", "state", "price", "energy", "congestion"),
}


def binding_limits(market: Market, outcome: Outcome) -> pd.DataFrame:
    """The limits with a shadow price, the highest first. `flow` is the post-contingency flow."""
    network, point, security = outcome.network, outcome.point, market.security
    if not (security and network and point and outcome.status == "converged"):
        return from_rows([], COLUMNS["limits"])
    lines, shadow_price = len(market.grid.names), point.shadow_price
    is_limit = (network.element >= 0) & (np.isfinite(network.lower) | np.isfinite(network.upper))
    limit = np.where(shadow_price >= 0, network.upper, network.lower)
    flow = overload = np.full(len(limit), np.nan)
    binds = is_limit & has_a_price(shadow_price, outcome)
    if outcome.flows is not None:  # a sealed run has them only from a disclosure
        flow = network.physical_flows(point)
        room = np.minimum(flow - network.lower, network.upper - flow)
        binds &= is_full(flow, room, outcome)
        is_intact_line = (network.element < lines) & (network.outage < 0)
        binds &= ~(is_intact_line & is_idle(flow, limit, outcome))
        overload = np.where(is_full(flow, -room, outcome), 0.0, -room)
    rows = np.flatnonzero(binds)
    rows = rows[np.argsort(-np.abs(shadow_price[rows]), kind="stable")]
    names = np.array([*market.grid.names, *security.interfaces, None], object)
    hours = market.hours[network.period[rows]]
    return pd.DataFrame({
        "kind": np.where(network.element[rows] < lines, "line", "interface").astype(object),
        "name": names[network.element[rows]],
        "outage": pd.Series(names[network.outage[rows]], dtype=object),
        "period": np.array(market.periods, object)[network.period[rows]],
        "state": np.array(market.goods.states, object)[network.state[rows]],
        "flow": flow[rows] / hours,
        "limit": limit[rows] / hours,
        "overload": overload[rows] / hours,
        "price": np.abs(shadow_price[rows]),
    })  # fmt: skip


def overload_penalty(market: Market, outcome: Outcome) -> float | None:
    """The expected cost of all flows beyond their limits, before and after outages. None unless the
    market has an overload cost, and an equilibrium with known flows."""
    network, point = outcome.network, outcome.point
    cost = market.security.overload_cost if market.security else None
    if not (cost and network and point and outcome.status == "converged") or outcome.flows is None:
        return None
    flow = network.physical_flows(point)
    overload = np.maximum(flow - network.upper, network.lower - flow)
    rows = (network.element >= 0) & ~is_full(flow, overload, outcome)
    return cost * float(market.probabilities[network.state[rows]] @ overload[rows])


def price_components(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Energy is the price at the first node of the island, and congestion the rest."""
    goods, grid = market.goods, market.grid
    has_more = market.security or goods.are(Product.RESERVE, Product.PERMIT).any()
    if not (has_more and outcome.point):
        return from_rows([], COLUMNS["price_components"])
    own, price = np.flatnonzero(goods.are(Product.ENERGY)), outcome.point.price
    reference = np.zeros((len(market.states), len(market.nodes)), np.intp)
    for number, state in enumerate(market.states):
        lines = grid.without(state.lines_out)
        island = islands(lines.start, lines.end, len(market.nodes))
        reference[number] = np.unique(island, return_index=True)[1][island]
    energy = price[own - goods.location[own] + reference[goods.state[own], goods.location[own]]]
    return places(market, own).assign(
        price=price[own], energy=energy, congestion=price[own] - energy
    )
