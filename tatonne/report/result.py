"""The result of a run."""

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError
from tatonne.numerics.arrays import Floats
from tatonne.protocol import transcript

FORMAT_VERSION = 1
SUMMARY_FILE = "result.json"


@dataclass(frozen=True)
class Seconds:
    """Wall time. `clearing` runs from the coordinator's set-up to the last reply."""

    total: float
    clearing: float
    simulated: float | None = None
    """On the virtual clock of a network model."""


@dataclass(frozen=True)
class Disclosed:
    """The true allocation, for comparisons: cost less utility, and each good's excess supply."""

    net_cost: float
    excess: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A verdict, its traffic, and pandas tables. docs/results.md describes every field."""

    scenario: str
    method: str
    runtime: str
    status: str
    message: str
    rounds: int
    messages: int
    bytes: int
    seconds: Seconds
    cost: float | None
    welfare: float | None
    errors: dict[str, float | None] | None
    network: dict[str, int] | None
    privacy: dict[str, float] | None
    forward: dict[str, Any] | None
    prices: pd.DataFrame
    dispatch: pd.DataFrame
    units: pd.DataFrame
    flows: pd.DataFrame
    shortfall: pd.DataFrame
    participants: pd.DataFrame
    history: pd.DataFrame
    contributors: pd.DataFrame
    fees: pd.DataFrame
    settlement: pd.DataFrame
    states: pd.DataFrame
    expected_prices: pd.DataFrame
    hub_prices: pd.DataFrame
    forward_prices: pd.DataFrame
    positions: pd.DataFrame
    forward_iterations: pd.DataFrame
    _disclosed: Disclosed | None

    def __repr__(self) -> str:
        return f"<Result {self.scenario}: {self.status} by {self.method}, {self.rounds} rounds>"

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values that JSON can hold. A table is a list of rows."""
        plain: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for name, value in vars(self).items():
            if not name.startswith("_"):
                plain[name] = rows(value) if name in TABLES else value
        return plain | {"seconds": asdict(self.seconds)}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json and one CSV file for each table."""
        folder = prepare_folder(Path(folder))
        try:
            text = json.dumps(self.to_dict(), allow_nan=False, ensure_ascii=False)
            for name in TABLES:
                getattr(self, name).to_csv(folder / f"{name}.csv", index=False)
            (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"{error.filename or folder}: {error.strerror}") from None


TABLES = tuple(field.name for field in fields(Result) if field.type is pd.DataFrame)
FILES = (SUMMARY_FILE, *(f"{name}.csv" for name in TABLES))


def prepare_folder(folder: Path) -> Path:
    """Make a folder for results. Only an earlier result may be overwritten."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{folder}: is a file, not a folder for results") from None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    taken = [name for name in FILES if (folder / name).exists()]
    ours = _is_result(folder / SUMMARY_FILE) or (folder / transcript.FILE_NAME).is_file()
    if taken and not ours:
        raise InputError(f"{folder / taken[0]}: would be overwritten, and is not an earlier result")
    return folder


def _is_result(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(100).startswith(b'{"format_version": ')
    except OSError:
        return False


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    present = table.notna() & ~table.isin([float("inf"), -float("inf")])
    return table.astype(object).where(present, None).to_dict("records")
