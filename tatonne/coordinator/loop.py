"""Runs a method to a verdict. Every method is judged by this one loop."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tatonne.coordinator.exchange import Exchange, HasIntegers, Infeasible
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.price_history import PriceHistory
from tatonne.coordinator.scale import OWN_UNITS, calls_for_base_units, in_base_units
from tatonne.coordinator.session import Iterate, OutOfRounds, Patience, Session, Stalled, Unsettled
from tatonne.coordinator.verdict import Check, Infeasibility, Shortfall, Status, Unbounded, check
from tatonne.errors import InputError, ProtocolError, SolverFailure, Unfit
from tatonne.market.losses import unphysical_losses, with_whole_shadow_prices
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.market.support import objection
from tatonne.numerics.arrays import Floats
from tatonne.options import MAX_HISTORY_PRICES
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base
from tatonne.text import first_few

_LONGEST_WAIT = 50  # iterates between failed final checks: the wait doubles up to this


@dataclass(frozen=True)
class Progress:
    """One step of a run: the rounds and bytes so far, and the method's own error."""

    round: int
    error: float
    bytes: int
    seconds: float
    stage: str = ""
    """Of unit commitment: relaxation, prices, schedule or dispatch."""


@dataclass
class Outcome:
    """What the coordinator knows at the end, in the market's own units. `supply` has one entry for
    each participant."""

    price_history: PriceHistory
    method: str
    """The title of the method that ran last."""
    status: Status = Status.FAILED
    message: str = ""
    point: Point | None = None
    network: Network | None = None
    flows: Floats | None = None
    """None after a method's `own_check`: the point then has the flows without any supply."""
    supply: list[Floats] | None = None
    check: Check | None = None
    shortfall: Shortfall | None = None
    history: list[Progress] = field(default_factory=list)
    seconds: float = 0.0
    findings: object = None
    """The method's own, such as a `CommitmentResult`."""
    base: Base = field(default_factory=Base)
    """The base units in which the run was calculated."""


def coordinate(
    market: Market,
    method: Method,
    exchange: Exchange,
    tolerance: float,
    max_rounds: int,
    on_progress: Callable[[Progress], None] | None = None,
    max_history_prices: int = MAX_HISTORY_PRICES,
    start: Floats | None = None,
) -> Outcome:
    """Clear the market, or find out why not. `start` has a price for each good, in the market's
    own units."""
    started = time.perf_counter()
    if start is not None:
        start = np.array(start, float)
        if start.shape != (len(market.goods),) or not np.isfinite(start).all():
            raise InputError(f"a start needs a finite price for each of {len(market.goods)} goods")
    session = Session(market, GridModel(market), exchange, tolerance, max_rounds, start=start)
    _prepare(session, method)
    outcome = Outcome(PriceHistory(market.goods, max_history_prices), method.title)
    run = _Run(session, outcome, started, on_progress)
    try:
        outcome.status, outcome.message = run.to_verdict(method)
    except (Infeasible, Unbounded) as reason:
        outcome.status = Status.INFEASIBLE if isinstance(reason, Infeasible) else Status.UNBOUNDED
        outcome.message = str(reason)
        outcome.shortfall = reason.shortfall if isinstance(reason, Infeasibility) else None
        outcome.point = outcome.flows = outcome.supply = outcome.check = None
    except (ProtocolError, SolverFailure) as error:
        outcome.status, outcome.message = Status.FAILED, str(error)
        outcome.flows = outcome.supply = outcome.check = None
    outcome.message = "; ".join(filter(None, [outcome.message, *dict.fromkeys(session.notes)]))
    outcome.base = base = exchange.base
    outcome.network = network = session.network.in_units(Base(1 / base.quantity, 1 / base.price))
    if outcome.point:
        outcome.point = outcome.point.within(network)
    outcome.seconds = time.perf_counter() - started
    return outcome


def _prepare(session: Session, method: Method) -> None:
    if session.start is not None and not method.takes_start:
        raise Unfit(f"{method.support.name} cannot start from given prices")
    if not method.adds_limits:
        session.grid.add_all()


