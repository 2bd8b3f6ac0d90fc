"""What the search needs of the participants' offers: a few decisions, drawn from their sums."""

from dataclasses import dataclass
from typing import Protocol

from tatonne.coordinator.methods.interior.ptdf.grid import MonitoredGrid
from tatonne.coordinator.session import Iterate
from tatonne.market.network import Point
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix
from tatonne.protocol import messages as m


@dataclass(frozen=True)
class Question:
    """The public side of one step. Its Newton system is, for the change Δy of the rows' duals,

        (factors · S · factorsᵀ + matrix) · Δy = side + μ · side_by_mu − factors · (s + μ · d)

    where s, S and d are the summed supply, sensitivity and barrier sensitivity.
    """

    grid: MonitoredGrid
    point: Point
    mu: float
    matrix: SparseMatrix
    side: Floats
    side_by_mu: Floats
    levels: Floats
    """Falling levels of the relative duality gap."""
    checked: int
    """Flows are checked once the gap is below more of the levels than this."""


@dataclass(frozen=True)
class Answer:
    """`passed` counts the levels that the gap is below. There is no `step` if lines are overloaded,
    and `mu` is then the barrier parameter for re-centring; nor if the system has no solution."""

    mu: float
    cut: bool
    passed: int
    overloaded: Ints
    step: Floats | None
    recentred: float = 0.0
    """The barrier parameter for re-centring, where that is no secret."""


class Sums(Protocol):
    """Whoever holds the sums: the coordinator, or the clerks."""

    most_rows: int

    def collect(self, announcement: m.Centre | m.Step | m.Recentre) -> None:
        """Hold a round with the participants, and keep their offers."""

    def answer(self, question: Question) -> Answer:
        """Decide on the next step."""

    def iterate(self, grid: MonitoredGrid, iterate: Iterate) -> Iterate:
        """The iterate, with what the final check needs."""
