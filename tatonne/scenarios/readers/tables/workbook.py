"""Reading the cells of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from tatonne.errors import InputError
from tatonne.scenarios.readers.tables.cells import cell_text
from tatonne.scenarios.readers.tables.labels import FREE_TEXT, key_of
from tatonne.scenarios.readers.tables.numbers import Mark, Notation, is_number, notation
from tatonne.scenarios.readers.tables.records import find_header, no_header
from tatonne.scenarios.readers.tables.sheet import Sheet, column_kinds, records_sheet
from tatonne.scenarios.readers.tables.table import (
    MAX_ROWS,
    Columns,
    RawTable,
    TableRecord,
    unreadable,
)
from tatonne.scenarios.readers.text import MAX_TEXT_BYTES, read_bytes

_READ = (".xlsx", ".xlsm")
WORKBOOK_SUFFIXES = (*_READ, ".xls", ".xlsb", ".ods", ".numbers")

_MAX_CELLS = 20_000_000  # of a sheet, with the empty ones to the left of others
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+(\d+):[A-Z]+(\d+))"')
# Programs that write formulas without computing them store 0, and ask Excel to compute on opening.
_NOT_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')
# A formula that ends its cell. One whose result is "" is followed by an empty value.
_VALUELESS = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*</(?:\w+:)?c>")
_SET_DECIMAL = "store it as a number, or give decimal in the sheet settings"
_NO_VALUE = (
    "has a formula whose value was not saved; open the workbook in a spreadsheet program, "
    "recalculate it and save it"
)
_MAX_UNPACKED = 500_000_000  # bytes: a year of hours for about 1,500 profiles
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # the container of .xls, and of encrypted workbooks
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_OTHER_ARCHIVES = {
    "xl/workbook.bin": "an .xlsb workbook",
    "content.xml": "an OpenDocument (.ods) file",
    "Index/Document.iwa": "a Numbers file",
}
# Strict Open XML has the same cells as the usual form, under namespaces unknown to openpyxl.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


@dataclass
class Worksheet:
    """The rows of a worksheet that are not empty. They are read only if it is `wanted`."""

    title: str
    source: str
    hidden: bool
    empty: bool = True
    records: list[TableRecord] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    merged: list[tuple[str, int, int]] = field(default_factory=list)
    """Each range of merged cells, with its first and last row."""
    text_numbers: dict[tuple[int, int], str] = field(default_factory=dict)
    """The numbers that are stored as text, by their row and the index of their column."""
    decimal: Mark | None = None

    def sheet(self, columns: Columns, *, wide: bool = False) -> Sheet:
        """Its table. Whatever is wrong with it ends up in that table's `problems`."""
        table = RawTable(self.source, problems=list(self.problems), counted_in="row")
        margin = min((_indent(record) for record in self.records), default=0)
        records = [TableRecord(position, cells[margin:]) for position, cells in self.records]
        if found := find_header(records, columns, wide):
            for cells, first, last in self.merged:
                if last > found[1].position and first <= records[-1].position:
                    table.report(table.at(first), f"{cells} are merged; give each cell its value")
        if table.problems:
            table.readable = False
            return Sheet(table)
        if not found:
            return Sheet(unreadable(self.source, no_header(self.source, columns)))
        records.remove(found[1])
        sheet = records_sheet(table, found[1], records, columns, wide=wide)
        kinds = column_kinds(found[1], columns, wide)
        if wide and len(kinds) == len(found[1].cells) - 1 and "period" in map(key_of, sheet.header):
            kinds.setdefault(0, float)  # the periods are not in the first column
        self._convert_texts(sheet, {k for k, kind in kinds.items() if kind is float}, margin)
        return sheet

    def _convert_texts(self, sheet: Sheet, numeric: set[int], margin: int) -> None:
        """Read the text in columns of numbers as in a CSV file. Stored numbers settle nothing."""
        if not self.text_numbers:
            return
        table, cells = sheet.table, [list(column) for column in sheet.cells]
        rows = {position: row for row, position in enumerate(table.positions)}
        numeric = {k for k in numeric if key_of(sheet.header[k]) not in FREE_TEXT}
        texts = {
            (rows[position], index - margin): text
            for (position, index), text in self.text_numbers.items()
            if position in rows and index - margin in numeric
        }
        numbers = text_notation(list(texts.values()), self.decimal)
        for (row, index), text in texts.items():
            try:
                cells[index][row] = cell_text(numbers.number(text))
            except ValueError as error:
                cells[index][row] = ""
                table.damaged.add(row)
                table.report(f"{table.place(row)}, column {sheet.header[index]}", str(error))
        sheet.cells = cells


