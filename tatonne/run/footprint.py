"""Estimates of the memory that a run needs, with its method and its defences.

The constants are bytes of peak resident memory, fitted to small runs like those of
benchmarks/memory.py.
"""

from dataclasses import dataclass

import numpy as np

from tatonne import memory
from tatonne.errors import Unfit
from tatonne.market.market import Market
from tatonne.modelling.private.program import Program
from tatonne.modelling.size import Size
from tatonne.protocol import fixed_point
from tatonne.protocol.codec import MAX_BYTES
from tatonne.protocol.summable import SlotLayout
from tatonne.scenarios.scenario import Scenario
from tatonne.text import size

_BY_DECOMPOSITION = 5  # times as much, for the columns and the master problem of Dantzig-Wolfe
_ROUNDED_ENTRY = 60  # of a dense sensitivity
_MASKED_ENTRY = 100  # of one participant's sensitivity
_SUMMED_ENTRY = 250  # of the sum of all, with its factors
_PAIR_OF_PARTICIPANTS = 900  # their key, and the lists of the slots that they share
_SHARED_SLOT = 8  # an index in such a list
_SLOTS_OF_A_GOOD = 4  # over the kinds of reply

_UNKNOWN_COUPLED = 3  # variables and equalities for each good, where the program is not at hand


def size_of(scenario: Scenario) -> Size:
    """The counts of a scenario that is loaded."""
    market, separable, coupled = scenario.market, 0, 0
    for listing, private in zip(market.listings, scenario.private, strict=True):
        if isinstance(model := getattr(private, "model", None), Program):
            count = len(model.lower) + len(model.target)
        else:
            count = private.good_count * (_UNKNOWN_COUPLED if listing.is_dense else 1)
        if listing.is_dense:
            coupled += count
        else:
            separable += count
    states = len(market.states)
    lines = len(market.grid.names) * len(market.periods) * states
    suppliers = sum(len(listing.origins) > 0 for listing in market.listings)
    return Size(
        len(market.listings), states, len(market.goods) + lines, separable, coupled, suppliers
    )


@dataclass(frozen=True)
class Workload:
    """The settings of a run that affect its memory."""

    method: str = "interior"
    sensitivities: bool = True
    masked: bool = False
    rounded: bool = False


def to_clear(scenario: Scenario, workload: Workload) -> int:
    """The bytes for a run of a scenario that is loaded, in all of its processes together."""
    market = scenario.market
    needed = size_of(scenario).to_clear(workload.sensitivities)
    if workload.method == "dantzig-wolfe":
        needed *= _BY_DECOMPOSITION
    if workload.rounded and workload.sensitivities:
        squares = (len(each.goods) ** 2 for each in market.listings if each.is_dense)
        needed += _ROUNDED_ENTRY * sum(squares)
    return needed + (_to_mask(market, workload.sensitivities) if workload.masked else 0)


def require_room(scenario: Scenario, workload: Workload, on_cluster: bool) -> None:
    """Before a run: raise `Unfit` if it would exhaust the memory, or a reply would be too long."""
    needed = to_clear(scenario, workload)
    needed //= 2 if on_cluster else 1  # about half is the participants', on other machines
    subject, advice = "the run", "use fewer states, periods or participants"
    if workload.masked:
        subject = "the run, with secure aggregation,"
    entries = _masked_entries(scenario.market) if workload.masked and workload.sensitivities else {}
    if entries or (workload.rounded and workload.sensitivities):
        advice = "use fewer periods, or the method admm, which needs no sensitivities"
    for name, count in entries.items():
        if count * fixed_point.BYTES > MAX_BYTES:
            raise Unfit(
                f"{scenario.name}: {subject} would need about {size(needed)} of memory, and {name} "
                f"would send {size(count * fixed_point.BYTES)} in each message, over the limit of "
                f"{size(MAX_BYTES)}; {advice}"
            )
    memory.require(needed, f"{scenario.name}: {subject}", advice)


def _masked_entries(market: Market) -> dict[str, int]:
    """How many sensitivities each coupled participant masks."""
    layout = SlotLayout("Offer", True, len(market.goods), len(market.states))
    return {each.name: layout.count_pairs(each.goods) for each in market.listings if each.is_dense}


def _to_mask(market: Market, sensitivities: bool) -> int:
    traders, coupled = np.zeros((2, len(market.goods)), int)
    for listing in market.listings:
        traders[listing.goods] += 1
        coupled[listing.goods] += listing.is_dense
    shared = _SLOTS_OF_A_GOOD * int(traders @ (traders - 1))
    needed = _PAIR_OF_PARTICIPANTS * len(market.listings) ** 2
    if sensitivities:
        entries = _masked_entries(market)
        for listing in (each for each in market.listings if each.is_dense):
            shared += int(entries[listing.name] * (coupled[listing.goods].mean() - 1))
        in_each_state = (coupled > 0).reshape(len(market.states), -1).sum(axis=1)
        summed = min(sum(entries.values()), int(in_each_state @ in_each_state))
        needed += _MASKED_ENTRY * sum(entries.values()) + _SUMMED_ENTRY * summed
    return needed + _SHARED_SLOT * shared
