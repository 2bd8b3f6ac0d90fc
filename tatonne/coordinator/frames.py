"""What the coordinator knows, as pandas frames for users' own methods."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tatonne.coordinator.totals import Replies
from tatonne.market.goods import Product
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.messages import Offer
from tatonne.protocol.per_unit import Base

if TYPE_CHECKING:
    import pandas as pd


def goods(market: Market) -> "pd.DataFrame":
    """The table of goods, indexed by their numbers."""
    table = market.goods
    numbers, product = np.unique(table.product, return_inverse=True)
    products = [Product(number).name for number in numbers.tolist()]
    return _frame(
        product=_named([name.lower() for name in products], product),
        location=_named(table.locations, table.location),
        period=_named(table.times, table.time),
        state=_named(table.states, table.state),
        hours=table.hours,
        unit=_named([table.units[name] for name in products], product),
    ).rename_axis("good")


def grid(market: Market) -> "pd.DataFrame":
    """The lines, with the fields of `Grid`, and the states in which each is out."""
    lines = market.grid
    out_in: list[tuple[str, ...]] = [()] * len(lines.names)
    for state in market.states:
        for line in state.lines_out.tolist():
            out_in[line] += (state.name,)
    numbers = ("reactance", "shift", "lower", "upper", "loss", "fixed_loss")
    return _frame(
        line=np.array(lines.names, object),
        from_node=_named(market.nodes, lines.start),
        to_node=_named(market.nodes, lines.end),
        **{name: getattr(lines, name) for name in numbers},
        out_in=out_in,
    )


def links(market: Market) -> "pd.DataFrame":
    """The links, and the states in which each is out."""
    names = market.links.names
    return _frame(
        link=np.array(names, object),
        from_node=_named(market.nodes, market.links.start),
        to_node=_named(market.nodes, market.links.end),
        out_in=[tuple(s.name for s in market.states if name in s.links_out) for name in names],
    )


def replies(offers: Replies[Offer], goods: int, base: Base) -> "pd.DataFrame":
    """A row for each participant and each good that it trades, in the market's own units."""
    listings = offers.listings
    slopes = [_own_sensitivity(*pair, goods) for pair in zip(listings, offers.each, strict=True)]
    names = np.array([each.name for each in listings], object)
    return _frame(
        participant=np.repeat(names, [len(each.goods) for each in listings]),
        good=np.concatenate([each.goods for each in listings]),
        supply=base.quantity * np.concatenate([offer.supply for offer in offers.each]),
        sensitivity=base.quantity / base.price * np.concatenate(slopes),
    )


def _own_sensitivity(listing: Listing, offer: Offer, goods: int) -> Floats:
    """∂supply/∂price of each of its goods, or NaN if the offer has no sensitivity."""
    if offer.sensitivity is None:
        return np.full(len(listing.goods), np.nan)
    alone = Replies([listing], goods, [offer]).sensitivity([offer.sensitivity])
    return alone.explicit(goods).diagonal()[listing.goods]


def _named(names: Sequence[str], numbers: Ints) -> Any:
    return np.array(names, object)[numbers]


def _frame(**columns: Any) -> "pd.DataFrame":
    import pandas as pd  # late: it is slow to import, and only some methods need it

    return pd.DataFrame(columns)
