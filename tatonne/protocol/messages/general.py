"""The messages of every method: quotes, the final check, and what follows it."""

from dataclasses import dataclass, field

from tatonne.protocol.fields import (
    Amount,
    Attributes,
    Bounds,
    Flag,
    Indices,
    Number,
    Numbers,
    PerGood,
    Positive,
    Table,
    Text,
    Vector,
)
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.sensitivity import Sensitivity
from tatonne.protocol.wire import wire


@wire("Quote", "price[price] wants_sensitivity")
@dataclass(frozen=True)
class Quote(Announcement):
    """What is your best response to these prices?"""

    price: PerGood
    wants_sensitivity: Flag = False


@wire("DampedQuote", "price[price] penalty[price/quantity]")
@dataclass(frozen=True)
class DampedQuote(Announcement):
    """What is your best response, if leaving your last supply by d costs ½ · penalty · d²?"""

    price: PerGood
    penalty: Positive


@wire("Offer", "supply[quantity] sensitivity[quantity/price]")
@dataclass(frozen=True)
class Offer(Reply):
    """The answer to a `Quote`, a `DampedQuote` or a `ConvexCombination`."""

    supply: PerGood
    sensitivity: Sensitivity | None = None


@wire("Confirm", "price[price]")
@dataclass(frozen=True)
class Confirm(Announcement):
    """The final check: what is your last allocation, and your regret for it at these prices?"""

    price: PerGood


@wire(
    "Confirmation",
    "supply[quantity] regret[money] violation[quantity] relative_regret relative_violation",
)
@dataclass(frozen=True)
class Confirmation(Reply):
    """The allocation, the most that deviating could gain, and how far it breaks own limits.

    A participant that will not tell its regret sends None, and then no run can be `converged`.
    The relative errors are those of its worst variable or equality, as a share of that one's own
    size, so that a small unit counts beside large ones.
    """

    supply: PerGood
    regret: Amount | None
    violation: Amount
    relative_regret: Amount = 0.0
    relative_violation: Amount = 0.0


@wire("AskObligation")
@dataclass(frozen=True)
class AskObligation(Announcement):
    """What must you buy and sell, whatever the price? Asked if the market may be infeasible."""


@wire("Obligation", "must_buy[quantity] must_sell[quantity] possible part")
@dataclass(frozen=True)
class Obligation(Reply):
    """The answer to `AskObligation`.

    With `possible` false it answers any announcement: the participant's own limits contradict.
    """

    must_buy: PerGood
    must_sell: PerGood
    possible: Flag = True
    part: Text = ""
    """Whose limits those are, such as a feeder's."""


@wire("AskDisclosure")
@dataclass(frozen=True)
class AskDisclosure(Announcement):
    """The market has cleared. Will you publish your costs for the report?"""


@wire(
    "Disclosure",
    "supply[quantity] cost[money] utility[money] valued unit output[quantity] store "
    "level[quantity] capacity[quantity] by_state[money] unit_capacity[quantity] "
    "marginal_cost[price] attributes series off_curve awarded award[quantity] "
    "buses bus_readings[quantity] bus_price[price] not_tight committed status "
    "loads legs taken[quantity] given[quantity]",
)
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
    unit_capacity: Bounds | None = None
    """Laid out like `output`: the most that each unit can give, or each load take. May be inf."""
    marginal_cost: Numbers | None = None
    """Laid out like `output`: the true cost of each unit's last MWh, or the utility of a load's.
    It has no markup and no opportunity cost, and is NaN for a fixed load with no valuation."""
    attributes: Attributes = field(default_factory=dict)
    series: dict[Text, Numbers] = field(default_factory=dict)
    """What a user's own participant reports, by name: the periods of each state in turn."""
    off_curve: Indices | None = None
    """The places in `output` at which a converter is below its output curve."""
    awarded: tuple[tuple[Text, Text], ...] = ()
    """Pairs of a unit, and a reserve that it holds or a pollutant that it emits."""
    award: Vector | None = None
    """Laid out like `output`, with a row of periods for each pair."""
    buses: tuple[tuple[Text, Text, Text], ...] = ()
    """Of its feeders: each bus's feeder, its name, and the bus that feeds it, if any."""
    bus_readings: Vector | None = None
    """For each state, bus and period: the squared voltage, and the real power, reactive power and
    loss of the branch that feeds it."""
    bus_price: Vector | None = None
    not_tight: tuple[Text, ...] = ()
    """The feeders whose dispatch is only a local optimum."""
    committed: tuple[Text, ...] = ()
    status: Vector | None = None
    """For each of the `committed` units and each period, 1 if it runs."""
    loads: Indices | None = None
    """The places in `output` that belong to loads."""
    legs: tuple[tuple[Text, Text, Text], ...] = ()
    """The ways by which its stores and converters move energy: the unit, the node that it takes
    from and the node that it gives to. The inside of a store has an empty name."""
    taken: Vector | None = None
    given: Vector | None = None
    """Laid out like `output`, with a row of periods for each leg: the rates at its two ends."""


@wire("AskCause")
@dataclass(frozen=True)
class AskCause(AskDisclosure, Announcement):
    """The market is infeasible. Will you publish what in your feeders stands in the way? Like any
    disclosure, this bypasses the defences and may be declined."""


@wire("Cause", "text")
@dataclass(frozen=True)
class Cause(Reply):
    """The answer to `AskCause`, in words. It is empty if nothing there is a cause."""

    text: Text


@wire("Declined")
@dataclass(frozen=True)
class Declined(Reply):
    """The other answer to `AskDisclosure` and `AskCause`."""


@wire("Ready")
@dataclass(frozen=True)
class Ready(Reply):
    """The answer to an announcement that asks nothing, such as a `Roster`."""


@wire("Unable", "reason")
@dataclass(frozen=True)
class Unable(Reply):
    """The participant is not of a kind that can answer this. The reason follows its name."""

    reason: Text


@wire("Failure", "reason")
@dataclass(frozen=True)
class Failure(Reply):
    """The participant could not answer."""

    reason: Text


@wire("AskScale")
@dataclass(frozen=True)
class AskScale(Announcement):
    """What are the orders of magnitude of your quantities and costs?"""


@wire("Scale", "demand demand_limit supply_limit response highest_cost has_cost cost_exponent")
@dataclass(frozen=True)
class Scale(Reply):
    """The answer to `AskScale`. Sizes are rounded to a power of ten, and are 0 where none applies.

    The coordinator uses only the sums of all replies, so they can be masked.
    """

    demand: Amount = 0.0
    """The largest purchase that it would make at a price of zero, by need or on a demand curve."""
    demand_limit: Amount = 0.0
    """Its largest finite limit on a purchase."""
    supply_limit: Amount = 0.0
    """Its largest finite limit on a sale."""
    response: Amount = 0.0
    """The quantity by which a typical quadratic cost of its own responds to a unit of price."""
    highest_cost: Amount = 0.0
    """Its largest marginal cost or utility."""
    has_cost: Amount = 0.0
    """1 if it has a linear cost or utility, and otherwise 0."""
    cost_exponent: Number = 0.0
    """The decimal exponent of the median of those."""


@wire("Rebase", "base_quantity base_price")
@dataclass(frozen=True)
class Rebase(Announcement):
    """Calculate with these base units, as the coordinator will. Messages keep the market's own."""

    base_quantity: Positive
    base_price: Positive
