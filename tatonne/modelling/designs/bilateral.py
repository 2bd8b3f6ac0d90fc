"""Firms that sell straight to consumers whose demand has cross-price effects.

Appendix B of Çelebi and Fuller, "Master problem approximations in Dantzig–Wolfe decomposition of
variational inequality problems with applications to two energy market models".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.market.goods import Goods, Product
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.market.terms import FreeFlows
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Curve, PriceEffect, TradeRoute
from tatonne.modelling.assets.base import Sector
from tatonne.modelling.assets.units import Injection, Units, add_balance
from tatonne.modelling.builder import Builder, Company, Part
from tatonne.modelling.designs.base import Design, Holdings, Public, Unbuildable
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema.base import SMALLEST
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, grouped, sum_by
from tatonne.numerics.sparse import linked, reachable
from tatonne.protocol.matrix import Matrix

_DEFINITE = 1e-9  # the smallest eigenvalue must exceed this share of the largest
# Demand has a utility function only if its slopes are symmetric, to this relative tolerance.
_SYMMETRY = 1e-12


@dataclass(frozen=True)
class Curves:
    """The public side of demand, equation (B.3). Each array has an entry or a row for each curve.

    `slope` is −∂price/∂demand, with demand as a rate. It need not be symmetric. `goods` has a
    column for each period, or just one for the curve's block. `shape` is the share of a block's
    energy that falls in each period.
    """

    number: dict[tuple[str, str | None], int]
    node: Ints
    goods: Ints
    slope: SparseMatrix
    shape: Floats
    block: Ints
    """By period, the number of its block."""


def blocks_of(system: System) -> tuple[tuple[str, ...], Ints]:
    """The names of the blocks, and the number of each period's. Both are empty without blocks."""
    named = [row.block for row in system.rows(s.Period) if row.block]
    names = tuple(dict.fromkeys(named))
    return names, np.array([names.index(name) for name in named], np.intp)


def read_curves(system: System, public: Public) -> Curves:
    """Raises an InputError with whatever is wrong with the curves."""
    rows, market, (blocks, of_period) = system.rows(Curve), public.market, blocks_of(system)
    number = {(row.node, row.block): k for k, row in enumerate(rows)}
    node = system.context.numbers_of(rows.node)
    goods, shape, problems = market.goods_at(node), np.zeros((len(rows), 0)), []
    if blocks:
        block = np.array([blocks.index(str(row.block)) for row in rows], np.intp)
        goods = market.goods.at(node, len(market.periods) + block)[:, None]
        shape = np.array([system.context.horizon.factors(row.shape) for row in rows]) * market.hours
        shape *= of_period == block[:, None]
        for k in np.flatnonzero(~shape.any(axis=1)).tolist():
            problems.append(f"{rows[k].place}: its shape is zero throughout its block")
    effects = _effects(system, number, problems)
    raise_problems(problems)
    response = -diags_array(public.terms.factor[node]) @ effects
    slope = _inverted(system, response.tocsr(), market.goods.hours[goods[:, 0]])
    return Curves(number, node, goods, slope, shape / shape.sum(axis=1, keepdims=True), of_period)


def _effects(
    system: System, number: dict[tuple[str, str | None], int], problems: list[str]
) -> SparseMatrix:
    """The matrix ∂demand/∂price. Faults are added to `problems`."""
    curves = system.rows(Curve)
    found: dict[tuple[int, int], PriceEffect] = {}
    for row in system.rows(PriceEffect):
        ends = ((row.node, row.block), (row.of_node or row.node, row.of_block or row.block))
        if absent := [end for end in ends if end not in number]:
            problems.append(f"{row.place}: {' in '.join(filter(None, absent[0]))} has no curve")
            continue
        demand, price = (number[end] for end in ends)
        if curves[demand].owner != curves[price].owner:
            problems.append(f"{row.place}: links the curves of two owners")
        if (earlier := found.setdefault((demand, price), row)) is not row:
            problems.append(f"{row.place}: repeats the effect of {earlier.place}")
    for k, curve in enumerate(curves):
        if (k, k) not in found or found[k, k].effect > -SMALLEST:
            problems.append(f"{curve.place}: needs a negative effect of its own price")
    places = np.array(list(found), np.intp).reshape(-1, 2).T
    effects = np.array([row.effect for row in found.values()], float)
    return csr_array((effects, tuple(places)), (len(curves),) * 2)


