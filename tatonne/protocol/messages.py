"""The bodies of all messages: each announcement, then the reply that it asks for.

A `PerGood` field has one entry for each good that the participant trades, in the order of its
public listing. Supply is net: a purchase is negative.
"""

from dataclasses import dataclass

from tatonne.protocol.fields import (
    Amount,
    Count,
    Flag,
    Number,
    PerGood,
    Positive,
    Record,
    Share,
    Text,
    Vector,
)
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
    """The answer to a `Quote` or a `DampedQuote`."""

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
class Confirm(Announcement):
    """Are you content with what you last chose, at these prices?"""

    price: PerGood


@dataclass(frozen=True)
class Confirmation(Reply):
    """The allocation, the most that deviating could gain, and how far it breaks own limits."""

    supply: PerGood
    regret: Amount
    violation: Amount


@dataclass(frozen=True)
class AskObligation(Announcement):
    """What must you buy and sell, whatever the price? Asked if the market may be infeasible."""


@dataclass(frozen=True)
class Obligation(Reply):
    """The answer to `AskObligation`. Both amounts are positive or zero."""

    must_buy: PerGood
    must_sell: PerGood


@dataclass(frozen=True)
class AskDisclosure(Announcement):
    """The market has cleared. Will you publish your costs for the report?"""


@dataclass(frozen=True)
class Disclosure(Reply):
    """Private results, which no method reads. `utility` is None where demand has no valuation."""

    cost: Number
    utility: Number | None
    unit: tuple[Text, ...]
    output: Vector

    def __post_init__(self) -> None:
        if len(self.unit) != len(self.output):
            raise ValueError("has unequal numbers of units and outputs")


@dataclass(frozen=True)
class Declined(Reply):
    """The other answer to `AskDisclosure`."""


@dataclass(frozen=True)
class Failure(Reply):
    """The participant could not answer."""

    reason: Text
