"""A result's money, in a few expected sums."""

import pandas as pd

_BUYERS = ("dso", "consumer")


def accounts(participants: pd.DataFrame, welfare: float | None) -> dict[str, float]:
    """NaN is unknown. The rent is what buyers pay above what sellers get."""
    buys = participants["kind"].isin(_BUYERS)
    return {
        "buyers' payments": -participants["revenue"][buys].sum(skipna=False),
        "sellers' revenue": participants["revenue"][~buys].sum(skipna=False),
        "congestion rent": -participants["revenue"].sum(skipna=False),
        "sellers' profit": participants["profit"][~buys].sum(skipna=False),
        "consumer surplus": participants["profit"][buys].sum(skipna=False),
        "welfare": float("nan") if welfare is None else welfare,
    }
