"""Matching a sheet's header to the known columns, and turning the text of its cells into names,
numbers and booleans."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from tatonne.scenarios.readers.tables.labels import (
    FREE_TEXT,
    PERIOD_LABELS,
    UNNAMED,
    bracketed,
    key_of,
    known_column,
)
from tatonne.scenarios.readers.tables.numbers import Notation
from tatonne.scenarios.readers.tables.own_columns import COORDINATES, KEPT, numeric_twin, objection
from tatonne.scenarios.readers.tables.sheet import Sheet
from tatonne.scenarios.readers.tables.table import BOOLEANS, Columns, RawTable, quoted

FORMULA_ERRORS = {
    *("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!", "#GETTING_DATA", "#ERROR!"),
    *("#NV", "#BEZUG!", "#WERT!", "#ZAHL!"),  # as German Excel saves them in CSV files
}
_CODE = re.compile(r"0\d+|\d{16,}")  # digits that would not survive as a number


def typed_table(sheet: Sheet, columns: Columns) -> RawTable:
    """The sheet's table, with typed cells, and a problem for each refused cell."""
    table = sheet.table
    indices, own = match_header(sheet, columns)
    numeric = [index for name, index in indices.items() if columns[name] is float]
    numbers = sheet.notation(numeric)
    readers: dict[type, Callable[[str], Any]] = {
        str: as_name,
        float: numbers.number,
        bool: _boolean,
    }
    table.columns, refused = tuple(indices), []
    for name, index in indices.items():
        cells, values, causes = sheet.texts(index), {}, {}
        for cell in set(cells) - {""}:
            try:
                values[cell] = readers[columns[name]](cell)
            except ValueError as error:
                causes[cell] = str(error)
        table.cells[name] = list(map(values.get, cells))
        refused += [(k, name, causes[cell]) for k, cell in enumerate(cells) if cell in causes]
    for row, name, cause in sorted(refused, key=lambda each: each[0]):
        table.damaged.add(row)
        table.report(f"{table.place(row)}, column {name}", cause)
    for label, index in own.items():
        for row, value in enumerate(_own(sheet.texts(index), sheet.notation([*numeric, index]))):
            if value != "":
                table.extra.setdefault(row, {})[label] = value
    return table


def cell_text(value: Any) -> str:
    """A value of a frame or a workbook, as a file would have it."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def as_name(cell: str) -> str:
    """A cell of text. Raises ValueError with the cause and the fix."""
    if cell in FORMULA_ERRORS:
        raise ValueError(f"{quoted(cell)} is a spreadsheet error; repair the formula")
    if "\n" in cell:
        raise ValueError(f"{quoted(cell)} spans lines; remove the line break or a stray quote")
    return unicodedata.normalize("NFC", cell)


def _boolean(cell: str) -> bool:
    if (value := BOOLEANS.get(cell.lower())) is None:
        raise ValueError(f"{quoted(cell)} is not a boolean; write true, false, yes, no, 1 or 0")
    return value


def _own(cells: Sequence[str], numbers: Notation) -> Sequence[str | float]:
    """A column of the user's own: numbers if all its cells are finite numbers, and else text."""
    if not any(map(_CODE.fullmatch, cells)):
        with suppress(ValueError):
            values = {cell: numbers.number(cell) for cell in cells if cell}
            if all(map(math.isfinite, values.values())):
                return [values.get(cell, "") for cell in cells]
    return [unicodedata.normalize("NFC", cell) for cell in cells]


def match_header(sheet: Sheet, columns: Columns) -> tuple[dict[str, int], dict[str, int]]:
    """The index of each known column, and of each of the user's own. Others are reported."""
    table, names = sheet.table, {key_of(name): name for name in columns}
    known: dict[str, int] = {}
    others = []
    for index, label in enumerate(sheet.header):
        stem, unit = bracketed(label)
        if key_of(stem) in COORDINATES and key_of(stem) in names:
            label = stem  # they may be in any unit
        if match := known_column(label, names, columns):
            name, unit = match
            add_column(sheet, known, name, index)
            if unit:
                table.units[name], table.novelty = unit, "a unit in its header"
        elif holds_data(sheet, index):
            others.append(index)
    own: dict[str, int] = {}
    for index in others:
        label = unicodedata.normalize("NFC", " ".join(sheet.header[index].split()))
        if refused := objection(label, sheet.texts(index), columns, known.keys()):
            table.report(sheet.place, refused.cause)
            table.misnamed |= {refused.meant} & (columns.keys() - known.keys())
        else:
            add_column(sheet, own, label, index)
            table.novelty = "a column of your own"
            if twin := numeric_twin(label, columns):
                cause = f"column {quoted(label)} has no effect, as the market reads {twin!r}"
                advice = f"To keep it without this warning, begin its name with {KEPT}"
                logging.getLogger("tatonne").warning("%s: %s. %s", sheet.place, cause, advice)
    return known, own


def add_column(sheet: Sheet, indices: dict[str, int], name: str, index: int) -> None:
    """Note a column's index, or report that it is the second of its name."""
    if (first := indices.setdefault(name, index)) != index:
        cause = f"appears twice, as columns {first + 1} and {index + 1}; keep one"
        sheet.table.report(f"{sheet.place}, column {name}", cause)


def holds_data(sheet: Sheet, index: int) -> bool:
    """Whether a column is read. Notes are not, nor is a column without a name, which is reported if
    it has values."""
    label = sheet.header[index]
    if not UNNAMED.fullmatch(label):
        return key_of(label) not in FREE_TEXT
    value = next(filter(None, sheet.texts(index)), None)
    if value and not (index == 0 and is_row_numbers(sheet)):
        cause = f"has no name but holds {quoted(value)}; name it, or call it 'notes'"
        sheet.table.report(f"{sheet.place}, column {index + 1}", cause)
    return False


def is_row_numbers(sheet: Sheet) -> bool:
    """Whether the first column is the one that pandas puts in front."""
    unnamed = UNNAMED.fullmatch(sheet.header[0])
    return bool(unnamed) and all(cell.isdecimal() for cell in sheet.distinct(0)[0] if cell)


def name_period_column(sheet: Sheet) -> None:
    """In a table over time without a column `period`, give that name to the one that stands in."""
    keys = [key_of(bracketed(label)[0]) for label in sheet.header]
    if keys and "period" not in map(key_of, sheet.header):
        found = [index for index, key in enumerate(keys) if key in PERIOD_LABELS]
        if UNNAMED.fullmatch(sheet.header[0]) and not is_row_numbers(sheet):
            found = [0]
        if found:
            sheet.header[found[0]], sheet.table.novelty = "period", "another name for `period`"
