"""A participant's side of unit commitment: it proposes schedules, and says what prices cost it."""

from copy import copy
from dataclasses import replace
from hashlib import blake2b

import numpy as np
from scipy.sparse import csr_array, vstack

from tatonne.agents.responders.base import Responder, ResponderContext, handles
from tatonne.agents.solvers.base import Contradiction
from tatonne.agents.solvers.integer.scheduler import Scheduler
from tatonne.errors import Refusal
from tatonne.numerics.arrays import Floats, SparseMatrix, dot, no_indices, sum_by
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_DECIMALS = 9  # in base units: schedules that agree to this many are the same


class CommitmentResponder(Responder):
    """Solves the pricing subproblem of column generation. A participant with feeders is one block,
    whose best response its own solver finds."""

    def __init__(self, context: ResponderContext) -> None:
        super().__init__(context)
        program = context.uncommitted or context.solver.program
        if not program:
            raise Refusal("is not a quadratic program, as unit commitment needs")
        if any(
            len(e.value) for e in (program.market_power, program.cross_power, program.surcharge)
        ):
            raise Refusal(
                "must take prices, with symmetric costs, in a market with unit commitment"
            )
        self._scheduler = None if program.feeders else Scheduler(program)
        self._sent: set[bytes] = set()

    @handles(m.AskSchedules)
    def schedules(self, asked: m.AskSchedules) -> m.Schedules:
        if not (scheduler := self._scheduler):
            supply, cost = self._best_of_feeders(asked.price)
            profit = dot(asked.price, supply) - cost
            return self._news(profit, np.array([cost]), csr_array([supply]), csr_array((1, 0)))
        program, block, count = scheduler.program, scheduler.block, len(scheduler.integers)
        limits = (asked.limited, asked.at_least, asked.at_most)
        try:
            x, profit = scheduler.best(asked.price, asked.radius, limits)
        except Contradiction:
            nothing = (Matrix.zero(0, len(asked.price)), Matrix.zero(0, count))
            return m.Schedules(None, no_indices(), np.zeros(0), *nothing)
        delivery, shape = program.delivery, (scheduler.blocks, len(asked.price))
        entries = (delivery.value * x[delivery.column], (block[delivery.column], delivery.row))
        base = vstack(
            [csr_array([program.base_supply]), csr_array((shape[0] - 1, shape[1]))], "csr"
        )
        owner = block[scheduler.integers]
        values = csr_array((scheduler.values(x), (owner, np.arange(count))), (shape[0], count))
        is_first = not self._sent
        news = self._news(profit, scheduler.costs(x), csr_array(entries, shape) + base, values)
        return replace(news, owner=owner) if is_first else news

    @handles(m.AskUplift, after=m.Confirm)
    def uplift(self, asked: m.AskUplift) -> m.Uplift:
        """The dispatch's net cost, the lost opportunity cost at these prices, and the make-whole
        payment for the blocks with integers."""
        price, scheduler = asked.price, self._scheduler
        if not scheduler:
            told = self.context.solver.disclose(price)
            supply, cost = self._best_of_feeders(price)
            gain = dot(price, supply - told.supply) - cost + told.cost - told.utility
            return m.Uplift(told.cost - told.utility, max(gain, 0.0), 0.0)
        program, x = scheduler.program, self.context.solver.choice()
        costs, earned = scheduler.costs(x), (program.delivery.transposed @ price) * x
        profits = sum_by(scheduler.block, earned, scheduler.blocks) - costs
        _, best = scheduler.best(price, asked.radius)
        gain = best - profits.sum() - dot(price, program.base_supply)
        loss = -profits[scheduler.has_integers].sum()
        return m.Uplift(float(costs.sum()), max(float(gain), 0.0), max(float(loss), 0.0))

    def _best_of_feeders(self, price: Floats) -> tuple[Floats, float]:
        """The best response's supply and net cost. A copy of the solver finds it, so that the
        dispatch stays as it is."""
        solver = copy(self.context.solver)
        solver.respond(price, wants_sensitivity=False)
        told = solver.disclose(price)
        return told.supply, told.cost - told.utility

    def _news(
        self, profit: float, costs: Floats, supply: SparseMatrix, values: SparseMatrix
    ) -> m.Schedules:
        """The reply, with only those blocks' schedules that have not been sent before."""
        new = []
        for matrix in (supply, values):
            matrix.data[np.abs(matrix.data) < 10.0**-_DECIMALS] = 0.0
            matrix.eliminate_zeros()
        for k, cost in enumerate(costs.tolist()):
            digest = blake2b(f"{k} {cost:.10g}".encode(), digest_size=16)
            for matrix in (supply, values):
                own = slice(*matrix.indptr[k : k + 2])
                digest.update(matrix.indices[own].tobytes())
                digest.update(matrix.data[own].round(_DECIMALS).tobytes())
            if (key := digest.digest()) not in self._sent:
                self._sent.add(key)
                new.append(k)
        block = np.array(new, np.intp)
        supplied, integers = Matrix.of(supply[block]), Matrix.of(values[block])
        return m.Schedules(profit, block, costs[block], supplied, integers)
