"""Synthetic gas markets, shaped like the unpublished data sets of Rasmussen and Wilthil.

See "A Price-Based Algorithm for Multi-Player Equilibrium Problems", section 6.1.
Prices are in $ per thousand cubic metres, and quantities in thousands of cubic metres.
"""

from collections.abc import Callable
from functools import partial
from heapq import nsmallest
from itertools import permutations
from math import atan2, dist
from random import Random
from typing import Any

import pandas as pd

from tatonne.errors import InputError
from tatonne.modelling.designs.gas import supplier_size
from tatonne.modelling.size import Size
from tatonne.scenarios.readers.folder import Tables

_MOST_NODES = 2000


def three_nodes(suppliers: int, links: list[tuple[int, int, float, float, float]]) -> Tables:
    """Suppliers at the first nodes, and the best market at the third."""
    demand = [(1, 260, 0.02), (2, 300, 0.015), (3, 520, 0.006)]
    fields = [(1, 80_000, 30, 0.0004), (2, 20_000, 70, 0.001)]
    return _tables(3, demand, fields[:suppliers], links)


def random_network(
    nodes: int, links: int, suppliers: int, seed: int, congested: bool = True
) -> Tables:
    """Nodes in a square, joined by a one-way ring and then by the shortest other links.

    Without congestion, the links' quadratic costs are so high that none fills up.
    """
    if not (2 <= nodes <= _MOST_NODES and nodes <= links <= nodes * (nodes - 1)):
        raise InputError(
            f"a random gas network needs 2 to {_MOST_NODES:,} nodes, and for n nodes between n and "
            f"n · (n − 1) links"
        )
    if not 1 <= suppliers <= _MOST_NODES:
        raise InputError(f"a random gas network needs 1 to {_MOST_NODES:,} suppliers")
    of_suppliers = suppliers * supplier_size(nodes, links)
    size = Size(suppliers + 2, 1, nodes + links, nodes + links, of_suppliers, suppliers)
    size.require_room(f"gas-{nodes}-{links}-{suppliers}")
    draw = Random(seed).uniform  # unlike NumPy's, this stream is the same in every release
    where = {node: (draw(-1, 1), draw(-1, 1)) for node in range(1, nodes + 1)}

    def length(ends: tuple[int, ...]) -> float:
        return dist(where[ends[0]], where[ends[1]])

    ring = sorted(where, key=lambda node: atan2(*where[node]))
    pairs = {*zip(ring, ring[1:] + ring[:1], strict=True)}
    others = (pair for pair in permutations(where, 2) if pair not in pairs)
    pipes = []
    for pair in sorted([*pairs, *nsmallest(links - nodes, others, key=length)]):
        capacity, linear = draw(3_000, 25_000), 15 + 20 * length(pair) * draw(0.8, 1.2)
        rise = draw(15, 40) + (0 if congested else 300)  # of the marginal cost, when full
        pipes.append((*pair, capacity, linear, rise / (2 * capacity)))

    demand = []
    for node in where:
        intercept, volume = draw(400, 650), draw(20_000, 150_000)
        demand.append((node, intercept, intercept / volume))
    fields = []
    for k in range(suppliers):
        capacity = draw(30_000, 150_000)
        fields.append((k % nodes + 1, capacity, draw(20, 110), draw(20, 60) / capacity))
    return _tables(nodes, demand, fields, pipes)


def _tables(nodes: int, demand: list[Any], fields: list[Any], links: list[Any]) -> Tables:
    suppliers = [f"supplier{k}" for k in range(1, len(fields) + 1)]
    participants = [(name, "supplier", 1) for name in suppliers]
    participants += [("consumers", "consumer", 0), ("tso", "tso", 0)]
    costs = ["linear_cost", "quadratic_cost"]
    return {
        "kind": "gas",
        "nodes": pd.DataFrame({"node": range(1, nodes + 1)}),
        "participants": pd.DataFrame(participants, columns=["name", "kind", "conduct"]),
        "demand": pd.DataFrame(demand, columns=["node", "intercept", "slope"]).assign(
            owner="consumers"
        ),
        "generators": pd.DataFrame(fields, columns=["node", "max_output", *costs]).assign(
            owner=suppliers, unit=[f"field{k}" for k in range(1, len(fields) + 1)]
        ),
        "links": pd.DataFrame(links, columns=["from_node", "to_node", "capacity", *costs]).assign(
            owner="tso", link=[f"{start}-{end}" for start, end, *_ in links]
        ),
    }


# Links are (from, to, capacity, linear cost, quadratic cost).
GAS_SETS: dict[str, Callable[[], Tables]] = {
    "gas3-simple": partial(
        three_nodes, 1, [(1, 2, 60_000, 20, 0.0005), (2, 3, 60_000, 25, 0.0005)]
    ),
    "gas3-capacity-split": partial(
        three_nodes,
        2,
        [(1, 2, 40_000, 20, 0.0004), (1, 3, 12_000, 30, 0.0005), (2, 3, 20_000, 20, 0.0003)],
    ),
    "gas3-cost-split": partial(
        three_nodes,
        2,
        [(1, 2, 60_000, 20, 0.0004), (1, 3, 60_000, 30, 0.003), (2, 3, 60_000, 20, 0.0003)],
    ),
    **{
        f"gas{size[0]}{suffix}": partial(random_network, *size, congested=not suffix)
        for size in ((5, 10, 5, 0), (8, 17, 8, 0), (13, 43, 12, 0))
        for suffix in ("", "-uncongested")
    },
}
