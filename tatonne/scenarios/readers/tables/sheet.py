"""A table's cells under their header, before they are given types."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from tatonne.numerics.arrays import Floats, Ints
from tatonne.scenarios.readers.tables.labels import known_columns
from tatonne.scenarios.readers.tables.layout import data_records
from tatonne.scenarios.readers.tables.numbers import Mark, Notation, notation
from tatonne.scenarios.readers.tables.table import Columns, RawTable, Record


@dataclass
class Sheet:
    """The columns of a file, a worksheet or a frame. `table` has their rows' places."""

    table: RawTable
    place: str = ""
    """Of the header."""
    header: list[str] = field(default_factory=list)
    cells: Sequence[Sequence[str]] = ()
    """By column."""
    separator: str | None = None
    """Of a CSV file. Elsewhere numbers are stored as numbers, and have no decimal comma."""
    decimal: Mark | None = None

    def texts(self, index: int) -> Sequence[str]:
        """A column's cells."""
        return self.cells[index]

    def distinct(self, index: int) -> tuple[list[str], Ints]:
        """A column's different cells, and which of them each row has."""
        return numbered(self.texts(index))

    def notation(self, indices: Iterable[int]) -> Notation:
        """How the numbers in these columns are written."""
        if self.separator is None:
            return Notation(".", "numbers stored as text need a decimal point", commas=False)
        columns = [self.texts(index) for index in indices]
        return notation(columns, self.decimal, comma_separated=self.separator == ",")

    def plain_numbers(self, index: int, numbers: Notation) -> Floats | None:
        """A column's values, if they can be had without a look at each cell. NaN is no value."""
        return numbers.plain_numbers(self.texts(index))


def numbered(cells: Iterable[str]) -> tuple[list[str], Ints]:
    """The different cells in their order, and the index among them of each cell."""
    seen: dict[str, int] = {}
    codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], np.intp)
    return list(seen), codes


def column_kinds(header: Record, columns: Columns, wide: bool) -> dict[int, type]:
    """The type of each known column, by its index. A `wide` table has numbers in the others."""
    kinds = {index: columns[name] for index, name in known_columns(header.cells, columns).items()}
    if wide and len(kinds) < 2:
        return dict.fromkeys(range(1, len(header.cells)), float) | kinds
    return kinds


def records_sheet(
    table: RawTable,
    header: Record,
    records: Sequence[Record],
    columns: Columns,
    *,
    wide: bool,
    separator: str | None = None,
    decimal: Mark | None = None,
) -> Sheet:
    """The sheet of the records that hold data."""
    kinds = column_kinds(header, columns, wide)
    body = data_records(table, header, records, kinds)
    if separator:
        _refuse_long_rows(table, len(header.cells), body, kinds, separator)
    table.positions = [record.position for record in body]
    filled = list(zip_longest(header.cells, *(record.cells for record in body), fillvalue=""))
    labels, cells = [column[0] for column in filled], [column[1:] for column in filled]
    return Sheet(table, table.at(header.position), labels, cells, separator, decimal)


def _refuse_long_rows(
    table: RawTable, width: int, body: list[Record], kinds: dict[int, type], separator: str
) -> None:
    """Leave only the leading text of rows with too many cells: the rest may have shifted."""
    kept = min((index for index, kind in kinds.items() if kind is not str), default=1)
    culprits = "decimal commas or text with commas" if separator == "," else "text with separators"
    for row, (position, cells) in enumerate(body):
        if len(cells) > width:
            cause = f"{len(cells)} cells under a header of {width}"
            table.report(table.at(position), f"{cause}; name each column, and quote {culprits}")
            table.damaged.add(row)
            body[row] = Record(position, cells[:kept])
