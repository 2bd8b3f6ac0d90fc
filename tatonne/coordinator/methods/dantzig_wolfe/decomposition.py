"""The two steps of an iteration: the subproblems, by a round, and the master problem."""

from contextlib import suppress
from typing import Any

import numpy as np

from tatonne.coordinator.methods.dantzig_wolfe.grids import GridInMaster, GridOutside
from tatonne.coordinator.methods.dantzig_wolfe.master import (
    ColumnPool,
    MasterSolution,
    solve_master,
)
from tatonne.coordinator.session import Session, Stalled
from tatonne.errors import ProtocolError
from tatonne.market.goods import Product
from tatonne.numerics.arrays import Floats, Ints, largest
from tatonne.numerics.bounds import price_sizes
from tatonne.numerics.variational import Unsolved
from tatonne.options import DantzigWolfeOptions
from tatonne.protocol import messages as m

_LAGS: dict[str, Any] = {"exact": "nothing", "symmetrised": "asymmetry", "pies": "cross-price"}
_ALPHA = 0.1  # by which an approximate master's error must fall in each iteration
# Variables without bounds are proposed within a box: this, or so many times the largest so far.
_FIRST_RADIUS, _RADIUS_GROWTH = 1e4, 3
_SLACK = 1e-8  # of a row's size: the least that the master's solver can tell from none
_UNDETERMINED_MOVE = 1e-2  # a price that `_SLACK` moves by this share is not unique


