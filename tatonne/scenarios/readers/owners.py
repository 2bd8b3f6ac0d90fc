"""Makes a market of a case or an imported network: gives its units owners, and lays a scenario's
own tables over it.

Until a unit is dealt, its `owner` is the kind of company that is to have it, such as "genco".
"""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import isinf
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tatonne.errors import InputError, suggestion
from tatonne.modelling import schema as s
from tatonne.modelling.assets import ASSETS, Asset, Demand, Generator, Plant, Port, Store
from tatonne.modelling.designs import DESIGNS
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.system import TABLES, System
from tatonne.numerics.sparse import islands
from tatonne.scenarios.readers.cases import case_system, find_case
from tatonne.scenarios.readers.importers.sources import find_importer
from tatonne.scenarios.readers.matpower import case_from_dict, named_case

Companies = int | Literal["each"]
DEFAULT_COMPANIES = 5

_KINDS = ("genco", "dso", "storage", "link")
_MOST_NAMED = 5  # buses in a warning


def with_owners(system: System, gencos: Companies, dsos: Companies) -> System:
    """The system with all units that have no owner yet dealt to competitive companies."""
    if not len(system.rows(Generator)) + len(system.rows(Store)):
        raise InputError(f"{system.source}: not a market, because no generator is in service")
    tables = system.asset_tables()
    owned = [rows.take(~np.isin(rows.owner, _KINDS)) for rows in tables]
    return system.with_rows([*dealt(tables, gencos, dsos), *owned], *ASSETS)


def dealt(
    tables: Sequence[s.Table[Asset]], gencos: Companies, dsos: Companies, prefix: str = ""
) -> Iterator[s.Table[s.Row]]:
    """Split the units among new companies, in consecutive runs of nearly equal length.

    Yields tables of the companies and of their units. `gencos` also sets the number of storage and
    link companies.
    """
    for kind in _KINDS:
        units = [rows.take(rows.owner == kind) for rows in tables]
        if places := [place for rows in units for place in rows.place]:
            companies = dsos if kind == "dso" else gencos
            count = len(places) if companies == "each" else min(companies, len(places))
            names = np.array([f"{prefix}{kind}{k + 1}" for k in range(count)], object)
            starts = np.arange(count + 1) * len(places) // count
            yield s.Table(s.Participant, [places[k] for k in starts[:-1]], name=names, kind=kind)
            owners = np.split(names.repeat(np.diff(starts)), np.cumsum(list(map(len, units))))
            yield from (rows.with_columns(owner=owners[k]) for k, rows in enumerate(units))


def warn_of_unsupplied_islands(system: System, source: str) -> None:
    """Warn of buses in an island without plant, where the price is not determined."""
    nodes = system.context.nodes
    island = islands(*system.context.ends(system.rows(s.Line)), len(nodes))
    supplied = list(system.rows(Port).node)
    for rows in system.asset_tables():
        if issubclass(rows.row_type, Plant):
            supplied += list(rows.node if "node" in rows.cells else rows.to_node)
    sites = system.context.numbers_of(supplied)
    if len(cut_off := np.flatnonzero(~np.isin(island, island[sites]))):
        shown = ", ".join(np.array(list(nodes))[cut_off[:_MOST_NAMED]])
        more = f" and {len(cut_off) - _MOST_NAMED} more" if len(cut_off) > _MOST_NAMED else ""
        cause = f"no generator reaches bus {shown}{more}, so the price there means nothing"
        logging.getLogger("tatonne").warning("%s: %s", source, cause)


def read_base(settings: s.CaseSettings, folder: Path) -> System:
    """The case or network that a scenario names, without owners. A known name wins over a file."""
    file = settings.file
    read = partial(case_system, reserves=settings.reserves, interfaces=settings.interfaces)
    if isinstance(file, str) and (case := named_case(file)):
        return read(case)
    is_path = isinstance(file, str | os.PathLike)
    if importer := find_importer(folder / file if is_path else file):
        if settings.reserves or settings.interfaces:
            raise InputError("case: reserves and interfaces are read from MATPOWER cases only")
        return importer()
    if not (is_path or isinstance(file, Mapping)):
        raise InputError(f"case: should be a name, a path or a network, not {file!r:.60}")
    return read(find_case(file, folder) if is_path else case_from_dict(file))


