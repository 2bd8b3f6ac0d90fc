"""The solver of a user's own participant that gives only best responses."""

import numpy as np
from numpy.typing import ArrayLike

from tatonne.agents.solvers.base import Solver
from tatonne.errors import Refusal
from tatonne.modelling.private import own
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Dense, Sparse

_NEAREST = 1e4  # times price / supply: a proximal penalty so large that it acts as a projection


class BlackBoxSolver(Solver):
    """Calls the user's `respond` once for each state, and joins the answers."""

    def __init__(self, inner: own.Participant, shape: tuple[int, int], probability: Floats) -> None:
        self._inner, self._shape, self._probability = inner, shape, probability
        self.states, self.goods = len(probability), len(probability) * shape[0] * shape[1]
        self._supply, self._cost = np.zeros(self.goods), np.zeros(self.states)
        self._combined_from: Floats | None = None

    def respond(self, price: Floats, wants_sensitivity: bool) -> m.Offer:
        supply = self.respond_damped(price, 0.0)
        if not wants_sensitivity:
            return m.Offer(supply)
        blocks, size = [], len(price) // self.states
        for each in self._shaped(price):
            if (sensitivity := self._inner.sensitivity(each)) is None:
                raise Refusal("gives no sensitivities; use the method admm")
            blocks.append(flattened(sensitivity, size**2, "sensitivity"))
        if len(blocks) == 1:
            return m.Offer(supply, Dense(blocks[0]))
        row, column = np.divmod(np.arange(size**2), size)
        by_state = [Matrix((size, size), row, column, block) for block in blocks]
        return m.Offer(supply, Sparse(Matrix.side_by_side(by_state)))

    def respond_damped(self, price: Floats, penalty: float) -> Floats:
        self._supply, self._cost = self.best(price, penalty)
        self._combined_from = None
        return self._supply

    def adopt(self, supply: Floats, cost: Floats, combined_from: Floats | None = None) -> None:
        """Take a choice, or a convex combination of choices with these largest supplies."""
        self._supply, self._cost, self._combined_from = supply, cost, combined_from

    def confirm(self, price: Floats) -> m.Confirmation:
        """A convex combination is a real choice only if the user's model is convex, which an on/off
        unit is not. So the model is asked for its nearest choice, and that one's cost counts."""
        supply, cost = self.best(price, 0.0)
        held, held_cost, size = self._supply, self._cost, 1.0
        if self._combined_from is not None and (size := largest(self._combined_from)):
            held, held_cost = self.best(price, _NEAREST * (largest(price) or 1.0) / size)
        gain = dot(price, supply - held) - float((cost - held_cost).sum())
        distance = largest(held - self._supply)
        return m.Confirmation(
            self._supply, max(gain, 0.0), distance, relative_violation=distance / (size or 1.0)
        )

    def obligation(self) -> m.Obligation:
        raise Refusal("cannot take part in the test for infeasibility")

    def disclose(self, price: Floats) -> m.Disclosure:
        by_state = np.array([self._cost, 0 * self._cost]) if self.states > 1 else None
        cost = dot(self._probability, self._cost)
        return m.Disclosure(self._supply, cost, 0.0, True, (), np.zeros(0), by_state=by_state)

    def best(self, price: Floats, penalty: float) -> tuple[Floats, Floats]:
        """The best supply, and its cost in each state."""
        states = zip(self._shaped(price), self._shaped(self._supply), strict=True)
        found = [self._inner.respond(each, penalty, anchor) for each, anchor in states]
        supplies = [flattened(supply, len(price) // len(found), "supply") for supply, _ in found]
        return np.concatenate(supplies), np.array([float(cost) for _, cost in found])

    def _shaped(self, values: Floats) -> Floats:
        return values.reshape(-1, *self._shape).copy()


def flattened(values: ArrayLike, size: int, what: str) -> Floats:
    """What the user gave, as a flat array of this size."""
    flat = np.array(values, float).ravel()
    if len(flat) != size:
        raise ValueError(f"its {what} has {len(flat)} entries, not {size}")
    return flat
