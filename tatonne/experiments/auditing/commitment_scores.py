"""Scores the estimates of committable units."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, fields, replace
from math import nan

import numpy as np
import pandas as pd

from tatonne.agents.solvers.integer.holding import holding
from tatonne.experiments.auditing.schedules import Terms, estimate_units
from tatonne.experiments.auditing.view import Rounds, Sighting
from tatonne.experiments.central import program_of
from tatonne.modelling.assets import Generator, StartUpCost
from tatonne.modelling.assets.base import Context
from tatonne.modelling.assets.units import LINEAR, LOWER, QUADRATIC, UPPER
from tatonne.modelling.private.private import Private
from tatonne.protocol import messages as m
from tatonne.scenarios.scenario import Scenario

QUANTITIES = tuple(field.name for field in fields(Terms))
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
    true = _values(_true_terms(rows[unit], system.context) for _, unit in names if system)

    def estimates(until: float) -> Iterator[Terms]:
        for k, own in units.items():
            found = estimate_units(market, market.listings[k], seen[k], until) if own else []
            yield from found or [Terms()] * len(own)

    stages = [_values(estimates(until)) for until in (*checkpoints, np.inf)]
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


def _values(terms: Iterable[Terms]) -> pd.DataFrame:
    return pd.DataFrame([astuple(each) for each in terms], columns=QUANTITIES, dtype=float)
