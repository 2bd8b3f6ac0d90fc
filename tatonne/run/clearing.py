"""Puts a scenario, a runtime and a method together."""

import logging
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tatonne.coordinator.exchange import Carrier, Exchange, Infeasible
from tatonne.coordinator.loop import Progress, coordinate
from tatonne.coordinator.methods.own import Rule
from tatonne.coordinator.verdict import Status
from tatonne.errors import InputError, ProtocolError, Unfit
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.market.network import Point
from tatonne.memory import progress
from tatonne.protocol.messages import Disclosure
from tatonne.protocol.transcript import FILE_NAME, REVISION, Transcript
from tatonne.report.assembly import findings
from tatonne.report.exposure import contributors
from tatonne.report.files import locked
from tatonne.report.result import Result, Seconds, prepare_folder, save_result
from tatonne.run import provenance
from tatonne.run.evidence import contradiction
from tatonne.run.journal import (
    HEADER_FILE,
    CannotReplay,
    Journal,
    OtherAnnouncement,
    OtherReply,
    reopen,
)
from tatonne.run.plan import Plan, check_scenario, header_of, make_plan
from tatonne.runtime.base import Dismisses, MixedRuntime, Runtime, collecting_notes
from tatonne.runtime.network import SimulatedNetwork
from tatonne.scenarios.scenario import Scenario

_log = logging.getLogger("tatonne")
_MOST_CAUSES = 3  # the DSOs whose feeders an infeasible market's message describes


@dataclass(frozen=True)
class TranscriptOnly:
    """As `out`, a folder that gets the transcript, but no result and no report."""

    folder: str

    def __fspath__(self) -> str:
        return self.folder


class _Default:
    """Marks a keyword that was not given. `None` cannot, since a user's own method may take it."""

    def __repr__(self) -> str:
        return "default"


_DEFAULT: Any = _Default()


