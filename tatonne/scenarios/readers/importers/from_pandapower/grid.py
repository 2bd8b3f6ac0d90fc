"""The buses, lines, transformers, impedances and switches of a pandapower network."""

import json
from collections.abc import Iterator
from contextlib import suppress
from math import inf, isfinite
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from tatonne.modelling import schema as s
from tatonne.modelling.lines import BASE_MVA
from tatonne.numerics.sparse import bridges
from tatonne.scenarios.readers.cases.tables import UNRATED
from tatonne.scenarios.readers.importers.collector import SELF_LOOP
from tatonne.scenarios.readers.importers.from_pandapower.model import PandapowerModel
from tatonne.scenarios.readers.matpower import columns as c

# For each table, the columns of its two ends, and those that give its reactance.
_TWO_ENDED = {
    "line": ("from_bus", "to_bus", "x_ohm_per_km, length_km and parallel"),
    "trafo": ("hv_bus", "lv_bus", "vk_percent, vkr_percent, shift_degree and the tap"),
    "impedance": ("from_bus", "to_bus", "xft_pu and sn_mva"),
    "switch": ("bus", "element", "z_ohm and the bus's vn_kv"),
}
_MOST_CIRCUITS = 1000  # that the table of lines takes


def add_grid(model: PandapowerModel) -> None:
    """Add the energised buses, the star points of three-winding transformers, and the branches."""
    for bus, name in model.node.items():
        model.add(s.Node, "bus", bus, node=name, **_coordinates(model.original, bus))
    stars = {}
    middles = model.lookups["aux"].get("trafo3w", ())
    for index, bus in zip(model.net.trafo3w.index, middles, strict=True):
        if model.energised(bus):
            stars[bus] = f"{model.names['trafo3w'][index]} star"
            model.collector.add(s.Node, model.findings.place("trafo3w", index), node=stars[bus])
    _add_lines(model, model.node | stars)
    _add_ties(model)


def _coordinates(net: Any, bus: int) -> dict[str, float]:
    """From a GeoJSON point, or from the table that pandapower had before version 3."""
    with suppress(KeyError, TypeError, ValueError):  # it has none
        if "bus_geodata" in net:
            x, y = net["bus_geodata"].loc[bus, ["x", "y"]]
        else:
            geo = net.bus.at[bus, "geo"]
            x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        if isfinite(x + y):
            return {"x": float(x), "y": float(y)}
    return {}


def _add_lines(model: PandapowerModel, node: dict[int, str]) -> None:
    for table, index, suffix, row, start, end in _branches(model):
        branch = model.case["branch"][row].real
        # Behind an open switch, a branch ends at a bus of its own.
        closed = (model.lookups["bus"][[start, end]] == branch[[c.F_BUS, c.T_BUS]]).all()
        if not (closed and model.branch_in_use[row]):
            continue
        reactance = branch[c.BR_X] * (BASE_MVA / model.case["baseMVA"])
        tap, shift, rating = branch[c.TAP] or 1.0, branch[c.SHIFT], branch[c.RATE_A]
        if not isfinite(reactance + tap + shift):
            columns = _TWO_ENDED.get(table, _TWO_ENDED["trafo"])[2]
            model.findings.refuse(table, [index], f"{columns} give no finite reactance or shift")
        if rating < 0:
            model.findings.refuse(table, [index], "max_loading_percent gives a negative limit")
        if start == end:
            model.findings.note(table, [index], SELF_LOOP)
            continue
        model.add(
            s.Line,
            table,
            index,
            line=model.names[table][index] + suffix,
            from_node=node[start],
            to_node=node[end],
            reactance=reactance,
            capacity=rating if 0 < rating < UNRATED else inf,
            tap=tap,
            phase_shift=shift,
            parallel_circuits=_circuits(model, table, index),
        )


def _circuits(model: PandapowerModel, table: str, index: int) -> int:
    """The circuits of a branch. A `parallel` that is no count only scales one circuit."""
    parallel = model.net[table].at[index, "parallel"] if table in ("line", "trafo") else 1
    return int(parallel) if 1 <= parallel <= _MOST_CIRCUITS and parallel % 1 == 0 else 1


def _branches(model: PandapowerModel) -> Iterator[tuple[str, int, str, int, int, int]]:
    """For each branch: its table, its index, its name's suffix, its row in the internal PYPOWER
    case, and its two buses."""
    for table, (first, _) in model.lookups["branch"].items():
        rows = model.branch_table(table)
        if table in _TWO_ENDED:
            start, end, _ = _TWO_ENDED[table]
            parts = {"": (rows[start], rows[end])}
        elif table == "trafo3w":
            star = model.lookups["aux"]["trafo3w"]
            parts = {
                " hv": (rows["hv_bus"], star),
                " mv": (star, rows["mv_bus"]),
                " lv": (star, rows["lv_bus"]),
            }
        else:  # an extended ward's branch leads to a source of reactive power alone
            continue
        for part, (suffix, ends) in enumerate(parts.items()):
            for k, (index, *buses) in enumerate(zip(rows.index, *ends, strict=True)):
                row = first + part * len(rows) + k
                yield table, index, suffix, row, int(buses[0]), int(buses[1])


def _add_ties(model: PandapowerModel) -> None:
    """Closed switches that fuse buses. One that only closes a ring of them adds no line, since
    nothing would settle its flow. The ring's other switches get a second circuit instead, so that
    the loss of one splits nothing."""
    switches, fused, row = model.net.switch, DisjointSet(model.node), model.lookups["bus"]
    switches = switches[switches["closed"] & (switches["et"] == "b") & ~(switches["z_ohm"] > 0)]
    ties = [
        (index, start, end)
        for index, start, end in switches[["bus", "element"]].itertuples()
        if start in fused and end in fused and row[start] == row[end]
    ]
    pairs = model.net.bus.index.get_indexer([bus for tie in ties for bus in tie[1:]])
    is_bridge = bridges(pairs[0::2], pairs[1::2], len(model.net.bus))
    for (index, start, end), is_alone in zip(ties, is_bridge, strict=True):
        if fused.merge(start, end):
            columns = {"from_node": model.node[start], "to_node": model.node[end]}
            columns |= {"line": model.names["switch"][index]}
            circuits = 1 if is_alone else 2
            model.add(s.Line, "switch", index, reactance=0.0, parallel_circuits=circuits, **columns)
