"""Trains an observer to tell two costs of each unit apart, and scores it on fresh runs."""

import logging
import secrets
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.methods.own import Rule
from tatonne.errors import InputError, suggestion
from tatonne.experiments.distinguishing.observer import (
    AT_THE_END,
    FOLDS,
    Observation,
    area,
    classify,
    interval,
    observe_open,
    table,
)
from tatonne.experiments.distinguishing.rivals import Rival, rivals, same_outcome
from tatonne.experiments.distinguishing.sealed_view import observe_sealed
from tatonne.market.support import Condition
from tatonne.memory import progress
from tatonne.modelling.private.private import Private
from tatonne.run.clearing import clear
from tatonne.run.conditions import Setup
from tatonne.run.plan import Plan, check_scenario, make_plan
from tatonne.scenarios.scenario import Scenario
from tatonne.text import first_few

COLUMNS = ("unit", "auc", "low", "high", "participant", "factor", "runs", "rounds")
_OF_THE_MARKET = ("misreport", "settlements", "positions", "seed")  # these shape the outcome
_RANDOM = {Condition.SEALED, Condition.NOISY, Condition.STALE}  # runs under these differ by chance
_SECRET_BYTES = 32
# Features are cut off at these rounds: the first often tell most, and the rest drown them.
_HORIZONS = (4, 8, AT_THE_END)


def distinguish(
    scenario: Scenario,
    method: str | Rule = "interior",
    *,
    units: str | Iterable[str] | None = None,
    change: float = 0.2,
    runs: int = 100,
    **options: Any,
) -> pd.DataFrame:
    """Measure how well an observer who knows all other data tells which of two costs a unit had.

    Args:
        scenario: From `load` or `from_tables`.
        method: As for `clear`.
        units: Their names. By default, every producing unit that is not marginal.
        change: The share by which the second cost differs, away from the unit's nodal price.
        runs: For each cost: the observer trains on this many, and is scored on as many more.
            Where nothing is random, one run of each settles it.
        **options: Keywords of `clear`, such as `sealed=True`. The runtime is "inline" by default.

    Returns:
        A row for each unit. An `auc` of 0.5 is a guess and 1 is certainty; `low` and `high` are
        its 95% interval. `factor` gives the second cost, and `rounds` is the mean of its runs.

    Raises:
        InputError: An argument is wrong, or no unit has a second cost with the same outcome.
    """
    _check(scenario, change, runs, options)
    options = {"runtime": "inline", "method": method} | options
    plan = _plan(scenario, options)
    chosen = _chosen(scenario, units, change, options)
    if plan.setup.conditions & _RANDOM:
        found = _by_classifier(scenario, chosen, int(runs), plan.setup, options)
    else:
        found = _by_comparison(scenario, chosen, options)
    rows = [
        (each.unit, *auc, scenario.private[each.owner].name, each.factor, count, rounds)
        for each, (auc, count, rounds) in zip(chosen, found, strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _check(scenario: Scenario, change: object, runs: object, options: dict[str, Any]) -> None:
    check_scenario(scenario)
    if not all(isinstance(part, Private) for part in scenario.private):
        raise InputError(f"{scenario.name}: the test needs the whole scenario, not its public part")
    if not (isinstance(change, Real) and 0 < float(change) < 1):
        raise InputError(f"change must lie between 0 and 1, not {change!r:.60}")
    if not (isinstance(runs, Integral) and FOLDS <= int(runs) <= 10_000):
        raise InputError(f"runs must be a whole number from {FOLDS} to 10,000, not {runs!r:.60}")
    if "out" in options:
        raise InputError("the distinguishing test saves no runs, and so takes no out")


def _plan(scenario: Scenario, options: dict[str, Any]) -> Plan:
    return make_plan(scenario, {k: v for k, v in options.items() if k != "on_progress"})


def _chosen(
    scenario: Scenario, units: str | Iterable[str] | None, change: float, options: dict[str, Any]
) -> list[Rival]:
    """The units to test, each with a second cost that leaves prices and dispatch unchanged.

    Outcomes are compared without any defence, since a noisy run does not converge.
    """
    exact = {key: options[key] for key in _OF_THE_MARKET if key in options}
    exact["runtime"] = "inline"
    outcome = clear(scenario, **exact)
    if outcome.status != "converged":
        raise InputError(f"{scenario.name}: has no outcome to compare: {outcome.message}")
    found = list(rivals(scenario, outcome, change))
    if units is not None:
        names, known = [units] if isinstance(units, str) else list(units), [*outcome.units["unit"]]
        for name in names:
            if name not in known:
                raise InputError(f"unknown unit {name!r}{suggestion(str(name), known)}")
            if name not in (each.unit for each in found):
                raise InputError(f"{name} is marginal, or is no producing unit with a cost to vary")
        found = [each for name in dict.fromkeys(names) for each in found if each.unit == name]

    kept, moved = [], []
    for each in found:
        if same_outcome(outcome, clear(each.scenario, **exact)):
            kept.append(each)
        else:
            moved.append(each.unit)
    if moved and units is not None:
        raise InputError(f"the outcome itself shows a change in the cost of {first_few(moved)}")
    if moved:
        text = "left out, since the outcome itself shows a change in their costs: %s"
        logging.getLogger("tatonne").warning(text, first_few(moved))
    if not kept:
        raise InputError(f"{scenario.name}: no unit has a second cost with the same outcome")
    return kept


_Score = tuple[tuple[float, float, float], int, float]
"""The AUC with its interval, the runs a side on which it was scored, and their mean rounds."""


def _by_comparison(
    scenario: Scenario, chosen: list[Rival], options: dict[str, Any]
) -> list[_Score]:
    """For deterministic runs. The observer can repeat them, so any difference reveals the cost."""
    true, found = observe_open(scenario, options), []
    for rival in chosen:
        other = observe_open(rival.scenario, options)
        auc = 1.0 if other.differs_from(true) else 0.5
        found.append(((auc, auc, auc), 1, (true.rounds + other.rounds) / 2))
    return found


def _by_classifier(
    scenario: Scenario, chosen: list[Rival], runs: int, setup: Setup, options: dict[str, Any]
) -> list[_Score]:
    """In training, both costs get the same random numbers, so that small effects stand out. Each
    scored run has its own. All units share the runs with the true costs."""
    draw: Callable[[int], bytes] = (
        secrets.token_bytes if setup.sealed else np.random.default_rng(setup.seed).bytes
    )
    training = [draw(_SECRET_BYTES) for _ in range(runs)]

    def observe(version: Scenario, what: str) -> Sequence[Observation]:
        plan, seen = _plan(version, options), []
        for k, secret in enumerate(training + [draw(_SECRET_BYTES) for _ in range(runs)]):
            progress.info("%s: run %d of %d", what, k + 1, 2 * runs)
            if setup.sealed:
                seen.append(observe_sealed(plan, secret))
            else:
                seen.append(observe_open(version, options | {"seed": int.from_bytes(secret[:4])}))
        return seen

    true, found = observe(scenario, "the true costs"), []
    for rival in chosen:
        other = observe(rival.scenario, rival.unit)
        scored = [*true[runs:], *other[runs:]]
        seen = [each.about(rival.owner) for each in (*true[:runs], *other[:runs], *scored)]
        auc = area(*np.split(classify([table(seen, until) for until in _HORIZONS], runs), 2))
        rounds = float(np.mean([each.rounds for each in scored]))
        found.append(((auc, *interval(auc, runs)), runs, rounds))
    return found
