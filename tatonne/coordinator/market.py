"""Everything that is public about a market."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from tatonne.coordinator.grid import Grid
from tatonne.coordinator.network import Network
from tatonne.coordinator.terms import Blocks, Forward, Links, SinglePrice, State, Zones
from tatonne.numerics.arrays import Floats, Ints, no_indices, sum_by
from tatonne.numerics.sparse import first_of_each_island
from tatonne.protocol.fields import Indices, Record, Table, Vector


class Trait(StrEnum):
    """What a participant declares about itself, so that methods can tell whether they fit."""

    FIXED = "fixed"
    """Its supply is the same at every price."""
    SINGLE_RESPONSE = "single-response"
    """It has exactly one best response to any prices."""
    BOXED = "boxed"
    """Its choices have bounds, but no equalities link them."""
    SEPARABLE = "separable"
    """Its supply of each good depends on that good's price alone."""
    CUSTOM = "custom"
    """It is a user's own, and answers only the general announcements."""


@dataclass(frozen=True)
class Listing(Record):
    """A participant's public entry: who it is, and the numbers of the goods that it trades."""

    name: str
    kind: str
    goods: Indices
    traits: frozenset[Trait]
    origins: Indices = field(default_factory=no_indices)
    """The nodes from which a supplier ships."""


@dataclass(frozen=True)
class Market(Record):
    """The goods, the grid and who trades what.

    Each period has one good for each place: the nodes, then the links or the hub. A good is
    measured as a rate times its period's hours, so that its price is per MWh. Where there are
    blocks, their goods follow: those are energy, and the periods' goods are then its transmission.
    Where there are states, each has all of these goods, in turn.
    """

    nodes: tuple[str, ...]
    grid: Grid
    links: Links = field(default_factory=Links)
    periods: tuple[str, ...] = ("1",)
    hours: Vector = field(default_factory=lambda: np.ones(1))
    single_price: SinglePrice | None = None
    demand_slope: Table | None = None
    """By node, and by period in each state: the slope of demand that a Cournot firm faces."""
    listings: tuple[Listing, ...] = ()
    blocks: Blocks = field(default_factory=Blocks)
    states: tuple[State, ...] = (State("1", 1.0),)
    zones: Zones | None = None
    forwards: tuple[Forward, ...] = ()

    @property
    def places(self) -> int:
        """The number of goods in each period."""
        return len(self.nodes) + len(self.links.names) + bool(self.single_price)

    @property
    def times(self) -> tuple[str, ...]:
        """The periods, then the blocks."""
        return self.periods + self.blocks.names

    @property
    def durations(self) -> Floats:
        """The hours of each of the `times`."""
        blocks = len(self.blocks.names)
        in_blocks = sum_by(self.blocks.of_period, self.hours, blocks) if blocks else np.zeros(0)
        return np.append(self.hours, in_blocks)

    @property
    def goods(self) -> int:
        """The number of goods."""
        return self.places * len(self.times) * len(self.states)

    @property
    def probabilities(self) -> Floats:
        """The probability of each state."""
        return np.array([state.probability for state in self.states])

    def expected(self, values: Floats) -> Floats:
        """The mean over the states of one value for each good."""
        return self.probabilities @ values.reshape(len(self.states), -1)

    @property
    def hub(self) -> int:
        """The place of the single price, if there is one."""
        return len(self.nodes)

    @property
    def free_variables(self) -> int:
        """How many flows of a state's network are the hub's or the blocks', after the lines'."""
        if self.single_price:
            return len(self.periods)
        return len(self.blocks.names) * len(self.first_nodes) if self.blocks.names else 0

    @property
    def first_nodes(self) -> Ints:
        """The first node of each island of the grid."""
        return first_of_each_island(self.grid.start, self.grid.end, len(self.nodes))

    @property
    def unit(self) -> str:
        """What quantities of goods are called in messages."""
        if self.links.names:
            return "units"
        return "MW" if self.hours.tolist() == [1] else "MWh"

    @property
    def other_places(self) -> tuple[str, ...]:
        """What the places that are not nodes are called."""
        return ("all nodes",) if self.single_price else tuple(f"link {n}" for n in self.links.names)

    def goods_at(self, places: ArrayLike) -> Ints:
        """The goods of these places in the first state, with one more axis for the periods."""
        return np.asarray(places, np.intp)[..., None] + self.places * np.arange(len(self.periods))

    def locate(self, goods: Ints) -> tuple[Ints, Ints, Ints]:
        """The state, the time and the place of each of these goods."""
        state, time, place = np.unravel_index(
            goods, (len(self.states), len(self.times), self.places)
        )
        return state, time, place

    def hours_of(self, goods: Ints) -> Floats:
        """The hours over which each of these goods is delivered."""
        return self.durations[self.locate(goods)[1]]

    def in_state(self, state: State) -> "Market":
        """The market once this state is certain, without its listings."""
        return replace(
            self,
            grid=self.grid.without(state.lines_out),
            single_price=state.single_price or self.single_price,
            listings=(),
            states=(State(state.name, 1.0),),
        )

    def traders(self) -> Floats:
        """For each good, how many participants could change their supply of it."""
        count = np.zeros(self.goods)
        for listing in self.listings:
            count[listing.goods] += Trait.FIXED not in listing.traits
        return count

    def describe(self, good: int) -> str:
        """A good, in words."""
        state, time, place = (int(each[0]) for each in self.locate(np.array([good])))
        where = (
            f"node {self.nodes[place]}"
            if place < len(self.nodes)
            else self.other_places[place - len(self.nodes)]
        )
        where += f" in period {self.times[time]}" * (len(self.times) > 1)
        return where + f" in state {self.states[state].name}" * (len(self.states) > 1)

    def network(self) -> Network:
        """The equations that link the goods."""
        networks = [self.in_state(state)._certain_network() for state in self.states]
        return Network.side_by_side(networks) if len(networks) > 1 else networks[0]

    def _certain_network(self) -> Network:
        network = self.grid.network(self.places).repeated(self.hours)
        if self.blocks.names:
            return self._with_blocks(network)
        return self._with_hub(network, self.single_price) if self.single_price else network

    def _with_blocks(self, network: Network) -> Network:
        """Only differences of fees matter within a block and an island. So their mean at its first
        node is held at zero, by a variable that withdraws there. That ends at zero, since each firm
        balances."""
        block, hubs = self.blocks.of_period, self.first_nodes
        share = np.tile(self.hours / self.durations[len(self.periods) + block], len(hubs))
        variable = (np.arange(len(hubs))[:, None] * len(self.blocks.names) + block).ravel()
        level = csr_array(
            (share, (self.goods_at(hubs).ravel(), variable)), (self.goods, self.free_variables)
        )
        return network.widened(self.goods).with_free(level)

    def _with_hub(self, network: Network, demand: SinglePrice) -> Network:
        periods = len(self.periods)
        share = np.vstack([demand.share, np.full(periods, -1.0)])
        offset = np.vstack([demand.offset * self.hours, np.zeros(periods)])
        good = np.arange(self.goods)
        to_hub = csr_array((share.T.ravel(), (good, good // self.places)))
        to_hub.eliminate_zeros()
        network = replace(network, base_withdrawal=network.base_withdrawal + offset.T.ravel())
        return network.with_free(to_hub)
