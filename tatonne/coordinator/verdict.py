"""How a run ends, the check that earns `converged`, and the sizes that errors are shares of."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from tatonne.coordinator.exchange import Infeasible
from tatonne.coordinator.session import Session
from tatonne.coordinator.totals import Replies
from tatonne.market.goods import Product
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Bools, Floats, dot, largest
from tatonne.numerics.bounds import price_sizes, ranges, regret, violation
from tatonne.protocol.messages import Confirmation
from tatonne.protocol.stepping import FREE
from tatonne.text import first_few

SLACK = 1e-10
"""The dual regularisation: the share of a good's size by which its balance may be missed, so that
its price stays finite."""

_NO_TRADE = 1e-6  # in base quantities: the most that any good has, in a market without trade
_UNTRADED = 1e-8  # of the mean volume: less is what a method leaves of a quantity that is zero
_ROUNDING = 1e-6  # of the terms of a balance, which may be far larger than the flows that they make


class Status(StrEnum):
    """How a run ended."""

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    ROUND_LIMIT = "round_limit"
    FAILED = "failed"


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


class Unbounded(Exception):
    """Some trade gains at any quantity, so no prices can clear the market."""


@dataclass(frozen=True)
class Check:
    """How far an allocation is from an equilibrium. Each error is the worse of two shares: that of
    the whole market, and that of the worst good, line or unit in its own size."""

    imbalance: float
    overload: float
    regret: float
    """What the participants and the network could gain by deviating."""

    @property
    def error(self) -> float:
        """The worst of the three."""
        return max(self.imbalance, self.overload, self.regret)


def check(session: Session, point: Point, confirmations: Replies[Confirmation]) -> Check:
    """Judge the participants' allocations together with the coordinator's point."""
    network, each = session.grid.linearised(point), confirmations.each
    volume = confirmations.volume(reply.supply for reply in each)
    money, quantity = turnover(point.price, volume, session.price_ceiling), largest(volume) or 1.0
    sizes, _ = good_sizes(network, point, volume, confirmations.summed)
    excess = np.abs(network.excess(point, confirmations.by_good(reply.supply for reply in each)))

    flows, lower, upper = network.flows(point), network.lower, network.upper
    overloads = violation(flows, lower, upper)
    breach = max(
        largest(overloads), largest(network.equality_residual(point)), *(r.violation for r in each)
    )
    gains = regret(flows, lower, upper, point.shadow_price)
    stationarity = network.stationarity(point)
    gain = sum(np.inf if reply.regret is None else reply.regret for reply in each) + gains.sum()
    gain += largest(stationarity * np.maximum(np.abs(point.variables), quantity))
    line_sizes, line_prices = ranges(flows, lower, upper), _line_prices(network, point.price)
    return Check(
        imbalance=max(largest(excess / sizes), dot(np.abs(point.price), excess) / money),
        overload=max(
            breach / max(quantity, 1.0),
            largest(overloads / line_sizes),
            *(reply.relative_violation for reply in each),
        ),
        regret=max(
            float(gain) / money,
            largest(gains / (line_sizes * line_prices)),
            *(reply.relative_regret for reply in each),
        ),
    )


def _line_prices(network: Network, price: Floats) -> Floats:
    """The size of the prices at each line's ends."""
    return price_sizes(network.ends.T @ np.abs(price))


def good_sizes(
    network: Network, point: Point, volume: Floats, summed: bool
) -> tuple[Floats, Bools]:
    """All that is bought, sold and carried of each good, and whether that is anything at all.

    A good that is not traded takes the mean volume as its size. Where replies are `summed`, nobody
    knows each good's own volume, so only what is carried counts.
    """
    mean = float(volume.mean()) if largest(volume) > _NO_TRADE else 1.0
    own = (0.0 if summed else volume) + network.ends @ np.abs(network.flows(point))
    traded = own > _UNTRADED * mean
    terms = network.terms(point) + (mean if summed else 0.0)
    return np.where(traded, own, mean) + _ROUNDING * terms, traded


def turnover(price: Floats, volume: Floats, price_ceiling: float) -> float:
    """The money that changes hands. Floors keep it a usable scale where goods are free, and
    where, as between regions that serve themselves, nothing is traded."""
    counted = np.clip(np.abs(price), FREE, price_ceiling)
    return dot(counted, volume) if largest(volume) > _NO_TRADE else largest(counted)
