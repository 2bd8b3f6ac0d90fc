"""Who takes part in a market, and what each trades."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from tatonne.numerics.arrays import Ints, no_indices
from tatonne.protocol.fields import Indices, Record


class Trait(StrEnum):
    """What a participant declares about itself, so that methods can tell whether they fit."""

    FIXED = "fixed"
    """Its supply is the same at every price."""
    SINGLE_RESPONSE = "single-response"
    """It has exactly one best response to any prices."""
    BOXED = "boxed"
    """Its choices have bounds, but no equalities link them."""
    SEPARABLE = "separable"
    """Its supply of each good depends on that good's price alone."""
    CUSTOM = "custom"
    """It is a user's own, and answers only the general announcements."""
    NETTED = "netted"
    """It serves its own consumers, and trades only the difference."""
    FEEDER = "feeder"
    """It runs AC networks of its own, so its program is not a quadratic one."""
    COMMITTABLE = "committable"
    """It has units that start and stop."""


@dataclass(frozen=True)
class Listing(Record):
    """A participant's public entry: who it is, and the numbers of the goods that it trades."""

    name: str
    kind: str
    goods: Indices
    traits: frozenset[Trait]
    origins: Indices = field(default_factory=no_indices)
    """The nodes from which it ships, if it produces in one place and sells in another."""

    def among(self, kept: Ints) -> "Listing":
        """This listing in a market that keeps only these goods, and numbers them anew."""
        return replace(self, goods=np.flatnonzero(np.isin(kept, self.goods)))

    @property
    def is_dense(self) -> bool:
        """Whether its sensitivities may link any two of its goods."""
        return Trait.SEPARABLE not in self.traits
