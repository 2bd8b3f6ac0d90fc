"""What an equilibrium can hide: load that is shed, and energy that is burnt or made from nothing.

Both are known only from the disclosures.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tatonne.coordinator.loop import Outcome
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Bools, Floats, largest
from tatonne.protocol.messages import Disclosure
from tatonne.report.disclosed import leg_flows
from tatonne.report.wording import shed_share
from tatonne.text import first_few

Disclosures = Sequence[Disclosure | None]

LOST_LOAD = "lost load"  # the carrier of the units that stand for shed load
_SHED = 1e-5  # of a load: to shed less is a method's numerical error
_BURNT = 1e-4  # of a unit's size: to burn or gain less is a method's numerical error
_NEAR_VALUE = 1e-4  # relative: a price this close to the value of lost load has reached it

_MOST_SHOWN = 5


def lost_load(market: Market, disclosures: Disclosures) -> dict[str, Any] | None:
    """The expected `energy` that is shed, its `share` of the disclosed load, the energy `by_node`
    with the most first, and whether all have disclosed. None if no shedding is disclosed."""
    by_node: dict[str, float] = defaultdict(float)
    demand = 0.0
    for told in filter(None, disclosures):
        output = told.output.reshape(len(market.states), len(told.unit), len(market.periods))
        most = output if told.unit_capacity is None else told.unit_capacity.reshape(output.shape)
        is_load = np.isin(np.arange(output.size), () if told.loads is None else told.loads)
        demand += _energy(market, (-output * is_load.reshape(output.shape)).clip(0).sum(axis=1))
        for k, name in enumerate(told.unit):
            if (described := told.attributes.get(name, {})).get("carrier") == LOST_LOAD:
                size = np.minimum(most[:, k], largest(output))
                is_shed = (size > 0) & (output[:, k] > _SHED * size)
                if shed := _energy(market, output[:, k] * is_shed):
                    by_node[str(described.get("node"))] += shed
    if not by_node:
        return None
    energy = sum(by_node.values())
    return {
        "energy": energy,
        "share": energy / demand if demand else None,
        "complete": all(disclosures),
        "by_node": dict(sorted(by_node.items(), key=lambda pair: -pair[1])),
    }


def shedding_notes(
    market: Market, outcome: Outcome, disclosures: Disclosures, lost: dict[str, Any] | None
) -> Iterator[str]:
    """How much load is shed and where, and where more may be that nobody has disclosed."""
    if lost:
        amount = f"{lost['energy']:,.6g} {market.unit_labels.energy} of load"
        amount += " in expectation" * (len(market.states) > 1)
        share = f" ({words})" if (words := shed_share(lost["share"], lost["complete"])) else ""
        nodes = first_few([f"node {node}" for node in lost["by_node"]])
        yield f"{'' if lost['complete'] else 'at least '}{amount} is shed at {nodes}{share}"
    if (value := market.stated("value_of_lost_load")) and outcome.point:
        is_scarce = outcome.point.price >= (1 - _NEAR_VALUE) * value
        known = lost["by_node"] if lost else ()
        others = [k for k, node in enumerate(market.nodes) if node not in known]
        is_scarce &= np.isin(market.goods.location, others)
        silent = [
            each
            for each, told in zip(market.listings, disclosures, strict=True)
            if not (told or Trait.CUSTOM in each.traits) and is_scarce[each.goods].any()
        ]
        if silent:
            goods = np.unique(np.concatenate([each.goods for each in silent]))
            places = first_few([market.goods.describe(good) for good in goods[is_scarce[goods]]])
            yield (
                f"load may be shed at {places}: the price reaches the value of lost load, and "
                f"there is no disclosure from {first_few([each.name for each in silent])}"
            )


@dataclass
class _Direction:
    """All the flow from one place to another, by state and period. `size` is its units' scale."""

    units: list[str]
    taken: Floats
    given: Floats
    size: float

    def __add__(self, other: "_Direction") -> "_Direction":
        sums = (self.taken + other.taken, self.given + other.given)
        return _Direction(self.units + other.units, *sums, max(self.size, other.size))

    @property
    def efficiency(self) -> Floats:
        """What arrives for each unit that is taken, or 1 where nothing flows."""
        flows = (self.taken > 0) & (self.given > 0)
        return np.divide(self.given, self.taken, out=np.ones(flows.shape), where=flows)


