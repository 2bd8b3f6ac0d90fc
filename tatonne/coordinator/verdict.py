"""How a run ends, and the check that earns `converged`."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from tatonne.coordinator.network import Network, Point
from tatonne.coordinator.totals import Replies
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.bounds import regret, violation
from tatonne.protocol.messages import Confirmation


class Status(StrEnum):
    """How a run ended."""

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"
    ROUND_LIMIT = "round_limit"
    FAILED = "failed"


@dataclass(frozen=True)
class Check:
    """How far an allocation is from an equilibrium.

    `imbalance` and `overload` are shares of the largest quantity traded. `regret` is what the
    participants and the network could gain by deviating, as a share of the turnover.
    """

    imbalance: float
    overload: float
    regret: float

    @property
    def error(self) -> float:
        """The worst of the three."""
        return max(self.imbalance, self.overload, self.regret)


def turnover(price: Floats, volume: Floats) -> float:
    """The money that changes hands. Floors keep it a usable scale where goods are free, and
    where, as between regions that serve themselves, nothing is traded."""
    if largest(volume) < 1e-6:
        return max(largest(price), 1e-3)
    return max(dot(np.maximum(np.abs(price), 1e-3), volume), 1e-3)


def check(network: Network, point: Point, confirmations: Replies[Confirmation]) -> Check:
    """Judge the participants' allocations together with the coordinator's point."""
    each = confirmations.each
    supply = confirmations.by_good(reply.supply for reply in each)
    volume = confirmations.volume(reply.supply for reply in each)
    quantity = max(largest(volume), 1.0)
    flows = network.flows(point)

    overload = max(
        violation(flows, network.lower, network.upper),
        largest(network.law_error(point)),
        *(reply.violation for reply in each),
    )
    gain = (
        sum(np.inf if reply.regret is None else reply.regret for reply in each)
        + regret(flows, network.lower, network.upper, point.shadow_price)
        + largest(network.arbitrage(point) * np.maximum(np.abs(point.variables), quantity))
    )
    return Check(
        imbalance=largest(network.excess(point, supply)) / quantity,
        overload=overload / quantity,
        regret=gain / turnover(point.price, volume),
    )
