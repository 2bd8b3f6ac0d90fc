"""What all subproblems share."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from tatonne.agents.own.black_box import BlackBoxSolver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_LEAST_CURVATURE = 1e-14  # for a variable with neither curvature nor bounds


class Proposer(ABC):
    """Remembers its proposals, of which any convex combination is a feasible choice."""

    def __init__(self, coupling: m.Coupling) -> None:
        self._coupling = coupling
        self._choices: list[Floats] = []

    def propose(self, asked: m.Propose) -> m.Proposal:
        """The next proposal."""
        proposal = self.choose(asked)
        self._choices.append(proposal.choice)
        return replace(proposal, coupling=self._coupling) if len(self._choices) == 1 else proposal

    def combine(self, asked: m.ConvexCombination) -> m.Offer:
        """Make the convex combination the present choice."""
        return m.Offer(self.adopt(self.combined(asked)))

    def combined(self, combination: m.ConvexCombination) -> Floats:
        """The choice that these weights make of the proposals so far."""
        return combination.applied(self._choices, self._coupling.block)

    @abstractmethod
    def choose(self, asked: m.Propose) -> m.Proposal:
        """Choose the best response, and give it without the coupling matrices."""

    @abstractmethod
    def adopt(self, choice: Floats) -> Floats:
        """Make this the present choice, and give its supply."""


def boxed(lower: Floats, upper: Floats, radius: float) -> tuple[Floats, Floats]:
    """The bounds, with each infinite one at this distance from the choice nearest to zero."""
    nearest = np.clip(0.0, lower, upper)
    return (
        np.where(np.isfinite(lower), lower, nearest - radius),
        np.where(np.isfinite(upper), upper, nearest + radius),
    )


class BlackBoxProposer(Proposer):
    """It has no marginal costs, so its variables are its supply, and its cost in each state."""

    def __init__(self, solver: BlackBoxSolver) -> None:
        goods, states = solver.goods, solver.states
        self._solver, self._goods, good = solver, goods, np.arange(goods)
        self._largest = np.zeros(goods)
        delivery = Matrix((goods, goods + states), good, good, np.ones(goods))
        block = np.append(good // (goods // states), np.arange(states))
        super().__init__(m.Coupling(block, delivery, np.zeros(goods), Matrix.zero(*delivery.shape)))

    def choose(self, asked: m.Propose) -> m.Proposal:
        supply, cost = self._solver.best(asked.price, 0.0)
        self._solver.adopt(supply, cost)
        choice, self._largest = np.append(supply, cost), np.maximum(self._largest, np.abs(supply))
        is_cost = np.arange(len(choice)) >= self._goods
        return m.Proposal(choice, is_cost.astype(float), np.zeros(len(choice)))

    def adopt(self, choice: Floats) -> Floats:
        self._solver.adopt(choice[: self._goods], choice[self._goods :], self._largest)
        return choice[: self._goods]


class SeparableProposer(Proposer):
    """Each variable is a block of its own."""

    def __init__(self, solver: SeparableSolver) -> None:
        self._solver = solver
        blocks, fixed = np.arange(len(solver.good)), solver.supply(np.zeros(len(solver.good)))
        delivery = Matrix((len(fixed), len(blocks)), solver.good, blocks, np.ones(len(blocks)))
        super().__init__(m.Coupling(blocks, delivery, fixed, Matrix.zero(*delivery.shape)))

    def choose(self, asked: m.Propose) -> m.Proposal:
        solver = self._solver
        wanted = (asked.price[solver.good] - solver.linear) / (solver.curvature + _LEAST_CURVATURE)
        solver.x = np.clip(wanted, *boxed(solver.lower, solver.upper, asked.radius))
        marginal_cost = solver.linear + solver.curvature * solver.x
        return m.Proposal(solver.x, marginal_cost, np.zeros(len(wanted)))

    def adopt(self, choice: Floats) -> Floats:
        self._solver.x = choice
        return self._solver.supply(choice)
