"""The rules of an interior-point step that the coordinator, the clerks and participants share."""

import numpy as np

from tatonne.numerics.arrays import Floats
from tatonne.numerics.bounds import price_sizes

# (centring σ, 1 − τ): aim lower, and go nearer to the bounds, after a step that all could take.
_AFTER_A_CUT_STEP, _AFTER_A_FULL_STEP = (0.2, 0.1), (0.03, 0.03)
RESIDUAL_WEIGHT = 20  # if μ falls before the cut steps are made up, the iterates wander
RECENTRED = 0.05  # the duality gap after new lines are monitored, as a share of the turnover
OVERLOAD = 1e-7  # of a line's range: a flow that is out by less is at its limit

# Where sensitivities are summed as dense matrices, large entries would drown the rest. So both
# regularisations are stronger than in the sparse formulation.
PRIMAL_REGULARISATION, SUMMED_SLACK = 1e-5, 1e-8
# A variable's primal regularisation is divided by its range, clipped to these base quantities.
_RANGES = (1.0, 1e6)
# Without room inside every bound, some duals have no central path. A slope of μ^0.8 / 1e10, at the
# barrier parameter μ, keeps them near 1e5 · μ^0.1: bounded, and still moving as μ falls.
FADING_POWER, _FADING_SLOPE = 0.8, 1e-10

FREE = 1e-3  # in base prices: the least price at which a good counts in the turnover


def centring(cut: bool) -> float:
    """σ: the share of the duality gap at which the next step aims."""
    return (_AFTER_A_CUT_STEP if cut else _AFTER_A_FULL_STEP)[0]


def boundary_margin(cut: bool) -> float:
    """1 − τ: the share of each distance to a bound that the next step keeps."""
    return (_AFTER_A_CUT_STEP if cut else _AFTER_A_FULL_STEP)[1]


def next_mu(gap: float, weighted_residual: float, terms: int, cut: bool) -> float:
    """μ falls to (σ · gap + RESIDUAL_WEIGHT · residual) / terms, if that is lower."""
    return (centring(cut) * gap + weighted_residual) / terms if terms else np.inf


def fading_slope(mu: float) -> float:
    """The dual regularisation that keeps duals bounded on the way."""
    return _FADING_SLOPE * mu**FADING_POWER


def least_curvature(primal_regularisation: float, width: Floats) -> Floats:
    """The floor on the curvature in the Newton step of a single variable with this range."""
    return primal_regularisation / np.clip(width, *_RANGES)


def own_turnover(price: Floats, supply: Floats) -> float:
    """A participant's part in the turnover: Σ max(|price|, FREE) · |supply|."""
    return float((np.maximum(np.abs(price), FREE) * np.abs(supply)).sum())


def own_slack(price: Floats, supply: Floats) -> Floats:
    """Dual regularisation: a small slope ∂supply/∂price that is added for each good. Where a range
    of prices would clear the market, it leads to the one nearest zero."""
    return SUMMED_SLACK * np.abs(supply) / price_sizes(price)
