"""What the estimates are scored against."""

from math import nan

import numpy as np

from tatonne.agents.solvers.problem import Problem
from tatonne.experiments.auditing.estimator import Estimate
from tatonne.experiments.auditing.fitting import FittedCurve, marginal_cost
from tatonne.experiments.auditing.proposals import sites_of
from tatonne.experiments.auditing.stores import StoreEstimate, over_time, read_stores, site_series
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, Ints, grouped
from tatonne.protocol.matrix import Matrix


def true_units(
    market: Market, listing: Listing, program: Program, x: Floats
) -> dict[int, Estimate]:
    """By site, the true marginal cost and curve of the variable blocks there, at the equilibrium x.

    Several blocks at one site have no single line, but still a marginal cost and a capacity.
    Stores and hydro plants have no costs of their own, and so are left out here. So is demand with
    cross-price effects, which has no marginal utility of its own.
    """
    if Trait.CUSTOM in listing.traits:
        return _own_units(Problem(program), x)
    movable = program.lower < program.upper
    curvature = program.hessian @ np.ones(len(movable))
    costly = movable & ((program.linear != 0) | (curvature != 0))
    site_of = _sites(market, listing, program)
    fixed = program.supply(np.where(movable, 0.0, program.lower)) * (not len(listing.origins))

    takes = np.zeros(len(movable), bool)
    takes[program.delivery.column[program.delivery.value < 0]] = True
    found, at_site = {}, grouped(1 + np.where(movable, site_of, -1))
    for site in np.unique(site_of[costly & (site_of >= 0)]).tolist():
        blocks = at_site[1 + site]
        if takes[blocks].any():
            continue  # a store shares the site
        lower, upper = program.lower[blocks], program.upper[blocks]
        linear, slope = program.linear[blocks], curvature[blocks]
        ends = np.array([lower.sum(), upper.sum()]) + fixed[site]
        capacity = float(ends[np.argmax(np.abs(ends))]) if np.isfinite(ends).all() else nan
        line = (linear[0] - slope[0] * fixed[site], slope[0]) if len(blocks) == 1 else (nan, nan)
        cost = marginal_cost(lower, upper, linear, slope, x[blocks].sum())
        found[site] = Estimate(cost, FittedCurve(float(line[0]), float(line[1]), capacity))
    return found


def true_stores(market: Market, listing: Listing, program: Program) -> list[StoreEstimate]:
    """For each of `site_series`, the one store there that both charges and discharges, if any."""
    problem, hours = Problem(program), market.goods.hours[listing.goods]
    delivery, equality = Matrix.of(problem.delivery), Matrix.of(problem.equality)
    numbers = read_stores(delivery, equality, problem.upper, hours)
    return [over_time(numbers[run]) for run in site_series(market, listing)]


def _own_units(problem: Problem, x: Floats) -> dict[int, Estimate]:
    """`true_units` of a custom participant. Empty unless each variable with a cost is an affine
    function of one good's supply."""
    site, rate, offset = _followers(problem)
    costly = (problem.linear != 0) | (abs(problem.curvature).sum(axis=1) != 0)
    if (site[costly] < 0).any():
        return {}
    tied = np.flatnonzero(site >= 0)
    along = Matrix((len(problem.base_supply), len(site)), site[tied], tied, rate[tied]).sparse()
    curvature = along @ problem.curvature @ along.T
    linear = along @ (problem.linear + problem.curvature @ offset)
    cost = along @ (problem.linear + problem.curvature @ x[problem.movable])
    slope, has_line = curvature.diagonal(), abs(curvature).sum(axis=1) == abs(curvature.diagonal())

    found, at_site = {}, grouped(1 + site)
    for good in np.unique(site[costly]).tolist():
        own = at_site[1 + good]
        ends = np.sort(
            (np.array([problem.lower[own], problem.upper[own]]) - offset[own]) / rate[own], 0
        )
        limits = np.array([ends[0].max(), ends[1].min()])
        capacity = float(max(limits, key=abs)) if np.isfinite(limits).all() else nan
        line = (linear[good], slope[good]) if has_line[good] else (nan, nan)
        found[good] = Estimate(
            float(cost[good]), FittedCurve(float(line[0]), float(line[1]), capacity)
        )
    return found


def _followers(problem: Problem) -> tuple[Ints, Floats, Floats]:
    """For each variable that the equalities make offset + rate · (the supply of one good): that
    good, the rate and the offset. The others have the good −1."""
    delivery, equality = Matrix.of(problem.delivery), Matrix.of(problem.equality)
    site = sites_of(delivery)
    rate, offset = (site >= 0).astype(float), np.zeros(len(site))
    rows = [
        (equality.column[entries], equality.value[entries], target)
        for entries, target in zip(grouped(equality.row), problem.target, strict=False)
    ]
    before = -1
    while before < (before := int((site >= 0).sum())):
        for variable, factor, target in rows:
            is_new = site[variable] < 0
            goods = set(site[variable[~is_new]].tolist())
            if is_new.sum() == len(goods) == 1 and (moves := factor @ rate[variable]):
                new, weight = variable[is_new][0], factor[is_new][0]
                offset[new] = (target - factor @ offset[variable]) / weight
                site[new], rate[new] = goods.pop(), -moves / weight
    return site, rate, offset


def _sites(market: Market, listing: Listing, program: Program) -> Ints:
    """The site of each variable, or −1. A supplier has one only if it has one origin."""
    site_of = np.full(len(program.lower), -1)
    if not len(listing.origins):
        site_of = sites_of(program.delivery)
        alone = ~np.isin(program.reporting.consumption, program.cross_power.row)
        alone &= Trait.NETTED not in listing.traits
        site_of[program.reporting.consumption[~alone]] = -1
    elif len(listing.origins) == len(market.states) == 1 and not program.reporting.stores:
        home = market.goods_at(listing.origins[0])
        if np.isin(home, listing.goods).all():
            periods = program.reporting.output.row % len(market.periods)
            site_of[program.reporting.output.column] = np.searchsorted(listing.goods, home)[periods]
    return site_of
