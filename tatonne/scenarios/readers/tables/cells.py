"""Turning the text of cells into names, numbers and booleans."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from tatonne.scenarios.readers.tables.header import match_header
from tatonne.scenarios.readers.tables.numbers import Notation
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
