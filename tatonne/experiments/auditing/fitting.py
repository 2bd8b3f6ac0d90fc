"""Fits a unit's marginal cost and capacity to its readings, of which some are false or noisy."""

from dataclasses import dataclass, replace
from functools import cache
from math import nan

import numpy as np
from scipy.optimize import least_squares

from tatonne.numerics.arrays import Bools, Floats, Ints, largest

_INSET = 1e-6  # of the output: at a step of the curve, this picks the last block in use
_HIGHEST_COST, _HALVINGS = 1e9, 80  # bisection takes the bracket ±1e9 down to about 1e-15
_LEAST_SLOPE = 1e-15  # so that a flat block needs no division by zero

_EXACT = 1e-6  # of the median marginal cost: a point this near a line lies on it
_LEAST_COST = 1e-3  # stands in for a smaller median, so that the tolerance is never zero
_SAMPLES = 150  # random sets of points, each of which gives a candidate line
_MOST_POINTS = 200  # the consensus fit uses only the earliest
_SAME_OUTPUT = 1e-4  # of the largest output: the width of a cluster of points that counts once
_MOST_CONDITION = 1e6  # above this condition number, conduct is assumed and not fitted

# The fit to noisy points, which has four parameters.
_LEAST_NOISY_POINTS = 8
_LEAST_INSIDE = 3  # points between the fitted bounds: one more than it takes to draw a line
_MOST_EVALUATIONS = 30  # of the residuals
_MOST_MISFIT = 0.3  # the residuals' standard deviation, as a share of the output's


def marginal_cost(
    lower: Floats, upper: Floats, linear: Floats, slope: Floats, output: float
) -> float:
    """The cost of the last unit of output, or of the first if there is none."""
    if len(lower) == 1:
        return float(linear[0] + slope[0] * output)
    margin = _INSET * max(abs(output), 1.0)
    output = max(min(output, upper.sum()) - margin, lower.sum() + margin)
    low, high = -_HIGHEST_COST, _HIGHEST_COST
    for _ in range(_HALVINGS):
        cost = (low + high) / 2
        offered = np.clip((cost - linear) / np.maximum(slope, _LEAST_SLOPE), lower, upper).sum()
        low, high = (low, cost) if offered >= output else (cost, high)
    return high


@dataclass(frozen=True)
class Points:
    """One unit's entries of each `CostReading`. NaN is unknown. `markup` is that at conduct 1."""

    output: Floats
    marginal_cost: Floats
    price: Floats
    markup: Floats
    slope: Floats
    barrier_gradient: Floats
    move: Floats

    def where(self, keep: Bools) -> "Points":
        """Some of the points."""
        return Points(*(values[keep] for values in vars(self).values()))


@dataclass(frozen=True)
class FittedCurve:
    """Marginal cost is linear + slope · output, up to the output `capacity`. NaN is unknown."""

    linear: float = nan
    slope: float = nan
    capacity: float = nan


def fit(points: Points, conduct: float) -> FittedCurve:
    """The curve that these points show. `conduct` is assumed where they cannot identify it."""
    points = points.where(np.isfinite(points.output) & np.isfinite(points.marginal_cost))
    if not len(points.output):
        return FittedCurve()
    furthest = points.output[np.argmax(np.abs(points.output))]
    met_again = np.ptp(points.marginal_cost[points.output == furthest]) > 0
    capacity = float(furthest) if met_again and furthest else nan

    if (told := np.flatnonzero(np.isfinite(points.slope))).size:
        slope = points.slope[told[-1]]
        same = points.where(np.isclose(points.slope, slope))  # several, in case of rounding
        return FittedCurve(
            float(np.mean(same.marginal_cost - slope * same.output)), slope, capacity
        )

    ends = (points.output.min(), points.output.max())
    at_bound = [
        (points.output == end) & (np.count_nonzero(points.output == end) > 1) for end in ends
    ]
    inside = points.where(~(at_bound[0] | at_bound[1]))
    inside = inside.where(np.arange(len(inside.output)) < _MOST_POINTS)
    if exact := _by_consensus(inside, conduct):
        return exact if np.isfinite(exact.capacity) else replace(exact, capacity=capacity)
    return _through_noise(points, conduct) or FittedCurve(capacity=capacity)


