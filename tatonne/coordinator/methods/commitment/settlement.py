"""What each rule of pricing would cost the participants, given the schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from tatonne.coordinator.methods.commitment.master import network_profit
from tatonne.coordinator.session import Session
from tatonne.market.network import Point
from tatonne.numerics.arrays import dot
from tatonne.protocol import messages as m

Pricing = Literal["convex-hull", "fixed", "relaxed"]


@dataclass(frozen=True)
class RuleSettlement:
    """The schedule under one rule."""

    point: Point
    """That rule's prices and duals, with the schedule's flows."""
    uplifts: Sequence[m.Uplift]
    network_shortfall: float
    """How much more congestion rent other flows would earn."""


@dataclass(frozen=True)
class CommitmentResult:
    """The outcome of unit commitment, in the market's own units."""

    pricing: str
    bound: float
    net_cost: float
    pricing_rounds: int
    rules: Mapping[str, RuleSettlement]


def settle(
    session: Session,
    points: Mapping[str, Point],
    pricing: str,
    bound: float,
    pricing_rounds: int,
    radius: float,
) -> tuple[Point, CommitmentResult]:
    """A round for each rule. The chosen one comes last, so that its prices stand. Also gives that
    rule's point."""
    network, base, flows = session.network, session.exchange.base, points["fixed"].variables
    carried, rules = network.withdrawal @ flows + network.base_withdrawal, {}
    overloads = dot(network.cost, flows)
    for rule in sorted(points, key=pricing.__eq__):
        point = replace(points[rule], variables=flows)
        replies = session.ask(m.AskUplift(point.price, radius), m.Uplift).each
        shortfall = network_profit(network, point) + dot(point.price, carried) + overloads
        uplifts = [base.from_per_unit(each) for each in replies]
        rules[rule] = RuleSettlement(
            point.from_per_unit(base), uplifts, base.money * max(shortfall, 0.0)
        )
    net_cost = base.money * overloads + sum(each.net_cost for each in uplifts)
    ordered = {rule: rules[rule] for rule in points}
    result = CommitmentResult(pricing, base.money * bound, net_cost, pricing_rounds, ordered)
    return rules[pricing].point, result
