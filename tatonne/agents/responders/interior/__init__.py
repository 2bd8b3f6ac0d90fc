"""A participant's side of the interior method: an interior-point iteration on its own variables."""

from typing import Protocol

from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.responders.interior.separable import SeparableSearch
from tatonne.agents.solvers import solver_for
from tatonne.agents.solvers.base import Solver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.errors import Refusal
from tatonne.protocol import messages as m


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