class _Run:
    def __init__(
        self,
        session: Session,
        outcome: Outcome,
        started: float,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self.outcome = outcome
        self._session = session
        self._started = started
        self._on_progress = on_progress
        self._tested = self._may_rebase = False
        self._breaching: list[str] = []
        """Those whose own limits the last final check found broken."""
        self._iterate: Iterate | None = None

    def to_verdict(self, method: Method) -> tuple[Status, str]:
        try:
            self._session.exchange.open()
            found = self._clear(method)
            if found.conclude:
                self.outcome.point, self.outcome.findings = found.conclude()
            return Status.CONVERGED, "; ".join(filter(None, [self._note(found), self._losses()]))
        except Stalled as reason:
            verdict = Status.STALLED, str(reason)
        except OutOfRounds:
            verdict = Status.ROUND_LIMIT, f"not cleared within {self._session.max_rounds:,} rounds"
        session, last = self._session, self._iterate
        if session.exchange.traffic.rounds < session.max_rounds and last and not last.own_check:
            self._confirm(last)  # to measure how far off it is
        if self._breaching:
            names = first_few(self._breaching)
            return verdict[0], f"{verdict[1]}; {names} cannot run the last dispatch"
        return verdict

    def _losses(self) -> str:
        """Complete the shadow prices of DC lines with losses, and give any note on them."""
        outcome, grid, base = self.outcome, self._session.market.grid, self._session.exchange.base
        if not (grid.loss.any() and (point := outcome.point)):
            return ""
        network = self._session.network.in_units(Base(1 / base.quantity, 1 / base.price))
        outcome.point = with_whole_shadow_prices(point, network, grid)
        if note := unphysical_losses(point, network, grid, base.quantity):
            logging.getLogger("tatonne").warning("%s", note)
        return note

    def _note(self, iterate: Iterate) -> str:
        """What the user should know of an equilibrium."""
        places = [self._session.market.goods.describe(good) for good in iterate.undetermined]
        return (
            f"prices are not unique at {first_few(places)}: limits are met exactly, so a range of "
            "prices clears the market, and these are the ones nearest to zero"
            if places
            else ""
        )

    def _clear(self, method: Method) -> Iterate:
        """Search, and search again if the market turns out to need base units."""
        self._may_rebase = method.rebases != "never"
        self._may_rebase &= not self._session.exchange.conditions & OWN_UNITS
        if method.rebases == "first":
            self._rebased()
        while True:
            try:
                if found := self._search(method):
                    return found
            except HasIntegers:
                method = self._for_integers(method)
            except Stalled as reason:
                if isinstance(reason, Unsettled):
                    raise
                if not self._rebased():
                    self._diagnose(method)
                    raise

    def _for_integers(self, method: Method) -> Method:
        """Switch to unit commitment, or re-raise `HasIntegers` if the method has no such form. Only
        its reply shows that a user's own participant has integer variables."""
        session = self._session
        if not (other := method.for_integers()):
            raise
        conditions = session.exchange.conditions
        if found := objection(other.parts(conditions), session.market, conditions):
            raise Unfit(found[1]) from None
        _prepare(session, other)
        self.outcome.method = other.title
        if session.max_rounds == method.max_rounds:
            self._session = replace(session, max_rounds=other.max_rounds)
        return other

    def _search(self, method: Method) -> Iterate | None:
        """The first iterate to pass the final check, or None once the units have changed. Failed
        checks are repeated ever less often."""
        patience, tolerance = Patience(method.patience), self._session.tolerance
        next_check, wait = 0, 1
        for step, iterate in enumerate(method.search(self._session)):
            self._record(iterate)
            stuck = patience.exhausted(iterate.error) or iterate.stuck
            if (stuck or calls_for_base_units(iterate, tolerance)) and self._rebased():
                return None
            if iterate.ready and iterate.error <= tolerance and step >= next_check:
                # A stale reply looks as if it had come to rest. The check waits for everyone, and
                # so does the round after it, from which the method may claim an end again.
                was_stale = self._session.exchange.is_stale
                if not self._confirm(iterate):
                    next_check, wait = step + wait, min(2 * wait, _LONGEST_WAIT)
                elif not was_stale:
                    return iterate
            if stuck:
                self._diagnose(method)
        raise Stalled("the method gave up")

    def _rebased(self) -> bool:
        """Once in a run: find the base units, and say whether they are new."""
        if not self._may_rebase:
            return False
        self._may_rebase, self._session = False, in_base_units(self._session)
        if changed := self._session.exchange.base != Base():
            self._iterate = self.outcome.point = None
        return changed

    def _record(self, iterate: Iterate) -> None:
        self._iterate, traffic = iterate, self._session.exchange.traffic
        self.outcome.point = iterate.point.from_per_unit(self._session.exchange.base)
        price = iterate.point.price if iterate.proposed_price is None else iterate.proposed_price
        self.outcome.price_history.record(traffic.rounds, self._session.exchange.base.price * price)
        self.outcome.findings = iterate.findings
        seconds = time.perf_counter() - self._started
        step = Progress(traffic.rounds, iterate.error, traffic.bytes, seconds, iterate.stage)
        self.outcome.history.append(step)
        if self._on_progress:
            self._on_progress(self.outcome.history[-1])

    def _confirm(self, iterate: Iterate) -> bool:
        """Hold the final check, record its result, and say whether it passed."""
        session, outcome = self._session, self.outcome
        if iterate.stage and not iterate.ready:
            return False
        if iterate.own_check:
            return iterate.own_check()
        point, quantity = iterate.point.within(session.network), session.exchange.base.quantity
        replies = session.exchange.ask(m.Confirm(point.price), m.Confirmation)
        outcome.supply = None if replies.summed else [quantity * r.supply for r in replies.each]
        outcome.flows = quantity * session.grid.linearised(point).flows(point)
        outcome.check = check(session, point, replies)
        self._breaching = [
            listing.name
            for listing, reply in zip(replies.listings, replies.each, strict=True)
            if iterate.ready and reply.relative_violation > session.tolerance
        ]
        return outcome.check.error <= session.tolerance and not session.grid.lacks_limits(point)

    def _diagnose(self, method: Method) -> None:
        """Once in a run: test whether the market can clear at all."""
        if not self._tested:
            self._tested = True
            method.diagnose(self._session)
