"""A participant's side of the interior method: an interior-point iteration on its own variables."""

from typing import Protocol

import numpy as np

from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.solvers import solver_for
from tatonne.agents.solvers.base import Solver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.errors import Refusal
from tatonne.numerics.arrays import Floats
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.sensitivity import Diagonal


class Search(Protocol):
    """One interior-point run from a `Centre`. Unless that ignores costs, each iterate becomes the
    solver's present choice."""

    def offer(self) -> m.SmoothedOffer:
        """The supply after the next Newton step, as a linear function of Δprice and μ."""

    def step(self, step: m.Step) -> None:
        """Take the Newton step, cut by the fraction-to-the-boundary rule."""

    def recentre(self, mu: float) -> None:
        """Move away from the bounds."""

    def max_step(self, trial: m.Trial) -> float:
        """The length at which the step would meet a bound."""


def begin_search(solver: Solver, start: m.Centre) -> Search:
    """The search that suits this solver. Imports are late where they load SciPy."""
    if not solver.program:
        raise Refusal("is not a quadratic program, as interior needs; use the method admm")
    if start.recession:  # on a solver of its own, which leaves the participant's choice as it is
        from tatonne.agents.responders.interior.general import recession_program

        solver = solver_for(recession_program(solver.program))
    if isinstance(solver, SeparableSolver):
        return SeparableSearch(solver, start)
    if solver.program and solver.program.feeders:
        from tatonne.agents.responders.interior.feeder import FeederSearch
        from tatonne.agents.solvers.feeder.solver import FeederSolver

        assert isinstance(solver, FeederSolver)
        return FeederSearch(solver, start)
    from tatonne.agents.responders.interior.general import GeneralSearch
    from tatonne.agents.solvers.general import GeneralSolver

    assert isinstance(solver, GeneralSolver)
    return GeneralSearch(solver, start)


class InteriorResponder(Responder):
    """Each `Centre` begins a new search."""

    @handles(m.Centre)
    def centre(self, asked: m.Centre) -> m.SmoothedOffer:
        self._search = begin_search(self.context.solver, asked)
        return self._search.offer()

    @handles(m.Step, after=m.Centre)
    def step(self, asked: m.Step) -> m.SmoothedOffer:
        self._search.step(asked)
        return self._search.offer()

    @handles(m.Recentre, after=m.Centre)
    def recentre(self, asked: m.Recentre) -> m.SmoothedOffer:
        self._search.recentre(asked.barrier_parameter)
        return self._search.offer()

    @handles(m.Trial, after=m.Centre)
    def trial(self, asked: m.Trial) -> m.MaxStep:
        return m.MaxStep(self._search.max_step(asked))


class SeparableSearch:
    """In closed form: each block takes its own Newton steps, with its barrier's derivatives:

    Δx = slope · (margin + Δprice + μ · gradient),   slope = 1 / (curvature + Hessian)
    """

    def __init__(self, solver: SeparableSolver, start: m.Centre) -> None:
        self._solver = solver
        self._barrier = Barrier(solver.lower, solver.upper, start.barrier_parameter, start.secret)
        self._tells_present = start.present
        self._with_costs = not start.ignore_costs
        self._curvature = solver.curvature if self._with_costs else np.zeros(len(solver.x))
        self._primal_regularisation = stepping.least_curvature(
            start.primal_regularisation, solver.upper - solver.lower
        )
        self._linearise()
        # The margin, price − marginal cost, is updated by increments: recomputed, it would be lost
        # in the price's rounding error near the end.
        self._margin = solver.margin(start.price) if self._with_costs else start.price[solver.good]

    def offer(self) -> m.SmoothedOffer:
        solver, barrier = self._solver, self._barrier
        return m.SmoothedOffer(
            supply=solver.supply(barrier.value + self._slope * self._margin),
            sensitivity=Diagonal(solver.by_good(self._slope)),
            barrier_sensitivity=solver.by_good(self._slope * self._gradient),
            gap=barrier.gap,
            terms=barrier.terms,
            residual=barrier.residual,
            cut=barrier.cut,
            present=solver.supply(barrier.value) if self._tells_present else None,
        )

    def step(self, step: m.Step) -> None:
        made = self._barrier.step(
            self._change(step), step.barrier_parameter, step.length, step.boundary_margin
        )
        self._margin += step.length * step.price_change[self._solver.good] - self._curvature * made
        self._linearise()

    def recentre(self, mu: float) -> None:
        self._margin -= self._curvature * self._barrier.recentre(mu)
        self._linearise()

    def max_step(self, trial: m.Trial) -> float:
        return self._barrier.max_step(self._change(trial), trial.barrier_parameter)

    def _linearise(self) -> None:
        if self._with_costs:
            self._solver.x = self._barrier.value
        self._slope = 1 / np.maximum(
            self._curvature + self._barrier.hessian, self._primal_regularisation
        )
        self._gradient = self._barrier.gradient

    def _change(self, step: m.Step | m.Trial) -> Floats:
        price_change = step.price_change[self._solver.good]
        return self._slope * (self._margin + price_change + step.barrier_parameter * self._gradient)
