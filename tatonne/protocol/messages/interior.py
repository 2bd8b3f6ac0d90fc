"""The messages of the interior method."""

from dataclasses import dataclass

from tatonne.protocol.fields import Amount, Blob, Count, Flag, PerGood, Positive, Share
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.sensitivity import Sensitivity
from tatonne.protocol.wire import wire


@wire("Centre", "price[price] smoothing[money] ignore_costs recession tie[price] present secret")
@dataclass(frozen=True)
class Centre(Announcement):
    """Start an interior-point search in the middle of your bounds, at this barrier parameter.

    The test for infeasibility sets `ignore_costs`. The test for an unbounded market sets
    `recession`, to search the directions in which your choice can move without limit.
    """

    price: PerGood
    barrier_parameter: Positive
    ignore_costs: Flag = False
    recession: Flag = False
    primal_regularisation: Positive = 1e-8
    """Divided by a variable's range, the curvature that regularises its Newton step. Without it,
    rounding errors in prices would throw tied units from bound to bound."""
    present: Flag = False
    """Whether offers are to include the present supply."""
    secret: Blob = b""
    """Seeds a random path. Only the participant's own layer sets it, and it is never sent."""


@wire("Step", "price_change[price] smoothing[money] keep length")
@dataclass(frozen=True)
class Step(Announcement):
    """Take `length` of your Newton step, but keep the share `boundary_margin` of each distance to a
    bound. That share is 1 − τ, where τ is the fraction to the boundary."""

    price_change: PerGood
    barrier_parameter: Positive
    boundary_margin: Share
    length: Share = 1.0


@wire("Recentre", "smoothing[money]")
@dataclass(frozen=True)
class Recentre(Announcement):
    """More lines are monitored. Move away from your bounds, to suit this barrier parameter."""

    barrier_parameter: Positive


@wire(
    "SmoothedOffer",
    "supply[quantity] sensitivity[quantity/price] smoothing_sensitivity[1/price] gap[money] terms "
    "residual[money] cut present[quantity]",
)
@dataclass(frozen=True)
class SmoothedOffer(Reply):
    """The answer to `Centre`, `Step` or `Recentre`.

    After a price change Δp at the barrier parameter μ, the next full step would lead to the supply
    `supply + sensitivity · Δp + barrier_sensitivity · μ`. `gap` is the duality gap of its `terms`
    finite bounds, `residual` what the bounds cut off its last step, in the gap's units, and `cut`
    says whether any part of that step was cut below half.
    """

    supply: PerGood
    sensitivity: Sensitivity
    barrier_sensitivity: PerGood
    gap: Amount
    terms: Count
    residual: Amount
    cut: Flag
    present: PerGood | None = None
    """The supply before that step, if it was asked for."""


@wire("Trial", "price_change[price] smoothing[money]")
@dataclass(frozen=True)
class Trial(Announcement):
    """How much of this Newton step could you take? Do not take it."""

    price_change: PerGood
    barrier_parameter: Positive


@wire("Reach", "length")
@dataclass(frozen=True)
class MaxStep(Reply):
    """The answer to a `Trial`: the step length at which a bound would be met."""

    length: Positive
