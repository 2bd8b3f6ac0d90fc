"""What the estimates are scored against."""

from math import nan

import numpy as np

from tatonne.agents.program import Program
from tatonne.coordinator.market import Listing, Market
from tatonne.experiments.auditing.estimator import Estimate
from tatonne.experiments.auditing.fitting import Curve
from tatonne.numerics.arrays import Floats, Ints, sum_by


def true_units(
    market: Market, listing: Listing, program: Program, supply: Floats
) -> dict[int, Estimate]:
    """By site, the truth about the blocks that can move there, at this equilibrium supply.

    Several blocks at one site have no single line, but still a marginal cost and a capacity.
    Stores and hydro plants have no costs of their own, and so are left out.
    """
    movable = program.lower < program.upper
    curvature = program.hessian @ np.ones(len(movable))
    costly = movable & ((program.linear != 0) | (curvature != 0))
    period, place = np.divmod(listing.goods, market.places)
    site_of, output = _sites(market, listing, program), supply
    fixed = program.supply(np.where(movable, 0.0, program.lower))
    if listing.kind == "supplier":
        output = sum_by(period, supply * (place < len(market.nodes)), len(market.periods))[period]
        fixed = np.zeros(len(supply))

    found = {}
    for site in np.unique(site_of[costly & (site_of >= 0)]).tolist():
        blocks = np.flatnonzero((site_of == site) & movable)
        if (program.delivery.value[np.isin(program.delivery.column, blocks)] < 0).any():
            continue  # a store shares the site
        lower, upper = program.lower[blocks], program.upper[blocks]
        linear, slope = program.linear[blocks], curvature[blocks]
        ends = np.array([lower.sum(), upper.sum()]) + fixed[site]
        capacity = float(ends[np.argmax(np.abs(ends))]) if np.isfinite(ends).all() else nan
        line = (linear[0] - slope[0] * fixed[site], slope[0]) if len(blocks) == 1 else (nan, nan)
        cost = _marginal_cost(lower, upper, linear, slope, output[site] - fixed[site])
        found[site] = Estimate(cost, Curve(float(line[0]), float(line[1]), capacity))
    return found


def _sites(market: Market, listing: Listing, program: Program) -> Ints:
    """The site of each variable, or −1. A supplier has one only if it has one origin."""
    site_of = np.full(len(program.lower), -1)
    if listing.kind == "custom":
        return site_of
    if listing.kind != "supplier":
        site_of[program.delivery.column] = program.delivery.row
    elif len(listing.origins) == 1 and not program.stores:
        home = market.goods_at(listing.origins[0])
        if np.isin(home, listing.goods).all():
            periods = program.output.row % len(market.periods)
            site_of[program.output.column] = np.searchsorted(listing.goods, home)[periods]
    return site_of


def _marginal_cost(
    lower: Floats, upper: Floats, linear: Floats, slope: Floats, output: float
) -> float:
    """The cost of the last unit of output, or of the first if there is none, in merit order."""
    if len(lower) == 1:
        return float(linear[0] + slope[0] * output)
    margin = 1e-6 * max(abs(output), 1.0)
    output = max(min(output, upper.sum()) - margin, lower.sum() + margin)
    low, high = -1e9, 1e9
    for _ in range(80):
        cost = (low + high) / 2
        offered = np.clip((cost - linear) / np.maximum(slope, 1e-15), lower, upper).sum()
        low, high = (low, cost) if offered >= output else (cost, high)
    return high
