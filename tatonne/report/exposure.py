"""Who is hidden by secure aggregation, and who is alone in a sum and so is not.

There is a sum for each good, and a sum of cross terms, ∂supply(g)/∂price(h), for each pair of
goods. A participant is exposed where nobody else adds anything but a constant to one of these.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Ints
from tatonne.report.tables import places

_SEPARATOR = "; "
_MOST_NAMED = 5


def contributors(
    market: Market, summed: bool, observed: Mapping[str, Ints | None], sensitivities: bool
) -> pd.DataFrame:
    """For each good, how many participants are in its sums, and who is alone in one of them.

    `observed` has, by name, the groups of goods that a participant's replies coupled: a number for
    each of its goods, which is 0 where its supply never moved. Where that is unknown its listing
    stands in, with `sensitivities` saying whether the method asks for any.
    """
    listings = market.listings if summed else ()
    count, responsive, moving, cross = np.zeros((4, len(market.goods)), int)
    groups = []
    for listing in listings:
        group = observed.get(listing.name)
        groups.append(_as_listed(market, listing, sensitivities) if group is None else group)
        count[listing.goods] += 1
        responsive[listing.goods] += Trait.FIXED not in listing.traits
        moving[listing.goods] += groups[-1] > 0

    exposed: dict[int, set[int]] = defaultdict(set)
    for k, (listing, group) in enumerate(zip(listings, groups, strict=True)):
        own = listing.goods
        for good in own[(count[own] == 1) | ((moving[own] == 1) & (group > 0))].tolist():
            exposed[good].add(k)
    for goods, fewest, alone in _cross_terms(listings, groups):
        cross[goods] = fewest
        for good in goods:
            exposed[good] |= alone

    traded = np.flatnonzero(count)
    names = [_SEPARATOR.join(listings[k].name for k in sorted(exposed[g])) for g in traded.tolist()]
    return places(market, traded).assign(
        contributors=count[traded],
        responsive=responsive[traded],
        cross_contributors=cross[traded],
        exposed=np.array(names, dtype=object),
    )


def summary(table: pd.DataFrame) -> str:
    """The table `contributors` in a sentence. Older results say only how many are `responsive`."""
    names = table["exposed"].fillna("").astype(str) if "exposed" in table else None
    alone = table["responsive"] == 1 if names is None else names != ""
    text = (
        f"{int(alone.sum()):,} of {len(table):,} goods have sums with only one responsive "
        "contributor, which hide nothing"
    )
    if names is None or not alone.any():
        return text
    exposed = list(dict.fromkeys(_SEPARATOR.join(names[alone]).split(_SEPARATOR)))
    more = f" and {len(exposed) - _MOST_NAMED:,} more" * (len(exposed) > _MOST_NAMED)
    text += f"; exposed: {', '.join(exposed[:_MOST_NAMED])}{more}"
    if "cross_contributors" in table and (crossed := (table["cross_contributors"] == 1).sum()):
        text += f" (at {crossed:,} goods, by sensitivities to other periods' or nodes' prices)"
    return text


def _as_listed(market: Market, listing: Listing, sensitivities: bool) -> Ints:
    """The widest groups that a listing allows. Only equalities and blocks link periods."""
    state, time = market.goods.state[listing.goods], market.goods.time[listing.goods]
    if Trait.FIXED in listing.traits:
        return np.zeros_like(state)
    if Trait.SEPARABLE in listing.traits or not sensitivities:
        return 1 + np.arange(len(state))
    if Trait.BOXED in listing.traits and (time < len(market.periods)).all():
        return 1 + state * len(market.goods.times) + time
    return 1 + state


def _cross_terms(
    listings: tuple[Listing, ...], groups: list[Ints]
) -> list[tuple[list[int], int, set[int]]]:
    """Sets of goods, each with the fewest contributors to any sum of its cross terms, and the
    participants that are alone in one.

    Goods that lie in the same groups are taken together, so that no pair of them is ever listed.
    """
    owners: list[int] = []
    groups_of: dict[int, list[int]] = defaultdict(list)
    for k, (listing, group) in enumerate(zip(listings, groups, strict=True)):
        coupled = (group > 0) & (np.bincount(group)[group] > 1)
        distinct, number = np.unique(group[coupled], return_inverse=True)
        for good, each in zip(listing.goods[coupled].tolist(), number.tolist(), strict=True):
            groups_of[good].append(len(owners) + each)
        owners += [k] * len(distinct)
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for good, numbers in groups_of.items():
        alike[tuple(numbers)].append(good)
    if not alike:
        return []

    starts = np.cumsum([0, *map(len, alike)])
    member = csr_array((np.ones(starts[-1]), np.concatenate(list(alike)), starts))
    shared = (member @ member.T).sorted_indices()
    # Where one group is shared, this is its owner's number plus 1.
    owner = (member @ diags_array(np.array(owners) + 1.0) @ member.T).sorted_indices()
    found = []
    for row, goods in enumerate(alike.values()):
        entries = slice(*shared.indptr[row : row + 2])
        is_pair = (shared.indices[entries] != row) | (len(goods) > 1)
        counts, owned_by = shared.data[entries][is_pair], owner.data[entries][is_pair]
        found.append((goods, int(counts.min()), {int(k) - 1 for k in owned_by[counts == 1]}))
    return found
