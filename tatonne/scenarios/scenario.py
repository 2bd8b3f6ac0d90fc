"""A market ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tatonne.agents.private import Private
from tatonne.agents.units import Units
from tatonne.coordinator.market import Listing, Market, Trait


@dataclass(frozen=True, repr=False)
class Scenario:
    """The public market, and one private part for each of its listings, in the same order."""

    name: str
    market: Market
    private: tuple[Private, ...]

    def __repr__(self) -> str:
        nodes, participants = len(self.market.nodes), len(self.private)
        return f"<Scenario {self.name}: {nodes} nodes, {participants} participants>"


Company = tuple[Listing, Private]


def unit_owner(name: str, kind: str, units: Units) -> Company:
    """Separate a company's public entry from its units, whose goods have the market's numbers."""
    goods, own_number = np.unique(units.good, return_inverse=True)
    holds = {Trait.FIXED: units.fixed, Trait.SINGLE_RESPONSE: units.strictly_convex}
    traits = frozenset(trait for trait, true in holds.items() if true)
    private = Private(name, len(goods), replace(units, good=own_number))
    return Listing(name, kind, goods, traits), private


def separate(companies: Sequence[Company]) -> tuple[tuple[Listing, ...], tuple[Private, ...]]:
    """The public entries, and the private parts."""
    return tuple(entry for entry, _ in companies), tuple(part for _, part in companies)