def laid_over(base: System, own: System, settings: s.CaseSettings, version: int) -> System:
    """The case and the scenario's own tables as one system. The case's units go to their stated
    owners, and the rest to new price-takers."""
    problems: list[str] = []
    units = base.with_rows([], Demand).assets()
    units += [each for row in base.rows(Demand) for each in _loads(row, settings, own, problems)]
    unowned = dict(enumerate(units))
    owned = list(_owned(own, unowned, problems))
    left = base.with_rows(unowned.values(), *ASSETS).asset_tables()
    rest = list(dealt(left, settings.gencos, settings.dsos, "case-"))

    reserved = {name for rows in rest if rows.row_type is s.Participant for name in rows.name}
    problems += [
        f"{row.place}: {row.name} is a reserved name"
        for row in own.rows(s.Participant)
        if row.name in reserved
    ]
    problems += [
        f"{own.source}: the case has a profile named {name!r} too"
        for name in own.profiles
        if name in base.profiles
    ]
    names = {unit.unit for unit in units if isinstance(unit, Plant)}
    for row in own.assets():
        if isinstance(row, Plant) and row.unit in names:
            repeated = f"{row.place}: the case has a unit named {row.unit!r} too"
            if version >= 3:
                problems.append(
                    f"{repeated}; rename it, or change the case's with `tatonne convert`"
                )
            else:
                logging.getLogger("tatonne").warning("%s, and both are in the market", repeated)
    raise_problems(problems)

    public = [base.rows(TABLES[name]) for name in base.tables if TABLES[name] not in ASSETS]
    own = own.with_rows([], s.Period) if base.rows(s.Period) else own
    system = own.with_rows([*public, *owned, *rest], s.Owner)
    system = replace(system, profiles={**base.profiles, **own.profiles})
    warn_of_unsupplied_islands(system, base.source)
    return system


def _owned(own: System, unowned: dict[int, Asset], problems: list[str]) -> Iterator[Asset]:
    """The units that the table of owners names. They leave `unowned`."""
    number = {getattr(asset, "unit", ""): k for k, asset in unowned.items()}
    kinds = {row.name: row.kind for row in own.rows(s.Participant)}
    for row in own.rows(s.Owner):
        name = row.unit or f"gen{row.generator}"
        asset = unowned.pop(number.get(name, -1), None)
        changes = row.model_dump(include={"ramp_up", "ramp_down", "profile"}, exclude_none=True)
        if asset is None and row.unit:
            unknown = f"is not in the case{suggestion(name, number)}"
            cause = "is named twice" if name in number else unknown
            problems.append(f"{row.place}: unit {name!r} {cause}")
        elif asset is None:
            problems.append(f"{row.place}: the case has no generator {row.generator} in service")
        elif (kind := kinds.get(row.owner)) and asset.sector not in DESIGNS[own.kind].may_own[kind]:
            problems.append(f"{row.place}: {row.owner} is a {kind}, which owns no {asset.table}")
        elif absent := [column for column in changes if column not in type(asset).model_fields]:
            problems.append(f"{row.place}: {name} is in {asset.table}, which has no {absent[0]}")
        elif (
            row.profile
            and isinstance(asset, Generator)
            and isinf(asset.max_output - asset.min_output)
        ):
            problems.append(f"{row.place}: a profile needs finite limits in the case")
        else:
            profiles = {k: profile for k, profile in asset.profiles.items() if k not in changes}
            yield asset.model_copy(update={"owner": row.owner, "profiles": profiles, **changes})


def _loads(
    row: Demand, settings: s.CaseSettings, own: System, problems: list[str]
) -> Iterator[Demand]:
    """A load of the base as the settings make it, and any shunt as a unit of its own."""
    if settings.loads == "none":
        return
    if row.quantity:
        changes: dict[str, Any] = {"shunt": 0.0}
        if settings.profile:
            changes["profile"] = settings.profile
            if row.profile:
                problems.append(f"{own.source}, key case.profile: the case's loads have their own")
        if row.quantity > 0 and not row.profiles:
            changes |= {"anchor_price": settings.anchor_price, "elasticity": settings.elasticity}
        yield row.model_copy(update=changes)
    if row.quantity is None:
        yield row
    elif row.shunt:
        yield row.model_copy(update={"unit": f"shunt{row.node}", "quantity": None})
