"""A case's `mpc.reserves`, with the meaning that MATPOWER's `toggle_reserves` gives it."""

from collections.abc import Iterator
from math import inf

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.products.reserves import Reserve, ReserveOffer
from tatonne.numerics.arrays import Bools, Floats
from tatonne.scenarios.readers.cases.checks import Buses, CaseRows
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c
from tatonne.scenarios.readers.matpower.extensions import Extension

_NAME = "reserve"  # of the one upward reserve that a case has


def reserve_rows(case: Case, buses: Buses) -> Iterator[s.Row | s.Table[s.Row]]:
    """A requirement for each zone, which is named by its row, and the generators' offers."""
    given = Extension(case, "reserves", ("zones", "req", "cost"))
    required = given.vector("req")
    is_amount = np.isfinite(required) & (required >= 0)
    given.refuse("req", ~is_amount, "{} is negative or not finite", required)
    zones = _zones(given, len(required), len(case.gen))
    for zone, amount in enumerate(required.tolist()):
        yield Reserve.trusted(
            place=given.place("req", zone), reserve=_NAME, zone=str(zone + 1), requirement=amount
        )

    in_a_zone = np.asarray(zones.any(axis=0))
    rows = buses.in_service(CaseRows(case, "gen"), "GEN_STATUS", "GEN_BUS")
    rows = rows.where(in_a_zone[rows.index])
    cost, most = given.vector("cost"), given.vector("qty")
    if len(cost) not in (len(case.gen), in_a_zone.sum()):
        raise given.error(
            "cost",
            f"has {len(cost)} values for {len(case.gen)} generators, "
            f"of which {in_a_zone.sum()} are in a zone",
        )
    if len(most) not in (0, len(cost)):
        raise given.error("qty", f"has {len(most)} values, but reserves.cost has {len(cost)}")
    most = most if len(most) else np.full(len(cost), inf)
    entry = rows.index if len(cost) == len(case.gen) else (np.cumsum(in_a_zone) - 1)[rows.index]
    used = np.isin(np.arange(len(cost)), entry)
    given.refuse("cost", used & ~np.isfinite(cost), "{} is not finite", cost)
    given.refuse("qty", used & ~(most >= 0), "{} is negative or not a number", most)

    yield rows.as_table(
        ReserveOffer,
        unit=[f"gen{row + 1}" for row in rows.index],
        reserve=_NAME,
        zones=[";".join(map(str, np.flatnonzero(zones[:, row]) + 1)) for row in rows.index],
        cost=cost[entry],
        max_reserve=np.minimum(most[entry], _ramps(rows)),
    )


def _zones(given: Extension, count: int, generators: int) -> Bools:
    """Whether each zone has each generator."""
    zones = given.table("zones")
    if zones.shape != (count, generators):
        raise given.error(
            "zones",
            f"is {len(zones)}x{zones.shape[1]}, but needs a row for each of {count} requirements "
            f"and a column for each of {generators} generators",
        )
    given.refuse("zones", ~np.isin(zones, (0, 1)), "{} is not 0 or 1", zones)
    return zones > 0


def _ramps(rows: CaseRows) -> Floats:
    """How far each generator can rise in ten minutes. A RAMP_10 of 0, or none, is no limit."""
    if rows.values.shape[1] <= c.RAMP_10:
        return np.full(len(rows.index), inf)
    ramp = rows.column("RAMP_10", unbounded=True)
    rows.refuse(ramp < 0, "RAMP_10 {} is negative", ramp)
    return np.where(ramp == 0, inf, ramp)
