"""The prices, voltages and flows inside feeders, from their owners' disclosures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tatonne.market.market import Market
from tatonne.protocol.messages import Disclosure
from tatonne.report.tables import from_rows
from tatonne.text import first_few

COLUMNS = {
    "feeder_prices": ("feeder", "bus", "period", "state", "price", "voltage"),
    "feeder_flows": (
        "feeder",
        "from_bus",
        "to_bus",
        "period",
        "state",
        "flow",
        "reactive_flow",
        "loss",
    ),
    "feeders": (
        "feeder",
        "participant",
        "period",
        "state",
        "intake",
        "losses",
        "min_voltage",
        "max_voltage",
    ),
}


def feeder_tables(
    market: Market, disclosures: Sequence[Disclosure | None]
) -> dict[str, pd.DataFrame]:
    """The tables named in `COLUMNS`."""
    pairs = zip(market.listings, disclosures, strict=True)
    parts = [
        _buses(market, told).assign(participant=each.name)
        for each, told in pairs
        if told and told.buses
    ]
    if not parts:
        return {name: from_rows([], columns) for name, columns in COLUMNS.items()}
    buses = pd.concat(parts, ignore_index=True)
    is_root = buses["from_bus"] == ""
    by_feeder = buses.assign(intake=buses["flow"] * is_root).groupby(
        list(COLUMNS["feeders"][:4]), sort=False
    )
    totals = by_feeder.agg(
        intake=("intake", "sum"),
        losses=("loss", "sum"),
        min_voltage=("voltage", "min"),
        max_voltage=("voltage", "max"),
    )
    flows = buses[~is_root].rename(columns={"bus": "to_bus"}).reset_index(drop=True)
    tables = {"feeder_prices": buses, "feeder_flows": flows, "feeders": totals.reset_index()}
    return {name: table[list(COLUMNS[name])] for name, table in tables.items()}


def not_tight(disclosures: Sequence[Disclosure | None]) -> str:
    """A note on the feeders whose relaxation would waste power, or nothing."""
    names = [name for told in disclosures if told for name in told.not_tight]
    if not names:
        return ""
    noun = "feeders" if len(names) > 1 else "feeder"
    return (
        f"the cone relaxation is not tight in {noun} {first_few(names)}: the dispatch there is "
        "physically possible, and is a local optimum that may not be the best"
    )


def _buses(market: Market, told: Disclosure) -> pd.DataFrame:
    assert told.bus_readings is not None and told.bus_price is not None
    shape = (len(market.states), len(told.buses), len(market.periods))
    state, bus, period = np.indices(shape).reshape(3, -1)
    feeder, name, parent = np.array(told.buses, object)[bus].T
    squared_voltage, flow, reactive_flow, loss = told.bus_readings.reshape(-1, 4).T
    return pd.DataFrame({
        "feeder": feeder,
        "bus": name,
        "from_bus": parent,
        "period": np.array(market.periods, object)[period],
        "state": np.array(market.goods.states, object)[state],
        "price": told.bus_price,
        "voltage": np.sqrt(squared_voltage),
        "flow": flow,
        "reactive_flow": reactive_flow,
        "loss": loss,
    })  # fmt: skip
