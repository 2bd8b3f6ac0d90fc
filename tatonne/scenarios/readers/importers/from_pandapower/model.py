"""A copy of the network, with pandapower's own reduction of it to buses, branches and generators.

That reduction settles tap changers, three-winding transformers, switches and what is energised.
"""

from collections.abc import Iterator
from copy import deepcopy
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from tatonne.errors import InputError
from tatonne.modelling.schema import Row
from tatonne.scenarios.readers.importers.collector import Collector, Findings, distinct, using
from tatonne.scenarios.readers.importers.from_pandapower.vocabulary import (
    ASYMMETRIC,
    IDLE,
    classified,
    screen,
    their_columns,
)
from tatonne.scenarios.readers.matpower import columns as c

UNITS = ("ext_grid", "gen", "sgen", "load", "storage", "motor", "ward", "xward", "shunt")
BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch", "dcline")
ISOLATED = 4  # PYPOWER's type of a bus that is not energised
_TYPED_BY_CARRIER = ("gen", "sgen", "storage")  # unless the type is one of `_CONNECTIONS`
_CONNECTIONS = ("wye", "delta")
# The endings of the names of columns that hold real numbers.
_NUMERIC = (
    *("_mw", "_kw", "_mvar", "_mva", "_kv", "_ka", "_pu", "_ohm", "_km", "_percent", "_degree"),
    *("_pos", "_neutral", "_weight", "scaling", "cos_phi"),
)


class PandapowerModel:
    """`net` is a copy of the network, and `case` its reduction: pandapower's internal PYPOWER case.
    `node` names the energised buses."""

    def __init__(self, original: Any, findings: Findings, *, is_ac: bool = False) -> None:
        self.original, self.findings = original, findings
        self.names = _names(original)
        self.collector = Collector()
        with using("pandapower", findings.source):
            self._extra = {key: _own_columns(original, key) for key in self.names}
            self.net = net = deepcopy(original)
            screen(net, findings, is_ac)
            if not _well_formed(net, findings) & _with_numbers(net, findings):
                findings.check()
            if not (net.ext_grid["in_service"].any() or net.gen.eval("slack & in_service").any()):
                findings.check()
                raise InputError(f"{findings.source}: no ext_grid or slack gen is in service")
            self.free_ext_grids = _flags(net.ext_grid, "controllable", False)
            """Whether each one's voltage may differ from its `vm_pu`."""
            try:
                self.case, reduced = _reduce(net, is_ac)
            except Exception:
                findings.check()  # a refusal says more than the error that it leads to
                raise
        self.lookups = net["_pd2ppc_lookups"]
        self.branch_in_use = reduced["internal"]["branch_is"]
        buses = net.bus.index[self.energised(net.bus.index)]
        self.node: dict[int, str] = {bus: self.names["bus"][bus] for bus in buses}

        cut_off = net.bus.index[net.bus["in_service"]].difference(buses)
        for table in UNITS + ASYMMETRIC:
            units = original[table]
            findings.note(
                table,
                units.index[units["in_service"] & units["bus"].isin(cut_off)],
                "out of service, as in pandapower, because no ext_grid or slack gen reaches it",
            )

    def add(self, kind: type[Row], table: str, index: int, **columns: Any) -> None:
        """Add a row for an element, with its carrier and the user's own columns."""
        if table in _TYPED_BY_CARRIER and "type" in self.original[table]:
            carrier = self.original[table].at[index, "type"]
            if isinstance(carrier, str) and carrier not in ("", *_CONNECTIONS):
                columns["carrier"] = carrier
        extra = {name: column[index] for name, column in self._extra[table].items()}
        self.collector.add(kind, self.findings.place(table, index), extra=extra, **columns)

    def energised(self, buses: Any) -> Any:
        """Whether each bus is in service and reached by a slack."""
        rows = self.lookups["bus"][np.asarray(buses, np.intp)]
        return self.case["bus"][rows, c.BUS_TYPE] != ISOLATED

    def slacks(self) -> Iterator[tuple[str, int, int]]:
        """For each ext_grid and slack gen in use: its table, its index and its bus's row in
        `case`."""
        gens = self.in_use("gen")
        for kind, table in (("ext_grid", self.in_use("ext_grid")), ("gen", gens[gens["slack"]])):
            for index, bus in zip(table.index, table["bus"], strict=True):
                yield kind, index, int(self.lookups["bus"][bus])

    def branch_table(self, key: str) -> pd.DataFrame:
        """The rows of a table that have branches in `case`. Of switches, those with impedance."""
        table: pd.DataFrame = self.net[key]
        return table[self.net["_impedance_bb_switches"]] if key == "switch" else table

    def in_use(self, key: str) -> pd.DataFrame:
        """The rows that take part, of a table or of such a part of one as `load_controllable`."""
        table = self.net[key.removesuffix("_controllable")]
        return table[self.net["_is_elements"].get(key, np.zeros(len(table), bool))]


