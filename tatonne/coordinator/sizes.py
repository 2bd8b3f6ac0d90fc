"""The sizes against which errors are judged: of each good, and of the whole market."""

import numpy as np

from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Bools, Floats, dot, largest
from tatonne.protocol.stepping import FREE

SLACK = 1e-10
"""The dual regularisation: the share of a good's size by which its balance may be missed, so that
its price stays finite."""

_NO_TRADE = 1e-6  # in base quantities: the most that any good has, in a market without trade
_UNTRADED = 1e-8  # of the mean volume: less is what a method leaves of a quantity that is zero
_ROUNDING = 1e-6  # of the terms of a balance, which may be far larger than the flows that they make


def good_sizes(
    network: Network, point: Point, volume: Floats, summed: bool
) -> tuple[Floats, Bools]:
    """All that is bought, sold and carried of each good, and whether that is anything at all.

    A good that is not traded takes the mean volume as its size. Where replies are `summed`, nobody
    knows each good's own volume, so only what is carried counts.
    """
    mean = float(volume.mean()) if largest(volume) > _NO_TRADE else 1.0
    own = (0.0 if summed else volume) + network.ends @ np.abs(network.flows(point))
    traded = own > _UNTRADED * mean
    terms = network.terms(point) + (mean if summed else 0.0)
    return np.where(traded, own, mean) + _ROUNDING * terms, traded


def turnover(price: Floats, volume: Floats, price_ceiling: float) -> float:
    """The money that changes hands. Floors keep it a usable scale where goods are free, and
    where, as between regions that serve themselves, nothing is traded."""
    counted = np.clip(np.abs(price), FREE, price_ceiling)
    return dot(counted, volume) if largest(volume) > _NO_TRADE else largest(counted)
