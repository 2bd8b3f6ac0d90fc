"""A table's cells under their header, before they are given types."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from tatonne.modelling.schema.base import numbered
from tatonne.numerics.arrays import Floats, Ints
from tatonne.scenarios.readers.tables.labels import known_columns
from tatonne.scenarios.readers.tables.numbers import Mark, Notation, is_number, notation
from tatonne.scenarios.readers.tables.records import COMMENT
from tatonne.scenarios.readers.tables.table import BOOLEANS, Columns, RawTable, TableRecord, quoted

logger = logging.getLogger("tatonne")

_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)
_AS_TITLE = "read as a title; if it is data, move it below the header"
_AS_COMMENT = "read as a comment; if it is data, remove the space after #"
_AS_DATA = "read as data; if it is a comment, put a space after #"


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


def column_kinds(header: TableRecord, columns: Columns, wide: bool) -> dict[int, type]:
    """The type of each known column, by its index. A `wide` table has numbers in the others."""
    kinds = {index: columns[name] for index, name in known_columns(header.cells, columns).items()}
    if wide and len(kinds) < 2:
        return dict.fromkeys(range(1, len(header.cells)), float) | kinds
    return kinds


def records_sheet(
    table: RawTable,
    header: TableRecord,
    records: Sequence[TableRecord],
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
    table: RawTable, width: int, body: list[TableRecord], kinds: dict[int, type], separator: str
) -> None:
    """Leave only the leading text of rows with too many cells: the rest may have shifted."""
    kept = min((index for index, kind in kinds.items() if kind is not str), default=1)
    culprits = "decimal commas or text with commas" if separator == "," else "text with separators"
    for row, (position, cells) in enumerate(body):
        if len(cells) > width:
            cause = f"{len(cells)} cells under a header of {width}"
            table.report(table.at(position), f"{cause}; name each column, and quote {culprits}")
            table.damaged.add(row)
            body[row] = TableRecord(position, cells[:kept])


def data_records(
    table: RawTable, header: TableRecord, records: Sequence[TableRecord], kinds: dict[int, type]
) -> list[TableRecord]:
    """The records that hold data. Each kind of doubtful decision is logged once."""
    body: list[TableRecord] = []
    doubts: dict[str, list[TableRecord]] = {_AS_TITLE: [], _AS_COMMENT: [], _AS_DATA: []}
    for record in records:
        position, cells = record
        if cells[0].startswith("#") and _is_comment(cells):
            if position > header.position and _could_be_data(cells, kinds):
                doubts[_AS_COMMENT].append(record)
        elif position < header.position:
            if _could_be_data(cells, kinds):
                cause = "looks like data above the header; move it down, or start it with '# '"
                table.report(table.at(position), cause)
            elif len(cells) > 1 or len(header.cells) == 1:
                doubts[_AS_TITLE].append(record)
        elif cells == header.cells:
            table.report(table.at(position), "repeats the header; remove it")
        elif record is records[-1] and len(body) > 1 and _TOTAL.fullmatch(cells[0]):
            table.report(table.at(position), "looks like a row of totals; remove or rename it")
        else:
            body.append(record)
            if cells[0].startswith("#"):
                doubts[_AS_DATA].append(record)
    for decision, doubted in doubts.items():
        if doubted:
            position, cells = doubted[0]
            others = f" (and {len(doubted) - 1:,} more)" if len(doubted) > 1 else ""
            logger.warning(f"{table.at(position)}{others}: {quoted(cells[0])} is {decision}")
    return body


def _is_comment(cells: Sequence[str]) -> bool:
    """Whether a record that starts with # is "# text", or a lone cell unlike the name "#1"."""
    first = cells[0]
    if COMMENT.match(first):
        return True
    return len(cells) == 1 and (" " in first or not any(map(str.isalnum, first)))


def _could_be_data(cells: Sequence[str], kinds: dict[int, type]) -> bool:
    """Whether a number or boolean is in its column, or the cells just fill a table of text."""
    if set(kinds.values()) == {str}:
        return len(cells) == max(kinds) + 1 > 1
    return any(
        (kinds.get(index) is float and is_number(cell))
        or (kinds.get(index) is bool and cell.lower() in BOOLEANS)
        for index, cell in enumerate(cells)
    )
