"""How a run compares with the central solution."""

from dataclasses import dataclass

from tatonne.experiments.central import solve_centrally
from tatonne.report.result import Result
from tatonne.report.tables import prices as price_table
from tatonne.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Agreement:
    """The central status and cost, the relative cost error, and the largest price difference."""

    status: str
    cost: float | None
    cost_error: float | None
    price_error: float | None


def agreement(scenario: Scenario, result: Result) -> Agreement:
    """Solve centrally, and compare whatever both sides have."""
    central = solve_centrally(scenario)
    cost_error = price_error = None
    if central.cost is not None and result.cost is not None:
        cost_error = abs(result.cost - central.cost) / max(abs(central.cost), 1.0)
    if central.price is not None and len(result.prices):
        expected = price_table(scenario.market, central.price)["price"]
        price_error = float((result.prices["price"] - expected).abs().max())
    return Agreement(central.status, central.cost, cost_error, price_error)
