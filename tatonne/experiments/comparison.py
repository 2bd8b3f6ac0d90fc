"""Methods side by side on one scenario."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from tatonne.clearing import clear
from tatonne.conditions import Setup
from tatonne.coordinator.methods.registry import METHODS
from tatonne.errors import Unfit
from tatonne.experiments.agreement import agreement
from tatonne.experiments.central import Central, solve_centrally
from tatonne.report.result import Result
from tatonne.scenarios.scenario import Scenario

MEASURES = (
    *("status", "rounds", "messages", "bytes", "seconds", "simulated_seconds"),
    *("price_error", "cost_error", "imbalance", "welfare_loss", "epsilon", "message"),
)


def compare(
    scenario: Scenario, methods: Iterable[str] | None = None, **settings: Any
) -> pd.DataFrame:
    """A row for each method, or for all. Further keywords go to `clear`.

    A method that does not fit gets the status `refused`, with the reason.
    """
    Setup.checked({key: settings.get(key) for key in Setup.model_fields}, scenario.market)
    central, rows = solve_centrally(scenario), []
    for method in methods or METHODS:
        try:
            found = measures(scenario, clear(scenario, method, **settings), central)
        except Unfit as reason:
            found = {"status": "refused", "message": str(reason)}
        rows.append({"method": method, **found})
    table = pd.DataFrame(rows, columns=["method", *MEASURES])
    return table.astype(dict.fromkeys(("rounds", "messages", "bytes"), "Int64"))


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
