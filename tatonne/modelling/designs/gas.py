"""The suppliers and TSO of a gas market.

Problems (4.2), (4.3) and (3.9) of Rasmussen and Wilthil, "A Price-Based Algorithm for Multi-Player
Equilibrium Problems".
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from tatonne.market.goods import Goods, Product
from tatonne.market.market import Market
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Contract, Demand, Generator, Link, Store
from tatonne.modelling.assets.base import Sector
from tatonne.modelling.assets.demand import responds
from tatonne.modelling.assets.units import Injection, add_balance
from tatonne.modelling.builder import Builder, Company
from tatonne.modelling.designs.base import Design, Holdings, Public, Unbuildable
from tatonne.modelling.designs.nodal import add_market_power, trader
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Shipping, Topology
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Bools, Floats, Ints
from tatonne.numerics.sparse import reachable


class Gas(Design):
    """Suppliers carry their own gas to the markets, on transport that they buy from TSOs."""

    kind = "gas"
    may_own: ClassVar[dict[str, tuple[Sector, ...]]] = {
        "supplier": ("generation", "contracts", "storage"),
        "consumer": ("demand",),
        "tso": ("transport",),
        "storage": ("storage",),
    }
    needs = ("links", "demand")

    def goods(self, system: System, market: Market) -> Goods:
        return gas_goods(market.nodes, market.links.names, market.periods, market.hours)

    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        builders = {"supplier": supplier, "tso": tso}
        return lambda own: builders.get(own.participant.kind, trader)(public, own)

    def faults(self, rows: s.Table[Any]) -> s.Faults:
        yield from super().faults(rows)
        if rows.row_type is Demand:
            yield ~responds(rows), "in a gas market, demand must respond to price"

    def size(self, system: System, firm: s.Participant) -> tuple[int, bool]:
        if firm.kind != "supplier":
            return super().size(system, firm)
        return supplier_size(len(system.rows(s.Node)), len(system.rows(Link))), True


def gas_goods(
    nodes: Sequence[str], links: Sequence[str], periods: Sequence[str], hours: Floats
) -> Goods:
    """In each period, gas at each node and then transport on each link."""
    products = [Product.ENERGY] * len(nodes) + [Product.TRANSPORT] * len(links)
    return Goods.of(
        [*nodes, *(f"link {name}" for name in links)], periods, hours, products, "units"
    )


def supplier_size(nodes: int, links: int) -> int:
    """The variables and equalities of a supplier that reaches everywhere: a flow on each link, and
    a sale and a balance at each node."""
    return links + 2 * nodes


def tso(public: Public, own: Holdings) -> Company:
    """A TSO, which sells transport on each of its links."""
    market = public.market
    number = {name: k for k, name in enumerate(market.links.names)}
    rows = own.rows(Link)
    links = np.array([number[name] for name in rows.link])
    builder, hours = Builder(len(market.hours)), market.hours[:, None]
    most = np.where(_is_out(public, links), 0.0, rows.capacity) * hours
    flow = builder.variables(0.0, most, rows.linear_cost, rows.quadratic_cost / hours)
    builder.add("delivery", market.goods_at(len(market.nodes) + links).T, flow)
    add_market_power(builder, public, own, [])
    listing, private = builder.company(own.participant.name, "tso")
    topology = Topology(market.links.start[links], market.links.end[links])
    return listing, replace(private, role=topology)


def supplier(public: Public, own: Holdings) -> Company:
    """A supplier, which produces, books links, and sells in every market that it can reach."""
    market, firm = public.market, own.participant
    start, end, nodes = market.links.start, market.links.end, len(market.nodes)
    stores = own.context.numbers_of(own.rows(Store).node)
    origins = np.union1d(own.context.numbers_of(own.rows(Generator).node), stores)
    reach = reachable(start, end, nodes, origins)
    markets = np.flatnonzero(reach.any(axis=0) & public.response.any(axis=1))
    if not len(markets):
        raise Unbuildable(f"{firm.place}: {firm.name} has no site from which links lead to demand")
    for row in own.rows(Contract):
        if public.nodes[row.node] not in markets:
            raise Unbuildable(f"{row.place}: {firm.name} reaches no demand at {row.node}")
    leads_on = reachable(end, start, nodes, np.append(markets, stores))
    links = np.flatnonzero(reach[:, start].any(axis=0) & leads_on[:, end].any(axis=0))

    builder, plant, sales = _producing_and_selling(public, own, markets)
    flow = builder.variables(
        0 * market.hours, np.where(_is_out(public, links), 0.0, np.inf)[:, None]
    )
    builder.add("delivery", market.goods_at(nodes + links), flow, -1.0)
    carried = [Injection(start[links], flow, -1.0), Injection(end[links], flow)]
    add_balance(builder, [*plant, *carried, replace(sales, rate=-1.0)])
    listing, private = builder.company(firm.name, "supplier")
    if len(market.hours) == 1:
        by_pairs = _by_pairs(public, own, origins, markets, reach[:, markets])
        private = replace(private, role=Shipping(len(markets), by_pairs))
    return replace(listing, origins=origins), private


def _is_out(public: Public, links: Ints) -> Bools:
    return np.array([public.market.links.names[k] in public.state.links_out for k in links], bool)


def _by_pairs(public: Public, own: Holdings, origins: Ints, markets: Ints, reach: Bools) -> Program:
    """The supplier's program when it buys transport by origin-destination pair, and leaves the
    routes to the TSO."""
    builder, plant, sales = _producing_and_selling(public, own, markets)
    shipped = builder.variables(0.0, np.where(reach, np.inf, 0.0)).reshape(-1, 1)
    builder.add(
        "delivery", len(public.market.goods) + np.arange(len(shipped))[:, None], shipped, -1.0
    )
    add_balance(builder, [*plant, Injection(np.repeat(origins, len(markets)), shipped, -1.0)])
    add_balance(
        builder, [Injection(np.tile(markets, len(origins)), shipped), replace(sales, rate=-1.0)]
    )
    return builder.program()[0]


def _producing_and_selling(
    public: Public, own: Holdings, markets: Ints
) -> tuple[Builder, list[Injection], Injection]:
    market = public.market
    builder = Builder(len(market.hours))
    plant = own.add_plant(builder)
    promised = np.zeros(len(market.nodes))
    for row in own.rows(Contract):
        promised[public.nodes[row.node]] = row.min_sales
    sales = Injection(markets, builder.variables(promised[markets, None] * market.hours, np.inf))
    builder.add("delivery", market.goods_at(markets), sales.variable)
    add_market_power(builder, public, own, [sales])
    return builder, plant, sales
