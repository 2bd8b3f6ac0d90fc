"""What works with what.

Each method, formulation, defence and runtime declares a `Support`: the features of a market, and
the conditions of an experiment, that it takes. `objection` refuses all others, so a new feature is
refused until a part declares it. docs/compatibility.md and a test of every pair come from the same
declarations.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import product

import numpy as np

from tatonne.market.goods import Product
from tatonne.market.listing import Trait
from tatonne.market.market import Market


class Feature(StrEnum):
    """What a market can have. Each market has exactly one of the first five."""

    GRID = "nodal prices"
    GAS = "a gas network"
    POOL = "a hydrothermal pool"
    TIME_OF_USE = "time-of-use contracts"
    REGIONS = "trade between regions"
    LINEAR_COSTS = "linear costs"
    COUPLING = "stores, ramps or market power"
    PERIODS = "several periods"
    STATES = "several states"
    OUTAGES = "lines or links out of service"
    AC_LINES = "AC lines"
    DC_LINES = "transport or DC lines"
    LOSSES = "DC line losses"
    FIXED_FLOWS = "fixed flows"
    INTERFACES = "interfaces"
    N_MINUS_1 = "N-1 security"
    OVERLOAD_COST = "an overload cost"
    RESERVES = "reserves"
    PERMITS = "emission permits"
    FEEDERS = "feeders"
    COMMITMENT = "committable units"
    CUSTOM = "users' own participants"
    FORWARDS = "given forward positions"
    FORWARD_GAME = "firms that choose forward positions"


class Condition(StrEnum):
    """What an experiment can do to the replies."""

    MASKED = "secure aggregation"
    NOISY = "noise"
    QUANTITY_ONLY = "quantity-only replies"
    QUANTISED = "quantised replies"
    STALE = "a deadline"
    SEALED = "sealed replies"


OPEN_REPLIES = frozenset(Condition) - {Condition.SEALED}
"""The conditions under which the coordinator can still read the sum of the replies."""

DESIGNS = frozenset({Feature.GRID, Feature.GAS, Feature.POOL, Feature.TIME_OF_USE, Feature.REGIONS})
QUADRATIC = DESIGNS | {
    *(Feature.LINEAR_COSTS, Feature.COUPLING, Feature.PERIODS, Feature.STATES, Feature.OUTAGES),
    *(Feature.AC_LINES, Feature.DC_LINES, Feature.LOSSES, Feature.FIXED_FLOWS),
    *(Feature.INTERFACES, Feature.N_MINUS_1, Feature.RESERVES, Feature.PERMITS),
    *(Feature.CUSTOM, Feature.FORWARDS),
}
"""The features that come down to quadratic programs and hard linear limits."""
CONVEX = QUADRATIC | {Feature.OVERLOAD_COST, Feature.FEEDERS}
"""The features that leave a market convex."""
_LINEAR = {Feature.GAS, Feature.TIME_OF_USE, Feature.REGIONS, Feature.RESERVES, Feature.PERMITS}
STRICTLY_CONVEX = QUADRATIC - _LINEAR - {Feature.LINEAR_COSTS}
"""Those under which each best response can be unique."""
NEEDS_STRICT_CONVEXITY: dict[Feature | Condition, str] = {
    Feature.LINEAR_COSTS: "needs strictly convex costs, and {who} has a linear cost"
}


@dataclass(frozen=True)
class Support:
    """What one part of a run works with."""

    name: str
    """The subject of its refusals."""
    features: Collection[Feature]
    conditions: Collection[Condition] = ()
    reasons: Mapping[Feature | Condition, str] = field(default_factory=dict)
    """Where there is more to say than "cannot work with ...". `{who}` is a participant's name."""
    limits: Callable[[Market], str | None] = lambda _: None
    """Why a market whose features it takes still does not fit, such as for its size."""


def _defence(name: str, conditions: Collection[Condition], reason: str = "") -> Support:
    return Support(name, CONVEX, conditions, dict.fromkeys(Condition, reason) if reason else {})


