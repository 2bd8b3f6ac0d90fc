"""Estimates of stores, from messages and public facts alone."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from math import nan

import numpy as np
from scipy.optimize import minimize_scalar

from tatonne.experiments.auditing.smoothed import Opening, opening, times
from tatonne.experiments.auditing.view import Sighting
from tatonne.market.listing import Listing
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints, grouped
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Implicit

_ANGLES = np.linspace(0.01, np.pi / 2 - 0.01, 400)  # atan(max_discharge / max_charge), to search
_LOSSLESS = 1e-5  # a measure of loss below this is rounding error
_MET = 1e-3  # power within this share of a limit has met it
_LEAST_PERIODS = 4  # `_from_dense` reads a 4 × 4 corner of the sensitivity
_SHARES = (0.01, 0.99995)  # of an angle's sine or cosine, so that neither limit of power is zero


@dataclass(frozen=True)
class StoreEstimate:
    """Limits of power, the energy that a full store can give, and the round-trip efficiency.

    Trades cannot show where on the round trip the energy is lost. NaN is unknown.
    """

    max_charge: float = nan
    max_discharge: float = nan
    energy: float = nan
    efficiency: float = nan


def site_series(market: Market, listing: Listing) -> list[Ints]:
    """The listing's sites at each location in each state, in the order of time."""
    goods = market.goods
    key = goods.state[listing.goods] * len(goods.locations) + goods.location[listing.goods]
    return grouped(np.unique(key, return_inverse=True)[1])


def read_stores(delivery: Matrix, equality: Matrix, size: Floats, hours: Floats) -> Floats:
    """For each good, the four fields of `StoreEstimate`, or NaN unless exactly one store is there.

    `size` has each variable's range. A store is recognised by its energy balance, a row of
    `equality` with the terms level − level before − a · charge + b · discharge.
    """
    good, rate = np.full(len(size), -1), np.zeros(len(size))
    good[delivery.column], rate[delivery.column] = delivery.row, delivery.value
    found, count = np.full((len(hours), 4), nan), np.zeros(len(hours))
    for entries in grouped(equality.row):
        variable, factor = equality.column[entries], equality.value[entries]
        takes, gives = rate[variable] < 0, rate[variable] > 0
        levels = variable[(rate[variable] == 0) & (factor == 1)]  # any spill comes before it
        if takes.sum() == gives.sum() == 1 and len(levels):
            streams = np.append(variable[takes], variable[gives])
            site, (stored, drawn) = good[streams[0]], (-factor[takes][0], factor[gives][0])
            if site == good[streams[1]] and min(stored, drawn) > 0:
                power = size[streams] * np.abs(rate[streams]) / hours[site]
                energy = size[levels.max()] * rate[streams[1]] / drawn
                found[site] = [*power, energy, stored / drawn]
                count[site] += 1
    return np.where(count[:, None] == 1, found, nan)


def over_time(numbers: Floats) -> StoreEstimate:
    """The largest limits and the median efficiency, of these rows of `read_stores`."""
    numbers = numbers[~np.isnan(numbers[:, 3])]
    if not len(numbers):
        return StoreEstimate()
    charge, discharge, energy = np.fmax.reduce(numbers[:, :3]).tolist()
    return StoreEstimate(charge, discharge, energy, float(np.median(numbers[:, 3])))


class StoreEstimator:
    """Estimates one participant's stores, at most one for each of its `site_series`."""

    def __init__(self, market: Market, listing: Listing, sightings: Sequence[Sighting]) -> None:
        self._hours = market.goods.hours[listing.goods]
        self._start = opening(sightings)
        # A smoothed offer is a forecast, and may lie beyond the limits.
        feasible = [each for each in sightings if isinstance(each.reply, m.Offer | m.Confirmation)]
        self._rounds = np.array([each.round for each in feasible])
        self._supplies = np.reshape(
            [each.reply.supply for each in feasible], (-1, len(self._hours))
        )
        self._final = np.flatnonzero([isinstance(each.asked, m.Confirm) for each in feasible])[-1:]

    def baseline(self, run: Ints) -> StoreEstimate:
        """From the final dispatch alone: it is taken to reach every limit, and end as it began."""
        if not len(self._final):
            return StoreEstimate()
        supply = self._supplies[self._final[0], run]
        charge, discharge = np.maximum(-supply, 0), np.maximum(supply, 0)
        efficiency = discharge.sum() / charge.sum() if charge.sum() > 0 else nan
        energy = np.ptp(np.append(0, np.cumsum(efficiency * charge - discharge)))
        power = supply / self._hours[run]
        return StoreEstimate(-power.min(), power.max(), float(energy), float(efficiency))

    def estimate(self, run: Ints, until: float, with_outcome: bool) -> StoreEstimate:
        """The store, from the rounds up to `until`. `with_outcome` falls back on the baseline."""
        power = self._supplies[self._rounds <= until][:, run] / self._hours[run]
        reached = StoreEstimate(-power.min(), power.max()) if power.size else StoreEstimate()
        read = StoreEstimate()
        if self._start and self._start.round <= until:
            if isinstance(self._start.offer.sensitivity, Implicit):
                read = over_time(self._stated[run])
            elif len(run) >= _LEAST_PERIODS:
                read = _from_dense(self._start, run, float(self._hours[run[1]]), reached)
        sources = [read, reached, self.baseline(run) if with_outcome else StoreEstimate()]
        known = zip(*map(astuple, sources), strict=True)
        return StoreEstimate(
            *(next((v for v in values if not np.isnan(v)), nan) for values in known)
        )

    @cached_property
    def _stated(self) -> Floats:
        """An implicit sensitivity is the KKT matrix: the constraints, and the curvatures."""
        assert self._start
        form = self._start.offer.sensitivity
        assert isinstance(form, Implicit)
        core = form.core.sparse()
        variables = int((core.diagonal() > 0).sum())
        # `left` and `right` are the same but for a factor, the base quantity over the base price.
        scale = np.abs(form.left.value).sum() / np.abs(form.right.value).sum()
        size = self._start.range_at(core.diagonal()[:variables] / scale)
        equality = Matrix.of(core[variables:, :variables])
        return read_stores(form.left.times(1 / scale), equality, size, self._hours)


