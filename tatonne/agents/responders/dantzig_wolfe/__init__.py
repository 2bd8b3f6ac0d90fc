"""A participant's side of Dantzig-Wolfe decomposition: it is one of the subproblems."""

from tatonne.agents.own.black_box import BlackBoxSolver
from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.responders.dantzig_wolfe.proposer import (
    BlackBoxProposer,
    Proposer,
    SeparableProposer,
)
from tatonne.agents.solvers.base import Solver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.protocol import messages as m


class DantzigWolfeResponder(Responder):
    """The first `Propose` settles which equalities are left to the master."""

    _proposer: Proposer | None = None

    @handles(m.Propose)
    def propose(self, asked: m.Propose) -> m.Proposal:
        self._proposer = self._proposer or _proposer_for(self.context.solver, asked.split_above)
        return self._proposer.propose(asked)

    @handles(m.ProposeApproximately, after=m.Propose)
    def propose_approximately(self, asked: m.ProposeApproximately) -> m.Proposal:
        """A participant without cross-price effects has nothing to hold, and answers exactly."""
        return self.propose(asked)

    @handles(m.ConvexCombination, after=m.Propose)
    def combine(self, asked: m.ConvexCombination) -> m.Offer:
        assert self._proposer
        return self._proposer.combine(asked)


def _proposer_for(solver: Solver, split_above: int) -> Proposer:
    if isinstance(solver, SeparableSolver):
        return SeparableProposer(solver)
    if isinstance(solver, BlackBoxSolver):
        return BlackBoxProposer(solver)
    from tatonne.agents.responders.dantzig_wolfe.general import GeneralProposer  # loads SciPy
    from tatonne.agents.solvers.general import GeneralSolver

    assert isinstance(solver, GeneralSolver)
    return GeneralProposer(solver, split_above)
