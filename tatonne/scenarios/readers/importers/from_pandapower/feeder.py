"""A pandapower network as feeders: the AC network that `pandapower.runopp` solves, with a feeder
for each substation."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from math import inf
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import CostPoint, Feeder, FeederBus, FeederLine, Generator
from tatonne.modelling.feeders.network import FeederNetwork
from tatonne.modelling.lines import BASE_MVA
from tatonne.modelling.system import TABLES, System
from tatonne.scenarios.readers.cases.checks import REFERENCE
from tatonne.scenarios.readers.cases.feeders import BUS_COLUMNS
from tatonne.scenarios.readers.importers.collector import Findings
from tatonne.scenarios.readers.importers.from_pandapower.costs import Costs
from tatonne.scenarios.readers.importers.from_pandapower.model import ISOLATED, PandapowerModel
from tatonne.scenarios.readers.importers.from_pandapower.units import OWNERS, add_controllable
from tatonne.scenarios.readers.importers.from_pandapower.vocabulary import ASYMMETRIC
from tatonne.scenarios.readers.matpower import columns as c
from tatonne.text import first_few

_NO_VOLTAGE_LIMITS = (0.0, 2.0)  # what pandapower gives a bus that states none
_BEHIND_A_SWITCH = (0.9, 1.1)  # and what it gives the open end of a branch
_SAME_SHIFT = 1e-9  # degrees: the difference of two phase shifts that is only rounding
_REAL, _REACTIVE = ["p_a_mw", "p_b_mw", "p_c_mw"], ["q_a_mvar", "q_b_mvar", "q_c_mvar"]
# The columns that pandapower sums into the buses' loads and shunts, in service or not.
_SUMMED = {
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", "scaling")),
    **dict.fromkeys(ASYMMETRIC, (*_REAL, *_REACTIVE, "scaling")),
    "motor": ("pn_mech_mw", "cos_phi", "efficiency_percent", "loading_percent", "scaling"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "shunt": ("p_mw", "q_mvar", "step"),
}
INNER = "inner "  # how the name of a bus begins that pandapower adds, as behind an open switch
# p.u.: they stand for no limits, and leave out only a power flow's low-voltage solution.
_WIDE = {"min_voltage": 0.5, "max_voltage": 1.5}


def pandapower_feeder(net: Any, name: str, source: str) -> FeederNetwork:
    """The network as a feeder. Buses joined by closed switches merge under the first one's name."""
    findings = Findings(source)
    model = PandapowerModel(net, findings, is_ac=True)
    costs = Costs(model)
    add_controllable(model, costs)
    for table, columns in _SUMMED.items():
        for column in columns:
            cells = model.net[table][column].astype(float)
            findings.refuse(table, cells.index[~np.isfinite(cells)], f"{column} is not finite")
    _add_asymmetric(model)
    _hold_voltages(model)
    bus, row_of = model.case["bus"], model.lookups["bus"]
    names = {k: f"{INNER}{k}" for k in np.flatnonzero(bus[:, c.BUS_TYPE] != ISOLATED).tolist()}
    names |= {int(row_of[index]): own for index, own in reversed(model.node.items())}
    joined = {own: names[row_of[index]] for index, own in model.node.items()}
    lines = list(_lines(model, names))
    limits, reactive = {}, {}
    for kind, index, pair in _reactive_limits(model):
        unit = model.names[kind][index]
        limits[unit], reactive[unit] = pair, costs.reactive(kind, index, *pair)
    findings.check()  # a fault of an element would be named again for its bus
    buses = list(_buses(model, names))
    findings.close()
    rows = model.collector.rows
    generators = [
        row.model_copy(
            update={"node": joined[row.node], "fixed_cost": row.fixed_cost + reactive[row.unit][2]}
        )
        for row in rows
        if isinstance(row, Generator)
    ]
    return Substations(
        name,
        source,
        [own for k, own in names.items() if bus[k, c.BUS_TYPE] == REFERENCE],
        [*buses, *lines],
        generators,
        [row for row in rows if isinstance(row, CostPoint)],
        limits,
        wholesale={model.names[kind][index] for kind, index, _ in model.slacks()},
        reactive_costs={unit: (cost[0], cost[1]) for unit, cost in reactive.items()},
    )