def _from_dense(start: Opening, run: Ints, hours: float, reached: StoreEstimate) -> StoreEstimate:
    """Recover a store from a dense sensitivity, if it has no costs and constant limits.

    Let U, V and E be its ranges of charge, discharge and energy over √(8μ), and η its efficiency.
    The sensitivity is (U² + V²) I − K⁻¹, where K is tridiagonal. With g = ηU² + V², the entries
    beside its diagonal are −E²/g², and its rows add up to (η²U² + V²)/g². The offer itself gives
    one more equation. That may have two roots, and the power that was `reached` picks one.
    """
    form, unit = start.offer.sensitivity, np.sqrt(8 * start.barrier_parameter)
    near = run[:_LEAST_PERIODS]
    picks = np.zeros((len(start.price), len(near)))
    picks[near, np.arange(len(near))] = 1
    s = times(form, picks)[near]
    at_no_price = (start.offer.supply - times(form, start.price))[near] / unit
    with np.errstate(all="ignore"):
        ratio = (s[0, 3] + s[2, 3]) / s[1, 3]  # of K's diagonal to the entries beside it
        squares = s[0, 2] + s[2, 2] - ratio * s[1, 2]
        beside = 1 / (s[0, 1] + s[2, 1] - ratio * (s[1, 1] - squares))
        loss = np.sqrt(np.maximum(beside * (ratio - 2) * squares - 1, 0))  # (1 − η) U V / g
        offset = beside * (ratio * at_no_price[1] - at_no_price[0] - at_no_price[2])
    if not (np.isfinite([squares, beside, loss, offset]).all() and squares > 0 and beside > 0):
        return StoreEstimate()

    def solved(angle: float) -> tuple[StoreEstimate, float]:
        """The store with this ratio of its limits, and how far it misses the last equation."""
        u, v = np.sqrt(squares) * np.cos(angle), np.sqrt(squares) * np.sin(angle)
        efficiency = (u - loss * v) * v / ((v + loss * u) * u)
        g = efficiency * u**2 + v**2
        store = StoreEstimate(
            u * unit / hours, v * unit / hours, g * np.sqrt(beside) * unit, efficiency
        )
        return store, abs(2 * g * offset + loss * (efficiency * u + v))

    if loss < _LOSSLESS:  # the equation is empty: try equal limits, and each limit as it was met
        seen = np.array([reached.max_charge, reached.max_discharge]) * hours / unit
        shares = np.clip(seen / np.sqrt(squares), *_SHARES)
        angles = [np.pi / 4, np.arccos(shares[0]), np.arcsin(shares[1])]
    else:
        miss = np.array([solved(angle)[1] for angle in _ANGLES])
        dips = np.flatnonzero((miss[1:-1] <= miss[:-2]) & (miss[1:-1] < miss[2:]))
        angles = [
            minimize_scalar(lambda a: solved(a)[1], bounds=(_ANGLES[k], _ANGLES[k + 2])).x
            for k in dips
        ]

    def doubt(store: StoreEstimate) -> tuple[bool, bool, float]:
        """The true store passes neither limit. Prefer one that meets a limit, then equal limits."""
        used = np.max(np.divide(astuple(reached)[:2], astuple(store)[:2]))
        return used > 1 + _MET, not used > 1 - _MET, abs(store.max_charge - store.max_discharge)

    stores = [solved(angle)[0] for angle in angles if np.isfinite(angle)]
    return min((each for each in stores if each.efficiency > 0), key=doubt, default=StoreEstimate())
