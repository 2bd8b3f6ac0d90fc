"""The interior-point iteration of a DSO with feeders."""

import numpy as np

from tatonne.agents.solvers.base import NoSolution
from tatonne.agents.solvers.feeder.solver import FeederSolver
from tatonne.protocol import messages as m
from tatonne.protocol.sensitivity import Sparse


class FeederSearch:
    """Each round takes one Newton step on its feeders' power flow and its optimum together."""

    def __init__(self, solver: FeederSolver, start: m.Centre) -> None:
        self._solver, self._start = solver, start
        self._iteration = solver.iteration(start)
        if start.ignore_costs:  # the test for infeasibility: a sealed run has not checked yet
            solver.nearest_supply()
        self._linearise()

    def offer(self) -> m.SmoothedOffer:
        iteration, barrier = self._iteration, self._iteration.barrier
        present = iteration.problem.supply(barrier.x)
        return m.SmoothedOffer(
            supply=present + iteration.supply(iteration.free),
            sensitivity=Sparse(iteration.sensitivity()),
            barrier_sensitivity=iteration.supply(iteration.by_barrier),
            gap=barrier.gap,
            terms=barrier.terms,
            residual=iteration.residual,
            cut=barrier.cut,
            present=present if self._start.present else None,
        )

    def step(self, step: m.Step) -> None:
        self._iteration.step(
            step.barrier_parameter, step.length, step.boundary_margin, step.price_change
        )
        self._linearise()

    def recentre(self, mu: float) -> None:
        self._iteration.recentre(mu)
        self._linearise()

    def max_step(self, trial: m.Trial) -> float:
        barrier, mu = self._iteration.barrier, trial.barrier_parameter
        change = self._iteration.direction(mu, trial.price_change)[: len(barrier.value)]
        return barrier.max_step(change, mu)

    def _linearise(self) -> None:
        iteration = self._iteration
        if iteration.has_run_away:
            self._solver.check_limits(iteration)
        with np.errstate(all="ignore"):
            if not self._start.ignore_costs:
                self._solver.take(iteration)
            iteration.linearise()
        if not np.isfinite(iteration.free).all():
            self._solver.check_limits(iteration)
            raise NoSolution("no power flow was found that keeps its feeders' limits")
