"""DC lines that lose power in both directions.

Such a line's flow x = f − b is what it takes in at its start, f, less what it takes in at its end,
b. With the limits −L ≤ x ≤ U, the operator chooses within

    f ≥ 0,   b ≥ 0,   f / U + b / L ≤ 1

which is the convex hull of the two directions. It uses both at once only to burn energy, at a
negative price.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from tatonne.market.grid import Grid
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.sparse import selection
from tatonne.text import first_few

_NOTICEABLE = 1e-5  # of a line's flow, or of the base quantity if larger: less power is rounding


def with_reverse_flows(network: Network, grid: Grid) -> Network:
    """The grid's network of one period, with a variable b for each line that needs one."""
    lines = grid.two_way[(grid.lower[grid.two_way] < 0) & (grid.upper[grid.two_way] > 0)]
    if not (count := len(lines)):
        return network
    ends = selection(grid.start[lines], network.good_count) + selection(
        grid.end[lines], network.good_count
    )
    zero, unlimited = np.zeros(count), np.full(count, np.inf)
    more = network.extended(
        csr_array(ends.T @ diags_array(grid.loss[lines])), zero, unlimited, cost=zero
    )
    rows = len(more.lower)
    reverse = selection(len(network.lower) + np.arange(count), rows)
    forward = selection(lines, rows) + reverse
    limit, of_forward, of_reverse = _hull(grid, lines)
    hull = diags_array(of_forward) @ forward + diags_array(of_reverse) @ reverse
    more = more.with_sums(
        csr_array(vstack([forward, hull])), np.append(zero, -unlimited), np.append(unlimited, limit)
    )
    return replace(more, hull_of=np.append(more.hull_of[:-count], network.line[lines]))


def with_whole_shadow_prices(point: Point, network: Network, grid: Grid) -> Point:
    """At a line's limit its hull binds too. This moves the hull's dual to the line's own row."""
    hulls, rows = _hulls_and_their_lines(network)
    _, of_forward, of_reverse = _hull(grid, network.line[rows])
    rate = np.where(network.flows(point)[rows] >= 0, of_forward, -of_reverse)
    shadow_price = point.shadow_price.copy()
    shadow_price[rows] += rate * shadow_price[hulls]
    shadow_price[hulls] = 0.0
    return replace(point, shadow_price=shadow_price)


def unphysical_losses(point: Point, network: Network, grid: Grid, base_quantity: float) -> str:
    """A note on the lines that gain or burn power at this point. Empty if there are none."""
    flows, names = network.flows(point), np.array(grid.names, object)
    least = _NOTICEABLE * np.maximum(np.abs(flows), base_quantity)
    is_signed = (grid.loss > 0) & ~np.isin(np.arange(len(names)), grid.two_way)
    gaining = network.line[np.isin(network.line, np.flatnonzero(is_signed)) & (flows < -least)]

    hulls, rows = _hulls_and_their_lines(network)
    _, of_forward, of_reverse = _hull(grid, network.line[rows])
    one_way = np.maximum(of_forward * flows[rows], -of_reverse * flows[rows])
    burning = network.line[rows[flows[hulls] - one_way > least[rows]]]
    causes = (
        (gaining, "gains power, as it runs backwards with the signed loss of MATPOWER and PyPSA"),
        (burning, "runs both ways at once, which no real line can, to burn energy"),
    )
    return "; ".join(
        f"DC line {first_few(names[np.unique(lines)].tolist())} {cause}"
        for lines, cause in causes
        if len(lines)
    )


def _hull(grid: Grid, lines: Ints) -> tuple[Floats, Floats, Floats]:
    """The smaller of each line's two limits, and the factors of f and b in a row of that limit."""
    sides = np.array([grid.upper[lines], -grid.lower[lines]])
    limit = sides.min(axis=0)
    of_forward, of_reverse = np.divide(limit, sides, out=np.ones(sides.shape), where=sides > limit)
    return limit, of_forward, of_reverse


def _hulls_and_their_lines(network: Network) -> tuple[Ints, Ints]:
    """The rows of the hulls, and in the same order those of their lines."""
    hulls = np.flatnonzero(network.hull_of >= 0)
    return hulls, np.flatnonzero(np.isin(network.line, network.hull_of[hulls]))
