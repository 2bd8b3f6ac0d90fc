"""Solvers of a participant's own problem. Each holds the present choice, and knows no method."""

from tatonne.agents.solvers.base import Solver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.modelling.private.program import Program


def solver_for(program: Program, *, closed_form: bool = True) -> Solver:
    """The solver in closed form if that is allowed and the program is separable."""
    if closed_form and program.separable:
        return SeparableSolver(program)
    if program.feeders:
        from tatonne.agents.solvers.feeder.solver import FeederSolver  # late: it loads SciPy

        return FeederSolver(program)
    from tatonne.agents.solvers.general import GeneralSolver  # late: it loads SciPy

    return GeneralSolver(program)
