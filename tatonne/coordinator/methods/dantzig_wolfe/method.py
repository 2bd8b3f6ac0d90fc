"""The algorithms of sections 3.1 to 3.3 of Çelebi and Fuller, "Master problem approximations in
Dantzig–Wolfe decomposition of variational inequality problems with applications to two energy
market models". Each participant is a subproblem."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.dantzig_wolfe.columns import Book
from tatonne.coordinator.methods.dantzig_wolfe.grids import GridInMaster, GridOutside
from tatonne.coordinator.methods.dantzig_wolfe.master import Solution, solve_master
from tatonne.coordinator.session import Iterate, Patience, Session, Stalled
from tatonne.coordinator.verdict import turnover
from tatonne.errors import ProtocolError
from tatonne.numerics.arrays import Floats, dot, largest
from tatonne.numerics.variational import Unsolved
from tatonne.protocol import messages as m

_LAGS: dict[str, Any] = {"exact": "nothing", "symmetrised": "asymmetry", "pies": "cross-price"}
_ALPHA = 0.1  # by which an approximate master's error must fall in each iteration
_MOST_PASSES = 4
_MOST_REPEATS = 20  # of a master without new columns
_FIRST_REACH = 1e4
_GAP_WEIGHT = 1e4  # prices are as far off as the gap's square root
_RUNAWAY_COST = 1e6


class DantzigWolfe(Method):
    """Participants propose at the master's prices, and the master mixes what they have proposed."""

    name: ClassVar[str] = "dantzig-wolfe"
    summary: ClassVar[str] = "a master problem mixes proposals; any convex costs; discloses them"
    max_rounds: ClassVar[int] = 2000

    form: Literal["modified", "standard"] = "modified"
    master: Literal["exact", "symmetrised", "pies"] = "exact"
    drop_after: Annotated[int, Field(ge=0)] = 10
    split_above: Annotated[int, Field(ge=0, lt=2**32)] = 30
    artificial_cost: Annotated[float, Field(gt=0, le=1e9)] = 1000.0

    def search(self, session: Session) -> Iterator[Iterate]:
        run, patience = _Decomposition(self, session), Patience(100)
        artificial_cost, last_gap, repeats = self.artificial_cost, np.inf, 0
        while True:
            any_new = run.take_proposals()
            found, approximation_error = run.solve_master(artificial_cost)
            moves = run.ask_for_proposals(found)

            # The two-part test of section 3.2.1. For the exact master, the second part is zero.
            gap = -sum(map(dot, run.reduced_costs(), moves))
            extra = sum(map(dot, approximation_error, moves))
            volume = np.sum([np.abs(book.supply()) for book in run.books], axis=0)
            relative_gap = max(gap, extra, 0.0) / turnover(run.point.price, volume)
            artificial = largest(found.artificial) / max(largest(volume), 1.0)
            at_rest = gap >= last_gap and relative_gap < session.tolerance / 100
            error, last_gap = max(relative_gap * (1 if at_rest else _GAP_WEIGHT), artificial), gap
            if ready := error <= session.tolerance:
                run.hand_out_mixes()

            # Artificial variables that no proposal could replace are too cheap.
            spent = artificial_cost * np.abs(found.artificial).sum()
            if too_cheap := artificial > session.tolerance / 100 and gap < spent / 10:
                artificial_cost *= 10
            point = replace(run.point, price=run.point.price[: session.network.goods])
            yield Iterate(point, error, too_cheap and artificial_cost >= _RUNAWAY_COST, ready)
            repeats = 0 if any_new or too_cheap else repeats + 1
            if artificial_cost > _RUNAWAY_COST**2:
                raise Stalled("prices grow without bound")
            if patience.exhausted(error) or repeats > _MOST_REPEATS:
                raise Stalled("the proposals no longer improve the master's solution")


