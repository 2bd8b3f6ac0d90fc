"""Finds the scenario that a name, a path, a PYPOWER dict or another tool's network stands for."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeGuard

from tatonne.errors import InputError
from tatonne.modelling.schema.base import LARGEST
from tatonne.modelling.system import System
from tatonne.protocol import roster
from tatonne.scenarios.fingerprint import fingerprint
from tatonne.scenarios.own_tables import PublicTables
from tatonne.scenarios.published import MARKET_FILE
from tatonne.scenarios.readers.builtin import BUILT_IN, pool
from tatonne.scenarios.readers.builtin.feeder_day import feeder_day
from tatonne.scenarios.readers.builtin.gas import random_network
from tatonne.scenarios.readers.cases import case_system, find_case
from tatonne.scenarios.readers.feeders import read_feeder
from tatonne.scenarios.readers.folder import read_folder, read_frames, read_workbook
from tatonne.scenarios.readers.formats import explaining_format
from tatonne.scenarios.readers.importers.sources import find_importer
from tatonne.scenarios.readers.matpower import case_from_dict, case_names
from tatonne.scenarios.readers.matpower.named import is_case_name
from tatonne.scenarios.readers.owners import (
    DEFAULT_COMPANIES,
    Companies,
    warn_of_unsupplied_islands,
    with_owners,
)
from tatonne.scenarios.readers.pglib_uc import instance_files, is_instance, read_instance
from tatonne.scenarios.readers.tables.workbook import WORKBOOK_SUFFIXES
from tatonne.scenarios.scenario import Scenario, compile_system
from tatonne.scenarios.split import read_public

_POOL = re.compile(r"pool-(\d{1,9})")
_FEEDERS = re.compile(r"feeders-(\d{1,9})")
_RANDOM_GAS = re.compile(r"gas-(\d{1,9})-(\d{1,9})-(\d{1,9})")
_TOO_LARGE = 2**63  # a transcript's header holds these options as 64-bit integers


def load(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    gencos: Companies | None = None,
    dsos: Companies | None = None,
    elastic: bool = False,
    seed: int = 0,
    reserves: bool = False,
    interfaces: bool = False,
    n_minus_1: bool = False,
    overload_cost: float | None = None,
    feeder: bool = False,
) -> Scenario:
    """Load a scenario.

    Args:
        source: A name from `tatonne list`; the path of a scenario's folder or .xlsx workbook, of
            the public folder of a split one, or of a MATPOWER file; a PYPOWER dict; or a pandapower
            or PyPSA network, as an object or as that tool's files.
        gencos: Cases and networks have no owners. Their generators are dealt to this many
            companies, or with "each" to one each. Default 5.
        dsos: The number of companies for their loads, or "each". Default 5.
        elastic: Let a MATPOWER case's demand respond to price.
        seed: Seeds the utilities of `elastic` demand, or a random gas network or pool.
        reserves: Apply a MATPOWER case's `mpc.reserves`.
        interfaces: Apply a MATPOWER case's interface limits, `mpc.if`.
        n_minus_1: Keep within emergency ratings after the loss of any one line, unless that loss
            splits the grid.
        overload_cost: Make the limits of lines and interfaces soft, at this penalty per MWh.
        feeder: Run a case as one DSO's radial AC feeder, which buys from the generator at its root.

    Returns:
        A scenario for `clear`. No code of a user's own participants has run yet.

    Raises:
        InputError: The source cannot be found or read, has faults, or is too large for memory; or
            an option is wrong or does not apply to it. The message names the place and the cause.
    """
    for option, value in (("gencos", gencos), ("dsos", dsos)):
        if value not in (None, "each") and not (
            isinstance(value, Integral) and 1 <= int(value) < _TOO_LARGE
        ):
            raise InputError(
                f"{option} must be a positive whole number below 2⁶³, or 'each', not {value!r:.60}"
            )
    if not (isinstance(seed, Integral) and 0 <= int(seed) < _TOO_LARGE):
        raise InputError(f"seed must be a whole number from 0 up, below 2⁶³, not {seed!r:.60}")

    if overload_cost is not None and not (
        isinstance(overload_cost, Real) and 0 < float(overload_cost) <= LARGEST
    ):
        raise InputError(f"overload_cost must be a positive price, not {overload_cost!r:.60}")

    asked = {"reserves": reserves, "interfaces": interfaces, "feeder": feeder}
    extensions = {name: True for name, is_on in asked.items() if is_on}
    security: dict[str, Any] = {"n_minus_1": True} if n_minus_1 else {}
    security |= {"overload_cost": float(overload_cost)} if overload_cost else {}
    with explaining_format(Path(source)) if _is_file(source) else nullcontext():
        read = _load(source, gencos, dsos, elastic, int(seed), extensions)
    if isinstance(read, Scenario) and security:
        raise InputError(f"{source}: is split, so its rules of security are already set")
    scenario = read if isinstance(read, Scenario) else compile_system(replace(read, **security))
    if not isinstance(source, str | os.PathLike):
        return scenario
    found = os.fspath(source) if _is_name(source) else Path(source).resolve()
    owners = {"gencos": gencos, "dsos": dsos}
    given = {key: n if n == "each" else int(n) for key, n in owners.items() if n}
    again = {"source": str(found), "elastic": bool(elastic), "seed": int(seed)} | given
    again |= extensions | security

    # An option that has its default value or no effect makes no other scenario.
    bearing = {key: n for key, n in given.items() if n != DEFAULT_COMPANIES} | extensions | security
    if elastic or _is_drawn(source):
        bearing |= {"elastic": bool(elastic), "seed": int(seed)}
    return scenario.loaded_from(again, fingerprint(found, bearing))


def from_tables(kind: str, **parts: Any) -> Scenario:
    """Build a scenario in Python, with the same checks as for a folder.

    Args:
        kind: The market's design: "grid", "gas", "hydrothermal", "time-of-use" or "regions".
        **parts: Each is a table of the scenario format, as a pandas frame, or a key of
            scenario.toml. `Scenario.tables` gives them for any scenario. Without `format_version`,
            the tables mean what they do in version 2.

    Raises:
        InputError: It lists all that is wrong with them.
    """
    return compile_system(read_frames(kind, **parts))


def _is_name(source: object) -> bool:
    """Whether it is a known name, which wins over a path."""
    return isinstance(source, str) and (
        source in BUILT_IN
        or bool(_FEEDERS.fullmatch(source))
        or _is_drawn(source)
        or is_case_name(source)
        or source in instance_files()
    )


def _is_file(source: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether it stands for a file that exists."""
    if not isinstance(source, str | os.PathLike):
        return False
    return os.path.isfile(source) and not _is_name(source)  # noqa: PTH113


