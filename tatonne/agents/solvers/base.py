"""What every solver can do."""

from abc import ABC, abstractmethod

from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m


class NoSolution(Exception):
    """The solver found no solution."""


class Contradiction(NoSolution):
    """The problem is infeasible. Any text names the part whose limits contradict, such as a
    feeder."""


class Solver(ABC):
    """Finds a participant's best responses. It remembers its last choice, which is the dispatch."""

    program: Program | None = None
    """None for a user's own participant that is no quadratic program."""

    def choice(self) -> Floats:
        """All variables of its last choice, if it has a quadratic program."""
        raise NotImplementedError

    def cause(self) -> str:
        """For the disclosure of an infeasible market: what in its feeders stands in the way."""
        return ""

    @abstractmethod
    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        """Choose the most profitable supply."""

    @abstractmethod
    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        """Choose the most profitable supply, given a penalty on leaving the last one."""

    @abstractmethod
    def confirm(self, price: Floats) -> m.Confirmation:
        """The last choice's supply, regret and violation of limits at these prices."""

    @abstractmethod
    def obligation(self) -> m.Obligation:
        """What it must buy and sell at any price: its feasible supply that is nearest to zero."""

    @abstractmethod
    def disclose(self, price: Floats) -> m.Disclosure:
        """The cost and utility of the last choice, with any surcharges at these prices."""