def _add_asymmetric(model: PandapowerModel) -> None:
    """Add the three phases of each asymmetric element to its bus's load in `model.case`."""
    for kind, sign in zip(ASYMMETRIC, (1, -1), strict=True):
        table = model.in_use(kind)
        rows = model.lookups["bus"][table["bus"].to_numpy(np.intp)]
        for column, phases in ((c.PD, _REAL), (c.QD, _REACTIVE)):
            power = sign * table[phases].sum(axis=1) * table["scaling"]
            np.add.at(model.case["bus"][:, column], rows, power.to_numpy(float))
        remark = "its phases count as one balanced power, as in runpp; runopp leaves it out"
        model.findings.note(kind, table.index, remark)


def _hold_voltages(model: PandapowerModel) -> None:
    """Hold a slack's bus at `vm_pu` in `model.case`, unless the slack is controllable and the bus
    has both limits."""
    for kind, index, row in model.slacks():
        cells = model.case["bus"][row]
        if cells[c.BUS_TYPE] != REFERENCE:
            remark = "is its island's second slack, so va_degree does not hold, as in runopp"
            model.findings.note(kind, [index], remark)
        if kind == "gen" or model.free_ext_grids[index]:
            if not np.isin(cells[[c.VMIN, c.VMAX]], _NO_VOLTAGE_LIMITS).any():
                continue
            remark = "is controllable, but its bus lacks min_vm_pu or max_vm_pu, so vm_pu holds"
            model.findings.note(kind, [index], remark)
        if not 0 < (voltage := model.net[kind].at[index, "vm_pu"]) < inf:
            model.findings.refuse(kind, [index], "vm_pu is not a positive number")
        cells[[c.VMIN, c.VMAX]] = voltage


def _buses(model: PandapowerModel, names: dict[int, str]) -> Iterator[FeederBus]:
    for k, name in names.items():
        cells = model.case["bus"][k]
        values: dict[str, Any] = {n: float(cells[getattr(c, of)]) for n, of in BUS_COLUMNS.items()}
        if not np.isfinite(cells[[c.PD, c.QD, c.GS, c.BS]]).all():
            model.findings.refuse("bus", [name], "its loads or shunts give no finite power")
        unstated = _NO_VOLTAGE_LIMITS + _BEHIND_A_SWITCH * name.startswith(INNER)
        for limit in ("min_voltage", "max_voltage"):
            values[limit] = None if values[limit] in unstated else values[limit]
        place = f"{model.findings.source}, bus {name}"
        yield FeederBus.trusted(place=place, feeder="", bus=name, **values)


def _lines(model: PandapowerModel, names: dict[int, str]) -> Iterator[FeederLine]:
    """The branches in use. Whatever of their shunt admittance is not even charging, such as iron
    losses, is added to their buses' shunts in `model.case`."""
    own = import_module("pandapower.pypower.idx_brch")
    base, branches, shifts = model.case["baseMVA"], model.case["branch"].real, dict[Any, float]()
    for table, (first, end) in model.lookups["branch"].items():
        rows = model.branch_table(table).index
        for k in first + np.flatnonzero(model.branch_in_use[first:end]):
            cells, element = branches[k], rows[(k - first) % len(rows)]
            start, to, tap = int(cells[c.F_BUS]), int(cells[c.T_BUS]), cells[c.TAP] or 1.0
            shift = cells[c.SHIFT] * np.sign(to - start)
            apart = (shift - shifts.setdefault(frozenset((start, to)), shift) + 180) % 360 - 180
            impedance = cells[[c.BR_R, c.BR_X, c.BR_B, own.BR_G, c.TAP, c.SHIFT]]
            for cause, holds in {
                "its impedance or tap is not finite": not np.isfinite(impedance).all(),
                "rtf_pu or xtf_pu differs from rft_pu or xft_pu": (
                    np.abs(cells[[own.BR_R_ASYM, own.BR_X_ASYM]]).max() > 0
                ),
                "has negative resistance": cells[c.BR_R] < 0,
                "max_loading_percent gives a negative limit": cells[c.RATE_A] < 0,
                "shift_degree or the tap's angle differs from that of a parallel branch": (
                    abs(apart) > _SAME_SHIFT
                ),
            }.items():
                model.findings.refuse(table, [element] * bool(holds), cause)
            conductance, buses = base * cells[own.BR_G] / 2, model.case["bus"]
            buses[start, c.GS] += conductance / tap**2
            buses[to, c.GS] += conductance + base * cells[own.BR_G_ASYM] / 2
            buses[to, c.BS] += base * cells[own.BR_B_ASYM] / 2
            if start == to and tap == 1 and not cells[c.SHIFT]:  # closed switches bypass it
                buses[to, c.BS] += base * cells[c.BR_B]
                continue
            yield FeederLine.trusted(
                place=model.findings.place(table, element),
                feeder="",
                from_bus=names[start],
                to_bus=names[to],
                resistance=float(cells[c.BR_R] * BASE_MVA / base),
                reactance=float(cells[c.BR_X] * BASE_MVA / base),
                charging=float(cells[c.BR_B] * base / BASE_MVA),
                tap=float(tap),
                max_current=float(cells[c.RATE_A]) if cells[c.RATE_A] > 0 else inf,
            )