class Decomposition:
    """The column pools, the grid and the master's last point. Its prices are the goods', and then
    those of the equalities that participants leave to the master."""

    def __init__(self, options: DantzigWolfeOptions, session: Session) -> None:
        self._options, self._session = options, session
        self._listings, goods = session.market.listings, session.network.good_count
        self._radius, self._lag_error, self._slack = _FIRST_RADIUS, np.inf, 0.0
        first = self._exact_subproblem(np.zeros(goods), np.zeros(0))  # no master solution yet
        self._proposals = self._ask([first] * len(self._listings))

        couplings, rows, all_rows = [], [], goods
        for listing, proposal in zip(self._listings, self._proposals, strict=True):
            coupling = proposal.coupling
            if not coupling or (own := len(coupling.base_supply) - len(listing.goods)) < 0:
                raise ProtocolError(f"refused a message from {listing.name}: no coupling matrices")
            couplings.append(coupling)
            rows.append(np.append(listing.goods, all_rows + np.arange(own)))
            all_rows += own
        self.pools = [ColumnPool(*each, all_rows) for each in zip(couplings, rows, strict=True)]

        self._check_sizes()

        network = session.network.widened(all_rows)
        self.point = network.at_rest()
        grid = session.grid.over(network)
        self._grid = GridInMaster(grid) if options.form == "modified" else GridOutside(network)
        if isinstance(self._grid, GridOutside):
            self.pools.append(self._grid.pool)
            self._proposals.append(self._grid.propose(self.point.price, self._radius))

    def take_proposals(self) -> bool:
        """Drop idle columns, and add the last round's. Say whether any is new."""
        if self._options.drop_after:
            for block in (
                block for pool in self.pools for block in pool.blocks if len(block.weights)
            ):
                block.drop(self._options.drop_after)
        news = [pool.add(each) for pool, each in zip(self.pools, self._proposals, strict=True)]
        return any(news)

    def solve_master(self, artificial_cost: float) -> tuple[MasterSolution, list[Floats]]:
        """Step 2. Also gives the error of each approximate marginal cost at the solution."""
        for _ in range(self._options.master_steps):
            before = [pool.combined().lagging for pool in self.pools]
            found = self._solve_within_limits(artificial_cost)
            errors = [
                old - pool.combined().lagging for old, pool in zip(before, self.pools, strict=True)
            ]
            if (size := max(map(largest, errors))) <= _ALPHA * self._lag_error:
                break
        self._lag_error = size
        return found, errors

    def ask_for_proposals(self, found: MasterSolution) -> list[Floats]:
        """Step 1. Gives each proposal's move from the master's solution."""
        choices, price = [pool.combined().choice for pool in self.pools], self.point.price
        self._radius = max(self._radius, _RADIUS_GROWTH * max(map(largest, choices)))
        pairs = zip(self._listings, self.pools, strict=False)
        self._proposals = self._ask(
            [self._subproblem(pool, price[pool.rows[len(each.goods) :]]) for each, pool in pairs]
        )
        self._check_sizes()
        if isinstance(self._grid, GridOutside):
            self._proposals.append(self._grid.propose(price, self._radius))
            self._place(found)
        return [new.choice - old for new, old in zip(self._proposals, choices, strict=True)]

    def reduced_costs(self) -> list[Floats]:
        """Each variable's marginal cost less what it earns, at the master's solution."""
        return [
            pool.combined().marginal_cost - self.point.price @ pool.earning for pool in self.pools
        ]

    def undetermined_goods(self, artificial_cost: float) -> Ints:
        """The goods whose prices change if the balances are relaxed by `_SLACK`. If there are
        any, they stay relaxed, and otherwise the master's solution stays as it was."""
        blocks, point = [block for pool in self.pools for block in pool.blocks], self.point
        weights, self._slack = [block.weights for block in blocks], _SLACK
        with suppress(Unsolved):
            self._place(solve_master(self.pools, self._grid.constraints, artificial_cost, _SLACK))
        moves = np.abs(self.point.price - point.price) / price_sizes(point.price)
        at_nodes = self._session.market.goods.are(Product.ENERGY, Product.WHEELING)
        if not len(moved := np.flatnonzero(at_nodes * moves[: len(at_nodes)] > _UNDETERMINED_MOVE)):
            self.point, self._slack = point, 0.0
            for block, before in zip(blocks, weights, strict=True):
                block.weights = before
        return moved

    def hand_out_weights(self) -> None:
        """Hold the round in which participants take the master's solution as their choice."""
        weights = {k: self.pools[k].combination() for k in range(len(self._listings))}
        self._session.ask_each(weights, m.Offer)

    def _solve_within_limits(self, artificial_cost: float) -> MasterSolution:
        while True:
            try:
                found = solve_master(
                    self.pools, self._grid.constraints, artificial_cost, self._slack
                )
            except Unsolved as error:
                raise Stalled(f"the master problem {error}") from None
            self._place(found)
            if not self._grid.add_violated(self.point):
                return found

    def _place(self, found: MasterSolution) -> None:
        supply = np.sum([pool.supply() for pool in self.pools], axis=0)
        self.point = self._grid.point(supply, found.variables, found.duals)

    def _exact_subproblem(self, price: Floats, dual: Floats) -> m.Propose:
        options = self._options
        return m.Propose(price, dual, self._radius, _LAGS[options.master], options.split_above)

    def _subproblem(self, pool: ColumnPool, dual: Floats) -> m.Propose:
        """What to ask this pool's owner. An approximate subproblem, as in Case C of section 4.2,
        takes one step from the master's solution."""
        exact = self._exact_subproblem(self.point.price, dual)
        if self._options.subproblem == "exact":
            return exact
        return m.ProposeApproximately(
            **vars(exact),
            subproblem_lag=_LAGS[self._options.subproblem],
            weights=pool.combination().weights,
        )

    def _ask(self, subproblems: list[m.Propose]) -> list[m.Proposal]:
        return list(self._session.ask_each(dict(enumerate(subproblems)), m.Proposal).each)

    def _check_sizes(self) -> None:
        for listing, pool, each in zip(self._listings, self.pools, self._proposals, strict=False):
            if len(each.choice) != pool.size:
                cause = "it does not fit its coupling matrices"
                raise ProtocolError(f"refused a message from {listing.name}: {cause}")
