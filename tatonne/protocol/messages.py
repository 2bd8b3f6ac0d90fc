"""The bodies of all messages: each announcement, then the reply that it asks for.

A `PerGood` field has one entry for each good that the participant trades, in the order of its
public listing. Supply is net: a purchase is negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.fields import (
    Amount,
    Blob,
    Bounds,
    Count,
    Flag,
    Indices,
    Number,
    PerGood,
    Positive,
    Record,
    Share,
    Table,
    Text,
    Vector,
)
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Sensitivity


class Announcement(Record):
    """From the coordinator to one participant."""


class Reply(Record):
    """From one participant to the coordinator."""


@dataclass(frozen=True)
class Quote(Announcement):
    """What is your best response to these prices?"""

    price: PerGood
    wants_sensitivity: Flag = False


@dataclass(frozen=True)
class DampedQuote(Announcement):
    """What is your best response, if leaving your last supply by d costs ½ · penalty · d²?"""

    price: PerGood
    penalty: Positive


@dataclass(frozen=True)
class Offer(Reply):
    """The answer to a `Quote`, a `DampedQuote` or a `Mix`."""

    supply: PerGood
    sensitivity: Sensitivity | None = None


@dataclass(frozen=True)
class Centre(Announcement):
    """Start an interior-point search in the middle of your bounds, with this smoothing."""

    price: PerGood
    smoothing: Positive
    ignore_costs: Flag = False


@dataclass(frozen=True)
class Step(Announcement):
    """Take `length` of your Newton step, keeping the share `keep` of each distance to a bound."""

    price_change: PerGood
    smoothing: Positive
    keep: Share
    length: Share = 1.0


@dataclass(frozen=True)
class SmoothedOffer(Reply):
    """The answer to `Centre` or `Step`.

    After a price change Δp at smoothing t, the next full step would lead to the supply
    `supply + sensitivity · Δp + smoothing_sensitivity · t`.
    """

    supply: PerGood
    sensitivity: Sensitivity
    smoothing_sensitivity: PerGood
    gap: Amount
    terms: Count
    residual: Amount
    cut: Flag


@dataclass(frozen=True)
class Trial(Announcement):
    """How much of this Newton step could you take? Do not take it."""

    price_change: PerGood
    smoothing: Positive


@dataclass(frozen=True)
class Reach(Reply):
    """The answer to a `Trial`: the step length at which a bound would be met."""

    length: Positive


@dataclass(frozen=True)
class CappedQuote(Announcement):
    """What is your best response, if you may book at most `cap` of these links among your goods?"""

    price: PerGood
    capped: Indices
    cap: Vector


@dataclass(frozen=True)
class CappedOffer(Reply):
    """The answer to a `CappedQuote`, with what one more unit of each capped link is worth."""

    supply: PerGood
    cap_value: PerGood


@dataclass(frozen=True)
class CarriageQuote(Announcement):
    """What would you sell, if the TSO carried it? `carriage` is a price for each origin (row) and
    each node at which you sell (column). The prices of links do not count."""

    price: PerGood
    carriage: Vector


@dataclass(frozen=True)
class Shipments(Reply):
    """The answer to a `CarriageQuote`: sales, and the quantities to carry, ordered as asked."""

    supply: PerGood
    shipped: Vector


@dataclass(frozen=True)
class Route(Announcement):
    """TSO: carry these consignments (rows: net injections by node) at least cost. Ignore your
    capacities, and add these congestion rents to your costs."""

    consignments: Matrix
    rent: PerGood


@dataclass(frozen=True)
class Assign(Announcement):
    """Take these bookings of links as yours: positive for the TSO, negative for a supplier."""

    supply: PerGood


@dataclass(frozen=True)
class LinkReport(Reply):
    """The TSO's answer to `Route` or `Assign`. A capacity of 0 is unlimited.

    After `Route`, `routes` has a row of link flows for each consignment.
    """

    supply: PerGood
    marginal_cost: PerGood
    capacity: PerGood
    marginal_cost_when_full: PerGood
    routes: Vector | None = None


@dataclass(frozen=True)
class Begin(Announcement):
    """Take your starting point for projected steps."""


@dataclass(frozen=True)
class Position(Reply):
    """The answer to `Begin`, with the number of variables that supply each good."""

    supply: PerGood
    variables: PerGood


@dataclass(frozen=True)
class ForwardStep(Announcement):
    """Take a projected step of this length. With `accepted`, start from your corrected point."""

    price: PerGood
    length: Positive
    accepted: Flag


@dataclass(frozen=True)
class ProximalStep(Announcement):
    """Take a projected step, allowing for this much more curvature from everyone's steps on the
    price. With `accepted`, start from where your last step ended."""

    price: PerGood
    crowding: PerGood
    accepted: Flag


@dataclass(frozen=True)
class Correct(Announcement):
    """Correct your forward step for these prices, to which all the steps have led."""

    price: PerGood


@dataclass(frozen=True)
class Movement(Reply):
    """The supply after a step or a correction, with its squared size and its largest entry."""

    supply: PerGood
    square: Amount
    largest: Amount


@dataclass(frozen=True)
class Propose(Announcement):
    """What would you choose at these prices, if variables without bounds stayed within ±reach?

    `lag` names the part of the marginal cost that the master holds at its last solution. Equalities
    that link over `split_above` variables are left to the master, and `value` has their prices.
    """

    price: PerGood
    value: Vector
    reach: Positive
    lag: Literal["nothing", "asymmetry", "cross-price"]
    split_above: Count


@dataclass(frozen=True)
class Outline(Record):
    """What a participant's variables supply and pay for, and the independent part of each.

    The rows are its goods, and then the equalities that it leaves to the master.
    """

    part: Indices
    delivery: Matrix
    base_supply: Vector
    surcharge: Matrix

    def __post_init__(self) -> None:
        if {self.delivery.shape, self.surcharge.shape} != {(len(self.base_supply), len(self.part))}:
            raise ValueError("has matrices of the wrong shape")
        if len(self.part) and self.part.max() + 1 != len(set(self.part.tolist())):
            raise ValueError("has parts that are not numbered from 0")


@dataclass(frozen=True)
class Proposal(Reply):
    """The answer to `Propose`: each variable, its marginal cost with any Cournot markup, and the
    part of that which lags. Only the first has an outline."""

    choice: Vector
    marginal_cost: Vector
    lagging: Vector
    outline: Outline | None = None

    def __post_init__(self) -> None:
        if not len(self.choice) == len(self.marginal_cost) == len(self.lagging):
            raise ValueError("has vectors of unequal lengths")


@dataclass(frozen=True)
class Mix(Announcement):
    """Take as your choice, for each part (row), these weights of your proposals (columns)."""

    weights: Matrix

    def applied(self, proposed: Sequence[Floats], part: Ints) -> Floats:
        """The mix of one vector from each proposal, whose entries belong to these parts."""
        weights = np.zeros(self.weights.shape)
        weights[self.weights.row, self.weights.column] = self.weights.value
        return (weights[part].T * np.array(proposed[: weights.shape[1]])).sum(axis=0)


@dataclass(frozen=True)
class Confirm(Announcement):
    """Are you content with what you last chose, at these prices?"""

    price: PerGood


@dataclass(frozen=True)
class Confirmation(Reply):
    """The allocation, the most that deviating could gain, and how far it breaks own limits.

    A participant that will not tell its regret sends None, and then no run can be `converged`.
    """

    supply: PerGood
    regret: Amount | None
    violation: Amount


@dataclass(frozen=True)
class AskObligation(Announcement):
    """What must you buy and sell, whatever the price? Asked if the market may be infeasible."""


@dataclass(frozen=True)
class Obligation(Reply):
    """The answer to `AskObligation`.

    With `possible` false it answers any announcement: the participant's own limits contradict.
    """

    must_buy: PerGood
    must_sell: PerGood
    possible: Flag = True


@dataclass(frozen=True)
class AskKey(Announcement):
    """What is your public key for secure aggregation in this run?"""

    run: Text


@dataclass(frozen=True)
class PublicKey(Reply):
    """An X25519 public key."""

    key: Blob


@dataclass(frozen=True)
class Member(Record):
    """A participant's key, the market's numbers of its goods, and if it masks a full matrix."""

    name: Text
    key: Blob
    goods: Indices
    dense: Flag


@dataclass(frozen=True)
class Roster(Announcement):
    """These are all who take part, in a market of this many goods. Now mask your replies."""

    goods: Count
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Ready(Reply):
    """The answer to an announcement that asks nothing, such as a `Roster`."""


@dataclass(frozen=True)
class Masked(Reply):
    """A reply of this kind, as masked fixed-point numbers."""

    kind: Text
    with_sensitivity: Flag
    data: Blob


@dataclass(frozen=True)
class AskDisclosure(Announcement):
    """The market has cleared. Will you publish your costs for the report?"""


@dataclass(frozen=True)
class Disclosure(Reply):
    """Private results, which no method reads.

    `valued` is false where some demand has no utility. `output` and `level` have a row of periods
    for each unit and each store. Only a TSO gives a `capacity`, for each of its goods.

    With several states, the outputs and levels of each follow in turn, `cost` and `utility` are
    expected values, and `by_state` has a row of each.
    """

    supply: PerGood
    cost: Number
    utility: Number
    valued: Flag
    unit: tuple[Text, ...]
    output: Vector
    store: tuple[Text, ...] = ()
    level: Vector | None = None
    capacity: Bounds | None = None
    by_state: Table | None = None


@dataclass(frozen=True)
class Declined(Reply):
    """The other answer to `AskDisclosure`."""


@dataclass(frozen=True)
class Unable(Reply):
    """The participant is not of a kind that can answer this. The reason follows its name."""

    reason: Text


@dataclass(frozen=True)
class Failure(Reply):
    """The participant could not answer."""

    reason: Text
