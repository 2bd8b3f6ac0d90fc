"""The observer: what it saw of a run, its classifier, and the area under its ROC curve."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from tatonne.experiments.auditing.view import read_rounds, sightings
from tatonne.numerics.arrays import Floats
from tatonne.protocol.transcript import Transcript
from tatonne.run.clearing import TranscriptOnly, clear
from tatonne.scenarios.scenario import Scenario

Features = dict[tuple[float, str], Floats]
"""By the round that they describe, or `AT_THE_END`, and by name."""

AT_THE_END = np.inf

FOLDS = 4  # of the cross-validation
_KEPT = (2, 8, 32, 128, 1024)  # how many of the most telling features a candidate uses
_RIDGES = (0.003, 0.1, 3.0)  # the candidates' ridge penalties, per training run
_VOTERS = 5  # the best candidates, whose scores are added
_DOUBT = 2.0  # standard errors that are taken off a feature's effect before it is ranked
_Z = 1.959964  # the normal quantile of a 95% interval
_INSET = 1e-9  # starts the search for an interval's end just off the AUC


@dataclass(frozen=True)
class Observation:
    """`common` bears on the whole market, and `own` on each participant."""

    rounds: int
    common: Features
    own: Sequence[Features]

    def about(self, owner: int) -> Features:
        """What bears on this participant."""
        return (
            {(AT_THE_END, "rounds"): np.array([float(self.rounds)])} | self.common | self.own[owner]
        )

    def differs_from(self, other: "Observation") -> bool:
        """Whether the two differ in any number."""
        tables = (table([self.about(k), other.about(k)]) for k in range(len(self.own)))
        return any(not np.array_equal(one, two, equal_nan=True) for one, two in tables)


def table(runs: Sequence[Features], until: float = AT_THE_END) -> Floats:
    """A row for each run, as far as this round, with NaN for what it did not show."""
    runs = [{key: numbers for key, numbers in run.items() if key[0] <= until} for run in runs]
    widths: dict[tuple[float, str], int] = {}
    for run in runs:
        for name, numbers in run.items():
            widths[name] = max(widths.get(name, 0), len(numbers))
    starts = dict(zip(widths, np.cumsum([0, *widths.values()]).tolist(), strict=False))
    found = np.full((len(runs), sum(widths.values())), np.nan)
    for row, run in zip(found, runs, strict=True):
        for name, numbers in run.items():
            row[starts[name] : starts[name] + len(numbers)] = numbers
    return found


def observe_open(scenario: Scenario, options: Mapping[str, Any]) -> Observation:
    """Hold one run, with these keywords of `clear`."""
    with tempfile.TemporaryDirectory() as folder:
        result = clear(scenario, out=TranscriptOnly(folder), **options)
        seen = sightings(scenario.market, *read_rounds(Transcript(Path(folder))), {})
    own: list[Features] = [
        {
            (each.round, name): numbers
            for each in sighted
            for side, body in (("asked", each.asked), ("reply", each.reply))
            for name, numbers in _numbers(side, body)
        }
        for sighted in seen
    ]
    return Observation(result.rounds, {}, own)


def _numbers(name: str, value: Any) -> Iterator[tuple[str, Floats]]:
    """Text and bytes, such as keys, are left out."""
    if is_dataclass(value):
        for field in fields(value):
            yield from _numbers(f"{name} {field.name}", getattr(value, field.name))
    elif isinstance(value, tuple):
        for k, each in enumerate(value):
            yield from _numbers(f"{name} {k}", each)
    elif isinstance(value, np.ndarray | np.number | float | int):
        yield name, np.asarray(value, float).ravel()


def classify(tables: Sequence[Floats], pairs: int) -> Floats:
    """Score the unknown runs: the higher, the more one is like those with the other cost.

    Each table has other features of the same runs. Its rows are `pairs` runs with the true cost,
    their partners with the other cost and the same random numbers, and then the unknown runs. The
    candidates are kernel ridge regressions, linear and Gaussian, chosen by cross-validation.
    """
    fold, merits = np.arange(pairs) % FOLDS, []
    scores: list[Floats] = []
    for table in tables:
        true, other, unknown = np.split(_standardised(table, 2 * pairs), [pairs, 2 * pairs])
        areas = []
        for held in (fold == k for k in range(FOLDS)):
            trial = _candidates(true[~held], other[~held], np.vstack([true[held], other[held]]))
            areas.append([area(*np.split(each, 2)) for each in trial])
        merits.append(np.mean(areas, axis=0))
        scores += _candidates(true, other, unknown)
    best = np.argsort(-np.concatenate(merits), kind="stable")[:_VOTERS]
    total: Floats = np.array(scores)[best].sum(axis=0)
    return total


def area(true: Floats, other: Floats) -> float:
    """The AUC: the chance that a score of `other` is above one of `true`. A tie counts half."""
    return float(np.sign(other[:, None] - true).mean() + 1) / 2


def interval(auc: float, runs: int) -> tuple[float, float]:
    """The 95% interval of an AUC from this many runs a side.

    The variance is Hanley and McNeil's (1982). It is taken at each end, as in Wilson's interval for
    a share, so that an AUC of 1 from few runs does not look certain.
    """

    def half_width(a: float) -> float:
        spread = a / (2 - a) + 2 * a**2 / (1 + a) - 2 * a**2
        return _Z * sqrt(max(a * (1 - a) + (runs - 1) * spread, 0.0)) / runs

    def end(side: float) -> float:
        inner = auc + (side - auc) * _INSET  # an AUC of 0 or 1 is itself a root
        return side if auc == side else brentq(lambda a: abs(a - auc) - half_width(a), inner, side)

    return end(0.0), end(1.0)


def _standardised(every: Floats, trained: int) -> Floats:
    """The features, standardised on the first `trained` rows, with tails compressed by arcsinh.
    Each gives three: its value, its distance from the median, and whether it was seen."""
    # Nodes often share a price, and copies would crowd out other features.
    distinct = {column.tobytes(): k for k, column in enumerate(every[:trained].T)}
    every = every[:, list(distinct.values())]
    seen = np.isfinite(every)
    every = np.where(seen, every, np.nan)[:, seen[:trained].any(axis=0)]
    every = every - np.nanmedian(every[:trained], axis=0)
    size = np.abs(every[:trained])
    typical = np.nanmedian(size, axis=0)
    typical = np.where(typical > 0, typical, np.nanmax(size, axis=0))
    value = np.nan_to_num(np.arcsinh(every / np.where(typical > 0, typical, 1.0)))
    patterns = np.unique(np.packbits(seen[:trained], axis=0), axis=1, return_index=True)[1]
    every = np.hstack([value, np.abs(value), seen[:, patterns]])
    deviation = every[:trained].std(axis=0)
    scaled: Floats = (every - every[:trained].mean(0)) / np.where(deviation > 0, deviation, np.inf)
    return scaled


def _candidates(true: Floats, other: Floats, unknown: Floats) -> Iterator[Floats]:
    """Each candidate's scores of `unknown`."""
    change, runs = other - true, len(true)
    effect = np.abs(change.mean(axis=0)) - _DOUBT * change.std(axis=0) / sqrt(runs)
    ranked = np.argsort(-np.where(change.any(axis=0), effect, -np.inf))[: _KEPT[-1]]
    every = np.vstack([true[:, ranked], other[:, ranked], unknown[:, ranked]])
    label, trained = np.repeat([-1.0, 1.0], runs), 2 * runs
    for count in _KEPT:
        kept = every[:, :count]
        linear = kept @ kept[:trained].T / kept.shape[1]
        square = (kept**2).mean(axis=1)
        gaussian = np.exp(linear - (square[:, None] + square[:trained]) / 2)
        for kernel in (linear, gaussian):
            for ridge in _RIDGES:
                system = kernel[:trained] + ridge * trained * np.eye(trained)
                scores = kernel @ np.linalg.solve(system, label)
                yield scores[trained:] / (scores[:trained].std() or 1.0)
