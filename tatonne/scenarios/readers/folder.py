"""Reads a scenario from a folder, from a workbook, or from pandas frames."""

import logging
import os
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tatonne.errors import InputError, suggestion
from tatonne.memory import progress
from tatonne.modelling.schema import FORMAT_VERSION, Period, Settings, columns_of
from tatonne.modelling.system import SETTINGS_FILE, TABLES, System
from tatonne.scenarios.readers.description import Description
from tatonne.scenarios.readers.feeders import with_feeder_cases
from tatonne.scenarios.readers.owners import laid_over, read_base
from tatonne.scenarios.readers.relations import relation_problems
from tatonne.scenarios.readers.series import resolve_time
from tatonne.scenarios.readers.tables import RawTable, Sheet, csv_sheet, frame_sheet, read_text
from tatonne.scenarios.readers.workbook import (
    OTHER_TABLE_NAMES,
    SETTINGS_SHEET,
    by_table,
    known_sheets,
    sheet_settings,
    table_hint,
)

Tables = dict[str, Any]
"""The keywords of `from_tables`."""

_NEAR = 0.88  # difflib's ratio, from which a file's name is taken for a misspelt table's


def read_folder(path: Path, own: Path | None = None, is_whole: bool = True) -> System:
    """The scenario in a folder, or beside a TOML file. One InputError lists all its problems.

    Each file in the folder `own` takes the place of the one with its name. Unless the scenario
    `is_whole`, participants' tables may be elsewhere.
    """
    file = path / SETTINGS_FILE if path.is_dir() else path
    folder = file.parent
    if own and (own / SETTINGS_FILE).exists():
        file = own / SETTINGS_FILE
    described = Description(str(file), file.parent, is_whole)
    try:
        described.take_settings(tomllib.loads(read_text(file)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        described.problems.append(f"{file}: not valid TOML: {error}")

    settings = described.settings
    encoding, decimal = (settings.encoding, settings.decimal) if settings else (None, None)
    version = settings.format_version if settings else FORMAT_VERSION
    files = _table_files(folder, version, described)
    for name, table in (files | (_table_files(own, version, described) if own else {})).items():
        progress.info("reading %s", table)
        columns, wide = columns_of(TABLES[name]), name == "profiles"
        sheet = csv_sheet(table, columns, wide=wide, encoding=encoding, decimal=decimal)
        described.take_table(name, sheet)
    return _finish(described, folder.resolve().name)


def read_workbook(path: Path) -> System:
    """The scenario in a workbook, with a sheet for each table and perhaps one of settings."""
    progress.info("reading %s", path)
    described = Description(str(path), path.parent)
    sheets = by_table(known_sheets(path, TABLES), TABLES, described.problems)
    if not sheets:
        raise InputError(f"{path}: has no sheet named after a table, such as nodes or generators")
    settings = {"format_version": FORMAT_VERSION, "kind": "grid"}
    if given := sheets.get(SETTINGS_SHEET):
        settings |= sheet_settings(given, described.problems)
    described.take_settings(settings)
    for name in filter(TABLES.__contains__, sheets):
        if worksheet := sheets[name]:
            sheet = worksheet.sheet(columns_of(TABLES[name]), wide=name == "profiles")
            sheet.table.novelty = "the form of a sheet"
            described.take_table(name, sheet)
        else:
            _misnamed(described, name)
    return _finish(described, path.stem)


def read_frames(kind: str, **parts: Any) -> System:
    """The keywords of `from_tables`, with the same checks as for a folder."""
    if isinstance(kind, dict):
        raise InputError("from_tables takes each table as a keyword: write from_tables(**tables)")
    described = Description("from_tables", Path())
    settings = {key: value for key, value in parts.items() if key in Settings.model_fields}
    if isinstance(settings.get("case"), os.PathLike):
        settings["case"] = os.fspath(settings["case"])
    described.take_settings({"format_version": 2, "kind": kind, **settings})
    for name, frame in parts.items():
        if name in TABLES:
            over_time = name in ("periods", "profiles")
            described.take_table(name, frame_sheet(frame, name, over_time=over_time))
        elif name not in settings:
            hint = table_hint(name) or suggestion(name, [*TABLES, *Settings.model_fields])
            described.problems.append(f"from_tables: unknown table or key {name!r}{hint}")
            usual = OTHER_TABLE_NAMES.get(name, name)
            for meant in get_close_matches(usual, TABLES.keys() - parts.keys(), n=1):
                _misnamed(described, meant)
    return _finish(described, kind)


def _finish(described: Description, default_name: str) -> System:
    if settings := described.settings:
        if settings.case:
            try:
                described.base = read_base(settings.case, described.folder)
            except InputError as error:
                described.problems.append(str(error))
        base = described.base
        resolve_time(described, base.rows(Period) if base else ())
        if base and base.rows(Period):
            described.base = base.with_rows([described.rows(Period)], Period)  # with their times
        described.problems += relation_problems(described, settings)
    described.raise_problems()
    assert settings
    stated = ("kind", "voltage_law", "value_of_lost_load", "custom", "n_minus_1", "overload_cost")
    system = System(
        settings.name or default_name,
        described.source,
        {name: rows for name, rows in described.tables.items() if name != "profiles"},
        described.profiles,
        folder=described.folder,
        power_unit=described.units.labels.get("power"),
        currency=described.units.labels.get("money"),
        **{key: getattr(settings, key) for key in stated},
    )
    if described.base and settings.case:
        system = laid_over(described.base, system, settings.case, settings.format_version)
    system = with_feeder_cases(system)
    if described.is_whole:
        _warn_of_idle_tables(system)
    return system


def _warn_of_idle_tables(system: System) -> None:
    """Profiles and permits change nothing until the rows of another table refer to them."""
    warn = logging.getLogger("tatonne").warning
    tables = (system.rows(TABLES[name]) for name in system.tables)
    cells = (rows.cells.get(key, ()) for rows in tables for key in ("profile", "profiles", "shape"))
    if system.profiles and not any(map(any, cells)):
        advice = "name one in the column `profile` of demand or generators"
        warn("%s: no row uses any of the profiles; %s", system.source, advice)
    emitted = {row.pollutant for row in system.tables.get("emission_rates", ())}
    for row in system.tables.get("permits", ()):
        if row.pollutant not in emitted:
            cause = f"no unit has a rate of {row.pollutant!r} in emission_rates"
            warn("%s: %s covers nothing, as %s", row.place, row.permit, cause)


def _misnamed(described: Description, name: str) -> None:
    """Note that a table is there under a wrong name, so that its absence is not reported too."""
    if name not in described.raw:
        described.take_table(name, Sheet(RawTable(name, readable=False)))


def _table_files(folder: Path, version: int, described: Description) -> dict[str, Path]:
    """Each table's file, in any letter case. Other tables are not passed over in silence."""
    found: dict[str, Path] = {}
    problems = described.problems
    tables = [name for name, row in TABLES.items() if row.since <= version]
    warn = logging.getLogger("tatonne").warning
    for path in sorted(folder.iterdir()):
        name = path.name.split(".")[0].strip().lower()
        is_csv = path.name.lower() == f"{name}.csv"
        if is_csv and name in found:
            problems.append(f"{path}: is a second table of {name}, beside {found[name].name}")
        elif is_csv and name in tables:
            found[name] = path
        elif is_csv and name in TABLES:
            warn("%s: is not read; that needs format_version = %d", path, TABLES[name].since)
        elif is_csv and (near := get_close_matches(name, tables, n=1, cutoff=_NEAR)):
            problems.append(f"{path}: is no known table; did you mean {near[0]}.csv?")
            _misnamed(described, near[0])
        elif name and (path.suffix.lower() == ".csv" or name in tables):
            warn("%s: is not read, as no table has that name%s", path, table_hint(name))
    return found
