"""A participant's own rows, from which it builds its program for any window of periods.

They are a small `System`: its assets, the public tables that bear on them, and only the profiles
that those name. A firm that sells along the demand curve also gets that curve's public slope.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import PARTS, Asset, Demand, Generator, Hydro, Link, Plant
from tatonne.modelling.assets.demand import DemandTerms, loads, unserved
from tatonne.modelling.compile import compile_parts
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.products.emissions import EmissionRate
from tatonne.modelling.products.reserves import Reserve, ReserveOffer
from tatonne.modelling.system import TABLES, System
from tatonne.numerics.arrays import Floats
from tatonne.protocol.codec import pack, unpack
from tatonne.protocol.fields import FLOAT, Window

_SETTINGS = ("name", "source", "kind", "voltage_law", "value_of_lost_load")
_OTHERS = "(all others)"  # the owner of the rows that stand for the public slopes of demand


def with_own_rows(system: System, parts: Sequence[Private]) -> tuple[Private, ...]:
    """These private parts, each with its owner's rows of the system."""
    owned: dict[str, list[Asset]] = defaultdict(list)
    for asset in system.assets():
        owned[asset.owner].append(asset)
    return tuple(replace(p, rows=_packed(system, p.name, owned[p.name])) for p in parts)


def private_within(private: Private, window: Window) -> Private:
    """The private part for these periods, from its own rows. Raises an InputError."""
    if not private.rows:
        raise InputError(f"{private.name}: its folder has no rows; split the scenario again")
    saved = unpack(private.rows)
    tables = {
        name: [TABLES[name].trusted(**cells) for cells in rows]
        for name, rows in saved["tables"].items()
    }
    profiles = {name: np.frombuffer(data, FLOAT) for name, data in saved["profiles"].items()}
    system = System(tables=tables, profiles=profiles, **saved["settings"])
    with _without_warnings():  # loading the whole scenario gave those that hold
        _, ((_, built),) = compile_parts(system_within(system, window), only=[private.name])
    if isinstance(built.model, Program) and isinstance(private.model, Program):
        built = replace(built, model=replace(built.model, position=private.model.position))
    return replace(built, discloses=private.discloses)


def system_within(system: System, window: Window) -> System:
    """The system in these periods alone. It starts from the state that its tables give."""
    for row in (*system.rows(Hydro), *system.rows(Generator)):
        if isinstance(row, Hydro) or (row.min_energy, row.max_energy) != (-inf, inf):
            raise InputError(f"{row.place}: a limit on energy over all periods allows no window")
    periods = system.rows(s.Period)[slice(*window)]
    names = {None, *(row.period for row in periods)}
    demand = [row for row in system.rows(Demand) if row.period in names]
    profiles = {name: values[slice(*window)] for name, values in system.profiles.items()}
    return replace(system.with_rows([*periods, *demand], s.Period, Demand), profiles=profiles)


def _packed(system: System, name: str, assets: Sequence[Asset]) -> bytes:
    firm = [row for row in system.rows(s.Participant) if row.name == name]
    units = {getattr(asset, "feeder", None) or getattr(asset, "unit", None) for asset in assets}
    sites = {site for asset in assets if isinstance(asset, Plant) for site in asset.sites()}
    sites |= {
        n for row in assets if isinstance(row, Demand) for n in (row.name, unserved(row.name))
    }
    rows: list[s.Row] = [*firm, *assets, *system.rows(s.Period), *system.rows(s.State)]
    rows += [row for unit in units - {None} for k in PARTS for row in _parts(system, unit, k)]
    rows += [
        row for k in (ReserveOffer, EmissionRate) for row in system.rows(k) if row.unit in sites
    ]
    rows += [*system.rows(Reserve), *(row for row in system.rows(s.Forward) if row.firm == name)]

    profiles, edges = dict(system.profiles), set()
    nodes: Collection[Any] = {
        getattr(row, column, None) for row in rows for column in ("node", "from_node", "to_node")
    }
    nodes = {*nodes, system.rows(s.Node)[0].node}  # even a buyer of reserves needs one
    if system.rows(Link) or any(row.conduct for row in firm):  # it sells along the demand curve
        nodes, slopes = system.context.nodes, _public_demand(system, name)
        rows += [*system.rows(s.Line), s.Participant.trusted(name=_OTHERS, kind="dso")]
        for node, response in slopes.items():
            profiles[profile := f"{_OTHERS} at {node}"] = response
            line = {"intercept": 0.0, "slope": 1.0, "profile": profile}
            rows.append(Demand.trusted(owner=_OTHERS, node=node, **line))
        rows = [row for row in rows if not isinstance(row, Link)]
        rows += [row if row.owner == name else _public(row) for row in system.rows(Link)]
        edges = {row.line for row in system.rows(s.Line)} | {row.link for row in system.rows(Link)}
    rows += [row for row in system.rows(s.Node) if row.node in nodes]
    rows += [r for k in (s.Zone, s.Shift) for r in system.rows(k) if r.node in nodes or not r.node]
    rows += [row for row in system.rows(s.Outage) if row.line in edges or row.unit in sites]

    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in rows:
        tables[row.table].append(row.model_dump(exclude_defaults=True))
    named = {p for row in rows for p in (*row.profiles.values(), getattr(row, "profile", None))}
    settings = {key: getattr(system, key) for key in _SETTINGS}
    own_profiles = {name: values for name, values in profiles.items() if name in named}
    return pack({"settings": settings, "tables": tables, "profiles": own_profiles})


def _parts(system: System, unit: Any, kind: type[s.Row]) -> list[s.Row]:
    return system.context.parts_of(unit, kind)


def _public_demand(system: System, name: str) -> dict[str, Floats]:
    """At each node where others have a load, −∂demand/∂price of those loads in each period."""
    context, nodes = system.context, list(system.context.nodes)
    terms = DemandTerms(-inf, None, np.ones(len(nodes)), np.zeros(len(nodes)))
    by_owner: dict[str, list[Demand]] = defaultdict(list)
    for row in system.rows(Demand):
        by_owner[row.owner] += [row] * (row.owner != name)
    response: dict[str, Floats] = defaultdict(lambda: np.zeros(len(context.horizon)))
    for load in (load for rows in by_owner.values() for load in loads(rows, context, terms)):
        response[nodes[load.node]] += load.response
    return response


def _public(link: Link) -> Link:
    """Another company's link, without its capacity and costs."""
    cells = link.model_dump(include={"link", "owner", "from_node", "to_node"})
    return Link.trusted(**cells, linear_cost=0.0)


@contextmanager
def _without_warnings() -> Iterator[None]:
    logger = logging.getLogger("tatonne")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was
