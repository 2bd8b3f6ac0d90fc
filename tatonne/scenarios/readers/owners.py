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
    owned = [asset for asset in system.assets() if asset.owner not in _KINDS]
    return system.with_rows([*dealt(system.assets(), gencos, dsos), *owned], *ASSETS)


def dealt(
    assets: Sequence[Asset], gencos: Companies, dsos: Companies, prefix: str = ""
) -> Iterator[s.Row]:
    """Split the units among new companies, in consecutive runs of nearly equal length.

    Yields each company's row and then its units. `gencos` also sets the number of storage and link
    companies.
    """
    for kind in _KINDS:
        units = [asset for asset in assets if asset.owner == kind]
        companies = dsos if kind == "dso" else gencos
        count = len(units) if companies == "each" else min(companies, len(units))
        for k in range(count):
            name, share = (
                f"{prefix}{kind}{k + 1}",
                units[k * len(units) // count : (k + 1) * len(units) // count],
            )
            yield s.Participant.trusted(place=share[0].place, name=name, kind=kind)
            yield from (unit.model_copy(update={"owner": name}) for unit in share)


def warn_of_unsupplied_islands(system: System, source: str) -> None:
    """Warn of buses in an island without plant, where the price is not determined."""
    nodes = system.context.nodes
    island = islands(*ends(system, system.rows(s.Line)), len(nodes))
    plants = (asset for asset in system.assets() if isinstance(asset, Plant))
    sites = [
        nodes[getattr(plant, "node", None) or getattr(plant, "to_node", "")] for plant in plants
    ]
    sites += [nodes[port.node] for port in system.rows(Port)]
    if len(cut_off := np.flatnonzero(~np.isin(island, island[sites]))):
        shown = ", ".join(np.array(list(nodes))[cut_off[:_MOST_NAMED]])
        more = f" and {len(cut_off) - _MOST_NAMED} more" if len(cut_off) > _MOST_NAMED else ""
        logging.getLogger("tatonne").warning(
            "%s: no generator reaches bus %s%s, so the price there means nothing",
            source,
            shown,
            more,
        )
