"""The projected subgradient method: equation (17) of Raghunathan, Curtis, Takaguchi and Hashimoto,
"Accelerating Convergence to Competitive Equilibrium in Electricity Markets"."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import ClassVar

import numpy as np

from tatonne.coordinator.grid_model import FlowBounds, fischer_burmeister
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.reduction import NoPtdfs, ReducedNetwork
from tatonne.coordinator.session import Iterate, Session
from tatonne.market.market import Market
from tatonne.market.network import Network
from tatonne.market.support import (
    NEEDS_STRICT_CONVEXITY,
    OPEN_REPLIES,
    STRICTLY_CONVEX,
    Feature,
    Support,
)
from tatonne.numerics.arrays import Floats, largest
from tatonne.options import SubgradientOptions
from tatonne.protocol import messages as m

_NEEDS_POWER_FLOW = "needs a grid whose flows follow from its injections"


def _reduced(network: Network) -> ReducedNetwork:
    """The network with every variable eliminated, the fixed flows of DC lines too."""
    variables, equalities = np.ones_like(network.determined), np.ones_like(network.is_voltage_law)
    if len(variables) == np.count_nonzero(network.anchor >= 0) + len(equalities):
        reduced = ReducedNetwork(replace(network, determined=variables, is_voltage_law=equalities))
        if not len(reduced.kept):
            return reduced
    raise NoPtdfs


def _limits(market: Market) -> str | None:
    with suppress(NoPtdfs):
        _reduced(market.network())
        return None
    return f"{_NEEDS_POWER_FLOW}: no AC line with a fixed flow, no reactances that cancel"


class Subgradient(Method, SubgradientOptions):
    """Raises the multiplier of each broken limit and lowers the others. Uses quantities alone."""

    name: ClassVar[str] = "subgradient"
    summary: ClassVar[str] = "classical price adjustment; strictly convex costs; slow"
    max_rounds: ClassVar[int] = 10_000
    support = Support(
        name,
        STRICTLY_CONVEX - {Feature.POOL, Feature.DC_LINES} | {Feature.FORWARD_GAME},
        OPEN_REPLIES,
        NEEDS_STRICT_CONVEXITY
        | {Feature.DC_LINES: f"{_NEEDS_POWER_FLOW}, unlike those of DC lines"},
        _limits,
    )
    takes_start = True

    def search(self, session: Session) -> Iterator[Iterate]:
        network, nothing = session.network, np.zeros(0)
        limits, reduced = FlowBounds(network), _reduced(network)
        balances, islands = reduced.balances, len(reduced.balances)
        first = reduced.balance_duals(session.starting_point().price)
        multiplier = np.concatenate([first, -first, np.zeros(len(limits))]).clip(0.0)

        for k in count():
            energy_price = multiplier[:islands] - multiplier[islands : 2 * islands]
            shadow_price = limits.by_line(limits.sign * multiplier[2 * islands :])[reduced.limited]
            point = reduced.point(reduced.limited, np.append(energy_price, shadow_price), nothing)

            offers = session.ask(m.Quote(point.price), m.Offer)
            supply = offers.by_good(offer.supply for offer in offers.each)
            point = replace(point, variables=reduced.variables(supply, nothing))
            excess = balances.factors @ supply - balances.target
            slack = np.concatenate([excess, -excess, limits.slack(network.flows(point))])
            yield Iterate(point, largest(fischer_burmeister(multiplier, slack)))

            moving = slack[(multiplier > 0) | (slack < 0)]
            multiplier = np.maximum(0.0, multiplier - self._step(k, moving) * slack)

    def _step(self, k: int, subgradient: Floats) -> float:
        match self.step_rule:
            case "harmonic":
                return self.step_size / (k + 1)
            case "sqrt":
                return self.step_size / (k + 1) ** 0.5
            case "constant":
                return self.step_size
            case "normalised":
                return self.step_size / (k + 1) ** 0.5 / (float(np.linalg.norm(subgradient)) or 1)
