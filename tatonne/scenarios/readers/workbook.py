"""Which sheets of a workbook are tables, and the settings that one of them may give."""

import logging
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tatonne.modelling.schema import CaseSettings, Settings
from tatonne.scenarios.readers.tables.cells import FORMULA_ERRORS, cell_text
from tatonne.scenarios.readers.tables.labels import snake_case
from tatonne.scenarios.readers.tables.numbers import Mark, Notation
from tatonne.scenarios.readers.tables.records import COMMENT
from tatonne.scenarios.readers.tables.table import BOOLEANS
from tatonne.scenarios.readers.tables.workbook import Worksheet, read_worksheets, text_notation

SETTINGS_SHEET = "settings"
OTHER_TABLE_NAMES = {
    "buses": "nodes",
    "branches": "lines",
    "load": "demand",
    "loads": "demand",
    "batteries": "storage",
    "battery": "storage",
    "storage_units": "storage",
    "stores": "storage",
    "snapshots": "periods",
    "global_constraints": "permits",
}

_HEADINGS = {"key", "setting", "settings", "parameter", "option"}
_TEXT_KEYS = {"name", "kind", "encoding", "decimal", "case", "case.file", "case.profile"}
_BOOLEAN_KEYS = {
    prefix + name
    for prefix, section in (("", Settings), ("case.", CaseSettings))
    for name, field in section.model_fields.items()
    if field.annotation in (bool, bool | None)
}
_NEAR = 0.8  # difflib's ratio, from which a title is taken for a table's, misspelt

logger = logging.getLogger("tatonne")


def sheet_name(title: str) -> str:
    """The table that a sheet with this title would hold."""
    name = snake_case(title).removesuffix(".csv")
    return SETTINGS_SHEET if name in ("scenario", "scenario.toml") else name


def table_hint(name: str) -> str:
    """The end of a message about an unknown table, if other tools use that name for a known one."""
    return f"; did you mean {OTHER_TABLE_NAMES[name]!r}?" if name in OTHER_TABLE_NAMES else ""


def known_sheets(path: Path, tables: Collection[str]) -> list[Worksheet]:
    """All sheets that are not empty, with the cells of the tables and the settings."""
    names = {*tables, SETTINGS_SHEET}
    sheets = read_worksheets(path, lambda title: sheet_name(title) in names)
    settings = (sheet for sheet in sheets if sheet_name(sheet.title) == SETTINGS_SHEET)
    decimal = next(map(_decimal, settings), None)
    return [replace(sheet, decimal=decimal) for sheet in sheets if not sheet.empty]


def _decimal(settings: Worksheet) -> Mark | None:
    mark: Mark | None = sheet_settings(settings, []).get("decimal")
    return mark if mark in (".", ",") else None


def by_table(
    sheets: list[Worksheet], tables: Collection[str], problems: list[str]
) -> dict[str, Worksheet | None]:
    """Each table's sheet, or None if its title is misspelt. No sheet is passed over in silence."""
    names = [*tables, SETTINGS_SHEET]
    found: dict[str, Worksheet | None] = {}
    present = {sheet_name(sheet.title) for sheet in sheets}
    for sheet in sheets:
        name = sheet_name(sheet.title)
        near = get_close_matches(name, names, n=1, cutoff=_NEAR)
        if first := found.get(name):
            problems.append(f"{sheet.source}: is a second table of {name}, beside {first.title}")
        elif name in names:
            found[name] = sheet
            if sheet.hidden:
                logger.warning(
                    "%s: is hidden, but is read; rename it to leave it out", sheet.source
                )
        elif near and near[0] not in present:
            problems.append(f"{sheet.source}: is no known table; did you mean {near[0]}?")
            found[near[0]] = None
        else:
            hint = table_hint(name)
            logger.warning("%s: is not read, as no table has that name%s", sheet.source, hint)
    return found


def sheet_settings(sheet: Worksheet, problems: list[str]) -> dict[str, Any]:
    """The keys of scenario.toml, from rows of a key and its value. `case.file` is in [case]."""
    problems += sheet.problems
    flat: dict[str, Any] = {}
    numbers = text_notation(list(sheet.text_numbers.values()), sheet.decimal)
    for position, cells in sheet.records if not sheet.problems else ():
        first = next(k for k, cell in enumerate(cells) if cell)
        label, *rest = cells[first:]
        key, place = snake_case(label), f"{sheet.source}, row {position}"
        if COMMENT.match(label) or (key in _HEADINGS and not flat):
            continue
        if key.partition(".")[0] == "custom":
            problems.append(f"{place}: participants of your own need a scenario folder")
        elif not (rest and rest[0]):
            problems.append(f"{place}: {label!r} needs a value in the next cell")
        elif (key := "case.file" if key == "case" else key) in flat:
            problems.append(f"{place}: sets {key} a second time")
        else:
            try:
                is_text = (position, first + 1) in sheet.text_numbers
                flat[key] = _value(key, rest[0], numbers if is_text else None)
            except ValueError as error:
                problems.append(f"{place}: {error}")
    case = {key.removeprefix("case."): flat.pop(key) for key in list(flat) if key[:5] == "case."}
    return flat | ({"case": case} if case else {})


def _value(key: str, cell: str, text_numbers: Notation | None) -> Any:
    if cell in FORMULA_ERRORS:
        raise ValueError(f"{cell!r} is a spreadsheet error; repair the formula")
    if text_numbers and key not in _TEXT_KEYS:
        cell = cell_text(text_numbers.number(cell))
    if key in _BOOLEAN_KEYS:
        return BOOLEANS.get(cell.lower(), cell)
    for number in (int, float) if key not in _TEXT_KEYS else ():
        with suppress(ValueError):
            return number(cell)
    return cell
