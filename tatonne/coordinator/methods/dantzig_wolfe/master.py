"""The master problem: the equilibrium among convex combinations of the proposals in its pools."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import block_array, block_diag, csc_array, csr_array, eye_array, hstack

from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, grouped, largest
from tatonne.numerics.sparse import selection
from tatonne.numerics.variational import Inequality
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_NO_WEIGHT = 1e-9  # a column with less is idle
_SAME = 1e-11  # relative: a proposal this near to a column repeats it
_NNLS_STEPS = 100  # for each row: the most iterations of non-negative least squares


class VariableMix(NamedTuple):
    """For each variable: its value, its marginal cost, and the lagged term of that cost."""

    choice: Floats
    marginal_cost: Floats
    lagging: Floats


class Block:
    """The proposals for variables that no constraint or cost links to their owner's others.

    `columns` has the axes (choice, marginal cost or its lagged term; variable; proposal). Since
    marginal costs are affine, a combination of them is the marginal cost of that combination.
    """

    def __init__(self, variables: Ints) -> None:
        self.variables = variables
        self.columns = np.zeros((3, len(variables), 0))
        self.weights = np.zeros(0)
        self.numbers = np.zeros(0, np.intp)
        self._idle = np.zeros(0, np.intp)

    def add(self, column: Floats, number: int) -> bool:
        """Take a proposal, unless it repeats one. Say whether it is new."""
        distance = np.abs(self.columns[0] - column[0, :, None]).max(axis=0)
        if (same := distance <= _SAME * largest(column[0])).any():
            self._idle[same] = 0
            return False
        self.columns = np.dstack([self.columns, column])
        self.weights = np.append(self.weights, float(not len(self.weights)))
        self.numbers, self._idle = np.append(self.numbers, number), np.append(self._idle, 0)
        return True

    def drop(self, patience: int) -> None:
        """Forget the proposals that have had no weight this many times in a row.

        By Carathéodory's theorem, no combination of n variables needs more than n + 1 proposals. Of
        over twice as many, only the newest stay, with those that make the present combination.
        """
        self._idle = np.where(self.weights < _NO_WEIGHT, self._idle + 1, 0)
        keep, enough = self._idle < patience, len(self.variables) + 1
        if np.count_nonzero(keep) > 2 * enough:
            moves = self.columns[0] - (self.columns[0] @ self.weights)[:, None]
            rows = np.vstack([moves / largest(moves), np.ones(len(keep))])
            self.weights = nnls(rows, np.eye(enough)[-1], maxiter=_NNLS_STEPS * enough)[0]
            keep = self.weights > 0
            keep[-enough:] = True
        self.columns, self.numbers = self.columns[:, :, keep], self.numbers[keep]
        self.weights, self._idle = self.weights[keep] / self.weights[keep].sum(), self._idle[keep]


class ColumnPool:
    """All of one participant's proposals. Its matrices have all of the master's rows."""

    def __init__(self, coupling: m.Coupling, rows: Ints, all_rows: int) -> None:
        self.rows = rows
        placed = selection(rows, all_rows).T
        self.delivery: SparseMatrix = csr_array(placed @ coupling.delivery.sparse())
        self.earning: SparseMatrix = self.delivery - placed @ coupling.surcharge.sparse()
        self.base_supply: Floats = np.asarray(placed @ coupling.base_supply)
        self.blocks = [Block(variables) for variables in grouped(coupling.block)]
        self.size = len(coupling.block)
        self._proposals = 0

    def add(self, proposal: m.Proposal) -> bool:
        """Take a proposal. Say whether any block of it is new."""
        column = np.array([proposal.choice, proposal.marginal_cost, proposal.lagging])
        news = [block.add(column[:, block.variables], self._proposals) for block in self.blocks]
        self._proposals += 1
        return any(news)

    def combined(self) -> VariableMix:
        """The convex combination of the proposals, at the present weights."""
        combined = np.zeros((3, self.size))
        for block in self.blocks:
            combined[:, block.variables] = block.columns @ block.weights
        return VariableMix(*combined)

    def supply(self) -> Floats:
        """The net supply at the present weights."""
        return self.delivery @ self.combined().choice + self.base_supply

    def combination(self) -> m.ConvexCombination:
        """The present weights, for the participant."""
        blocks = self.blocks
        row = np.repeat(np.arange(len(blocks)), [len(block.weights) for block in blocks])
        column = np.concatenate([np.zeros(0, np.intp), *(block.numbers for block in blocks)])
        value = np.concatenate([np.zeros(0), *(block.weights for block in blocks)])
        return m.ConvexCombination(Matrix((len(blocks), self._proposals), row, column, value))


@dataclass(frozen=True)
class Constraints:
    """spread · supply + own · variables = target, for bounded variables of the master's own.

    With y the rows' duals, the prices are spreadᵀ · y.
    """

    spread: SparseMatrix
    own: SparseMatrix
    target: Floats
    lower: Floats
    upper: Floats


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
