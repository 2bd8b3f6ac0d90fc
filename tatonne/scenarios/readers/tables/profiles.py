"""Reading profiles into arrays, from the long form or from the wide one."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

from tatonne.modelling.schema.base import numbered
from tatonne.numerics.arrays import Floats, Ints, grouped
from tatonne.scenarios.readers.tables.cells import (
    add_column,
    as_name,
    holds_data,
    is_row_numbers,
    match_header,
    name_period_column,
)
from tatonne.scenarios.readers.tables.labels import (
    FREE_TEXT,
    PERIOD_LABELS,
    UNNAMED,
    bracketed,
    key_of,
)
from tatonne.scenarios.readers.tables.numbers import Notation, is_number
from tatonne.scenarios.readers.tables.sheet import Sheet
from tatonne.scenarios.readers.tables.table import RawTable, quoted
from tatonne.scenarios.readers.tables.units import parse_unit
from tatonne.scenarios.readers.time_spellings import cell_parts, named_zone

_LONG = {"profile": str, "period": str, "value": float}
_NAME = re.compile(r"[^\x00-\x1f\x7f]{1,200}")
_CLOCK = re.compile(r"\d\d?:\d\d")
_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\d 00:00:00")
_COUNTERS = {"hour", "t", "step", "timestep", "interval", "index"}
_NEAR = 0.8  # difflib's ratio, from which a header is taken for "profile", misspelt


@dataclass(frozen=True)
class Series:
    """One profile as written: its rows of the table, and their values. NaN has been reported."""

    column: str
    rows: Ints
    values: Floats


@dataclass(frozen=True)
class RawProfiles:
    """Profiles whose periods are not yet matched to the market's."""

    table: RawTable
    periods: Sequence[str] = ()
    """The different cells of the column of periods."""
    period_of_row: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    series: dict[str, Series] = field(default_factory=dict)

    def withdraw(self, column: str) -> None:
        """Keep the values of a column that has been refused from all further checks."""
        for name, series in self.series.items():
            if series.column == column:
                self.series[name] = Series(column, series.rows, np.full(len(series.rows), np.nan))


def read_profiles(sheet: Sheet) -> RawProfiles:
    """With a column `profile` the table is long, and otherwise it has a column for each profile.

    If its profiles or periods cannot be told, the table is marked as not readable.
    """
    if not sheet.table.readable or not sheet.table.positions:
        return RawProfiles(sheet.table)
    keys = [key_of(label) for label in sheet.header]
    misspelt = "value" in keys and get_close_matches("profile", keys, cutoff=_NEAR)
    found = _long(sheet) if "profile" in keys or misspelt else _wide(sheet)
    sheet.table.readable = found is not None
    return found or RawProfiles(sheet.table)


def _long(sheet: Sheet) -> RawProfiles | None:
    table = sheet.table
    name_period_column(sheet)
    indices, own = match_header(sheet, _LONG)
    if absent := [name for name in _LONG if name not in indices]:
        if absent := [name for name in absent if name not in table.misnamed]:
            table.report(table.source, f"lacks the column {', '.join(absent)}")
        return None
    if own:
        logging.getLogger("tatonne").warning(
            "%s: the column %s is not read", sheet.place, ", ".join(map(quoted, own))
        )
    profiles = _names(table, "profile", *sheet.distinct(indices["profile"]))
    periods = _names(table, "period", *sheet.distinct(indices["period"]))
    values = _values(sheet, indices["value"], "value", sheet.notation([indices["value"]]))
    if not (profiles and periods):
        return None
    table.columns, (names, codes) = tuple(_LONG), profiles
    groups = zip(names, grouped(codes), strict=False)
    series = {name: Series("value", rows, values[rows]) for name, rows in groups}
    return RawProfiles(table, *periods, series)


def _wide(sheet: Sheet) -> RawProfiles | None:
    table = sheet.table
    table.novelty = "a column for each profile"
    if (first := _period_column(sheet)) is None:
        cause = f"the first column, {quoted(sheet.header[0])}, should have the periods"
        table.report(sheet.place, f"{cause}; if it has, call it 'period'")
        return None
    when, cells = _joined(sheet, first)
    indices: dict[str, int] = {}
    for index, label in enumerate(sheet.header):
        if index in when or not holds_data(sheet, index):
            continue
        name, unit = _name_and_unit(label)
        if key_of(name) in ("hours", "period"):
            table.report(f"{sheet.place}, column {name}", "belongs in the table of periods")
        elif objection := _objection(name):
            table.report(f"{sheet.place}, column {index + 1}", objection)
        else:
            add_column(sheet, indices, as_name(name), index)
            table.units |= {name: unit} if unit else {}
    periods = _names(table, sheet.header[first] or str(first + 1), *numbered(cells))
    if not periods:
        return None
    numbers, rows = sheet.notation(indices.values()), np.arange(len(table.positions))
    series = {n: Series(n, rows, _values(sheet, i, n, numbers)) for n, i in indices.items()}
    return RawProfiles(table, *periods, series)


