"""Proximal decomposition of hydrothermal markets.

Algorithm 3.2 of Parente, Lotito, Rubiales and Solodov, "Solving Net Constrained Hydrothermal
Nash-Cournot Equilibrium Problems via the Proximal Decomposition Method". Companies with bounds
alone are its thermal ones. Those with equalities, such as a water budget, are its hydro ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.market.goods import Product
from tatonne.market.listing import Trait
from tatonne.market.network import Point
from tatonne.market.support import DESIGNS, Feature, Support
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.protocol import messages as m

_SIGMA = 0.95  # σ < 1, the relative error that the approximation test (3.20) allows
_SHRINK, _GROW = 0.7, 1.02  # of the step length, after a failed and a passed test
_SHORTEST, _LONGEST = 1e-12, 1e3  # the step length that means a stall, and its cap


class Proximal(Method):
    """Each company takes its own projected step; the coordinator steps flows and multipliers."""

    name: ClassVar[str] = "proximal"
    summary: ClassVar[str] = "projected steps by each company; hydrothermal markets"
    max_rounds: ClassVar[int] = 200_000
    patience: ClassVar[int] = 5000
    support = Support(
        name,
        {
            *(Feature.POOL, Feature.LINEAR_COSTS, Feature.COUPLING),
            *(Feature.PERIODS, Feature.DC_LINES),
        },
        reasons={
            **dict.fromkeys(DESIGNS, "needs a hydrothermal market"),
            Feature.AC_LINES: "needs voltage_law = false",
            Feature.CUSTOM: "needs projected steps, which {who} cannot take",
        },
    )

    def search(self, session: Session) -> Iterator[Iterate]:
        pool, network = Pool(session), session.network
        thermal, hydro = pool.begin()
        flows, multiplier = np.clip(0.0, pool.lower, pool.upper), np.zeros(network.good_count)
        length, accepted = 1.0, False

        while length > _SHORTEST:
            # Forward-backward step: the hydro companies, and the multipliers of the balances.
            price, excess = (
                pool.prices(thermal + hydro, multiplier),
                pool.excess(thermal + hydro, flows),
            )
            forward = pool.move(pool.hydro, m.ForwardStep(price, length, accepted))
            new_multiplier = multiplier - length * excess

            # Proximal step: the flows, and the thermal companies.
            price = pool.prices(thermal + forward.supply, new_multiplier)
            new_flows = np.clip(flows + length * pool.spread(price), pool.lower, pool.upper)
            proximal = pool.move(pool.thermal, m.ProximalStep(price, pool.crowding, accepted))

            # Approximation test (3.20), from the companies' own parts of each side.
            supply = proximal.supply + forward.supply
            price = pool.prices(supply, new_multiplier)
            corrected = pool.move(pool.hydro, m.Correct(price))
            correction = length * (pool.excess(supply, new_flows) - excess)
            own_moves = np.append(new_flows - flows, new_multiplier - multiplier)
            thermal_square = proximal.square - pool.price_effect(proximal.supply - thermal)
            moved = dot(own_moves, own_moves) + forward.square + length * thermal_square
            accepted = corrected.square + dot(correction, correction) <= _SIGMA**2 * moved
            if not accepted:
                length *= _SHRINK
                continue

            error = max(largest(own_moves), forward.largest, proximal.largest)
            if error <= session.tolerance:
                session.ask_each(dict.fromkeys(pool.passive, m.Quote(price)), m.Offer)
            yield Iterate(pool.point(price, supply, new_flows), error)
            thermal, hydro = proximal.supply, corrected.supply
            flows, multiplier = new_flows, new_multiplier - correction
            length = min(_GROW * length, _LONGEST)
        raise Stalled("no step length passes the approximation test")


@dataclass(frozen=True)
class Moves:
    """The sum of some companies' movements."""

    supply: Floats
    square: float = 0.0
    largest: float = 0.0


