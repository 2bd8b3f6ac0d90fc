"""What a joined party learns of its own part in a run."""

import csv
import io
import json
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tatonne.errors import InputError, file_errors
from tatonne.market.goods import Product
from tatonne.numerics.arrays import Floats
from tatonne.protocol.files import write_files
from tatonne.protocol.messages import Disclosure
from tatonne.scenarios.published import Published
from tatonne.text import for_spreadsheet

if TYPE_CHECKING:
    import pandas as pd

FILE_NAME, FORMAT_VERSION = "statement.json", 1
COLUMNS = {
    "trades": ("product", "node", "period", "state", "price", "quantity"),
    "units": ("unit", "period", "state", "quantity"),
    "feeder_prices": ("feeder", "bus", "period", "state", "price", "voltage"),
}
_SAVED_IF_FILLED = ("feeder_prices",)
_READINGS = 4  # in `Disclosure.bus_readings` for each bus and period; squared voltage comes first

Rows = tuple[tuple[Any, ...], ...]


@dataclass(frozen=True, repr=False)
class Statement:
    """One party's own result. Money is expected over the states, and is None if unknown."""

    name: str
    status: str
    """The run's; or `unneeded`, for a clerk of a run that is not sealed."""
    message: str
    record: Path | None
    """The transcript of all that this party was asked and sent."""
    revenue: float | None = None
    cost: float | None = None
    profit: float | None = None
    _trades: Rows = ()
    _units: Rows = ()
    _feeder_prices: Rows = ()

    def __repr__(self) -> str:
        return f"<Statement of {self.name}: {self.status}>"

    @property
    def trades(self) -> "pd.DataFrame":
        """The price and the net supply of each good that it trades."""
        return self._frame("trades")

    @property
    def units(self) -> "pd.DataFrame":
        """The output of each of its units."""
        return self._frame("units")

    @property
    def feeder_prices(self) -> "pd.DataFrame":
        """The price and the voltage at each bus of its feeders."""
        return self._frame("feeder_prices")

    def to_dict(self) -> dict[str, Any]:
        """As in statement.json."""
        plain = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        tables = {
            name: [dict(zip(columns, row, strict=True)) for row in getattr(self, f"_{name}")]
            for name, columns in COLUMNS.items()
            if getattr(self, f"_{name}") or name not in _SAVED_IF_FILLED
        }
        record = self.record.name if self.record else None
        return {"format_version": FORMAT_VERSION, **plain, "record": record, **tables}

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd  # late: a party that only saves its result does not need it

        return pd.DataFrame(list(getattr(self, f"_{name}")), columns=COLUMNS[name])


def statement_of(bare: Statement, market: Published, price: Floats, told: Disclosure) -> Statement:
    """With the figures of a participant, from the prices that it is paid and its disclosure."""
    goods, own = market.goods, market.listings[bare.name].goods
    revenue = float(np.array(market.probabilities)[goods.state[own]] @ (price * told.supply))
    trades = tuple(
        (
            Product(int(goods.product[good])).name.lower(),
            goods.locations[goods.location[good]],
            None if goods.product[good] == Product.PERMIT else goods.times[goods.time[good]],
            goods.states[goods.state[good]],
            float(price[k]),
            float(told.supply[k] / goods.hours[good]),
        )
        for k, good in enumerate(own)
    )
    labels = product(goods.states, told.unit, market.periods)
    units = tuple(
        (unit, period, state, output)
        for (state, unit, period), output in zip(labels, told.output.tolist(), strict=False)
    )
    profit = revenue - told.cost + told.utility if told.valued else None
    money: dict[str, Any] = {"revenue": revenue, "cost": told.cost, "profit": profit}
    buses = _buses(market, told)
    return replace(bare, _trades=trades, _units=units, _feeder_prices=buses, **money)


def _buses(market: Published, told: Disclosure) -> Rows:
    if told.bus_price is None or told.bus_readings is None:
        return ()
    labels = product(market.goods.states, told.buses, market.periods)
    values = zip(
        told.bus_price.tolist(), np.sqrt(told.bus_readings[::_READINGS]).tolist(), strict=True
    )
    return tuple(
        (feeder, bus, period, state, *pair)
        for (state, (feeder, bus, _), period), pair in zip(labels, values, strict=True)
    )


def prepare_folder(folder: Path) -> None:
    """Make it, or raise an InputError if saving would overwrite anything but a statement."""
    with file_errors(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in COLUMNS:
            if (path := folder / f"{name}.csv").exists() and not (folder / FILE_NAME).exists():
                raise InputError(f"{path}: would be overwritten, and is not an earlier statement")


def save_statement(statement: Statement, folder: Path) -> None:
    """As JSON, and a CSV file for each table."""
    content = statement.to_dict()
    files = {folder / FILE_NAME: (json.dumps(content) + "\n").encode()}
    for name in filter(content.__contains__, COLUMNS):
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(COLUMNS[name])
        for row in content[name]:
            writer.writerow(for_spreadsheet(x) if isinstance(x, str) else x for x in row.values())
        files[folder / f"{name}.csv"] = text.getvalue().encode()
    write_files(files, mode=0o600)
