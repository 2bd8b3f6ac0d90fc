"""The optional parts of a market: links, free flows, states and forward sales."""

from dataclasses import dataclass, field, replace

from tatonne.numerics.arrays import no_indices
from tatonne.protocol.fields import Count, Indices, Record, Table, Vector
from tatonne.protocol.matrix import Matrix


@dataclass(frozen=True)
class Links(Record):
    """One-way links between numbered nodes. Transport on each is a good, sold by its TSO."""

    names: tuple[str, ...] = ()
    start: Indices = field(default_factory=no_indices)
    end: Indices = field(default_factory=no_indices)


@dataclass(frozen=True)
class FreeFlows(Record):
    """Variables without cost or limit that a market design adds to the grid's, in one state.

    They take `withdrawal` · variables + `base_withdrawal` of that state's goods.
    """

    withdrawal: Matrix
    base_withdrawal: Vector


@dataclass(frozen=True)
class MarketState(Record):
    """What may happen, and what is public of it. It is known before the market clears."""

    name: str
    probability: float
    lines_out: Indices = field(default_factory=no_indices)
    links_out: tuple[str, ...] = ()
    free_flows: FreeFlows | None = None


@dataclass(frozen=True)
class Zones(Record):
    """Trading hubs. Each row of `weights` gives a hub's price as a mean of the nodal prices."""

    names: tuple[str, ...]
    weights: Table


@dataclass(frozen=True)
class ForwardSale(Record):
    """A firm's sale of this rate in all periods, settled at the hubs' prices in these shares."""

    firm: Count
    position: float
    lower: float
    upper: float
    shares: Vector

    def times(self, factor: float) -> "ForwardSale":
        """This sale with its position and bounds multiplied."""
        position, lower, upper = (factor * rate for rate in (self.position, self.lower, self.upper))
        return replace(self, position=position, lower=lower, upper=upper)

    def given(self, position: float) -> "ForwardSale":
        """This sale at a position that is no longer chosen."""
        return replace(self, position=position, lower=position, upper=position)
