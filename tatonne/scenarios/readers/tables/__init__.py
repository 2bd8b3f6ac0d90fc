"""Typed cells from CSV files and workbooks, as people save them, and from pandas frames."""

from pathlib import Path

from tatonne.errors import InputError
from tatonne.scenarios.readers.tables.cells import typed_table
from tatonne.scenarios.readers.tables.frames import frame_sheet
from tatonne.scenarios.readers.tables.numbers import Mark
from tatonne.scenarios.readers.tables.records import split_table
from tatonne.scenarios.readers.tables.sheet import Sheet, records_sheet
from tatonne.scenarios.readers.tables.table import Columns, RawTable, unreadable
from tatonne.scenarios.readers.text import read_text

__all__ = ["RawTable", "Sheet", "csv_sheet", "frame_sheet", "read_text", "typed_table"]


def read_table(
    path: Path, columns: Columns, *, encoding: str | None = None, decimal: Mark | None = None
) -> RawTable:
    """Read a CSV file. Whatever is wrong with it ends up in `problems`."""
    return typed_table(csv_sheet(path, columns, encoding=encoding, decimal=decimal), columns)


def csv_sheet(
    path: Path,
    columns: Columns,
    *,
    wide: bool = False,
    encoding: str | None = None,
    decimal: Mark | None = None,
) -> Sheet:
    """The cells of a CSV file. A `wide` table may have a column for each of the user's series."""
    source = str(path)
    try:
        separator, header, records = split_table(read_text(path, encoding), columns, source, wide)
    except InputError as error:
        return Sheet(unreadable(source, str(error)))
    return records_sheet(
        RawTable(source), header, records, columns, wide=wide, separator=separator, decimal=decimal
    )
