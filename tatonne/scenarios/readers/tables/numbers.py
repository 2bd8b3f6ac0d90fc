"""Numbers with a decimal point or comma, and deciding which of the two a table uses."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.tables.table import quoted

Mark = Literal[".", ","]

_NAMES = {".": "point", ",": "comma"}
_SIGNS_AND_GAPS = str.maketrans("−–\xa0\u2009\u202f’", "--   '")
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE | re.ASCII)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b|\d\d?:\d\d|\d\d?[-. ]+[A-Z][a-zä]{2}\b")
_UNGROUPED = {
    mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d?\d?([ '{other}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?", re.A)
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(f"[0-9eE+{mark or ''}-]*") for mark in (".", ",", None)}


@dataclass(frozen=True)
class Notation:
    """A table's decimal mark, if known, the reason to believe it, and whether commas may appear."""

    mark: Mark | None
    reason: str = ""
    commas: bool = True
    advice: str = (
        'write it without a thousands separator, and set decimal = "." or decimal = "," in '
        "scenario.toml"
    )
    """For a number that could have either mark."""

    def number(self, cell: str) -> float:
        """The cell's value. Raises ValueError with the cause and the fix."""
        if not self.commas and "," in cell:
            raise ValueError(f"{quoted(cell)} has a comma; convert the column to numbers")
        value = _reading(cell, self.mark or ".")
        if value is None:
            raise ValueError(f"{quoted(cell)} {self._objection(cell)}")
        if self.mark is None and value != (other := _reading(cell, ",")):
            raise ValueError(f"{quoted(cell)} could be {value:g} or {other:g}; {self.advice}")
        if math.isinf(value) and cell[-1].isdigit():
            raise ValueError(f"{quoted(cell)} is too large; write inf for no limit")
        return value

    def plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """A whole column at once, if each cell is a finite number without thousands separators."""
        if not _PLAIN[self.mark].fullmatch("".join(cells)):
            return None
        if self.mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def _objection(self, cell: str) -> str:
        if mark := _evident_mark(cell):
            return f"needs a decimal {_NAMES[mark]}, but {self.reason}; use one decimal mark"
        if "%" in cell:
            return "is a percentage; write a plain number in the column's unit"
        if any(unicodedata.category(character) == "Sc" for character in cell):
            return "has a currency sign; write the number alone"
        if _DATE.match(cell):
            return "looks like a date or time; format the column as numbers and type it again"
        return "is not a number; write one, or leave the cell empty"


def notation(
    columns: Sequence[Sequence[str]], decimal: Mark | None, *, comma_separated: bool
) -> Notation:
    """The notation of a table with these number columns, given the user's `decimal`, if any."""
    if comma_separated and not any("," in "".join(cells) for cells in columns):
        return Notation(".", "the table's other numbers have no commas")
    if decimal:
        return Notation(decimal, f'scenario.toml sets decimal = "{decimal}"')
    for cell in chain.from_iterable(zip(*columns, strict=True)):
        if ("," in cell or "." in cell) and (mark := _evident_mark(cell)):
            return Notation(mark, f"{quoted(cell)} in this table needs a decimal {_NAMES[mark]}")
    return Notation(None)


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return _reading(cell, ".") is not None or _reading(cell, ",") is not None


def _evident_mark(cell: str) -> Mark | None:
    """The decimal mark, if the cell is a number with only one of the two."""
    point, comma = _reading(cell, "."), _reading(cell, ",")
    if (point is None) == (comma is None):
        return None
    return "." if comma is None else ","


def _reading(cell: str, mark: Mark) -> float | None:
    if not cell.isascii():
        cell = cell.translate(_SIGNS_AND_GAPS)
    if _UNGROUPED[mark].fullmatch(cell):
        return float(cell.replace(mark, "."))
    if grouped := _GROUPED[mark].fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(mark, "."))
    return float(cell.replace("∞", "inf")) if _INFINITY.fullmatch(cell) else None
