"""Puts a scenario, a runtime and a method together."""

import json
import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tatonne.conditions import NOISY_ROUNDS, Setup
from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.loop import Progress, coordinate
from tatonne.coordinator.methods.own import Rule
from tatonne.coordinator.methods.registry import choose, is_own
from tatonne.coordinator.verdict import Status
from tatonne.errors import InputError, ProtocolError
from tatonne.journal import Journal
from tatonne.protocol.messages import Disclosure
from tatonne.protocol.transcript import Header, Transcript
from tatonne.report.assembly import findings
from tatonne.report.result import Result, Seconds
from tatonne.report.tables import contributors
from tatonne.runtime.launch import launch
from tatonne.runtime.network import SimulatedNetwork
from tatonne.scenarios.catalogue import load
from tatonne.scenarios.scenario import Scenario

_PLACEMENT = ("runtime", "actors", "address", "timeout")


@dataclass(frozen=True)
class TranscriptOnly:
    """As `out`, a folder that gets the transcript, but no result and no report."""

    folder: str

    def __fspath__(self) -> str:
        return self.folder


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
    **options: Any,
) -> Result:
    """Clear a market by messages. With `out`, save the transcript, result and report there.

    Further keywords set up an experiment (`secure_aggregation`, `noise`, `quantity_only`,
    `quantise`, `network`, `misreport`, `settlements`, `positions`, `seed`), or are options of the
    method or of the forward game.

    A run that does not converge still returns: see `Result.status`. Bad input, or a method that
    does not fit the market, raises `InputError`.
    """
    arguments: dict[str, Any] = {
        "runtime": runtime,
        "actors": actors,
        "address": address,
        "timeout": timeout,
    }
    arguments |= {"tolerance": tolerance, "method": method, **options}
    return _run(scenario, arguments, max_rounds, out, on_progress)


def resume(
    folder: str | os.PathLike[str],
    scenario: Scenario | None = None,
    *,
    address: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Go on with the run that was saving to this folder, from its last whole round.

    `scenario` is needed only if it was built in Python, and `address` only if the head has moved.
    """
    saved = Transcript(Path(folder))
    header = saved.header
    if not header.arguments:
        raise InputError(
            f"{folder}: its method or options were Python objects, so it cannot resume"
        )
    if not (scenario or header.source):
        raise InputError(f"{folder}: its scenario was built in Python; pass it to tatonne.resume")
    scenario = scenario or load(**header.source or {})
    arguments = header.arguments | header.setup | ({"address": address} if address else {})
    return _run(scenario, arguments, header.max_rounds, saved.path.parent, on_progress, saved)


def _run(
    scenario: Scenario,
    arguments: dict[str, Any],
    max_rounds: int | None,
    out: str | os.PathLike[str] | None,
    on_progress: Callable[[Progress], None] | None,
    earlier: Transcript | None = None,
) -> Result:
    started, tolerance = time.perf_counter(), arguments["tolerance"]
    _check_arguments(scenario, tolerance, max_rounds)
    keys = set(Setup.model_fields)
    if is_own(arguments["method"]) and not scenario.market.forwards:
        keys -= {"settlements", "positions"}  # they may be that method's own keywords
    setup = Setup.checked({key: arguments.pop(key, None) for key in keys}, scenario.market)
    scenario = setup.scenario(scenario)
    market, names = setup.market(scenario.market), [part.name for part in scenario.private]
    options = {k: v for k, v in arguments.items() if k not in (*_PLACEMENT, "tolerance", "method")}
    rule = choose(arguments["method"], options, market, setup.conditions, setup.seed)
    limit = max_rounds or (NOISY_ROUNDS if setup.noise else rule.max_rounds)
    if setup.secure_aggregation and limit < 3:
        raise InputError("max_rounds must leave room for the two rounds that agree on keys")
    journal = Journal(Path(out) if out else None, earlier, setup)

    with ExitStack() as stack:
        seats = setup.seats(scenario, limit, journal.secret)
        running = stack.enter_context(closing(launch(seats, *(arguments[k] for k in _PLACEMENT))))
        network = setup.network and SimulatedNetwork(
            setup.network, names, running.carry, setup.seed
        )
        header = _header(scenario, rule.title, setup, limit, arguments)
        stack.enter_context(
            journal.open(header, running, network.carry if network else running.carry)
        )
        exchange = Exchange(market, journal.carry, setup.conditions, journal.run)
        outcome = coordinate(market, rule, exchange, tolerance, limit, on_progress)

        # An experiment is measured even where it keeps the market from clearing.
        measured = outcome.check and (setup.conditions or setup.misreport)
        disclosures: Sequence[Disclosure | None] = [None] * len(names)
        if outcome.status is Status.CONVERGED or measured:
            journal.turn_to_disclosure()
            disclosures = _disclosures(exchange) or disclosures

    spent = setup.noise and setup.noise.spent(exchange.traffic.rounds, limit)
    result = Result(
        scenario=scenario.name,
        method=rule.title,
        runtime=arguments["runtime"],
        **asdict(exchange.traffic),
        **findings(market, outcome, disclosures, running.locations),
        network=dict(network.counts) if network else None,
        privacy={"epsilon": spent or 0.0, "delta": setup.noise.delta} if setup.noise else None,
        contributors=contributors(scenario.market, setup.secure_aggregation),
        seconds=Seconds(
            time.perf_counter() - started, outcome.seconds, network.now if network else None
        ),
    )
    if out and not isinstance(out, TranscriptOnly):
        result.save(out)
    journal.finish(keep_secret=outcome.status is Status.FAILED)
    return result


def _header(
    scenario: Scenario, method: str, setup: Setup, limit: int, arguments: dict[str, Any]
) -> Header:
    try:
        written = json.loads(json.dumps(arguments))
    except TypeError:
        written = {}
    return Header(
        scenario.name,
        method,
        participants=tuple(part.name for part in scenario.private),
        goods=tuple(part.goods for part in scenario.private),
        setup=setup.model_dump(exclude_defaults=True),
        max_rounds=int(limit),
        arguments=written,
        source=scenario.source,
    )


def _check_arguments(scenario: object, tolerance: object, max_rounds: object) -> None:
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InputError(f"clear needs a scenario from tatonne.load, not a {kind}")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    if max_rounds is not None and not (
        isinstance(max_rounds, Integral) and 1 <= int(max_rounds) < 2**31
    ):
        raise InputError(f"max_rounds must be a positive whole number, not {max_rounds!r}")


def _disclosures(exchange: Exchange) -> list[Disclosure | None] | None:
    try:
        return [
            reply if isinstance(reply, Disclosure) else None for reply in exchange.disclosures()
        ]
    except ProtocolError as error:
        logging.getLogger("tatonne").warning("the result has no costs: %s", error)
        return None
