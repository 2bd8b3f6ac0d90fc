"""Owners for the units of a case or an imported network, which has none.

Until then, a unit's `owner` is the kind of company that is to have it, such as "genco".
"""

import logging
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import ASSETS, Asset, Generator, Plant, Port, Store
from tatonne.modelling.lines import ends
from tatonne.modelling.system import System
from tatonne.numerics.sparse import islands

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
    island = islands(*ends(system, system.rows(s.Line)), len(nodes))
    supplied = list(system.rows(Port).node)
    for rows in system.asset_tables():
        if issubclass(rows.row_type, Plant):
            supplied += list(rows.node if "node" in rows.cells else rows.to_node)
    sites = system.context.numbers_of(supplied)
    if len(cut_off := np.flatnonzero(~np.isin(island, island[sites]))):
        shown = ", ".join(np.array(list(nodes))[cut_off[:_MOST_NAMED]])
        more = f" and {len(cut_off) - _MOST_NAMED} more" if len(cut_off) > _MOST_NAMED else ""
        logging.getLogger("tatonne").warning(
            "%s: no generator reaches bus %s%s, so the price there means nothing",
            source,
            shown,
            more,
        )
