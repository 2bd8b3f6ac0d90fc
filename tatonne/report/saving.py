"""Writes the JSON, the CSV tables and the report of a run, an audit, a comparison or a sweep."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError, file_errors
from tatonne.market.goods import UnitLabels
from tatonne.protocol.files import write_files
from tatonne.protocol.transcript import Transcript
from tatonne.report import files
from tatonne.report.files import AUDIT, COMPARISON, FORMAT_VERSION, rows
from tatonne.report.page import write_page
from tatonne.report.saved import Plot, digest

Record = dict[str, Any]
_LEARNED, _UNITS, _COMPARED = "audit_learned.csv", "audit_units.csv", "comparison.csv"


def save(folder: Path, name: str, record: Record, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write the JSON record and the tables, then the report. If the report cannot be written, it
    only warns."""
    text = json.dumps(record, allow_nan=False, ensure_ascii=False) + "\n"
    contents = {folder / name: text.encode(errors="backslashreplace")}
    write_files(contents | {folder / file: files.as_csv(table) for file, table in tables.items()})
    with file_errors(folder):
        files.remove_page(folder)
    try:
        write_page(folder)
    except InputError as error:
        logging.getLogger("tatonne").warning("no report was written: %s", error)


def prepare_audit(folder: Path) -> None:
    """Refuse a folder where anything but an earlier audit would be overwritten."""
    files.claim(folder, (AUDIT, _LEARNED, _UNITS), "audit")


def audit(
    run: Transcript,
    observers: list[str],
    learned: pd.DataFrame,
    units: pd.DataFrame,
    stores: pd.DataFrame,
    committable: pd.DataFrame,
    folder: Path | None,
) -> Record:
    """An audit's JSON object, which is also saved if there is a prepared folder."""
    record = {
        "format_version": FORMAT_VERSION,
        "scenario": run.header.scenario,
        "method": run.header.method,
        "conditions": [name for name in run.header.setup if name != "seed"],
        "observer": observers,
        "learned": rows(learned),
        "units": rows(units),
        "stores": rows(stores),
        "committable": rows(committable),
    }
    if folder:
        of_this_run = record | {"transcript_sha256": digest(run.path)}
        save(folder, AUDIT, of_this_run, {_LEARNED: learned, _UNITS: units})
    return record


def prepare_comparison(folder: Path) -> None:
    """Refuse a folder where anything but an earlier comparison would be overwritten."""
    files.claim(folder, (COMPARISON, _COMPARED), "comparison")


def comparison(
    scenario: str,
    by: str,
    table: pd.DataFrame,
    folder: Path | None,
    labels: UnitLabels | None = None,
) -> Record:
    """A comparison's JSON object, which is also saved if there is a prepared folder."""
    key = "methods" if by == "method" else by
    record = {"format_version": FORMAT_VERSION, "scenario": scenario, key: rows(table)}
    record["unit_labels"] = asdict(labels or UnitLabels())
    if folder:
        save(folder, COMPARISON, record, {_COMPARED: table})
    return record


def sweep(name: str, settings: list[str], plots: Sequence[Plot], table: pd.DataFrame) -> Record:
    """A sweep's JSON object. `settings` are the table's columns that are not measures."""
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "settings": settings,
        "plots": [plot.model_dump() for plot in plots],
        "runs": rows(table),
    }
