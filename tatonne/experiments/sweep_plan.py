"""A sweep file: the runs that it stands for, and the plots to draw."""

import inspect
import json
import tomllib
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from tatonne.errors import InputError, suggestion
from tatonne.options import OF_METHODS, Experiment, GameOptions, Options
from tatonne.report.saved import Plot
from tatonne.scenarios.catalogue import load
from tatonne.scenarios.readers.text import read_text

LOAD_KEYS = ("scenario", *list(inspect.signature(load).parameters)[1:])
_MOST_RUNS = 100_000
_GROUPS: tuple[type[Options], ...] = (Experiment, GameOptions, *OF_METHODS)
_KEYS = (
    *(*LOAD_KEYS, "label", "observer", "method", "tolerance", "max_rounds"),
    *(name for group in _GROUPS for name in group.model_fields),
)


class SweepPlan(BaseModel):
    """A sweep file. Each `grid` overrides `base`, and has a run for every combination of values."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: Literal[1]
    base: dict[str, JsonValue] = {}
    grid: list[dict[str, JsonValue]] = Field([{}], min_length=1)
    plot: list[Plot] = []

    def runs(self) -> list[dict[str, Any]]:
        """Each run's settings, with dotted keys, and without repeats."""
        runs = {}
        for axes in self._axes():
            for values in product(*axes.values()):
                run = dict(zip(axes, values, strict=True))
                runs[identity(run)] = run
        return list(runs.values())

    def _axes(self) -> list[dict[str, list[Any]]]:
        grids = [_flat(self.base) | _flat(grid) for grid in self.grid]
        return [{k: v if isinstance(v, list) else [v] for k, v in grid.items()} for grid in grids]


def read_plan(path: Path) -> SweepPlan:
    """Raises an InputError that names the file and the key."""
    try:
        plan = SweepPlan.model_validate(tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"] if isinstance(part, str))
        raise InputError(f"{path}, key {place}: {first['msg']}") from None
    for axes in plan._axes():
        for key, values in axes.items():
            if (top := key.partition(".")[0]) not in _KEYS:
                raise InputError(f"{path}: unknown setting {top!r}{suggestion(top, _KEYS)}")
            if not values:
                raise InputError(f"{path}, key {key}: the list is empty")
        if "scenario" not in axes:
            raise InputError(f"{path}: every grid needs a scenario, its own or that of [base]")
    if sum(prod(map(len, axes.values())) for axes in plan._axes()) > _MOST_RUNS:
        raise InputError(f"{path}: has more than {_MOST_RUNS:,} runs")
    return plan


def identity(run: dict[str, Any]) -> str:
    """A text that is the same for the same settings."""
    return json.dumps(run, sort_keys=True)


def nested(run: dict[str, Any]) -> dict[str, Any]:
    """Dotted keys as dicts within dicts."""
    settings: dict[str, Any] = {}
    for key, value in run.items():
        *parents, last = key.split(".")
        level = settings
        for parent in parents:
            level = level.setdefault(parent, {})
        level[last] = value
    return settings


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
