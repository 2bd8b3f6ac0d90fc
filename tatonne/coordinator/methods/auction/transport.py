"""What the auctioneer learns in its opening rounds, and what the three variants have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.session import Session
from tatonne.errors import ProtocolError
from tatonne.market.market import Market
from tatonne.numerics.arrays import Bools, Floats
from tatonne.protocol import messages as m

STEP0 = 0.01  # the share of the gap by which a transport price at rest first moves
STEP1 = 0.5  # that share for a commodity price; also how much of its last step a price goes back
STEP2 = 1.5  # the growth of a step in the same direction

COST_FLOOR = 100  # steps scale with a link's cost, or with the typical one / this, if larger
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


class Prices:
    """Prices that each speed up while they keep their direction, and turn back by half."""

    def __init__(self, start: Floats, floor: float = -np.inf) -> None:
        self.value = start
        self.change = np.zeros_like(start)
        self._floor = floor

    def adjust(self, first_step: Floats, wrong: Bools) -> None:
        """Move the wrong prices in the direction of the step that each would take from rest."""
        onward = np.where(first_step * self.change > 0, STEP2, -STEP1) * self.change
        step = np.where(wrong, np.where(self.change == 0, first_step, onward), 0.0)
        moved = np.maximum(self.value + step, self._floor)
        self.value, self.change = moved, moved - self.value


class Transport(ABC):
    """One way of telling suppliers the price of transport, and of adjusting it."""

    def __init__(self, known: KnownMarket) -> None:
        self.known = known

    @property
    @abstractmethod
    def link_price(self) -> Floats:
        """The present price of each link."""

    @abstractmethod
    def bids(self, price: Floats) -> Floats:
        """Hold a round with the suppliers, and give their total sales at each node."""

    @abstractmethod
    def adjust(self, slack: Slack) -> bool:
        """Adjust transport prices to the last bids, and say whether any was wrong."""

    @abstractmethod
    def bookings(self) -> dict[int, m.Announcement]:
        """What suppliers must be told, so that each holds its own flows on the links."""


def adjust_link_prices(
    known: KnownMarket,
    prices: Prices,
    marginal_cost: Floats,
    overfull: Bools,
    full: Bools,
    urgency: Floats | float,
    slack: Slack,
) -> Bools:
    """Algorithm 5. Returns which links were wrongly priced."""
    gap = np.where(
        full, np.maximum(known.cost_when_full - prices.value, 0), marginal_cost - prices.value
    )
    wrong = overfull | (np.abs(gap) > slack.transport)
    # The floor lets the price of a link without cost rise too.
    scale = np.maximum(marginal_cost, known.slack(1).transport / COST_FLOOR)
    prices.adjust(STEP0 * np.where(overfull, urgency * scale, gap), wrong)
    return wrong
