"""The messages of the auction."""

from dataclasses import dataclass

from tatonne.protocol.fields import Indices, PerGood, Vector
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.wire import wire


@wire("CappedQuote", "price[price] capped cap[quantity]")
@dataclass(frozen=True)
class CappedQuote(Announcement):
    """What is your best response, if you may book at most `cap` of these links among your goods?"""

    price: PerGood
    capped: Indices
    cap: Vector


@wire("CappedOffer", "supply[quantity] cap_value[price]")
@dataclass(frozen=True)
class CappedOffer(Reply):
    """The answer to a `CappedQuote`, with what one more unit of each capped link is worth."""

    supply: PerGood
    cap_dual: PerGood


@wire("CarriageQuote", "price[price] carriage[price]")
@dataclass(frozen=True)
class CarriageQuote(Announcement):
    """What would you sell, if the TSO carried it? `carriage` is a price for each origin (row) and
    each node at which you sell (column). The prices of links do not count."""

    price: PerGood
    carriage: Vector


@wire("Shipments", "supply[quantity] shipped[quantity]")
@dataclass(frozen=True)
class Shipments(Reply):
    """The answer to a `CarriageQuote`: sales, and the quantities to carry, ordered as asked."""

    supply: PerGood
    shipped: Vector


@wire("Route", "consignments[quantity] rent[price]")
@dataclass(frozen=True)
class Route(Announcement):
    """TSO: carry these consignments (rows: net injections by node) at least cost. Ignore your
    capacities, and add these congestion rents to your costs."""

    consignments: Matrix
    rent: PerGood


@wire("Assign", "supply[quantity]")
@dataclass(frozen=True)
class Assign(Announcement):
    """Take these bookings of links as yours: positive for the TSO, negative for a supplier."""

    supply: PerGood


@wire(
    "LinkReport",
    "supply[quantity] marginal_cost[price] capacity[quantity] marginal_cost_when_full[price] "
    "routes[quantity]",
)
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
