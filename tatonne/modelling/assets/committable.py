"""A committable unit in its owner's program, in a tight formulation.

In each period, u says whether it runs, v whether it starts and w whether it stops. With p for its
output above the minimum and r for its upward reserves:

    u(t) − u(t−1) = v(t) − w(t)
    Σ v over the minimum up time ≤ u(t)            Σ w over the minimum down time ≤ 1 − u(t)
    p + r ≤ (max − min) · u − (max − start-up limit) · v(t) − (max − shut-down limit) · w(t+1)

Each piece of its cost curve has a limit like the last. These are the inequalities of Rajan and
Takriti, and of Gentile, Morales-España and Ramos, as Knueven, Ostrowski and Watson survey them in
"On mixed-integer programming formulations for the unit commitment problem" (2020). Only u need be
an integer. Like all of a program's variables, u, v and w are in MWh: they count in steps of the
unit's size.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from tatonne.modelling.assets.commitment import MOMENT, Commitment, StartCosts, StartUpCost
from tatonne.modelling.assets.units import (
    LINEAR,
    LOWER,
    QUADRATIC,
    UPPER,
    Injection,
    Ramps,
    Units,
    add_blocks,
    ramp_hours,
)
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.numerics.arrays import Bools, Floats, Ints


class Unrunnable(Exception):
    """A unit's commitment constraints contradict each other. The caller puts the unit's name before
    the message."""


class CommittableUnit:
    """The variables and constraints of one committable generator. The constructor adds them to the
    builder. `energy` has its least and most output over all periods, and `colder` its rows of
    `start_up_costs`."""

    def __init__(
        self,
        builder: Builder,
        unit: Units,
        ramps: Ramps,
        energy: tuple[float, float],
        terms: Commitment,
        colder: Sequence[StartUpCost],
        is_available: Bools,
        horizon: Horizon,
    ) -> None:
        self._builder, self._unit, self._terms, self._horizon = builder, unit, terms, horizon
        hours, blocks, name = horizon.hours, unit.blocks, unit.name[0]
        self._before = ramps.initial if terms.initially_on else 0.0
        self._rise, self._fall = np.array([ramps.up, ramps.down]) * ramp_hours(hours)
        self._begin = np.cumsum(hours) - hours
        floor, width = blocks[:, LOWER], blocks[:, UPPER] - blocks[:, LOWER]
        self._least, self._most = floor.sum(axis=0), blocks[:, UPPER].sum(axis=0)
        self._size = float(np.abs([self._least, self._most]).max()) or 1.0  # MW
        self._step = self._size * float(hours.mean())
        linear, quadratic = blocks[:, LINEAR], blocks[:, QUADRATIC]
        at_minimum = unit.constant + (floor * (linear + quadratic * floor)).sum(axis=0)
        running = (at_minimum + horizon.series(terms, "no_load_cost")) * hours * horizon.counted
        starts = StartCosts(terms, colder, horizon)
        if (falls := starts.costs[0] > starts.costs[1:2]).any():
            when = horizon.first(falls[0])
            raise Unrunnable(f"has a start_up_cost above its start_up_costs{when}")
        self._add_status(running, starts.full, is_available)
        self._add_minimum_times()
        self._add_warm_starts(starts)

        numbers = [0 * width, width, linear + 2 * quadratic * floor, quadratic]
        self._pieces = add_blocks(builder, numbers, horizon)
        builder.integer_unit(name, self._on, self._step, self._pieces)
        self._limit_output(width)
        self._variable = np.vstack([self._on, self._pieces])
        self._energy = np.vstack([self._least * hours / self._step, np.ones(width.shape)])
        builder.add(
            "output", builder.reports("output", [name]), self._variable, self._energy / hours
        )
        if energy != (-inf, inf):
            weights = self._energy * horizon.energy_hours / hours
            builder.add("equality", builder.in_range(*energy), self._variable, weights)
        builder.reserve_holders[name] = self._hold

    @property
    def injection(self) -> Injection:
        """What it puts into its node."""
        return Injection(
            np.full(len(self._variable), self._unit.node[0]), self._variable, self._energy
        )

    def _add_status(self, running: Floats, full_start: Floats, is_available: Bools) -> None:
        """Add u, v and w, with u(t) − u(t−1) = v(t) − w(t). `running` is each period's cost of
        being on at the minimum output."""
        builder, terms, step, count = self._builder, self._terms, self._step, len(running)
        owed = terms.min_up_time if terms.initially_on else terms.min_down_time
        stays = terms.initial_hours + self._begin < owed - MOMENT
        least = terms.must_run | (stays & terms.initially_on)
        most = is_available & (self._horizon.series(terms, "available") > 0)
        most &= ~(stays & (not terms.initially_on))
        if terms.initially_on and self._before is not None:
            least[0] |= self._before > self._stop_limits()[1][0]
        if (least > most).any():
            raise Unrunnable(f"must both run and stay off{self._horizon.first(least > most)}")
        self._on = builder.variables(least * step, most * step, running / step)
        may_be_on = np.append(terms.initially_on, most)
        may_be_off = np.append(not terms.initially_on, ~least)
        may_start, may_stop = may_be_off[:-1] & may_be_on[1:], may_be_on[:-1] & may_be_off[1:]
        self._start = builder.variables(0, may_start * step, full_start / step, derived=True)
        stop_cost = self._horizon.series(terms, "shut_down_cost")
        self._stop = builder.variables(0, may_stop * step, stop_cost / step, derived=True)
        rows = builder.equalities(np.append(terms.initially_on * step, np.zeros(count - 1)))
        builder.add("equality", rows, [self._on, self._start, self._stop], [[1], [-1], [1]])
        builder.add("equality", rows[1:], self._on[:-1], -1.0)

    def _within(self, hours: float) -> Iterator[tuple[Ints, Ints]]:
        """For each lag 0, 1, ...: the periods t that begin less than `hours` after period t − lag
        begins, and those periods t − lag. Lag 0 has all periods."""
        for lag in range(len(self._begin)):
            later = np.arange(lag, len(self._begin))
            near = later[
                (self._begin[later] - self._begin[later - lag] < hours - MOMENT) | (lag == 0)
            ]
            if not len(near):
                return
            yield near, near - lag

    def _add_minimum_times(self) -> None:
        builder, terms, step = self._builder, self._terms, self._step
        for hours, changes, sign, most in (
            (terms.min_up_time, self._start, -1.0, 0.0),
            (terms.min_down_time, self._stop, 1.0, step),
        ):
            rows = self._at_most(np.full(len(changes), most), step)
            builder.add("equality", rows, self._on, sign)
            for later, earlier in self._within(hours):
                builder.add("equality", rows[later], changes[earlier])

    def _add_warm_starts(self, starts: StartCosts) -> None:
        """A start pays its full cost, and gets a refund if it is matched with a recent stop. Each
        start is matched at most once, and so is each stop unless `starts.shares_stops`."""
        builder, terms, step, count = self._builder, self._terms, self._step, len(self._on)
        if not len(starts.lags):
            return
        pairs = list(self._within(starts.lags[-1]))[1:]
        if not terms.initially_on:  # the stop before the horizon has the number `count`
            pairs.append((np.arange(count), np.full(count, count)))
        start, stop = np.hstack([np.zeros((2, 0), np.intp), *pairs])
        saved = starts.refunds(start, stop)
        start, stop, saved = start[saved > 0], stop[saved > 0], saved[saved > 0]
        refund = builder.variables(0.0, step, -saved / step, derived=True)
        for period, changes in ((start, self._start), (stop, self._stop)):
            own, row = np.unique(period, return_inverse=True)
            if changes is self._stop and starts.shares_stops:
                own, row = period, np.arange(len(period))
            rows = self._at_most(step * (own == count), step)
            builder.add("equality", rows[row], refund)
            builder.add("equality", rows[own < count], changes[own[own < count]], -1.0)

    def _stop_limits(self) -> tuple[Floats, Floats]:
        """For a stop in each period, two limits in the period before: on output plus upward
        reserves, and on output alone."""
        terms, least = self._terms, np.append(self._least[0], self._least[:-1])
        limit = np.full(len(least), terms.shut_down_limit)
        return limit, np.minimum(limit, least + self._fall) if terms.ramps_from_minimum else limit

    def _limit_output(self, width: Floats) -> None:
        terms, rise = self._terms, self._rise
        first = np.full(len(rise), terms.start_up_limit)
        if terms.ramps_from_minimum:
            first = np.minimum(first, self._least + rise)
        first = np.minimum(first, self._most)
        with_reserves, last = (np.append(each[1:], inf) for each in self._stop_limits())
        self._headroom = self._limit(self._pieces, self._most, inf, first, with_reserves)
        if len(width) > 1:
            for piece, own, top in zip(
                self._pieces, width, self._least + width.cumsum(0), strict=True
            ):
                self._limit(piece[None], top, own, first, last)
        self._limit_ramps(first)

    def _limit(
        self, pieces: Ints, top: Floats, width: ArrayLike, first: Floats, last: Floats
    ) -> list[tuple[Ints, Ints]]:
        """Add the module's inequality on p for these pieces of the cost curve, which end at the
        output `top`. `first` and `last` are the start-up and shut-down limits. Returns the new
        rows, with their periods."""
        builder, hours, step = self._builder, self._horizon.hours, self._step
        every = np.arange(len(hours))
        room = np.minimum(top - self._least, width)
        on_start, on_stop = (
            np.minimum(np.maximum(top - limit, 0), width) for limit in (first, last)
        )
        # Where a run may last one period, a start and a stop can coincide, and each needs a row.
        is_brief = np.append(hours[:-1] >= self._terms.min_up_time - MOMENT, False)
        made = []
        for periods, starting, stopping in (
            (every, on_start, np.where(is_brief, np.maximum(on_stop - on_start, 0), on_stop)),
            (
                every[is_brief & (on_start * on_stop > 0)],
                np.maximum(on_start - on_stop, 0),
                on_stop,
            ),
        ):
            rows, inner = self._at_most(np.zeros(len(periods)), self._size), periods < every[-1]
            builder.add("equality", rows, pieces[:, periods], 1 / hours[periods])
            builder.add("equality", rows, self._on[periods], -room[periods] / step)
            builder.add("equality", rows, self._start[periods], starting[periods] / step)
            builder.add(
                "equality",
                rows[inner],
                self._stop[periods[inner] + 1],
                stopping[periods[inner]] / step,
            )
            made.append((rows, periods))
        for later, earlier, reach in self._ramping(first, self._rise):
            short = np.minimum(np.maximum(top[later] - reach, 0), room[later])
            builder.add("equality", made[0][0][later], self._start[earlier], short / step)
        return made

    def _ramping(self, first: Floats, rise: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each lag from 1: the periods t after which a unit that started in t − lag cannot yet
        stop, those periods t − lag, and the highest output that it can have ramped up to by t."""
        reach, end, least_run = first, self._begin + self._horizon.hours, self._terms.min_up_time
        for later, earlier in islice(self._within(least_run), 1, None):
            reach = np.append(inf, reach[:-1]) + rise
            stays = end[later] - self._begin[earlier] < least_run - MOMENT
            yield later[stays], earlier[stays], reach[later[stays]]

    def _limit_ramps(self, first: Floats) -> None:
        """With P for the whole output, and s = u − v for running on from the period before:

        P(t) + r − P(t−1) ≤ rise · s + (start-up limit) · v − (least before a stop) · w
            P(t−1) − P(t) ≤ fall · s + (shut-down limit) · w − (least after a start) · v
        """
        builder, terms, horizon, step = self._builder, self._terms, self._horizon, self._step
        before, rise, fall = self._before, self._rise, self._fall
        least, most = (np.append(before or 0.0, each[:-1]) for each in (self._least, self._most))
        after_start, before_stop = (
            np.where(floor > 0, np.maximum(floor, own), own)
            for floor, own in (
                (horizon.series(terms, "start_up_floor"), self._least),
                (horizon.series(terms, "shut_down_floor"), least),
            )
        )
        last = np.minimum(self._stop_limits()[1], most)
        for sign, ramp, widest, has_floor, starting, stopping in (
            (1.0, rise, self._most - least, before_stop > least, first, -before_stop),
            (-1.0, fall, most - self._least, after_start > self._least, -after_start, last),
        ):
            binds = (ramp < widest) | has_floor
            binds[0] &= before is not None
            t, ramp = np.flatnonzero(binds), np.minimum(ramp, widest)
            rows = self._at_most(
                sign * (before or 0.0) * (t == 0), 2 * self._size + np.abs(before or 0.0)
            )
            for own, period, factor in ((rows, t, sign), (rows[t > 0], t[t > 0] - 1, -sign)):
                builder.add(
                    "equality", own, self._pieces[:, period], factor / horizon.hours[period]
                )
                builder.add("equality", own, self._on[period], factor * self._least[period] / step)
            builder.add("equality", rows, self._on[t], -ramp[t] / step)
            builder.add("equality", rows, self._start[t], (ramp - starting)[t] / step)
            builder.add("equality", rows, self._stop[t], -stopping[t] / step)
            if sign > 0:
                self._headroom.append((rows, t))

    def _hold(self, sign: float, reserves: Sequence[Ints]) -> None:
        """Upward reserves count as output in its limits and its ramp. Downward ones must leave its
        minimum output."""
        builder, hours, limits = self._builder, self._horizon.hours, self._headroom
        if sign < 0:
            limits = [(self._at_most(np.zeros(len(hours)), self._size), np.arange(len(hours)))]
            builder.add("equality", limits[0][0], self._pieces, -1 / hours)
        for rows, periods in limits:
            builder.add("equality", rows, np.array(reserves)[:, periods], 1 / hours[periods])

    def _at_most(self, limit: Floats, span: float) -> Ints:
        """New rows for Σ terms ≤ `limit`. The sum never lies more than `span` below the limit, so
        the slack's lower bound never binds: it only gives the interior-point method a scale."""
        return self._builder.in_range(limit - 2 * span, limit)
