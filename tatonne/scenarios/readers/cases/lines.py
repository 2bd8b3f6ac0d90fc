"""The branches and DC lines of a MATPOWER case that are in service, named by their rows."""

from collections.abc import Iterator
from math import inf

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter
from tatonne.modelling.lines import BASE_MVA, dc_columns
from tatonne.numerics.arrays import Bools, Floats
from tatonne.scenarios.readers.cases.checks import Buses, CaseRows
from tatonne.scenarios.readers.cases.units import costs
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c

UNRATED = 1e10  # MATPOWER reads ratings from here up as no limit
_FULL_TURN = 360  # degrees: MATPOWER reads angle limits from here outwards as no limit


def branches(case: Case, buses: Buses) -> s.Table[s.Line]:
    """The branches as lines, with reactances converted to per unit on `BASE_MVA`."""
    rows = buses.in_service(CaseRows(case, "branch"), "BR_STATUS", "F_BUS", "T_BUS")
    tap, shift = rows.column("TAP"), rows.column("SHIFT")
    reactance = rows.column("BR_X") * (BASE_MVA / case.base_mva)
    rating = rows.column("RATE_A", unbounded=True)
    rows.refuse(rating < 0, "RATE_A {} is negative", rating)
    least, most = _angle_limits(rows)
    emergency = case.branch[rows.index, c.RATE_C]
    capacity = np.where((rating == 0) | (rating >= UNRATED), inf, rating)
    emergency = np.where(emergency >= UNRATED, inf, emergency)
    return rows.as_table(
        s.Line,
        line=list(map(str, (rows.index + 1).tolist())),
        from_node=buses.named(rows, "F_BUS"),
        to_node=buses.named(rows, "T_BUS"),
        reactance=reactance,
        capacity=capacity,
        emergency_capacity=np.where((emergency > 0) & (emergency != capacity), emergency, np.nan),
        tap=np.where(tap == 0, 1.0, tap),
        phase_shift=shift,
        min_angle=least,
        max_angle=most,
    )


def dc_lines(case: Case, buses: Buses) -> Iterator[s.Row]:
    """The DC lines. One with a cost becomes a company's converter, any other a line of the grid."""
    if case.dcline is None:
        return
    rows = buses.in_service(CaseRows(case, "dcline"), "DC_STATUS", "DC_F_BUS", "DC_T_BUS")
    lower, upper = rows.limits("DC_PMIN", "DC_PMAX")
    priced: Bools = np.zeros(len(lower), bool)
    if case.dclinecost is not None:
        if len(case.dclinecost) < len(case.dcline):
            rows.refuse(rows.index >= len(case.dclinecost), "has no row in dclinecost")
        priced = np.count_nonzero(case.dclinecost[rows.index, c.COST :], axis=1) > 0
    names = np.array([f"dc{row + 1}" for row in rows.index])
    cost_rows = CaseRows(case, "dclinecost", rows.index[priced]) if priced.any() else None
    their_costs = (
        costs(cost_rows, names[priced], lower[priced], upper[priced]) if cost_rows else iter(())
    )
    start, end = buses.named(rows, "DC_F_BUS"), buses.named(rows, "DC_T_BUS")
    loss, fixed_loss = rows.column("DC_LOSS1"), rows.column("DC_LOSS0")
    for k, name in enumerate(names.tolist()):
        row = {"place": rows.place(k), "from_node": start[k], "to_node": end[k]}
        row["fixed_loss"] = fixed_loss[k]
        least, most = float(lower[k]), float(upper[k])
        if priced[k]:
            columns, points = next(their_costs)
            row |= {"efficiency": 1 - loss[k], "min_power": least, "capacity": most}
            yield from (Converter.trusted(unit=name, owner="link", **row, **columns), *points)
        else:
            yield s.Line.trusted(line=name, **row | dc_columns(least, most, loss[k]))


def _angle_limits(rows: CaseRows) -> tuple[Floats, Floats]:
    least, most = rows.column("ANGMIN", unbounded=True), rows.column("ANGMAX", unbounded=True)
    rows.refuse(least > most, "ANGMIN {} is above ANGMAX {}", least, most)
    unset = (least == 0) & (most == 0)
    return np.where(unset | (least <= -_FULL_TURN), -inf, least), np.where(
        unset | (most >= _FULL_TURN), inf, most
    )
