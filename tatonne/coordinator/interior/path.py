"""The loop that follows the central path, and what it needs of a Newton system. In base units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from tatonne.coordinator.factorisations import Singular
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.interior.stopping import Measurement, StoppingRule
from tatonne.coordinator.session import Iterate, Session
from tatonne.numerics.arrays import Ints
from tatonne.protocol import messages as m
from tatonne.protocol import stepping

FIRST_MU = 1e4  # in base money: about an ordinary unit's range times an ordinary price
# Where costs are high it is this share of the price ceiling, up to this many times `FIRST_MU`.
_MU_OF_CEILING, _MOST_MU = 0.3, 10


@dataclass(frozen=True, kw_only=True)
class PathPoint(Iterate):
    """An iterate, with the measurement from which its error was judged."""

    measurement: Measurement


class NewtonSystem(ABC):
    """How a step is found. It holds the grid's variables and the participants' last offers, and
    `begin`, `recentre` and `step` each end with a round that brings new ones."""

    patience: int
    """Steps in which the distance from the optimum must halve."""
    own_check: Callable[[], bool] | None = None
    """See `Iterate`."""

    @abstractmethod
    def begin(self, grid: GridModel, centre: m.Centre) -> None:
        """Start at these prices, with every variable in the middle of its bounds."""

    @abstractmethod
    def measure(self, mu: float) -> Measurement:
        """Where the last round has led, at the barrier parameter μ."""

    @abstractmethod
    def violated(self, here: PathPoint) -> Ints:
        """The rows of the grid's network that it must enforce from now on."""

    @abstractmethod
    def recentre(self, rows: Ints, mu: float) -> None:
        """Take in those rows, and move all variables away from their bounds."""

    @abstractmethod
    def step(self, mu: float, boundary_margin: float) -> None:
        """Take the Newton step towards this μ. Raises `Singular` if there is none."""


def cold_centre(session: Session, mu: float = FIRST_MU) -> m.Centre:
    """A start from zero prices."""
    return m.Centre(np.zeros(session.network.good_count), mu)


def first_centre(session: Session) -> m.Centre:
    """The start of a clearing. With too low a barrier parameter for the dearest units' costs, the
    search would meet their bounds before prices have risen, and then creep along them."""
    wanted = _MU_OF_CEILING * session.price_ceiling if session.price_ceiling < inf else 0.0
    return m.Centre(session.starting_point().price, min(max(wanted, FIRST_MU), _MOST_MU * FIRST_MU))


def follow_path(session: Session, system: NewtonSystem, centre: m.Centre) -> Iterator[PathPoint]:
    """Yield each iterate, until the search is stuck."""
    mu, rule = centre.barrier_parameter, StoppingRule(session.tolerance, system.patience)
    system.begin(session.grid, centre)
    while True:
        now = system.measure(mu)
        error, stuck = rule.judge(now)
        here = PathPoint(
            now.point,
            error,
            stuck,
            undetermined=rule.undetermined,
            own_check=system.own_check,
            measurement=now,
        )
        if len(rows := system.violated(here)):
            yield replace(here, stuck=False, ready=False)
            mu, rule = max(mu, now.recentring_mu), StoppingRule(session.tolerance, system.patience)
            system.recentre(rows, mu)
            continue
        yield here
        if here.stuck:
            return
        mu = min(mu, now.next_mu)
        try:
            system.step(mu, stepping.boundary_margin(now.cut))
        except Singular:
            yield replace(here, stuck=True)
            return
