"""What the clerks calculate together: the next step, and the final check.

Each mirrors what the coordinator does in the clear in `interior/ptdf.py` and `verdict.py`.
"""

import numpy as np

from tatonne.numerics.arrays import Ints, no_indices
from tatonne.privacy.clerks.arithmetic import POINT, Arithmetic
from tatonne.privacy.clerks.ledger import FACTOR_POINT, Ledger
from tatonne.privacy.clerks.solving import newton_schulz, solve
from tatonne.protocol import messages as m
from tatonne.protocol import shares, stepping
from tatonne.protocol.shares import Integers, fixed, floats

# The Newton system's eigenvalues may range from 2^−36 to 2^50, and the number of bounds to 2^32.
_LARGEST, _SPREAD, _MOST_TERMS = 50, 86, 32
_WEIGHT_POINT = 80  # bits after the point, in public weights such as a tolerance
_COMPARED = 64  # bits before the point, in the totals that are compared
# A line's two slacks, as shares of its range, are multiplied and compared at this precision.
_SLACK_POINT, _SLACK_BITS = 30, 72
_LEAST_ROW = 1e-3  # in base quantities: the size of a row in which nothing is traded

_LEAST_TERMS = 1e-3  # μ is divided by the number of bounds, which must therefore not be zero
_ROW_POINT = shares.POINT + FACTOR_POINT  # bits after the point, in a PTDF times a share


async def decide(clerks: Arithmetic, ledger: Ledger, asked: m.Decide) -> m.Decision:
    """Open the flags; then the overloaded lines, if a check is due; then μ and the step."""
    sums, rows = ledger.added(asked.batch, shares.OFFER), ledger.rows(asked.batch)
    gap, residual = sums["gap"] + fixed(asked.gap), sums["residual"] + fixed(asked.residual)
    terms = sums["terms"] + fixed(max(asked.terms, _LEAST_TERMS))
    turnover = sums["turnover"] + fixed(stepping.FREE)
    point = _ROW_POINT + FACTOR_POINT
    matrix = ledger.projected(rows, sums["sensitivity"])
    np.add.at(matrix, (asked.matrix.row, asked.matrix.column), fixed(asked.matrix.value, point))

    # Each is negative if: the gap is below a level; a step was cut; the matrix's trace fits.
    tests = [
        _weighted(1.0, gap + residual) - _weighted(asked.levels, turnover),
        _weighted(-1.0, sums["cut"] + fixed(float(asked.cut) - 0.5)),
        await clerks.truncated(
            matrix.trace() - fixed([2.0**_LARGEST], point), point - shares.POINT - _WEIGHT_POINT
        ),
    ]
    bits = await clerks.negative(np.concatenate(tests), shares.POINT + _WEIGHT_POINT + _COMPARED)
    *levels, cut, fits = (await clerks.open(bits, "flags")).astype(bool).tolist()
    passed = sum(levels)
    if not fits:
        return m.Decision(asked.mu, cut, passed, no_indices(), None)

    if passed > asked.checked:
        lines, over = await _overloads(
            clerks, ledger, asked.batch, sums["present"], stepping.OVERLOAD
        )
        if len(lines) and len(lines := lines[(await clerks.open(over, "overloads")) != 0]):
            share = await _per_term(clerks, _weighted(stepping.RECENTRED, turnover), terms)
            return m.Decision(
                await _barrier(clerks, share, asked.mu, raises=True), cut, passed, lines, None
            )

    aim = _weighted(stepping.centring(cut), gap) + _weighted(stepping.RESIDUAL_WEIGHT, residual)
    mu = await _barrier(clerks, await _per_term(clerks, aim, terms), asked.mu, raises=False)
    side = fixed(asked.side + mu * asked.side_by_mu, _ROW_POINT + _WEIGHT_POINT)
    side -= ledger.times(rows, _weighted(1.0, sums["supply"]) + _weighted(mu, sums["by_mu"]))
    pattern = ledger.pattern(rows)
    pattern[asked.matrix.row, asked.matrix.column] = True
    step = await solve(
        clerks,
        await clerks.truncated(matrix, point + _LARGEST - POINT),
        await clerks.truncated(side, _ROW_POINT + _WEIGHT_POINT + _LARGEST - POINT),
        pattern,
        _SPREAD,
    )
    return m.Decision(mu, cut, passed, no_indices(), floats(await clerks.open(step, "step"), POINT))


