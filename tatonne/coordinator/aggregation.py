"""The coordinator's side of secure aggregation: it relays keys, and can read only sums."""

from collections.abc import Sequence

import numpy as np

from tatonne.coordinator.totals import Replies
from tatonne.errors import ProtocolError
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.protocol import fixed_point
from tatonne.protocol import messages as m
from tatonne.protocol.summable import SUMMABLE, SlotLayout, add_masked
from tatonne.protocol.wire import kind_of


def roster(market: Market, keys: Sequence[m.PublicKey]) -> m.KeyRoster:
    """Everyone's key, with the public facts that say which masks each pair shares."""
    members = tuple(
        m.Member(listing.name, key.key, listing.goods, listing.is_dense, key.signature)
        for listing, key in zip(market.listings, keys, strict=True)
    )
    return m.KeyRoster(len(market.goods), members, len(market.states))


def unmask(
    market: Market, masked: Sequence[m.Masked], expected: type, states: int | None = None
) -> Replies[m.Reply]:
    """The sum of everyone's replies, as the one reply of a participant that trades all goods.

    `states` is the roster's, where that is not the market's, as in an older transcript.
    """
    states = states or len(market.states)
    layout = SlotLayout(kind_of(expected), masked[0].with_sensitivity, len(market.goods), states)
    assert layout.kind in SUMMABLE
    slots = [layout.slots(listing.goods, listing.is_dense) for listing in market.listings]
    for listing, reply, own in zip(market.listings, masked, slots, strict=True):
        if reply.kind != layout.kind or len(reply.data) != len(own) * fixed_point.BYTES:
            raise ProtocolError(f"refused a message from {listing.name}: it has the wrong shape")
    try:
        total, sizes = layout.reply(*add_masked(slots, [reply.data for reply in masked]))
    except (ArithmeticError, TypeError):
        raise ProtocolError("the masks of a round did not cancel") from None
    everyone = Listing("some participant", "sum", np.arange(len(market.goods)), frozenset())
    return Replies([everyone], len(market.goods), [total], sizes)
