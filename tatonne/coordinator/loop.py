"""Runs a method to a verdict. Every method is judged by this one loop."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from tatonne.coordinator.exchange import Exchange, HasIntegers, Infeasible
from tatonne.coordinator.forward.method import Played
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.commitment.settlement import CommitmentResult, Committed
from tatonne.coordinator.methods.interior.ptdf.sealed_sums import SealedIterate
from tatonne.coordinator.price_history import MAX_HISTORY_PRICES, PriceHistory
from tatonne.coordinator.scale import calls_for_base_units, in_base_units
from tatonne.coordinator.security.limits import LazyLimits
from tatonne.coordinator.session import Iterate, OutOfRounds, Patience, Session, Stalled, Unsettled
from tatonne.coordinator.shortfall import (
    Infeasibility,
    Shortfall,
    least_shortfall,
    network_is_consistent,
)
from tatonne.coordinator.unbounded import Unbounded, rule_out_unbounded_trade
from tatonne.coordinator.verdict import Check, Status, check
from tatonne.errors import ProtocolError, SolverFailure, Unfit
from tatonne.market.losses import unphysical_losses, with_whole_shadow_prices
from tatonne.market.market import Market
from tatonne.market.network import Network, Point
from tatonne.market.support import Condition, objection
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base
from tatonne.text import first_few

# Under these defences a run keeps the market's own units: `AskScale` would leak magnitudes.
_OWN_UNITS = {Condition.NOISY, Condition.QUANTISED, Condition.SEALED}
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
    supply: list[Floats] | None = None
    check: Check | None = None
    variables: Callable[[Floats], Floats] | None = None
    """After a sealed run, which has no flows: the network's variables under a given net supply."""
    shortfall: Shortfall | None = None
    history: list[Progress] = field(default_factory=list)
    seconds: float = 0.0
    played: Played | None = None
    settled: CommitmentResult | None = None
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
) -> Outcome:
    """Clear the market, or find out why not."""
    started = time.perf_counter()
    network, lazy = market.network(), None
    if market.security:
        lazy = LazyLimits(market, network)
        if not method.adds_limits or exchange.clerks:
            network, lazy = lazy.added(network, lazy.everything(network, Base()), Base()), None
    session = Session(market, network, exchange, tolerance, max_rounds, lazy=lazy)
    outcome = Outcome(PriceHistory(market.goods, max_history_prices), method.title, network=network)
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
    outcome.seconds, outcome.base = time.perf_counter() - started, exchange.base
    return outcome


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
            if isinstance(found, Committed):
                self.outcome.settled = settled = found.settle()
                self.outcome.point = settled.rules[settled.pricing].point
            return Status.CONVERGED, "; ".join(filter(None, [self._note(found), self._losses()]))
        except Stalled as reason:
            verdict = Status.STALLED, str(reason)
        except OutOfRounds:
            verdict = Status.ROUND_LIMIT, f"not cleared within {self._session.max_rounds:,} rounds"
        session = self._session
        if session.exchange.traffic.rounds < session.max_rounds and not session.exchange.clerks:
            self._confirm()
        if self._breaching:
            names = first_few(self._breaching)
            return verdict[0], f"{verdict[1]}; {names} cannot run the last dispatch"
        return verdict

    def _losses(self) -> str:
        """Complete the shadow prices of DC lines with losses, and give any note on them."""
        outcome, grid = self.outcome, self._session.market.grid
        point, network, base = outcome.point, outcome.network, self._session.exchange.base
        if not (grid.loss.any() and point and network):
            return ""
        if outcome.variables:  # sealed: the flows of DC lines are public, whatever the supply
            point = replace(point, variables=outcome.variables(np.zeros(network.good_count)))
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
        self._may_rebase &= not self._session.exchange.conditions & _OWN_UNITS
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
                    self._test_for_equilibrium()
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
        self.outcome.method = other.title
        if session.max_rounds == method.max_rounds:
            session = replace(session, max_rounds=other.max_rounds)
        if lazy := session.lazy:
            network, base = session.network, session.exchange.base
            network = lazy.added(network, lazy.everything(network, base), base)
            self.outcome.network = network.in_units(Base(1 / base.quantity, 1 / base.price))
            session = replace(session, network=network, lazy=None)
        self._session = session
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
                if not self._confirm():
                    next_check, wait = step + wait, min(2 * wait, _LONGEST_WAIT)
                elif not was_stale:
                    return iterate
            if stuck:
                self._test_for_equilibrium()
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
        if iterate.network and iterate.network is not self._session.network:
            base = self._session.exchange.base
            self._session = replace(self._session, network=iterate.network)
            self.outcome.network = iterate.network.in_units(Base(1 / base.quantity, 1 / base.price))
        self.outcome.point = iterate.point.from_per_unit(self._session.exchange.base)
        price = iterate.point.price if iterate.proposed_price is None else iterate.proposed_price
        self.outcome.price_history.record(traffic.rounds, self._session.exchange.base.price * price)
        self.outcome.played = iterate if isinstance(iterate, Played) else None
        seconds = time.perf_counter() - self._started
        step = Progress(traffic.rounds, iterate.error, traffic.bytes, seconds, iterate.stage)
        self.outcome.history.append(step)
        if self._on_progress:
            self._on_progress(self.outcome.history[-1])

    def _confirm(self) -> bool:
        """Hold the final check on the last iterate, record its result, and say whether it
        passed."""
        session, outcome = self._session, self.outcome
        if self._iterate is None or (self._iterate.stage and not self._iterate.ready):
            return False
        if isinstance(self._iterate, SealedIterate):
            outcome.variables = self._iterate.variables
            return self._iterate.confirm()
        point, quantity = self._iterate.point, session.exchange.base.quantity
        replies = session.exchange.ask(m.Confirm(point.price), m.Confirmation)
        outcome.supply = None if replies.summed else [quantity * r.supply for r in replies.each]
        outcome.flows = quantity * session.network.flows(point)
        outcome.check = check(session, point, replies)
        self._breaching = [
            listing.name
            for listing, reply in zip(replies.listings, replies.each, strict=True)
            if self._iterate.ready and reply.relative_violation > session.tolerance
        ]
        return outcome.check.error <= session.tolerance and not session.secured(point, 1)

    def _test_for_equilibrium(self) -> None:
        """Once in a run: raise `Infeasible` or `Unbounded` if no prices can clear the market."""
        if self._tested:
            return
        self._tested = True
        if not network_is_consistent(self._session.network):
            raise Infeasible("the grid's own limits and phase shifts contradict each other")
        if self._session.exchange.clerks:
            return  # these tests would open too much, so a sealed search holds its own
        with suppress(Stalled, Unfit):  # nothing is proved, so the method's own verdict will stand
            if shortfall := least_shortfall(self._session):
                raise Infeasibility(shortfall, self._session.market)
            rule_out_unbounded_trade(self._session)
