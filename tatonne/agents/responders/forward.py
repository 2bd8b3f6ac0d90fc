"""A participant's side of the forward game: it follows the spot equilibrium piece by piece, and
a firm chooses its position on each piece."""

from dataclasses import dataclass

import numpy as np

from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.solvers.general import GeneralSolver
from tatonne.agents.solvers.kkt import KktSystem
from tatonne.agents.solvers.problem import Problem
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.errors import Unfit
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.basis import Basis, Ray
from tatonne.protocol import messages as m
from tatonne.protocol.sensitivity import Diagonal

_HELD = 1e40  # the Hessian of a variable at its bound
_FLAT = 1e-9  # of the prices: a slope of profit below this is rounding error


@dataclass(frozen=True)
class _Piece:
    """The ray of the variables. `start` and `rate` are of what else changes along it: the
    equalities' duals, the prices, and how far the position has moved, in one vector."""

    ray: Ray
    start: Floats
    rate: Floats


@dataclass(frozen=True)
class _Opening:
    """A piece whose prices are not known yet."""

    basis: Basis
    start: Floats
    drive: float
    dual_residual: Floats
    primal_residual: Floats


class ForwardResponder(Responder):
    """Pivots from the choice that the spot method left, and in the end replaces that choice."""

    @handles(m.Pin)
    def pin(self, asked: m.Pin) -> m.Ready:
        solver = self.context.solver
        if not isinstance(solver, SeparableSolver | GeneralSolver):
            raise Unfit("is not a quadratic program, as the forward game needs")
        dual = solver.dual if isinstance(solver, GeneralSolver) else np.zeros(0)
        self._solver, self._pivoter = solver, _Pivoter(solver.program, solver.x, dual, asked.price)
        return m.Ready()

    @handles(m.Requests, after=m.Pin)
    def requests(self, asked: m.Requests) -> m.Answers:
        return self._pivoter.answer(asked)

    @handles(m.Settle, after=m.Pin)
    def settle(self, asked: m.Settle) -> m.Ready:
        x, dual = self._pivoter.choice(asked.piece, asked.length)
        if isinstance(self._solver, GeneralSolver):
            self._solver.settle(x, dual, asked.position)
        else:  # a separable program has no market power for a position to change
            self._solver.x = x
        return m.Ready()


class _Pivoter:
    """Ties between costs are broken by the KKT system's primal regularisation."""

    def __init__(self, program: Program, x: Floats, dual: Floats, price: Floats) -> None:
        self._program, self._separable = program, program.separable
        self._problem = problem = Problem(program)
        self._kkt = KktSystem(problem)
        basis = Basis.nearest(problem.lower, problem.upper, x, problem.margin(x, price, dual))
        start = np.concatenate([dual, price, [0.0]])
        self._pieces = {0: _Piece(basis.ray(0 * x, 0 * x), start, 0 * start)}
        self._openings: dict[int, _Opening] = {}
        self._behind: dict[int, float] = {}  # by walk: how far its end falls short of its best

    def answer(self, asked: m.Requests) -> m.Answers:
        """One answer to each request."""
        for number in asked.forget.tolist():
            del self._pieces[number]
            self._behind.pop(number, None)
        return m.Answers(tuple(map(self._answer, asked.requests)))

    def choice(self, number: int, length: float) -> tuple[Floats, Floats]:
        """The variables and the equalities' duals, this far along a piece."""
        piece = self._pieces[number]
        dual = (piece.start + length * piece.rate)[: len(self._problem.target)]
        return piece.ray.at(length).value, dual

    def _answer(self, request: m.Request) -> m.Answer:
        match request:
            case m.Branch():
                return self._branch(request)
            case m.Heading():
                return self._head(request)
            case m.Prospect():
                return self._choose(request)

    def _branch(self, asked: m.Branch) -> m.Response:
        """Open a piece, and give the sensitivity at its active set."""
        problem, source = self._problem, self._pieces[asked.source]
        basis = source.ray.at(asked.length, asked.flip)
        start, x = source.start + asked.length * source.rate, basis.value
        dual, price, moved = np.split(start, [len(problem.target), -1])
        if asked.drive is None:
            dual_residual = problem.margin(x, price, dual) + moved * problem.hedge - basis.margin
            primal_residual, supply = problem.target - problem.equality @ x, problem.supply(x)
        else:
            dual_residual, primal_residual, supply = (
                asked.drive * problem.hedge,
                0 * dual,
                0 * price,
            )
        self._openings[asked.piece] = _Opening(
            basis, start, asked.drive or 0.0, dual_residual, primal_residual
        )

        kkt = self._factorised(basis)
        supply_rate = supply + problem.delivery @ kkt.solve(dual_residual, primal_residual)[0]
        if self._separable:
            slope = kkt.solve(np.ones(len(x)), primal_residual)[0]
            return m.Response(supply_rate, Diagonal(np.asarray(problem.delivery @ slope)))
        return m.Response(supply_rate, kkt.implicit())

    def _head(self, asked: m.Heading) -> m.Room:
        """The ratio test: how far the active set holds as prices move at this rate."""
        problem, opening = self._problem, self._openings.pop(asked.piece)
        dual_residual = opening.dual_residual + problem.earning @ asked.price_rate
        rate, dual_rate = self._factorised(opening.basis).solve(
            dual_residual, opening.primal_residual
        )
        margin_rate = dual_residual + dual_rate @ problem.equality - problem.curvature @ rate
        ray = opening.basis.ray(rate, margin_rate, asked.noise)
        others = np.concatenate([dual_rate, asked.price_rate, [opening.drive]])
        self._pieces[asked.piece] = _Piece(ray, opening.start, others)
        return m.Room(ray.length)

    def _choose(self, asked: m.Prospect) -> m.Choice:
        """The quadratic program of Yao, Adler and Oren's section 4.2.2. Forward revenue and its
        settlement cancel in expectation, which leaves the spot profit:
        slope · t + ½ curvature · t² at the length t."""
        program, problem, ray = self._program, self._problem, self._pieces[asked.piece].ray
        states, x = program.all_states(), problem.whole(ray.start.value)
        rate = np.zeros(len(x))
        rate[problem.movable] = ray.value_rate
        earning, rise = (
            program.delivery.transposed @ each - program.surcharge.transposed @ each
            for each in (asked.price, asked.price_rate)
        )
        weight, margin = (
            states.probability[states.of_variable],
            earning - program.linear - program.hessian @ x,
        )
        slope = dot(weight, rate * margin + x * rise)
        curvature = dot(weight, rate * (2 * rise - program.hessian @ rate))

        def profit(length: float) -> float:
            return length * (slope + length * curvature / 2)

        best = (
            float(np.clip(-slope / curvature, 0, asked.length)) if curvature < 0 else asked.length
        )
        behind = self._behind.get(asked.walk, 0.0)
        gain = profit(best) - behind
        if gain <= _FLAT * largest(asked.price) * max(best, _FLAT):
            best = gain = 0.0
        self._behind[asked.walk] = behind + gain - profit(asked.length)
        return m.Choice(best, gain)

    def _factorised(self, basis: Basis) -> KktSystem:
        self._kkt.factorise(_HELD * np.abs(basis.side))
        return self._kkt