def _importer(source: Any) -> Callable[[], System] | None:
    """How to read the source, if it is another tool's network or a PGLib-UC instance."""
    if isinstance(source, str) and (file := instance_files().get(source)):
        return partial(read_instance, file, source)
    if _is_name(source):
        return None
    if isinstance(source, str | os.PathLike) and is_instance(Path(source)):
        return partial(read_instance, Path(source))
    return find_importer(source)


def _is_drawn(source: object) -> bool:
    """Whether it names a random pool or gas network."""
    return isinstance(source, str) and any(p.fullmatch(source) for p in (_POOL, _RANDOM_GAS))


def _load(
    source: Any, gencos: Any, dsos: Any, elastic: bool, seed: int, extensions: dict[str, bool]
) -> System | Scenario:
    """Read the source. A public folder gives a `Scenario`, because it is compiled already."""
    companies = (gencos or DEFAULT_COMPANIES, dsos or DEFAULT_COMPANIES)
    if "feeder" in extensions:
        if elastic or dsos or len(extensions) > 1:
            raise InputError("feeder does not go with elastic, dsos, reserves or interfaces")
        feeder = read_feeder(source, Path())
        if feeder.reactive_limits and not feeder.generators:  # its generators have only limits
            raise InputError(
                f"{feeder.source}: not a market on its own, because it has no gencost table; add "
                "costs, or name it in a scenario's table of feeders"
            )
        return with_owners(feeder.alone(), companies[0], 1)
    if importer := _importer(source):
        if elastic:
            raise InputError("elastic is for MATPOWER cases; an imported network keeps its demand")
        if extensions:
            raise InputError(f"{min(extensions)} is for MATPOWER cases")
        return with_owners(importer(), *companies)
    if not isinstance(source, str | os.PathLike):
        case = case_from_dict(source)
    elif read := _own_reader(source, seed):
        if gencos or dsos or elastic:
            raise InputError(
                f"{source}: has its own participants and demand; gencos, dsos and elastic are for "
                "MATPOWER cases"
            )
        if extensions:
            raise InputError(f"{source}: {min(extensions)} is for MATPOWER cases; see [case]")
        return read()
    else:
        case = find_case(source if isinstance(source, str) else Path(source), Path(), BUILT_IN)
    system = with_owners(case_system(case, elastic, seed, **extensions), *companies)
    warn_of_unsupplied_islands(system, case.source)
    return system


def scenario_names() -> dict[str, list[str]]:
    """The names that `load` knows, by where they come from."""
    names = case_names()
    return names | {
        "pglib-uc": list(instance_files()),
        "built-in": [
            *names["built-in"],
            *BUILT_IN,
            "feeders-COUNT",
            "gas-NODES-LINKS-SUPPLIERS",
            "pool-PARTICIPANTS",
        ],
    }


def _own_reader(
    source: str | os.PathLike[str], seed: int
) -> Callable[[], System | Scenario] | None:
    """How to read the source, if it is in the scenario format."""
    if isinstance(source, str):
        if source in BUILT_IN:
            return lambda: read_frames(name=source, **BUILT_IN[source]())
        if size := _FEEDERS.fullmatch(source):
            feeders = int(size[1])
            return lambda: read_frames(name=source, **feeder_day(feeders))
        if size := _POOL.fullmatch(source):
            count = int(size[1])
            return lambda: read_frames(name=source, **pool(count, seed))
        if size := _RANDOM_GAS.fullmatch(source):
            nodes, links, suppliers = map(int, size.groups())
            return lambda: read_frames(name=source, **random_network(nodes, links, suppliers, seed))
    path = Path(source)
    if os.path.isfile(path / MARKET_FILE):  # noqa: PTH113
        return partial(read_public, path)
    if os.path.isfile(path / roster.FILE_NAME):  # noqa: PTH113
        return lambda: PublicTables(path).scenario(roster.Roster(path))
    if path.suffix.lower() == ".toml" or (
        os.path.isdir(path) and not (isinstance(source, str) and is_case_name(source))  # noqa: PTH112
    ):
        return partial(read_folder, path)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return partial(read_workbook, path)
    return None
