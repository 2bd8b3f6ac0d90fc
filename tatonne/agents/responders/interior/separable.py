"""The interior-point iteration of a separable program, in closed form."""

import numpy as np

from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.numerics.arrays import Floats
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.sensitivity import Diagonal


class SeparableSearch:
    """Each block takes its own Newton steps, with its barrier's gradient and Hessian:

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
