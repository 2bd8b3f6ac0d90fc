"""What the proposals of unit commitment give away of a committable unit.

Each proposal states the unit's status and output in every period, and their whole cost. Its limits
are the extremes of the outputs. Its costs follow by least squares, once enough proposals differ.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import nan

import numpy as np
from scipy.sparse import vstack

from tatonne.experiments.auditing.view import Sighting
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.numerics.arrays import Bools, Floats, largest
from tatonne.protocol import messages as m

_EXACT = 1e-7  # relative: a model fits the costs, or the proposals determine a value
_SINGULAR = 1e-9  # of the largest singular value: a smaller one is rounding
_MOST_KINKS = 6  # of a piecewise-linear cost, tried at the outputs that are proposed most often
_DECIMALS = 4  # outputs that agree to this many are the same


@dataclass(frozen=True)
class Terms:
    """A committable unit's private data, in MW, $/h and $. NaN is unknown."""

    min_output: float = nan
    max_output: float = nan
    cost_at_min: float = nan
    cost_at_max: float = nan
    start_up_cost: float = nan


def estimate_units(
    market: Market, listing: Listing, sightings: Sequence[Sighting], until: float
) -> list[Terms]:
    """For each of a company's committable units, from the rounds up to this one. Empty if those
    have no proposals."""
    replies = [s.reply for s in sightings if isinstance(s.reply, m.Schedules) and s.round <= until]
    if not replies or replies[0].owner is None:
        return []
    periods, goods = len(market.periods), listing.goods
    is_energy = market.goods.location[goods] < len(market.nodes)
    by_period = (market.goods.time[goods, None] == np.arange(periods)) & is_energy[:, None]
    output = np.vstack([each.supply.sparse() @ (by_period / market.hours) for each in replies])
    integers = vstack([each.integers.sparse() for each in replies], "csc")
    block, cost = (
        np.concatenate([getattr(r, name) for r in replies]) for name in ("block", "cost")
    )
    found = []
    for k, owner in enumerate(replies[0].owner.reshape(-1, periods)):
        status = integers[:, k * periods : (k + 1) * periods].toarray()
        own = block == owner.max()  # block 0 has the integers that cannot change
        if not (is_free := owner > 0).any():
            found.append(Terms())
            continue
        on = status[own] + status[block == 0][:1]
        found.append(_fitted(on, output[own], cost[own], is_free, market.hours))
    return found


def _fitted(on: Floats, output: Floats, cost: Floats, is_free: Bools, hours: Floats) -> Terms:
    """Fit one unit's terms to its proposals, a row each. Where a period's status is fixed, `output`
    is only the part above the minimum."""
    if not len(seen := output[:, is_free][on[:, is_free] > 0]):
        return Terms()
    least, most = float(seen.min()), float(seen.max())
    above = np.where(is_free, output - least * on, output)
    for starts, shapes in product(_starts(on), list(_shapes(above[on > 0], most - least))):
        counts = [(on * is_free) @ hours, *starts, on[:, 0] * is_free[0]]
        design = np.column_stack([*counts, *(shape(above) @ hours for shape in shapes)])
        fitted, _, rank, _ = np.linalg.lstsq(design, cost, rcond=_SINGULAR)
        is_tested = rank < np.count_nonzero(design.any(axis=1))
        if is_tested and largest(design @ fitted - cost) <= _EXACT * largest(cost):
            wanted = np.zeros((3, design.shape[1]))
            wanted[:2, 0] = wanted[2, 1] = 1
            wanted[1, len(counts) :] = [shape(np.array(most - least)) for shape in shapes]
            unseen = wanted - wanted @ np.linalg.pinv(design, _SINGULAR) @ design
            is_known = np.abs(unseen).max(axis=1) <= _EXACT * np.abs(wanted).max(axis=1)
            is_known[2] &= len(starts) == 1  # or starts have no one cost
            return Terms(least, most, *np.where(is_known, wanted @ fitted, nan).tolist())
    return Terms(least, most)


def _starts(on: Floats) -> Iterator[list[Floats]]:
    """Each proposal's starts after the first period: counted together, and then apart by how long
    the unit was off. A first start counts by its period, since the time off before is private."""
    starts, period = np.diff(on) > 0, np.arange(1, on.shape[1])
    yield [starts.sum(axis=1)]
    last_on = np.maximum.accumulate(on[:, :-1] * period, axis=1)
    kind = np.where(last_on > 0, period - last_on, -period)
    yield [(starts & (kind == each)).sum(axis=1) for each in np.unique(kind[starts])] or [
        0 * on[:, 0]
    ]


def _shapes(outputs: Floats, width: float) -> Iterator[list[Callable[[Floats], Floats]]]:
    """Ever richer models of the cost above the minimum output: linear, quadratic, and piecewise."""
    yield [np.positive]
    yield [np.positive, np.square]
    levels, counts = np.unique(outputs.round(_DECIMALS), return_index=True, return_counts=True)[1:]
    common = outputs[levels[np.argsort(-counts, kind="stable")]]
    kinks = common[np.minimum(common, width - common) > 10.0**-_DECIMALS][:_MOST_KINKS]
    for count in range(1, len(kinks) + 1):
        yield [np.positive, *(partial(_beyond, kink) for kink in kinks[:count])]


def _beyond(kink: float, output: Floats) -> Floats:
    return np.maximum(output - kink, 0.0)
