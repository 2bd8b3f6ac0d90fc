"""Splitting a file into records, with the separator that reveals a header."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from tatonne.errors import InputError
from tatonne.scenarios.readers.tables.labels import PERIOD_LABELS, key_of, known_columns
from tatonne.scenarios.readers.tables.numbers import is_number
from tatonne.scenarios.readers.tables.table import MAX_COLUMNS, MAX_ROWS, Columns, TableRecord

MAX_LINE_LENGTH = 1_000_000
HEADER_WITHIN = 200  # the header is sought among this many records

COMMENT = re.compile(r"#+\s")

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\w])"?[,;\s]*', re.IGNORECASE)


def split_table(
    text: str, columns: Columns, source: str, wide: bool = False
) -> tuple[str, TableRecord, list[TableRecord]]:
    """The separator, the header, and all other records that are not empty."""
    lines = _lines(text, source)
    separators = _SEPARATORS
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0]):
        separators, lines[0] = declared[1] + separators, "\n"
    found = {
        separator: best
        for separator in separators
        if (best := find_header(_early_records(lines, separator), columns, wide))
    }
    separator = max(found, key=lambda each: found[each][0], default=separators[0])
    records = list(_records(lines, separator, source))
    if not found:
        raise InputError(
            f"{no_header(source, columns)} separated by commas, semicolons, tabs or pipes"
        )
    header = found[separator][1]
    records.remove(header)
    return separator, header, records


def find_header(
    records: Sequence[TableRecord], columns: Columns, wide: bool
) -> tuple[tuple[int, ...], TableRecord] | None:
    """The early record that is most like a header, as (score, record). The first wins a tie.

    That is the one which names the most known columns. The header of a `wide` table, whose columns
    have the user's names, is known by the numbers below it.
    """
    early = [each for each in records[:HEADER_WITHIN] if not COMMENT.match(each.cells[0])]
    scored: list[tuple[tuple[int, ...], TableRecord]] = []
    for k, record in enumerate(early):
        count = len(set(known_columns(record.cells, columns).values()))
        timed = "period" in columns and any(key_of(cell) in PERIOD_LABELS for cell in record.cells)
        if wide and count < 2:
            # A row of units may stand between. It is refused later, as not being numbers.
            numbers = [any(map(is_number, below.cells[1:])) for below in early[k + 1 : k + 3]]
            if len(record.cells) > 1 and any(numbers):
                score = (1, timed, numbers[0], -record.position, len(record.cells))
                scored.append((score, record))
            elif count or timed:
                scored.append(((0, len(record.cells)), record))
        elif count or timed:
            scored.append(((count,), record))
    return max(scored, key=lambda pair: pair[0], default=None)


def no_header(source: str, columns: Columns) -> str:
    """The problem of a table in which `find_header` finds none."""
    return f"{source}: no header found; start with a row of column names ({', '.join(columns)})"


def _lines(text: str, source: str) -> list[str]:
    if not text.strip():
        raise InputError(f"{source}: the file is empty; start with a row of column names")
    if text.count("\n") > MAX_ROWS + 1:
        raise InputError(f"{source}: longer than the limit of {MAX_ROWS:,} rows")
    lines = [line + "\n" for line in text.split("\n")]
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{source}: a line is over the limit of {MAX_LINE_LENGTH:,} characters")
    return lines


def _early_records(lines: Sequence[str], separator: str) -> list[TableRecord]:
    """The first records, as far as they can be read with this separator, which may be wrong."""
    records = []
    with suppress(InputError):
        for record in islice(_records(lines, separator, ""), HEADER_WITHIN):
            records.append(record)
    return records


def _records(lines: Sequence[str], separator: str, source: str) -> Iterator[TableRecord]:
    """The records that are not empty, without their trailing empty cells."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for raw in reader:
            if reader.line_num > start + 1:
                # A lenient reader lets a stray quote swallow the rows below it.
                record = lines[start : reader.line_num]
                next(csv.reader(record, reader.dialect, strict=True))
            if len(raw) > MAX_COLUMNS:
                raise InputError(
                    f"{source}, line {start + 1}: wider than the limit of {MAX_COLUMNS:,} columns"
                )
            cells = list(map(str.strip, raw))
            if any(cells):
                while not cells[-1]:
                    cells.pop()
                yield TableRecord(start + 1, tuple(cells))
            start = reader.line_num
    except csv.Error as error:
        cause = 'a quote (") is not closed; close it or remove it'
        if "field limit" in str(error):
            cause = f"a cell is over the limit of {csv.field_size_limit():,} characters, or {cause}"
        raise InputError(f"{source}, line {start + 1}: {cause}") from None