def text_notation(texts: list[str], decimal: Mark | None) -> Notation:
    """The notation of a sheet's numbers that are stored as text."""
    if decimal:
        return Notation(decimal, f'the sheet settings sets decimal to "{decimal}"')
    return replace(notation([texts], None, comma_separated=False), advice=_SET_DECIMAL)


def read_worksheets(path: Path, wanted: Callable[[str], bool]) -> list[Worksheet]:
    """All worksheets, with the cells of those whose titles are `wanted`."""
    if path.suffix.lower() not in _READ:
        raise InputError(f"{path}: {path.suffix} workbooks are not read; save it as .xlsx")
    content = read_bytes(path, str(path), MAX_TEXT_BYTES)
    try:
        content = plain_xlsx(content, path)
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it would not save
            return list(_worksheets(path, content, archive, wanted))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file makes its parts raise
        raise InputError(
            f"{path}: is damaged, or is no .xlsx workbook; save it again as one"
        ) from error


def _worksheets(
    path: Path, content: bytes, archive: zipfile.ZipFile, wanted: Callable[[str], bool]
) -> Iterator[Worksheet]:
    import openpyxl

    @cache
    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)

    def rows(title: str, values: bool) -> Iterator[Any]:
        book(values)[title].reset_dimensions()  # some programs state them wrongly
        return book(values)[title].iter_rows()

    main = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    computed = not any(_NOT_COMPUTED.search(archive.read(name)) for name in main)
    for each in book(False).worksheets:
        title = each.title
        sheet = Worksheet(title, f"{path}, sheet {title}", each.sheet_state != "visible")
        sheet.empty = all(cell.value is None for row in rows(title, False) for cell in row)
        if wanted(title):
            xml = archive.read(each._worksheet_path)  # read-only sheets do not tell what is merged
            sheet.merged = [(m[1].decode(), int(m[2]), int(m[3])) for m in _MERGED.finditer(xml)]
            formulas = set()
            if re.search(rb"<(\w+:)?f[ >/]", xml):
                cells = (cell for row in rows(title, False) for cell in row)
                formulas = {cell.coordinate for cell in cells if cell.data_type == "f"}
            has_values = not (formulas and _VALUELESS.search(xml))
            _take_rows(sheet, rows(title, bool(formulas)), formulas, computed, has_values)
        yield sheet


def _take_rows(
    sheet: Worksheet, rows: Iterator[Any], formulas: set[str], computed: bool, has_values: bool
) -> None:
    count = 0
    for position, row in enumerate(rows, start=1):
        count += len(row)
        if position > MAX_ROWS or count > _MAX_CELLS:
            raise InputError(f"{sheet.source}: larger than the limit of {_MAX_CELLS:,} cells")
        for cell in row if formulas else ():
            is_blank = cell.data_type == "str" and has_values  # a formula that gave ""
            unsaved = (cell.value is None and not is_blank) or (cell.value == 0 and not computed)
            if unsaved and getattr(cell, "coordinate", None) in formulas:
                place = f"{sheet.source}, row {position}, column {cell.column_letter}"
                sheet.problems.append(f"{place}: {_NO_VALUE}")
        cells = [_text(cell.value) for cell in row]
        for index, cell in enumerate(row):
            if isinstance(cell.value, str) and is_number(cells[index]):
                sheet.text_numbers[position, index] = cells[index]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            sheet.records.append(TableRecord(position, tuple(cells)))


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # Excel counts in days, so a filled series drifts a little
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return "" if value is None else cell_text(value)


def _indent(record: TableRecord) -> int:
    return next(index for index, cell in enumerate(record.cells) if cell)


def plain_xlsx(content: bytes, path: Path) -> bytes:
    """The workbook in the form that openpyxl reads. Other kinds of file are refused by name."""
    if content.startswith(_COMPOUND_FILE):
        if _ENCRYPTED in content:
            raise InputError(
                f"{path}: is encrypted; save it without a password or protection label"
            )
        raise _misnamed(path, "an .xls workbook")
    if content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        raise _misnamed(path, "an HTML or XML file")
    if content and b"\0" not in content and not content.startswith(b"PK"):
        raise _misnamed(path, "a text file, such as CSV")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_MAX_UNPACKED // 10**6} MB")
        names = archive.namelist()
        for name in _OTHER_ARCHIVES.keys() & names:
            raise _misnamed(path, _OTHER_ARCHIVES[name])
        main = b"".join(archive.read(name) for name in names if name.endswith("workbook.xml"))
        return _transitional(archive) if any(each in main for each in _STRICT) else content


def _transitional(strict: zipfile.ZipFile) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in strict.namelist():
            part = strict.read(name)
            for old, new in _STRICT.items():
                part = part.replace(old, new)
            archive.writestr(name, part)
    return content.getvalue()


def _misnamed(path: Path, kind: str) -> InputError:
    return InputError(f"{path}: is {kind}, despite its name; open it, and save it as .xlsx")
