"""The round from which the coordinator takes the market's base units."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from math import inf, log2, sqrt

import numpy as np

from tatonne.coordinator.session import Iterate, Session
from tatonne.market.support import Condition
from tatonne.numerics.arrays import largest
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base

# (least, typical, most). A size within its range is ordinary, and keeps the base unit 1.
_QUANTITIES = (0.5, 100.0, 2e4)
_PRICES = (0.5, 30.0, 5e3)
_HEADROOM = 100  # congestion and ramps can lift a price this far above every marginal cost
_WIDE = 1e4  # costs that span more than this factor have no typical one
_HUGE_ERROR = 1e7  # more than the imbalance of any grid in megawatts

OWN_UNITS = {Condition.NOISY, Condition.QUANTISED, Condition.SEALED}
"""Under these defences a run keeps the market's own units: `AskScale` would leak magnitudes."""


def calls_for_base_units(iterate: Iterate, tolerance: float) -> bool:
    """Whether a method that began in the market's own units has met numbers that are not ordinary:
    a huge error, or an end at very low or very high prices."""
    if iterate.error > tolerance:
        return _HUGE_ERROR < iterate.error < inf
    return not _PRICES[0] / 10 <= largest(iterate.point.price) <= _HEADROOM * _PRICES[2]


def in_base_units(session: Session) -> Session:
    """Ask for orders of magnitude. If any is not ordinary, a second round announces base units."""
    market = session.market
    total = _added(session.ask(m.AskScale(), m.Scale).each)
    quantity = _typical_quantity(total) / len(market.listings)
    if total.has_cost:
        # The geometric mean of the participants' typical costs.
        price = 10 ** (total.cost_exponent / total.has_cost)
        if price < _PRICES[0] and total.highest_cost > _WIDE * price:
            # Many costs are tokens, such as 0.001 for wind, and prices may be near either end.
            price = min(sqrt(price * total.highest_cost), _PRICES[1])
    else:
        price = _typical_quantity(total) / total.response if total.response else 0.0
    base = Base(_base_unit(quantity, *_QUANTITIES), _base_unit(price, *_PRICES))
    overload_cost = (market.security and market.security.overload_cost) or 0.0
    ceiling = _HEADROOM * max(max(total.highest_cost, overload_cost) / base.price, _PRICES[1])
    if base == Base():
        return replace(session, price_ceiling=ceiling)

    rebase = m.Rebase(base.quantity, base.price)
    session.ask_each(dict.fromkeys(range(len(market.listings)), rebase), m.Ready)
    session.exchange.base = base
    session.grid.rebase(base)
    forwards = tuple(each.times(1 / base.quantity) for each in market.forwards)
    return replace(
        session,
        market=replace(market, forwards=forwards),
        start=None if session.start is None else session.start / base.price,
        price_ceiling=ceiling,
    )


def _added(scales: Sequence[m.Scale]) -> m.Scale:
    return m.Scale(*np.sum([astuple(each) for each in scales], axis=0).tolist())


def _typical_quantity(total: m.Scale) -> float:
    """Trade lies between the demand and the limits. A limit may be a huge number that stands for
    none, so it counts only as far as it brings the demand nearer to an ordinary size."""
    limit = min((size for size in (total.demand_limit, total.supply_limit) if size), default=inf)
    if not total.demand:
        return limit if limit < inf else 0.0
    return max(total.demand, min(limit, _QUANTITIES[1]))


def _base_unit(size: float, least: float, typical: float, most: float) -> float:
    """1 for an ordinary size. Otherwise the power of two, so that conversions are exact, that
    brings it nearest to `typical`."""
    return 1.0 if not size or least <= size <= most else 2.0 ** round(log2(size / typical))
