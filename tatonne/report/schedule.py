"""The results of unit commitment: who runs when, the bound, and the uplift."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from tatonne.coordinator.loop import Outcome
from tatonne.coordinator.methods.commitment.method import CommitmentResult, RuleSettlement
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.numerics.arrays import dot
from tatonne.protocol.messages import Disclosure
from tatonne.report import tables

_LEAST_COST = 1e-9  # keeps the relative gap finite where cost and bound are both zero
COLUMNS = {
    "schedule": ("participant", "unit", "period", "on"),
    "uplift": ("participant", "lost_opportunity_cost", "make_whole"),
    "pricing_rules": (
        *("pricing", "lowest_price", "highest_price", "paid", "uplift"),
        *("lost_opportunity_cost", "network_shortfall", "make_whole"),
    ),
}


def commitment_results(
    market: Market, outcome: Outcome, disclosures: Sequence[Disclosure | None]
) -> dict[str, Any]:
    """The tables of `COLUMNS`, and the field `commitment`."""
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLUMNS}
    summary = None
    if isinstance(settled := outcome.findings, CommitmentResult):
        for listing, told in zip(market.listings, disclosures, strict=True):
            if told and told.committed and told.status is not None:
                labels = product(told.committed, market.periods)
                pairs = zip(labels, (told.status > 0.5).tolist(), strict=True)
                rows["schedule"] += [(listing.name, *label, is_on) for label, is_on in pairs]
        chosen = settled.rules[settled.pricing]
        rows["uplift"] = [
            (listing.name, each.lost_opportunity_cost, each.make_whole)
            for listing, each in zip(market.listings, chosen.uplifts, strict=True)
        ]
        totals = {rule: _totals(market, outcome, each) for rule, each in settled.rules.items()}
        rows["pricing_rules"] = [(rule, *each.values()) for rule, each in totals.items()]
        above = max(settled.net_cost - settled.bound, 0.0)
        summary = {
            "pricing": settled.pricing,
            "bound": settled.bound,
            "gap": above / max(abs(settled.net_cost), abs(settled.bound), _LEAST_COST),
            **{name: totals[settled.pricing][name] for name in ("uplift", "make_whole")},
            "pricing_rounds": settled.pricing_rounds,
        }
    frames = {name: tables.from_rows(rows[name], COLUMNS[name]) for name in COLUMNS}
    return frames | {"commitment": summary}


def _totals(market: Market, outcome: Outcome, priced: RuleSettlement) -> dict[str, float]:
    price, pairs = priced.point.price, zip(market.listings, outcome.supply or (), strict=True)
    # A seller's permits are a cost that the price of energy passes on, so they would count twice.
    paid = np.where(market.goods.are(Product.PERMIT), 0.0, price[market.goods.settled_at])
    at_nodes = tables.prices(market, price)["price"]
    lost = sum(each.lost_opportunity_cost for each in priced.uplifts)
    return {
        "lowest_price": float(at_nodes.min()),
        "highest_price": float(at_nodes.max()),
        "paid": sum(dot(paid[each.goods], np.maximum(-supply, 0)) for each, supply in pairs),
        "uplift": lost + priced.network_shortfall,
        "lost_opportunity_cost": lost,
        "network_shortfall": priced.network_shortfall,
        "make_whole": sum(each.make_whole for each in priced.uplifts),
    }