def _name_and_unit(label: str) -> tuple[str, str]:
    """`load (MW)` and `wind [%]` have units, but `wind (DEU)` and `wind (1)` are names."""
    name, text = bracketed(label)
    unit = parse_unit(text) if len(text) > 1 or text in ("%", "-", "W") else None
    return (name, text) if unit and set(dict(unit.scales)) != {"money"} else (label, "")


def fits_wide(name: str) -> bool:
    """Whether a profile of this name comes back as itself from a column of a wide table."""
    taken = key_of(name) in {*_LONG, "hours", *FREE_TEXT} or UNNAMED.fullmatch(name)
    return not taken and _name_and_unit(name) == (name, "")


def _period_column(sheet: Sheet) -> int | None:
    """The column of a wide table's periods, or the first of them."""
    keys = [key_of(bracketed(label)[0]) for label in sheet.header]
    if "period" in keys:
        return keys.index("period")

    def has_periods(index: int) -> bool:
        if keys[index] in PERIOD_LABELS | _COUNTERS:
            return True
        cells = list(filter(None, sheet.texts(index)))
        return bool(cells) and not any(map(is_number, cells))

    first = int(len(keys) > 2 and is_row_numbers(sheet) and has_periods(1))
    if has_periods(first) or UNNAMED.fullmatch(sheet.header[first]) or _counts(sheet.texts(first)):
        return first
    return next((index for index, key in enumerate(keys) if key in PERIOD_LABELS), None)


def _joined(sheet: Sheet, first: int) -> tuple[list[int], Sequence[str]]:
    """The columns that name the periods, and the names. The first column may be followed by times
    of day, by the periods' ends, and by time zones."""
    indices, cells = [first], sheet.texts(first)
    for index in range(first + 1, len(sheet.header)):
        if sheet.plain_numbers(index, Notation(".")) is not None:
            break
        more, times = sheet.texts(index), cell_parts(cells[0]) or []
        are_clocks = all(map(_CLOCK.match, more))
        if are_clocks and all(map(_MIDNIGHT.fullmatch, cells)) and index == first + 1:
            cells, gap = [cell.partition(" ")[0] for cell in cells], " "  # dates of a workbook
        elif are_clocks and index == first + 1 and not (times and "hour" in times[0]):
            gap = " "
        elif key_of(sheet.header[index]) in FREE_TEXT or not times:
            break
        elif len(times) == 1 and all(map(cell_parts, more)) and not any(map(is_number, more)):
            gap = " - "
        elif all(map(named_zone, more)):
            gap = " "
        else:
            break
        indices.append(index)
        cells = [gap.join(pair).strip() for pair in zip(cells, more, strict=True)]
    return indices, cells


def _counts(cells: Sequence[str]) -> bool:
    """Whether they are whole numbers that rise."""
    whole = all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    return whole and len(cells) > 1 and all(a < b for a, b in pairwise(map(int, cells)))


def _objection(name: str) -> str | None:
    try:
        if not _NAME.fullmatch(as_name(name)):
            return "should have at most 200 characters, and no control characters"
    except ValueError as error:
        return str(error)
    return None


def _names(
    table: RawTable, column: str, cells: list[str], codes: Ints
) -> tuple[list[str], Ints] | None:
    """A column's different names, and which of them each row has. None if one is refused."""
    causes = {k: _objection(cell) if cell else "needs a value" for k, cell in enumerate(cells)}
    if refused := [code for code, cause in causes.items() if cause]:
        for row in np.flatnonzero(np.isin(codes, refused)).tolist():
            if row not in table.damaged:
                table.report(f"{table.place(row)}, column {column}", str(causes[codes[row]]))
        return None
    names, merged = numbered(map(as_name, cells))
    return names, merged[codes]


def _values(sheet: Sheet, index: int, column: str, numbers: Notation) -> Floats:
    """A column's numbers. Of the cells that have none, the first is reported with their count."""
    table, causes = sheet.table, {}
    if (values := sheet.plain_numbers(index, numbers)) is None:
        cells, codes = sheet.distinct(index)
        distinct = np.full(len(cells), np.nan)
        for code, cell in enumerate(cells):
            try:
                distinct[code] = numbers.number(cell) if cell else np.nan
            except ValueError as error:
                causes[cell] = str(error).replace(", or leave the cell empty", "")
        values = distinct[codes]
    if rows := [
        row for row in np.flatnonzero(np.isnan(values)).tolist() if row not in table.damaged
    ]:
        cause = causes.get(sheet.texts(index)[rows[0]] if causes else "", "needs a value")
        more = f"; {len(rows):,} cells of this column have no number" if len(rows) > 1 else ""
        table.report(f"{table.place(rows[0])}, column {column}", cause + more)
    return values
