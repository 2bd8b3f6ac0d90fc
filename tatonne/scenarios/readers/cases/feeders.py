"""A MATPOWER case as a feeder."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling.assets import FeederBus, FeederLine, Generator
from tatonne.modelling.feeders.network import FeederNetwork
from tatonne.modelling.lines import BASE_MVA
from tatonne.scenarios.readers.cases.checks import REFERENCE, Buses, CaseRows
from tatonne.scenarios.readers.cases.tables import UNRATED, costs, generators
from tatonne.scenarios.readers.cases.unapplied import warn_of_unapplied_in_feeder
from tatonne.scenarios.readers.matpower import Case

Polynomial = tuple[float, float, float]
"""A cost's linear, quadratic and constant coefficient."""

BUS_COLUMNS = {
    "load": "PD",
    "reactive_load": "QD",
    "shunt_conductance": "GS",
    "shunt_susceptance": "BS",
    "min_voltage": "VMIN",
    "max_voltage": "VMAX",
}


def case_feeder(case: Case) -> FeederNetwork:
    """Its buses, branches and generators that are in service."""
    if case.dcline is not None:
        raise InputError(f"{case.source}: a feeder has no DC lines")
    buses = Buses(case)
    references = np.array(buses.names)[buses.rows.column("BUS_TYPE") == REFERENCE].tolist()
    rows = buses.in_service(CaseRows(case, "gen"), "GEN_STATUS", "GEN_BUS")
    limits = zip(*(each.tolist() for each in rows.limits("QMIN", "QMAX")), strict=True)
    # A case without costs will do if its only generators stand for the market.
    is_supplied = case.gencost is None and set(buses.named(rows, "GEN_BUS")) <= set(references)
    units, points = ((), []) if is_supplied else generators(case, buses)
    names = [f"gen{row + 1}" for row in rows.index.tolist()]
    reactive_costs = dict(_reactive_costs(case, rows, names))
    warn_of_unapplied_in_feeder(case, buses)
    return FeederNetwork(
        case.name,
        case.source,
        references,
        [*_buses(buses), *_lines(case, buses)],
        [_with_constant(row, reactive_costs) for row in units],
        points,
        dict(zip(names, limits, strict=True)),
        reactive_costs={name: cost[:2] for name, cost in reactive_costs.items()},
    )


def _reactive_costs(
    case: Case, rows: CaseRows, names: list[str]
) -> Iterator[tuple[str, Polynomial]]:
    """The costs of these generators' reactive power, from the second half of `gencost`."""
    if case.gencost is None or len(case.gencost) <= len(case.gen):
        return
    if len(case.gencost) != 2 * len(case.gen):
        raise InputError(
            f"{case.source}: gencost has {len(case.gencost)} rows for {len(case.gen)} generators; "
            "with costs of reactive power it needs two for each"
        )
    second = CaseRows(case, "gencost", rows.index + len(case.gen))
    found = costs(second, names, *rows.limits("QMIN", "QMAX"))
    for k, (name, (columns, points)) in enumerate(zip(names, found, strict=True)):
        if any(point.cost for point in points):
            raise InputError(
                f"{second.place(k)}: {name}'s cost of reactive power is piecewise linear, and a "
                "feeder takes only a polynomial"
            )
        if columns:
            yield name, (columns["linear_cost"], columns["quadratic_cost"], columns["fixed_cost"])


def _with_constant(unit: Generator, reactive_costs: dict[str, Polynomial]) -> Generator:
    """The generator, whose fixed cost includes the constant term of its reactive cost."""
    constant = reactive_costs[unit.unit][2] if unit.unit in reactive_costs else 0.0
    return unit.model_copy(update={"fixed_cost": unit.fixed_cost + constant})


def _buses(buses: Buses) -> Sequence[FeederBus]:
    values = {key: buses.rows.column(each) for key, each in BUS_COLUMNS.items()}
    least = values["min_voltage"]
    buses.rows.refuse(least <= 0, "VMIN {} must be positive in a feeder", least)
    return buses.rows.as_table(FeederBus, feeder="", bus=buses.names, **values)


def _lines(case: Case, buses: Buses) -> Sequence[FeederLine]:
    rows = buses.in_service(CaseRows(case, "branch"), "BR_STATUS", "F_BUS", "T_BUS")
    per_unit = BASE_MVA / case.base_mva
    resistance, tap, rating = rows.column("BR_R"), rows.column("TAP"), rows.column("RATE_A", True)
    rows.refuse(resistance < 0, "BR_R {} is negative", resistance)
    rows.refuse((rating < 0) | (tap < 0), "RATE_A or TAP is negative")
    start, end = buses.named(rows, "F_BUS"), buses.named(rows, "T_BUS")
    shift, first = rows.column("SHIFT") * np.where(start < end, 1, -1), dict[Any, float]()
    pairs = map(frozenset, zip(start.tolist(), end.tolist(), strict=True))
    parallel = np.array([first.setdefault(*each) for each in zip(pairs, shift, strict=True)])
    rows.refuse((shift - parallel) % 360 != 0, "SHIFT differs from that of a parallel branch")
    return rows.as_table(
        FeederLine,
        feeder="",
        from_bus=start,
        to_bus=end,
        resistance=resistance * per_unit,
        reactance=rows.column("BR_X") * per_unit,
        charging=rows.column("BR_B") / per_unit,
        tap=np.where(tap == 0, 1.0, tap),
        max_current=np.where((rating == 0) | (rating >= UNRATED), inf, rating),
    )
