"""The master problem: the equilibrium among convex combinations of the proposals so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, block_diag, csc_array, csr_array, eye_array, hstack

from tatonne.coordinator.methods.dantzig_wolfe.columns import ColumnPool
from tatonne.coordinator.methods.dantzig_wolfe.grids import Constraints
from tatonne.numerics.arrays import Floats, SparseMatrix, largest
from tatonne.numerics.sparse import selection
from tatonne.numerics.variational import Inequality


@dataclass(frozen=True)
class MasterSolution:
    """The master's own variables, its rows' duals, and what artificial variables add."""

    variables: Floats
    duals: Floats
    artificial: Floats


def solve_master(
    pools: Sequence[ColumnPool], grid: Constraints, artificial_cost: float, slack: float = 0.0
) -> MasterSolution:
    """Problem (4), or (8) where marginal costs lag. It leaves the new weights in the pools.

    Its variables are the weights, the grid's own, and two artificial ones for each row. With
    `slack`, each row may also miss by that share of its size, which picks the prices nearest zero.
    """
    blocks = [block for pool in pools for block in pool.blocks]
    counts = np.array([len(block.weights) for block in blocks], np.intp)
    convexity = selection(np.repeat(np.arange(len(blocks)), counts), len(blocks)).T
    moves, curvatures, linears = zip(*map(_from_the_combination, pools), strict=True)
    supplied = hstack([pool.delivery @ move for pool, move in zip(pools, moves, strict=True)])
    paid = hstack([pool.earning @ move for pool, move in zip(pools, moves, strict=True)])

    rows, weights = len(grid.target), int(counts.sum())
    supplies = [pool.supply() for pool in pools]
    target = grid.target - grid.spread @ sum(supplies, np.zeros(len(supplies[0])))
    room = slack * (abs(grid.spread) @ np.abs(supplies).sum(axis=0))
    loose, identity = room > 0, eye_array(rows, format="csc")
    lower, upper = np.append(grid.lower, -room[loose]), np.append(grid.upper, room[loose])
    own = hstack([grid.own, identity[:, loose], identity, -identity])

    def with_own(by_weight: Any) -> list[list[Any]]:
        return [[grid.spread @ by_weight, own], [convexity, None]]

    problem = Inequality(
        curvature=_diagonal([*curvatures, csr_array((own.shape[1],) * 2)]),
        linear=np.concatenate([*linears, np.zeros(len(lower)), [artificial_cost] * 2 * rows]),
        rows=block_array(with_own(supplied), format="csr"),
        earning=block_array(with_own(paid), format="csc").T,
        target=np.append(target, np.ones(len(blocks))),
        lower=np.concatenate([np.zeros(weights), lower, np.zeros(2 * rows)]),
        upper=np.concatenate([np.full(weights, np.inf), upper, np.full(2 * rows, np.inf)]),
    )
    quantity = max(*map(largest, supplies), largest(target), 1.0)
    x, y, _ = problem.solve(np.append(np.repeat(1 / counts, counts), [quantity] * own.shape[1]))
    *shares, variables, more, less = np.split(x, np.cumsum([*counts, len(lower), rows]))
    for block, share in zip(blocks, shares, strict=True):
        block.weights = np.maximum(share, 0) / np.maximum(share, 0).sum()
    return MasterSolution(variables[: len(grid.lower)], y[:rows], more - less)


def _from_the_combination(pool: ColumnPool) -> tuple["csc_array[np.float64]", SparseMatrix, Floats]:
    """Each proposal as a move from the present combination, since near the end they differ in few
    digits; and the marginal cost along those moves, as curvature · weights + linear."""
    combined, moves, curvatures, linear = np.array(pool.combined()), [], [], [np.zeros(0)]
    for block in pool.blocks:
        here = combined[:, block.variables]
        move, rise, lagging = block.columns - here[:, :, None]
        moves.append(move)
        curvatures.append(move.T @ (rise - lagging))
        linear.append(here[1] @ move)
    order = np.concatenate([np.zeros(0, np.intp), *(block.variables for block in pool.blocks)])
    placed = selection(order, pool.size).T @ _diagonal(moves)
    return placed, _diagonal(curvatures), np.concatenate(linear)


def _diagonal(blocks: Sequence[SparseMatrix]) -> SparseMatrix:
    matrix = csr_array(block_diag(blocks) if blocks else (0, 0))
    matrix.eliminate_zeros()
    return matrix