DEFENCES = {
    Condition.SEALED: _defence(
        "a sealed run", {Condition.SEALED}, "does not go with another defence, or a deadline"
    ),
    Condition.MASKED: _defence(
        "secure aggregation",
        OPEN_REPLIES - {Condition.STALE},
        "does not go with a deadline: stale masks do not cancel",
    ),
    Condition.NOISY: _defence("noise", OPEN_REPLIES),
    Condition.QUANTITY_ONLY: _defence("a run with quantity-only replies", OPEN_REPLIES),
    Condition.QUANTISED: _defence("quantisation", OPEN_REPLIES),
    Condition.STALE: _defence("a deadline", OPEN_REPLIES - {Condition.MASKED}),
}
"""None takes unit commitment or the forward game, whose replies they do not cover."""

WINDOWS = Support(
    "a window of periods",
    (CONVEX - DESIGNS - {Feature.PERMITS, Feature.CUSTOM})
    | {Feature.GRID, Feature.GAS, Feature.COMMITMENT, Feature.FORWARD_GAME},
    frozenset(Condition),
)
"""The other designs, caps and users' own code may tie all the periods together."""


def objection(
    parts: Iterable[Support], market: Market, conditions: Collection[Condition]
) -> tuple[Support, str] | None:
    """The first of these parts that does not fit the market or the experiment, and why."""
    parts, present = list(parts), dict[Feature | Condition, str](features_of(market).items())
    for asked in (sorted(conditions), present):
        for part, each in product(parts, asked):
            if each not in part.features and each not in part.conditions:
                verb = "commit units" if each is Feature.COMMITMENT else f"work with {each}"
                reason = part.reasons.get(each, f"cannot {verb}").format(who=present.get(each))
                return part, f"{part.name} {reason}"
    for part in parts:
        if limit := part.limits(market):
            return part, f"{part.name} {limit}"
    return None


def features_of(market: Market) -> dict[Feature, str]:
    """The market's features, each with the name of a participant that has it, if one does."""
    grid, goods, security = market.grid, market.goods, market.security
    is_ac, is_fixed = ~np.isnan(grid.reactance), grid.lower == grid.upper

    def first(trait: Trait, has: bool = True) -> str:
        return next((each.name for each in market.listings if (trait in each.traits) == has), "")

    found = {  # in the order in which a refusal names them
        Feature.FEEDERS: first(Trait.FEEDER),
        Feature.COMMITMENT: first(Trait.COMMITTABLE),
        Feature.LINEAR_COSTS: first(Trait.SINGLE_RESPONSE, has=False),
        _design(market): True,
        Feature.COUPLING: any(
            not each.traits & {Trait.SEPARABLE, Trait.CUSTOM} for each in market.listings
        ),
        Feature.PERIODS: len(market.periods) > 1,
        Feature.STATES: len(market.states) > 1,
        Feature.OUTAGES: any(len(each.lines_out) or each.links_out for each in market.states),
        Feature.AC_LINES: is_ac.any(),
        Feature.DC_LINES: (~is_ac & ~is_fixed).any(),
        Feature.LOSSES: grid.loss.any() or grid.fixed_loss.any(),
        Feature.FIXED_FLOWS: is_fixed.any(),
        Feature.INTERFACES: security and security.interfaces,
        Feature.N_MINUS_1: security and len(security.outages),
        Feature.OVERLOAD_COST: security and security.overload_cost,
        Feature.RESERVES: goods.are(Product.RESERVE).any(),
        Feature.PERMITS: goods.are(Product.PERMIT).any(),
        Feature.CUSTOM: first(Trait.CUSTOM),
        Feature.FORWARDS: any(each.lower == each.upper for each in market.forwards),
        Feature.FORWARD_GAME: any(each.lower < each.upper for each in market.forwards),
    }
    return {each: who if isinstance(who, str) else "" for each, who in found.items() if who}


def _design(market: Market) -> Feature:
    kinds = {listing.kind for listing in market.listings}
    signs = {
        Feature.POOL: market.goods.are(Product.POOL).any(),
        Feature.TIME_OF_USE: market.goods.are(Product.WHEELING).any(),
        Feature.REGIONS: "region" in kinds,
        Feature.GAS: "supplier" in kinds,
    }
    return next((design for design, shows in signs.items() if shows), Feature.GRID)
