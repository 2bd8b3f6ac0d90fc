"""A pool with locational marginal prices: everyone buys and sells at its own nodes."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from tatonne.modelling.assets import Feeder
from tatonne.modelling.assets.base import Sector
from tatonne.modelling.assets.units import QUADRATIC, add_units
from tatonne.modelling.builder import Builder, Company
from tatonne.modelling.designs.base import Design, Holdings, Public
from tatonne.modelling.designs.market_power import add_market_power
from tatonne.modelling.feeders.branch_flow import add_feeders
from tatonne.modelling.system import System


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
    if len(own.loads.node):
        each = add_units(builder, own.loads, own.context.horizon)
        # Demand that responds to price buys the good whose price it pays.
        goods = market.goods_at(each.node)
        responds = own.loads.blocks[:, QUADRATIC] > 0
        builder.add(
            "delivery", np.where(responds, market.goods.settled_at[goods], goods), each.variable
        )
    add_feeders(builder, own.rows(Feeder), own.context, market, public.terms.factor)
    for product in public.products:
        product.add(builder, own.participant.name, own.context)
    add_market_power(builder, public, own, sales)
    return builder.company(own.participant.name, own.participant.kind)
