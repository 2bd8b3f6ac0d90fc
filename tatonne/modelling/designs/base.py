"""What a market design is, and what it works with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from tatonne.market.goods import Goods, Product
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.market.terms import FreeFlows, MarketState
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Asset, Plant
from tatonne.modelling.assets.base import Context, Sector
from tatonne.modelling.assets.demand import DemandTerms
from tatonne.modelling.assets.units import NO_UNITS, Injection, Units
from tatonne.modelling.builder import Builder, Company
from tatonne.modelling.products import SideProduct
from tatonne.modelling.system import EMPTY, System
from tatonne.numerics.arrays import Bools, Floats, Ints

A = TypeVar("A", bound=Asset)


class Unbuildable(Exception):
    """A participant's assets do not fit this market design. The message names the faulty row."""


@dataclass(frozen=True)
class Holdings:
    """All that one participant owns, in one state. Its program is built from this alone."""

    participant: s.Participant
    assets: dict[type[Asset], s.Table[Any]]
    context: Context
    loads: Units = NO_UNITS
    hubs: Floats | None = None
    """If it sells forward, the weight of each node's price in the settlement."""

    def rows(self, kind: type[A]) -> s.Table[A]:
        """Its rows of a table."""
        return self.assets.get(kind) or cast(s.Table[A], EMPTY[kind.table])

    def add_plant(self, builder: Builder, *sectors: Sector) -> list[Injection]:
        """Add its plant of these sectors to a program: by default generation, storage and
        conversion."""
        sectors = sectors or ("generation", "storage", "conversion")
        kinds = [kind for kind in self.assets if issubclass(kind, Plant) and kind.sector in sectors]
        return [each for kind in kinds for each in kind.add(self.rows(kind), builder, self.context)]


@dataclass(frozen=True)
class Public:
    """What every participant knows in one state. `market` has the goods of that state alone.

    `response` is how much demand falls per unit of price, by node and period. `region` numbers the
    sets of nodes within which a Cournot firm takes price differences as given.
    """

    market: Market
    nodes: dict[str, int]
    state: MarketState
    terms: DemandTerms
    response: Floats
    has_load: Bools
    region: Ints
    products: Sequence[SideProduct] = ()

    def slopes(self) -> Floats:
        """By node and period, −∂price/∂energy of the total demand in the node's region. It is 0
        where no demand responds to price."""
        total = np.zeros((self.region.max() + 1, len(self.market.hours)))
        np.add.at(total, self.region, self.response * self.market.hours)
        return np.divide(1, total, out=np.zeros_like(total), where=total > 0)[self.region]


class Design(ABC):
    """The rules of one kind of market. No other code asks which kind a market is."""

    kind: ClassVar[s.Kind]
    may_own: ClassVar[dict[str, tuple[Sector, ...]]]
    """By kind of participant."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The tables without which there is no such market."""
    takes_case: ClassVar[bool] = False
    takes_custom: ClassVar[bool] = True
    takes_security: ClassVar[bool] = False
    """Whether it can have N-1 security and a price for overloads."""
    has_blocks: ClassVar[bool] = False
    least_demand: ClassVar[float] = -inf
    """The default `min_quantity` of demand. At −inf, the price stays on the demand curve even where
    nothing is sold."""
    publishes_slopes: ClassVar[bool] = True
    """Whether demand has one slope at each node, which Cournot firms are told."""
    quotes_idle_nodes: ClassVar[bool] = False
    """Whether a node at which nobody trades has a price, as on a grid."""

    def goods(self, system: System, market: Market) -> Goods:
        """The goods of one state. By default, energy at each node in each period."""
        return market.goods

    def regions(self, islands: Ints) -> Ints:
        """The region of each node, given the grid's islands."""
        return islands

    def free_flows(
        self, system: System, public: Public, loads: Sequence[Units]
    ) -> FreeFlows | None:
        """The variables without cost or limit that it adds to the grid's equations in this
        state."""
        return None

    @abstractmethod
    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        """How to build a participant in this state."""

    def faults(self, rows: s.Table[Any]) -> s.Faults:
        """The rows that are sound in themselves, but do not fit this design."""
        has_block = rows.given("block")
        if not self.has_blocks:
            yield has_block | rows.given("shape"), "only a time-of-use market has blocks and shapes"
        elif "block" in rows.row_type.model_fields:
            yield ~has_block, "needs a block in a time-of-use market"

    def size(self, system: System, firm: s.Participant) -> tuple[int, bool]:
        """For the estimate of memory: the variables and equalities that it adds for a participant
        in each period, and whether that participant's goods are then coupled."""
        return 0, bool(firm.conduct)


def quoted_where_traded(goods: Goods, listings: Sequence[Listing]) -> Goods:
    """The goods, with energy quoted only where somebody trades it. For markets without a grid."""
    meaningful = ~goods.are(Product.ENERGY)
    meaningful[np.concatenate([listing.goods for listing in listings])] = True
    return replace(goods, quoted=np.flatnonzero(meaningful))
