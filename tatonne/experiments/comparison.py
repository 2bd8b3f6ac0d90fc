"""Methods side by side on one scenario."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.methods.registry import METHODS
from tatonne.errors import InputError, TatonneError, Unfit
from tatonne.experiments.agreement import agreement
from tatonne.experiments.central import Central, solve_centrally
from tatonne.experiments.ignoring_feeders import by_feeders
from tatonne.options import GameOptions
from tatonne.report.result import Result
from tatonne.report.settlement import accounts
from tatonne.run.clearing import clear
from tatonne.run.conditions import Setup
from tatonne.scenarios.scenario import Scenario

MEASURES = (
    *("status", "rounds", "messages", "bytes", "seconds", "simulated_seconds"),
    *("price_error", "cost_error", "imbalance", "welfare_loss", "epsilon", "message"),
)


def compare(
    scenario: Scenario, methods: Iterable[str] | None = None, *, by: str = "method", **settings: Any
) -> pd.DataFrame:
    """Clear one market with several methods, or under several designs.

    Args:
        scenario: From `load` or `from_tables`.
        methods: Their names. By default all, or "interior" for a comparison of designs.
        by: "method" gives a row for each method; one that does not fit has the status `refused`.
            "settlements" gives expected prices and sums without a forward market and with one.
            "feeders" gives costs, voltages and losses with the feeders modelled and ignored.
            "pricing" gives the prices and the uplift under each rule of unit commitment.
        **settings: Keywords of `clear`, for every run.

    Returns:
        A pandas frame.
    """
    if by == "settlements":
        return _by_settlements(scenario, list(methods or ["interior"]), settings)
    if by == "feeders":
        return by_feeders(scenario, partial(_converged, _only(methods, by), settings))
    if by == "pricing":  # any run settles its schedule by all three rules
        return _converged(
            _only(methods, by), {"pricing": "convex-hull"} | settings, scenario
        ).pricing_rules
    if by != "method":
        expected = "method, settlements, feeders or pricing"
        raise InputError(f"cannot compare by {by!r}; expected {expected}")
    Setup.checked(settings, scenario.market)
    central, rows = solve_centrally(scenario), []
    for method in methods or METHODS:
        try:
            found = measures(scenario, clear(scenario, method, **settings), central)
        except Unfit as reason:
            found = {"status": "refused", "message": str(reason)}
        rows.append({"method": method, **found})
    table = pd.DataFrame(rows, columns=["method", *MEASURES])
    return table.astype(dict.fromkeys(("rounds", "messages", "bytes"), "Int64"))


def _only(methods: Iterable[str] | None, by: str) -> str:
    first, *others = list(methods or ["interior"])
    if others:
        raise InputError(f"a comparison by {by} takes one method")
    return first


def _converged(method: str, settings: dict[str, Any], scenario: Scenario) -> Result:
    result = clear(scenario, method, **settings)
    if result.status != "converged":
        raise TatonneError(f"{scenario.name}: there is no equilibrium to compare: {result.message}")
    return result


def _by_settlements(
    scenario: Scenario, methods: list[str], settings: dict[str, Any]
) -> pd.DataFrame:
    if len(methods) > 1 or settings.pop("settlements", None):
        raise InputError("a comparison of settlements takes one method, and has both settlements")
    two = _converged(methods[0], settings | {"settlements": 2}, scenario)
    spot_only = {
        k: v for k, v in settings.items() if k not in (*GameOptions.model_fields, "positions")
    }
    one = _converged(methods[0], spot_only | {"settlements": 1}, scenario)
    table = pd.DataFrame({"one": _expectations(scenario, one), "two": _expectations(scenario, two)})
    table = table.assign(change=table["two"] - table["one"])
    return table.rename_axis(["measure", "of"]).reset_index()


def _expectations(scenario: Scenario, result: Result) -> dict[tuple[str, str], float]:
    """Prices are means over the periods, by their hours."""
    hours = scenario.market.hours
    sellers = result.participants[result.participants["name"].isin(result.positions["participant"])]
    found = {
        (name, "all"): value
        for name, value in accounts(result.participants, result.dispatch, result.welfare).items()
    }
    found |= {
        ("profit", name): x for name, x in zip(sellers["name"], sellers["profit"], strict=True)
    }
    found |= {("position", row[0]): row[1] for row in result.positions.itertuples(index=False)}
    for measure, table in (("hub price", result.forward_prices), ("price", result.expected_prices)):
        for place, prices in table.groupby(table.columns[0], sort=False)["price"]:
            found[measure, str(place)] = float(np.average(prices, weights=hours))
    return found


def measures(scenario: Scenario, result: Result, central: Central) -> dict[str, Any]:
    """One run's figures, under the names of `MEASURES`."""
    found = vars(result) | vars(agreement(scenario, result, central))
    found |= {
        "status": result.status,
        "seconds": result.seconds.clearing,
        "simulated_seconds": result.seconds.simulated,
        "epsilon": result.privacy["epsilon"] if result.privacy else None,
    }
    return {name: found[name] for name in MEASURES}
