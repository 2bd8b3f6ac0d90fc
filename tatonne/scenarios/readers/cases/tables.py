"""The generators, loads, branches and DC lines of a MATPOWER case that are in service, as tables
of the scenario format. Units have no owners yet."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter, CostPoint, Demand, Generator
from tatonne.modelling.assets.generator import curve_problem
from tatonne.modelling.lines import BASE_MVA, dc_columns
from tatonne.modelling.schema import Table
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Bools, Floats
from tatonne.scenarios.readers.cases.checks import Buses, CaseRows
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c

Cost = tuple[dict[str, Any], list[CostPoint]]
"""A unit's columns of cost, and its rows of `cost_curves`."""

_PIECEWISE, _POLYNOMIAL = 1, 2

# Synthetic elastic demand: its limits and the gap between them, as shares of the case's load.
_LEAST, _MOST, _WIDTH = 0.8, 1.2, 0.4
# The ranges of its marginal utility, and of that utility's fall, as multiples of the price level.
_WORTH, _FALL = (0.8, 1.4), (0.4, 1.6)

_PRICE_RANGE = (1.0, 1e6)  # $/MWh
_BISECTIONS = 40  # of the price's logarithm, which leave a relative error of about 1e-11
_LEAST_SLOPE = 1e-12  # of a marginal cost, so that a linear cost causes no division by zero
_NEARLY_ALL = 0.999  # the share of all capacity that counts as enough, if demand is higher
UNRATED = 1e10  # MATPOWER reads ratings from here up as no limit
_FULL_TURN = 360  # degrees: MATPOWER reads angle limits from here outwards as no limit


def generators(case: Case, buses: Buses) -> tuple[Table[Generator], list[CostPoint]]:
    """The generators in service, named by their rows, and the points of their costs."""
    if case.gencost is None:
        raise InputError(f"{case.source}: not a market, because it has no gencost table")
    if len(case.gencost) < len(case.gen):
        raise InputError(
            f"{case.source}: gencost has {len(case.gencost)} rows for {len(case.gen)} generators"
        )
    rows = buses.in_service(CaseRows(case, "gen"), "GEN_STATUS", "GEN_BUS")
    lower, upper = rows.limits("PMIN", "PMAX")
    names, node = [f"gen{row + 1}" for row in rows.index.tolist()], buses.named(rows, "GEN_BUS")
    found = list(costs(CaseRows(case, "gencost", rows.index), names, lower, upper))
    columns: dict[str, Any] = {"unit": names, "min_output": lower, "max_output": upper}
    for name in ("linear_cost", "quadratic_cost", "fixed_cost"):
        columns[name] = [cost.get(name) for cost, _ in found]
    points = [point for _, curve in found for point in curve]
    return rows.as_table(Generator, owner="genco", node=node, **columns), points


def costs(rows: CaseRows, units: Iterable[str], lower: Floats, upper: Floats) -> Iterator[Cost]:
    """The cost of each of these units, from its row of `gencost` or `dclinecost`."""
    model, count = rows.column("MODEL"), rows.column("NCOST")
    rows.refuse(~np.isin(model, (_PIECEWISE, _POLYNOMIAL)), "cost model {} is not 1 or 2", model)
    rows.refuse((count < 0) | (count != np.floor(count)), "NCOST {} is not a count", count)
    width = np.where(model == _PIECEWISE, 2 * count, count)
    rows.refuse(c.COST + width > rows.values.shape[1], "too few columns for NCOST {}", count)
    for k, unit in enumerate(units):
        numbers = rows.values[k, c.COST : c.COST + int(width[k])]
        try:
            if not np.isfinite(numbers).all():
                raise ValueError("a cost is not finite")
            if model[k] == _PIECEWISE:
                yield piecewise(numbers, str(unit), rows.place(k))
            else:
                yield polynomial(numbers, float(lower[k]), float(upper[k]))
        except ValueError as error:
            raise InputError(f"{rows.place(k)}: {error}") from None


def polynomial(coefficients: Floats, lower: float, upper: float) -> Cost:
    """A cost from its coefficients, highest power first. Raises a ValueError if not convex."""
    quadratic, linear, constant = [0.0, 0.0, 0.0, *coefficients.tolist()][-3:]
    if coefficients[:-3].any():
        raise ValueError("costs above the second degree are not supported")
    if quadratic < 0 and lower < upper:
        raise ValueError(f"the cost is not convex: its quadratic coefficient is {quadratic:g}")
    if quadratic < 0:  # the output is fixed, and so is its cost
        quadratic, constant = 0.0, constant + quadratic * lower**2
    return {"linear_cost": linear, "quadratic_cost": quadratic, "fixed_cost": constant}, []


def piecewise(points: Floats, unit: str, place: str) -> Cost:
    """A cost from the list power, cost, power, cost, ... Raises a ValueError if not convex."""
    if cause := curve_problem(points[0::2], points[1::2]):
        raise ValueError(cause)
    pairs = points.reshape(-1, 2).tolist()
    return {}, [CostPoint.trusted(place=place, unit=unit, power=x, cost=y) for x, y in pairs]


def loads(buses: Buses, price_level: float | None, seed: int) -> Table[Demand]:
    """One load for each bus with demand. Given a price level, positive demand responds to price.

    It then ranges from 0.8 to 1.2 of the file's value. Its marginal utility at that value is 0.8
    to 1.4 times the price level, and falls across the range by 0.4 to 1.6 times the price level.
    """
    demand, shunt = buses.rows.column("PD"), buses.rows.column("GS")
    columns = {"quantity": demand, "shunt": shunt}
    has_load = (demand != 0) | (shunt != 0)
    if price_level is not None:
        random = np.random.default_rng(seed)
        worth, fall = random.uniform(*_WORTH, len(demand)), random.uniform(*_FALL, len(demand))
        nominal = np.where(demand > 0, demand, np.nan)  # NaN leaves the cells below empty
        slope = fall * price_level / (_WIDTH * nominal)
        columns = {
            "intercept": worth * price_level + slope * nominal,
            "slope": slope,
            "min_quantity": _LEAST * nominal,
            "max_quantity": _MOST * nominal,
            "shunt": np.where(demand > 0, shunt, shunt + demand),
        }
        has_load = (demand > 0) | (shunt + demand != 0)
    names = [f"load{bus}" for bus in buses.names]
    rows = buses.rows.as_table(Demand, owner="dso", node=buses.names, unit=names, **columns)
    return rows.take(has_load)


def price_level(system: System, demand: float) -> float:
    """The copper-plate price that would serve the demand, by bisection within `_PRICE_RANGE`."""
    blocks = Generator.as_units(system.rows(Generator), system.context).blocks
    lower, upper, linear, quadratic = blocks[:, :, 0].T
    low, high = _PRICE_RANGE
    for _ in range(_BISECTIONS):
        price = float(np.sqrt(low * high))
        supply = np.clip((price - linear) / np.maximum(2 * quadratic, _LEAST_SLOPE), lower, upper)
        enough = supply.sum() >= min(demand, _NEARLY_ALL * upper.sum())
        low, high = (low, price) if enough else (price, high)
    return high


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