def _reactive_limits(model: PandapowerModel) -> Iterator[tuple[str, int, tuple[float, float]]]:
    """The table, the index and the limits of each controllable element."""
    missing = model.net["_options"]["q_lim_default"]
    for key in OWNERS:
        kind = key.removesuffix("_controllable")
        for index in model.in_use(key).index.intersection(list(model.names[kind])):
            lower, upper = model.case["gen"][model.lookups[key][index], [c.QMIN, c.QMAX]].tolist()
            if lower > upper:
                cause = "nothing lies between min_q_mvar and max_q_mvar"
                model.findings.refuse(kind, [index], cause)
            lower, upper = -inf if lower == -missing else lower, inf if upper == missing else upper
            yield kind, index, (lower, upper)


@dataclass(frozen=True)
class Substations(FeederNetwork):
    """A network that may consist of several islands, each with its own reference bus."""

    def rows(self, feeder: Feeder, prefix: str) -> Iterator[s.Row]:
        """Of several islands, the feeder is the one that has its `root`."""
        islands = self._islands()
        if len(islands) > 1:
            islands = [each for each in islands if feeder.root in _buses_by_name(each)]
        if not islands:
            raise InputError(
                f"{self.source}: has {len(self.references)} substations. Give each a row in "
                f"feeders, with its bus as the root: {first_few(self.references)}"
            )
        return islands[0].rows(feeder, prefix)

    def alone(self) -> System:
        """A market with a node and a feeder for each island, which all have one DSO."""
        islands = self._islands()
        if len(islands) > 1:
            islands = [replace(x, name=f"{self.name} {x.references[0]}") for x in islands]
        free = [
            name
            for island in islands
            if not _is_power_flow(island)
            for name, bus in _buses_by_name(island).items()
            if None in (bus.min_voltage, bus.max_voltage) and not name.startswith(INNER)
        ]
        first, *others = [(_widened(x) if _is_power_flow(x) else x).alone() for x in islands]
        if free:
            logging.getLogger("tatonne").warning(
                "%s: bus %s: no min_vm_pu or max_vm_pu, so the limit is 0.9 or 1.1, where "
                "pandapower has none",
                *(self.source, first_few(free)),
            )
        tables = [each.rows(TABLES[name]) for each in others for name in each.tables]
        whole = first.with_rows(rows for rows in tables if rows.row_type is not s.Participant)
        return replace(whole, name=self.name)

    def _islands(self) -> list[FeederNetwork]:
        joined = DisjointSet(_buses_by_name(self))
        for line in self.grid:
            if isinstance(line, FeederLine):
                joined.merge(line.from_bus, line.to_bus)
        islands = []
        for leader in dict.fromkeys(joined[bus] for bus in self.references):
            own = joined.subset(leader)
            grid: Sequence[FeederBus | FeederLine] = [
                row
                for row in self.grid
                if (row.bus if isinstance(row, FeederBus) else row.from_bus) in own
            ]
            references = [bus for bus in self.references if bus in own]
            generators = [each for each in self.generators if each.node in own]
            part: dict[str, Any] = {
                "grid": grid,
                "references": references,
                "generators": generators,
            }
            islands.append(FeederNetwork(**vars(self) | part))
        return islands


def _buses_by_name(network: FeederNetwork) -> dict[str, FeederBus]:
    return {row.bus: row for row in network.grid if isinstance(row, FeederBus)}


def _is_power_flow(island: FeederNetwork) -> bool:
    """Whether nothing that is dispatched can move a voltage. A default limit could then only make
    the market infeasible."""
    root = _buses_by_name(island)[island.references[0]]
    is_held = root.min_voltage == root.max_voltage
    return is_held and all(each.node == root.bus for each in island.generators)


def _widened(island: FeederNetwork) -> FeederNetwork:
    """The island with wide limits of voltage in place of missing ones."""
    grid = [
        row.model_copy(update={key: getattr(row, key) or wide for key, wide in _WIDE.items()})
        if isinstance(row, FeederBus)
        else row
        for row in island.grid
    ]
    return replace(island, grid=grid)
