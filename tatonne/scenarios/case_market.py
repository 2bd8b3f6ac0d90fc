"""A MATPOWER case as a market of GenCos and DSOs."""

import logging
from typing import Literal

import numpy as np

from tatonne.agents.units import Units
from tatonne.coordinator.grid import Grid
from tatonne.coordinator.market import Market
from tatonne.errors import InputError
from tatonne.numerics.sparse import islands
from tatonne.scenarios.case_checks import Buses
from tatonne.scenarios.case_grid import case_grid
from tatonne.scenarios.case_units import Unit, gather, generators, loads
from tatonne.scenarios.matpower import Case
from tatonne.scenarios.scenario import Scenario, separate, unit_owner

Companies = int | Literal["each"]
DEFAULT_COMPANIES = 5

# Fields with which MATPOWER adds constraints, variables or costs to an optimal power flow.
_EXTENSIONS = ("A", "N", "H", "Cw", "if", "reserves", "softlims")


def case_scenario(
    case: Case, gencos: Companies, dsos: Companies, elastic: bool, seed: int
) -> Scenario:
    """Deal the case's generators and loads to companies, in the file's order."""
    buses = Buses(case)
    plants = generators(case, buses)
    if not plants:
        raise InputError(f"{case.source}: not a market, because no generator is in service")
    grid = case_grid(case, buses)
    total_demand = float(buses.rows.column("PD").sum())
    level = _price_level(gather(plants, "supply"), total_demand) if elastic else None
    demands = loads(buses, level, seed)

    companies = [
        unit_owner(f"genco{number}", "genco", gather(share, "supply"))
        for number, share in enumerate(_deal(plants, gencos), start=1)
    ] + [
        unit_owner(f"dso{number}", "dso", gather(share, "demand" if elastic else "unvalued demand"))
        for number, share in enumerate(_deal(demands, dsos), start=1)
    ]
    listings, private = separate(companies)
    _warn(case, buses, grid, plants)
    return Scenario(case.name, Market(buses.names, grid, listings), private)


def _deal(units: list[Unit], companies: Companies) -> list[list[Unit]]:
    count = len(units) if companies == "each" else min(companies, len(units))
    return [units[k * len(units) // count : (k + 1) * len(units) // count] for k in range(count)]


def _price_level(plants: Units, demand: float) -> float:
    """About the price that would serve the demand with no grid, and at least 1."""
    low, high = 1.0, 1e6
    curvature = np.maximum(2 * plants.quadratic, 1e-12)
    for _ in range(40):
        price = float(np.sqrt(low * high))
        supply = np.clip((price - plants.linear) / curvature, plants.lower, plants.upper)
        enough = supply.sum() >= min(demand, 0.999 * plants.upper.sum())
        low, high = (low, price) if enough else (price, high)
    return high


def _warn(case: Case, buses: Buses, grid: Grid, plants: list[Unit]) -> None:
    found = []
    if unused := [name for name in case.extra_fields if name in _EXTENSIONS]:
        found.append(f"these extensions of the case are not applied: {', '.join(unused)}")
    island = islands(grid.start, grid.end, len(buses.names))
    supplied = island[[plant.node for plant in plants]]
    if len(cut_off := np.flatnonzero(~np.isin(island, supplied))):
        shown = ", ".join(buses.names[node] for node in cut_off[:5])
        more = f" and {len(cut_off) - 5} more" if len(cut_off) > 5 else ""
        found.append(f"no generator reaches bus {shown}{more}, so the price there means nothing")
    for warning in found:
        logging.getLogger("tatonne").warning("%s: %s", case.source, warning)
