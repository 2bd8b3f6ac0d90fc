"""What the three variants have in common."""

from abc import ABC, abstractmethod

import numpy as np

from tatonne.coordinator.methods.auction.opening import KnownMarket, Slack
from tatonne.numerics.arrays import Bools, Floats
from tatonne.protocol import messages as m

STEP0 = 0.01  # the share of the gap by which a transport price at rest first moves
STEP1 = 0.5  # that share for a commodity price; also how much of its last step a price goes back
STEP2 = 1.5  # the growth of a step in the same direction

COST_FLOOR = 100  # steps scale with a link's cost, or with the typical one / this, if larger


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
