"""Scores the estimates of stores."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np
import pandas as pd

from tatonne.experiments.auditing.stores import StoreEstimate, StoreEstimator, site_series
from tatonne.experiments.auditing.truth import true_stores
from tatonne.experiments.auditing.view import Sighting
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Ints
from tatonne.report.tables import places
from tatonne.scenarios.scenario import Scenario

QUANTITIES = tuple(field.name for field in fields(StoreEstimate))


def score_stores(
    scenario: Scenario,
    seen: Mapping[int, Sequence[Sighting]],
    checkpoints: Sequence[int],
    close: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of stores, and the shares known to within `close`: at each checkpoint, then with
    the outcome, then for the baseline. Without stores, the shares have no columns."""
    market, goods, names, truth = scenario.market, [], [], []
    scored: list[tuple[StoreEstimator, Ints]] = []
    for k, sightings in seen.items():
        private, listing = scenario.private[k], market.listings[k]
        program = private.model if isinstance(private, Private) else None
        if isinstance(program, Program) and program.reporting.stores:
            estimator, runs = (
                StoreEstimator(market, listing, sightings),
                site_series(market, listing),
            )
            for run, store in zip(runs, true_stores(market, listing, program), strict=True):
                if not np.isnan(store.efficiency):
                    scored.append((estimator, run))
                    goods.append(listing.goods[run[0]])
                    names.append(listing.name)
                    truth.append(store)

    true = _values(truth).replace(np.inf, np.nan)
    stages = [
        _values(estimator.estimate(run, until, until == np.inf) for estimator, run in scored)
        for until in (*checkpoints, np.inf)
    ]
    stages.append(_values(estimator.baseline(run) for estimator, run in scored))
    known = [((each - true).abs() <= close * true).sum() / true.count() for each in stages]

    where = places(market, np.array(goods, np.intp)).drop(columns="period")
    where.insert(0, "participant", names)
    parts = [where, true, stages[-2].add_suffix("_estimate"), stages[-1].add_suffix("_baseline")]
    return pd.concat(parts, axis=1), pd.DataFrame(known if scored else None).add_prefix("store_")


def _values(stores: Iterable[StoreEstimate]) -> pd.DataFrame:
    return pd.DataFrame([astuple(each) for each in stores], columns=QUANTITIES, dtype=float)
