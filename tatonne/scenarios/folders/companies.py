"""Builds a participant's program from the public facts and its own holdings."""

from dataclasses import dataclass

import numpy as np

from tatonne.coordinator.market import Market
from tatonne.numerics.arrays import Floats, Ints
from tatonne.scenarios.builder import Builder, Company
from tatonne.scenarios.folders import schema as s
from tatonne.scenarios.folders.holdings import Holdings
from tatonne.scenarios.units import Injection, add_units


class Unbuildable(Exception):
    """The holdings make no sense in this market. The message names the place."""


@dataclass(frozen=True)
class Public:
    """What every participant knows.

    `response` is how much demand falls per unit of price, by node and period. `region` numbers the
    sets of nodes that lines join: a Cournot firm takes price differences within one as given.
    """

    market: Market
    nodes: dict[str, int]
    response: Floats
    region: Ints


def trader(public: Public, own: Holdings) -> Company:
    """A company that buys and sells at its own nodes."""
    market = public.market
    builder = Builder(len(market.hours))
    sales = add_plant(builder, public, own)
    for injection in sales + add_units(builder, own.loads, market.hours):
        builder.add("delivery", market.goods_at(injection.node), injection.variable, injection.sign)
    add_market_power(builder, public, own.participant, sales)
    return builder.company(own.participant.name, own.participant.kind)


def add_plant(builder: Builder, public: Public, own: Holdings) -> list[Injection]:
    """The generators and stores."""
    injections = add_units(builder, own.generators, public.market.hours)
    for store in own.storage:
        injections += _add_store(builder, store, public.nodes[store.node], public.market.hours)
    return injections


def add_market_power(
    builder: Builder, public: Public, firm: s.Participant, sales: list[Injection]
) -> None:
    """The term ½ · conduct · slope · (total sales)², for each region and period."""
    if not firm.conduct:
        return
    if not sales:
        raise Unbuildable(f"{firm.place}: {firm.name} has conduct, but nothing to sell")
    for region in np.unique(np.concatenate([public.region[each.node] for each in sales])):
        response = public.response[public.region == region].sum(axis=0) * public.market.hours
        if not response.all():
            period = public.market.periods[int(np.argmin(response))]
            node = public.market.nodes[int(np.argmax(public.region == region))]
            raise Unbuildable(
                f"{firm.place}: conduct needs demand that responds to price, and none that node "
                f"{node} reaches does in period {period}"
            )
        total = builder.variables(np.full(len(response), -np.inf), np.inf, derived=True)
        rows = builder.equalities(np.zeros(len(response)))
        builder.add("equality", rows, total, -1.0)
        builder.add("market_power", total, total, firm.conduct / response)
        for each in sales:
            builder.add(
                "equality", rows, each.variable[public.region[each.node] == region], each.sign
            )


def _add_store(builder: Builder, store: s.Store, node: int, hours: Floats) -> list[Injection]:
    least = np.zeros(len(hours))
    least[-1] = store.initial_level if store.final_level is None else store.final_level
    charge = builder.variables(0.0, store.max_charge * hours)
    discharge = builder.variables(0.0, store.max_discharge * hours)
    level = builder.variables(least, store.capacity, derived=True)

    rows = builder.equalities(np.append(store.initial_level, np.zeros(len(hours) - 1)))
    builder.add("equality", rows, level)
    builder.add("equality", rows[1:], level[:-1], -1.0)
    builder.add("equality", rows, charge, -store.charge_efficiency)
    builder.add("equality", rows, discharge, 1 / store.discharge_efficiency)

    output = builder.reports("output", [store.unit])
    builder.add("output", output, [discharge, charge], [1 / hours, -1 / hours])
    builder.add("level", builder.reports("level", [store.unit]), level)
    at = np.array([node])
    return [Injection(at, discharge[None]), Injection(at, charge[None], -1.0)]
