"""A market's life in three steps: it is opened once, and then advanced and cleared at will."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, Self

from tatonne.coordinator.exchange import Carrier, Exchange, Infeasible
from tatonne.coordinator.loop import Outcome, Progress, coordinate
from tatonne.coordinator.methods.own import Rule
from tatonne.coordinator.verdict import Status
from tatonne.errors import InputError, ProtocolError, Unfit, suggestion
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.memory import progress
from tatonne.options import Placement
from tatonne.protocol.fields import Window
from tatonne.protocol.messages import Disclosure
from tatonne.report.assembly import findings
from tatonne.report.exposure import contributors
from tatonne.report.result import Result, Seconds, save_result
from tatonne.run.journal import Journal
from tatonne.run.plan import Plan, check_window, header_of, make_plan, served_options
from tatonne.runtime.base import Dismisses, MixedRuntime, Runtime, collecting_notes
from tatonne.runtime.network import SimulatedNetwork
from tatonne.scenarios.catalogue import from_tables
from tatonne.scenarios.scenario import Scenario

_log = logging.getLogger("tatonne")
_MOST_CAUSES = 3  # the DSOs whose feeders an infeasible market's message describes


def open_market(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    listen: str | None = None,
    identity: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "OpenMarket":
    """Start a market's participants, or admit them, for any number of clearings.

    Args:
        scenario: From `load` or `from_tables`.
        out: A folder for the journal. Each clearing is saved in a folder of its own inside it.
        listen: The "HOST:PORT" at which to wait for the parties to `join`, as in `serve`. The
            scenario must then be a public folder.
        identity: With `listen`, the folder with the coordinator's key, as in `serve`.
        **options: Keywords of `clear`, for every clearing.

    Returns:
        The market. Use it in a `with` block, or call its `close`.

    Raises:
        InputError: As for `clear`; or `out` has the clearings of another market.
    """
    if listen:
        options = served_options(scenario, listen, identity, options)
    elif identity:
        raise InputError("identity is for a served market, and so needs listen")
    plan = make_plan(scenario, options)
    return OpenMarket(plan, Journal(Path(out) if out else None, numbered=True), options)


class OpenMarket:
    """Running participants, from `open_market`. They end when it is closed."""

    def __init__(self, plan: Plan, journal: Journal, options: dict[str, Any] | None = None) -> None:
        self._started = time.perf_counter()
        self._plan, self._journal, self._options = plan, journal, options or {}
        self._whole, self._window = plan.given, plan.window
        self._is_ready = True
        """Whether the parties stand at the start of `_plan`, and have answered nothing."""
        self._clerks: Runtime | None = None
        with ExitStack() as stack:
            stack.enter_context(journal)
            self._running: Runtime | None = stack.enter_context(plan.launch(journal.secret))
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of all the scenario's periods, for `advance`."""
        return self._whole.market.periods

    @property
    def scenario(self) -> Scenario:
        """What the next clearing is of: the scenario with all changes, in the present window. It is
        the one to give to `check`, `audit` and `resume`."""
        return self._whole.within(self._window) if self._window else self._whole

    def change(self, **parts: Any) -> None:
        """Replace tables or settings for all later clearings. A faulty change changes nothing.

        Args:
            **parts: Keywords of `from_tables`, such as `generators` or `profiles`.

        Raises:
            InputError: They have faults, or other participants or periods; or the scenario is
                split, so that only its owners can change their tables.
        """
        changed = from_tables(**self._whole.tables() | parts)
        for what, old, new in (
            ("participants", _names(self._whole), _names(changed)),
            ("periods", self.periods, changed.market.periods),
        ):
            if old != new:
                raise InputError(f"an open market keeps its {what}; open another for new ones")
        self._move_to(changed, self._window)

    def advance(self, periods: Iterable[object] | None = None) -> None:
        """Name the window of the next clearings. Each participant builds its own program for it,
        which starts from the state in its tables: nothing is carried over from earlier clearings.

        Args:
            periods: The names of consecutive periods. By default all.

        Raises:
            InputError: They are not consecutive periods, or the market allows no window.
        """
        known = self.periods
        names = [periods] if isinstance(periods, str) else periods
        wanted = known if names is None else tuple(map(str, names))
        if unknown := [name for name in wanted if name not in known]:
            raise InputError(f"unknown period {unknown[0]!r}{suggestion(unknown[0], known)}")
        first = known.index(wanted[0]) if wanted else 0
        if not wanted or wanted != known[first : first + len(wanted)]:
            raise InputError("a window is one or more consecutive periods, in their order")
        self._move_to(self._whole, None if wanted == known else (first, first + len(wanted)))

    def clear(
        self,
        method: str | Rule | None = None,
        *,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> Result:
        """Clear the present window, on the participants that are running.

        Args:
            method: As for `tatonne.clear`. By default that of `open_market`.
            on_progress: As for `tatonne.clear`.
            **options: Keywords of `tatonne.clear` for this clearing alone, other than `runtime`,
                `actors`, `address`, `timeout` and `out`.

        Returns:
            The result. The first one's `seconds.total` includes the opening.

        Raises:
            InputError: As for `tatonne.clear`; or the market is closed.
        """
        if not self._running:
            raise InputError("the market is closed")
        fixed = {*Placement.model_fields, "timeout", "out", *["sealed"] * self._plan.is_served}
        if given := sorted(fixed & options.keys()):
            raise InputError(f"{given[0]} is set when the market is opened")
        if self._journal.clearings:
            self._started = time.perf_counter()
        if method or options or not self._is_ready:
            asked = self._options | options | ({"method": method} if method else {})
            if asked.get("noise") and isinstance(seed := asked.get("seed", 0), int):
                asked["seed"] = seed + self._journal.clearings  # the same noise would cancel
            plan = make_plan(self._whole, asked, self._window)
            self._is_ready = False
            plan.advance(self._running, self._journal.secret)
            self._plan = plan
        self._is_ready = False
        return self._run(self._plan, self._running, on_progress)

    def close(self) -> None:
        """End the participants. Those of a served market are told how the last clearing ended."""
        self._running = None
        self._stack.close()

    def _move_to(self, scenario: Scenario, window: Window | None) -> None:
        if window:
            check_window(scenario, window)
            scenario = scenario.with_own_rows()
        self._whole, self._window, self._is_ready = scenario, window, False

    def _run(
        self, plan: Plan, running: Runtime, on_progress: Callable[[Progress], None] | None
    ) -> Result:
        setup, rule, limit, journal = plan.setup, plan.rule, plan.limit, self._journal
        market, names = setup.market(plan.market), _names(plan.scenario)
        network = setup.network and SimulatedNetwork(
            setup.network, names, running.carry, setup.seed
        )
        everyone, carrier = running, network.carry if network else running.carry
        if setup.sealed:
            everyone = running if plan.is_served else self._with_clerks(running, len(names))
            carrier = partial(_past_the_network, carrier, everyone.carry, len(names))

        with (
            collecting_notes(running, setup.defended) as notes,
            journal.clearing(partial(header_of, plan), setup, everyone, carrier),
        ):
            if setup.sealed and plan.is_whole:
                journal.keep_clerks_secrets()
            exchange = Exchange(market, journal.carry, setup.conditions, journal.run)
            progress.info("holding the first rounds")
            tolerance, most = plan.arguments["tolerance"], plan.arguments["max_history_prices"]
            try:
                outcome = coordinate(market, rule, exchange, tolerance, limit, on_progress, most)
            except Unfit as error:
                _dismiss(running, market, Status.FAILED, str(error))
                raise
            disclosures = self._disclosures(plan, market, exchange, outcome)
            _dismiss(running, market, outcome.status, outcome.message, outcome)

        sensitive = setup.workload(rule.title).sensitivities
        coupling = {name: each.coupling for name, each in notes.items()}
        spent = setup.noise and setup.noise.spent(exchange.traffic.rounds, limit)
        result = Result(
            scenario=plan.scenario.name,
            method=outcome.method,
            runtime=plan.arguments["runtime"],
            **asdict(exchange.traffic),
            **findings(market, outcome, disclosures, running.locations[: len(names)]),
            network=dict(network.counts) if network else None,
            privacy={"epsilon": spent or 0.0, "delta": setup.noise.delta} if setup.noise else None,
            contributors=contributors(plan.market, setup.secure_aggregation, coupling, sensitive),
            seconds=Seconds(
                time.perf_counter() - self._started,
                outcome.seconds,
                network.now if network else None,
            ),
        )
        if journal.folder and journal.saves:
            save_result(result, journal.folder)
        journal.finish(result.status, result.rounds, market.periods)
        return result

    def _with_clerks(self, running: Runtime, participants: int) -> Runtime:
        """The participants and the clerks, whom the first sealed clearing starts."""
        if not self._clerks:
            progress.info("starting the clerks")
            self._clerks = self._stack.enter_context(self._plan.launch_clerks(self._journal.secret))
        places = list(range(participants + len(self._clerks.locations)))
        return MixedRuntime(
            [(running, places[:participants]), (self._clerks, places[participants:])]
        )

    def _disclosures(
        self, plan: Plan, market: Market, exchange: Exchange, outcome: Outcome
    ) -> list[Disclosure | None]:
        """Ask for the private results. In an infeasible market, DSOs are asked instead which limits
        their feeders miss, and that is added to the outcome's message."""
        found: list[Disclosure | None] = [None] * len(market.listings)
        if not plan.arguments["disclosure"]:
            return found
        self._journal.turn_to_disclosure()
        # An experiment is measured even where it keeps the market from clearing.
        measured = outcome.check and (plan.setup.conditions or plan.setup.misreport)
        dsos = [k for k, each in enumerate(market.listings) if Trait.FEEDER in each.traits]
        try:
            if outcome.status is Status.CONVERGED or measured:
                return [r if isinstance(r, Disclosure) else None for r in exchange.disclosures()]
            if dsos and outcome.status is Status.INFEASIBLE:
                causes = exchange.causes(dsos)
                others = len(causes) - _MOST_CAUSES
                causes[_MOST_CAUSES:] = [f"and likewise for {others:,} more"] * (others > 0)
                outcome.message = "; ".join([outcome.message, *causes])
        except (ProtocolError, Infeasible) as error:
            _log.warning("the result has no costs: %s", error)
        return found


def _names(scenario: Scenario) -> list[str]:
    return [part.name for part in scenario.private]


def _dismiss(
    running: Runtime, market: Market, status: Status, message: str, outcome: Outcome | None = None
) -> None:
    """Set what served parties are told of how the clearing ended. They get the message only of a
    failure, since other messages may describe their rivals' nodes."""
    if isinstance(running, Dismisses):
        settled_at, point = market.goods.settled_at, outcome.point if outcome else None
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
