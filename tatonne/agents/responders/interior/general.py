"""The interior-point iteration of a participant with equalities or market power."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array, eye_array, vstack

from tatonne.agents.solvers.general import GeneralSolver
from tatonne.agents.solvers.kkt import KktSystem
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, dot
from tatonne.numerics.barrier import Barrier
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix


class GeneralSearch:
    """Takes Newton steps on the participant's own KKT system."""

    def __init__(self, solver: GeneralSolver, start: m.Centre) -> None:
        self._solver = solver
        self._problem = problem = solver.presolved()
        self._with_costs = not start.ignore_costs
        self._kkt = KktSystem(problem, start)
        self._barrier = Barrier(problem.lower, problem.upper, start.barrier_parameter, start.secret)
        self._tells_present = start.present
        self._dual = np.zeros(len(problem.target))

        # The residual and the margin are updated by increments: recomputed, they would be lost in
        # their terms' rounding error near the end.
        x = self._barrier.value
        self._primal_residual = problem.target - problem.equality @ x
        self._margin = self._kkt.earning @ start.price - self._kkt.curvature @ x
        if self._with_costs:
            self._margin -= problem.linear
        self._linearise()

    def offer(self) -> m.SmoothedOffer:
        barrier, kkt = self._barrier, self._kkt
        change, _ = kkt.solve(self._margin, self._primal_residual)
        by_barrier, _ = kkt.solve(barrier.gradient, np.zeros(len(self._primal_residual)))
        return m.SmoothedOffer(
            supply=self._problem.supply(barrier.value + change),
            sensitivity=kkt.sensitivity(),
            barrier_sensitivity=np.asarray(self._problem.delivery @ by_barrier),
            gap=barrier.gap,
            terms=barrier.terms,
            residual=barrier.residual + dot(np.abs(self._dual), np.abs(self._primal_residual)),
            cut=barrier.cut,
            present=self._problem.supply(barrier.value) if self._tells_present else None,
        )

    def step(self, step: m.Step) -> None:
        equality, kkt = self._problem.equality, self._kkt
        change, dual_change = self._change(step)
        made = self._barrier.step(change, step.barrier_parameter, step.length, step.boundary_margin)
        earned = kkt.earning @ step.price_change + dual_change @ equality
        self._margin += step.length * earned - kkt.curvature @ made
        self._primal_residual -= equality @ made
        self._dual = self._dual + step.length * dual_change
        self._linearise()

    def recentre(self, mu: float) -> None:
        made = self._barrier.recentre(mu)
        self._margin -= self._kkt.curvature @ made
        self._primal_residual -= self._problem.equality @ made
        self._linearise()

    def max_step(self, trial: m.Trial) -> float:
        return self._barrier.max_step(self._change(trial)[0], trial.barrier_parameter)

    def _linearise(self) -> None:
        if self._with_costs:
            self._solver.x = self._problem.whole(self._barrier.value)[self._solver.problem.movable]
            self._solver.dual = self._dual
        self._kkt.factorise(self._barrier.hessian, self._dual)

    def _change(self, step: m.Step | m.Trial) -> tuple[Floats, Floats]:
        dual_residual = self._margin + self._kkt.earning @ step.price_change
        return self._kkt.solve(
            dual_residual + step.barrier_parameter * self._barrier.gradient, self._primal_residual
        )


def recession_program(program: Program) -> Program:
    """Choose a direction d in which the program's variables can move for ever at a constant
    marginal cost, and pay linear · d + ½ |d|² for it.

    A market of such programs trades nothing, unless the market itself is unbounded.
    """
    size = len(program.lower)
    curvature = program.hessian.sparse() + program.market_power.sparse()
    curvature = curvature + program.cross_power.sparse()
    entries = curvature.count_nonzero(axis=1)
    curved = (entries == 1) & (curvature.diagonal() != 0)
    coupled = curvature[(entries > 0) & ~curved]
    flat = diags_array(1 / abs(coupled).sum(axis=1)) @ coupled
    if program.feeders:  # their voltage limits leave no flow that can grow for ever
        curved[program.feeders.cones.column] = True
    equality, nothing = vstack([program.equality.sparse(), flat]), Matrix.zero(size, size)
    return replace(
        program,
        lower=np.where(np.isfinite(program.lower) | curved, 0.0, -np.inf),
        upper=np.where(np.isfinite(program.upper) | curved, 0.0, np.inf),
        equality=Matrix.of(equality),
        target=np.zeros(equality.shape[0]),
        base_supply=np.zeros(len(program.base_supply)),
        hessian=Matrix.of(eye_array(size)),
        market_power=nothing,
        cross_power=nothing,
        position=0.0,
        feeders=None,
        integers=None,
    )
