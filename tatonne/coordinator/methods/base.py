"""What a method is."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import ClassVar, Literal

from tatonne.coordinator.diagnosis import diagnose
from tatonne.coordinator.session import Iterate, Session
from tatonne.market.support import Condition, Support
from tatonne.options import Options


class Method(Options, ABC):
    """A rule for moving prices. Its fields are its options."""

    name: ClassVar[str]
    summary: ClassVar[str]
    support: ClassVar[Support]
    max_rounds: ClassVar[int] = 1000
    patience: ClassVar[int] = 200
    """Iterates without a halving of the error, after which the market's feasibility is tested."""
    rebases: ClassVar[Literal["first", "if needed", "never"]] = "if needed"
    """When base units are sought: before the search, or once it stalls or meets extreme numbers."""
    adds_limits: ClassVar[bool] = False
    """Whether it adds limits as they are violated, or must have them all at the start."""
    takes_start: ClassVar[bool] = False
    """Whether it can begin at the prices `Session.start`."""

    @property
    def title(self) -> str:
        """What results call it."""
        return self.name

    def parts(self, conditions: Collection[Condition]) -> list[Support]:
        """The declarations of all that it runs under these conditions, with its options."""
        return [self.support]

    def for_integers(self) -> "Method | None":
        """The method that takes over if a participant turns out to have integer variables."""
        return None

    def diagnose(self, session: Session) -> None:
        """Once it is stuck: raise `Infeasible` or `Unbounded` if no prices can clear the market."""
        diagnose(session)

    @abstractmethod
    def search(self, session: Session) -> Iterator[Iterate]:
        """Hold rounds and yield where they lead, for as long as asked. May raise `Stalled`."""
