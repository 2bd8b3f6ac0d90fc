"""A pandapower network as a feeder: the AC network that `pandapower.runopp` solves."""

from collections.abc import Iterator
from importlib import import_module
from math import inf
from typing import Any

import numpy as np

from tatonne.scenarios.assets import CostPoint, FeederBus, FeederLine, Generator
from tatonne.scenarios.feeders.network import FeederNetwork
from tatonne.scenarios.lines import BASE_MVA
from tatonne.scenarios.readers.cases.checks import REFERENCE
from tatonne.scenarios.readers.cases.feeders import BUS_COLUMNS
from tatonne.scenarios.readers.importers.findings import Findings
from tatonne.scenarios.readers.importers.from_pandapower.costs import Costs
from tatonne.scenarios.readers.importers.from_pandapower.model import ISOLATED, Model
from tatonne.scenarios.readers.importers.from_pandapower.units import OWNERS, add_controllable
from tatonne.scenarios.readers.matpower import columns as c

_NO_VOLTAGE_LIMITS = (0.0, 2.0)  # what pandapower gives a bus that states none
_UNSUPPORTED = ("dcline", "xward", "svc", "ssc")


def pandapower_feeder(net: Any, name: str, source: str) -> FeederNetwork:
    """The network as a feeder. Buses joined by closed switches merge under the first one's name."""
    findings = Findings(source)
    model = Model(net, findings, is_ac=True)
    for table in _UNSUPPORTED:
        used = net[table].index[net[table]["in_service"].astype(bool)]
        findings.refuse(table, used, "in_service, and a feeder cannot have this kind")
    add_controllable(model, Costs(model))
    bus, row_of = model.case["bus"], model.lookups["bus"]
    names = {k: f"inner {k}" for k in np.flatnonzero(bus[:, c.BUS_TYPE] != ISOLATED).tolist()}
    names |= {int(row_of[index]): own for index, own in reversed(model.node.items())}
    joined = {own: names[row_of[index]] for index, own in model.node.items()}
    lines = list(_lines(model, names))
    findings.close()
    rows = model.collector.rows
    return FeederNetwork(
        name,
        source,
        [own for k, own in names.items() if bus[k, c.BUS_TYPE] == REFERENCE],
        [*_buses(model, names), *lines],
        [r.model_copy(update={"node": joined[r.node]}) for r in rows if isinstance(r, Generator)],
        [row for row in rows if isinstance(row, CostPoint)],
        dict(_reactive_limits(model)),
    )


def _buses(model: Model, names: dict[int, str]) -> Iterator[FeederBus]:
    for k, name in names.items():
        cells = model.case["bus"][k]
        values: dict[str, Any] = {n: float(cells[getattr(c, of)]) for n, of in BUS_COLUMNS.items()}
        for limit in ("min_voltage", "max_voltage"):
            values[limit] = None if values[limit] in _NO_VOLTAGE_LIMITS else values[limit]
        place = f"{model.findings.source}, bus {name}"
        yield FeederBus.trusted(place=place, feeder="", bus=name, **values)


def _lines(model: Model, names: dict[int, str]) -> Iterator[FeederLine]:
    """The branches in use. Their shunt conductance, such as iron losses, is added to their buses'
    shunts in `model.case`."""
    own = import_module("pandapower.pypower.idx_brch")
    asymmetry = [own.BR_R_ASYM, own.BR_X_ASYM, own.BR_G_ASYM, own.BR_B_ASYM]
    base, branches = model.case["baseMVA"], model.case["branch"].real
    for table, (first, end) in model.lookups["branch"].items():
        for k in first + np.flatnonzero(model.branch_in_use[first:end]):
            cells, index = branches[k], model.net[table].index
            element = index[(k - first) % len(index)]
            if cells[asymmetry].any() or cells[c.BR_R] < 0:
                model.findings.refuse(table, [element], "is asymmetric, or has negative resistance")
            start, to, tap = int(cells[c.F_BUS]), int(cells[c.T_BUS]), cells[c.TAP] or 1.0
            conductance = base * cells[own.BR_G] / 2
            model.case["bus"][[start, to], c.GS] += conductance / tap**2, conductance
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


def _reactive_limits(model: Model) -> Iterator[tuple[str, tuple[float, float]]]:
    missing = model.net["_options"]["q_lim_default"]
    for key in OWNERS:
        names = model.names[key.removesuffix("_controllable")]
        for index in model.in_use(key).index.intersection(list(names)):
            lower, upper = model.case["gen"][model.lookups[key][index], [c.QMIN, c.QMAX]].tolist()
            yield (
                names[index],
                (-inf if lower == -missing else lower, inf if upper == missing else upper),
            )
