"""A run's arguments, checked before anything is started or written."""

import json
import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.registry import choose, is_own
from tatonne.errors import InputError, Unfit
from tatonne.market.market import Market
from tatonne.market.support import WINDOWS, objection
from tatonne.modelling.own_rows import system_within
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.stored import Remote
from tatonne.options import Placement, RunOptions
from tatonne.protocol.fields import Window
from tatonne.protocol.identity import Identity
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.roster import Roster
from tatonne.protocol.transcript import REVISION, Header, Transcript
from tatonne.run import provenance
from tatonne.run.conditions import NOISY_ROUNDS, Setup, own_secret
from tatonne.run.footprint import require_room
from tatonne.runtime.base import Runtime, check_timeout
from tatonne.runtime.launch import RUNTIMES, check_runtime, launch, launch_clerks
from tatonne.scenarios.published import refuse_reserved_names
from tatonne.scenarios.scenario import Scenario

_PLACEMENT = (*Placement.model_fields, "timeout")
_DEFAULTS = {"method": "interior", **Placement().model_dump(), **RunOptions().model_dump()}
_COORDINATOR_FOLDER = "coordinator"  # beside the public folder, for a served market's key
SERVED = "serve"
"""The runtime in which parties dial in. It listens at `address`, with the key in `identity`."""
_TOO_LARGE = 2**63  # for a transcript's header


@dataclass(frozen=True)
class Plan:
    """A run's checked arguments. `given` is its scenario before the set-up fixes any positions."""

    given: Scenario
    scenario: Scenario
    setup: Setup
    rule: Method
    limit: int
    arguments: dict[str, Any]
    window: Window | None = None

    @cached_property
    def market(self) -> Market:
        """The public market of its window."""
        return self.scenario.market.within(self.window) if self.window else self.scenario.market

    def launch(self, secret: bytes = b"") -> "closing[Runtime]":
        """Start the participants, or admit them. `secret` is for their masks."""
        if self.is_served:
            return closing(self._serve())
        specs = self.setup.launch_specs(self.scenario, self.limit, secret)
        return closing(launch(specs, *(self.arguments[key] for key in _PLACEMENT)))

    def advance(self, running: Runtime, secret: bytes) -> None:
        """Bring participants that are running to the start of this clearing."""
        specs = self.setup.launch_specs(self.scenario, self.limit, secret, self.market)
        specs = [replace(spec, window=self.window) for spec in specs]
        running.advance(specs, self.setup.terms(self.limit))

    def launch_clerks(self, secret: bytes) -> "closing[Runtime]":
        """Start the clerks of a sealed run, once the participants are running."""
        secrets = [own_secret(secret, name) for name in CLERKS]
        on_ray = self.arguments["runtime"] == "ray"
        return closing(
            launch_clerks(secrets, on_ray, self.arguments["address"], self.arguments["timeout"])
        )

    @property
    def is_served(self) -> bool:
        """Whether the participants, and any clerks, are programs of their own."""
        return bool(self.arguments["runtime"] == SERVED)

    def _serve(self) -> Runtime:
        from tatonne.runtime.served.runtime import ServedRuntime  # late: these load websockets
        from tatonne.runtime.served.server import Server

        first, source, timeout = self.given.private[0], self.given.source, self.arguments["timeout"]
        if not (isinstance(first, Remote) and source and "identity" in self.arguments):
            raise InputError(f"{self.given.name}: only a public folder with a roster can be served")
        check_timeout(timeout)
        names = [part.name for part in self.given.private]
        refuse_reserved_names(source["source"], names)
        names += CLERKS if self.setup.sealed else ()
        identity = Identity(Path(self.arguments["identity"]))
        roster = Roster(Path(source["source"]))
        server = Server(identity, roster, first.market, names, self.setup.terms(self.limit))
        return ServedRuntime(server, self.arguments["address"], names, timeout)

    @property
    def is_whole(self) -> bool:
        """Whether this process holds every private part, as it does unless they were split off."""
        return all(isinstance(part, Private) for part in self.given.private)

    def is_known_unchanged(self, saved: Transcript) -> bool:
        """Whether a matching fingerprint covers all of the scenario, private parts included."""
        return self.is_whole and provenance.has_fingerprints(saved, self.given)


