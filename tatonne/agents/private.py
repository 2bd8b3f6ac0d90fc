"""A participant's private part: what it is built from, wherever it runs."""

from dataclasses import dataclass

from tatonne.agents.participant import Participant
from tatonne.agents.units import UnitOwner, Units
from tatonne.protocol.fields import Count, Flag, Record, Text


@dataclass(frozen=True)
class Private(Record):
    """One participant's model. The coordinator never holds one."""

    name: Text
    goods: Count
    model: Units
    discloses: Flag = True

    def participant(self) -> Participant:
        """A fresh participant with this model."""
        return UnitOwner(self.model, self.goods)
