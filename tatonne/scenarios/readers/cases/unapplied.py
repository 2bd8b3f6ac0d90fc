"""Names the data of a case that bear on MATPOWER's optimal power flow, and not on the market."""

import logging
from collections.abc import Mapping

import numpy as np

from tatonne.numerics.arrays import Bools
from tatonne.numerics.sparse import islands
from tatonne.scenarios.readers.cases.checks import REFERENCE, Buses, CaseRows
from tatonne.scenarios.readers.cases.tables import UNRATED
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c

# Fields that only name or describe things, or hold the results of an earlier solve.
_HARMLESS = frozenset(
    {"areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "name", "source_type"}
    | {"source_version", "f", "et", "success", "iterations", "order", "om", "x", "mu", "var"}
    | {"nle", "nli", "nln", "lin", "qdc", "nlc", "cost", "raw"}
)
_OPTIONS = {"reserves": "reserves", "if": "interfaces"}  # the option that applies each field
# Degrees. Only a limit within this can bind, since a branch's power peaks at about a right angle.
_RIGHT_ANGLE = 90

logger = logging.getLogger("tatonne")


def warn_of_unapplied(case: Case, buses: Buses, applied: Mapping[str, bool]) -> None:
    """Warn of what would change the DC optimal power flow. `applied` says of the fields
    `reserves` and `if` whether they were asked for."""
    _warn_of_fields(case, applied)
    branches = _branches(case, buses)
    is_reference = buses.rows.column("BUS_TYPE") == REFERENCE
    if is_reference.sum() > 1:
        ends = (buses.nodes(branches, end) for end in ("F_BUS", "T_BUS"))
        island = islands(next(ends), next(ends), len(buses.names))
        shared = np.bincount(island, is_reference)[island] > 1
        remark = "MATPOWER holds each reference bus of an island at its VA, and Tatonne only one"
        _warn(buses.rows, is_reference & shared, remark)


def warn_of_unapplied_in_feeder(case: Case, buses: Buses) -> None:
    """Warn of what would change the AC optimal power flow."""
    _warn_of_fields(case, {})
    branches = _branches(case, buses)
    least, most = branches.values[:, [c.ANGMIN, c.ANGMAX]].T
    shift = branches.values[:, c.SHIFT]
    is_narrow = (least - shift > -_RIGHT_ANGLE) | (most - shift < _RIGHT_ANGLE)
    _warn(branches, is_narrow & ((least != 0) | (most != 0)), "ANGMIN and ANGMAX are not applied")
    rating = branches.values[:, c.RATE_A]
    remark = "RATE_A limits the series current here, and the apparent power in MATPOWER"
    _warn(branches, (rating > 0) & (rating < UNRATED), remark)

    units = buses.in_service(CaseRows(case, "gen"), "GEN_STATUS", "GEN_BUS")
    if case.gen.shape[1] > c.PC2 and case.version > 1:  # version 1 keeps results in these columns
        has_curve = units.values[:, c.PC1] != units.values[:, c.PC2]
        _warn(units, has_curve, "the capability curve, PC1 to QC2MAX, is not applied")
    is_load = (units.values[:, c.PMIN] < 0) & (units.values[:, c.PMAX] == 0)
    is_reactive = units.values[:, [c.QMIN, c.QMAX]].any(axis=1)
    remark = "a dispatchable load's power factor is free within QMIN and QMAX; MATPOWER holds it"
    _warn(units, is_load & is_reactive, remark)


def _warn_of_fields(case: Case, applied: Mapping[str, bool]) -> None:
    """`applied` has the fields that an option could apply."""
    if unused := [
        f"{name} (use --{_OPTIONS[name]}, or {_OPTIONS[name]}=True)" if name in applied else name
        for name in case.extra_fields
        if name not in _HARMLESS and not applied.get(name)
    ]:
        logger.warning(
            "%s: these extensions of the case are not applied: %s", case.source, ", ".join(unused)
        )


def _branches(case: Case, buses: Buses) -> CaseRows:
    """The branches in service, after a warning of any status that is neither on nor off."""
    rows = CaseRows(case, "branch")
    remark = "a BR_STATUS above 0 is read as 1 and any other as 0; MATPOWER may scale by it"
    _warn(rows, ~np.isin(rows.column("BR_STATUS"), (0, 1)), remark)
    return buses.in_service(rows, "BR_STATUS", "F_BUS", "T_BUS")


def _warn(rows: CaseRows, affected: Bools, remark: str) -> None:
    if count := int(affected.sum()):
        more = f" and {count - 1} more" if count > 1 else ""
        logger.warning("%s%s: %s", rows.place(int(np.argmax(affected))), more, remark)