def clear(
    scenario: Scenario,
    method: str | Rule = "interior",
    *,
    runtime: str = "ray",
    actors: int | None = None,
    address: str | None = None,
    timeout: float = 300.0,
    tolerance: float = 1e-6,
    max_rounds: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    max_history_prices: int = _DEFAULT,
    disclosure: bool = _DEFAULT,
    # An experiment
    secure_aggregation: bool = False,
    sealed: bool = False,
    noise: Mapping[str, Any] | None = None,
    quantity_only: bool = False,
    quantise: float | None = None,
    network: Mapping[str, Any] | None = None,
    misreport: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 0,
    # The forward game
    settlements: int | None = _DEFAULT,
    positions: Mapping[str, float] | None = _DEFAULT,
    damping: float = _DEFAULT,
    starts: int = _DEFAULT,
    max_iterations: int = _DEFAULT,
    stop_when_stationary: bool = _DEFAULT,
    # Unit commitment
    pricing: str = _DEFAULT,
    schedule_gap: float = _DEFAULT,
    # The built-in methods
    formulation: str = _DEFAULT,
    penalty: float = _DEFAULT,
    step_rule: str = _DEFAULT,
    step_size: float = _DEFAULT,
    variant: int = _DEFAULT,
    form: str = _DEFAULT,
    master: str = _DEFAULT,
    master_steps: int = _DEFAULT,
    subproblem: str = _DEFAULT,
    drop_after: int = _DEFAULT,
    split_above: int = _DEFAULT,
    artificial_cost: float = _DEFAULT,
    **options: Any,
) -> Result:
    """Clear a market by messages between a coordinator and its participants.

    Args:
        scenario: From `load` or `from_tables`.
        method: "interior", "newton", "subgradient", "admm", "auction", "proximal" or
            "dantzig-wolfe"; or your own, as a generator function or "FILE.py:FUNCTION".
        runtime: "ray" for an actor for each participant, or "inline" for this process.
        actors: The number of Ray actors that the participants share.
        address: A Ray cluster's "HEAD:PORT".
        timeout: The longest wait for a reply, in seconds.
        tolerance: The relative error that the final check accepts.
        max_rounds: The limit on rounds. The default depends on the method.
        out: A folder for the transcript, the result and the report.
        on_progress: Is called with each row of `Result.history`, as an object.
        max_history_prices: The most rows of `Result.price_history`. Default 200,000.
        disclosure: With False, nobody is asked for its costs after the clearing. Default True.
        secure_aggregation: Mask the replies, so that only their sums can be read.
        sealed: Clear in secret shares among three clerks, which hides the replies from a
            coordinator that follows the protocol.
        noise: Differential privacy, as in {"epsilon": 100, "bound": 80}.
        quantity_only: Send no sensitivities.
        quantise: Round quantities to multiples of this.
        network: Simulate a network, as in {"latency": 0.05, "loss": 0.2}.
        misreport: By participant, as in {"genco1": {"withhold": 0.2, "inflate": 1.1}}.
        seed: For the noise, the network and the forward game's random starts.
        settlements: With 1, nobody sells forward. Default 2 if the scenario has forwards.
        positions: By firm, forward positions that are given and not chosen.
        damping: Forward game: the share of each move that is held back. Default 0.
        starts: Forward game: the number of starts to play at once. Default 1.
        max_iterations: Forward game: the most outer iterations. Default 200.
        stop_when_stationary: Forward game: stop at the first stationary point, even if it is no
            equilibrium. Default False.
        pricing: Unit commitment: settle at "convex-hull" (default), "fixed" or "relaxed" prices.
        schedule_gap: Unit commitment: the relative optimality gap to stop at. Default 1e-4.
        formulation: interior: "angles" (default), or "ptdf", which is faster on large grids.
        penalty: admm: the starting penalty. Default 1.
        step_rule: subgradient: "harmonic" (default), "sqrt", "constant" or "normalised".
        step_size: subgradient: the first step. Default 1.
        variant: auction: how transport is priced; 1, 2 or 3 (default).
        form: dantzig-wolfe: "modified" (default) or "standard".
        master: dantzig-wolfe: "exact" (default), "symmetrised" or "pies".
        master_steps: dantzig-wolfe: the most solves of an approximate master in one iteration.
            Default 4.
        subproblem: dantzig-wolfe: "exact" (default), "symmetrised" or "pies".
        drop_after: dantzig-wolfe: drop a column after this many iterations without weight; 0
            never. Default 10.
        split_above: dantzig-wolfe: split a block of more variables than this, by moving its
            equalities to the master problem. Default 30.
        artificial_cost: dantzig-wolfe: the starting cost (big M) of artificial variables.
            Default 1000.
        **options: Keywords of your own method. It also gets any option of a built-in method that
            you give, such as `penalty`, and those of a forward game that is not played.

    Returns:
        The result, also of a run that does not converge: see its `status` and `message`.

    Raises:
        InputError: An argument is wrong; the method does not fit the market or the experiment;
            your own method fails; the run would not fit in memory; or `out` is in use, cannot be
            written, or has other files that would be overwritten.
    """
    named = dict(locals())  # so far, only the arguments
    for name in ("scenario", "max_rounds", "out", "on_progress", "options"):
        del named[name]
    arguments = {name: value for name, value in named.items() if value is not _DEFAULT} | options
    plan = make_plan(scenario, arguments, max_rounds)
    if not out or isinstance(out, TranscriptOnly):
        return _run(plan, Path(out) if out else None, on_progress, saves=False)
    with locked(folder := Path(out)):
        prepare_folder(folder)
        return _run(plan, folder, on_progress)


