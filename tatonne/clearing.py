"""Puts a scenario, a runtime and a method together."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tatonne.conditions import NOISY_ROUNDS, Setup
from tatonne.coordinator.exchange import Carrier, Exchange
from tatonne.coordinator.loop import Progress, coordinate
from tatonne.coordinator.methods.own import Rule
from tatonne.coordinator.methods.registry import choose
from tatonne.coordinator.verdict import Status
from tatonne.errors import InputError, ProtocolError
from tatonne.protocol import transcript
from tatonne.protocol.messages import Disclosure
from tatonne.report.assembly import findings
from tatonne.report.result import Result, Seconds, prepare_folder
from tatonne.report.tables import contributors
from tatonne.runtime.launch import launch
from tatonne.runtime.network import SimulatedNetwork
from tatonne.scenarios.scenario import Scenario


def clear(
    scenario: Scenario,
    method: str | Rule = "interior",
    *,
    runtime: str = "ray",
    actors: int | None = None,
    tolerance: float = 1e-6,
    max_rounds: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Clear a market by messages. With `out`, save the transcript and the result in that folder.

    Further keywords set up an experiment (`secure_aggregation`, `noise`, `quantity_only`,
    `quantise`, `network`, `misreport`, `seed`), or are options of the method.

    A run that does not converge still returns: see `Result.status`. Bad input, or a method that
    does not fit the market, raises `InputError`.
    """
    started = time.perf_counter()
    _check_arguments(scenario, tolerance, max_rounds)
    setup = Setup.checked(
        {key: options.pop(key, None) for key in Setup.model_fields}, scenario.market
    )
    market, names = setup.market(scenario.market), [part.name for part in scenario.private]
    rule = choose(method, options, market, setup.conditions)
    limit = max_rounds or (NOISY_ROUNDS if setup.noise else rule.max_rounds)
    if setup.secure_aggregation and limit < 3:
        raise InputError("max_rounds must leave room for the two rounds that agree on keys")
    seats, folder = setup.seats(scenario, limit), prepare_folder(Path(out)) if out else None

    with ExitStack() as stack:
        running = stack.enter_context(closing(launch(seats, runtime, actors)))
        network = setup.network and SimulatedNetwork(
            setup.network, names, running.carry, setup.seed
        )
        line = _Line(network.carry if network else running.carry)
        if folder:
            line.writer = _open_transcript(stack, folder, scenario, rule.title, setup, limit)
        exchange = Exchange(market, line.carry, setup.conditions)
        outcome = coordinate(market, rule, exchange, tolerance, limit, on_progress)

        # An experiment is measured even where it keeps the market from clearing.
        measured = outcome.check and (setup.conditions or setup.misreport)
        disclosures: Sequence[Disclosure | None] = [None] * len(names)
        if outcome.status is Status.CONVERGED or measured:
            line.turn_to_disclosure(running.carry, withhold=setup.defended)
            disclosures = _disclosures(exchange) or disclosures

    spent = setup.noise and setup.noise.spent(exchange.traffic.rounds, limit)
    result = Result(
        scenario=scenario.name,
        method=rule.title,
        runtime=runtime,
        **asdict(exchange.traffic),
        **findings(market, outcome, disclosures, running.locations),
        network=dict(network.counts) if network else None,
        privacy={"epsilon": spent or 0.0, "delta": setup.noise.delta} if setup.noise else None,
        contributors=contributors(scenario.market, setup.secure_aggregation),
        seconds=Seconds(
            time.perf_counter() - started, outcome.seconds, network.now if network else None
        ),
    )
    if folder:
        result.save(folder)
    return result


class _Line:
    """The coordinator's end of the wire, where the transcript is taken."""

    def __init__(self, carrier: Carrier) -> None:
        self.writer: transcript.Writer | None = None
        self._carrier = carrier
        self._disclosing = self._withhold = False

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        if self.writer:
            self.writer.write(announcements, False, self._disclosing)
        replies = self._carrier(announcements)
        if self.writer:
            self.writer.write(replies, True, self._disclosing, self._withhold)
        return replies

    def turn_to_disclosure(self, carrier: Carrier, withhold: bool) -> None:
        """The disclosure is the experimenter's: it bypasses the network model and the defences."""
        self._carrier, self._disclosing, self._withhold = carrier, True, withhold


def _open_transcript(
    stack: ExitStack, folder: Path, scenario: Scenario, method: str, setup: Setup, limit: int
) -> transcript.Writer:
    header = transcript.Header(
        scenario.name,
        method,
        participants=tuple(part.name for part in scenario.private),
        goods=tuple(part.goods for part in scenario.private),
        setup=setup.model_dump(exclude_defaults=True),
        max_rounds=int(limit),
        source=scenario.source,
    )
    try:
        file = stack.enter_context((folder / transcript.FILE_NAME).open("wb"))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return transcript.Writer(file, header)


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
