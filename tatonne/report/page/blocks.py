"""What a page is made of. Its own text is plain: only text inside a chart needs `for_plot`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

import pandas as pd

Spec = dict[str, Any]
"""A Plotly trace, layout or frame, or a part of one."""

OWN_UNITS = "scenario's units"  # stands for a unit that the page cannot know
_MOST_ROWS = 100  # of a table
_ROWS_IN_SIGHT = 15  # without scrolling, at the height that page.css allows a table
_WHOLE_FROM = 1e4  # a column that reaches this has no decimals
_TINY, _HUGE = 0.01, 1e15  # beyond these, a headline figure has an exponent
_SPELLINGS = {"make_whole": "make-whole", "start_up_cost": "start-up cost"}


@dataclass
class Chart:
    """A Plotly figure. `note` says how to read it, and what it leaves out."""

    title: str
    data: list[Spec]
    layout: Spec
    note: str = ""
    wide: bool = False
    height: int = 320
    frames: list[Spec] = field(default_factory=list)


class Column(NamedTuple):
    """One column of a table, as text."""

    heading: str
    numeric: bool
    cells: list[str]


@dataclass
class Table:
    """The first rows of a table, all of which is in the file `source`."""

    title: str
    rows: pd.DataFrame
    source: str
    note: str = ""
    wide: bool = False
    units: Mapping[str, str] = field(default_factory=dict)
    """By column. Each goes in its column's heading."""

    def columns(self) -> list[Column]:
        """All but the empty ones, and a `period` or `state` that is the unnamed only one."""
        found = []
        for name, column in self.rows.items():
            unnamed = name in ("period", "state") and (column == "1").all()
            if unnamed or column.isna().all():
                continue
            heading, unit = in_words(str(name)), self._stated_unit(str(name))
            numeric = column.dtype.kind in "fiu" or bool(self.rows.attrs.get(name))
            cells = _cells(column[:_MOST_ROWS], self._format(str(name)))
            found.append(Column(f"{heading} ({unit})" if unit else heading, numeric, cells))
        return found

    def caption(self) -> str:
        """The note, and what is left out."""
        total, cut = len(self.rows), ""
        if total > _MOST_ROWS:
            cut = f"The first {_MOST_ROWS} of {total:,} rows; {self.source} has them all."
        elif total > _ROWS_IN_SIGHT:
            cut = f"Scroll for all {total} rows."
        own_units = f"In the {OWN_UNITS}." if OWN_UNITS in self.units.values() else ""
        return sentences(own_units, self.note, cut)

    def _stated_unit(self, name: str) -> str:
        unit = self.units.get(name, "")
        return "" if unit == OWN_UNITS else unit

    def _format(self, name: str) -> str:
        """Columns with the same unit have the same decimals, so that they can be compared."""
        kind, unit = self.rows[name].dtype.kind, self._stated_unit(name)
        if kind != "f":
            return "{:,}" if kind in "iu" else "{}"
        alike = [each for each in self.rows if unit and self.units.get(str(each)) == unit]
        largest = self.rows[alike or [name]].select_dtypes("number").abs().max().max()
        return "{:z,.0f}" if largest >= _WHOLE_FROM else "{:z,.2f}"


@dataclass
class PageSection:
    """A heading, a few words, headline figures by name, and charts and tables."""

    title: str
    blocks: Sequence[Chart | Table]
    lead: str = ""
    figures: dict[str, str] = field(default_factory=dict)


@dataclass
class Part:
    """All about one run, audit, comparison or sweep."""

    kind: str
    title: str
    lead: str
    figures: dict[str, str]
    sections: list[PageSection]
    status: str = ""
    warning: str = ""
    """Why the result must not be taken at face value."""
    notice: str = ""
    """A remark on a valid result, such as that its prices are not unique."""


def number(value: float | None) -> str:
    """With two decimals, with none from 1,000 up, and with an exponent if tiny or huge."""
    if value is None or not isfinite(value):
        return "unknown"
    if abs(value) >= _HUGE or 0 < abs(value) < _TINY:
        return f"{value:.1e}"
    return f"{value:z,.{0 if abs(value) >= 1000 or value == 0 else 2}f}"


def count(n: int, noun: str) -> str:
    """As in 1 node, 1,000 nodes, or 2 series."""
    return f"{n:,} {noun}{'' if n == 1 or noun.endswith('s') else 's'}"


def sentences(*parts: str) -> str:
    """The parts that are not empty, joined by spaces."""
    return " ".join(filter(None, parts))


def in_words(name: str) -> str:
    """A column's name, as a heading or a legend shows it."""
    return _SPELLINGS.get(name, name.replace("_", " "))


def formatted(table: pd.DataFrame, **formats: str) -> pd.DataFrame:
    """With these columns of numbers as text. `attrs` marks them, to be aligned as numbers."""
    texts = {
        name: table[name].map(form.format, na_action="ignore") for name, form in formats.items()
    }
    shown = table.assign(**texts)
    shown.attrs = dict.fromkeys(formats, True)
    return shown


def _cells(column: "pd.Series[Any]", form: str) -> list[str]:
    absent = column.isna()
    return ["–" if gone else form.format(x) for x, gone in zip(column, absent, strict=True)]
