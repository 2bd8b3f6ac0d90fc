"""A case's `mpc.reserves` and `mpc.if`, which are checked only when asked for. They mean what they
do to MATPOWER's `toggle_reserves` and `toggle_iflims`."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.products.reserves import Reserve, ReserveOffer
from tatonne.numerics.arrays import Bools, Floats
from tatonne.scenarios.readers.cases.checks import Buses, CaseRows
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c
from tatonne.scenarios.readers.matpower.case import as_table

_NAME = "reserve"  # of the one upward reserve that a case has


class Extension:
    """One struct of a case. Errors about its fields name the place in the file."""

    def __init__(self, case: Case, name: str, required: tuple[str, ...]) -> None:
        self._case, self._name = case, name
        fields = case.extensions.get(name)
        if not isinstance(fields, Mapping):
            raise InputError(
                f"{case.source}: has no struct mpc.{name}, with the fields {', '.join(required)}"
            )
        self._fields = fields
        if absent := [field for field in required if not self.table(field).size]:
            raise InputError(f"{case.source}: mpc.{name} lacks {', '.join(absent)}")

    def table(self, field: str, columns: int = 1) -> Floats:
        """A field with at least so many columns. It has no rows if it is absent."""
        value: Any = self._fields.get(field)
        value = value.toarray() if hasattr(value, "toarray") else value  # a sparse matrix
        return as_table(value, self._key(field), self._start(field), columns)

    def vector(self, field: str) -> Floats:
        """A field that is one row or one column."""
        table = self.table(field)
        if min(table.shape) > 1:
            raise self.error(field, "must be one row or one column")
        return table.ravel()

    def error(self, field: str, cause: str) -> InputError:
        """An error about a field as a whole."""
        return InputError(f"{self._start(field)}: {self._key(field)} {cause}")

    def place(self, field: str, row: int) -> str:
        """Where a zero-based row of a field is written."""
        return self._case.place(self._key(field), row)

    def refuse(self, field: str, bad: np.ndarray, cause: str, shown: Floats) -> None:
        """Raise for the first bad entry of a field, with its value in `shown` put into `cause`."""
        if bad.any():
            first = tuple(np.argwhere(bad)[0])
            raise InputError(
                f"{self.place(field, int(first[0]))}: {cause.format(f'{shown[first]:.12g}')}"
            )

    def _key(self, field: str) -> str:
        return f"{self._name}.{field}"

    def _start(self, field: str) -> str:
        lines = self._case.row_lines.get(self._key(field))
        return f"{self._case.source}, line {lines[0]}" if lines else self._case.source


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


def interface_rows(case: Case, buses: Buses) -> Iterator[s.Row]:
    """The interfaces that have limits, named by their numbers, and their branches in service."""
    given = Extension(case, "if", ("map", "lims"))
    members, limits = given.table("map", 2), given.table("lims", 3)
    owners, names = _names(given, "map", members[:, 0]), _names(given, "lims", limits[:, 0])
    signed = _branches(given, case, members[:, 1])
    live = buses.in_service(CaseRows(case, "branch"), "BR_STATUS", "F_BUS", "T_BUS").index + 1

    entries: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(np.isin(np.abs(signed), live)).tolist():
        entries[owners[row]][int(abs(signed[row]))].append(row)
    for row, (name, (least, most)) in enumerate(zip(names, limits[:, 1:3].tolist(), strict=True)):
        place = given.place("lims", row)
        if name in names[:row]:
            raise InputError(f"{place}: interface {name} has limits twice")
        if not least < most:
            raise InputError(f"{place}: the lower limit {least:g} is not below the upper {most:g}")
        if name not in entries:
            raise InputError(f"{place}: interface {name} has no branch in service in if.map")
        yield s.Interface.trusted(place=place, interface=name, min_flow=least, max_flow=most)
        for branch, rows in entries[name].items():
            yield s.InterfaceLine.trusted(
                place=given.place("map", rows[0]),
                interface=name,
                line=str(branch),
                weight=float(np.sign(signed[rows]).sum()),
            )


def _branches(given: Extension, case: Case, signed: Floats) -> Floats:
    """The signed rows of `if.map`, counted from 1 as the lines' names are."""
    first, last = case.first_row, case.first_row + len(case.branch) - 1
    cause = f"{{}} is not a branch's row, from {first} to {last}, or its negative"
    given.refuse("map", ~np.isin(np.abs(signed), np.arange(first, last + 1)), cause, signed)
    if first == 0:  # a dict made from a MATPOWER struct looks the same
        logging.getLogger("tatonne").warning(
            "%s: a dict's if.map counts branches from 0, as in PYPOWER; MATPOWER's counts from 1",
            case.source,
        )
    return np.copysign(np.abs(signed) + 1 - first, signed)


def _names(given: Extension, field: str, numbers: Floats) -> list[str]:
    is_whole = np.isfinite(numbers) & (numbers == np.floor(numbers))
    given.refuse(field, ~is_whole, "interface number {} is not an integer", numbers)
    return [str(int(number)) for number in numbers.tolist()]
