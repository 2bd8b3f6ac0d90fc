"""Finds the scenario of a saved run, and tells whether it is still the one that was cleared."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from tatonne.errors import InputError
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.transcript import Transcript
from tatonne.run.conditions import Setup
from tatonne.run.evidence import contradiction
from tatonne.runtime.base import LaunchSpec
from tatonne.runtime.host import InlineRuntime
from tatonne.scenarios.catalogue import load
from tatonne.scenarios.scenario import Scenario


def relative_source(scenario: Scenario, folder: Path) -> str | None:
    """The relative path from a run's folder to its scenario's files, if it has any."""
    if scenario.source and (path := Path(scenario.source["source"])).is_absolute():
        with suppress(ValueError):  # on Windows there is none to another drive
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
    return None


def saved_scenario(saved: Transcript, function: str) -> Scenario:
    """Load a run's scenario, by its path relative to the run or else by its absolute path.

    Errors point to `function`, which takes the scenario as an argument.
    """
    header, folder = saved.header, saved.path.parent
    advice = f"pass it to tatonne.{function}"
    if not header.source:
        raise InputError(f"{folder}: its scenario was built in Python; {advice}")
    options = dict(header.source)
    source = options.pop("source")
    if header.relative_source:
        beside = Path(os.path.normpath(folder.resolve() / header.relative_source))
        if beside.exists() or not Path(source).exists():
            source = beside
    if Path(source).is_absolute() and not Path(source).exists():
        raise InputError(f"{folder}: its scenario is not at {source}; put it there, or {advice}")
    return load(source, **options)


def confirm_scenario(saved: Transcript, scenario: Scenario) -> None:
    """Before an audit: refuse another scenario than the run's, and warn if that may be missed."""
    sign = known_change(saved, scenario)
    if not (sign or has_fingerprints(saved, scenario)):
        held = Setup.checked(saved.header.setup, scenario.market).scenario(scenario)
        participants = InlineRuntime([LaunchSpec(part) for part in held.private])
        sign = contradiction(saved, held, participants.carry)
        if not sign and saved.header.source and not saved.header.fingerprint:
            logging.getLogger("tatonne").warning(
                "%s: has no fingerprint of its scenario; if %s has changed since the run, the "
                "audit is wrong",
                saved.path,
                scenario.name,
            )
    if sign:
        raise changed(saved, scenario, "audit", sign)


def known_change(saved: Transcript, scenario: Scenario) -> str | None:
    """What the transcript's header shows to have changed."""
    header = saved.header
    listed = tuple((part.name, part.good_count) for part in scenario.private)
    if header.setup.get("sealed"):
        listed += tuple((name, 0) for name in CLERKS)
    if tuple(zip(header.participants, header.goods, strict=False)) != listed:
        return "the participants or their goods are not those of the transcript"
    if has_fingerprints(saved, scenario) and header.fingerprint != scenario.fingerprint:
        return "its files or options differ from those that were cleared"
    return None


def has_fingerprints(saved: Transcript, scenario: Scenario) -> bool:
    """Whether both the transcript and the scenario have a fingerprint to compare."""
    return bool(saved.header.fingerprint and scenario.fingerprint)


def changed(saved: Transcript, scenario: Scenario, verb: str, sign: str) -> InputError:
    """The refusal to use a run with another scenario than its own."""
    refusal = f"{saved.path.parent}: cannot {verb}"
    if not scenario.source:
        return InputError(f"{refusal}: {sign}; has the scenario changed?")
    return InputError(
        f"{refusal}: the scenario {scenario.source['source']} has changed since the run: "
        f"{sign}; undo the change, or run it again"
    )
