"""Runs a method to a verdict. Every method is judged by this one loop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from tatonne.coordinator.exchange import Exchange, Infeasible
from tatonne.coordinator.forward.method import Played
from tatonne.coordinator.market import Market
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.network import Network, Point
from tatonne.coordinator.session import OutOfRounds, Patience, Session, Stalled, Unsettled
from tatonne.coordinator.shortfall import Shortfall, least_shortfall, network_is_consistent
from tatonne.coordinator.verdict import Check, Status, check
from tatonne.errors import ProtocolError, Unfit
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m


@dataclass(frozen=True)
class Progress:
    """One step of a run: the rounds and bytes so far, and the method's own error."""

    round: int
    error: float
    bytes: int
    seconds: float


@dataclass
class Outcome:
    """What the coordinator knows at the end. `supply` has one entry for each participant."""

    status: Status = Status.FAILED
    message: str = ""
    point: Point | None = None
    network: Network | None = None
    flows: Floats | None = None
    supply: list[Floats] | None = None
    check: Check | None = None
    shortfall: Shortfall | None = None
    history: list[Progress] = field(default_factory=list)
    seconds: float = 0.0
    played: Played | None = None


def coordinate(
    market: Market,
    method: Method,
    exchange: Exchange,
    tolerance: float,
    max_rounds: int,
    on_progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    """Clear the market, or find out why not."""
    started = time.perf_counter()
    session = Session(market, market.network(), exchange, tolerance, max_rounds)
    run = _Run(session, started, on_progress)
    outcome = run.outcome
    try:
        outcome.status, outcome.message = run.to_verdict(method)
    except Infeasible as reason:
        outcome.status, outcome.message = Status.INFEASIBLE, str(reason)
        outcome.point = outcome.flows = outcome.supply = outcome.check = None
    except ProtocolError as error:
        outcome.status, outcome.message = Status.FAILED, str(error)
        outcome.flows = outcome.supply = outcome.check = None
    outcome.seconds = time.perf_counter() - started
    return outcome


class _Run:
    def __init__(
        self, session: Session, started: float, on_progress: Callable[[Progress], None] | None
    ) -> None:
        self.outcome = Outcome(network=session.network)
        self._session = session
        self._started = started
        self._on_progress = on_progress
        self._feasibility_tested = False

    def to_verdict(self, method: Method) -> tuple[Status, str]:
        session = self._session
        try:
            session.exchange.open()
            self._search(method)
            return Status.CONVERGED, ""
        except Stalled as reason:
            verdict = Status.STALLED, str(reason)
        except OutOfRounds:
            verdict = Status.ROUND_LIMIT, f"not cleared within {session.max_rounds:,} rounds"
        if session.exchange.traffic.rounds < session.max_rounds:
            self._confirm()
        return verdict

    def _search(self, method: Method) -> None:
        """Return once the final check is passed. Failed checks are repeated ever less often."""
        session, patience = self._session, Patience(method.patience)
        next_check, wait = 0, 1
        try:
            for step, iterate in enumerate(method.search(session)):
                self.outcome.point = iterate.point
                self.outcome.played = iterate if isinstance(iterate, Played) else None
                self._record(iterate.error)
                if iterate.ready and iterate.error <= session.tolerance and step >= next_check:
                    if self._confirm():
                        return
                    next_check, wait = step + wait, min(2 * wait, 50)
                if patience.exhausted(iterate.error) or iterate.stuck:
                    self._rule_out_infeasibility()
            raise Stalled("the method gave up")
        except Stalled as reason:
            if not isinstance(reason, Unsettled):
                self._rule_out_infeasibility()
            raise

    def _record(self, error: float) -> None:
        traffic = self._session.exchange.traffic
        seconds = time.perf_counter() - self._started
        self.outcome.history.append(Progress(traffic.rounds, error, traffic.bytes, seconds))
        if self._on_progress:
            self._on_progress(self.outcome.history[-1])

    def _confirm(self) -> bool:
        session, outcome = self._session, self.outcome
        if outcome.point is None:
            return False
        replies = session.exchange.ask(m.Confirm(outcome.point.price), m.Confirmation)
        outcome.supply = None if replies.summed else [reply.supply for reply in replies.each]
        outcome.flows = session.network.flows(outcome.point)
        outcome.check = check(session.network, outcome.point, replies)
        return outcome.check.error <= session.tolerance

    def _rule_out_infeasibility(self) -> None:
        if self._feasibility_tested:
            return
        self._feasibility_tested = True
        if not network_is_consistent(self._session.network):
            raise Infeasible("the grid's own limits and phase shifts contradict each other")
        try:
            shortfall = least_shortfall(self._session)
        except (Stalled, Unfit):
            return  # nothing is proved either way, so the method's own verdict will stand
        if shortfall:
            self.outcome.shortfall = shortfall
            raise Infeasible(shortfall.describe(self._session.market))
