"""Who takes part in the auction, and what the auctioneer learns in its opening rounds."""

from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.session import Session
from tatonne.errors import ProtocolError
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m

_PRICE_PER_COST = 100  # the typical transport cost is at least the typical price / this


def places_of(market: Market, kind: str) -> list[int]:
    """Where the participants of a kind stand in the market's listings."""
    return [k for k, listing in enumerate(market.listings) if listing.kind == kind]


@dataclass(frozen=True)
class Slack:
    """What still counts as equal: for commodity prices, for transport prices, and as a share."""

    commodity: float
    transport: float
    share: float


class KnownMarket:
    """The demand lines and the TSO's capacities, which the thesis takes as known."""

    def __init__(self, session: Session) -> None:
        market = session.market
        self.session = session
        self.suppliers, self.consumers = (
            places_of(market, "supplier"),
            places_of(market, "consumer"),
        )
        (self.tso,) = places_of(market, "tso")
        self.nodes = nodes = len(market.nodes)

        nothing = np.zeros(len(market.goods))
        asked = dict.fromkeys(self.consumers, m.Quote(nothing, wants_sensitivity=True))
        demand = session.ask_each(asked, m.Offer)
        total = demand.sensitivity(offer.sensitivity for offer in demand.each)
        response = total.to_all_prices(len(market.goods))[:nodes]
        self.slope = np.divide(1, response, out=np.zeros(nodes), where=response > 0)
        self.intercept = -self.slope * demand.by_good(o.supply for o in demand.each)[:nodes]

        idle = self.ask_tso(m.Assign(nothing))
        limited = idle.capacity > 0
        self.capacity = np.where(limited, idle.capacity, np.inf)
        self.cost_when_full = np.where(limited, idle.marginal_cost_when_full, np.inf)
        self.cost_when_half_full = (idle.marginal_cost + idle.marginal_cost_when_full) / 2

    def slack(self, share: float) -> Slack:
        """The tolerances of section 5.6.3, as this share of typical values."""
        typical_price = float(np.abs(self.intercept[self.slope > 0]).mean()) / 2
        typical_cost = max(float(self.cost_when_half_full.mean()), typical_price / _PRICE_PER_COST)
        return Slack(share * typical_price, share * typical_cost, share)

    def goods(self, at_nodes: Floats | float, on_links: Floats | float) -> Floats:
        """One value for each good."""
        values = np.empty(len(self.session.market.goods))
        values[: self.nodes], values[self.nodes :] = at_nodes, on_links
        return values

    def ask_tso(self, announcement: m.Route | m.Assign) -> m.LinkReport:
        """Hold a round with the TSO alone."""
        report: m.LinkReport = self.session.ask_each({self.tso: announcement}, m.LinkReport).each[0]
        return report

    def rows(self, sender: int, values: Floats | None, shape: tuple[int, int]) -> Floats:
        """A table that a participant sent row by row."""
        if values is None or len(values) != shape[0] * shape[1]:
            name = self.session.market.listings[sender].name
            raise ProtocolError(f"refused a message from {name}: a table in it is not {shape}")
        return values.reshape(shape)
