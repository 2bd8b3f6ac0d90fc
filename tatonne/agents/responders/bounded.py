"""Replies that a bounded change of costs or fixed loads can move only so far.

With the penalty ρ and a public anchor a, the supply s minimises cost(s) + ρ/2 ‖s − a‖² − price · s.
That is a proximal map. Adding u · s to the cost acts as the price change −u, and so moves s by at
most ‖u‖/ρ. Adding d to the fixed load moves it by at most ‖d‖. In a separable program, the blocks
of a good may each change by up to c: their merit order then shifts by at most c, and s by c/ρ.
"""

from dataclasses import dataclass

import numpy as np

from tatonne.agents.responders.base import Responder, handles
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.errors import Refusal
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Custom
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m

_HALVINGS = 100  # bisection steps: enough to take any bracket of prices down to rounding error


@dataclass(frozen=True)
class BoundedQuote(m.DampedQuote):
    """A quote as the noise layer hands it to its own participant. It is never on the wire.

    A plain quote has the penalty 0. `anchor` is the supply last released. `costs` and `loads` say
    which may change.
    """

    anchor: Floats
    costs: bool
    loads: bool


class BoundedResponder(Responder):
    """Answers quotes under differential privacy, and refuses where the sensitivity bound fails.

    A refusal depends only on the program's structure, which all neighbouring data sets share.
    """

    @handles(BoundedQuote)
    def quote(self, asked: BoundedQuote) -> m.Offer:
        solver, program = self.context.solver, self.context.solver.program
        if isinstance(self.context.private.model, Custom) or not program:
            raise _refusal("cost or load", "it is a user's own, whose data have no known form")
        if asked.loads and _loads_steer_choices(program):
            raise _refusal("load", "its fixed loads enter its own constraints or its markup")
        if not asked.costs:  # neighbouring data sets give the same choices: no anchor is needed
            if not asked.penalty:
                return solver.respond(asked.price, False)
            return m.Offer(solver.respond_damped(asked.price, asked.penalty))
        if not asked.penalty:
            raise Refusal(
                "has no bound for noise.cost on a reply without a penalty, which moves by the "
                "change of cost over a private slope; use the method admm"
            )
        if isinstance(solver, SeparableSolver):
            return m.Offer(_proximal_supply(solver, asked.price, asked.penalty, asked.anchor))
        if not _costs_are_on_supply(program):
            raise _refusal(
                "cost",
                "its goods are coupled, and its costs are not one for each good that it supplies",
            )
        present = solver.confirm(asked.price).supply  # on which the solver itself would anchor
        price = asked.price + asked.penalty * (asked.anchor - present)
        return m.Offer(solver.respond_damped(price, asked.penalty))


def _refusal(key: str, reason: str) -> Refusal:
    return Refusal(f"has no bound for noise.{key}: {reason}; use noise.bound alone")


def _loads_steer_choices(program: Program) -> bool:
    """Whether a fixed load enters an equality or a markup, and so moves other variables."""
    loads = program.reporting.consumption
    fixed = loads[program.lower[loads] == program.upper[loads]]
    links = (program.equality, program.market_power, program.cross_power)
    return any(np.isin(matrix.column, fixed).any() for matrix in links)


def _costs_are_on_supply(program: Program) -> bool:
    """Whether each good is one variable that can move, and no other has a cost or a surcharge."""
    movable, delivery = program.lower < program.upper, program.delivery
    moves = movable[delivery.column]
    goods, variables = delivery.row[moves], delivery.column[moves]
    movable[variables] = False
    return bool(
        len(np.unique(goods)) == len(np.unique(variables)) == len(goods)
        and (np.abs(delivery.value[moves]) == 1).all()
        and not program.linear[movable].any()
        and not len(program.surcharge.value)
    )


def _proximal_supply(
    solver: SeparableSolver, price: Floats, penalty: float, anchor: Floats
) -> Floats:
    """Damp each good's total. `respond_damped` damps each block, and so remembers private data.

    Bisection finds the marginal cost λ at which the blocks supply anchor + (price − λ) / penalty.
    """
    lower, upper, linear, curvature = solver.lower, solver.upper, solver.linear, solver.curvature
    good, start = solver.good, np.clip(0.0, lower, upper)

    def asked_for(cost: Floats) -> Floats:
        return anchor + (price - cost) / penalty

    def output(cost: Floats) -> Floats:
        margin = cost[good] - linear
        jump = np.where(margin > 0, np.inf, -np.inf)
        return np.clip(np.divide(margin, curvature, out=jump, where=curvature > 0), lower, upper)

    # λ is bracketed by the blocks' marginal costs at `start`, and the λ that asks for that supply.
    low = price + penalty * (anchor - solver.supply(start))
    high = low.copy()
    np.minimum.at(low, good, linear + curvature * start)
    np.maximum.at(high, good, linear + curvature * start)
    low, high = low - 1 - np.abs(low), high + 1 + np.abs(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = solver.supply(output(middle)) >= asked_for(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)

    # Blocks with a flat cost of λ take up what is missing, each as far as it can.
    least, most = output(low), output(high)
    x = np.clip(start, least, most)
    missing = asked_for(high) - solver.supply(x)
    room = np.abs(np.clip(x + missing[good], least, most) - x)
    share = room / np.maximum(solver.by_good(room), np.finfo(float).tiny)[good]
    solver.x = np.clip(x + share * missing[good], least, most)
    return solver.supply(solver.x)
