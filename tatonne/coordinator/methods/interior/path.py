"""The search in the angle formulation: one sparse Newton system in all angles and prices."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from tatonne.coordinator.linearised import LinearisedMarket, Singular
from tatonne.coordinator.methods.interior.monitor import Monitor, PathPoint
from tatonne.coordinator.session import Session, Stalled
from tatonne.market.goods import Product
from tatonne.market.listing import Listing, Trait
from tatonne.market.support import Condition
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

FIRST_MU = 1e4  # in base money: about an ordinary unit's range times an ordinary price

FIRST_LIMITS, MORE_LIMITS = 2, 4
"""A line gets rows for its two worst outages at first, and each later time four times as many."""
_WATCHED_GAP = 0.1  # the relative duality gap below which each round looks for violated limits
_RECENTRED = stepping.RECENTRED

# The safeguard: (first barrier parameter, whether all take a common step length), tried in turn.
_ATTEMPTS = ((FIRST_MU, False), (1e9, False), (1e11, True))
# Rounds in which gap and residual must halve. It is longer with a common step length, and with
# feeders, whose power flows a larger barrier parameter only drives further from the optimum.
_PATIENCE, _LONG_PATIENCE = 12, 30
# The primal regularisation is this share of the price ceiling, up to this many base prices.
_OF_CEILING, _MOST_REGULARISATION = 1e-11, 1e-6


def follow_path(
    session: Session, ignore_costs: bool = False, recession: bool = False, dense: bool = False
) -> Iterator[PathPoint]:
    """Search until a stall, then re-centre with a larger barrier parameter and more caution.

    `dense` says that some sensitivities come as dense matrices, however large their entries. After
    a stall they get the stronger regularisation that masked sums always have.
    """
    # A DSO's sensitivities are explicit too, since the implicit form would show its feeders. Their
    # entries are largest where it can swap energy for reserves or permits at a constant cost.
    dsos, is_energy = _feeder_owners(session), session.market.goods.are(Product.ENERGY)
    is_coarse = Condition.MASKED in session.exchange.conditions
    is_coarse |= not all(is_energy[each.goods].all() for each in dsos)
    for mu, together in _ATTEMPTS:
        start = m.Centre(np.zeros(session.network.good_count), mu, ignore_costs, recession)
        start = replace(start, primal_regularisation=_primal_regularisation(session, is_coarse))
        session = yield from _attempt(session, start, together, is_coarse)
        is_coarse |= dense or bool(dsos)
    raise Stalled("the gap stopped falling, even with a common step length")


def _feeder_owners(session: Session) -> list[Listing]:
    return [each for each in session.market.listings if Trait.FEEDER in each.traits]


def _primal_regularisation(session: Session, is_coarse: bool) -> float:
    """The participants' primal regularisation: well above the rounding error of the highest prices
    that the market may have."""
    if is_coarse:
        return stepping.PRIMAL_REGULARISATION
    return min(_OF_CEILING * session.price_ceiling, _MOST_REGULARISATION)


def _attempt(
    session: Session, start: m.Centre, together: bool, is_coarse: bool
) -> Generator[PathPoint, None, Session]:
    """Follow the central path until stuck, and return the session with any limits added on the way.

    With `together`, all take one step length. `is_coarse` selects the stronger regularisation.
    """
    network, mu = session.network, start.barrier_parameter
    system, most = LinearisedMarket(network), FIRST_LIMITS
    point = network.at_rest()
    lines = Barrier(network.lower, network.upper, mu)
    patience = _LONG_PATIENCE if together or _feeder_owners(session) else _PATIENCE
    monitor = Monitor(session, patience, is_coarse)
    offers = session.ask(start, m.SmoothedOffer)

    while True:
        each = offers.each
        gap = lines.gap + sum(offer.gap for offer in each)
        terms = lines.terms + sum(offer.terms for offer in each)
        residual = lines.residual + sum(offer.residual for offer in each)
        any_cut = lines.cut or any(offer.cut for offer in each)
        here = replace(monitor.read(point, offers, mu, gap + residual, terms), network=network)
        if (monitor.gap < _WATCHED_GAP or here.error <= session.tolerance) and (
            secured := session.secured(point, most)
        ):
            yield replace(here, stuck=False, ready=False)
            mu = max(mu, _RECENTRED * monitor.turnover / max(terms, 1))
            session, network, most = secured, secured.network, MORE_LIMITS * most
            lines.recentre(mu)
            new = slice(len(lines.value), None)
            lines.extend(Barrier(network.lower[new], network.upper[new], mu))
            point, system = point.within(network), LinearisedMarket(network)
            monitor = Monitor(session, patience, is_coarse)
            offers = session.ask(m.Recentre(mu), m.SmoothedOffer)
            continue
        yield here
        if here.stuck:
            return session

        centring, boundary_margin = (
            stepping.AFTER_A_CUT_STEP if any_cut else stepping.AFTER_A_FULL_STEP
        )
        if terms:
            weight = 0 if together else stepping.RESIDUAL_WEIGHT
            mu = min(mu, (centring * gap + weight * residual) / terms)

        supply = offers.by_good(o.supply + mu * o.barrier_sensitivity for o in each)
        slope = np.zeros(network.good_count)
        if not start.ignore_costs:  # in the test for infeasibility, relief costs bound the prices
            slope = monitor.regularisation(mu if terms else 0.0)
        hessian, flow_residual = lines.hessian, network.flows(point) - lines.value
        try:
            change, flow_change = system.solve(
                point,
                supply + slope * point.price,
                offers.sensitivity(offer.sensitivity for offer in each).plus(slope),
                hessian,
                offset=hessian * flow_residual - mu * lines.gradient - point.shadow_price,
                accuracy=monitor.accuracy(),
            )
        except Singular:
            yield replace(here, stuck=True)
            return session

        length = 1.0
        if together:
            steps = session.ask(m.Trial(change.price, mu), m.MaxStep).each
            max_step = min(
                lines.max_step(flow_residual + flow_change, mu), *(step.length for step in steps)
            )
            length = min(1.0, (1 - boundary_margin) * max_step)
        lines.step(flow_residual + flow_change, mu, length, boundary_margin)
        point = point.moved(change, length)
        offers = session.ask(m.Step(change.price, mu, boundary_margin, length), m.SmoothedOffer)
