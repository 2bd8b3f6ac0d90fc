"""A running participant: it hands each announcement to the responder that is registered for it."""

from dataclasses import replace

import numpy as np

from tatonne.agents.own.custom import Series, custom_solver
from tatonne.agents.responders.base import Responder, ResponderContext, handler_for
from tatonne.agents.solvers import solver_for
from tatonne.agents.solvers.base import Contradiction
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Custom, Shipping, Stepping
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base
from tatonne.protocol.wire import kind_of


class Agent:
    """Messages are in the market's own units, and responders see them in base units.

    Making one runs the function that gives a user's own participant.
    """

    def __init__(self, private: Private) -> None:
        self._private = private
        self._start(_context(private, Base()))

    @property
    def program(self) -> Program | None:
        """Its quadratic program in the present base units, if it has one."""
        return self._context.solver.program

    def answer(self, announcement: m.Announcement) -> m.Reply:
        """Reply to one announcement."""
        if isinstance(announcement, m.Rebase):
            return self._rebase(Base(announcement.base_quantity, announcement.base_price))
        try:
            if isinstance(announcement, m.Commit):
                return self._commit(announcement.values)
            return self._respond(announcement)
        except Contradiction as contradiction:
            nothing = np.zeros(self._private.good_count)
            return m.Obligation(nothing, nothing, possible=False, part=str(contradiction))

    def _respond(self, announcement: m.Announcement) -> m.Reply:
        kind, base = type(announcement), self._context.base
        has_integers = self.program and self.program.integers
        if has_integers and not self._context.uncommitted and kind is not m.AskScale:
            return m.Indivisible()
        handler = handler_for(kind, self._private.role)
        if not handler or (handler.after and handler.after not in self._answered):
            return m.Failure(f"cannot answer {kind_of(kind)} now")
        if handler.responder not in self._responders:
            self._responders[handler.responder] = handler.responder(self._context)
        responder = self._responders[handler.responder]
        reply = handler.method(responder, base.to_per_unit(announcement))
        self._answered.add(kind)
        return base.from_per_unit(reply)

    def _commit(self, values: Floats | None) -> m.Ready | m.Failure:
        """Start afresh, on the program with its integers relaxed or held."""
        program = self._context.uncommitted or self.program
        if program and program.integers:
            from tatonne.agents.solvers.integer.holding import HeldSolver  # late: it loads SciPy

            if values is not None and len(values) != len(program.integers.variable):
                return m.Failure("the values do not fit its integers")
            solver = HeldSolver(program, values)
            self._start(replace(self._context, solver=solver, uncommitted=program))
        return m.Ready()

    def _rebase(self, base: Base) -> m.Ready:
        """Restart in these base units. A black-box participant stays in the market's own."""
        if program := self._context.uncommitted or self.program:
            rebased = self._private.in_base_units(program, base)
            self._start(_context(rebased, base, self._context.series))
        else:
            self._start(_context(self._private, Base()))
        return m.Ready()

    def _start(self, context: ResponderContext) -> None:
        self._context = context
        self._responders: dict[type[Responder], Responder] = {}
        self._answered: set[type[m.Announcement]] = set()


def _context(private: Private, base: Base, series: Series | None = None) -> ResponderContext:
    if isinstance(private.model, Custom):
        solver, series = custom_solver(private.model)
    else:  # the responders of these two roles work on the general solver's matrices
        closed_form = not isinstance(private.role, Shipping | Stepping)
        solver = solver_for(private.model, closed_form=closed_form)
    return ResponderContext(private, solver, base, series)
