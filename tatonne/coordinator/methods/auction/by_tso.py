"""Variants 2 and 3: suppliers pay by origin and destination, and the TSO routes."""

import numpy as np
from scipy.sparse import csr_array

from tatonne.coordinator.methods.auction.transport import (
    COST_FLOOR,
    STEP0,
    KnownMarket,
    Prices,
    Slack,
    Transport,
    adjust_link_prices,
)
from tatonne.numerics.arrays import Floats
from tatonne.numerics.sparse import cheapest_paths
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix


class TsoRoutes(Transport):
    """A consignment is all that one supplier ships from one origin."""

    carriage: Floats
    """The price of transport, by consignment and destination."""

    def __init__(self, known: KnownMarket) -> None:
        super().__init__(known)
        listings = [known.session.market.listings[k] for k in known.suppliers]
        self._origin = np.concatenate([listing.origins for listing in listings])
        owner = np.repeat(known.suppliers, [len(listing.origins) for listing in listings])
        self._pairs = {
            k: np.ix_(np.flatnonzero(owner == k), listing.goods[listing.goods < known.nodes])
            for k, listing in zip(known.suppliers, listings, strict=True)
        }
        self.shipped = np.zeros((len(owner), known.nodes))
        self.routes = np.zeros((len(owner), len(known.capacity)))

    def bids(self, price: Floats) -> Floats:
        known, everywhere = self.known, self.known.goods(price, 0.0)
        asked = {
            k: m.CarriageQuote(everywhere, self.carriage[pairs].ravel())
            for k, pairs in self._pairs.items()
        }
        bids = known.session.ask_each(asked, m.Shipments)
        for (k, pairs), bid in zip(self._pairs.items(), bids.each, strict=True):
            self.shipped[pairs] = known.rows(k, bid.shipped, (pairs[0].size, pairs[1].size))
        return bids.by_good(bid.supply for bid in bids.each)[: known.nodes]

    def bookings(self) -> dict[int, m.Announcement]:
        return {
            k: m.Assign(self.known.goods(0.0, -self.routes[rows.ravel()].sum(axis=0)))
            for k, (rows, _) in self._pairs.items()
        }

    def route(self, rent: Floats) -> tuple[Floats, Floats]:
        """Hold a round with the TSO. Gives each link's marginal cost and its share of overload."""
        known, injections = self.known, -self.shipped
        injections[np.arange(len(injections)), self._origin] += self.shipped.sum(axis=1)
        report = known.ask_tso(m.Route(Matrix.of(csr_array(injections)), known.goods(0.0, rent)))
        self.routes = known.rows(known.tso, report.routes, (len(injections), len(rent)))
        return report.marginal_cost, report.supply / known.capacity - 1

    def cheapest(self, link_price: Floats) -> Floats:
        """The cheapest carriage at these link prices. With no path it is 0, and unused."""
        links = self.known.session.market.links
        cost = cheapest_paths(links.start, links.end, self.known.nodes, self._origin, link_price)
        return np.where(np.isfinite(cost), cost, 0.0)


class LinkPrices(TsoRoutes):
    """Algorithm 6: link prices are adjusted, and carriage costs the cheapest path."""

    def __init__(self, known: KnownMarket) -> None:
        super().__init__(known)
        self._prices = Prices(known.cost_when_half_full, floor=0.0)
        self.carriage = self.cheapest(self.link_price)

    @property
    def link_price(self) -> Floats:
        return self._prices.value

    def adjust(self, slack: Slack) -> bool:
        cost, overload = self.route(rent=np.maximum(self.link_price - self.known.cost_when_full, 0))
        overfull, full = overload > slack.share, overload >= -slack.share
        wrong = adjust_link_prices(self.known, self._prices, cost, overfull, full, overload, slack)
        self.carriage = self.cheapest(self.link_price)
        return bool(wrong.any())


class PairPrices(TsoRoutes):
    """Algorithm 7: the prices of carriage and the congestion rents are adjusted directly."""

    def __init__(self, known: KnownMarket) -> None:
        super().__init__(known)
        self._cost = known.cost_when_half_full
        self._rents = Prices(np.zeros(len(self._cost)), floor=0.0)
        self._prices = Prices(self.cheapest(self._cost), floor=0.0)
        self.carriage = self._prices.value

    @property
    def link_price(self) -> Floats:
        return self._cost + self._rents.value

    def adjust(self, slack: Slack) -> bool:
        self._cost, overload = self.route(self._rents.value)
        before = self.cheapest(self.link_price)
        gap = before - self.carriage
        mispriced = np.abs(gap) > slack.transport
        self._prices.adjust(STEP0 * gap, mispriced)

        idle_rent = (overload < -slack.share) & (self._rents.value > 0)
        wrong_rent = (overload > slack.share) | idle_rent
        scale = np.maximum(self._cost, self.known.slack(1).transport / COST_FLOOR)
        self._rents.adjust(STEP0 * scale * overload, wrong_rent)

        # Pass the change of rents on to the pairs whose cheapest paths bear them.
        self._prices.value = np.maximum(
            self._prices.value + self.cheapest(self.link_price) - before, 0
        )
        self.carriage = self._prices.value
        return bool(mispriced.any() or wrong_rent.any())
