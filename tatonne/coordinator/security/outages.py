"""Line outage distribution factors (LODFs)."""

import numpy as np
from scipy.sparse import block_array, diags_array
from scipy.sparse.linalg import splu

from tatonne.market.grid import Grid
from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.sparse import selection

# Of the largest reactance. It replaces zero: a ring of such lines would make the system singular.
_LEAST_REACTANCE = 1e-9
_NEGLIGIBLE = 1e-10  # a smaller factor is rounding error
_AT_ONCE = 256  # outages in one solve, to save memory


def outage_factors(grid: Grid, nodes: int, outages: Ints, circuits: Ints) -> Floats:
    """For each outage (row), the share of the lost flow that each line (column) takes on.

    A voltage source in the lost line drives a loop flow. The one that cancels the line's own flow
    has the effect of the outage. Unlike the usual formula, this holds at zero reactance too.

    A line of n `circuits` loses one. Its reactance x then rises by x / (n − 1), and the source is
    the drop across that.
    """
    ac = np.flatnonzero(~np.isnan(grid.reactance))
    reactance = grid.reactance[ac] / (np.abs(grid.reactance[ac]).max(initial=0.0) or 1.0)
    incidence = selection(grid.start[ac], nodes) - selection(grid.end[ac], nodes)
    incidence = incidence[:, np.delete(np.arange(nodes), grid.reference_nodes(nodes))]
    drops = diags_array(np.where(reactance == 0, _LEAST_REACTANCE, reactance))
    factors = np.zeros((len(outages), len(grid.names)))
    left, inverse_rise = circuits[outages] - 1, np.zeros(len(outages))
    with np.errstate(divide="ignore"):
        np.divide(left, reactance[np.searchsorted(ac, outages)], out=inverse_rise, where=left > 0)
    if len(outages):
        laws = splu(block_array([[drops, incidence], [incidence.T, None]], format="csc"))
    for first in range(0, len(outages), _AT_ONCE):
        lost = np.searchsorted(ac, outages[first : first + _AT_ONCE])
        sources = np.zeros((laws.shape[0], len(lost)), order="F")
        sources[lost, np.arange(len(lost))] = 1.0
        loops = laws.solve(sources)[: len(ac)].T
        own = loops[np.arange(len(lost)), lost] + inverse_rise[first : first + _AT_ONCE]
        shares = -loops / own[:, None]
        factors[first : first + _AT_ONCE, ac] = np.where(np.abs(shares) > _NEGLIGIBLE, shares, 0.0)
    return factors


def rating_left(circuits: Ints) -> Floats:
    """The factor on a line's own limits once it has lost one of its `circuits`. It is 1 for a
    single circuit, whose limits then play no part."""
    return 1 - (circuits > 1) / np.maximum(circuits, 1)
