"""A market ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tatonne.agents.private import Private
from tatonne.agents.stored import Remote
from tatonne.coordinator.market import Market
from tatonne.scenarios.builder import Company


@dataclass(frozen=True, repr=False)
class Scenario:
    """The public market, and one private part for each of its listings, in the same order."""

    name: str
    market: Market
    private: tuple[Private | Remote, ...]
    source: dict[str, Any] | None = None
    """The arguments with which `load` gives it again."""

    def __repr__(self) -> str:
        nodes, participants = len(self.market.nodes), len(self.private)
        return f"<Scenario {self.name}: {nodes} nodes, {participants} participants>"


def assemble(name: str, market: Market, companies: Sequence[Company]) -> Scenario:
    """List the companies in the market, and keep their private parts apart."""
    listed = replace(market, listings=tuple(listing for listing, _ in companies))
    return Scenario(name, listed, tuple(private for _, private in companies))
