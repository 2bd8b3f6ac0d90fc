"""Why a market does not clear: by how much it is infeasible, or where it is unbounded. By messages
alone."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from tatonne.coordinator.exchange import Infeasible
from tatonne.coordinator.grid_model import FlowBounds
from tatonne.coordinator.interior.angles import search_in_angles
from tatonne.coordinator.interior.path import cold_centre, follow_path
from tatonne.coordinator.interior.sealed import SealedSystem
from tatonne.coordinator.security import describe
from tatonne.coordinator.session import Session, Stalled
from tatonne.coordinator.verdict import SLACK, Infeasibility, Shortfall, Unbounded
from tatonne.errors import Unfit
from tatonne.market.goods import Product
from tatonne.market.listing import Trait
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, largest
from tatonne.protocol import messages as m
from tatonne.text import first_few

_LAST_RESORT = 1e3  # the weight on relief that nobody's obligation explains
_NOTICEABLE = 1e-3  # of the price of relief: a limit with a lower price does not bind
_SMALLEST = 1e-6  # of the largest obligation: rounding error hides more exact relief than that
# The search ends once its duality gap is within this share of the relief, or within the second if
# it is stuck, since it may still have proved that relief is needed.
_ACCURACY, _STUCK_ACCURACY = 1e-6, 1e-3

# Of a sealed run's test:
_LEAST_RELIEF = 1e-7  # in base quantities: less relief counts as none
_NEEDED = 1e4  # relief that is not needed is about μ, so this multiple of μ is not zero

# Of the test for an unbounded market:
_LEAST_TRADE = 1e-6  # in base units: less is no trade. It stands for as small a gain per unit
_PROOF = 1e3  # trade is within √(2 · gap) of its optimum, so this multiple of √gap is not zero
_NAMED = 100  # the message names each good whose volume exceeds the largest one / this


def diagnose(session: Session) -> None:
    """Raise `Infeasible` or `Unbounded` if no prices can clear the market."""
    if not _is_consistent(session.network):
        raise Infeasible("the grid's own limits and phase shifts contradict each other")
    if session.exchange.clerks:
        return  # these tests would open too much, so a sealed search holds its own
    with suppress(Stalled, Unfit):  # nothing is proved, so the method's own verdict will stand
        _rule_out_shortfall(session)
        _rule_out_unbounded_trade(session)


def _is_consistent(network: Network) -> bool:
    """Whether any injections at all would keep the network within its limits."""
    limits = FlowBounds(network)
    room = limits.slack(network.base_flow)
    if (room >= 0).all() and not network.equality_target.any():
        return True
    program = cast(Any, linprog)(  # its stubs take no sparse matrices
        network.cost, limits.rows(), room, network.equality, network.equality_target, (None, None)
    )
    return bool(program.status != 2)  # 2 is infeasible


def _rule_out_shortfall(session: Session) -> None:
    """Raises `Infeasibility`, with the least total relief that lets the market clear, if any.

    Participants set their costs aside, and the coordinator may waive any part of what they must
    buy or sell, at a price of 1. Where that is not enough, as when a phase shifter overloads a
    line by itself, it may add or remove supply anywhere, at a much higher price.
    """
    obligations = session.ask(m.AskObligation(), m.Obligation)
    must_buy = obligations.by_good(reply.must_buy for reply in obligations.each)
    must_sell = obligations.by_good(reply.must_sell for reply in obligations.each)
    anywhere = np.full(len(must_buy), np.inf)
    most = np.array([must_buy, must_sell, anywhere, anywhere])
    market, network = session.market, session.network
    if is_soft := bool(market.security and market.security.overload_cost):
        network = market.network().in_units(session.exchange.base)  # soft limits block nothing
    relaxed = replace(session, grid=session.grid.over(_with_relief(network, most), not is_soft))

    owed, most_owed = must_buy + must_sell, max(largest(most[:2]), 1.0)
    negligible = SLACK * np.where(owed > 0, np.maximum(owed, _SMALLEST * most_owed), most_owed)
    relief = np.zeros(most.shape)
    for step in search_in_angles(relaxed, replace(cold_centre(session), ignore_costs=True)):
        relief[most > 0] = step.point.variables[len(network.anchor) :]
        accuracy, distance = _STUCK_ACCURACY if step.stuck else _ACCURACY, step.measurement.distance
        if distance <= max(accuracy * relief.sum(), negligible.min()):
            break
    relief[relief <= np.maximum(distance, negligible)] = 0.0
    is_scarce = (np.abs(step.point.price) > _NOTICEABLE) & ~relief.any(axis=0)
    permits = np.flatnonzero(is_scarce & market.goods.are(Product.PERMIT)).tolist()
    _raise_if_any(relief, relaxed, step.point, *map(market.goods.describe, permits))


def rule_out_sealed_shortfall(session: Session, system: SealedSystem) -> None:
    """The same where nobody tells its obligations. The coordinator may add or remove supply
    wherever someone trades: cheaply where supply is fixed, and elsewhere as a last resort. That
    relief is a variable of the grid's, so it follows from the prices."""
    network = session.network
    if network.cost.any():
        return  # with priced overloads the clerks' rows would not suit this test
    most, relief = np.zeros((2, 4, network.good_count))
    for listing in session.market.listings:
        first = 0 if Trait.FIXED in listing.traits else 2
        most[first : first + 2, listing.goods] = np.inf
    relaxed = replace(session, grid=session.grid.over(_with_relief(network, most)))
    for step in follow_path(relaxed, system, replace(cold_centre(session), ignore_costs=True)):
        relief[most > 0], mu = (
            step.point.variables[len(network.anchor) :],
            step.measurement.distance,
        )
        is_exact = mu <= _ACCURACY * largest(relief) and step.error <= session.tolerance
        if step.ready and (is_exact or largest(relief) <= _LEAST_RELIEF):
            relief[relief <= max(_NEEDED * mu, _LEAST_RELIEF)] = 0.0
            _raise_if_any(relief, relaxed, step.point)
            return