def _inverted(system: System, response: SparseMatrix, hours: Floats) -> SparseMatrix:
    """Invert `response` = −∂demand/∂price, one group of linked curves at a time. In terms of energy
    its symmetric part must be positive definite, so that demand is strictly monotone."""
    entries, problems = [], []
    for group in grouped(linked(response)):
        block = response[group][:, group].toarray()
        energy = hours[group, None] * block
        sizes = np.linalg.eigvalsh(energy + energy.T)
        if sizes[0] <= _DEFINITE * sizes[-1]:
            problems.append(
                f"{system.rows(Curve)[group[0]].place}: the cross-price effects of this curve "
                "and those linked to it outweigh their own-price effects"
            )
        else:
            row, column = np.repeat(group, len(group)), np.tile(group, len(group))
            entries.append((row, column, np.linalg.inv(block).ravel()))
    raise_problems(problems)
    row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
    return csr_array((value, (row, column)), response.shape)


class TimeOfUse(Design):
    """Consumers pay one price in each block of periods. Firms pay the grid a fee in each period."""

    kind = "time-of-use"
    may_own: ClassVar[dict[str, tuple[Sector, ...]]] = {
        "genco": ("generation", "storage"),
        "consumer": ("demand",),
    }
    needs = ("periods", "demand_curves", "price_effects")
    has_blocks = True
    takes_custom = publishes_slopes = False

    def goods(self, system: System, market: Market) -> Goods:
        return block_goods(market.nodes, market.periods, market.hours, *blocks_of(system))

    def free_flows(self, system: System, public: Public, loads: Sequence[Units]) -> FreeFlows:
        return fee_levels(public.market.goods, blocks_of(system)[1], public.region)

    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        return partial(time_of_use, read_curves(system, public), public)


class Regions(Design):
    """Each region holds its own consumers, industry and routes, and trades the difference."""

    kind = "regions"
    may_own: ClassVar[dict[str, tuple[Sector, ...]]] = {
        "region": ("generation", "storage", "transport", "demand")
    }
    needs = ("demand_curves", "price_effects")
    publishes_slopes = False

    def companies(self, system: System, public: Public) -> Callable[[Holdings], Company]:
        return partial(region, read_curves(system, public), public)

    def size(self, system: System, firm: s.Participant) -> tuple[int, bool]:
        return 0, True


def block_goods(
    nodes: Sequence[str], periods: Sequence[str], hours: Floats, blocks: Sequence[str], block: Ints
) -> Goods:
    """At each node, wheeling in each period, then energy in each block. `block` is by period."""
    products = [[Product.WHEELING]] * len(periods) + [[Product.ENERGY]] * len(blocks)
    durations = np.append(hours, sum_by(block, hours, len(blocks)))
    unit = "MW" if hours.tolist() == [1] else "MWh"
    return Goods.of(nodes, [*periods, *blocks], durations, products, unit)


def fee_levels(goods: Goods, block: Ints, islands: Ints) -> FreeFlows:
    """Fix the level of the wheeling fees, of which only differences matter within a block and an
    island.

    A free variable withdraws at the island's first node, so its stationarity condition sets the
    block's mean fee there to zero. The variable is zero at equilibrium, since each firm balances.
    """
    first_nodes, periods = np.unique(islands, return_index=True)[1], np.arange(len(block))
    blocks, rows = len(goods.times) - len(block), goods.at(np.sort(first_nodes)[:, None], periods)
    share = goods.hours[rows] / goods.hours[goods.at(0, len(block) + block)]
    variable = np.arange(len(first_nodes))[:, None] * blocks + block
    shape = (len(goods), blocks * len(first_nodes))
    level = csr_array((share.ravel(), (rows.ravel(), variable.ravel())), shape)
    return FreeFlows(Matrix.of(level), np.zeros(len(goods)))


