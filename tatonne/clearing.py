"""Puts a scenario, a runtime and a method together."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from numbers import Integral, Real

import numpy as np

from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.loop import Progress, coordinate
from tatonne.coordinator.methods.own import Rule
from tatonne.coordinator.methods.registry import choose
from tatonne.coordinator.verdict import Status
from tatonne.errors import InputError, ProtocolError
from tatonne.protocol.messages import Disclosure
from tatonne.report import tables
from tatonne.report.flows import flows
from tatonne.report.result import Result, Seconds
from tatonne.runtime.launch import launch
from tatonne.scenarios.scenario import Scenario


def clear(
    scenario: Scenario,
    method: str | Rule = "interior",
    *,
    runtime: str = "ray",
    actors: int | None = None,
    tolerance: float = 1e-6,
    max_rounds: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: object,
) -> Result:
    """Clear a market by messages. Further keywords are options of the method.

    A run that does not converge still returns: see `Result.status`. Bad input, or a method that
    does not fit the market, raises `InputError`.
    """
    started = time.perf_counter()
    _check_arguments(scenario, tolerance, max_rounds)
    market = scenario.market
    rule = choose(method, options, market)

    with closing(launch(scenario.private, runtime, actors)) as running:
        exchange = Exchange(market, running.carry)
        limit = max_rounds or rule.max_rounds
        outcome = coordinate(market, rule, exchange, tolerance, limit, on_progress)
        disclosures = _disclosures(exchange) if outcome.status is Status.CONVERGED else None
    disclosures = disclosures or [None] * len(market.listings)
    cost, welfare = _totals(disclosures)

    return Result(
        scenario=scenario.name,
        method=rule.title,
        runtime=runtime,
        status=str(outcome.status),
        message=outcome.message,
        **asdict(exchange.traffic),
        cost=cost,
        welfare=welfare,
        errors=asdict(outcome.check) if outcome.check else None,
        prices=tables.prices(market, outcome.point.price if outcome.point else np.zeros(0)),
        dispatch=tables.dispatch(market, outcome),
        units=tables.units(market, disclosures),
        flows=flows(market, outcome, disclosures),
        shortfall=tables.shortfall(market, outcome),
        participants=tables.participants(market, outcome, running.locations, disclosures),
        history=tables.history(outcome),
        seconds=Seconds(time.perf_counter() - started, outcome.seconds),
    )


def _check_arguments(scenario: object, tolerance: object, max_rounds: object) -> None:
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InputError(f"clear needs a scenario from tatonne.load, not a {kind}")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    if max_rounds is not None and not (isinstance(max_rounds, Integral) and int(max_rounds) >= 1):
        raise InputError(f"max_rounds must be a positive whole number, not {max_rounds!r}")


def _disclosures(exchange: Exchange) -> list[Disclosure | None] | None:
    try:
        return [
            reply if isinstance(reply, Disclosure) else None for reply in exchange.disclosures()
        ]
    except ProtocolError as error:
        logging.getLogger("tatonne").warning("the market cleared, but without costs: %s", error)
        return None


def _totals(disclosures: list[Disclosure | None]) -> tuple[float | None, float | None]:
    """Cost and welfare, each where everyone disclosed what it takes."""
    disclosed = [disclosure for disclosure in disclosures if disclosure]
    if len(disclosed) < len(disclosures):
        return None, None
    cost = sum(disclosure.cost for disclosure in disclosed)
    utilities = [each.utility for each in disclosed if each.utility is not None]
    return cost, sum(utilities) - cost if len(utilities) == len(disclosed) else None