def _raise_if_any(relief: Floats, relaxed: Session, point: Point, *permits: str) -> None:
    """The shortfall names the interfaces and N-1 limits that bind, by falling shadow price."""
    if not relief.any():
        return
    market, network = relaxed.market, relaxed.network
    price = np.abs(point.within(network).shadow_price) * (network.element >= 0) * (network.line < 0)
    rows = np.argsort(-price, kind="stable")[: np.count_nonzero(price > _NOTICEABLE)]
    limits = (*(describe(market, network, row) for row in rows.tolist()), *permits)
    unserved, unabsorbed = relaxed.exchange.base.quantity * (relief[:2] + relief[2:])
    raise Infeasibility(Shortfall(unserved, unabsorbed, limits), market)


def _with_relief(network: Network, most: Floats) -> Network:
    """Add a variable for each positive entry of `most`. Even rows supply, odd rows withdraw."""
    kind, good = np.nonzero(most > 0)
    count = len(good)
    sign = np.where(kind % 2, 1.0, -1.0)
    withdrawal = csr_array((sign, (good, np.arange(count))), shape=(network.good_count, count))
    cost = np.where(kind < 2, 1.0, _LAST_RESORT)
    return network.extended(withdrawal, np.zeros(count), most[kind, good], cost)


def _rule_out_unbounded_trade(session: Session) -> None:
    """Clear the market of directions in which participants and lines can move without limit.

    Each direction d costs its linear cost plus ½ |d|², so the optimum is no trade, unless some
    direction gains. Raises `Unbounded`, naming the goods of that direction.
    """
    cone = replace(session, grid=session.grid.over(session.network.recession_cone()))
    centre = replace(cold_centre(session), recession=True)
    for number, step in enumerate(search_in_angles(cone, centre)):
        assert step.measurement.quantities
        offers, error = step.measurement.quantities.offers, _PROOF * step.measurement.distance**0.5
        volume = offers.volume(offer.supply for offer in offers.each)
        if number and largest(volume) > max(error, _LEAST_TRADE):
            break
        if step.stuck or (number and error < _LEAST_TRADE):
            return

    noticeable = largest(volume) / _NAMED
    places = [
        session.market.goods.describe(good) for good in np.flatnonzero(volume > noticeable).tolist()
    ]
    traders = [
        listing.name
        for listing, offer in zip(offers.listings, offers.each, strict=True)
        if largest(offer.supply) > noticeable / len(offers.each)
    ]
    who = "participants" if offers.summed else first_few(traders)
    raise Unbounded(
        f"the market is unbounded: {who} can trade any quantity at a gain, at {first_few(places)}; "
        "give those units a limit or a quadratic cost"
    )
