"""The proposals that the master problem can mix."""

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, grouped, largest
from tatonne.numerics.sparse import selection
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_NO_WEIGHT = 1e-9


class Part:
    """The proposals for variables that stand apart from their owner's others.

    `columns` has the axes (choice, marginal cost or its lagging part; variable; proposal). Since
    marginal costs are affine, a mix of them is the marginal cost of the mix.
    """

    def __init__(self, variables: Ints) -> None:
        self.variables = variables
        self.columns = np.zeros((3, len(variables), 0))
        self.weights = np.zeros(0)
        self.numbers = np.zeros(0, np.intp)
        self._idle = np.zeros(0, np.intp)

    def add(self, column: Floats, number: int) -> bool:
        """Take a proposal, unless it repeats one. Say whether it is new."""
        distance = np.abs(self.columns[0] - column[0, :, None]).max(axis=0)
        if (same := distance <= 1e-11 * largest(column[0])).any():
            self._idle[same] = 0
            return False
        self.columns = np.dstack([self.columns, column])
        self.weights = np.append(self.weights, float(not len(self.weights)))
        self.numbers, self._idle = np.append(self.numbers, number), np.append(self._idle, 0)
        return True

    def drop(self, patience: int) -> None:
        """Forget the proposals that have had no weight this many times in a row.

        No mix needs more proposals than one above the number of variables. Of over twice as many,
        only the newest stay, with enough others to make the present mix.
        """
        self._idle = np.where(self.weights < _NO_WEIGHT, self._idle + 1, 0)
        keep, enough = self._idle < patience, len(self.variables) + 1
        if np.count_nonzero(keep) > 2 * enough:
            moves = self.columns[0] - (self.columns[0] @ self.weights)[:, None]
            rows = np.vstack([moves / largest(moves), np.ones(len(keep))])
            self.weights = nnls(rows, np.eye(enough)[-1], maxiter=100 * enough)[0]
            keep = self.weights > 0
            keep[-enough:] = True
        self.columns, self.numbers = self.columns[:, :, keep], self.numbers[keep]
        self.weights, self._idle = self.weights[keep] / self.weights[keep].sum(), self._idle[keep]


class Book:
    """All of one participant's proposals. Its matrices have all of the master's rows."""

    def __init__(self, outline: m.Outline, rows: Ints, all_rows: int) -> None:
        self.rows = rows
        placed = selection(rows, all_rows).T
        self.delivery: SparseMatrix = csr_array(placed @ outline.delivery.sparse())
        self.earning: SparseMatrix = self.delivery - placed @ outline.surcharge.sparse()
        self.base_supply: Floats = placed @ outline.base_supply
        self.parts = [Part(variables) for variables in grouped(outline.part)]
        self.size = len(outline.part)
        self._proposals = 0

    def add(self, proposal: m.Proposal) -> bool:
        """Take a proposal. Say whether any part of it is new."""
        column = np.array([proposal.choice, proposal.marginal_cost, proposal.lagging])
        news = [part.add(column[:, part.variables], self._proposals) for part in self.parts]
        self._proposals += 1
        return any(news)

    def mixed(self) -> Floats:
        """The choice, the marginal cost and its lagging part, at the present weights."""
        mixed = np.zeros((3, self.size))
        for part in self.parts:
            mixed[:, part.variables] = part.columns @ part.weights
        return mixed

    def supply(self) -> Floats:
        """The net supply at the present weights."""
        return self.delivery @ self.mixed()[0] + self.base_supply

    def mix(self) -> m.Mix:
        """The present weights, for the participant."""
        parts = self.parts
        row = np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])
        column = np.concatenate([np.zeros(0, np.intp), *(part.numbers for part in parts)])
        value = np.concatenate([np.zeros(0), *(part.weights for part in parts)])
        return m.Mix(Matrix((len(parts), self._proposals), row, column, value))
