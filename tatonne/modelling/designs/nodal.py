"""A pool with locational marginal prices: everyone buys and sells at its own nodes. A Cournot firm
faces one slope of demand in each region and period."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from tatonne.modelling.assets import Demand, Feeder
from tatonne.modelling.assets.base import Sector
from tatonne.modelling.assets.units import QUADRATIC, Injection, add_units
from tatonne.modelling.builder import Builder, Company
from tatonne.modelling.designs.base import Design, Holdings, Public, Unbuildable
from tatonne.modelling.feeders.branch_flow import add_feeders
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints

_MOST_PAIRED = 32  # sales variables in a period; with more, the Cournot term is put on their sum


class Nodal(Design):
    """Each node has a price in each period, and the grid carries energy between nodes."""

    kind = "grid"
    may_own: ClassVar[dict[str, tuple[Sector, ...]]] = dict.fromkeys(
        ("genco", "dso", "storage", "link"), ("generation", "storage", "conversion", "demand")
    ) | {"dso": ("generation", "storage", "conversion", "demand", "distribution")}
    takes_case = takes_security = quotes_idle_nodes = True
    least_demand = 0.0

    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        return partial(trader, public)


def trader(public: Public, own: Holdings) -> Company:
    """A company that buys and sells at its own nodes. Pumps pay their surcharge on the price at
    which their node is settled."""
    market = public.market
    builder = Builder(len(market.hours))
    sales = own.add_plant(builder)
    for each in sales:
        goods = market.goods_at(each.node)
        builder.add("delivery", goods, each.variable, each.rate)
        builder.add("surcharge", market.goods.settled_at[goods], each.variable, each.surcharge)
    if own.rows(Demand):
        bought = add_units(builder, own.loads, own.context.horizon).variable
        # Demand that responds to price buys the good whose price it pays.
        goods, responds = market.goods_at(own.loads.node), own.loads.blocks[:, QUADRATIC] > 0
        builder.add("delivery", np.where(responds, market.goods.settled_at[goods], goods), bought)
    add_feeders(builder, own.rows(Feeder), own.context, market, public.terms.factor)
    for product in public.products:
        product.add(builder, own.participant.name, own.context)
    add_market_power(builder, public, own, sales)
    return builder.company(own.participant.name, own.participant.kind)


def add_market_power(
    builder: Builder, public: Public, own: Holdings, sales: list[Injection]
) -> None:
    """Add the Cournot term ½ · conduct · slope · (sales − forward sales)², for each region and
    period."""
    firm, market = own.participant, public.market
    if not firm.conduct:
        return
    if not sales:
        raise Unbuildable(f"{firm.place}: {firm.name} has conduct, but nothing to sell")
    slopes = public.slopes()
    if own.hubs is not None:
        builder.add("hedge", 0, 0, 0.0)  # so that every state has a hedge, even of zeros
    for region in np.unique(np.concatenate([public.region[each.node] for each in sales])):
        first = int(np.argmax(public.region == region))
        if len(public.state.lines_out) and not public.has_load[public.region == region].any():
            continue  # an outage has cut its plant off from every buyer
        if not slopes[first].all():
            raise Unbuildable(
                f"{firm.place}: conduct needs demand that responds to price, and none that node "
                f"{market.nodes[first]} reaches does in period "
                f"{market.periods[np.argmin(slopes[first])]}"
            )
        parts = [(each, each.variable[public.region[each.node] == region]) for each in sales]
        variable = np.concatenate([rows for _, rows in parts])
        rate = np.concatenate([np.broadcast_to(each.rate, rows.shape) for each, rows in parts])
        if len(variable) > _MOST_PAIRED:
            variable, rate = _total(builder, variable, rate), np.ones((1, 1))
        weight = rate * firm.conduct * slopes[first]
        builder.add("market_power", variable[:, None], variable, weight[:, None] * rate)
        if own.hubs is not None:
            sold = own.hubs[public.region == region].sum() * market.hours
            builder.add("hedge", 0, variable, weight * sold)
        for each, rows in parts:
            builder.add("cross_power", variable[:, None], rows, -weight[:, None] * each.surcharge)


def _total(builder: Builder, variable: Ints, rate: Floats) -> Ints:
    """A variable for each period's total sales. The Cournot term then needs one matrix entry, not
    one for each pair of variables."""
    periods = variable.shape[1]
    total = builder.variables(np.full((1, periods), -np.inf), np.inf, derived=True)
    rows = builder.equalities(np.zeros(periods))
    builder.add("equality", rows, total, -1.0)
    builder.add("equality", rows, variable, rate)
    return total
