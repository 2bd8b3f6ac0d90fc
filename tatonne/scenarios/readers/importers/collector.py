"""Gathers an importer's rows, and turns its time series into plain numbers and profiles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.schema.base import PROFILE, SMALLEST
from tatonne.modelling.system import TABLES, System
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.tables.labels import FREE_TEXT, key_of, known_columns
from tatonne.scenarios.readers.tables.own_columns import KEPT, objection

_LONGEST_STEM = 170  # characters of a profile's name that come from its unit's; a name may have 200
_DIGITS = 12  # a factor is written with no more decimals, if it then gives the same product


class Collector:
    """The rows and profiles of one network."""

    def __init__(self) -> None:
        self.rows: list[s.Row] = []
        self._profiles: dict[str, Floats] = {}
        self._taken: set[str] = set()

    def add(self, kind: type[s.Row], place: str, **columns: Any) -> None:
        """Add a row. An array is a column's value in each period: a plain number if it is steady,
        and otherwise, or if `profiled` names the column, its peak with a profile."""
        profiles, profiled = {}, columns.pop("profiled", ())
        for name, values in columns.items():
            if not isinstance(values, np.ndarray):
                columns[name] = float(values) + 0.0 if isinstance(values, float) else values
            elif is_steady(values) and name not in profiled:
                columns[name] = float(values[0]) + 0.0  # adding 0 turns −0 into 0
            else:
                columns[name] = size = peak(values)
                profiles[name] = self.profile(columns["unit"], name, values, size)
        extra = _own_columns(columns.pop("extra", {}))
        self.rows.append(kind.trusted(place=place, profiles=profiles, extra=extra, **columns))

    def profile(self, unit: str, meaning: str, values: Floats, size: float) -> str:
        """Store values / size as a profile, and return its name, made from `unit` and `meaning`."""
        name = f"{unit[:_LONGEST_STEM]} {meaning}"
        while name.casefold() in self._taken:
            name += "'"
        self._taken.add(name.casefold())
        factors = np.where(np.abs(values) < SMALLEST * abs(size), 0.0, values / size)
        short = factors.round(_DIGITS)
        self._profiles[name] = np.where(short * size == values, short, factors)
        return name

    def system(self, name: str, source: str) -> System:
        """All that has been added."""
        system = System(name, source, {}, self._profiles).with_rows(self.rows)
        tables = {key: _with_readable_labels(system.rows(TABLES[key])) for key in system.tables}
        return System(name, source, tables, self._profiles)


def _own_columns(cells: Mapping[Any, Any]) -> dict[str, str | float]:
    """The user's own cells that hold text or a finite number."""
    own: dict[str, str | float] = {}
    for label, value in cells.items():
        if isinstance(value, str | bool | np.bool):
            own[str(label)] = " ".join(str(value).split())
        elif isinstance(value, Real) and isfinite(value):
            own[str(label)] = float(value)
    return {label: value for label, value in own.items() if value != ""}


def _with_readable_labels(rows: s.Table[s.Row]) -> s.Table[s.Row]:
    """Prefix `note_` to each of the user's own columns that the table reader would refuse or
    misread."""
    columns, labels = s.columns_of(rows.row_type), {}
    for label in {label for own in rows.extra for label in own}:
        cells = [str(own.get(label, "")) for own in rows.extra]
        is_taken = known_columns([label], columns) or key_of(label) in FREE_TEXT
        if is_taken or label.endswith(PROFILE) or objection(label, cells, columns, present=()):
            labels[label] = KEPT + label
    extras = [{labels.get(k, k): value for k, value in own.items()} for own in rows.extra]
    return rows.with_columns(extra=extras)


def is_steady(values: Floats) -> bool:
    """Whether a series has the same value in every period."""
    return bool((values == values[0]).all())


def peak(values: Floats) -> float:
    """The finite value of largest magnitude, or 1 if that is 0."""
    finite = np.where(np.isfinite(values), values, 0.0)
    return float(finite[np.argmax(np.abs(finite))]) or 1.0


def distinct(names: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Each component's names, with the component put before those that another one uses too."""
    count = Counter(name for each in names.values() for name in each)
    return {
        component: [name if count[name] == 1 else f"{component} {name}" for name in each]
        for component, each in names.items()
    }