def _reduce(net: Any, is_ac: bool) -> tuple[Any, Any]:
    """The steps of `rundcopp` or `runopp` before it solves, without the costs."""
    auxiliary = import_module("pandapower.auxiliary")
    net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0]
    # pandapower's own step for those that are not controllable needs an index without gaps.
    net.ext_grid["controllable"] = True
    shared = {"check_connectivity": True, "delta": 0.0, "trafo3w_losses": "hv"}
    # Each `switch_rx_ratio` is the default of that pandapower function.
    if is_ac:
        net.gen["controllable"] = _flags(net.gen, "controllable", True)
        for table in (net.gen, net.sgen):
            table["reactive_capability_curve"] = _flags(table, "reactive_capability_curve", False)
        own = {"calculate_voltage_angles": True, "init": "flat", "numba": False}
        auxiliary._init_runopp_options(net, switch_rx_ratio=2, **shared, **own)
    else:
        net.pop("q_capability_characteristic", None)
        auxiliary._init_rundcopp_options(net, switch_rx_ratio=0.5, **shared)
    auxiliary._add_auxiliary_elements(net)
    return import_module("pandapower.pd2ppc")._pd2ppc(net)


def _own_columns(net: Any, key: str) -> dict[Any, dict[int, Any]]:
    """By name and index, the cells of a table's columns that are not pandapower's."""
    known = their_columns(key)
    return {name: column.to_dict() for name, column in net[key].items() if name not in known}


def _with_numbers(net: Any, findings: Findings) -> bool:
    """Give columns of numbers a numeric type, which they lack if a cell holds None. Says whether
    they held nothing else."""
    sound = True
    for key in ("bus", *UNITS, *BRANCHES, *ASYMMETRIC):
        table = net[key]
        for name in classified(key).intersection(table):
            if name.endswith(_NUMERIC) and table[name].dtype != float:
                numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
                is_text = numbers.isna() & table[name].notna()
                if name not in IDLE.get(key, ()):
                    findings.refuse(key, table.index[is_text], f"{name} is not a number")
                    sound &= not is_text.any()
                table[name] = numbers
    return sound


def _flags(table: pd.DataFrame, column: str, default: bool) -> Any:
    """A column of truth values, in which an empty cell has the default."""
    cells = table.get(column, pd.Series(default, table.index))
    return cells.astype(object).where(cells.notna(), default).astype(bool)


def _well_formed(net: Any, findings: Findings) -> bool:
    """Whether every index is unique, and every bus that an element names exists."""
    sound = True
    for key in ("bus", *UNITS, *BRANCHES):
        table = net[key]
        faults = {"the index is used twice": table.index.duplicated()}
        for column in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"):
            if column in table:
                faults[f"{column} is not in the bus table"] = ~table[column].isin(net.bus.index)
        for cause, bad in faults.items():
            findings.refuse(key, table.index[bad], cause)
            sound &= not bad.any()
    return sound


def _names(net: Any) -> dict[str, dict[int, str]]:
    """A table's names if each row has its own. Otherwise the index, after the table's name."""

    def of(key: str, prefix: str) -> list[str]:
        given = [str(name) for name in net[key].get("name", pd.Series()).dropna()]
        usable = len(set(given) - {""}) == len(net[key])
        return given if usable else [f"{prefix}{index}" for index in net[key].index]

    names = distinct({key: of(key, f"{key} ") for key in UNITS})
    names |= distinct({key: of(key, f"{key} ") for key in BRANCHES})
    names["bus"] = of("bus", "")
    return {key: dict(zip(net[key].index, each, strict=True)) for key, each in names.items()}