def make_plan(given: Scenario, options: Mapping[str, Any], window: Window | None = None) -> Plan:
    """`options` are keywords of `clear`. Raises an InputError that names the faulty one."""
    check_scenario(given)
    arguments = _DEFAULTS | dict(options)
    max_rounds = arguments.pop("max_rounds")
    _check_limits(arguments["tolerance"], max_rounds, arguments["max_history_prices"])
    keys = set(Setup.model_fields)
    if is_own(arguments["method"]) and not given.market.forwards:
        keys -= {"settlements", "positions"}  # they may be that method's own keywords
    setup = Setup.checked({key: arguments.pop(key, None) for key in keys}, given.market)
    scenario = setup.scenario(given)
    market = setup.market(scenario.market)
    own = {k: v for k, v in arguments.items() if k not in _DEFAULTS}
    if arguments["runtime"] == SERVED:
        own.pop("identity", None)
    else:
        check_runtime(arguments["runtime"])
    runtime = RUNTIMES[arguments["runtime"]]
    rule = choose(arguments["method"], own, market, setup.conditions, runtime, setup.seed)
    limit = max_rounds or (NOISY_ROUNDS if setup.noise else rule.max_rounds)
    if setup.secure_aggregation and limit < 3:
        raise InputError("max_rounds must leave room for the two rounds that agree on keys")
    for name, value in arguments.items():
        if isinstance(value, int) and abs(value) >= _TOO_LARGE:
            raise InputError(f"{name} is too large: it must be below 2⁶³")
    require_room(scenario, setup.workload(rule.title), on_cluster=bool(arguments["address"]))
    return Plan(given, scenario, setup, rule, int(limit), arguments, window)


def check_window(scenario: Scenario, window: Window) -> None:
    """Raise an InputError unless the scenario can be cleared in this window."""
    if found := objection([WINDOWS], scenario.market, ()):
        raise Unfit(f"{found[1]}; clear all the periods at once")
    if scenario.system:
        system_within(scenario.system, window)


def served_options(
    public: Scenario, listen: str, identity: str | os.PathLike[str] | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of `clear` that serve this public folder."""
    check_scenario(public)
    for name in (*Placement.model_fields, "misreport"):
        if options.pop(name, None):
            raise InputError(f"serve takes no {name}: each party runs, and acts, on its own")
    beside = Path((public.source or {}).get("source", "")).parent / _COORDINATOR_FOLDER
    own = str(Path(identity or beside).resolve())
    return options | {"runtime": SERVED, "address": listen, "identity": own}


def header_of(plan: Plan, folder: Path | None) -> Header:
    """The header for the transcript of this plan, to be saved in this folder."""
    try:
        written = json.loads(json.dumps(plan.arguments))
    except TypeError:
        written = {}
    scenario, clerks = plan.given, CLERKS if plan.setup.sealed else ()
    if plan.window:  # `load` would give all the periods
        scenario = replace(scenario, source=None)
    return Header(
        scenario.name,
        plan.rule.title,
        participants=(*(part.name for part in scenario.private), *clerks),
        goods=(*(len(each.goods) for each in plan.market.listings), *(0 for _ in clerks)),
        setup=plan.setup.model_dump(exclude_defaults=True),
        max_rounds=plan.limit,
        arguments=written,
        source=scenario.source,
        relative_source=provenance.relative_source(scenario, folder) if folder else None,
        fingerprint=scenario.fingerprint,
        revision=REVISION,
    )


def check_scenario(scenario: object) -> None:
    """Raise an InputError unless it is a scenario."""
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        is_tables = isinstance(scenario, dict) and "kind" in scenario
        remedy = "tatonne.from_tables(**tables)" if is_tables else "tatonne.load(...)"
        raise InputError(f"clear needs a scenario, not a {kind}; make one with {remedy}")


def _check_limits(tolerance: object, max_rounds: object, max_history_prices: object) -> None:
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    if max_rounds is not None and not (
        isinstance(max_rounds, Integral) and 1 <= int(max_rounds) < 2**31
    ):
        raise InputError(
            f"max_rounds must be a positive whole number below 2³¹, not {max_rounds!r:.60}"
        )
    if not (isinstance(max_history_prices, Integral) and int(max_history_prices) >= 0):
        raise InputError(
            f"max_history_prices must be a whole number from 0 up, not {max_history_prices!r:.60}"
        )
