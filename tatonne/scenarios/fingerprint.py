"""A digest of what a scenario is loaded from, by which a saved run notices that it has changed.

Saved runs hold these digests, so the digest of given files must never change. It therefore follows
the file formats, and takes nothing from what the readers make of the files.

One digest covers all the files, so that a guess at one of them cannot be tested on its own. That of
a split scenario covers only the public market.
"""

import ast
import hashlib
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tatonne.errors import file_errors
from tatonne.modelling.assets import Feeder
from tatonne.modelling.system import SETTINGS_FILE, TABLES
from tatonne.plugins import locate
from tatonne.scenarios.published import MARKET_FILE
from tatonne.scenarios.readers.matpower.named import case_file, is_case_name
from tatonne.scenarios.readers.tables.workbook import WORKBOOK_SUFFIXES
from tatonne.scenarios.readers.text import read_text, unicode_encoding
from tatonne.scenarios.readers.workbook import (
    SETTINGS_SHEET,
    known_sheets,
    sheet_name,
    sheet_settings,
)

Contents = Iterator[tuple[str, bytes]]
"""Each part of a source: its role there, which is never a path, and its content."""

_TEXT_SUFFIXES = (".csv", ".json", ".m", ".py")
_CASE_SUFFIXES = (".m", ".mat", ".json")
_TABLE_COMMENT = re.compile(rb"^#+ .*\n", re.MULTILINE)
_POINT_ZERO = re.compile(rb"(?<=\d)\.0(?=[,\n])")  # pandas saves 1 as 1.0 beside an empty cell


def fingerprint(source: str | Path, options: Mapping[str, Any]) -> str:
    """The digest of a scenario that has loaded, from its name or path and its `load` options."""
    with file_errors(source):
        contents = _of_path(source) if isinstance(source, Path) else _of_name(source)
        parts = sorted((role, hashlib.sha256(data).hexdigest()) for role, data in contents)
    return hashlib.sha256(json.dumps([parts, options], sort_keys=True).encode()).hexdigest()


def _of_name(name: str) -> Contents:
    file = case_file(name)
    yield ("case", _content(file)) if file else ("name", name.encode())


def _of_path(path: Path) -> Contents:
    if (path / MARKET_FILE).is_file():
        yield "market", _content(path / MARKET_FILE)
    elif (path / SETTINGS_FILE).is_file():
        yield from _of_folder(path / SETTINGS_FILE)
    elif path.is_dir():  # PyPSA's tables
        yield from ((file.name, _content(file)) for file in path.glob("*.csv") if file.is_file())
    elif path.suffix.lower() == ".toml":
        yield from _of_folder(path)
    elif path.suffix.lower() in WORKBOOK_SUFFIXES:
        yield from _of_workbook(path)
    else:
        yield "case", _content(path)


def _of_folder(settings_file: Path) -> Contents:
    folder, settings = settings_file.parent, tomllib.loads(read_text(settings_file))
    yield "settings", json.dumps(settings, sort_keys=True, default=str).encode()
    for file in folder.iterdir():
        if file.suffix.lower() == ".csv" and file.stem.lower() in TABLES and file.is_file():
            yield file.name.lower(), _POINT_ZERO.sub(b"", _TABLE_COMMENT.sub(b"", _content(file)))
        if file.name.lower() == f"{Feeder.table}.csv" and file.is_file():
            cells = re.split(r'[,;\t\n"]', _content(file).decode(errors="replace"))
            yield from _of_feeders(cells, folder)
    yield from _of_case(settings, folder)
    for factory in {custom["factory"] for custom in settings.get("custom", ())}:
        yield from ((factory, _content(file)) for file in modules_of(factory, folder))


def _of_workbook(path: Path) -> Contents:
    """A workbook counts by the values of its cells, because each save changes the file's bytes."""
    for sheet in known_sheets(path, TABLES):
        if sheet.records:
            yield sheet_name(sheet.title), json.dumps([row.cells for row in sheet.records]).encode()
        if sheet_name(sheet.title) == Feeder.table:
            yield from _of_feeders((c for row in sheet.records for c in row.cells), path.parent)
        if sheet_name(sheet.title) == SETTINGS_SHEET:
            yield from _of_case(sheet_settings(sheet, []), path.parent)


def _of_feeders(cells: Iterable[object], folder: Path) -> Contents:
    """The case files that the cells of a table of feeders name."""
    for name in {str(cell).strip() for cell in cells}:
        if name.lower().endswith(_CASE_SUFFIXES) and (folder / name).is_file():
            yield f"feeder {name}", _content(folder / name)


def _of_case(settings: Mapping[str, Any], folder: Path) -> Contents:
    if case := settings.get("case"):
        name = case if isinstance(case, str) else case["file"]
        yield from _of_name(name) if is_case_name(name) else _of_path(folder / name)


def modules_of(factory: str, folder: Path) -> set[Path]:
    """The file of a user's own participant, and those beside it that it imports. None is run."""
    if not (file := locate(factory, folder)):
        return _installed(factory.rpartition(":")[0])
    root, waiting, found = file.parent, [file], set()
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported(file, root)
    return found


def _installed(module: str) -> set[Path]:
    """The files of an installed module. Its imports are not followed: they lead to libraries, which
    are no part of the scenario."""
    top = module.partition(".")[0]
    try:
        spec = find_spec(top)
    except ValueError:  # it was not imported from a file, like a notebook's __main__
        spec = None
    if not spec:
        return set()
    places = spec.submodule_search_locations or filter(None, [spec.origin])
    return {file for place in places for file in _module_files(Path(place).parent, module)}


def _imported(file: Path, root: Path) -> Iterator[Path]:
    with suppress(SyntaxError, ValueError):  # the run will report it
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from _module_files(root, alias.name)
            elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
                start = file.parents[node.level - 1] if node.level else root
                for alias in node.names:
                    yield from _module_files(start, f"{node.module or ''}.{alias.name}")


def _module_files(folder: Path, dotted: str) -> Iterator[Path]:
    """The files that importing this name from this folder would run."""
    for part in filter(None, dotted.split(".")):
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part


def _content(file: Path) -> bytes:
    """A file's bytes. Text is normalised in line endings, byte-order mark and Unicode encoding."""
    data = file.read_bytes()
    if file.suffix.lower() not in _TEXT_SUFFIXES:
        return data
    if encoding := unicode_encoding(data):
        with suppress(UnicodeError):
            data = data.decode(encoding).lstrip("\ufeff").encode()
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\n") + b"\n"
