"""The public grid of a system's lines, by MATPOWER's DC conventions."""

from math import inf
from typing import Any

import numpy as np

from tatonne.market.grid import Grid
from tatonne.modelling import schema as s
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.system import System

BASE_MVA = 100.0
"""The base power of the per-unit impedances in the tables."""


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
    reactance = lines.reactance * lines.tap / BASE_MVA
    shift = np.radians(lines.phase_shift)
    lower = np.maximum(-lines.capacity, lines.min_flow)
    upper = np.minimum(lines.capacity, lines.max_flow)

    # Limits on the angle difference are limits on the flow.
    angles = np.radians([lines.min_angle, lines.max_angle]) - shift
    tied = (reactance == 0) | np.isnan(reactance)
    least, most = np.sort(angles / np.where(tied, 1.0, reactance), axis=0)
    crossed = (lower > upper) | (angles[0] > angles[1])
    lower = np.where(tied, lower, np.maximum(lower, least))
    upper = np.where(tied, upper, np.minimum(upper, most))
    empty = np.where(tied, (angles[0] > 0) | (angles[1] < 0), lower > upper)
    faults = [
        (crossed, "no flow meets its limits"),
        (empty & ~crossed, "no flow meets both the rating and the angle limits"),
    ]
    raise_problems(lines.problems(faults))

    if not system.voltage_law:
        reactance = np.full(len(lines), np.nan)
    two_way = np.flatnonzero((lines.loss > 0) & (lower < 0) & ~lines.signed_loss)
    ends, losses = system.context.ends(lines), (lines.loss, lines.fixed_loss)
    return Grid(tuple(lines.line), *ends, reactance, shift, lower, upper, *losses, two_way)
