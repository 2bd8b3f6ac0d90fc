"""Solves a linear system on shares, by block elimination with Newton-Schulz steps for the pivots.

What is calculated, and in which order, depends only on the public pattern of the matrix.
"""

from math import ceil, log2

import numpy as np

from tatonne.numerics.arrays import Bools, Ints
from tatonne.privacy.clerks.arithmetic import POINT, Arithmetic
from tatonne.protocol.shares import Integers, fixed

_GROWTH = 1.4  # the acceleration c of `newton_schulz`
_FACTOR_POINT = 5  # bits after the point, in that growth
_LAST_STEPS = 7  # Newton-Schulz steps at c = 1, each of which squares the error
_INVERSE_POINT = 112  # bits after the point in a pivot's inverse, which needs room before it
_ROUND_COST = 60  # an exchange between the clerks takes as long as truncating this many numbers
_LARGEST_BLOCK = 8  # rows of a pivot; beyond it, the time for each row only grows


async def solve(
    clerks: Arithmetic, matrix: Integers, side: Integers, pattern: Bools, spread: int
) -> Integers:
    """matrix⁻¹ · side, for a matrix as in `newton_schulz` that is zero outside `pattern`.

    The rest of the matrix is updated as shares of degree 2, and a row or column is truncated only
    when its pivot's turn comes.
    """
    size, (stages, last) = len(matrix), elimination_order(pattern)
    work, multipliers = np.column_stack([matrix, side]) << POINT, []
    for blocks, neighbours in stages:
        (count, width), pivots = blocks.shape, blocks.ravel()
        columns = np.append(neighbours, size)
        pivot, right, below = await _truncated_together(
            clerks,
            work[blocks[:, :, None], blocks[:, None, :]],
            work[blocks[:, :, None], columns],
            work[np.ix_(neighbours, pivots)],
        )
        identity = np.tile(fixed(np.eye(width), _INVERSE_POINT), (count, 1, 1))
        inverse = await newton_schulz(clerks, pivot, identity, spread)
        multiplier = await clerks.truncated(np.concatenate(inverse @ right), _INVERSE_POINT)
        work[np.ix_(neighbours, columns)] -= below @ multiplier
        multipliers.append((pivots, neighbours, multiplier))

    solution = np.zeros(size, object)
    if len(last):
        rest = await clerks.truncated(work[np.ix_(last, np.append(last, size))], POINT)
        solution[last] = (await newton_schulz(clerks, rest[:, :-1], rest[:, -1:], spread))[:, 0]
    for pivots, neighbours, multiplier in reversed(multipliers):
        known = await clerks.truncated(multiplier[:, :-1] @ solution[neighbours], POINT)
        solution[pivots] = multiplier[:, -1] - known
    return solution


async def newton_schulz(
    clerks: Arithmetic, matrix: Integers, sides: Integers, spread: int
) -> Integers:
    """matrix⁻¹ · sides, for a matrix, or a stack of them, with eigenvalues from 2^−spread to 1.
    Along the eigenvectors of any smaller ones, the solution is damped.

    Each step multiplies both by c · (2I − matrix), which takes an eigenvalue t to c · t · (2 − t).
    At c = `_GROWTH` small ones grow faster than at 1, and the iteration is still stable for a
    matrix that is not quite symmetric. The number of steps is fixed.
    """
    size, both = matrix.shape[-1], np.concatenate([matrix, sides], axis=-1)
    twice = fixed(2 * np.eye(size), POINT)
    for step in range(-ceil(spread / log2(2 * _GROWTH)), _LAST_STEPS):
        growth = round(2**_FACTOR_POINT * (_GROWTH if step < 0 else 1))
        product = ((twice - both[..., :size]) * growth) @ both
        both = await clerks.truncated(product, POINT + _FACTOR_POINT)
    return both[..., size:]


def elimination_order(pattern: Bools) -> tuple[list[tuple[Ints, Ints]], Ints]:
    """The stages of the elimination, and the rows that are left to be solved as one system.

    A stage has blocks of rows that do not touch each other, as the rows of an array, and the later
    rows that they touch. Its block size is the one that takes the least time for each row.
    """
    linked, left = pattern | pattern.T, np.arange(len(pattern))
    stages = []
    while len(left):
        among = linked[np.ix_(left, left)]
        choices = [_separate_blocks(among, w) for w in range(1, min(_LARGEST_BLOCK, len(left)) + 1)]
        costs = [_ROUND_COST / each.size + 2 * each.shape[1] for each in choices]
        if _ROUND_COST / len(left) + len(left) + 1 <= min(costs):
            break
        blocks = left[choices[int(np.argmin(costs))]]
        left = np.setdiff1d(left, blocks)
        stages.append((blocks, left[linked[np.ix_(blocks.ravel(), left)].any(axis=0)]))
        for block in blocks:  # the fill
            touched = np.flatnonzero(linked[block].any(axis=0))
            linked[np.ix_(touched, touched)] = True
    return stages, left


def _separate_blocks(linked: Bools, width: int) -> Ints:
    """Blocks of this many rows, none linked to another. Each row that is added is the one that
    rules out the fewest others."""
    free, blocks = np.ones(len(linked), bool), []
    while np.count_nonzero(free) >= width:
        block, open_to_block = [], free.copy()
        for _ in range(width):
            rows = np.flatnonzero(open_to_block)
            row = rows[np.argmin((linked[rows] & free).sum(axis=1) + free[rows])]
            block.append(row)
            open_to_block[row] = free[row] = False
            free &= ~linked[row]
        blocks.append(block)
    return np.array(blocks)


async def _truncated_together(clerks: Arithmetic, *parts: Integers) -> list[Integers]:
    """Truncate all of these by `POINT` bits, in one exchange."""
    flat = await clerks.truncated(np.concatenate([each.ravel() for each in parts]), POINT)
    pieces = np.split(flat, np.cumsum([each.size for each in parts[:-1]]))
    return [piece.reshape(each.shape) for piece, each in zip(pieces, parts, strict=True)]
