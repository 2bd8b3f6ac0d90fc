"""The tables of reserves and permits, and the money of all products."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.numerics.arrays import Bools, Floats, Ints, no_indices, sum_by
from tatonne.protocol.messages import Disclosure
from tatonne.report.tables import from_rows, places, trades

COLUMNS = {
    "reserve_prices": ("reserve", "zone", "period", "state", "price", "quantity"),
    "permit_prices": ("permit", "zone", "state", "price", "emissions"),
    "awards": ("participant", "product", "name", "zone", "period", "state", "quantity", "revenue"),
    "unit_awards": ("participant", "unit", "name", "period", "state", "quantity"),
    "accounts": ("product", "state", "paid", "received", "rent"),
}
_FLOATS = ("price", "quantity", "emissions", "revenue")
_SIDE_PRODUCTS = (Product.RESERVE, Product.PERMIT)


def product_tables(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> dict[str, pd.DataFrame]:
    """The tables named in `COLUMNS`. They are empty in a market of energy alone."""
    if not (market.security or market.goods.are(*_SIDE_PRODUCTS).any()):
        return {
            name: from_rows([], columns, *(each for each in columns if each in _FLOATS))
            for name, columns in COLUMNS.items()
        }
    goods, price = (
        market.goods,
        outcome.point.price if outcome.point else np.zeros(len(market.goods)),
    )
    names, traded, supply = trades(market, outcome)
    kinds = np.array([each.kind for each in market.listings], object)
    by_regulator = np.isin(
        names, np.array([each.name for each in market.listings])[kinds == "regulator"]
    )
    sold = sum_by(traded, np.maximum(supply, 0.0), len(goods)) if outcome.supply else np.nan * price

    def priced(product: Product, name: str) -> pd.DataFrame:
        own = np.flatnonzero(goods.are(product)) if outcome.point else no_indices()
        table = _labels(market, own).rename(columns={"name": name})
        return table.assign(good=own, price=price[own], quantity=(sold / goods.hours)[own])

    beside = goods.are(*_SIDE_PRODUCTS)[traded]
    own, quantity = traded[beside], supply[beside]
    permits = priced(Product.PERMIT, "permit")
    free = [market.attributes["permit"][name]["allocated"] for name in permits["permit"]]
    sold_by_regulator = sum_by(traded, supply * by_regulator, len(goods)) + 0 * sold
    tables = {
        "reserve_prices": priced(Product.RESERVE, "reserve"),
        "permit_prices": permits.assign(
            emissions=sold_by_regulator[permits["good"]] + np.array(free, float)
        ),
        "awards": _labels(market, own).assign(
            participant=names[beside],
            quantity=quantity / goods.hours[own],
            revenue=quantity * price[own],
        ),
        "unit_awards": _unit_awards(market, disclosures),
        "accounts": _accounts(
            market, traded, supply * price[goods.settled_at[traded]], by_regulator
        ),
    }
    return {name: table[list(COLUMNS[name])] for name, table in tables.items()}


def _labels(market: Market, goods: Ints) -> pd.DataFrame:
    """A permit belongs to no one period."""
    table, product = places(market, goods), market.goods.product[goods]
    names = [Product(each).name.lower() for each in product.tolist()]
    described = [market.attributes[kind][at] for kind, at in zip(names, table["node"], strict=True)]
    return table.assign(
        product=pd.Series(names, dtype=object),
        name=pd.Series([each["name"] for each in described], dtype=object),
        zone=pd.Series([each.get("zone") for each in described], dtype=object),
        period=table["period"].astype(object).where(product != Product.PERMIT, None),
    )


def _unit_awards(market: Market, disclosures: Sequence[Disclosure | None]) -> pd.DataFrame:
    rows = []
    for listing, told in zip(market.listings, disclosures, strict=True):
        if told and told.award is not None:
            labels = [
                (listing.name, *awarded, period, state.name)
                for state in market.states
                for awarded in told.awarded
                for period in market.periods
            ]
            rows += [(*label, x) for label, x in zip(labels, told.award.tolist(), strict=True)]
    return from_rows(rows, COLUMNS["unit_awards"], "quantity")


def _accounts(market: Market, traded: Ints, money: Floats, is_public: Bools) -> pd.DataFrame:
    """The rent on energy is the congestion rent, and that on permits the regulator's revenue."""
    goods, rows = market.goods, []
    for product in np.unique(goods.product[traded]).tolist():
        for number, state in enumerate(goods.states):
            counted = (goods.product[traded] == product) & (goods.state[traded] == number)
            own = money[counted & ~is_public]
            paid, received = -own[own < 0].sum(), own[own > 0].sum()
            rows.append((Product(product).name.lower(), state, paid, received, paid - received))
    return pd.DataFrame(rows, columns=COLUMNS["accounts"])
