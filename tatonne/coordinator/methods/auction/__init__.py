"""The price-based auction: its main loop, its step rule, and three ways to price transport.

Algorithms 2 and 3 of Rasmussen and Wilthil, "A Price-Based Algorithm for Multi-Player Equilibrium
Problems". The numbers of algorithms and sections in this package are that thesis's.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from tatonne.coordinator.methods.auction.by_suppliers import SuppliersRoute
from tatonne.coordinator.methods.auction.by_tso import LinkPrices, PairPrices
from tatonne.coordinator.methods.auction.transport import (
    STEP1,
    KnownMarket,
    Prices,
    Transport,
    places_of,
)
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.market.market import Market
from tatonne.market.support import DESIGNS, Feature, Support
from tatonne.numerics.arrays import largest
from tatonne.options import AuctionOptions
from tatonne.protocol import messages as m

_VARIANTS: dict[int, Callable[[KnownMarket], Transport]] = {
    1: SuppliersRoute,
    2: LinkPrices,
    3: PairPrices,
}
_RUNAWAY = 1e4  # times the highest price that any consumer would pay: prices have diverged
_MOST_DIGITS = 10  # the slack shrinks tenfold at a time, from 1e-1 to 1e-10 of typical values
_NEEDS_GAS = "needs a gas market of suppliers, consumers and one TSO"


def _limits(market: Market) -> str | None:
    kinds = {listing.kind for listing in market.listings}
    fits = kinds == {"supplier", "consumer", "tso"} and len(places_of(market, "tso")) == 1
    return None if fits else _NEEDS_GAS


class Auction(Method, AuctionOptions):
    """Clears the commodity markets, adjusts transport prices, and repeats, ever more exactly."""

    name: ClassVar[str] = "auction"
    summary: ClassVar[str] = "an auctioneer's trial and error, in three variants; gas markets"
    max_rounds: ClassVar[int] = 100_000
    patience: ClassVar[int] = 5000
    support = Support(
        name,
        {Feature.GAS, Feature.LINEAR_COSTS, Feature.COUPLING},
        reasons={
            **dict.fromkeys(DESIGNS, _NEEDS_GAS),
            Feature.OUTAGES: "needs all links to be in service",
        },
        limits=_limits,
    )

    def search(self, session: Session) -> Iterator[Iterate]:
        known = KnownMarket(session)
        transport = _VARIANTS[self.variant](known)
        prices = Prices(known.intercept / 2)

        def iterate(error: float, ready: bool = False) -> Iterate:
            price = known.goods(prices.value, transport.link_price)
            if largest(price) > _RUNAWAY * largest(known.intercept):
                raise Stalled("prices grow without bound")
            return Iterate(replace(session.network.at_rest(), price=price), error, ready=ready)

        for digits in range(1, _MOST_DIGITS + 1):
            slack = known.slack(1 / 10**digits)
            while True:
                # The inverse demand at the suppliers' sales, less the price.
                gap = known.intercept - known.slope * transport.bids(prices.value) - prices.value
                uncleared = np.abs(gap) > slack.commodity
                prices.adjust(STEP1 * gap, uncleared)
                if not uncleared.any() and not transport.adjust(slack):
                    break
                yield iterate(10 * slack.share)  # the previous, tenfold slack

            if slack.share <= session.tolerance:
                quote = m.Quote(known.goods(prices.value, 0.0))
                session.ask_each(
                    transport.bookings() | dict.fromkeys(known.consumers, quote), m.Offer
                )
                yield iterate(slack.share, ready=True)
        raise Stalled("the slack can shrink no further")
