"""What an observer saw of one run, as named numbers."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tatonne.experiments.auditing.view import read_rounds, sightings
from tatonne.numerics.arrays import Floats
from tatonne.protocol.transcript import Transcript
from tatonne.run.clearing import TranscriptOnly, clear
from tatonne.scenarios.scenario import Scenario

Features = dict[tuple[float, str], Floats]
"""By the round that they describe, or `AT_THE_END`, and by name."""

AT_THE_END = np.inf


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