def time_of_use(curves: Curves, public: Public, own: Holdings) -> Company:
    """A consumer, or a firm of problem (B.2): it makes what it sells in each block and island,
    earns the fee where it generates, and pays the fee where it sells."""
    market, firm = public.market, own.participant
    builder = Builder(len(market.hours))
    _add_demand(builder, curves, public, own)
    if plant := own.add_plant(builder):
        islands = np.unique(public.region[np.concatenate([each.node for each in plant])])
        sold = np.flatnonzero(np.isin(public.region[curves.node], islands))
        sales = _add_sales(builder, curves, public, sold, firm.conduct, np.zeros(len(sold)))
        builder.add("delivery", curves.goods[sold], sales)
        builder.add("delivery", market.goods_at(curves.node[sold]), sales, -curves.shape[sold])

        balances = builder.equalities(np.zeros((len(islands), curves.block.max() + 1)))
        balance = balances[np.searchsorted(islands, public.region).clip(max=len(islands) - 1)]
        block = market.goods.time[curves.goods[sold]] - len(market.periods)
        builder.add("equality", balance[curves.node[sold, None], block], sales, -1.0)
        for each in plant:
            builder.add("delivery", market.goods_at(each.node), each.variable, each.rate)
            rows = balance[each.node[:, None], curves.block]
            builder.add("equality", rows, each.variable, each.rate)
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
    plant = own.add_plant(builder)
    start, end = own.context.ends(own.rows(TradeRoute))
    buys_at = np.intersect1d(start, own.context.numbers_of(own.rows(Curve).node))
    sites = np.concatenate([buys_at, *(each.node for each in plant)])
    reached = reachable(start, end, len(market.nodes), sites).sum(axis=0) > 0
    for row in own.rows(TradeRoute):
        if not reached[public.nodes[row.from_node]]:
            raise Unbuildable(f"{row.place}: nothing of {firm.name}'s reaches {row.from_node}")
    if len(sold := np.flatnonzero(reached[curves.node])):
        injections = plant + own.add_plant(builder, "transport")
        for each in injections:
            has_demand = np.isin(each.node, curves.node)
            goods = market.goods_at(each.node[has_demand])
            builder.add("delivery", goods, each.variable[has_demand], each.rate)
        least = np.where(np.isin(curves.node[sold], buys_at), -np.inf, 0.0)
        sales = _add_sales(builder, curves, public, sold, firm.conduct, least)
        add_balance(builder, [*injections, Injection(curves.node[sold], sales, -1.0)])
    elif plant or firm.conduct:
        raise Unbuildable(f"{firm.place}: {firm.name} has no site from which routes lead to demand")
    listing, private = builder.company(firm.name, firm.kind)
    return replace(listing, traits=listing.traits | {Trait.NETTED}), private


def _add_demand(builder: Builder, curves: Curves, public: Public, own: Holdings) -> None:
    """Add the owner's demand curves, as supply x = −demand whose marginal cost is the inverse
    demand: price = slope · (demand at zero prices + x)."""
    if not (rows := own.rows(Curve)):
        return
    which = np.array([curves.number[row.node, row.block] for row in rows])
    slope, hours = curves.slope[which][:, which], public.market.goods.hours[curves.goods[which]]
    at_no_price = rows.base + rows.lag * rows.lagged_demand
    node, terms = curves.node[which], public.terms
    variable = builder.variables(
        *(-np.inf, np.inf),
        (slope @ (terms.factor[node] * at_no_price) + terms.price_shift[node])[:, None],
        slope.diagonal()[:, None] / hours / 2,
        consumption=True,
    )
    builder.add("delivery", curves.goods[which], variable)
    row, column, value = _off_diagonal(curves, which)
    builder.add("cross_power", variable[row], variable[column], value / hours[column])
    of_energy = slope / hours.T[0]
    builder.has_utility &= bool(abs(of_energy - of_energy.T).max() <= _SYMMETRY * of_energy.max())


def _add_sales(
    builder: Builder, curves: Curves, public: Public, which: Ints, conduct: float, least: Floats
) -> Ints:
    """Add sales on these curves. A firm with conduct counts how each sale lowers the prices of its
    sales on that curve and on linked ones."""
    hours = public.market.goods.hours[curves.goods[which]]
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
