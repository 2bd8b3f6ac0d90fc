"""The search for a schedule: branch and price, with dives that round commitments up.

Each node limits some integers, and column generation prices it anew. A dive goes on until every
integer is whole. The next dive undoes the choice that has raised the bound the most.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from heapq import heappop, heappush
from itertools import count

import numpy as np

from tatonne.coordinator.methods.commitment.generation import (
    Bound,
    ColumnGeneration,
    GenerationResult,
)
from tatonne.coordinator.methods.commitment.pool import Limits
from tatonne.coordinator.session import Iterate, Session
from tatonne.numerics.arrays import Floats

_STAGE = "schedule"
_WHOLE = 1e-6  # how near to a whole number an integer's mean must be
_NEARLY_UP = 0.8  # any integer with at least this fraction is rounded up at once
# A node with fractions only guides the dive, so it ends after these rounds, or at this gap.
_DIVE_ROUNDS, _DIVE_GAP = 5, 1e-4
_LESS_URGENT = 0.3  # the priority of a step's next unexplored branch, as a share of the last's
# The search ends after so many rounds without a better schedule: the effort divided by the number
# of integers, but within these bounds.
_EFFORT, _PATIENCE = 1e6, (30, 400)
_MOST_CHOSEN_FROM = 3000  # nonzeros in the column pool: above this, a dive is faster than HiGHS
_POOL_GROWTH = 1.5  # HiGHS chooses again once the pool has grown by this factor
_KEPT_ROUNDS = 200  # of `max_rounds`, for the dispatch and the settlement


@dataclass(frozen=True)
class _Node:
    limits: Limits
    bound: Bound


class ScheduleSearch:
    """`values` are the integers of the best schedule so far, and `cost` is at least its cost."""

    def __init__(
        self, session: Session, generation: ColumnGeneration, root: Bound, gap: float
    ) -> None:
        self._session, self._generation, self._root = session, generation, root
        self._pool, self._margin = generation.pool, max(gap, session.tolerance) * generation.scale
        self._waiting: list[tuple[float, int, _Node]] = []
        self._arrivals, self._improved_at = count(), np.inf
        self._patience = np.clip(_EFFORT / max(len(self._pool.owner), 1), *_PATIENCE)
        self.values: Floats | None = None
        self.cost = np.inf

    def run(self) -> Generator[Iterate, None, None]:
        """Search until no node could be cheaper by the gap, or patience ends. If it ends without
        a schedule, there is none."""
        self._wait(_Node({}, self._root), 0.0)
        chosen_from = 0
        while self._waiting and not self._is_over():
            for iterate in self._dive(heappop(self._waiting)[-1]):
                gap = (self.cost - self._root.value) / self._generation.scale
                yield replace(iterate, error=min(gap, 1.0))
            if (
                len(self._pool.cost) > _POOL_GROWTH * chosen_from
                and self._root.value < self._cutoff
            ):
                chosen_from = len(self._pool.cost)
                yield from self._choose_among_proposals()

    @property
    def _rounds(self) -> int:
        return self._session.exchange.traffic.rounds

    @property
    def _cutoff(self) -> float:
        return self.cost - self._margin

    def _is_over(self) -> bool:
        last = min(self._improved_at + self._patience, self._session.max_rounds - _KEPT_ROUNDS)
        return self.values is not None and self._rounds >= last

    def _wait(self, node: _Node, urgency: float) -> None:
        heappush(self._waiting, (-urgency, next(self._arrivals), node))

    def _dive(self, node: _Node) -> Generator[Iterate, None, None]:
        others: list[_Node] = []
        while node.bound.value < self._cutoff and not self._is_over():
            solved = yield from self._solved(node)
            rise = min(solved.bound.value, self.cost) - node.bound.value
            for k, other in enumerate(others):
                self._wait(other, rise * _LESS_URGENT**k)
            if not solved.combination:
                return
            means, fractions = self._means(solved), self._fractions(solved)
            if not fractions.any():
                if solved.combination.cost < self._cutoff:
                    self.values, self.cost = means.round(), solved.combination.cost
                    self._improved_at = self._rounds
                return
            limits, others = node.limits, []
            for k in self._rounded_up(fractions):
                least, most = limits.get(k, (-np.inf, np.inf))
                others.append(_Node({**limits, k: (least, np.floor(means[k]))}, solved.bound))
                limits = {**limits, k: (np.ceil(means[k]), most)}
            node = _Node(limits, solved.bound)

    def _solved(self, node: _Node) -> Generator[Iterate, None, GenerationResult]:
        """Solve a node by a few rounds of column generation, and to the full tolerance only if its
        integers come out whole."""
        solve = partial(
            self._generation.solve, limits=node.limits, stage=_STAGE, cutoff=self._cutoff
        )
        solved = yield from solve(node.bound, tolerance=_DIVE_GAP, most_rounds=_DIVE_ROUNDS)
        if solved.combination and not self._fractions(solved).any():
            solved = yield from solve(solved.bound, tolerance=self._session.tolerance)
        return solved

    def _choose_among_proposals(self) -> Generator[Iterate, None, None]:
        """Let HiGHS pick one proposed commitment for each block, and dispatch that."""
        if self._pool.supply.nnz > _MOST_CHOSEN_FROM:
            return
        values = self._generation.master.choose(self._cutoff)
        if values is not None:
            yield from self._dive(_Node({k: (x, x) for k, x in enumerate(values)}, self._root))

    def _means(self, solved: GenerationResult) -> Floats:
        assert solved.combination
        weights = solved.combination.weights
        return np.asarray(weights @ self._pool.integers[: len(weights)])

    def _fractions(self, solved: GenerationResult) -> Floats:
        fractions = self._means(solved) % 1
        return np.where(np.minimum(fractions, 1 - fractions) > _WHOLE, fractions, 0.0)

    def _rounded_up(self, fractions: Floats) -> list[int]:
        """The integers that a dive rounds up next: those of one block that tie for the largest
        fraction, from the middle one outwards, and then all that are nearly up."""
        owner, top = self._pool.owner, int(fractions.argmax())
        first = np.flatnonzero((owner == owner[top]) & (fractions >= fractions[top] - _WHOLE))
        first = first[np.argsort(np.abs(np.arange(len(first)) - len(first) // 2), kind="stable")]
        return [
            *first.tolist(),
            *np.setdiff1d(np.flatnonzero(fractions >= _NEARLY_UP), first).tolist(),
        ]
