"""What an importer gathers: its rows, with their time series as plain numbers and profiles, and
what it cannot represent, so that one error names it all."""

import logging
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.schema.base import PROFILE, SMALLEST
from tatonne.modelling.system import TABLES, System
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.tables.labels import FREE_TEXT, key_of, known_columns
from tatonne.scenarios.readers.tables.own_columns import KEPT, objection

_LONGEST_STEM = 170  # characters of a profile's name that come from its unit's; a name may have 200
_DIGITS = 12  # a factor is written with no more decimals, if it then gives the same product
SELF_LOOP = "both of its ends are at one bus, so it plays no part"

_MOST_CAUSES, _MOST_NAMES = 25, 5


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
                profiles[name] = self.profile(
                    columns.get("unit") or columns[kind.key[0]], name, values, size
                )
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


class Findings:
    """Refusals, and notes on data that the tool's own optimisation gives no part."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._refused: dict[tuple[str, str], list[object]] = defaultdict(list)
        self._noted: dict[tuple[str, str], list[object]] = defaultdict(list)

    def refuse(self, component: str, elements: Iterable[object], cause: str) -> None:
        """Refuse these elements, if there are any. The cause names the attribute."""
        for element in elements:
            self._refused[component, cause].append(element)

    def note(self, component: str, elements: Iterable[object], remark: str) -> None:
        """Warn of these elements, if there are any and the import succeeds."""
        for element in elements:
            self._noted[component, remark].append(element)

    def place(self, component: str, element: object) -> str:
        """Where an element is, for messages about its row."""
        return f"{self.source}, {component} {_shown(element)}"

    def check(self) -> None:
        """Raise if anything has been refused."""
        lines = [_line(kind, names, cause) for (kind, cause), names in self._refused.items()]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = [f"and {len(lines) - _MOST_CAUSES} more"]
        if lines:
            raise InputError("\n  ".join([f"{self.source}: cannot be imported:", *lines]))

    def close(self) -> None:
        """Raise, or else log the notes."""
        self.check()
        for (kind, remark), names in self._noted.items():
            line = _line(kind, names, remark)
            logging.getLogger("tatonne").warning("%s: %s", self.source, line)


def _shown(element: object) -> str:
    return repr(str(element)) if isinstance(element, str) else str(element)


def _line(component: str, elements: list[object], text: str) -> str:
    names = list(dict.fromkeys(map(_shown, elements)))
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f"{component} {', '.join(names[:_MOST_NAMES])}{more}: {text}"


@contextmanager
def using(package: str, source: str) -> Iterator[Any]:
    """The package, kept from writing logs or setting them up. Its errors become `InputError`."""
    root, own, guard = logging.getLogger(), logging.getLogger(package), logging.NullHandler()
    level = own.level
    root.addHandler(guard)  # `logging.basicConfig` leaves a logger that has a handler alone
    own.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield _imported(package, source)
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{source}: {package} cannot read this network ({cause:.300})") from error
    finally:
        root.removeHandler(guard)
        own.setLevel(level)


def _imported(package: str, source: str) -> Any:
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        raise InputError(
            f'{source}: needs the {package} extra: `pip install ".[{package}]"`, '
            f"or `pip install {package}`"
        ) from error
