"""Users' own methods: generators of prices."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from tatonne.coordinator import frames
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.projection import Projection
from tatonne.coordinator.session import Iterate, OutOfRounds, Session, Stalled
from tatonne.coordinator.totals import Replies
from tatonne.errors import InputError, TatonneError, Unfit
from tatonne.market.network import Point
from tatonne.market.support import CONVEX, OPEN_REPLIES, Condition, Feature, Support
from tatonne.numerics.arrays import AnySparse, Floats, largest
from tatonne.plugins import describe
from tatonne.protocol import messages as m

if TYPE_CHECKING:
    import pandas as pd

Rule = Callable[..., Iterator[ArrayLike]]

_RUNAWAY = 1e15  # a user's price or supply of this size has diverged


class Auctioneer:
    """What a user's own method works with, in the market's own units. Arrays have one entry for
    each of the `goods`, which is their number."""

    def __init__(self, session: Session) -> None:
        self.goods = len(session.market.goods)
        self._session = session
        self._base = session.exchange.base  # not 1 only where a forward game has chosen it
        self._slope_unit = self._base.price / self._base.quantity
        self._projection = Projection(session.network, np.minimum(session.market.traders(), 1))
        self._supply: Floats | None = None
        self._offers: Replies[m.Offer] | None = None

    @cached_property
    def goods_table(self) -> "pd.DataFrame":
        """A row for each entry of the arrays: product, location, period, state, hours, unit."""
        return frames.goods(self._session.market)

    @cached_property
    def grid(self) -> "pd.DataFrame":
        """A row for each line, with its ends, reactance, limits, losses and outages."""
        return frames.grid(self._session.market)

    @cached_property
    def links(self) -> "pd.DataFrame":
        """A row for each link, with its ends and outages. Its capacity is its owner's secret."""
        return frames.links(self._session.market)

    @property
    def replies(self) -> "pd.DataFrame":
        """The last round's replies: participant, good, supply, and after `linearise` the
        sensitivity of that supply to the good's own price.

        Raises:
            InputError: Secure aggregation hides them, or no round has been held.
        """
        if Condition.MASKED in self._session.exchange.conditions:
            raise Unfit(
                "replies by participant are not available under secure aggregation, which shows "
                "only their sums"
            )
        if self._offers is None:
            raise InputError("the method must hold a round before it reads the replies")
        return frames.replies(self._offers, self.goods, self._base)

    def quote(self, price: ArrayLike, penalty: float = 0.0) -> Floats:
        """Hold a round, and give the total net supply of each good.

        Args:
            price: Of each good.
            penalty: Each participant bears ½ penalty · d² for leaving its last supply by d.
        """
        price, penalty = self._per_unit(price), float(penalty or 0.0) / self._slope_unit
        return self._ask(m.DampedQuote(price, penalty) if penalty else m.Quote(price))[1]

    def linearise(self, price: ArrayLike) -> tuple[Floats, AnySparse]:
        """Hold a round, and give the total net supply and its sparse matrix ∂supply/∂price.

        Args:
            price: Of each good.
        """
        offers, supply = self._ask(m.Quote(self._per_unit(price), True))
        total = offers.sensitivity(offer.sensitivity for offer in offers.each)
        return supply, cast("AnySparse", total.explicit(self.goods) / self._slope_unit)

    def adjust(self, price: ArrayLike, supply: ArrayLike, step: float) -> Floats:
        """Give the next prices, which the grid always allows. This takes no round.

        Args:
            price: The last prices.
            supply: The total net supply at them.
            step: Each price falls by this times the supply that the grid would not carry.
        """
        supply = self._checked(supply) / self._base.quantity
        return self._base.price * self._project(price, supply, step / self._slope_unit)[0].price

    def _ask(self, announcement: m.Announcement) -> tuple[Replies[m.Offer], Floats]:
        """The offers in base units, and their total supply in the market's own."""
        self._offers = offers = self._session.ask(announcement, m.Offer)
        self._supply = offers.by_good(offer.supply for offer in offers.each)
        return offers, self._base.quantity * self._supply

    def _judge(self, price: ArrayLike) -> Iterate:
        if self._supply is None:
            raise InputError("the method must hold a round before each yield")
        point, correction = self._project(price, self._supply, 1.0)
        self._supply = None
        return Iterate(point, largest(correction), proposed_price=self._per_unit(price))

    def _project(self, price: ArrayLike, supply: Floats, step: float) -> tuple[Point, Floats]:
        point = replace(self._session.network.at_rest(), price=self._per_unit(price))
        return self._projection.solve(point, supply, step)

    def _per_unit(self, price: ArrayLike) -> Floats:
        return self._checked(price) / self._base.price

    def _checked(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, float)
        if values.shape != (self.goods,):
            raise ValueError(f"expected {self.goods} values, not the shape {values.shape}")
        if not largest(values) < _RUNAWAY:
            raise Stalled("prices grow without bound")
        return values


class OwnMethod(Method):
    """Runs a user's generator. Each price that it yields is judged with the last round's supply."""

    name: ClassVar[str] = "own"
    summary: ClassVar[str] = "a user's own"
    max_rounds: ClassVar[int] = 10_000
    support = Support(
        "your own method",
        CONVEX | {Feature.FORWARD_GAME},
        OPEN_REPLIES,
        {Condition.SEALED: "cannot read sealed replies"},
    )
    rebases = "never"

    rule: Rule
    options: dict[str, Any]

    @property
    def title(self) -> str:
        return getattr(self.rule, "__name__", self.name)

    def search(self, session: Session) -> Iterator[Iterate]:
        auctioneer = Auctioneer(session)
        try:
            for price in self.rule(auctioneer, **self.options):
                yield auctioneer._judge(price)
        except (TatonneError, OutOfRounds, Stalled):
            raise
        except Exception as error:
            raise InputError(f"the method {self.title} failed: {describe(error)}") from error
