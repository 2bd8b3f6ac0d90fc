"""The angle formulation: one sparse Newton system in all angles and prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.interior.path import NewtonSystem, PathPoint, follow_path
from tatonne.coordinator.interior.stopping import Measurement, measure_offers
from tatonne.coordinator.linearised import LinearisedMarket
from tatonne.coordinator.session import Session, Stalled
from tatonne.coordinator.verdict import SLACK
from tatonne.market.goods import Product
from tatonne.market.listing import Trait
from tatonne.market.support import Condition
from tatonne.numerics.arrays import Ints
from tatonne.numerics.barrier import Barrier
from tatonne.numerics.bounds import price_sizes
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

# The safeguard: (first barrier parameter, whether all take a common step length), tried in turn.
# The first attempt has the barrier parameter that it is given.
_ATTEMPTS = ((None, False), (1e9, False), (1e11, True))
# Rounds in which gap and residual must halve. It is longer with a common step length; with feeders,
# whose power flows a larger barrier parameter only drives further from the optimum; and with
# reserves, whose price must climb far before the gap can fall if they take all the headroom.
_PATIENCE, _LONG_PATIENCE = 12, 30
# The participants' primal regularisation is this share of the price ceiling, and so well above the
# rounding error of the market's highest prices, up to this many base prices.
_OF_CEILING, _MOST_REGULARISATION = 1e-11, 1e-6
_USUAL_TOLERANCE = 1e-6  # the slack suits this tolerance, and shrinks with a tighter one


def search_in_angles(
    session: Session, centre: m.Centre, dense: bool = False
) -> Iterator[PathPoint]:
    """Search until a stall, then from zero prices with a larger barrier parameter and more caution.

    `dense` says that some sensitivities come as dense matrices, however large their entries. After
    a stall they get the stronger regularisation that masked sums always have.
    """
    # A DSO's sensitivities are explicit too, since the implicit form would show its feeders. Their
    # entries are largest where it can swap energy for reserves or permits at a constant cost.
    dsos = [each for each in session.market.listings if Trait.FEEDER in each.traits]
    is_energy = session.market.goods.are(Product.ENERGY)
    has_reserves = session.market.goods.are(Product.RESERVE).any()
    is_coarse = Condition.MASKED in session.exchange.conditions
    is_coarse |= not all(is_energy[each.goods].all() for each in dsos)
    for mu, together in _ATTEMPTS:
        primal, slack = min(_OF_CEILING * session.price_ceiling, _MOST_REGULARISATION), SLACK
        if is_coarse:
            primal, slack = stepping.PRIMAL_REGULARISATION, stepping.SUMMED_SLACK
        system = AngleSystem(session, slack, together)
        system.patience = _LONG_PATIENCE if together or dsos or has_reserves else _PATIENCE
        centre = replace(centre, barrier_parameter=mu or centre.barrier_parameter)
        yield from follow_path(session, system, replace(centre, primal_regularisation=primal))
        centre = replace(centre, price=np.zeros(len(is_energy)))
        is_coarse |= dense or bool(dsos)
    raise Stalled("the gap stopped falling, even with a common step length")


class AngleSystem(NewtonSystem):
    """Every row of the network has a barrier. With `together`, all take one step length."""

    def __init__(self, session: Session, slack: float, together: bool) -> None:
        self._session, self._together = session, together
        self._slack = slack * min(session.tolerance / _USUAL_TOLERANCE, 1.0)
        self._kkt: LinearisedMarket | None = None

    def begin(self, grid: GridModel, centre: m.Centre) -> None:
        self._grid, self._has_costs = grid, not centre.ignore_costs
        self._point = replace(grid.network.at_rest(), price=centre.price)
        self._lines = Barrier(grid.network.lower, grid.network.upper, centre.barrier_parameter)
        self._offers = self._session.ask(centre, m.SmoothedOffer)

    def measure(self, mu: float) -> Measurement:
        offers, weight = self._offers, 0 if self._together else stepping.RESIDUAL_WEIGHT
        volume = offers.volume(each.supply + mu * each.barrier_sensitivity for each in offers.each)
        self._now = measure_offers(
            self._session, self._point, self._lines, offers, volume, self._slack, weight
        )
        return self._now

    def violated(self, here: PathPoint) -> Ints:
        return self._grid.add_violated(here.point, gap=here.measurement.gap)

    def recentre(self, rows: Ints, mu: float) -> None:
        network = self._grid.network
        self._lines.recentre(mu)
        self._lines.extend(Barrier(network.lower[rows], network.upper[rows], mu))
        self._point = self._point.within(network)
        self._offers = self._session.ask(m.Recentre(mu), m.SmoothedOffer)

    def step(self, mu: float, boundary_margin: float) -> None:
        session, point, lines, offers = self._session, self._point, self._lines, self._offers
        network, known = self._grid.linearised(point), self._now.quantities
        if not self._kkt or self._kkt.network is not network:
            self._kkt = LinearisedMarket(network, curvature=self._grid.hessian(point))

        # The dual regularisation: a slope of supply in each good's own price, too small to matter
        # to its balance. Where a range of prices would clear a good, it leads to the one nearest
        # zero. The test for infeasibility needs none, since the costs of relief bound its prices.
        assert known
        lasting = self._now.priced * self._slack * known.sizes / price_sizes(point.price)
        slope = self._has_costs * (lasting + stepping.fading_slope(mu if known.terms else 0.0))
        supply = offers.by_good(each.supply + mu * each.barrier_sensitivity for each in offers.each)
        hessian, flow_residual = lines.hessian, network.flows(point) - lines.value
        change, flow_change = self._kkt.solve(
            point,
            supply + slope * point.price,
            offers.sensitivity(each.sensitivity for each in offers.each).plus(slope),
            hessian,
            offset=hessian * flow_residual - mu * lines.gradient - point.shadow_price,
            # A tenth of the regularisation's share in the end, and a hundredth of the gap before.
            accuracy=known.sizes * max(self._slack / 10, self._now.gap / 100),
        )

        length, wanted = 1.0, flow_residual + flow_change
        if self._together:
            steps = session.ask(m.Trial(change.price, mu), m.MaxStep).each
            max_step = min(lines.max_step(wanted, mu), *(step.length for step in steps))
            length = min(1.0, (1 - boundary_margin) * max_step)
        lines.step(wanted, mu, length, boundary_margin)
        self._point = point.moved(change, length)
        self._offers = session.ask(
            m.Step(change.price, mu, boundary_margin, length), m.SmoothedOffer
        )
