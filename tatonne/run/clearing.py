"""One clearing of a market that is opened for it alone: here, served, or resumed."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tatonne.coordinator.loop import Progress
from tatonne.coordinator.methods.own import Rule
from tatonne.errors import InputError
from tatonne.options import with_options
from tatonne.protocol.roster import Roster
from tatonne.protocol.transcript import FILE_NAME, REVISION, Transcript
from tatonne.report.files import locked
from tatonne.report.result import Result, prepare_folder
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
from tatonne.run.opening import OpenMarket
from tatonne.run.plan import Plan, check_scenario, make_plan, served_options
from tatonne.scenarios.catalogue import load
from tatonne.scenarios.scenario import Scenario

_log = logging.getLogger("tatonne")


@dataclass(frozen=True)
class TranscriptOnly:
    """As `out`, a folder that gets the transcript, but no result and no report."""

    folder: str

    def __fspath__(self) -> str:
        return self.folder


@with_options
def clear(
    scenario: Scenario,
    method: str | Rule = "interior",
    *,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Clear a market by messages between a coordinator and its participants.

    Args:
        scenario: From `load` or `from_tables`.
        method: "interior", "newton", "subgradient", "admm", "auction", "proximal" or
            "dantzig-wolfe"; or your own, as a generator function or "FILE.py:FUNCTION".
        out: A folder for the transcript, the result and the report.
        on_progress: Is called with each row of `Result.history`, as an object.
        **options: Keywords of your own method. It also gets any option of a built-in method that
            you give, such as `penalty`, and those of a forward game that is not played.

    Returns:
        The result, also of a run that does not converge: see its `status` and `message`.

    Raises:
        InputError: An argument is wrong; the method does not fit the market or the experiment;
            your own method fails; the run would not fit in memory; or `out` is in use, cannot be
            written, or has other files that would be overwritten.
    """
    plan = make_plan(scenario, options | {"method": method})
    journal = Journal(Path(out) if out else None, saves=not isinstance(out, TranscriptOnly))
    with OpenMarket(plan, journal) as market:
        return market.clear(on_progress=on_progress)


def serve(
    public: str | os.PathLike[str],
    listen: str,
    *,
    identity: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Wait for the parties of a roster to `join`, and clear their market.

    Args:
        public: The public folder: that of a split scenario, or public tables. It has the roster.
        listen: The "HOST:PORT" at which to wait for them.
        identity: The folder with the coordinator's key. Default: `coordinator`, beside `public`.
        **options: Keywords of `clear`, other than `runtime`, `actors`, `address` and `misreport`.
            `timeout` is also the longest wait for the parties to join.

    Returns:
        The result. It has a cost only if every participant chose to disclose its own.

    Raises:
        InputError: As for `clear`; or a key or the roster is wrong, or the address is in use.
    """
    Roster(Path(public))  # so that a whole scenario, given by mistake, gets the advice to split it
    scenario = load(Path(public))
    return clear(scenario, **served_options(scenario, listen, identity, options))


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
        plan = make_plan(scenario, arguments | {"max_rounds": header.max_rounds})
        prepare_folder(path)

        def run(replay: bool) -> Result:
            with OpenMarket(plan, Journal(path, earlier=saved, replay=replay)) as market:
                return market.clear(on_progress=on_progress)

        if header.revision != REVISION:
            reason = _other_revision(plan, saved)
        else:
            try:
                return run(replay=True)
            except CannotReplay as error:
                reason = _divergence(plan, saved, error)
        _log.warning("%s: cannot be replayed, and is cleared again from round 1: %s", path, reason)
        return run(replay=False)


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