def resume(
    folder: str | os.PathLike[str],
    scenario: Scenario | None = None,
    *,
    address: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Go on with the run that was saving to this folder, from its last whole round.

    If its rounds cannot be replayed, the transcript is kept under another name, and the market is
    cleared again from round 1.

    Args:
        folder: The run's `out`, or the transcript in it. The result is saved there.
        scenario: Needed only if it was built in Python or cannot be found.
        address: The Ray cluster's "HEAD:PORT", or where a served market listens, if that has moved.
        on_progress: As for `clear`.

    Returns:
        The result of the whole run, with the method and options that it began with.

    Raises:
        InputError: The folder has no run or is in use; the scenario cannot be found or has changed;
            or the run's method or options were Python objects, which a transcript cannot hold.
    """
    path = Path(folder)
    path = path.parent if path.name == FILE_NAME else path
    if not any(os.path.lexists(path / name) for name in (FILE_NAME, HEADER_FILE)):
        raise InputError(f"{path / FILE_NAME}: No such file, so there is no run to resume")
    with locked(path):
        saved = reopen(path)
        header = saved.header
        if not header.arguments:
            raise InputError(
                f"{path}: its method or options were Python objects, so it cannot resume"
            )
        scenario = scenario or provenance.saved_scenario(saved, "resume")
        check_scenario(scenario)
        if sign := provenance.known_change(saved, scenario):
            raise provenance.changed(saved, scenario, "resume", sign)
        arguments = header.arguments | header.setup | ({"address": address} if address else {})
        plan = make_plan(scenario, arguments, header.max_rounds)
        prepare_folder(path)
        if header.revision != REVISION:
            reason = _other_revision(plan, saved)
        else:
            try:
                return _run(plan, path, on_progress, earlier=saved)
            except CannotReplay as error:
                reason = _divergence(plan, saved, error)
        _log.warning("%s: cannot be replayed, and is cleared again from round 1: %s", path, reason)
        return _run(plan, path, on_progress, earlier=saved, replay=False)


def _other_revision(plan: Plan, saved: Transcript) -> str:
    """Why the run starts again. Raises an InputError if its scenario is seen to have changed."""
    reason = "it was saved by a version of Tatonne whose methods hold other rounds"
    if plan.is_known_unchanged(saved):
        return reason
    with plan.launch() as running:
        if sign := contradiction(saved, plan.scenario, running.carry):
            raise provenance.changed(saved, plan.given, "resume", sign)
    return f"{reason}. Its scenario is taken as it is now; a change of it cannot be ruled out"


def _divergence(plan: Plan, saved: Transcript, error: CannotReplay) -> str:
    """Why the run starts again. Raises an InputError where a changed scenario would explain it."""
    if not isinstance(error, OtherAnnouncement | OtherReply):
        return str(error)
    market_is_unchanged = provenance.has_fingerprints(saved, plan.given)
    if plan.is_known_unchanged(saved) or (
        market_is_unchanged and isinstance(error, OtherAnnouncement)
    ):
        return (
            f"{error}, though the scenario's files are unchanged. The libraries, the hardware or "
            "what a user's own code reads may differ"
        )
    raise InputError(
        f"{saved.path.parent}: cannot resume: {error}; has the scenario or the software changed?"
    ) from None


def _run(
    plan: Plan,
    folder: Path | None,
    on_progress: Callable[[Progress], None] | None,
    *,
    saves: bool = True,
    earlier: Transcript | None = None,
    replay: bool = True,
) -> Result:
    started, tolerance = time.perf_counter(), plan.arguments["tolerance"]
    scenario, setup, rule, limit = plan.scenario, plan.setup, plan.rule, plan.limit
    market, names = setup.market(scenario.market), [part.name for part in scenario.private]
    journal = Journal(folder, setup, earlier, replay=replay, resumable=saves)

    with ExitStack() as stack:
        running = stack.enter_context(plan.launch(journal.secret))
        notes = stack.enter_context(collecting_notes(running, setup.defended))
        network = setup.network and SimulatedNetwork(
            setup.network, names, running.carry, setup.seed
        )
        everyone, carrier = running, network.carry if network else running.carry
        if setup.sealed and not plan.is_served:
            progress.info("starting the clerks")
            clerks = stack.enter_context(plan.launch_clerks(journal.secret))
            places = list(range(len(names) + len(clerks.locations)))
            everyone = MixedRuntime(
                [(running, places[: len(names)]), (clerks, places[len(names) :])]
            )
        if setup.sealed:
            carrier = partial(_past_the_network, carrier, everyone.carry, len(names))
        stack.enter_context(journal.open(header_of(plan, folder), everyone, carrier))
        if setup.sealed and plan.is_whole:
            journal.keep_clerks_secrets()
        exchange = Exchange(market, journal.carry, setup.conditions, journal.run)
        progress.info("holding the first rounds")
        try:
            outcome = coordinate(
                market, rule, exchange, tolerance, limit, on_progress, plan.max_history_prices
            )
        except Unfit as error:
            _dismiss(running, market, Status.FAILED, str(error))
            raise

        # An experiment is measured even where it keeps the market from clearing.
        measured = outcome.check and (setup.conditions or setup.misreport)
        disclosures: Sequence[Disclosure | None] = [None] * len(names)
        wanted = plan.arguments.get("disclosure", True)
        if wanted and (outcome.status is Status.CONVERGED or measured):
            journal.turn_to_disclosure()
            disclosures = _disclosures(exchange) or disclosures
        public = outcome.message  # all participants hear it, and so it has nobody's disclosure
        dsos = [k for k, each in enumerate(market.listings) if Trait.FEEDER in each.traits]
        if wanted and dsos and outcome.status is Status.INFEASIBLE:
            journal.turn_to_disclosure()
            outcome.message = "; ".join([public, *_causes(exchange, dsos)])
        _dismiss(running, market, outcome.status, public, outcome.point)

    sensitive = setup.workload(rule.title).sensitivities
    coupling = {name: each.coupling for name, each in notes.items()}
    spent = setup.noise and setup.noise.spent(exchange.traffic.rounds, limit)
    result = Result(
        scenario=scenario.name,
        method=outcome.method,
        runtime=plan.arguments["runtime"],
        **asdict(exchange.traffic),
        **findings(market, outcome, disclosures, running.locations[: len(names)]),
        network=dict(network.counts) if network else None,
        privacy={"epsilon": spent or 0.0, "delta": setup.noise.delta} if setup.noise else None,
        contributors=contributors(scenario.market, setup.secure_aggregation, coupling, sensitive),
        seconds=Seconds(
            time.perf_counter() - started, outcome.seconds, network.now if network else None
        ),
    )
    if folder and saves:
        save_result(result, folder)
    journal.finish(keep_secret=outcome.status is Status.FAILED)
    return result


def _dismiss(
    running: Runtime, market: Market, status: Status, message: str, point: Point | None = None
) -> None:
    """Tell served parties how the run ended. They get the message only of a failure, since other
    messages may describe their rivals' nodes."""
    if isinstance(running, Dismisses):
        settled_at = market.goods.settled_at
        paid = {
            each.name: point.price[settled_at[each.goods]]
            for each in market.listings
            if point and (settled_at[each.goods] != each.goods).any()
        }
        running.dismiss(str(status), message if status is Status.FAILED else "", paid)


def _past_the_network(
    network: Carrier, direct: Carrier, participants: int, announcements: Sequence[bytes]
) -> list[bytes]:
    """Carry a round of a sealed run: the participants' messages by `network`, which may be
    simulated, and the clerks' by `direct`."""
    first, last = list(announcements[:participants]), list(announcements[participants:])
    replies = network(first) if any(first) else first
    return [*replies, *(direct([b""] * participants + last)[participants:] if any(last) else last)]


def _causes(exchange: Exchange, asked: Sequence[int]) -> list[str]:
    try:
        causes = exchange.causes(asked)
    except (ProtocolError, Infeasible) as error:
        _log.warning("the message does not say which limits of feeders are missed: %s", error)
        return []
    others = len(causes) - _MOST_CAUSES
    return causes[:_MOST_CAUSES] + [f"and likewise for {others:,} more"] * (others > 0)


def _disclosures(exchange: Exchange) -> list[Disclosure | None] | None:
    try:
        return [
            reply if isinstance(reply, Disclosure) else None for reply in exchange.disclosures()
        ]
    except ProtocolError as error:
        _log.warning("the result has no costs: %s", error)
        return None
