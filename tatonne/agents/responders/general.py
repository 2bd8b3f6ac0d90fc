"""Answers what any method may ask: orders of magnitude, quotes, the final check, the disclosure."""

from dataclasses import replace

import numpy as np

from tatonne.agents.responders.base import Responder, ResponderContext, handles
from tatonne.modelling.private.private import scale_of
from tatonne.modelling.private.roles import Topology
from tatonne.protocol import messages as m


class GeneralResponder(Responder):
    """The only responder that `newton`, `subgradient`, `admm` and users' own methods need."""

    def __init__(self, context: ResponderContext) -> None:
        super().__init__(context)
        self._solver, self._final_price = context.solver, np.zeros(context.private.good_count)

    @handles(m.Quote)
    def quote(self, asked: m.Quote) -> m.Offer:
        return self._solver.respond(asked.price, asked.wants_sensitivity)

    @handles(m.DampedQuote)
    def damped_quote(self, asked: m.DampedQuote) -> m.Offer:
        return m.Offer(self._solver.respond_damped(asked.price, asked.penalty))

    @handles(m.Confirm)
    def confirm(self, asked: m.Confirm) -> m.Confirmation:
        self._final_price = asked.price
        return self._solver.confirm(asked.price)

    @handles(m.AskObligation)
    def obligation(self, _: m.AskObligation) -> m.Obligation:
        return self._solver.obligation()

    @handles(m.AskCause)
    def cause(self, _: m.AskCause) -> m.Cause | m.Declined:
        return m.Cause(self._solver.cause()) if self.context.private.discloses else m.Declined()

    @handles(m.AskDisclosure)
    def disclose(self, _: m.AskDisclosure) -> m.Disclosure | m.Declined:
        private, base, series = self.context.private, self.context.base, self.context.series
        if not private.discloses:
            return m.Declined()
        told = replace(self._solver.disclose(self._final_price), attributes=private.attributes)
        if isinstance(private.role, Topology) and (program := self._solver.program):
            told = replace(told, capacity=program.upper)
        if series:
            reported = series(base.price * self._final_price, base.quantity * told.supply)
            told = replace(told, series=reported)
        return told


class ScaleResponder(Responder):
    """Answers `AskScale`. `Participant` itself handles any `Rebase` that follows, since that
    replaces all responders."""

    @handles(m.AskScale)
    def scale(self, _: m.AskScale) -> m.Scale:
        program = self.context.solver.program
        return scale_of(program) if program else m.Scale()
