"""The solver of a separable program, such as a GenCo's in one period. All in closed form."""

import numpy as np

from tatonne.agents.solvers.base import Solver
from tatonne.errors import Unfit
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, largest, sum_by
from tatonne.numerics.bounds import price_sizes, ranges, regret, violation
from tatonne.protocol import messages as m
from tatonne.protocol.sensitivity import Diagonal


class SeparableSolver(Solver):
    """Each variable is a block of one good. `x` is the output of the blocks that can move."""

    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program
        self._goods = len(program.base_supply)
        self._movable = movable = program.lower < program.upper
        self._fixed_supply = program.supply(np.where(movable, 0.0, program.lower))
        self.good = program.delivery.row[np.argsort(program.delivery.column)][movable]
        self.lower, self.upper = program.lower[movable], program.upper[movable]
        self.linear = program.linear[movable]
        self.curvature = (program.hessian @ np.ones(len(movable)))[movable]
        self.x = np.clip(0.0, self.lower, self.upper)

    def by_good(self, values: Floats) -> Floats:
        """Add up a value of each movable block by good."""
        return sum_by(self.good, values, self._goods)

    def supply(self, output: Floats) -> Floats:
        """Net supply at this output of the movable blocks."""
        return self._fixed_supply + self.by_good(output)

    def margin(self, price: Floats) -> Floats:
        """Price less marginal cost."""
        return price[self.good] - self.linear - self.curvature * self.x

    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        if not self.curvature.all():
            raise Unfit("has a linear cost, and so no single best response; use interior or admm")
        wanted = (price[self.good] - self.linear) / self.curvature
        self.x = np.clip(wanted, self.lower, self.upper)
        if not wants_sensitivity:
            return m.Offer(self.supply(self.x))
        inside = self.x == wanted
        return m.Offer(self.supply(self.x), Diagonal(self.by_good(inside / self.curvature)))

    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        # Each of a good's k blocks bears k times the penalty: together they yield like one.
        damping = penalty * np.bincount(self.good)[self.good]
        wanted = self.x + self.margin(price) / (self.curvature + damping)
        self.x = np.clip(wanted, self.lower, self.upper)
        return self.supply(self.x)

    def confirm(self, price: Floats) -> m.Confirmation:
        bounded = (self.x, self.lower, self.upper)
        gains, sizes = regret(*bounded, self.margin(price), self.curvature), ranges(*bounded)
        return m.Confirmation(
            self.supply(self.x),
            regret=float(gains.sum()),
            violation=largest(violation(*bounded)),
            relative_regret=largest(gains / (sizes * price_sizes(price)[self.good])),
            relative_violation=largest(violation(*bounded) / sizes),
        )

    def obligation(self) -> m.Obligation:
        least, most = self.supply(self.lower), self.supply(self.upper)
        return m.Obligation(must_buy=np.maximum(-most, 0), must_sell=np.maximum(least, 0))

    def disclose(self, price: Floats) -> m.Disclosure:
        return self.program.disclose(self.choice())

    def choice(self) -> Floats:
        x = self.program.lower.copy()
        x[self._movable] = self.x
        return x
