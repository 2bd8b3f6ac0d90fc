"""A sealed search, with its own test for infeasibility: nobody tells its obligations."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tatonne.coordinator.methods.interior.path import FIRST_MU
from tatonne.coordinator.methods.interior.ptdf.path import (
    SECRET_PATIENCE,
    TooManyLines,
    follow_reduced_path,
)
from tatonne.coordinator.methods.interior.ptdf.sealed_sums import SealedSums
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.coordinator.shortfall import Infeasibility, Shortfall, limits_in_the_way, with_relief
from tatonne.market.listing import Trait
from tatonne.numerics.arrays import largest

_SECOND_MU = 1e7  # the first barrier parameter of the search that follows a stall
_LEAST_RELIEF = 1e-7  # in base quantities: less relief counts as none
_PROOF = 1e4  # relief that is not needed is about μ, so this multiple of μ is not zero
_DIGITS = 1e-6  # of the largest relief: the accuracy with which a shortfall is told


def sealed_search(session: Session) -> Iterator[Iterate]:
    """Search; if that is stuck, test whether the market can clear, and search once more."""
    reduced = ReducedNetwork(session.network)
    sums = SealedSums(session, reduced)
    search = partial(follow_reduced_path, session, reduced, sums, patience=SECRET_PATIENCE)
    try:
        yield from (step[0] for step in search(FIRST_MU))
        if shortfall := _least_shortfall(session, sums):
            raise Infeasibility(shortfall, session.market)
        yield from (step[0] for step in search(_SECOND_MU))
    except TooManyLines as error:
        raise Stalled(
            f"{error} lines would have to be monitored, and the clerks take {sums.most_rows} rows"
        ) from None
    raise Stalled("the gap stopped falling")


def _least_shortfall(session: Session, sums: SealedSums) -> Shortfall | None:
    """Participants set their costs aside, and the coordinator may add or remove supply wherever
    someone trades: cheaply where supply is fixed, and elsewhere as a last resort. That relief is a
    variable of the grid's, so it follows from the prices."""
    most = np.zeros((4, session.network.good_count))
    for listing in session.market.listings:
        first = 0 if Trait.FIXED in listing.traits else 2
        most[first : first + 2, listing.goods] = np.inf
    offered, relief = most > 0, np.zeros(most.shape)
    if session.network.cost.any():
        return None  # with priced overloads the clerks' rows would not suit this test
    reduced = ReducedNetwork(with_relief(session.network, most))
    for iterate, grid, mu in follow_reduced_path(
        session, reduced, sums, FIRST_MU, SECRET_PATIENCE, ignore_costs=True
    ):
        relief[offered] = grid.kept[-np.count_nonzero(offered) :]
        noise = max(_PROOF * mu, _LEAST_RELIEF)
        is_exact = mu <= _DIGITS * largest(relief) and iterate.error <= session.tolerance
        if iterate.ready and (is_exact or largest(relief) <= _LEAST_RELIEF):
            break
    else:
        return None
    relief[relief <= noise] = 0.0
    limits = limits_in_the_way(session.market, reduced.network, iterate.point)
    return Shortfall(relief[0] + relief[2], relief[1] + relief[3], limits) if relief.any() else None
