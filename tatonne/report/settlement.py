"""Who pays and who earns, in each state and in expectation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, sum_by
from tatonne.protocol.messages import Disclosure
from tatonne.report.forwards import forward_payments

_SUMS = ["revenue", "cost", "profit", "forward_payment"]

_BUYING_KINDS = ("dso", "consumer", "operator")
_NEGLIGIBLE = 1e-6  # of all that is traded: about what a method leaves of a quantity that is zero


def revenues(market: Market, listing: Listing, price: Floats, supply: Floats) -> Floats:
    """What a participant's supply earns in each state."""
    earned = price[market.goods.settled_at[listing.goods]] * supply
    return sum_by(market.goods.state[listing.goods], earned, len(market.states))


def settlement(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> pd.DataFrame:
    """A row for each participant in each state. Profit is that of the spot market alone."""
    states = len(market.states)
    sums = np.full((len(_SUMS), len(market.listings), states), np.nan)
    revenue, cost, profit, forward_payment = sums
    for k, (listing, told) in enumerate(zip(market.listings, disclosures, strict=True)):
        if outcome.point and outcome.supply:
            revenue[k] = revenues(market, listing, outcome.point.price, outcome.supply[k])
        if told:
            cost[k], utility = (told.cost, told.utility) if told.by_state is None else told.by_state
            profit[k] = revenue[k] - cost[k] + utility if told.valued else np.nan
    forward_payment[:] = forward_payments(market, outcome)
    names = np.array([listing.name for listing in market.listings], dtype=object)
    return pd.DataFrame({
        "participant": np.repeat(names, states),
        "state": [state.name for state in market.states] * len(names),
        **{name: values.ravel() for name, values in zip(_SUMS, sums, strict=True)},
    })  # fmt: skip


def participants(
    market: Market, settled: pd.DataFrame, locations: Sequence[tuple[str, int]]
) -> pd.DataFrame:
    """Who ran where, and what each expects to earn."""
    pairs = zip(market.listings, locations, strict=True)
    rows = [(listing.name, listing.kind, *location) for listing, location in pairs]
    expected = {
        name: settled[name].to_numpy().reshape(len(rows), -1) @ market.probabilities
        for name in ("revenue", "cost", "profit")
    }
    return pd.DataFrame(rows, columns=["name", "kind", "host", "pid"]).assign(**expected)


def accounts(
    participants: pd.DataFrame, dispatch: pd.DataFrame, welfare: float | None
) -> dict[str, float]:
    """NaN is unknown. The rent is what buyers pay above what sellers get."""
    buys = _is_buyer(participants, dispatch)
    public = participants["kind"] == "regulator"
    sells, buys = ~buys & ~public, buys & ~public
    permits = participants["revenue"][public].sum(skipna=False)
    return {
        "buyers' payments": -participants["revenue"][buys].sum(skipna=False),
        "sellers' revenue": participants["revenue"][sells].sum(skipna=False),
        "congestion rent": -participants["revenue"].sum(skipna=False),
        **({"permit revenue": permits} if public.any() else {}),
        "sellers' profit": participants["profit"][sells].sum(skipna=False),
        "consumer surplus": participants["profit"][buys].sum(skipna=False),
        "welfare": float("nan") if welfare is None else welfare,
    }


def _is_buyer(participants: pd.DataFrame, dispatch: pd.DataFrame) -> "pd.Series[bool]":
    """By what each participant did, since almost any kind may own demand, plant or a store.

    One that only buys energy is a buyer, also at a negative price. One that both buys and sells is
    a buyer if it pays on balance. The kind decides only for one that does neither.
    """
    quantity = dispatch["quantity"].astype(float)
    largest = quantity.abs().groupby([dispatch["period"], dispatch["state"]]).sum().max()
    names, traded = participants["name"], quantity.abs() > _NEGLIGIBLE * largest
    buys = names.isin(dispatch["participant"][traded & (quantity < 0)])
    sells = names.isin(dispatch["participant"][traded & (quantity > 0)])
    by_trade = buys & (~sells | (participants["revenue"] < 0))
    return by_trade.where(buys | sells, participants["kind"].isin(_BUYING_KINDS))
