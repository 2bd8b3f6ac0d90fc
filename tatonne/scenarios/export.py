"""A system as pandas tables, and as a scenario folder."""

import json
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tatonne.errors import InputError, file_errors
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Generator, Plant
from tatonne.modelling.private.own import unwritable
from tatonne.modelling.schema.base import PROFILE, varying
from tatonne.modelling.system import SETTINGS_FILE, TABLES, System
from tatonne.plugins import locate
from tatonne.protocol.files import write_files
from tatonne.scenarios.fingerprint import modules_of
from tatonne.scenarios.readers.tables.own_columns import accepted_label
from tatonne.scenarios.readers.tables.profiles import fits_wide


def tables_of(system: System) -> dict[str, Any]:
    """The keywords with which `from_tables` gives this system again, in the newest format."""
    system = _upgraded(system)
    parts: dict[str, Any] = {"kind": system.kind, "format_version": s.FORMAT_VERSION}
    parts["name"] = system.name
    parts |= {} if system.voltage_law else {"voltage_law": False}
    stated = ("value_of_lost_load", "n_minus_1", "overload_cost", "power_unit", "currency")
    parts |= {key: value for key in stated if (value := getattr(system, key))}
    if system.custom:
        parts["custom"] = [_custom(each, system.folder) for each in system.custom]
    for name, kind in TABLES.items():
        if rows := system.rows(kind):
            parts[name] = _frame(rows)
    if system.profiles:
        parts["profiles"] = _profiles(system)
    return parts


def write_folder(parts: dict[str, Any], folder: Path) -> list[str]:
    """Write the keywords of `from_tables` as a scenario, and give the names of its files."""
    settings = {key: value for key, value in parts.items() if key not in TABLES} | {"decimal": "."}
    texts = {
        f"{name}.csv": parts[name].to_csv(index=False, lineterminator="\n")
        for name in parts
        if name in TABLES
    }
    files = {name: text.encode() for name, text in texts.items()}
    settings.pop("custom", None)
    customs = [_moved(each, files) for each in parts.get("custom", ())]
    sections = [_toml(settings), *(f"\n[[custom]]\n{_toml(each)}" for each in customs)]
    return write_new(files | {SETTINGS_FILE: "".join(sections).encode()}, folder)


def write_new(files: dict[str, bytes], folder: Path) -> list[str]:
    """Write a scenario's files, and give their names. Nothing is overwritten."""
    with file_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        present = [
            p for p in folder.iterdir() if p.suffix.lower() in (".csv", ".toml") or p.name in files
        ]
        if present:
            raise InputError(f"{min(present)}: already exists; choose a folder without tables")
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
    write_files({folder / name: data for name, data in files.items()})
    return sorted(files)


def _frame(rows: s.Table[s.Row]) -> pd.DataFrame:
    """The rows as a frame. A `rare` column, or one that is empty by default, appears only if a row
    sets it."""
    columns: dict[str, Any] = {}
    types = s.columns_of(rows.row_type)
    for name, field in s.fields_of(rows.row_type).items():
        values = getattr(rows, name)
        optional = field.json_schema_extra["rare"] or field.default is None
        if not optional or (rows.given(name) & (values != field.default)).any():
            columns[name] = values.astype(float) if types[name] is float else values.tolist()
    for name in varying(rows.row_type):
        if rows.varies(name).any():
            columns[name + PROFILE] = [each.get(name) for each in rows.profiles]
    for name in dict.fromkeys(name for own in rows.extra for name in own):
        values = [own.get(name) for own in rows.extra]
        cells = [str(value) for value in values if value is not None]
        columns[accepted_label(name, cells, types, columns)] = values
    return pd.DataFrame(columns)


def _profiles(system: System) -> pd.DataFrame:
    """The profiles in wide form, or in long form if a name would be misread as a header."""
    periods = pd.Index(system.context.horizon.names, name="period")
    wide = pd.DataFrame(dict(system.profiles), periods)
    if all(map(fits_wide, system.profiles)):
        return wide.reset_index()
    return wide.rename_axis(columns="profile").T.stack().reset_index().rename(columns={0: "value"})


def _upgraded(system: System) -> System:
    """The same market without what format versions 1 and 2 allowed: two units of one name, and an
    availability above 1."""
    generators, profiles = system.rows(Generator), dict(system.profiles)
    shares, capacity = generators.profile.copy(), generators.max_output.copy()
    for k in np.flatnonzero(shares):
        if (peak := profiles[shares[k]].max()) > 1:
            profiles[name := f"{shares[k]} / {peak:g}"] = profiles[shares[k]] / peak
            shares[k], capacity[k] = name, capacity[k] * peak
    system = system.with_rows(
        [generators.with_columns(profile=shares, max_output=capacity)], Generator
    )
    tables, seen = dict(system.tables), Counter[str]()
    for rows in reversed(system.asset_tables()):  # a case's units come last, and keep their names
        if issubclass(rows.row_type, Plant):
            names = rows.unit.copy()
            for k, name in reversed(list(enumerate(names))):
                seen[name] += 1
                names[k] = f"{name} ({seen[name]})" if seen[name] > 1 else name
            tables[rows.row_type.table] = rows.with_columns(unit=names)
    return replace(system, tables=tables, profiles=profiles)


def _custom(custom: s.CustomSettings, folder: Path) -> dict[str, Any]:
    """A custom participant's settings, with an absolute path to its module."""
    keys = {key: getattr(custom, key) for key in ("name", "factory", "nodes")}
    keys |= custom.model_dump(include={"arguments", "strictly_convex"}, exclude_defaults=True)
    if isinstance(custom.factory, str) and (module := locate(custom.factory, folder)):
        keys["factory"] = f"{module.resolve()}:{custom.factory.rpartition(':')[2]}"
    return keys


def _moved(custom: dict[str, Any], files: dict[str, bytes]) -> dict[str, Any]:
    """A custom participant's settings for the new folder. Its module, and the local modules that it
    imports, are added to `files`."""
    if not isinstance(custom["factory"], str):
        raise unwritable(custom["name"])
    if not (module := locate(custom["factory"], Path())):
        return custom
    for file in modules_of(custom["factory"], Path()):
        with file_errors(file):
            files[os.path.relpath(file, module.parent)] = file.read_bytes()
    return custom | {"factory": f"{module.name}:{custom['factory'].rpartition(':')[2]}"}


def _toml(values: dict[str, Any]) -> str:
    return "".join(f"{key} = {_value(value)}\n" for key, value in values.items())


def _value(value: Any) -> str:
    """TOML writes text and truth values as JSON does, and numbers as Python does."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
