"""Everything that is public about a market."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from tatonne.coordinator.grid import Grid
from tatonne.coordinator.network import Network
from tatonne.numerics.arrays import Floats, Ints


class Trait(StrEnum):
    """What a participant declares about itself, so that methods can tell whether they fit."""

    FIXED = "fixed"
    """Its supply is the same at every price."""
    SINGLE_RESPONSE = "single-response"
    """It has exactly one best response to any prices."""


def _none() -> Ints:
    return np.zeros(0, np.intp)


@dataclass(frozen=True)
class Listing:
    """A participant's public entry: who it is, and the numbers of the goods that it trades."""

    name: str
    kind: str
    goods: Ints
    traits: frozenset[Trait]
    origins: Ints = field(default_factory=_none)
    """The nodes from which a supplier ships."""


@dataclass(frozen=True)
class Links:
    """One-way links between numbered nodes. Transport on each is a good, sold by its TSO."""

    names: tuple[str, ...] = ()
    start: Ints = field(default_factory=_none)
    end: Ints = field(default_factory=_none)


@dataclass(frozen=True)
class Market:
    """The goods, the grid and who trades what.

    Each period has one good for each place: the nodes, then the links. A good is measured as a
    rate times its period's hours, so that its price is per MWh.
    """

    nodes: tuple[str, ...]
    grid: Grid
    links: Links = field(default_factory=Links)
    periods: tuple[str, ...] = ("1",)
    hours: Floats = field(default_factory=lambda: np.ones(1))
    listings: tuple[Listing, ...] = ()

    @property
    def places(self) -> int:
        """The number of goods in each period."""
        return len(self.nodes) + len(self.links.names)

    @property
    def goods(self) -> int:
        """The number of goods."""
        return self.places * len(self.periods)

    @property
    def unit(self) -> str:
        """What quantities of goods are called in messages."""
        if self.links.names:
            return "units"
        return "MW" if self.hours.tolist() == [1] else "MWh"

    def goods_at(self, places: ArrayLike) -> Ints:
        """The goods of these places, with one more axis for the periods."""
        return np.asarray(places, np.intp)[..., None] + self.places * np.arange(len(self.periods))

    def describe(self, good: int) -> str:
        """A good, in words."""
        period, place = divmod(good, self.places)
        link = place - len(self.nodes)
        where = f"node {self.nodes[place]}" if link < 0 else f"link {self.links.names[link]}"
        return f"{where} in period {self.periods[period]}" if len(self.periods) > 1 else where

    def network(self) -> Network:
        """The equations that link the goods."""
        return self.grid.network(self.places).repeated(self.hours)
