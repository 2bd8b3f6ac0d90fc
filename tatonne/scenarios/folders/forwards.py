"""Zones and forward positions."""

import numpy as np

from tatonne.coordinator.terms import Forward, Zones
from tatonne.scenarios.folders import schema as s
from tatonne.scenarios.folders.description import Description


def read_zones(described: Description, nodes: dict[str, int]) -> Zones | None:
    """Forward sales need a hub, so without the table all nodes are one zone, of equal weights."""
    if not (rows := described.rows(s.Zone)):
        everywhere = Zones(("all nodes",), np.full((1, len(nodes)), 1 / len(nodes)))
        return everywhere if described.rows(s.Forward) else None
    number = {name: k for k, name in enumerate(dict.fromkeys(row.zone for row in rows))}
    weights = np.zeros((len(number), len(nodes)))
    for row in rows:
        weights[number[row.zone], nodes[row.node]] = row.weight
    return Zones(tuple(number), weights / weights.sum(axis=1, keepdims=True))


def read_forwards(described: Description, zones: Zones) -> tuple[Forward, ...]:
    """In the order of the table, which is the order in which the firms move."""
    firms, forwards = [row.name for row in described.rows(s.Participant)], []
    for row in described.rows(s.Forward):
        at = np.array([row.zone in (None, name) for name in zones.names], float)
        lower, upper = (row.position,) * 2 if row.fixed else (row.min_position, row.max_position)
        forwards.append(Forward(firms.index(row.firm), row.position, lower, upper, at / at.sum()))
    return tuple(forwards)
