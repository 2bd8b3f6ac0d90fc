"""Scores the estimates of assets that couple periods: committable units and stores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, fields, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from tatonne.agents.solvers.integer.holding import holding
from tatonne.experiments.auditing.schedules import Terms, estimate_units
from tatonne.experiments.auditing.stores import StoreEstimate, StoreEstimator, site_series
from tatonne.experiments.auditing.truth import true_stores
from tatonne.experiments.auditing.view import Rounds, Sighting
from tatonne.experiments.central import program_of
from tatonne.modelling.assets import Generator, StartUpCost
from tatonne.modelling.assets.base import Context
from tatonne.modelling.assets.units import LINEAR, LOWER, QUADRATIC, UPPER
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Ints
from tatonne.protocol import messages as m
from tatonne.report.tables import places
from tatonne.scenarios.scenario import Scenario

_NEARLY_ZERO = 1e-4  # MW or $: how close an estimate must be to a true value of zero


def as_committed(scenario: Scenario, asked: Rounds) -> tuple[Scenario, set[int]]:
    """The scenario with its integers fixed at the run's last commitment, and the numbers of the
    participants that had integers."""
    commits = [each for each in asked.values() if isinstance(each.get(0), m.Commit)]
    private, found = list(scenario.private), set()
    for k, commit in commits[-1].items() if commits else ():
        part, program = private[k], program_of(private[k])
        if isinstance(part, Private) and program and program.integers:
            private[k] = replace(
                part, model=replace(holding(program, commit.values), integers=None)
            )
            found.add(k)
    return replace(scenario, private=tuple(private)), found


def score_committable(
    scenario: Scenario,
    seen: Mapping[int, Sequence[Sighting]],
    checkpoints: Sequence[int],
    close: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of committable units, and the shares known to within `close` at each checkpoint and
    in the end. Without such units, the shares have no columns."""
    market, system = scenario.market, scenario.system
    programs = {k: program_of(scenario.private[k]) for k in seen} if system else {}
    units = {k: own.integers.units for k, own in programs.items() if own and own.integers}
    names = [(market.listings[k].name, unit) for k, own in units.items() for unit in own]
    rows = {row.unit: row for row in system.rows(Generator)} if system and names else {}
    true = _values(Terms, [_true_terms(rows[unit], system.context) for _, unit in names if system])

    def estimates(until: float) -> Iterator[Terms]:
        for k, own in units.items():
            found = estimate_units(market, market.listings[k], seen[k], until) if own else []
            yield from found or [Terms()] * len(own)

    stages = [_values(Terms, estimates(until)) for until in (*checkpoints, np.inf)]
    allowed = (close * true.abs()).clip(lower=_NEARLY_ZERO)
    known = [((each - true).abs() <= allowed).sum() / true.count() for each in stages]
    where = pd.DataFrame(names, columns=["participant", "unit"])
    table = pd.concat([where, true, stages[-1].add_suffix("_estimate")], axis=1)
    return table, pd.DataFrame(known if names else None).add_prefix("committable_")


def _true_terms(row: Generator, context: Context) -> Terms:
    """A value that varies by period, or a start-up cost that varies by time off, is not scored."""
    terms, unit = row.commitment(context), row.as_unit(context)
    assert terms
    blocks = unit.blocks * np.ones(len(context.horizon))
    running = unit.constant + context.horizon.series(terms, "no_load_cost")
    ends = np.array([blocks[:, LOWER], blocks[:, UPPER]])
    costs = running + (ends * (blocks[:, LINEAR] + blocks[:, QUADRATIC] * ends)).sum(axis=1)
    values = [float(v[0]) if np.ptp(v) == 0 else nan for v in (*ends.sum(axis=1), *costs)]
    varies = context.parts_of(row.unit, StartUpCost) or "start_up_cost" in terms.profiles
    start = nan if varies else terms.start_up_cost
    return Terms(*[*values, start])


def _values(kind: type[Terms | StoreEstimate], rows: Iterable[Any]) -> pd.DataFrame:
    columns = [field.name for field in fields(kind)]
    return pd.DataFrame([astuple(each) for each in rows], columns=columns, dtype=float)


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

    true = _values(StoreEstimate, truth).replace(np.inf, np.nan)
    stages = [
        _values(StoreEstimate, [each.estimate(run, until, until == np.inf) for each, run in scored])
        for until in (*checkpoints, np.inf)
    ]
    stages.append(_values(StoreEstimate, [each.baseline(run) for each, run in scored]))
    known = [((each - true).abs() <= close * true).sum() / true.count() for each in stages]

    where = places(market, np.array(goods, np.intp)).drop(columns="period")
    where.insert(0, "participant", names)
    parts = [where, true, stages[-2].add_suffix("_estimate"), stages[-1].add_suffix("_baseline")]
    return pd.concat(parts, axis=1), pd.DataFrame(known if scored else None).add_prefix("store_")
