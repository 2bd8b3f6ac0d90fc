"""The public file of a split scenario in format version 1, which had no table of goods."""

from dataclasses import dataclass, field, replace
from typing import Literal

from tatonne.market.goods import Goods
from tatonne.market.grid import Grid
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.market.terms import ForwardSale, FreeFlows, Links, MarketState, Zones
from tatonne.modelling.designs.base import quoted_where_traded
from tatonne.modelling.designs.bilateral import block_goods, fee_levels
from tatonne.modelling.designs.gas import gas_goods
from tatonne.modelling.designs.single_price import pool_flows, pool_goods
from tatonne.numerics.arrays import no_indices
from tatonne.numerics.sparse import islands
from tatonne.protocol.fields import Indices, Record, Table, Vector


@dataclass(frozen=True)
class _SinglePrice(Record):
    share: Table
    offset: Table


@dataclass(frozen=True)
class _Blocks(Record):
    names: tuple[str, ...] = ()
    of_period: Indices = field(default_factory=no_indices)


@dataclass(frozen=True)
class _State(Record):
    name: str
    probability: float
    lines_out: Indices = field(default_factory=no_indices)
    links_out: tuple[str, ...] = ()
    single_price: _SinglePrice | None = None


@dataclass(frozen=True)
class _Market(Record):
    nodes: tuple[str, ...]
    grid: Grid
    links: Links
    periods: tuple[str, ...]
    hours: Vector
    single_price: _SinglePrice | None
    demand_slope: Table | None
    listings: tuple[Listing, ...]
    blocks: _Blocks = field(default_factory=_Blocks)
    states: tuple[_State, ...] = (_State("1", 1.0),)
    zones: Zones | None = None
    forwards: tuple[ForwardSale, ...] = ()


@dataclass(frozen=True)
class PublicVersion1(Record):
    """The content of market.msgpack in version 1."""

    name: str
    market: _Market
    format_version: Literal[1] = 1

    def upgraded(self) -> Market:
        """The market with the table of goods that its design now gives it."""
        old, regions = self.market, any(each.kind == "region" for each in self.market.listings)
        if old.single_price:
            goods = pool_goods(old.nodes, old.periods, old.hours)
        elif old.links.names:
            goods = gas_goods(old.nodes, old.links.names, old.periods, old.hours)
        elif old.blocks.names:
            goods = block_goods(
                old.nodes, old.periods, old.hours, old.blocks.names, old.blocks.of_period
            )
        else:
            goods = Goods.of(old.nodes, old.periods, old.hours)
        states = tuple(
            MarketState(
                each.name, each.probability, each.lines_out, each.links_out, self._free(each, goods)
            )
            for each in old.states
        )
        goods = goods.in_states([state.name for state in states])
        if old.links.names or old.blocks.names or regions:
            goods = quoted_where_traded(goods, old.listings)
        listings = tuple(
            replace(each, traits=each.traits | {Trait.NETTED}) if each.kind == "region" else each
            for each in old.listings
        )
        kept = (old.links, old.demand_slope, old.zones, old.forwards)
        return Market(goods, old.nodes, old.grid, old.periods, old.hours, states, listings, *kept)

    def _free(self, state: _State, goods: Goods) -> FreeFlows | None:
        old = self.market
        if pool := state.single_price or old.single_price:
            return pool_flows(pool.share, pool.offset, old.hours)
        if not old.blocks.names:
            return None
        grid = old.grid.without(state.lines_out)
        return fee_levels(
            goods, old.blocks.of_period, islands(grid.start, grid.end, len(old.nodes))
        )
