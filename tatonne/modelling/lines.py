"""The public grid of a system's lines, by MATPOWER's DC conventions."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from tatonne.market.grid import Grid
from tatonne.modelling import schema as s
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema.base import Between
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints

BASE_MVA = 100.0
"""The base power of the per-unit impedances in the tables."""


def ends(system: System, rows: Sequence[Between]) -> tuple[Ints, Ints]:
    """The numbers of the nodes at which these rows start and end."""
    nodes = system.context.nodes
    pairs = [(nodes[row.from_node], nodes[row.to_node]) for row in rows]
    start, end = np.array(pairs, np.intp).reshape(-1, 2).T
    return start, end


def flow_limits(least: float, most: float) -> dict[str, float]:
    """A line's columns for these limits: a capacity, and either limit where it is tighter."""
    capacity = max(abs(least), abs(most)) or inf
    return {
        "capacity": capacity,
        "min_flow": least if least > -capacity else -inf,
        "max_flow": most if most < capacity else inf,
    }


def dc_columns(least: float, most: float, loss: float) -> dict[str, Any]:
    """The columns of another tool's DC line. They all take the loss from the signed flow."""
    is_signed = bool(loss > 0 > least)
    return flow_limits(least, most) | {"dc": True, "loss": loss, "signed_loss": is_signed}


def grid_of(system: System) -> Grid:
    """The system's lines as a `Grid`. Raises an InputError for limits that no flow meets."""
    lines = system.rows(s.Line)

    def column(name: str) -> Floats:
        return np.array([getattr(row, name) for row in lines], float)

    reactance = column("reactance") * column("tap") / BASE_MVA
    shift, capacity = np.radians(column("phase_shift")), column("capacity")
    lower, upper = (
        np.maximum(-capacity, column("min_flow")),
        np.minimum(capacity, column("max_flow")),
    )

    # Limits on the angle difference are limits on the flow.
    angles = np.radians([column("min_angle"), column("max_angle")]) - shift
    tied = (reactance == 0) | np.isnan(reactance)
    least, most = np.sort(angles / np.where(tied, 1.0, reactance), axis=0)
    crossed = (lower > upper) | (angles[0] > angles[1])
    lower = np.where(tied, lower, np.maximum(lower, least))
    upper = np.where(tied, upper, np.minimum(upper, most))
    empty = np.where(tied, (angles[0] > 0) | (angles[1] < 0), lower > upper)
    causes = {
        True: "no flow meets its limits",
        False: "no flow meets both the rating and the angle limits",
    }
    raise_problems(
        [
            f"{lines[k].place}: {causes[crossed[k]]}"
            for k in np.flatnonzero(crossed | empty).tolist()
        ]
    )

    if not system.voltage_law:
        reactance = np.full(len(lines), np.nan)
    names, losses = tuple(row.line for row in lines), (column("loss"), column("fixed_loss"))
    two_way = np.flatnonzero((losses[0] > 0) & (lower < 0) & (column("signed_loss") == 0))
    return Grid(names, *ends(system, lines), reactance, shift, lower, upper, *losses, two_way)
