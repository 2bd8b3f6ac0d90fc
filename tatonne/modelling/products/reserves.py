"""Operating reserves: capacity that is held back from energy, and that the operator buys."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from tatonne.errors import suggestion
from tatonne.market.goods import Goods, Product
from tatonne.modelling.assets import Converter, Store
from tatonne.modelling.assets.base import Context, profile_problems
from tatonne.modelling.builder import Builder, Company, OutputTerms
from tatonne.modelling.products.base import SideProduct, labels
from tatonne.modelling.schema.base import Finite, Limit, Name, Row, column, secret
from tatonne.numerics.arrays import Floats, Ints

_SIGN = {"up": 1.0, "down": -1.0}


class Reserve(Row):
    """The operating reserves that the operator buys. Each has a price in each of its zones and each
    period. Several rows for one reserve and zone are the steps of a demand curve."""

    table, key, kinds, since = "reserves", ("reserve", "zone", "value"), ("grid",), 3
    reserve: Name = column("The reserve product's name, such as spinning.")
    zone: Name | None = column(
        "The zone in which the reserve must be held. By default anywhere.", None
    )
    value: Finite | None = column(
        "The highest price paid for this step. Without it, the requirement is a hard constraint.",
        None,
        "$/MWh",
        gt=0,
    )
    requirement: Finite = column(
        "The quantity of reserve in this step.", unit="MW", ge=0, varies=True
    )
    direction: Literal["up", "down"] = column(
        "Whether output must be able to rise (up) or to fall (down).", "up"
    )
    duration: Finite = column(
        "How long a store must be able to sustain the reserve.", 1.0, "h", ge=0
    )


class ReserveOffer(Row):
    """The reserves that a generator, a store or a flexible load can hold. A unit's reserves in one
    direction share its headroom. It earns the price of each zone that it is in."""

    table, key, kinds, since = "reserve_offers", ("unit", "reserve"), ("grid",), 3
    unit: Name = secret("The unit's name, as in results.")
    reserve: Name = secret("The reserve product, as named in `reserves`.")
    cost: Finite = secret("The cost of holding one MW for an hour.", 0.0, "$/MWh", varies=True)
    max_reserve: Limit = secret(
        "The most of this reserve that the unit can hold.", inf, "MW", ge=0, varies=True
    )
    zones: Name | None = secret(
        "The zones in which the offer counts, separated by semicolons. By default those of the "
        "unit's node.",
        None,
        rare=True,
    )

    @property
    def named_zones(self) -> list[str]:
        """The zones that the column `zones` lists."""
        return [each.strip() for each in (self.zones or "").split(";") if each.strip()]


class Reserves(SideProduct):
    """A good for each reserve, zone and period, in MW times the period's hours."""

    tables, product, authority = (Reserve, ReserveOffer), Product.RESERVE, "operator"

    def define(self, goods: Goods) -> None:
        self._steps: dict[tuple[str, str | None], list[Reserve]] = defaultdict(list)
        for row in self._rows(Reserve):
            self._steps[row.reserve, row.zone].append(row)
        self._first = {row.reserve: row for row in reversed(self._rows(Reserve))}
        self.described = {
            f"{name} in {zone}" if zone else name: labels(name, zone) for name, zone in self._steps
        }
        hours = self._horizon.hours
        self.goods, numbers = goods.extended(Product.RESERVE, list(self.described), hours)
        self._goods = dict(zip(self._steps, numbers, strict=False))

    def problems(self) -> Iterator[str]:
        yield from self._unit_problems(ReserveOffer)
        for row in (*self._rows(Reserve), *self._rows(ReserveOffer)):
            yield from (f"{row.place}: {x}" for x in profile_problems(row, self._horizon))
        for row in self._rows(Reserve):
            first = self._first[row.reserve]
            if (row.direction, row.duration) != (first.direction, first.duration):
                yield f"{row.place}: has another direction or duration than {first.place}"
        for row in self._rows(ReserveOffer):
            if row.reserve not in self._first:
                hint = suggestion(row.reserve, self._first)
                yield f"{row.place}: unknown reserve {row.reserve!r}{hint}"
            elif absent := [z for z in row.named_zones if (row.reserve, z) not in self._steps]:
                yield f"{row.place}: {row.reserve} is not bought in a zone {absent[0]!r}"
            elif len(self._units.get(row.unit, ())) == 1:
                if isinstance(self._site(row.unit)[2], Converter):
                    yield f"{row.place}: {row.unit} is a converter, which cannot hold reserve"
                elif not self._counts_in(row):
                    yield f"{row.place}: {row.unit} is in no zone in which {row.reserve} is bought"

    def add(self, builder: Builder, owner: str, context: Context) -> None:
        offers: dict[tuple[str, str], list[ReserveOffer]] = defaultdict(list)
        for row in self._offers.get(owner, ()):
            offers[row.unit, self._first[row.reserve].direction].append(row)
        if offers:
            outputs, levels = builder.reported("output"), builder.reported("level")
        for (unit, direction), rows in offers.items():
            if unit not in outputs:  # a load that is never shed in this state
                continue
            asset, output = self._site(unit)[2], outputs[unit]
            least, most = output.limits()
            if isinstance(asset, Store):
                least, most = asset.output_limits(least, most, self._horizon)
                room = self._horizon.limits(asset, "min_level", "capacity")
                most = np.where(room[0] < room[1], most, least)  # it has no energy to call on
            held = [self._add_offer(builder, row, most - least) for row in rows]
            sign, per_hour = _SIGN[direction], 1 / self._horizon.hours
            if unit in builder.reserve_holders:
                builder.reserve_holders[unit](sign, held)
                continue
            _keep_room(builder, output, (least, most), sign, [(each, per_hour) for each in held])
            if isinstance(asset, Store):
                drawn = asset.drawn_by_reserve(sign, self._horizon) * per_hour
                lasting = [self._first[row.reserve].duration * drawn for row in rows]
                _keep_room(
                    builder, levels[unit], room, -sign, list(zip(held, lasting, strict=True))
                )

    def public_side(self) -> Company:
        """The operator. It takes any surplus at no cost, so that no reserve's price is negative."""
        horizon, builder = self._horizon, Builder(len(self._horizon))
        for key, steps in self._steps.items():
            bought = [builder.variables(np.full(len(horizon), -inf), 0.0, consumption=True)]
            for step in steps:
                most = horizon.series(step, "requirement") * horizon.hours
                worth = (step.value or 0.0) * horizon.counted
                bought.append(
                    builder.variables(-most, 0.0 if step.value else -most, worth, consumption=True)
                )
            builder.add("delivery", self._goods[key], bought)
        return builder.company(self.authority, self.authority)

    @cached_property
    def _offers(self) -> dict[str, list[ReserveOffer]]:
        return self._by_owner(ReserveOffer)

    def _counts_in(self, offer: ReserveOffer) -> list[Ints]:
        """The goods to which an offer contributes."""
        node, named = self._site(offer.unit)[1], offer.named_zones
        return [
            goods
            for (reserve, zone), goods in self._goods.items()
            if reserve == offer.reserve
            and (zone in (None, *named) if named else self._covers(zone, node))
        ]

    def _add_offer(self, builder: Builder, offer: ReserveOffer, room: Floats) -> Ints:
        horizon, hours = self._horizon, self._horizon.hours
        most = np.minimum(horizon.series(offer, "max_reserve"), np.maximum(room, 0.0))
        held = builder.variables(0.0, most * hours, horizon.series(offer, "cost") * horizon.counted)
        builder.add("delivery", self._counts_in(offer), held)
        builder.add("award", builder.awards(offer.unit, offer.reserve), held, 1 / hours)
        return held


def _keep_room(
    builder: Builder,
    terms: OutputTerms,
    limits: tuple[Floats, Floats],
    sign: float,
    reserves: list[tuple[Ints, Floats]],
) -> None:
    """Keep an output or a level within its limits even if all these reserves are called. Each has
    its variables and their factors, and moves it up or down by `sign`."""
    limit, width = limits[sign > 0], limits[1] - limits[0]
    binds = np.isfinite(limit) & (width > 0)
    far = limit[binds] - 2 * sign * width[binds]  # never binds; gives the solver a scale
    rows = np.full(terms.periods, -1)
    rows[binds] = builder.in_range(*np.sort([limit[binds], far], axis=0))
    used = binds[terms.period]
    builder.add("equality", rows[terms.period[used]], terms.variable[used], terms.value[used])
    for variable, factor in reserves:
        builder.add("equality", rows[binds], variable[binds], sign * factor[binds])
