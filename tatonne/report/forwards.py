"""The forward market's part of a result."""

from typing import Any

import numpy as np
import pandas as pd

from tatonne.coordinator.loop import Outcome
from tatonne.coordinator.methods.forward.method import GameResult
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats
from tatonne.report.tables import from_rows


def summary(outcome: Outcome) -> dict[str, Any] | None:
    """How the forward game ended. None if it was not played to an end."""
    if not (game := _game(outcome)):
        return None
    trajectory = game.trajectories[game.taken]
    return {
        "verdict": str(trajectory.verdict),
        "iterations": len(trajectory.positions) - 1,
        "cycle_length": trajectory.cycle_length,
        "start": game.taken + 1,
        "verdicts": [str(each.verdict) for each in game.trajectories],
    }


def positions(market: Market, outcome: Outcome) -> pd.DataFrame:
    """Each firm's position, and the best in its whole range, if that was searched."""
    game, held = _game(outcome), _held(market, outcome)
    deviations = game.trajectories[game.taken].deviations if game else {}
    rows = [
        (
            market.listings[each.firm].name,
            held[each.firm],
            *deviations.get(each.firm, (np.nan,) * 2),
        )
        for each in market.forwards
    ]
    return from_rows(rows, ("participant", "position", "best_position", "gain"))


def iterations(market: Market, outcome: Outcome) -> pd.DataFrame:
    """The positions after each outer iteration, from each start."""
    game = _game(outcome)
    rows = [
        (start, iteration, market.listings[each.firm].name, held[each.firm])
        for start, trajectory in enumerate(game.trajectories if game else (), start=1)
        for iteration, held in enumerate(trajectory.positions)
        for each in market.forwards
    ]
    return from_rows(rows, ("start", "iteration", "participant", "position"))


def hub_prices(market: Market, outcome: Outcome) -> pd.DataFrame:
    """The price at each zone's hub."""
    price, zones = _at_hubs(market, outcome), market.zones.names if market.zones else ()
    rows = [
        (zones[zone], market.periods[period], market.states[state].name, value)
        for (state, period, zone), value in np.ndenumerate(price)
    ]
    return from_rows(rows, ("zone", "period", "state", "price"), "price")


def forward_payments(market: Market, outcome: Outcome) -> Floats:
    """By participant and state: the forward price less the hub's, for all that is sold forward."""
    payments, held = np.zeros((len(market.listings), len(market.states))), _held(market, outcome)
    if (price := _at_hubs(market, outcome)).size:
        for each in market.forwards:
            worth = price @ each.shares @ market.hours
            payments[each.firm] = held[each.firm] * (market.probabilities @ worth - worth)
    return payments


def _game(outcome: Outcome) -> GameResult | None:
    return outcome.findings if isinstance(outcome.findings, GameResult) else None


def _held(market: Market, outcome: Outcome) -> dict[int, float]:
    game = _game(outcome)
    return {
        each.firm: game.trajectories[game.taken].positions[-1][each.firm] if game else each.position
        for each in market.forwards
    }


def _at_hubs(market: Market, outcome: Outcome) -> Floats:
    """By state, period and zone."""
    if not (market.zones and outcome.point):
        return np.zeros((0, 0, 0))
    by_state = outcome.point.price.reshape(len(market.states), -1)
    return by_state[:, market.goods_at(np.arange(len(market.nodes))).T] @ market.zones.weights.T
