"""Reading a table from a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tatonne.modelling.schema.base import numbered
from tatonne.numerics.arrays import Floats, Ints
from tatonne.scenarios.readers.tables.cells import cell_text
from tatonne.scenarios.readers.tables.labels import PERIOD_LABELS, key_of
from tatonne.scenarios.readers.tables.numbers import Notation
from tatonne.scenarios.readers.tables.sheet import Sheet
from tatonne.scenarios.readers.tables.table import MAX_COLUMNS, MAX_ROWS, RawTable, unreadable

if TYPE_CHECKING:
    import pandas as pd

_MAX_SERIES_ROWS = 5 * MAX_ROWS  # profiles stay in arrays, so their long form may be longer


@dataclass
class _FrameSheet(Sheet):
    """Its columns become text only when they are asked for as text."""

    series: Sequence[pd.Series[Any]] = ()

    def texts(self, index: int) -> Sequence[str]:
        return _texts(self.series[index])

    def distinct(self, index: int) -> tuple[list[str], Ints]:
        values: Any
        try:
            codes, values = self.series[index].factorize(use_na_sentinel=False)
        except TypeError:  # cells that cannot be hashed, such as lists
            return super().distinct(index)
        texts, merged = numbered(_texts(values))
        return texts, merged[codes]

    def plain_numbers(self, index: int, numbers: Notation) -> Floats | None:
        if (column := self.series[index]).dtype.kind in "fiu":
            return column.to_numpy(float, na_value=np.nan)
        return super().plain_numbers(index, numbers)


def frame_sheet(frame: pd.DataFrame, name: str, *, over_time: bool = False) -> Sheet:
    """The cells of a frame. Named levels of its index count as columns.

    So does an unnamed index of a table `over_time`, unless a column has the periods.
    """
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        cause = f"expected a pandas DataFrame, not {type(frame).__name__}"
        return Sheet(unreadable(name, f"{name}: {cause}"))
    most = _MAX_SERIES_ROWS if name == "profiles" else MAX_ROWS
    if len(frame) > most or len(frame.columns) > MAX_COLUMNS:
        limits = f"{most:,} rows and {MAX_COLUMNS:,} columns"
        return Sheet(unreadable(name, f"{name}: larger than the limit of {limits}"))
    series = [
        frame.index.get_level_values(level).to_series()
        for level, label in enumerate(frame.index.names)
        if label is not None
    ]
    if over_time and list(frame.index.names) == [None]:
        labels = PERIOD_LABELS if frame.index.dtype.kind in "iu" else {"period"}
        if not any(key_of(str(label)) in labels for label in frame.columns):
            series.append(frame.index.to_series(name=""))
    series += [column for _, column in frame.items()]
    rows = _filled_rows(series, len(frame))
    if len(rows) < len(frame):
        series = [column.iloc[rows] for column in series]
    table = RawTable(name, positions=(rows + 1).tolist(), counted_in="row")
    return _FrameSheet(table, name, [cell_text(each.name) for each in series], series=series)


def _filled_rows(series: Sequence[pd.Series[Any]], length: int) -> Ints:
    """Numbers are asked first, since they settle most rows quickly."""
    empty = np.arange(length)
    for column in sorted(series, key=lambda each: each.dtype.kind == "O"):
        if not len(empty):
            break
        cells = column.iloc[empty]
        is_text = cells.dtype.kind == "O"
        empty = empty[[not text for text in _texts(cells)] if is_text else cells.isna().to_numpy()]
    return np.delete(np.arange(length), empty)


def _texts(column: pd.Series[Any] | pd.Index[Any]) -> list[str]:
    cells = zip(column, np.asarray(column.isna()).tolist(), strict=True)
    return ["" if is_empty else cell_text(value) for value, is_empty in cells]