def _by_consensus(points: Points, conduct: float) -> FittedCurve | None:
    """RANSAC: the line through the most points, if these outnumber its parameters."""
    columns, target = [np.ones(len(points.output)), points.output], points.marginal_cost
    if np.isfinite(points.move).any():
        columns.append(points.move)
    if (
        points.markup.any()
        and _condition(np.column_stack([*columns, points.markup])) < _MOST_CONDITION
    ):
        columns.append(points.markup)
    else:
        target = target - conduct * points.markup
    design = np.column_stack(columns)
    count, unknowns = design.shape
    if count <= unknowns:
        return None

    picks = _samples(count, unknowns)
    lines = _lines_through(design[picks], target[picks])
    tolerance = _EXACT * max(np.median(np.abs(target)), _LEAST_COST)
    on_line = np.abs(lines @ design.T - target) <= tolerance
    # Points at nearly one output fit any slope, so each such cluster counts once.
    width = _SAME_OUTPUT * largest(points.output) or 1
    cluster = np.unique(np.round(points.output / width), True)[1]
    support = on_line[:, cluster].sum(axis=1)
    if support.max() <= unknowns:
        return None
    best = on_line[np.argmax(support)]
    linear, slope = np.linalg.lstsq(design[best], target[best])[0][:2]
    return FittedCurve(linear, slope, _capacity_from_barrier(points.where(best)))


@cache
def _samples(count: int, size: int) -> Ints:
    """Different random sets of `size` of the points, a row each."""
    picks = np.random.default_rng(0).random((_SAMPLES, count)).argsort(axis=1)[:, :size]
    return picks[np.sort(np.unique(np.sort(picks), return_index=True, axis=0)[1])]


def _lines_through(designs: Floats, targets: Floats) -> Floats:
    """Solves each square system, with the slow pseudo-inverse only where one is singular."""
    with np.errstate(all="ignore"):
        regular = np.abs(np.linalg.det(designs)) > 0
    lines = np.empty(targets.shape)
    lines[regular] = np.linalg.solve(designs[regular], targets[regular, :, None])[..., 0]
    if not regular.all():
        lines[~regular] = (np.linalg.pinv(designs[~regular]) @ targets[~regular, :, None])[..., 0]
    return lines


def _capacity_from_barrier(points: Points) -> float:
    """The bound further from zero, by least squares. With the barrier's gradient
    g = 1/(x − lo) − 1/(hi − x), (g x − 1) (lo + hi) − g · lo · hi = g x² − 2x."""
    x, barrier_gradient = points.output, points.barrier_gradient
    if not np.isfinite(barrier_gradient).all():
        return nan
    weight = 1 / (1 + np.abs(barrier_gradient * largest(x)))
    design = np.column_stack([barrier_gradient * x - 1, -barrier_gradient]) * weight[:, None]
    total, product = np.linalg.lstsq(design, (barrier_gradient * x**2 - 2 * x) * weight)[0]
    half_range = np.sqrt(max(total**2 / 4 - product, 0.0))
    return float(total / 2 + np.copysign(half_range, total))


def _through_noise(points: Points, conduct: float) -> FittedCurve | None:
    """Least squares for output = clip((marginal cost − linear) / slope). None if it fits badly."""
    output = points.output
    if (
        len(output) < _LEAST_NOISY_POINTS
        or not output.std()
        or np.isfinite(points.barrier_gradient).any()
    ):
        return None
    best = None
    for seen in (points.marginal_cost, points.price):  # noise in the output enters the first too
        cost = seen - conduct * points.markup
        if not cost.std():
            continue

        def misfit(guess: Floats, cost: Floats = cost) -> Floats:
            middle, response, low, high = guess
            return np.clip(middle + response * (cost - np.median(cost)), low, high) - output

        spread = np.subtract(*np.quantile(cost, [0.9, 0.1])) or cost.std()
        start = [np.median(output), np.ptp(output) / spread / 2, output.min(), output.max()]
        found = least_squares(misfit, start, max_nfev=_MOST_EVALUATIONS)
        if not best or found.cost < best[0].cost:
            best = (found, cost)
    if not best:
        return None
    (middle, response, low, high), cost = best[0].x, best[1]
    free = middle + response * (cost - np.median(cost))
    if (
        best[0].fun.std() > _MOST_MISFIT * output.std()
        or response <= 0
        or ((low < free) & (free < high)).sum() < _LEAST_INSIDE
    ):
        return None
    end, beyond = (high, free > high) if abs(high) > abs(low) else (low, free < low)
    return FittedCurve(
        np.median(cost) - middle / response, 1 / response, end if beyond.any() else nan
    )


def _condition(design: Floats) -> float:
    norms = np.linalg.norm(design, axis=0)
    wide = len(design) < design.shape[1] or not norms.all()
    return np.inf if wide else float(np.linalg.cond(design / norms))
