"""Everything that is public about a market."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tatonne.market.goods import Goods, UnitLabels
from tatonne.market.grid import Grid
from tatonne.market.listing import Listing, Trait
from tatonne.market.losses import with_reverse_flows
from tatonne.market.network import Network
from tatonne.market.security import Security
from tatonne.market.terms import ForwardSale, Links, MarketState, Zones
from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.fields import Attributes, Record, Table, Vector, Window


@dataclass(frozen=True)
class Market(Record):
    """The goods, the grid and who trades what. A market design has put them together."""

    goods: Goods
    nodes: tuple[str, ...]
    grid: Grid
    periods: tuple[str, ...]
    hours: Vector
    states: tuple[MarketState, ...]
    listings: tuple[Listing, ...] = ()
    links: Links = field(default_factory=Links)
    demand_slope: Table | None = None
    """By node, and by period in each state: the slope of demand that a Cournot firm faces."""
    zones: Zones | None = None
    forwards: tuple[ForwardSale, ...] = ()
    attributes: dict[str, Attributes] = field(default_factory=dict)
    """By public table, such as "nodes": what only results use, such as coordinates. Under
    "settings", the row "market" has those of `stated`."""
    security: Security | None = None

    @property
    def probabilities(self) -> Floats:
        """The probability of each state."""
        return np.array([state.probability for state in self.states])

    def stated(self, key: str) -> Any:
        """The scenario's `power_unit`, `currency` or `value_of_lost_load`, or None."""
        return self.attributes.get("settings", {}).get("market", {}).get(key)

    @property
    def unit_labels(self) -> UnitLabels:
        """The units of measurement that its numbers are in."""
        kinds = (listing.kind for listing in self.listings)
        return UnitLabels.of(kinds, self.stated("power_unit"), self.stated("currency"))

    def expected(self, values: Floats) -> Floats:
        """The mean over the states of one value for each good."""
        return self.probabilities @ values.reshape(len(self.states), -1)

    def goods_at(self, locations: ArrayLike) -> Ints:
        """The goods of these locations in the first state, with one more axis for the periods."""
        return self.goods.at(
            np.asarray(locations, np.intp)[..., None], np.arange(len(self.periods))
        )

    def traders(self) -> Floats:
        """For each good, how many participants could change their supply of it."""
        count = np.zeros(len(self.goods))
        for listing in self.listings:
            count[listing.goods] += Trait.FIXED not in listing.traits
        return count

    def within(self, window: Window) -> "Market":
        """This market in these periods alone. `support.WINDOWS` says which markets allow that."""
        periods, kept, slope = slice(*window), self.goods.kept(window), self.demand_slope
        if slope is not None:
            by_state = slope.reshape(len(slope), len(self.states), -1)
            slope = by_state[..., periods].reshape(len(slope), -1)
        return replace(
            self,
            goods=self.goods.within(window),
            periods=self.periods[periods],
            hours=self.hours[periods],
            listings=tuple(each.among(kept) for each in self.listings),
            demand_slope=slope,
        )

    def network(self) -> Network:
        """The equations that link the goods."""
        networks = [self._network_in(number, state) for number, state in enumerate(self.states)]
        return Network.side_by_side(networks) if len(networks) > 1 else networks[0]

    def _network_in(self, number: int, state: MarketState) -> Network:
        grid = self.grid.without(state.lines_out)
        network = grid.network(self.goods.places)
        in_service = np.delete(np.arange(len(self.grid.names)), state.lines_out)
        network = replace(network, line=in_service, element=in_service)
        if self.security:
            network = self.security.applied(network, self.grid, in_service)
        network = with_reverse_flows(network, grid)
        rows = np.zeros(len(network.lower), np.intp)
        network = replace(network, period=rows, state=rows + number)
        network = network.repeated(self.hours).widened(len(self.goods) // len(self.states))
        if not (free := state.free_flows):
            return network
        network = replace(network, base_withdrawal=network.base_withdrawal + free.base_withdrawal)
        return network.with_free(free.withdrawal.sparse())
