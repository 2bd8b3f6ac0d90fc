"""Variant 1: suppliers route, and capacities are enforced on their bids."""

import numpy as np

from tatonne.coordinator.methods.auction.transport import (
    KnownMarket,
    Prices,
    Slack,
    Transport,
    adjust_link_prices,
)
from tatonne.coordinator.session import Stalled
from tatonne.numerics.arrays import Bools, Floats, Ints
from tatonne.protocol import messages as m

_MOST_JUMPS = 100  # of a link's flow while its price is never near its cost
_JUMP = 0.05  # of the mean flow: a larger change of a link's flow is a jump
_NEAR_COST = 1e-3  # the relative distance within which a link's price is near its marginal cost
_URGENCY = 10  # times the slack's share: stands in for the overload, which capped bids never show


class SuppliersRoute(Transport):
    """Suppliers see link prices. Each sends everything along one cheapest path."""

    def __init__(self, known: KnownMarket) -> None:
        super().__init__(known)
        self._prices = Prices(known.cost_when_half_full, floor=0.0)
        self._booked = np.zeros((len(known.suppliers), len(known.capacity)))
        self._last_flow = np.zeros(len(known.capacity))
        self._jumps = np.zeros(len(known.capacity), int)

    @property
    def link_price(self) -> Floats:
        return self._prices.value

    def bids(self, price: Floats) -> Floats:
        known = self.known
        self._price = known.goods(price, self.link_price)
        offers = known.session.ask_each(
            dict.fromkeys(known.suppliers, m.Quote(self._price)), m.Offer
        )
        for row, offer in enumerate(offers.each):
            self._booked[row] = -self._on_links(row, offer.supply)
        return offers.by_good(offer.supply for offer in offers.each)[: known.nodes]

    def adjust(self, slack: Slack) -> bool:
        known = self.known
        limited = np.isfinite(known.capacity)
        room = slack.share * float(known.capacity[limited].mean()) if limited.any() else 0.0
        marked = self._enforce_capacities(room, slack)
        flow = self._booked.sum(axis=0)
        cost = known.ask_tso(m.Assign(known.goods(0.0, flow))).marginal_cost
        full = flow >= known.capacity - room
        wrong = adjust_link_prices(
            known, self._prices, cost, marked, full, _URGENCY * slack.share, slack
        )
        self._watch_routes(flow, wrong & ~np.isclose(self.link_price, cost, rtol=_NEAR_COST))
        return bool(wrong.any())

    def bookings(self) -> dict[int, m.Announcement]:
        return {}

    def _enforce_capacities(self, room: float, slack: Slack) -> Bools:
        """Algorithm 4. Returns the links whose users would pay more for them."""
        known, booked = self.known, self._booked
        cap, marked = np.full(booked.shape, np.inf), np.zeros(booked.shape[1], bool)
        while (over := booked.sum(axis=0) - known.capacity).max() > room:
            link = int(np.argmax(over))
            users = np.flatnonzero(booked[:, link] > 0).tolist()
            cap[users, link] = booked[users, link] * known.capacity[link] / booked[:, link].sum()
            asked = {known.suppliers[row]: self._capped_quote(row, cap[row]) for row in users}
            offers = known.session.ask_each(asked, m.CappedOffer)
            for row, offer in zip(users, offers.each, strict=True):
                booked[row] = -self._on_links(row, offer.supply)
                marked[link] |= self._on_links(row, offer.cap_dual)[link] > slack.transport
        return marked

    def _capped_quote(self, row: int, cap: Floats) -> m.CappedQuote:
        own = self.known.goods(np.inf, cap)[self._goods(row)]
        capped = np.flatnonzero(np.isfinite(own))
        return m.CappedQuote(self._price, capped, own[capped])

    def _watch_routes(self, flow: Floats, far_off: Bools) -> None:
        """Raise `Stalled` once a link's flow keeps jumping while its price is far from its marginal
        cost."""
        self._jumps += np.abs(flow - self._last_flow) > _JUMP * flow.mean()
        self._jumps *= far_off
        self._last_flow = flow
        if self._jumps.max() > _MOST_JUMPS:
            link = self.known.session.market.links.names[int(np.argmax(self._jumps))]
            raise Stalled(
                f"suppliers keep switching onto and off link {link}: the equilibrium splits flow "
                "between routes by cost, which variant 1 cannot do; use variant 2 or 3"
            )

    def _goods(self, row: int) -> Ints:
        return self.known.session.market.listings[self.known.suppliers[row]].goods

    def _on_links(self, row: int, values: Floats) -> Floats:
        everywhere = self.known.goods(0.0, 0.0)
        everywhere[self._goods(row)] = values
        return everywhere[self.known.nodes :]
