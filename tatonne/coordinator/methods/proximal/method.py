"""Proximal decomposition.

Algorithm 3.2 of Parente, Lotito, Rubiales and Solodov, "Solving Net Constrained Hydrothermal
Nash-Cournot Equilibrium Problems via the Proximal Decomposition Method". Companies with bounds
alone are its thermal ones. Those with equalities, such as a water budget, are its hydro ones.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.proximal.pool import Pool
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.coordinator.support import DESIGNS, Feature, Support
from tatonne.numerics.arrays import dot, largest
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
        reasons=dict.fromkeys(DESIGNS, "needs a hydrothermal market")
        | {Feature.AC_LINES: "needs voltage_law = false"}
        | {Feature.CUSTOM: "needs projected steps, which {who} cannot take"},
    )

    def search(self, session: Session) -> Iterator[Iterate]:
        pool, network = Pool(session), session.network
        thermal, hydro = pool.begin()
        flows, multiplier = np.clip(0.0, pool.lower, pool.upper), np.zeros(network.goods)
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
