"""A result's tables with time down the rows, and a column for each node, participant or line."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, repr=False)
class Wide:
    """Each table is made when it is read, with the periods in the scenario's order.

    Rows are the periods' times if they have any, or else their names. Where energy is sold by block
    of periods, its prices and dispatch have a row for each block. Several states add an outer level
    to the rows. What a long table has no row for, such as a line that is out, is NaN.
    """

    _result: Any
    """The `Result`, whose module imports this one."""

    def __repr__(self) -> str:
        names = (name for name, value in vars(Wide).items() if isinstance(value, property))
        return f"<Wide tables: {', '.join(names)}>"

    @property
    def prices(self) -> pd.DataFrame:
        """The price at each node."""
        return self._over_time(self._result.prices, ["node"], "price", self._result._blocks)

    @property
    def fees(self) -> pd.DataFrame:
        """The wheeling fee at each node."""
        return self._over_time(self._result.fees, ["node"], "fee")

    @property
    def dispatch(self) -> pd.DataFrame:
        """Each participant's net supply, summed over its nodes."""
        result = self._result
        return self._over_time(result.dispatch, ["participant"], "quantity", result._blocks)

    @property
    def units(self) -> pd.DataFrame:
        """Each unit's output. A name that several owners use becomes "owner: unit"."""
        return self._over_time(self._named_units(), ["unit"], "quantity")

    @property
    def levels(self) -> pd.DataFrame:
        """Each store's level after the period."""
        return self._over_time(self._named_units().dropna(subset="level"), ["unit"], "level")

    @property
    def flows(self) -> pd.DataFrame:
        """The flow on each line or link."""
        return self._over_time(self._result.flows, ["line"], "flow")

    @property
    def series(self) -> pd.DataFrame:
        """What users' own participants report, by participant and then by name."""
        return self._over_time(self._result.series, ["participant", "series"], "value")

    @property
    def price_history(self) -> pd.DataFrame:
        """A row for each round that was kept. Several periods or states add levels to `node`."""
        table = self._result.price_history
        keys = ["node", *(key for key in ("period", "state") if table[key].nunique() > 1)]
        row, rounds = pd.factorize(table["round"])
        return _spread(table, row, rounds.rename("round"), keys, "price")

    def _named_units(self) -> pd.DataFrame:
        units = self._result.units
        is_shared = units.groupby("unit")["participant"].transform("nunique") > 1
        qualified = units["participant"] + ": " + units["unit"]
        return units.assign(unit=units["unit"].mask(is_shared, qualified))

    def _over_time(
        self, table: pd.DataFrame, keys: list[str], value: str, blocks: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        periods, states = self._result.periods, pd.Index(self._result.states["state"])
        names = pd.Index(blocks, name="block") if blocks else pd.Index(periods["period"])
        times = None if blocks else start_times(periods["time"])
        index = names if times is None else times
        row = names.get_indexer(pd.Index(table["period"]))
        if len(states) > 1:
            row = row + len(names) * states.get_indexer(pd.Index(table["state"]))
            codes = np.indices((len(states), len(names))).reshape(2, -1)
            index = _multi_index([states, index], list(codes))
        return _spread(table, row, index, keys, value)


def start_times(texts: "pd.Series[Any]") -> "pd.Index[Any] | None":
    """None unless each period has a time of its own. Several offsets, as over a change to summer
    time, give UTC."""
    try:
        moments = [datetime.fromisoformat(text) for text in texts]
        offsets = {moment.utcoffset() for moment in moments}
        times = pd.to_datetime(moments, utc=len(offsets) > 1 and None not in offsets)
    except (TypeError, ValueError):
        return None
    return times.rename("time") if times.is_unique else None


def _spread(
    table: pd.DataFrame, row: Any, index: "pd.Index[Any]", keys: list[str], value: str
) -> pd.DataFrame:
    """The sums of `value` in these rows, with a column for each of the `keys` as they come."""
    column = table.groupby(keys, sort=False).ngroup().to_numpy(np.intp)
    labels = table[keys].drop_duplicates()
    codes, levels = zip(*(pd.factorize(labels[key]) for key in keys), strict=True)
    named = [level.rename(key) for level, key in zip(levels, keys, strict=True)]
    cells = np.full((len(index), len(labels)), np.nan)
    cells[row, column] = 0.0
    np.add.at(cells, (row, column), table[value].to_numpy(float))
    return pd.DataFrame(cells, index, _multi_index(named, codes) if len(keys) > 1 else named[0])


def _multi_index(levels: list[Any], codes: Any) -> pd.MultiIndex:
    """Its levels keep their order, which pandas' own constructors would sort as text."""
    return pd.MultiIndex(levels, codes, names=[level.name for level in levels])
