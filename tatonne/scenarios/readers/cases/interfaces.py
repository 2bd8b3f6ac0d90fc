"""A case's `mpc.if`, with the meaning that MATPOWER's `toggle_iflims` gives it."""

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.cases.checks import Buses, CaseRows
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower.extensions import Extension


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
