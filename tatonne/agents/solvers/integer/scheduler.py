"""A participant's self-scheduling: its most profitable choice at given prices, block by block."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.agents.solvers.integer.holding import holding
from tatonne.agents.solvers.integer.mixed import MixedSolver
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, Ints, dot, grouped, no_indices, sum_by
from tatonne.numerics.sparse import linked

_DECIMALS = 9  # an integer's bounds are rounded to these first, so that 0.999... counts as 1

_MOST_MERGED_GOODS = 3  # energy and two reserves, at one node in one period


@dataclass(frozen=True)
class _Part:
    variables: Ints
    solver: MixedSolver


class Scheduler:
    """Each block with integers has a solver of its own, and the convex blocks share one."""

    def __init__(self, program: Program) -> None:
        program = holding(program, None) if program.integers else program
        self.program, self.block = program, blocks_of(program)
        self.blocks, integers = int(self.block.max()) + 1, program.integers
        self.integers = integers.variable if integers else no_indices()
        self._unit, switch = np.ones(len(self.block)), np.full(len(self.block), -1)
        if integers:
            self._unit[integers.variable] = integers.step
        if integers and integers.switches:
            switch[integers.switches.row] = integers.switches.column
        is_integer = np.isin(np.arange(len(self.block)), self.integers)
        self.has_integers = sum_by(self.block, is_integer.astype(float), self.blocks) > 0
        self.has_integers[0] = False

        self._fixed = np.where(self.block == 0, program.lower, 0.0)
        self._linear = program.linear + program.hessian @ self._fixed
        scale, target = diags_array(self._unit), program.target - program.equality @ self._fixed
        equality = (program.equality.sparse() @ scale).tocsc()
        hessian = csr_array(scale @ program.hessian.sparse() @ scale)
        part = np.where(self.has_integers[self.block], 1 + self.block, np.sign(self.block))
        self._parts = []
        for own in (each for each in grouped(part)[1:] if len(each)):
            rows = np.unique((columns := equality[:, own]).indices)
            place = np.searchsorted(own, switch[own]).clip(max=len(own) - 1)
            solver = MixedSolver(
                csr_array(columns[rows]),
                target[rows],
                hessian[own][:, own],
                is_integer[own],
                np.where(own[place] == switch[own], place, -1),
            )
            self._parts.append(_Part(own, solver))

    def best(
        self, price: Floats, radius: float, limits: tuple[Ints, Floats, Floats] | None = None
    ) -> tuple[Floats, float]:
        """The best choice, and an upper bound on its profit. The arguments are `AskSchedules`'s.
        Raises `Contradiction` if there is none."""
        limited, at_least, at_most = limits or (no_indices(), np.zeros(0), np.zeros(0))
        program, unit, x = self.program, self._unit, self._fixed.copy()
        lower = np.where(
            np.isinf(program.lower), np.minimum(program.upper, 0) - radius, program.lower
        )
        upper = np.where(
            np.isinf(program.upper), np.maximum(program.lower, 0) + radius, program.upper
        )
        lower, upper, which = lower / unit, upper / unit, self.integers[limited]
        lower[self.integers] = np.ceil(lower[self.integers].round(_DECIMALS))
        upper[self.integers] = np.floor(upper[self.integers].round(_DECIMALS))
        lower[which] = np.maximum(lower[which], at_least)
        upper[which] = np.minimum(upper[which], at_most)
        linear = (self._linear - program.delivery.transposed @ price) * unit
        profit = dot(price, program.supply(x)) - float(self.costs(x).sum())
        for part in self._parts:
            own = part.variables
            found, bound = part.solver.solve(linear[own], lower[own], upper[own])
            x[own], profit = found * unit[own], profit - bound
        return x, profit

    def costs(self, x: Floats) -> Floats:
        """Each block's cost less utility."""
        program, moved = self.program, x - self._fixed
        costs = sum_by(
            self.block, moved * (self._linear + program.hessian @ moved / 2), self.blocks
        )
        costs[0] = program.constant + dot(self._fixed, (program.linear + self._linear) / 2)
        return costs

    def values(self, x: Floats) -> Floats:
        """The integers' values at x, in whole steps."""
        return (x / self._unit)[self.integers].round()


def blocks_of(program: Program) -> Ints:
    """Each variable's block, numbered from 1. Block 0 has those that are fixed.

    Small convex blocks that trade the same goods are merged, which keeps the master problem small.
    """
    movable, block = program.lower < program.upper, np.zeros(len(program.lower), np.intp)
    if not movable.any():
        return block
    equality, hessian = (each.sparse()[:, movable] for each in (program.equality, program.hessian))
    block[movable] = 1 + linked(equality, abs(hessian[movable]).sign())
    has_integers = set(block[program.integers.variable].tolist() if program.integers else ())
    goods: list[set[int]] = [set() for _ in range(block.max() + 1)]
    delivery = program.delivery
    for own, good in zip(block[delivery.column].tolist(), delivery.row.tolist(), strict=True):
        goods[own].add(good)
    numbers: dict[object, int] = {}
    keys = (
        k if not k or k in has_integers or len(own) > _MOST_MERGED_GOODS else frozenset(own)
        for k, own in enumerate(goods)
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])[block]
