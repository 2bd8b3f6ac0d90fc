"""A pool in which demand pays one price, wherever it is.

The hydrothermal market of Parente, Lotito, Rubiales and Solodov, "Solving Net Constrained
Hydrothermal Nash-Cournot Equilibrium Problems via the Proximal Decomposition Method".
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from tatonne.errors import InputError
from tatonne.market.goods import Goods, Product
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.market.terms import FreeFlows
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Plant
from tatonne.modelling.assets.base import Sector
from tatonne.modelling.assets.units import LINEAR, Units
from tatonne.modelling.builder import Company
from tatonne.modelling.designs.base import Design, Holdings, Public
from tatonne.modelling.designs.nodal import trader
from tatonne.modelling.private.roles import Stepping
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.matrix import Matrix


class SinglePrice(Design):
    """Demand buys the pool's good, and the grid must deliver it to the nodes in known shares. In
    equilibrium the pool's price is the mean of the nodal prices, weighted by those shares."""

    kind = "hydrothermal"
    may_own: ClassVar[dict[str, tuple[Sector, ...]]] = {
        "genco": ("generation", "storage"),
        "storage": ("generation", "storage"),
        "dso": ("demand",),
    }
    takes_case = quotes_idle_nodes = True

    def goods(self, system: System, market: Market) -> Goods:
        return pool_goods(market.nodes, market.periods, market.hours)

    def regions(self, islands: Ints) -> Ints:
        return np.zeros_like(islands)

    def free_flows(self, system: System, public: Public, loads: Sequence[Units]) -> FreeFlows:
        total = public.response.sum(axis=0)
        if not total.all():
            raise InputError(
                f"{system.source}: a hydrothermal market needs demand that responds to price, and "
                f"has none in period {public.market.periods[int(np.argmin(total))]}"
            )
        when_free = np.zeros(public.response.shape)
        for own in loads:
            np.add.at(when_free, own.node, own.blocks[:, LINEAR] * own.response)
        share = public.response / total
        return pool_flows(share, when_free - share * when_free.sum(axis=0), public.market.hours)

    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        return partial(_company, public)

    def size(self, system: System, firm: s.Participant) -> tuple[int, bool]:
        return 0, True


def pool_goods(nodes: Sequence[str], periods: Sequence[str], hours: Floats) -> Goods:
    """In each period, energy at each node and then the pool's, at whose price all is settled."""
    products = [Product.ENERGY] * len(nodes) + [Product.POOL]
    goods = Goods.of([*nodes, "all nodes"], periods, hours, products)
    return replace(goods, settled_at=goods.at(len(nodes), goods.time))


def pool_flows(share: Floats, offset: Floats, hours: Floats) -> FreeFlows:
    """Of a total demand d, each node (row) in each period takes `share` · d + `offset`."""
    taken = np.vstack([share, np.full(len(hours), -1.0)]).T
    good = np.arange(taken.size)
    withdrawal = csr_array((taken.ravel(), (good, good // taken.shape[1])))
    withdrawal.eliminate_zeros()
    return FreeFlows(Matrix.of(withdrawal), np.vstack([offset * hours, 0 * hours]).T.ravel())


def _company(public: Public, own: Holdings) -> Company:
    """A `trader`. One with dispatchable plant is marked as able to take the projected steps of the
    proximal method."""
    listing, private = trader(public, own)
    if Trait.FIXED in listing.traits or not any(issubclass(kind, Plant) for kind in own.assets):
        return listing, private
    traits = listing.traits - {Trait.SEPARABLE}
    return replace(listing, traits=traits), replace(private, role=Stepping())