class _Decomposition:
    """The books, the grid and the master's last point. Its prices are the goods', and then those
    of the equalities that participants leave to the master."""

    def __init__(self, options: DantzigWolfe, session: Session) -> None:
        self._options, self._session = options, session
        self._listings, goods = session.market.listings, session.network.goods
        self._reach, self._lag_error = _FIRST_REACH, np.inf
        self._proposals = self._ask(np.zeros(goods), [np.zeros(0)] * len(self._listings))

        outlines, rows, all_rows = [], [], goods
        for listing, proposal in zip(self._listings, self._proposals, strict=True):
            outline = proposal.outline
            if not outline or (own := len(outline.base_supply) - len(listing.goods)) < 0:
                raise ProtocolError(f"refused a message from {listing.name}: no outline of goods")
            outlines.append(outline)
            rows.append(np.append(listing.goods, all_rows + np.arange(own)))
            all_rows += own
        self.books = [Book(*each, all_rows) for each in zip(outlines, rows, strict=True)]

        self._check_sizes()

        network = session.network.widened(all_rows)
        self.point = network.at_rest()
        self._grid = GridInMaster(network) if options.form == "modified" else GridOutside(network)
        if isinstance(self._grid, GridOutside):
            self.books.append(self._grid.book)
            self._proposals.append(self._grid.propose(self.point.price, self._reach))

    def take_proposals(self) -> bool:
        """Drop idle columns, and add the last round's. Say whether any is new."""
        if self._options.drop_after:
            for part in (part for book in self.books for part in book.parts if len(part.weights)):
                part.drop(self._options.drop_after)
        news = [book.add(each) for book, each in zip(self.books, self._proposals, strict=True)]
        return any(news)

    def solve_master(self, artificial_cost: float) -> tuple[Solution, list[Floats]]:
        """Step 2. Also gives the error of each approximate marginal cost at the solution."""
        for _ in range(_MOST_PASSES):
            before = [book.mixed()[2] for book in self.books]
            found = self._solve_within_limits(artificial_cost)
            errors = [old - book.mixed()[2] for old, book in zip(before, self.books, strict=True)]
            if (size := max(map(largest, errors))) <= _ALPHA * self._lag_error:
                break
        self._lag_error = size
        return found, errors

    def ask_for_proposals(self, found: Solution) -> list[Floats]:
        """Step 1. Gives each proposal's move from the master's solution."""
        choices, price = [book.mixed()[0] for book in self.books], self.point.price
        self._reach = max(self._reach, 3 * max(map(largest, choices)))
        pairs = zip(self._listings, self.books, strict=False)
        self._proposals = self._ask(price, [price[b.rows[len(each.goods) :]] for each, b in pairs])
        self._check_sizes()
        if isinstance(self._grid, GridOutside):
            self._proposals.append(self._grid.propose(price, self._reach))
            self._place(found)
        return [new.choice - old for new, old in zip(self._proposals, choices, strict=True)]

    def reduced_costs(self) -> list[Floats]:
        """Each variable's marginal cost less what it earns, at the master's solution."""
        return [book.mixed()[1] - self.point.price @ book.earning for book in self.books]

    def hand_out_mixes(self) -> None:
        """Hold the round in which participants take the master's solution as their choice."""
        mixes = {k: self.books[k].mix() for k in range(len(self._listings))}
        self._session.ask_each(mixes, m.Offer)

    def _solve_within_limits(self, artificial_cost: float) -> Solution:
        while True:
            try:
                found = solve_master(self.books, self._grid.constraints, artificial_cost)
            except Unsolved as error:
                raise Stalled(f"the master problem {error}") from None
            self._place(found)
            if not self._grid.watch_overloads(self.point):
                return found

    def _place(self, found: Solution) -> None:
        supply = np.sum([book.supply() for book in self.books], axis=0)
        self.point = self._grid.point(supply, found.variables, found.multipliers)

    def _ask(self, price: Floats, values: list[Floats]) -> list[m.Proposal]:
        options = self._options
        asked = {
            k: m.Propose(price, value, self._reach, _LAGS[options.master], options.split_above)
            for k, value in enumerate(values)
        }
        return list(self._session.ask_each(asked, m.Proposal).each)

    def _check_sizes(self) -> None:
        for listing, book, each in zip(self._listings, self.books, self._proposals, strict=False):
            if len(each.choice) != book.size:
                raise ProtocolError(f"refused a message from {listing.name}: not as outlined")
