"""Everything that is public about a market."""

from dataclasses import dataclass
from enum import StrEnum

from tatonne.coordinator.grid import Grid
from tatonne.coordinator.network import Network
from tatonne.numerics.arrays import Ints


class Trait(StrEnum):
    """What a participant declares about itself, so that methods can tell whether they fit."""

    FIXED = "fixed"
    """Its supply is the same at every price."""
    SINGLE_RESPONSE = "single-response"
    """It has exactly one best response to any prices."""


@dataclass(frozen=True)
class Listing:
    """A participant's public entry: who it is, and the numbers of the goods that it trades."""

    name: str
    kind: str
    goods: Ints
    traits: frozenset[Trait]


@dataclass(frozen=True)
class Market:
    """The goods, the grid and who trades what. There is one good for each node."""

    nodes: tuple[str, ...]
    grid: Grid
    listings: tuple[Listing, ...]

    @property
    def goods(self) -> int:
        """The number of goods."""
        return len(self.nodes)

    def describe(self, good: int) -> str:
        """A good, in words."""
        return f"node {self.nodes[good]}"

    def network(self) -> Network:
        """The equations that link the goods."""
        return self.grid.network(len(self.nodes))
