"""The messages of Dantzig-Wolfe decomposition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.fields import Count, Indices, PerGood, Positive, Record, Vector
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.wire import wire


@wire("Propose", "price[price] value[price] reach[quantity] lag split_above")
@dataclass(frozen=True)
class Propose(Announcement):
    """What would you choose at these prices, if variables without bounds stayed within ±radius?

    `lag` names the part of the marginal cost that the master holds at its last solution. Equalities
    that link over `split_above` variables are left to the master, at the duals
    `equality_dual`.
    """

    price: PerGood
    equality_dual: Vector
    radius: Positive
    lag: Literal["nothing", "asymmetry", "cross-price"]
    split_above: Count


@wire("Outline", "part delivery base_supply[quantity] surcharge")
@dataclass(frozen=True)
class Coupling(Record):
    """A participant's coupling matrices: what its variables supply and pay for. `block` numbers the
    independent block of each variable.

    The rows are its goods, and then the equalities that it leaves to the master.
    """

    block: Indices
    delivery: Matrix
    base_supply: Vector
    surcharge: Matrix

    def __post_init__(self) -> None:
        if {self.delivery.shape, self.surcharge.shape} != {
            (len(self.base_supply), len(self.block))
        }:
            raise ValueError("has matrices of the wrong shape")
        if len(self.block) and self.block.max() + 1 != len(set(self.block.tolist())):
            raise ValueError("has blocks that are not numbered from 0")


@wire("Proposal", "choice[quantity] marginal_cost[price] lagging[price] outline")
@dataclass(frozen=True)
class Proposal(Reply):
    """The answer to `Propose`: each variable, its marginal cost with any Cournot markup, and the
    part of that which lags. Only the first has the coupling matrices."""

    choice: Vector
    marginal_cost: Vector
    lagging: Vector
    coupling: Coupling | None = None

    def __post_init__(self) -> None:
        if not len(self.choice) == len(self.marginal_cost) == len(self.lagging):
            raise ValueError("has vectors of unequal lengths")


@wire("Mix", "weights")
@dataclass(frozen=True)
class ConvexCombination(Announcement):
    """Take as your choice, for each block (row), these weights of your proposals (columns)."""

    weights: Matrix

    def applied(self, proposed: Sequence[Floats], block: Ints) -> Floats:
        """The combination of one vector from each proposal, whose entries are in these blocks."""
        weights = np.zeros(self.weights.shape)
        weights[self.weights.row, self.weights.column] = self.weights.value
        return (weights[block].T * np.array(proposed[: weights.shape[1]])).sum(axis=0)


@wire(
    "ProposeApproximately",
    "price[price] value[price] reach[quantity] lag split_above subproblem_lag weights",
)
@dataclass(frozen=True)
class ProposeApproximately(Propose, Announcement):  # the codec lists only direct subclasses
    """As `Propose`, but hold the part `subproblem_lag` of your marginal cost at its value in the
    master's solution. That has these `weights` of your proposals, as in `ConvexCombination`."""

    subproblem_lag: Literal["asymmetry", "cross-price"]
    weights: Matrix
