"""Runs the estimator for an observer, and scores it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tatonne.agents.participant import Agent
from tatonne.errors import InputError, suggestion
from tatonne.experiments.auditing.asset_scores import as_committed, score_committable, score_stores
from tatonne.experiments.auditing.envelopes import ENOUGH
from tatonne.experiments.auditing.estimator import Estimate, UnitEstimator
from tatonne.experiments.auditing.proposals import estimator_for
from tatonne.experiments.auditing.sealed_view import clerks_secrets, sealed_sightings
from tatonne.experiments.auditing.summed import shares_recovered
from tatonne.experiments.auditing.truth import true_units
from tatonne.experiments.auditing.view import Rounds, read_rounds, sightings
from tatonne.experiments.central import Central, program_of, solve_centrally
from tatonne.memory import progress, require
from tatonne.modelling.private.private import Private
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR
from tatonne.protocol.transcript import Transcript
from tatonne.report.tables import places
from tatonne.run.conditions import Setup
from tatonne.run.footprint import size_of
from tatonne.run.provenance import confirm_scenario
from tatonne.scenarios.scenario import Scenario

QUANTITIES = ("marginal_cost", "linear", "slope", "capacity")
CLOSE = 0.01  # the relative error within which a value counts as known
_KEY_ROUNDS = 2  # under secure aggregation, the first rounds only agree on keys
_NEARLY_ZERO = 1e-9  # how close an estimate must be to a true cost or capacity of zero


@dataclass(frozen=True, eq=False)
class Audit:
    """The result of `audit`, as tables.

    `units`, `stores` and `committable` have each true value beside its estimate and, except for
    committable units, its baseline. `learned` has the share of units whose value is known to 1%:
    by round, then with the outcome as well, then for the baseline. Its columns `store_*` and
    `committable_*` are the same shares for those, if there are any. If the observer has two clerks,
    `summed_sensitivity` is the share of sensitivities that their summed matrix alone reveals.
    """

    observer: tuple[str, ...]
    units: pd.DataFrame
    learned: pd.DataFrame
    stores: pd.DataFrame = field(default_factory=pd.DataFrame)
    committable: pd.DataFrame = field(default_factory=pd.DataFrame)


def audit(
    scenario: Scenario,
    transcript: str | os.PathLike[str],
    observer: str | Iterable[str] = COORDINATOR,
    *,
    by_round: bool = True,
) -> Audit:
    """Estimate what an observer can learn from a run's messages, and score it against the truth.

    Args:
        scenario: The whole scenario of the run. Only the scoring sees its private data.
        transcript: The run's `out` folder, or the transcript in it.
        observer: "coordinator", a participant's name, "clerk1" to "clerk3" in a sealed run, or
            several of these for a coalition.
        by_round: Also score what is known after each of several rounds. False is faster.

    Returns:
        The tables `learned` (the share of units known to 1%), and `units`, `stores` and
        `committable` (each true value beside its estimate).

    Raises:
        InputError: The transcript is of another scenario, or the observer is unknown.
    """
    saved, market = Transcript(Path(transcript)), scenario.market
    names = [listing.name for listing in market.listings]
    if not all(isinstance(part, Private) for part in scenario.private):
        raise InputError(f"{scenario.name}: an audit needs the whole scenario, not its public part")
    confirm_scenario(saved, scenario)
    observers = (observer,) if isinstance(observer, str) else tuple(observer)
    setup = Setup.checked(saved.header.setup, market)
    known = [COORDINATOR, *names, *(m.CLERKS if setup.sealed else ())]
    for name in observers:
        if name in m.CLERKS and name not in known:
            raise InputError(f"the observer {name} needs a sealed run, and this one has no clerks")
        if name not in known:
            raise InputError(f"unknown observer {name!r}{suggestion(name, known)}")
    secrets = clerks_secrets(saved, observers) if setup.sealed else {}
    members = [k for k, name in enumerate(names) if name in observers]

    needed = saved.path.stat().st_size + size_of(scenario).to_clear()  # the rest is for the solver
    require(needed, f"{saved.path}: the audit", "audit a smaller run")
    asked, replies = read_rounds(saved)
    scenario = setup.scenario(scenario)
    own = _own_replies(scenario, saved, asked, members)
    for ends in (each for each in asked.values() if isinstance(each.get(0), m.Settle)):
        scenario = scenario.holding({names[e.firm]: ends[e.firm].position for e in market.forwards})
    committed, with_integers = as_committed(scenario, asked)
    central = _solved(committed)
    if setup.sealed:
        supply = [each.supply for each in central.disclosures]
        seen = sealed_sightings(saved, (asked, replies), secrets, observers, supply)
    else:
        if COORDINATOR not in observers:  # of others' messages, only the outcome reaches them
            asked = {n: each for n, each in asked.items() if isinstance(each.get(0), m.Confirm)}
        seen = sightings(market, asked, replies, own)
    estimators = {
        k: estimator_for(market, listing, seen[k])
        for k, listing in enumerate(market.listings)
        if k not in members and k not in with_integers
    }
    checkpoints = _checkpoints(max(replies, default=0)) if by_round else []
    found = _score(scenario, central, observers, estimators, checkpoints)
    others = {k: seen[k] for k in estimators}
    stores, shares = score_stores(scenario, others, checkpoints, CLOSE)
    proposers = {k: seen[k] for k in sorted(with_integers - set(members))}
    committable, more = score_committable(scenario, proposers, checkpoints, CLOSE)
    learned = found.learned.join(shares).join(more)
    if setup.sealed and len(set(observers) & set(m.CLERKS)) >= ENOUGH:
        units = [(k, site) for k, each in estimators.items() for site in each.sites]
        summed = shares_recovered(market, asked, others, units, [*checkpoints, np.inf], CLOSE)
        learned["summed_sensitivity"] = [*summed, np.nan]  # the baseline has no matrix
    return replace(found, learned=learned, stores=stores, committable=committable)


def _solved(scenario: Scenario) -> Central:
    progress.info("solving centrally, for the true values")
    central = solve_centrally(scenario)
    if not central.disclosures:
        raise InputError(
            f"{scenario.name}: an audit needs a central solution, which is {central.status}"
        )
    return central


def _own_replies(
    scenario: Scenario, saved: Transcript, asked: Rounds, members: Sequence[int]
) -> dict[int, dict[int, m.Reply]]:
    """The colluding participants' own replies before masking, found by replaying the rounds."""
    setup = Setup.checked(saved.header.setup, scenario.market)
    if not (setup.secure_aggregation and members):
        return {k: {} for k in members}
    specs, own = setup.launch_specs(scenario, saved.header.max_rounds), {}
    for k in members:
        private = specs[k].private
        assert isinstance(private, Private)
        participant, layers = Agent(private), replace(specs[k].layers, masked=False)
        handler = layers.around(b"", "", lambda _, a, answer=participant.answer: answer(a))  # type: ignore[misc]
        own[k] = {n: handler(n, each[k]) for n, each in sorted(asked.items()) if n > _KEY_ROUNDS}
    return own


