"""The result of a run."""

import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import file_errors
from tatonne.numerics.arrays import Floats
from tatonne.protocol import transcript
from tatonne.report import feeders, limits, products, schedule
from tatonne.report.disclosed import SERIES_COLUMNS
from tatonne.report.files import (
    FORMAT_VERSION,
    RESULT,
    claim,
    has_columns,
    is_cut_short,
    is_record,
    locked,
    rows,
)
from tatonne.report.saving import save
from tatonne.report.tables import PERIOD_COLUMNS, PRICE_HISTORY_COLUMNS
from tatonne.report.wide import Wide
from tatonne.report.wording import reason, thinning, totals
from tatonne.text import notebook_summary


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
    """What `clear` gives: `status`, `message`, `cost`, `welfare` and `rounds`, and pandas tables
    such as `prices`, `dispatch`, `units`, `flows` and `participants`. docs/results.md describes
    every field."""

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
    overload_penalty: float | None
    lost_load: dict[str, Any] | None
    unit_labels: dict[str, str]
    errors: dict[str, float | None] | None
    network: dict[str, int] | None
    privacy: dict[str, float] | None
    forward: dict[str, Any] | None
    commitment: dict[str, Any] | None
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
    periods: pd.DataFrame
    series: pd.DataFrame
    price_history: pd.DataFrame
    reserve_prices: pd.DataFrame
    permit_prices: pd.DataFrame
    awards: pd.DataFrame
    unit_awards: pd.DataFrame
    accounts: pd.DataFrame
    limits: pd.DataFrame
    price_components: pd.DataFrame
    feeders: pd.DataFrame
    feeder_prices: pd.DataFrame
    feeder_flows: pd.DataFrame
    schedule: pd.DataFrame
    uplift: pd.DataFrame
    pricing_rules: pd.DataFrame
    price_history_stride: int
    _blocks: tuple[str, ...]
    """The blocks of periods by which energy is sold, if it is."""
    _disclosed: Disclosed | None

    @property
    def wide(self) -> Wide:
        """Tables with time down the rows, as in `result.wide.prices.plot()`."""
        return Wide(self)

    def __repr__(self) -> str:
        return f"<Result {self.scenario}: {self.status} by {self.method}, {self.rounds} rounds>"

    def _repr_html_(self) -> str:
        facts = {"method": f"{self.method}, {self.rounds:,} rounds, {self.seconds.clearing:.2f} s"}
        for name, value in totals(self.cost, self.welfare, self.overload_penalty).items():
            facts["expected " * (len(self.states) > 1) + name] = f"{value:z,.2f}"
        if len(price := self.prices["price"]):
            name = "prices" if self.status == "converged" else "last prices (not an equilibrium)"
            ends = dict.fromkeys(f"{end:z,.6g}" for end in (price.min(), price.max()))
            facts[name] = " to ".join(ends)
        facts["units"] = ", ".join(self.unit_labels.values())
        sizes = {name: len(getattr(self, name)) for name in TABLES}
        facts["tables (rows)"] = ", ".join(f"{name} ({n:,})" for name, n in sizes.items() if n)
        facts["by time"] = ".wide.prices, .wide.dispatch and others" if len(price) else ""
        facts["left out"] = thinning(self.price_history_stride)
        return notebook_summary(
            self.status, self.scenario, reason(self.status, self.message), facts
        )

    def to_dict(self) -> dict[str, Any]:
        """All but `price_history` as plain values that JSON can hold. A table is a list of rows."""
        plain: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for name, value in vars(self).items():
            if not (name.startswith("_") or name in _CSV_ONLY):
                plain[name] = rows(value) if name in TABLES else value
        return plain | {"seconds": asdict(self.seconds)}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json, the tables as CSV files, and report.html.

        Args:
            folder: It is made if need be. Only an earlier result in it is overwritten.
        """
        with locked(Path(folder)):
            prepare_folder(Path(folder))
            save_result(self, Path(folder))


TABLES = tuple(field.name for field in fields(Result) if field.type is pd.DataFrame)
FILES = (RESULT, *(f"{name}.csv" for name in TABLES))
_CSV_ONLY = ("price_history",)  # as JSON it would be many times larger than all the rest
# These get a file only if they have rows, so a file of theirs is known by its first columns.
_SAVED_IF_FILLED = {
    "periods": PERIOD_COLUMNS,
    "series": SERIES_COLUMNS,
    "price_history": PRICE_HISTORY_COLUMNS,
    **products.COLUMNS,
    **limits.COLUMNS,
    **feeders.COLUMNS,
    **schedule.COLUMNS,
}


def save_result(result: Result, folder: Path) -> None:
    """Write the result's files to a folder that is already locked and prepared."""
    empty = [name for name in _SAVED_IF_FILLED if not len(getattr(result, name))]
    if len(result.periods) == 1 and result.periods.iloc[0].dropna().tolist() == ["1", 1.0]:
        empty.append("periods")  # the market has no time of its own
    tables = {f"{name}.csv": getattr(result, name) for name in TABLES if name not in empty}
    save(folder, RESULT, result.to_dict(), tables)
    with file_errors(folder):
        for name in empty:  # an earlier result's
            (folder / f"{name}.csv").unlink(missing_ok=True)


def prepare_folder(folder: Path) -> None:
    """Refuse a folder where anything but an earlier result would be overwritten."""
    if not (folder / transcript.FILE_NAME).is_file():
        claim(folder, FILES, "result")
    for name, columns in _SAVED_IF_FILLED.items():
        if not has_columns(folder / f"{name}.csv", columns):
            claim(folder, [f"{name}.csv"], "result")
    with file_errors(folder):
        if not (folder / RESULT).is_file():
            return
        earlier = (folder / RESULT).read_bytes()
    if not (is_record(folder / RESULT) and is_cut_short(earlier)):
        # An earlier release wrote fewer tables, and files with the others' names are not ours.
        for name in TABLES:
            if name not in _CSV_ONLY and f'"{name}": ['.encode() not in earlier:
                claim(folder, [f"{name}.csv"], "result")
