"""Firms that sell straight to consumers whose demand has cross-price effects.

Appendix B of Çelebi and Fuller, "Master problem approximations in Dantzig–Wolfe decomposition of
variational inequality problems with applications to two energy market models".
"""

import numpy as np

from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.sparse import reachable
from tatonne.scenarios.builder import Builder, Company, Part
from tatonne.scenarios.folders.companies import Unbuildable, add_balance, add_plant
from tatonne.scenarios.folders.curves import Curves
from tatonne.scenarios.folders.holdings import Holdings
from tatonne.scenarios.folders.public import Public
from tatonne.scenarios.units import Injection


def time_of_use(curves: Curves, public: Public, own: Holdings) -> Company:
    """A consumer, or a firm of problem (B.2): it makes what it sells in each block and island,
    earns the fee where it generates, and pays the fee where it sells."""
    market, firm = public.market, own.participant
    builder = Builder(len(market.hours))
    _add_demand(builder, curves, public, own)
    if plant := add_plant(builder, public, own):
        islands = np.unique(public.region[np.concatenate([each.node for each in plant])])
        sold = np.flatnonzero(np.isin(public.region[curves.node], islands))
        sales = _add_sales(builder, curves, public, sold, firm.conduct, np.zeros(len(sold)))
        builder.add("delivery", curves.goods[sold], sales)
        builder.add("delivery", market.goods_at(curves.node[sold]), sales, -curves.shape[sold])

        balances = builder.equalities(np.zeros((len(islands), len(market.blocks.names))))
        balance = balances[np.searchsorted(islands, public.region).clip(max=len(islands) - 1)]
        block = market.locate(curves.goods[sold])[1] - len(market.periods)
        builder.add("equality", balance[curves.node[sold, None], block], sales, -1.0)
        for each in plant:
            builder.add("delivery", market.goods_at(each.node), each.variable, each.sign)
            rows = balance[each.node[:, None], market.blocks.of_period]
            builder.add("equality", rows, each.variable, each.sign)
    elif firm.conduct:
        raise Unbuildable(f"{firm.place}: {firm.name} has conduct, but nothing to sell")
    return builder.company(firm.name, firm.kind)


def region(curves: Curves, public: Public, own: Holdings) -> Company:
    """A region's consumers, with its industry, which sells wherever its routes lead, and may buy at
    home what they take.

    What it supplies of a good is its exports there, or at home its imports with a minus sign.
    """
    market, firm = public.market, own.participant
    builder = Builder(len(market.hours))
    _add_demand(builder, curves, public, own)
    plant = add_plant(builder, public, own)
    ends = [(public.nodes[row.from_node], public.nodes[row.to_node]) for row in own.routes]
    start, end = np.array(ends, np.intp).reshape(-1, 2).T
    buys_at = np.intersect1d(start, [public.nodes[row.node] for row in own.demand_curves])
    sites = np.concatenate([buys_at.astype(np.intp), *(each.node for each in plant)])
    reached = reachable(start, end, len(market.nodes), sites).sum(axis=0) > 0
    for row in own.routes:
        if not reached[public.nodes[row.from_node]]:
            raise Unbuildable(f"{row.place}: nothing of {firm.name}'s reaches {row.from_node}")
    if len(sold := np.flatnonzero(reached[curves.node])):
        injections = plant + _add_routes(builder, public, own)
        for each in injections:
            has_demand = np.isin(each.node, curves.node)
            goods = market.goods_at(each.node[has_demand])
            builder.add("delivery", goods, each.variable[has_demand], each.sign)
        least = np.where(np.isin(curves.node[sold], buys_at), -np.inf, 0.0)
        sales = _add_sales(builder, curves, public, sold, firm.conduct, least)
        add_balance(builder, [*injections, Injection(curves.node[sold], sales, -1.0)])
    elif plant or firm.conduct:
        raise Unbuildable(f"{firm.place}: {firm.name} has no site from which routes lead to demand")
    return builder.company(firm.name, firm.kind)


def _add_routes(builder: Builder, public: Public, own: Holdings) -> list[Injection]:
    hours, injections = public.market.hours, []
    for row in own.routes:
        taken = builder.variables(
            0.0, row.capacity * hours, row.linear_cost, row.quadratic_cost / hours
        )
        builder.add("output", builder.reports("output", [row.unit]), taken, 1 / hours)
        for node, sign in ((row.from_node, -1.0), (row.to_node, row.efficiency)):
            injections.append(Injection(np.array([public.nodes[node]]), taken[None], sign))
    return injections


def _add_demand(builder: Builder, curves: Curves, public: Public, own: Holdings) -> None:
    """Negative supply x at the marginal cost slope · (demand at no price + x): the price."""
    if not own.demand_curves:
        return
    rows = own.demand_curves
    which = np.array([curves.number[row.node, row.block] for row in rows])
    slope, hours = curves.slope[which][:, which], public.market.hours_of(curves.goods[which])
    at_no_price = np.array([row.base + row.lag * row.lagged_demand for row in rows])
    node, event = curves.node[which], public.event
    variable = builder.variables(
        *(-np.inf, np.inf),
        (slope @ (event.factor[node] * at_no_price) + event.price_shift[node])[:, None],
        slope.diagonal()[:, None] / hours / 2,
        consumption=True,
    )
    builder.add("delivery", curves.goods[which], variable)
    row, column, value = _off_diagonal(curves, which)
    builder.add("cross_power", variable[row], variable[column], value / hours[column])
    of_energy = slope / hours.T[0]
    builder.has_utility &= bool(abs(of_energy - of_energy.T).max() <= 1e-12 * of_energy.max())


def _add_sales(
    builder: Builder, curves: Curves, public: Public, which: Ints, conduct: float, least: Floats
) -> Ints:
    """Sales on these curves. A sale lowers the price of the firm's sales on linked curves too."""
    hours = public.market.hours_of(curves.goods[which])
    sales = builder.variables(least[:, None] + 0 * hours, np.inf)
    row, column, value = _off_diagonal(curves, which)
    effects: dict[Part, tuple[Ints, Ints, Floats]] = {
        "market_power": (sales, sales, curves.slope.diagonal()[which, None] / hours),
        "cross_power": (sales[column], sales[row], value / hours[column]),
    }
    for part, (sale, other, fall) in effects.items():
        builder.add(part, sale, other, conduct * fall)
    return sales


def _off_diagonal(curves: Curves, which: Ints) -> tuple[Ints, Ints, Floats]:
    entries = curves.slope[which][:, which].tocoo()
    cross = (entries.row != entries.col) & (entries.data != 0)
    return entries.row[cross], entries.col[cross], entries.data[cross, None]
