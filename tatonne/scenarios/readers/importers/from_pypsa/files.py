"""Opens PyPSA's netCDF files and CSV folders, and names what its reader would pass over."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError
from tatonne.scenarios.readers.importers.collector import Findings, using
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions
from tatonne.scenarios.readers.importers.from_pypsa.elements import undeclared

# Tables that belong to the whole network. `check_horizon` sees what was read from them.
_NETWORK_TABLES = re.compile(
    r"(network|snapshots|investment_periods)\.csv"
    r"|(snapshots|investment_periods|scenario)_\w+"
)
# The names of a component's tables after its own name, as in generators-p_set.csv.
_CSV_NAMES = {"piecewise": r"-\w+-pw\.csv", "dynamic": r"-\w+\.csv", "static": r"\.csv"}
_NETCDF_NAMES = {"piecewise": r"_pw_.+", "dynamic": r"_t_.+", "static": r"_.+"}


def read_network(path: Path, findings: Findings) -> Any:
    """The network, as the installed PyPSA reads it."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    with (
        using("pypsa", str(path)) as pypsa,
        pypsa.option_context("general.allow_network_requests", False),
    ):
        network = pypsa.Network()
        tables, saved_by = _csv_contents(path) if path.is_dir() else _netcdf_contents(path)
        names = _CSV_NAMES if path.is_dir() else _NETCDF_NAMES
        places = {table: _place(network, table, names) for table in tables}
        ours = f"PyPSA {versions.dotted(versions.installed())}"
        for table, place in places.items():
            if place and not hasattr(place[0], place[1]):
                findings.refuse("table", [table], f"{ours} cannot read {place[1]} data")
        findings.check()
        load = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
        load(path.resolve())

    unread = [table for table, place in places.items() if not place or place[0].static.empty]
    if saved_by[:2] <= versions.installed()[:2]:
        findings.note("table", unread, "PyPSA does not read it, so it plays no part")
        return network
    # What a later PyPSA added cannot be told from the user's own tables and columns.
    theirs = f"PyPSA {versions.dotted(saved_by)}"
    cause = f"unknown to {ours}; install {theirs}, which saved it"
    findings.refuse("table", unread, cause)
    for component in network.components.values():
        findings.refuse(f"{component.name} attribute", _undeclared(component), cause)
    findings.note("version", [versions.dotted(saved_by)], f"it is read as {ours} would optimise it")
    return network


def _csv_contents(folder: Path) -> tuple[list[str], versions.Version]:
    """The names of the tables, and the version of PyPSA that saved them if it is stated."""
    about = folder / "network.csv"
    stated: Any = pd.read_csv(about, dtype=str).get("pypsa_version", []) if about.is_file() else []
    tables = sorted(file.name for file in folder.iterdir() if file.suffix.lower() == ".csv")
    return _of_components(tables), versions.parse(str(next(iter(stated), "")))


def _netcdf_contents(file: Path) -> tuple[list[str], versions.Version]:
    """The same for a netCDF file. A component with only default values is just an index, `*_i`."""
    with import_module("netCDF4").Dataset(file.resolve()) as data:
        tables = [name for name in data.variables if name not in data.dimensions]
        used = {dimension for name in tables for dimension in data[name].dimensions}
        tables += [name for name in data.dimensions if name.endswith("_i") and name not in used]
        stated = getattr(data, "network_pypsa_version", "")
        return _of_components([*tables, *data.groups]), versions.parse(str(stated))


def _of_components(tables: list[str]) -> list[str]:
    return [table for table in tables if not _NETWORK_TABLES.fullmatch(table)]


def _place(network: Any, table: str, names: dict[str, str]) -> tuple[Any, str] | None:
    """The component and the store that a table belongs to, if any."""
    for component in network.components.values():
        for store, ending in names.items():
            if re.fullmatch(component.list_name + ending, table):
                return component, store
    return None


def _undeclared(component: Any) -> list[str]:
    """The attributes that have data but that PyPSA does not declare, less its own results."""
    series = [name for name, table in component.dynamic.items() if not table.empty]
    columns = [name for name, column in component.static.items() if column.notna().any()]
    return sorted(undeclared(component, {*columns, *series}))
