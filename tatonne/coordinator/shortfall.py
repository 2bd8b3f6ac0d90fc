"""Whether a market can clear at all, and if not, by how much it misses. By messages alone."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from tatonne.coordinator.complementarity import FlowBounds
from tatonne.coordinator.exchange import Infeasible
from tatonne.coordinator.methods.interior.path import follow_path
from tatonne.coordinator.security.limits import describe
from tatonne.coordinator.session import Session
from tatonne.coordinator.sizes import SLACK
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, largest
from tatonne.protocol import messages as m
from tatonne.text import first_few

_LAST_RESORT = 1e3  # the weight on relief that nobody's obligation explains
_NOTICEABLE = 1e-3  # of the price of relief: a limit with a lower price does not bind
_SMALLEST = 1e-6  # of the largest obligation: rounding error hides more exact relief than that
# The search ends once its duality gap is within this share of the relief, or within the second if
# it is stuck, since it may still have proved that relief is needed.
_ACCURACY, _STUCK_ACCURACY = 1e-6, 1e-3


@dataclass(frozen=True)
class Shortfall:
    """By good, the demand that cannot be served and the supply that cannot be absorbed, in the
    market's own units."""

    unserved: Floats
    unabsorbed: Floats
    limits: tuple[str, ...] = ()
    """The interfaces, limits after outages and permits that stand in the way, the worst first."""

    def describe(self, market: Market) -> str:
        """The totals, and the places with the most."""
        is_reserve, is_permit = (market.goods.are(k) for k in (Product.RESERVE, Product.PERMIT))
        sides = {
            "load cannot be served": self.unserved * ~(is_reserve | is_permit),
            "supply cannot be absorbed": self.unabsorbed * ~is_permit,
            "reserve cannot be held": self.unserved * is_reserve,
            "emissions cannot be avoided": self.unserved * is_permit,
            "a quota cannot be met": self.unabsorbed * is_permit,
        }
        sentences = []
        for problem, amount in sides.items():
            if count := np.count_nonzero(amount):
                worst = np.argsort(-amount, kind="stable")[: min(count, 3)]
                places = [f"{amount[good]:.6g} at {market.goods.describe(good)}" for good in worst]
                if count > len(worst):
                    places.append(f"the rest at {count - len(worst):,} more")
                total = f"{amount.sum():.6g} {market.goods.unit(worst[0])}"
                sentences.append(f"{total} of {problem} ({', '.join(places)})")
        if self.limits:
            sentences.append(f"the cause is the limit of {first_few(self.limits)}")
        return "; ".join(sentences)


class Infeasibility(Infeasible):
    """The market is infeasible by this shortfall."""

    def __init__(self, shortfall: Shortfall, market: Market) -> None:
        super().__init__(shortfall.describe(market))
        self.shortfall = shortfall


def network_is_consistent(network: Network) -> bool:
    """Whether any injections at all would keep the network within its limits."""
    limits = FlowBounds(network)
    room = limits.slack(network.base_flow)
    if (room >= 0).all() and not network.equality_target.any():
        return True
    program = cast(Any, linprog)(  # its stubs take no sparse matrices
        network.cost, limits.rows(), room, network.equality, network.equality_target, (None, None)
    )
    return bool(program.status != 2)  # 2 is infeasible


def least_shortfall(session: Session) -> Shortfall | None:
    """The smallest total relief that lets the market clear, or None if it needs none.

    Participants set their costs aside, and the coordinator may waive any part of what they must
    buy or sell, at a price of 1. Where that is not enough, as when a phase shifter overloads a
    line by itself, it may add or remove supply anywhere, at a much higher price.
    """
    obligations = session.ask(m.AskObligation(), m.Obligation)
    must_buy = obligations.by_good(reply.must_buy for reply in obligations.each)
    must_sell = obligations.by_good(reply.must_sell for reply in obligations.each)
    anywhere = np.full(len(must_buy), np.inf)
    most = np.array([must_buy, must_sell, anywhere, anywhere])
    offered = most > 0
    session = without_priced_limits(session)
    relaxed = replace(session, network=with_relief(session.network, most))

    owed, most_owed = must_buy + must_sell, max(largest(most[:2]), 1.0)
    negligible = SLACK * np.where(owed > 0, np.maximum(owed, _SMALLEST * most_owed), most_owed)
    relief = np.zeros(most.shape)
    for step in follow_path(relaxed, ignore_costs=True):
        relief[offered] = step.point.variables[len(session.network.anchor) :]
        accuracy = _STUCK_ACCURACY if step.stuck else _ACCURACY
        if step.distance <= max(accuracy * relief.sum(), negligible.min()):
            break
    relief[relief <= np.maximum(step.distance, negligible)] = 0.0
    if not relief.any():
        return None
    relief *= session.exchange.base.quantity
    limits = limits_in_the_way(session.market, step.network or relaxed.network, step.point)
    goods = session.market.goods
    is_scarce = (np.abs(step.point.price) > _NOTICEABLE) & ~relief.any(axis=0)
    permits = np.flatnonzero(is_scarce & goods.are(Product.PERMIT)).tolist()
    limits += tuple(map(goods.describe, permits))
    return Shortfall(relief[0] + relief[2], relief[1] + relief[3], limits)


def without_priced_limits(session: Session) -> Session:
    """The session without its soft limits, which can make no market infeasible."""
    market = session.market
    if not (market.security and market.security.overload_cost):
        return session
    return replace(session, network=market.network().in_units(session.exchange.base), lazy=None)


def limits_in_the_way(market: Market, network: Network, point: Point) -> tuple[str, ...]:
    """The interfaces and N-1 limits that bind at the least shortfall, by falling shadow price."""
    price = np.abs(point.shadow_price) * ((network.element >= 0) & (network.line < 0))
    rows = np.argsort(-price, kind="stable")[: np.count_nonzero(price > _NOTICEABLE)]
    return tuple(describe(market, network, row) for row in rows.tolist())


def with_relief(network: Network, most: Floats) -> Network:
    """Add a variable for each positive entry of `most`. Even rows supply, odd rows withdraw."""
    kind, good = np.nonzero(most > 0)
    count = len(good)
    sign = np.where(kind % 2, 1.0, -1.0)
    withdrawal = csr_array((sign, (good, np.arange(count))), shape=(network.good_count, count))
    cost = np.where(kind < 2, 1.0, _LAST_RESORT)
    return network.extended(withdrawal, np.zeros(count), most[kind, good], cost)
