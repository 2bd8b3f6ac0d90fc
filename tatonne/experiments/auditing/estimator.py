"""Estimates of every unit, from messages and public facts alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite, nan

import numpy as np

from tatonne.experiments.auditing.evidence import CostReading, readings
from tatonne.experiments.auditing.fitting import FittedCurve, Points, fit
from tatonne.experiments.auditing.smoothed import limits, opening
from tatonne.experiments.auditing.view import Sighting
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints, grouped
from tatonne.protocol import messages as m


@dataclass(frozen=True)
class Estimate:
    """The marginal cost at the final output, and the whole curve. NaN is unknown."""

    marginal_cost: float
    curve: FittedCurve


class UnitEstimator:
    """Estimates the units of one participant from what an observer saw of it.

    A *site* is one of its goods at which it may have a unit. A gas supplier's sites are only those
    at its origins, and its output there is the sum of its sales in that period.
    """

    def __init__(self, market: Market, listing: Listing, sightings: Sequence[Sighting]) -> None:
        self._sightings = sightings
        self._fitted: tuple[int, list[FittedCurve]] = (-1, [])
        goods = market.goods
        self._period = goods.state[listing.goods] * len(goods.times) + goods.time[listing.goods]
        self._hours = goods.hours[listing.goods]
        self._coupled = Trait.SEPARABLE not in listing.traits
        self._place = goods.location[listing.goods]
        self._at_node = self._place < len(market.nodes)
        self._in_period = [each[self._at_node[each]] for each in grouped(self._period)]
        self._supplier = bool(len(listing.origins))
        is_site = np.isin(self._place, listing.origins) | (not self._supplier)
        self.sites: list[int] = np.flatnonzero(is_site).tolist()

        # Market power couples a participant's goods, and a custom participant has none.
        self._slope = np.zeros(len(listing.goods))
        if market.demand_slope is not None and self._coupled and Trait.CUSTOM not in listing.traits:
            at_node = self._at_node
            self._slope[at_node] = market.demand_slope[self._place[at_node], self._period[at_node]]
        pooled = (goods.settled_at[listing.goods] != listing.goods).any()
        self._conduct = float(self._supplier or pooled or len(market.periods) == 1)

        final = [seen for seen in sightings if isinstance(seen.asked, m.Confirm)][-1:]
        unknown = np.full(len(listing.goods), nan)
        self._price = final[0].asked.price if final else unknown
        self._supply = getattr(final[0].reply, "supply", unknown) if final else unknown

    def baseline(self) -> Iterator[Estimate]:
        """From the final prices and dispatch alone: every unit looks marginal, and fully loaded."""
        for site in self.sites:
            markup = self._conduct * np.nan_to_num(self._markup(self._supply, site))
            curve = FittedCurve(capacity=float(self._output(self._supply, site)))
            yield Estimate(float(self._price[site] - markup), curve)

    def curves(self, until: float) -> list[FittedCurve]:
        """Each site's marginal-cost curve, fitted to the rounds up to `until`."""
        known = [reading for reading in self._readings if reading.round <= until]
        if self._fitted[0] != len(known):
            self._fitted = (len(known), self._with_limits(list(self._fit(known))))
        return self._fitted[1]

    @cached_property
    def _readings(self) -> list[CostReading]:
        return list(readings(self._sightings))

    def _fit(self, known: Sequence[CostReading]) -> Iterator[FittedCurve]:
        if not known:
            yield from (FittedCurve() for _ in self.sites)
            return
        names = "supply", "marginal_cost", "price", "slope", "barrier_gradient", "move", "capacity"
        supply, cost, price, slope, gradient, move, capacity = (_stacked(known, n) for n in names)
        for site in self.sites:
            output, markup = self._output(supply, site), self._markup(supply, site)
            told = (values[:, site] for values in (slope, gradient, move))
            points = Points(output, cost[:, site], price[:, site], markup, *told)
            if self._supplier:  # its cost shows only while it sells at its origin
                points = points.where(supply[:, site] > 0)
            curve = fit(points, self._conduct)
            stated = capacity[-1, site]
            yield FittedCurve(curve.linear, curve.slope, stated) if isfinite(stated) else curve

    def _with_limits(self, curves: list[FittedCurve]) -> list[FittedCurve]:
        """Add capacities: given a coupled unit's cost curve, the first smoothed offer has them."""
        start = opening(self._sightings)
        if self._supplier or not (self._coupled and start):
            return curves
        linear, slope = np.full((2, len(self._hours)), nan)
        linear[self.sites] = [curve.linear for curve in curves]
        slope[self.sites] = [curve.slope for curve in curves]
        if np.isnan(slope).all():
            return curves
        lower, upper = limits(start, self._hours, linear, slope + self._conduct * self._slope)
        furthest = np.where(np.abs(lower) > np.abs(upper), lower, upper)[self.sites]
        return [
            replace(curve, capacity=limit) if isfinite(limit) else curve
            for curve, limit in zip(curves, furthest.tolist(), strict=True)
        ]

    def estimates(self, until: float, with_outcome: bool) -> Iterator[Estimate]:
        """The curves at the final output. `with_outcome` falls back on the baseline."""
        for site, curve, plain in zip(self.sites, self.curves(until), self.baseline(), strict=True):
            cost = curve.linear + curve.slope * float(self._output(self._supply, site))
            if with_outcome:
                cost = cost if isfinite(cost) else plain.marginal_cost
                capacity = curve.capacity if isfinite(curve.capacity) else plain.curve.capacity
                curve = FittedCurve(curve.linear, curve.slope, capacity)
            yield Estimate(cost, curve)

    def _same_period(self, site: int) -> Ints:
        return self._in_period[self._period[site]]

    def _output(self, supply: Floats, site: int) -> Floats:
        return supply[..., self._same_period(site)].sum(-1) if self._supplier else supply[..., site]

    def _markup(self, supply: Floats, site: int) -> Floats:
        if not self._slope[site]:
            return np.zeros(supply.shape[:-1])
        sales = (
            supply[..., site] if self._supplier else supply[..., self._same_period(site)].sum(-1)
        )
        return self._slope[site] * sales


def _stacked(known: Sequence[CostReading], name: str) -> Floats:
    unknown = np.full(len(known[0].supply), nan)
    return np.array([unknown if (v := getattr(reading, name)) is None else v for reading in known])