def burning_notes(market: Market, disclosures: Disclosures) -> Iterator[str]:
    """The stores and pairs of converters that run both ways at once, and so burn energy in their
    losses, and the lossy converters that gain energy by running backwards."""
    directions: dict[tuple[object, object], _Direction] = {}
    stores, pairs, gaining = _Found(market), _Found(market), _Found(market)
    for ends, forward, backward in _legs(market, disclosures):
        gained = backward.given - backward.taken
        gaining.add(backward.units, gained, gained > _BURNT * backward.size)
        for key, flow in ((ends, forward), (ends[::-1], backward)):
            if largest(flow.taken) > _BURNT * flow.size:
                directions[key] = directions[key] + flow if key in directions else flow
    while directions:
        ends = next(iter(directions))
        there = directions.pop(ends)
        if back := directions.pop(ends[::-1], None):
            circling = np.minimum(there.given, back.taken)
            burnt = circling * (1 / there.efficiency - back.efficiency)
            found = pairs if all(isinstance(end, str) for end in ends) else stores
            found.add(there.units + back.units, burnt, burnt > _BURNT * max(there.size, back.size))
    if stores.units:
        yield stores.note("charging and discharging at once burns")
    if pairs.units:
        yield pairs.note("converting in both directions at once burns")
    if gaining.units:
        yield gaining.note("running a lossy converter backwards creates")


class _Found:
    """The units that one note is about, the energy at stake, and the periods."""

    def __init__(self, market: Market) -> None:
        self.units: dict[str, None] = {}
        self._market, self._energy = market, 0.0
        self._periods = np.zeros(len(market.periods), bool)

    def add(self, units: list[str], power: Floats, counts: Bools) -> None:
        if counts.any():
            self.units |= dict.fromkeys(units)
            self._energy += _energy(self._market, power * counts)
            self._periods |= counts.any(axis=0)

    def note(self, action: str) -> str:
        market = self._market
        amount = f"{self._energy:,.4g}" if self._energy < 1000 else f"{self._energy:,.0f}"
        words = f"{action} {amount} {market.unit_labels.energy}"
        words += " in expectation" * (len(market.states) > 1)
        words += f" in {first_few(list(self.units))}"
        if len(market.periods) > 1:
            periods = [market.periods[k] for k in np.flatnonzero(self._periods)]
            words += f" (period{'s' * (len(periods) > 1)} {first_few(periods)})"
        return words


def _legs(
    market: Market, disclosures: Disclosures
) -> Iterator[tuple[tuple[object, object], _Direction, _Direction]]:
    """Each leg's ends, its flow forwards and its flow backwards. A store's inside is a place."""
    peak = max((largest(told.output) for told in disclosures if told), default=0.0)
    for number, told in enumerate(disclosures):
        if not (told and told.legs):
            continue
        sizes = {}
        if told.unit_capacity is not None:
            capacity = told.unit_capacity.reshape(len(market.states), len(told.unit), -1)
            sizes = dict(zip(told.unit, capacity.max(axis=(0, 2)).tolist(), strict=True))
        for (unit, start, end), taken, given in leg_flows(market, told):
            size = min(max(sizes.get(unit, peak), 0.0) or peak, peak)
            forward = _Direction([unit], taken.clip(0), given.clip(0), size)
            runs_back = (taken < 0) & (given < 0) & bool(start and end)
            backward = _Direction([unit], -given * runs_back, -taken * runs_back, size)
            yield (start or (number, unit), end or (number, unit)), forward, backward


def _energy(market: Market, power: Floats) -> float:
    """The expected energy of a rate that is given by state and period."""
    return float(market.probabilities @ power @ market.hours)


def off_curve(market: Market, disclosures: Sequence[Disclosure | None]) -> str:
    """A note that names such converters, also logged as a warning. Empty if there are none."""
    places = []
    for told in disclosures:
        if told and told.off_curve is not None:
            shape = (len(market.states), len(told.unit), len(market.periods))
            for state, unit, period in zip(*np.unravel_index(told.off_curve, shape), strict=True):
                when = f" of state {market.states[state].name}" if len(market.states) > 1 else ""
                places.append(f"{told.unit[unit]} in period {market.periods[period]}{when}")
    if not places:
        return ""
    more = f" and {len(places) - _MOST_SHOWN:,} more" if len(places) > _MOST_SHOWN else ""
    note = (
        f"the dispatch of {', '.join(places[:_MOST_SHOWN])}{more} is not physically possible: it "
        "is off the output curve, which an owner keeps to only while the output is worth something"
    )
    logging.getLogger("tatonne").warning("%s", note)
    return note