async def judge(clerks: Arithmetic, ledger: Ledger, asked: m.Judge) -> m.Verdict:
    """Open one bit: whether every part of the final check holds."""
    sums, rows = ledger.added(asked.batch, shares.CONFIRMATION), ledger.rows(asked.batch)
    excess = ledger.times(rows, sums["supply"]) - fixed(asked.unmet, _ROW_POINT)
    size = ledger.times(rows, sums["volume"], magnitudes=True) + fixed(_LEAST_ROW, _ROW_POINT)
    allowed, tolerance = _weighted(asked.tolerance, size), asked.tolerance
    turnover, regret = sums["turnover"] + fixed(stepping.FREE), sums["regret"] + fixed(asked.gain)
    room = [
        await clerks.truncated(
            allowed + _weighted([[1.0], [-1.0]], excess), FACTOR_POINT + _WEIGHT_POINT
        ),
        await clerks.truncated(
            _weighted(tolerance, turnover) - _weighted(1.0, regret), _WEIGHT_POINT
        ),
        fixed(tolerance) - sums["relative_error"],
    ]
    failed = await clerks.negative(
        np.concatenate([r.ravel() for r in room]), shares.POINT + _COMPARED
    )
    _, over = await _overloads(clerks, ledger, asked.batch, sums["supply"], tolerance)
    none = await clerks.negative(np.array([failed.sum() + over.sum() - 1], object), _MOST_TERMS)
    return m.Verdict(bool((await clerks.open(none, "verdict"))[0]))


async def _overloads(
    clerks: Arithmetic, ledger: Ledger, batch: m.Batch, supply: Integers, allowance: float
) -> tuple[Ints, Integers]:
    """The lines with limits to check, and shares of whether each is overloaded: that is, whether
    its slacks to its two limits have different signs."""
    limits = np.array([batch.lower, batch.upper])
    if not len(lines := np.flatnonzero(np.isfinite(limits).any(axis=0))):
        return lines, np.zeros(0, object)
    limits, finite = limits[:, lines], np.isfinite(limits[:, lines])
    width = np.where(finite.all(axis=0), limits[1] - limits[0], np.abs(limits).min(axis=0) + 1)
    flow = ledger.times(ledger.balances + lines, supply) - fixed(
        np.where(finite, limits, 0), _ROW_POINT
    )
    point = _ROW_POINT + _WEIGHT_POINT
    slacks = _weighted(finite * [[1], [-1]] / width, flow) + fixed(
        np.where(finite, allowance, 1), point
    )
    below, above = await clerks.truncated(slacks, point - _SLACK_POINT)
    both = await clerks.truncated(below * above, _SLACK_POINT)
    return lines, await clerks.negative(both, _SLACK_BITS)


async def _per_term(clerks: Arithmetic, weighted: Integers, terms: Integers) -> Integers:
    """A weighted total over the number of terms, with `POINT` bits after the point."""
    scaled = await clerks.truncated(weighted, shares.POINT + _WEIGHT_POINT + _MOST_TERMS - POINT)
    divisor = terms << (POINT - shares.POINT - _MOST_TERMS)
    return (await newton_schulz(clerks, divisor[None], scaled[None], _MOST_TERMS))[0]


async def _barrier(clerks: Arithmetic, wanted: Integers, last: float, raises: bool) -> float:
    """Open the next μ: the larger of this and the last one if it `raises`, or else the smaller."""
    change = wanted - fixed(last, POINT)
    falls = await clerks.negative(change, POINT + _COMPARED)
    taken = await clerks.product(1 - falls if raises else falls, change)
    return max(float(floats(await clerks.open(taken + fixed(last, POINT), "mu"), POINT)[0]), 0.0)


def _weighted(weights: object, values: Integers) -> Integers:
    """Public weights times shares, with `_WEIGHT_POINT` more bits after the point."""
    return fixed(np.asarray(weights, float), _WEIGHT_POINT) * values