def _score(
    scenario: Scenario,
    central: Central,
    observers: tuple[str, ...],
    estimators: dict[int, UnitEstimator],
    checkpoints: list[int],
) -> Audit:
    market = scenario.market
    truth: dict[tuple[int, int], Estimate] = {}
    for k, each in estimators.items():
        program = program_of(scenario.private[k])
        assert program
        units = true_units(market, market.listings[k], program, central.choices[k])
        truth |= {(k, site): units[site] for site in each.sites if site in units}
        each.sites = [site for site in each.sites if site in units]  # the rest need no estimate
    scored = {k: estimators[k] for k, _ in truth}

    def table(estimate: Any) -> pd.DataFrame:
        found = {
            (k, site): found
            for k, each in scored.items()
            for site, found in zip(each.sites, estimate(each), strict=True)
        }
        return _values(found[key] for key in truth)

    true = _values(truth.values())
    stages = {}
    for n in checkpoints:
        progress.info("auditing the rounds up to %d, of %d", n, checkpoints[-1])
        stages[f"round {n}"] = table(lambda each, n=n: each.estimates(n, with_outcome=False))
    stages["with the outcome"] = table(lambda each: each.estimates(np.inf, with_outcome=True))
    stages["baseline"] = table(UnitEstimator.baseline)
    learned = pd.DataFrame([{"seen": name, **_shares(true, each)} for name, each in stages.items()])

    where = places(market, np.array([market.listings[k].goods[site] for k, site in truth], np.intp))
    where.insert(0, "participant", [market.listings[k].name for k, _ in truth])
    parts = [
        stages["with the outcome"].add_suffix("_estimate"),
        stages["baseline"].add_suffix("_baseline"),
    ]
    return Audit(observers, pd.concat([where, true, *parts], axis=1), learned)


def _checkpoints(rounds: int) -> list[int]:
    steps = (1, 2, 3, 4, 6, 8, 12, 16, 25, 50, 100, 1000)
    return [*(n for n in steps if n < rounds), rounds]


def _values(estimates: Iterable[Estimate]) -> pd.DataFrame:
    rows = [(e.marginal_cost, e.curve.linear, e.curve.slope, e.curve.capacity) for e in estimates]
    return pd.DataFrame(rows, columns=QUANTITIES, dtype=float)


def _shares(true: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
    """A slope of zero is not scored: it is what anyone would guess, and has no 1%."""
    true = true.assign(slope=true["slope"].where(true["slope"] != 0))
    close = (found - true).abs() <= (CLOSE * true.abs()).where(true != 0, _NEARLY_ZERO)
    return {name: float(close[name][true[name].notna()].mean()) for name in QUANTITIES}
