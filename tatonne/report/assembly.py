"""Makes a `Result` of what a run left behind."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from math import isfinite
from typing import Any

import numpy as np

from tatonne.coordinator.loop import Outcome
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.totals import Replies
from tatonne.coordinator.verdict import Status
from tatonne.market.market import Market
from tatonne.protocol.messages import Disclosure
from tatonne.report import forwards, tables
from tatonne.report.disclosed import series, units
from tatonne.report.feeders import feeder_tables, not_tight
from tatonne.report.flows import flows
from tatonne.report.limits import binding_limits, overload_penalty, price_components
from tatonne.report.products import product_tables
from tatonne.report.result import Disclosed
from tatonne.report.schedule import commitment_results
from tatonne.report.settlement import participants, settlement
from tatonne.report.tables import with_own_columns
from tatonne.report.waste import burning_notes, lost_load, off_curve, shedding_notes


def findings(
    market: Market,
    outcome: Outcome,
    disclosures: Sequence[Disclosure | None],
    locations: Sequence[tuple[str, int]],
) -> dict[str, Any]:
    """The fields of a result that describe the market."""
    cost = welfare = disclosed = None
    everyone = [disclosure for disclosure in disclosures if disclosure]
    if len(everyone) == len(disclosures) and outcome.point and outcome.network:
        supply = [disclosure.supply for disclosure in everyone]
        total = Replies(market.listings, len(market.goods), everyone).by_good(supply)
        net_cost = sum(each.cost - each.utility for each in everyone)
        point, network = outcome.point, outcome.network
        if outcome.flows is None and outcome.status is Status.CONVERGED:
            reduced = ReducedNetwork(network)  # sealed: only the disclosure shows the flows
            variables = reduced.variables(total, point.variables[reduced.kept])
            point = replace(point, variables=variables)
            outcome = replace(outcome, point=point, flows=network.flows(point))
        disclosed = Disclosed(net_cost, network.excess(point, total))
        outcome = replace(outcome, supply=supply)  # the truth, where replies were masked or noisy
        if outcome.status is Status.CONVERGED:
            cost = sum(each.cost for each in everyone)
            welfare = -net_cost if all(each.valued for each in everyone) else None

    price = outcome.point.price if outcome.point else np.zeros(0)
    errors = asdict(outcome.check) if outcome.check else {}
    prices, hub_prices = tables.prices(market, price), forwards.hub_prices(market, outcome)
    settled = settlement(market, outcome, disclosures)
    public = defaultdict(dict, market.attributes)
    lines = public["links"] | public["lines"]
    people = participants(market, settled, locations)
    notes = [outcome.message, off_curve(market, disclosures), not_tight(disclosures)]
    lost = None
    if outcome.status is Status.CONVERGED:
        lost = lost_load(market, disclosures)
        notes += shedding_notes(market, outcome, disclosures, lost)
        notes += burning_notes(market, disclosures)
    return {
        "status": str(outcome.status),
        "message": "; ".join(filter(None, notes)),
        "cost": cost,
        "welfare": welfare,
        "overload_penalty": overload_penalty(market, outcome),
        "lost_load": lost,
        "unit_labels": asdict(market.unit_labels),
        "errors": {name: size if isfinite(size) else None for name, size in errors.items()} or None,
        "prices": with_own_columns(prices, "node", public["nodes"], reserved=["congestion"]),
        "fees": tables.fees(market, price),
        "dispatch": tables.dispatch(market, outcome),
        "units": units(market, disclosures),
        "flows": with_own_columns(flows(market, outcome, disclosures), "line", lines),
        "shortfall": tables.shortfall(market, outcome),
        "participants": with_own_columns(people, "name", public["participants"]),
        "settlement": settled,
        "states": with_own_columns(tables.states(market), "state", public["states"]),
        "expected_prices": tables.expected(market, prices, "node"),
        "hub_prices": hub_prices,
        "forward_prices": tables.expected(market, hub_prices, "zone"),
        "positions": forwards.positions(market, outcome),
        "forward_iterations": forwards.iterations(market, outcome),
        "forward": forwards.summary(outcome),
        "history": tables.history(outcome),
        "periods": tables.periods(market),
        "series": series(market, disclosures),
        "price_history": tables.price_history(market, outcome),
        "price_history_stride": outcome.price_history.stride,
        **product_tables(market, outcome, disclosures),
        **feeder_tables(market, disclosures),
        **commitment_results(market, outcome, disclosures),
        "limits": binding_limits(market, outcome),
        "price_components": price_components(market, outcome),
        "_blocks": tables.blocks(market),
        "_disclosed": disclosed,
    }
