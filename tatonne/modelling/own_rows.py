"""A participant's own rows, from which it builds its program for any window of periods.

They are a small `System`: its assets, the public tables that bear on them, and only the profiles
that those name. A firm that sells along the demand curve also gets that curve's public slope.
"""

import logging
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from threading import get_ident
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import ASSETS, PARTS, Demand, Generator, Hydro, Link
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
    return tuple(replace(part, rows=_packed(system, part.name)) for part in parts)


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
    limited = [g for g in system.rows(Generator) if (g.min_energy, g.max_energy) != (-inf, inf)]
    if places := [row.place for row in (*system.rows(Hydro), *limited)]:
        raise InputError(f"{places[0]}: a limit on energy over all periods allows no window")
    periods = system.rows(s.Period)[slice(*window)]
    names = {None, *(row.period for row in periods)}
    demand = [row for row in system.rows(Demand) if row.period in names]
    profiles = {name: values[slice(*window)] for name, values in system.profiles.items()}
    return replace(system.with_rows([*periods, *demand], s.Period, Demand), profiles=profiles)


def _packed(system: System, name: str) -> bytes:
    def having(kind: type[s.Row], column: str, values: Container[Any]) -> s.Table[Any]:
        table = system.rows(kind)
        return table.take(np.array([each in values for each in getattr(table, column)], bool))

    firm = having(s.Participant, "name", {name})
    assets = [having(kind, "owner", {name}) for kind in ASSETS]
    sites = {site for table in assets for _, site, _ in table.row_type.sites(table)}
    sites |= set(map(unserved, sites))
    rows: list[Any] = [row for table in assets for row in table]
    units = {getattr(row, "feeder", None) or getattr(row, "unit", None) for row in rows} - {None}
    rows += [
        row
        for unit in sorted(map(str, units))
        for k in PARTS
        for row in system.context.parts_of(unit, k)
    ]
    rows += [*having(ReserveOffer, "unit", sites), *having(EmissionRate, "unit", sites)]
    rows += [*firm, *having(s.Forward, "firm", {name})]
    rows += [row for kind in (s.Period, s.State, Reserve) for row in system.rows(kind)]

    profiles = dict(system.profiles)
    nodes = {getattr(row, end, None) for row in rows for end in ("node", "from_node", "to_node")}
    nodes |= {None, system.rows(s.Node).node[0]}  # even a buyer of reserves needs one
    rows += having(s.Outage, "unit", sites)
    if system.rows(Link) or firm.conduct.any():  # it sells along the demand curve
        nodes |= set(system.context.nodes)
        rows = [row for row in rows if not isinstance(row, Link)]
        rows += [row if row.owner == name else _public(row) for row in system.rows(Link)]
        rows += [*system.rows(s.Line), *(row for row in system.rows(s.Outage) if row.line)]
        rows.append(s.Participant.trusted(name=_OTHERS, kind="dso"))
        for node, response in _public_demand(system, name).items():
            profiles[profile := f"{_OTHERS} at {node}"] = response
            line = {"intercept": 0.0, "slope": 1.0, "profile": profile}
            rows.append(Demand.trusted(owner=_OTHERS, node=node, **line))
    rows += [row for kind in (s.Node, s.Zone, s.Shift) for row in having(kind, "node", nodes)]

    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in rows:
        tables[row.table].append(row.model_dump(exclude_defaults=True))
    named = {p for row in rows for p in (*row.profiles.values(), getattr(row, "profile", None))}
    settings = {key: getattr(system, key) for key in _SETTINGS}
    own_profiles = {key: values for key, values in profiles.items() if key in named}
    return pack({"settings": settings, "tables": tables, "profiles": own_profiles})


def _public_demand(system: System, name: str) -> dict[str, Floats]:
    """At each node where others have a load, −∂demand/∂price of those loads in each period."""
    context, nodes = system.context, list(system.context.nodes)
    terms = DemandTerms(-inf, None, np.ones(len(nodes)), np.zeros(len(nodes)))
    response: dict[str, Floats] = defaultdict(lambda: np.zeros(len(context.horizon)))
    for owner, own in loads(system.rows(Demand), context, terms).items():
        for node, each in zip(own.node, own.response, strict=True) if owner != name else ():
            response[nodes[node]] += each
    return response


def _public(link: Link) -> Link:
    """Another company's link, without its capacity and costs."""
    cells = link.model_dump(include={"link", "owner", "from_node", "to_node"})
    return Link.trusted(**cells, linear_cost=0.0)


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Drop this thread's warnings. Other threads may hold other parties."""
    logger, thread = logging.getLogger("tatonne"), get_ident()
    logger.addFilter(of_others := lambda record: record.thread != thread)
    try:
        yield
    finally:
        logger.removeFilter(of_others)