class Pool:
    """The market in the paper's terms: demand takes whatever is produced, and so sets the price."""

    def __init__(self, session: Session) -> None:
        self._session, self._network = session, session.network
        self._market = market = session.market
        self._hubs, self._period = np.flatnonzero(market.goods.are(Product.POOL)), market.goods.time
        lines = len(market.grid.names) * len(market.periods)
        self.lower, self.upper = self._network.lower[:lines], self._network.upper[:lines]
        self._lines = self._network.withdrawal[:, :lines]
        self._to_hub = self._network.withdrawal[:, lines:]

        self.passive: list[int] = []
        self.thermal: list[int] = []
        self.hydro: list[int] = []
        for k, listing in enumerate(market.listings):
            steps = listing.kind != "dso" and Trait.FIXED not in listing.traits
            active = self.thermal if Trait.BOXED in listing.traits else self.hydro
            (active if steps else self.passive).append(k)

    def begin(self) -> tuple[Floats, Floats]:
        """Learn the demand lines, and give the thermal and the hydro companies' first supply."""
        session, nothing = self._session, np.zeros(len(self._market.goods))
        demand = session.ask_each(dict.fromkeys(self.passive, m.Quote(nothing, True)), m.Offer)
        total = demand.sensitivity(offer.sensitivity for offer in demand.each)
        self._slope = 1 / total.to_all_prices(len(nothing))[self._hubs]
        self._fixed = demand.by_good(offer.supply for offer in demand.each)
        self._when_free, self._fixed[self._hubs] = -self._fixed[self._hubs], 0.0

        thermal, hydro, variables = nothing, nothing, nothing
        if self.thermal:
            starts = session.ask_each(dict.fromkeys(self.thermal, m.Begin()), m.Position)
            thermal = starts.by_good(start.supply for start in starts.each)
            variables = starts.by_good(start.variables for start in starts.each)
        if self.hydro:
            starts = session.ask_each(dict.fromkeys(self.hydro, m.Begin()), m.Position)
            hydro = starts.by_good(start.supply for start in starts.each)
        # The slope of demand times the number of thermal variables in the period: the common
        # price's part in each row sum of (3.27).
        self.crowding = (self._slope * self._by_period(variables))[self._period]
        return thermal, hydro

    def move(self, companies: list[int], announcement: m.Announcement) -> Moves:
        """Hold a round with these companies, if there are any."""
        if not companies:
            return Moves(np.zeros(len(self._market.goods)))
        moves = self._session.ask_each(dict.fromkeys(companies, announcement), m.Movement)
        return Moves(
            moves.by_good(move.supply for move in moves.each),
            sum(move.square for move in moves.each),
            max(move.largest for move in moves.each),
        )

    def prices(self, supply: Floats, multiplier: Floats) -> Floats:
        """The single price (2.10), plus each node's multiplier less the mean that demand bears."""
        single = self._slope * (self._when_free - self._demand(supply))
        price = (single - multiplier @ self._to_hub)[self._period] + multiplier
        price[self._hubs] = single
        return price

    def excess(self, supply: Floats, flows: Floats) -> Floats:
        """The error of each node's balance (2.11)."""
        carried = self._lines @ flows + self._to_hub @ self._demand(supply)
        excess = supply + self._fixed - carried - self._network.base_withdrawal
        excess[self._hubs] = 0.0
        return excess

    def spread(self, price: Floats) -> Floats:
        """The price at each line's end, less that at its start."""
        return -np.asarray(price @ self._lines)

    def price_effect(self, change: Floats) -> float:
        """The part of ‖change‖² in the metric of Mᵀʰ that comes from the common price."""
        return dot(self._slope, self._by_period(change) ** 2)

    def point(self, price: Floats, supply: Floats, flows: Floats) -> Point:
        """These prices and flows as a `Point`, for the final check."""
        shadow_price = np.append(self.spread(price), np.zeros(len(self._hubs)))
        return Point(price, np.append(flows, self._demand(supply)), np.zeros(0), shadow_price)

    def _demand(self, supply: Floats) -> Floats:
        return self._by_period(supply + self._fixed - self._network.base_withdrawal)

    def _by_period(self, values: Floats) -> Floats:
        return values.reshape(len(self._hubs), -1).sum(axis=1)
