"""Emission permits: a regulator sells them up to a cap or at a price, and emitters buy them."""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Literal, Self

import numpy as np

from tatonne.errors import suggestion
from tatonne.market.goods import Goods, Product
from tatonne.modelling.assets import Store
from tatonne.modelling.assets.base import Context, profile_problems
from tatonne.modelling.builder import Builder, Company
from tatonne.modelling.products.base import SideProduct, labels
from tatonne.modelling.schema import Faults, Participant, Row, Table
from tatonne.modelling.schema.base import Finite, Limit, Name, column, none_between, secret
from tatonne.numerics.arrays import Bools


class Permit(Row):
    """A cap on emissions, a price on them, or both: the price is then a floor. A cap holds in each
    state. Any unit of mass will do in place of the tonne, if `emission_rates` and `allocations` use
    it too."""

    table, key, kinds, since = "permits", ("permit",), ("grid",), 3
    permit: Name = column("The permit's name.")
    pollutant: Name = column("The pollutant that it covers, as named in `emission_rates`.", "co2")
    cap: Limit = column("The maximum total emissions in its zone and periods, in tonnes.", inf)
    price: Finite = column("The price per tonne at which the regulator sells permits.", 0.0)
    min_total: Limit = column(
        "The minimum total emissions, as for a quota, in tonnes.", -inf, rare=True
    )
    zone: Name | None = column("The zone whose units it covers. By default all units.", None)
    first_period: Name | None = column(
        "The first period that it covers. By default the market's first.", None
    )
    last_period: Name | None = column(
        "The last period that it covers. By default the market's last.", None
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        is_idle = (rows.cap == inf) & (rows.min_total == -inf) & (rows.price == 0)
        yield is_idle, "give a cap or a price"
        yield none_between(rows.min_total, rows.cap), "no total lies between min_total and cap"


class EmissionRate(Row):
    """What a unit emits. It must buy a permit for each tonne under each cap that covers it."""

    table, key, kinds, since = "emission_rates", ("unit", "pollutant"), ("grid",), 3
    unit: Name = secret("The unit's name, as in results.")
    pollutant: Name = secret("The pollutant that the unit emits.", "co2")
    rate: Finite = secret("The emissions in tonnes per MWh.", varies=True)
    basis: Literal["output", "level"] = secret(
        "Whether `rate` is per MWh of output or, for a store of fuel, per MWh by which its level "
        "falls.",
        "output",
        rare=True,
    )


class Allocation(Row):
    """Permits that a company gets for nothing, out of the cap, and may sell."""

    table, key, kinds, since = "allocations", ("firm", "permit"), ("grid",), 3
    firm: Name = column("The participant that gets the permits.")
    permit: Name = column("The permit's name, as in `permits`.")
    amount: Finite = column("The free allocation, in tonnes.", ge=0)


class Emissions(SideProduct):
    """One good for each permit."""

    tables, product, authority = (Permit, EmissionRate, Allocation), Product.PERMIT, "regulator"

    def define(self, goods: Goods) -> None:
        self._permits: dict[str, Permit] = {row.permit: row for row in self._rows(Permit)}
        self.described = {
            name: labels(name, row.zone) | {"allocated": self._allocated(name)}
            for name, row in self._permits.items()
        }
        self.goods, numbers = goods.extended(Product.PERMIT, list(self._permits), np.ones(1))
        self._goods = dict(zip(self._permits, numbers, strict=True))

    def problems(self) -> Iterator[str]:
        yield from self._unit_problems(EmissionRate)
        periods, rates = self._horizon.names, self._rows(EmissionRate)
        for row in self._rows(Permit):
            ends = filter(None, (row.first_period, row.last_period))
            if unknown := [name for name in ends if name not in periods]:
                yield f"{row.place}: unknown period {unknown[0]!r}{suggestion(unknown[0], periods)}"
            elif not self._span(row).any():
                yield f"{row.place}: last_period comes before first_period"
            if self._allocated(row.permit) > max(row.cap, 0.0):
                yield f"{row.place}: more of {row.permit} is allocated than its cap"
        pollutants = {row.pollutant: None for row in self._rows(Permit)}
        for row in rates:
            yield from (f"{row.place}: {x}" for x in profile_problems(row, self._horizon))
            if pollutants and row.pollutant not in pollutants:
                hint = suggestion(row.pollutant, pollutants)
                if "did you mean" in hint:  # any other may well be one that has no permit today
                    yield f"{row.place}: no permit is for {row.pollutant!r}{hint}"
            is_known = len(self._units.get(row.unit, ())) == 1
            if is_known and row.basis == "level" and not isinstance(self._site(row.unit)[2], Store):
                yield f"{row.place}: {row.unit} is no store, and has no level"
        firms = [row.name for row in self._rows(Participant)]
        for row in self._rows(Allocation):
            if row.firm not in firms:
                yield f"{row.place}: unknown participant {row.firm!r}{suggestion(row.firm, firms)}"
            if row.permit not in self._permits:
                hint = suggestion(row.permit, self._permits)
                yield f"{row.place}: unknown permit {row.permit!r}{hint}"

    def add(self, builder: Builder, owner: str, context: Context) -> None:
        if rates := self._rates.get(owner, ()):
            outputs, levels = builder.reported("output"), builder.reported("level")
        for row in (row for row in rates if row.unit in outputs):
            _, node, asset = self._site(row.unit)
            rate = self._horizon.series(row, "rate")
            if row.basis == "level":
                assert isinstance(asset, Store)
                period, variable, tonnes = asset.level_falls(builder, levels[row.unit].variable)
            else:
                terms = outputs[row.unit]
                period, variable = terms.period, terms.variable
                tonnes = terms.value * self._horizon.energy_hours[period]
            tonnes = tonnes * rate[period]
            builder.add("award", builder.awards(row.unit, row.pollutant)[period], variable, tonnes)
            for permit in self._permits.values():
                if permit.pollutant == row.pollutant and self._covers(permit.zone, node):
                    covered = self._span(permit)[period]
                    builder.add("delivery", self._goods[permit.permit], variable, -tonnes * covered)
        for row in self._rows(Allocation):
            if row.firm == owner and row.amount:
                builder.add(
                    "delivery", self._goods[row.permit], builder.variables(*[row.amount] * 2)
                )

    def public_side(self) -> Company | None:
        """The regulator. Its cost is `price` times all emissions, those under free permits too."""
        builder = Builder(len(self._horizon))
        for name, permit in self._permits.items():
            free = self._allocated(name)
            sold = builder.variables(permit.min_total - free, permit.cap - free, permit.price)
            builder.add("delivery", self._goods[name], sold)
            builder.constant += permit.price * free
        return builder.company(self.authority, self.authority) if self._permits else None

    @cached_property
    def _rates(self) -> dict[str, list[EmissionRate]]:
        return self._by_owner(EmissionRate)

    def _allocated(self, permit: str) -> float:
        return sum(row.amount for row in self._rows(Allocation) if row.permit == permit)

    def _span(self, permit: Permit) -> Bools:
        names = self._horizon.names
        first = names.index(permit.first_period or names[0])
        last = names.index(permit.last_period or names[-1])
        return (first <= np.arange(len(names))) & (np.arange(len(names)) <= last)
