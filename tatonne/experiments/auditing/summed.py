"""What clerks learn from the summed matrix H S Hᵀ of a sealed run alone, if they open it.

H has the balance rows and the monitored lines' PTDFs, and S is the total sensitivity.
"""

from collections.abc import Mapping, Sequence
from math import nan
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from tatonne.experiments.auditing.view import Rounds, Sighting
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol import messages as m
from tatonne.protocol.sensitivity import as_dense

_STEPS = 50  # iterations of non-negative least squares, for each unknown


def sensitivities(factors: csr_array, matrix: Floats, goods: Ints) -> Floats:
    """For every good, the diagonal S ≥ 0 that best fits `matrix` = factors · S · factorsᵀ.

    Only these `goods` respond. With fewer numbers than goods, it is one of many exact fits.
    """
    found, rows = np.zeros(factors.shape[1]), factors[:, goods]
    first, second = np.nonzero(np.triu((abs(rows) @ abs(rows).T).toarray()))
    if len(first):
        design = rows[first].multiply(rows[second]).toarray()
        found[goods] = nnls(design, matrix[first, second], maxiter=_STEPS * len(goods))[0]
    return found


def shares_recovered(
    market: Market,
    asked: Rounds,
    seen: Mapping[int, Sequence[Sighting]],
    units: Sequence[tuple[int, int]],
    checkpoints: Sequence[float],
    close: float,
) -> list[float]:
    """At each checkpoint, the share of units whose sensitivity the latest matrix gives to `close`.

    A unit is a participant and one of its sites. The opened offers in `seen` serve only to form the
    matrix, and to score. Those who are not in `seen` have taken their own parts out of it.
    """
    clerk = len(market.listings)
    told = [each[clerk] for _, each in sorted(asked.items()) if clerk in each]
    brief: Any = next((each for each in told if isinstance(each, m.Brief)), None)
    batches = [each.batch for each in told if isinstance(each, m.Decide)]
    responsive = [k for k in seen if Trait.FIXED not in market.listings[k].traits]
    forms = {(k, each.round): each.reply for k in responsive for each in seen[k]}

    def share(batch: m.Batch) -> float:
        rows = np.append(np.arange(brief.balances), brief.balances + batch.monitored)
        factors = brief.factors.sparse()[rows]
        matrix, true = np.zeros((len(rows),) * 2), {}
        for k in responsive:
            own = market.listings[k].goods
            form = as_dense(forms[k, batch.round].sensitivity, len(own))
            columns = factors[:, own]
            matrix += columns @ (columns @ form).T
            true[k] = form.diagonal().copy()
        goods = np.unique(np.concatenate([market.listings[k].goods for k in responsive]))
        found = sensitivities(factors, matrix, goods)
        pairs = [(found[market.listings[k].goods[site]], true[k][site]) for k, site in units]
        return float(np.mean([abs(guess - value) < close * value for guess, value in pairs]))

    latest = [[each for each in batches if each.round <= until][-1:] for until in checkpoints]
    return [nan if not units else share(each[0]) if each else 0.0 for each in latest]
