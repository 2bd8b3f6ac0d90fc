"""The stages of unit commitment, from the relaxation to the settlement."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from tatonne.coordinator.exchange import Infeasible
from tatonne.coordinator.interior.angles import search_in_angles
from tatonne.coordinator.interior.path import cold_centre
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.commitment.branching import ScheduleSearch
from tatonne.coordinator.methods.commitment.generation import ColumnGeneration
from tatonne.coordinator.methods.commitment.master import network_profit
from tatonne.coordinator.session import Iterate, Session
from tatonne.coordinator.verdict import turnover
from tatonne.market.network import Point
from tatonne.market.support import CONVEX, DESIGNS, Feature, Support
from tatonne.numerics.arrays import Floats, dot
from tatonne.options import CommitmentOptions
from tatonne.protocol import messages as m

_RELAXED_GAP = 0.1  # of the tolerance: the relative duality gap at which the relaxation is solved
_NO_SCHEDULE = "no commitment of whole units can meet the demand, though fractions of units could"


class UnitCommitment(Method, CommitmentOptions):
    """What the method `interior` becomes in a market with integer variables."""

    name: ClassVar[str] = "unit-commitment"
    summary: ClassVar[str] = "convex hull prices by column generation, and a schedule"
    max_rounds: ClassVar[int] = 5000
    patience: ClassVar[int] = max_rounds  # each stage watches its own progress
    rebases = "first"
    support = Support(
        "unit commitment",
        CONVEX - DESIGNS - {Feature.STATES, Feature.FORWARDS} | {Feature.GRID, Feature.COMMITMENT},
        reasons={Feature.STATES: "needs a market of one state"},
    )

    def search(self, session: Session) -> Iterator[Iterate]:
        everyone = range(len(session.market.listings))
        session.ask_each(dict.fromkeys(everyone, m.Commit()), m.Ready)
        relaxed, volume = yield from _relaxation(session)

        generation = ColumnGeneration(session, relaxed, volume)
        hull = yield from generation.solve(generation.first, {}, session.tolerance, "prices")
        if not hull.combination:
            raise Infeasible("no mix of the units' possible schedules can meet the demand")
        pricing_rounds = session.exchange.traffic.rounds

        search = ScheduleSearch(session, generation, hull.bound, self.schedule_gap)
        yield from search.run()
        if search.values is None:
            raise Infeasible(_NO_SCHEDULE)

        values = generation.pool.by_participant(search.values)
        session.ask_each({k: m.Commit(values[k]) for k in everyone}, m.Ready)
        for iterate in search_in_angles(session, cold_centre(session), dense=True):
            points = {"convex-hull": hull.bound.point, "fixed": iterate.point, "relaxed": relaxed}
            facts = (self.pricing, hull.bound.value, pricing_rounds, generation.radius)
            yield Iterate(
                iterate.point,
                iterate.error,
                undetermined=iterate.undetermined[: None if self.pricing == "fixed" else 0],
                stage="dispatch",
                conclude=partial(settle, session, points, *facts),
            )


def _relaxation(session: Session) -> Generator[Iterate, None, tuple[Point, Floats]]:
    """Clear the market with fractions of units. Gives its prices, and each good's volume."""
    for iterate in search_in_angles(session, cold_centre(session), dense=True):
        now, tolerance = iterate.measurement, session.tolerance
        assert now.quantities
        offers = now.quantities.offers
        volume = offers.volume(offer.supply for offer in offers.each)
        gap = now.distance / turnover(iterate.point.price, volume, session.price_ceiling)
        is_solved = iterate.error <= tolerance or gap <= _RELAXED_GAP * tolerance
        yield Iterate(
            iterate.point, gap, iterate.stuck and not is_solved, False, stage="relaxation"
        )
        if is_solved:
            break
    return iterate.point, volume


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
