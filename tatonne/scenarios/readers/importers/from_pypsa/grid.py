"""PyPSA's lines and transformers, and its links and processes: those are lines of the grid if they
can be, and otherwise converters."""

import re
from typing import Any, NamedTuple

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter, OutputPoint, Port
from tatonne.modelling.lines import BASE_MVA, dc_columns, flow_limits
from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.sparse import islands
from tatonne.scenarios.readers.importers.collector import SELF_LOOP, is_steady, using
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel, convex_part
from tatonne.scenarios.readers.importers.from_pypsa.units import ramps

_TYPES = {"Line": "LineType", "Transformer": "TransformerType"}
# A line that carries nothing, and holds its two ends at one angle.
_TIE = {"reactance": 0.0} | flow_limits(0.0, 0.0)


def add_branches(model: PypsaModel) -> None:
    """Flows follow reactance, or resistance where an island's first bus is not AC."""
    branches = [each for kind in _TYPES for each in model.elements(kind)]
    if not branches:
        return
    ends = np.array([[model.node[node] for node in _ends(each).values()] for each in branches])
    island = islands(ends[:, 0], ends[:, 1], len(model.node))
    first = np.unique(island, return_index=True)[1]
    alternating = (model.network.c["Bus"].static["carrier"] == "AC").to_numpy()[first][island]

    copy = _completed(model)
    derived = {kind: copy.c[kind].static.to_dict("index") for kind in _TYPES}
    for each, (start, end) in zip(branches, ends.tolist(), strict=True):
        own, impedance = derived[each.kind][each.key], "x" if alternating[start] else "r"
        each.values["s_nom"] = own["s_nom"]  # a transformer's type sets it
        reactance, limit = own[f"{impedance}_pu_eff"], each.share("s_max_pu", "s_nom")
        if not np.isfinite(reactance):
            base = "v_nom" if each.kind == "Line" else "s_nom"
            each.refuse(f"{impedance} and {base} give no finite impedance")
        if (limit < 0).any():
            each.refuse("s_nom times s_max_pu is negative")
        shift = _phase_shift(each, own)
        columns = {"reactance": reactance * BASE_MVA, "phase_shift": shift}
        lower, upper = _within_angle_limit(each, own, np.radians(shift))
        if lower > upper or lower > abs(limit).min() or upper < -abs(limit).min():
            each.refuse("no flow meets both v_ang_max and s_nom")
        if np.isfinite(upper) and impedance == "x":
            columns |= {"min_angle": -own["v_ang_max"], "max_angle": own["v_ang_max"]}
            lower, upper = -np.inf, np.inf
        if start == end:
            model.findings.note(each.kind, [each.key], SELF_LOOP)
        elif is_steady(limit):
            columns |= flow_limits(max(lower, -limit[0]), min(upper, limit[0]))
            each.add(s.Line, line=each.name, **_ends(each), **columns)
        else:
            _add_with_varying_rating(each, columns | flow_limits(lower, upper), limit)
    _add_inactive_in_loops(model, copy, island)


def _ends(each: Element) -> dict[str, str]:
    return {"from_node": each.node("bus0"), "to_node": each.node("bus1")}


def _add_with_varying_rating(each: Element, columns: dict[str, Any], limit: Floats) -> None:
    """Add a line whose rating varies over time, which the table of lines cannot state.

    The line ends at an extra node, which a tie holds at the far bus's angle. A converter carries
    the flow from there to that bus, within each snapshot's rating.
    """
    name, ends, add = f"{each.name} rating", _ends(each), each.model.collector.add
    gate = each.model.new_node(name, each.place)
    each.add(s.Line, line=each.name, **ends | {"to_node": gate}, **columns)
    ends["from_node"] = gate
    add(s.Line, each.place, line=name, **ends, **_TIE)
    add(Converter, each.place, unit=name, owner="link", min_power=-limit, capacity=limit, **ends)


def _phase_shift(each: Element, derived: dict[str, Any]) -> float:
    """A transformer's shift in degrees, which its type may have set."""
    if each.kind != "Transformer" or versions.installed() < versions.PHASE_SHIFTS:
        return 0.0
    if not np.isfinite(degrees := derived["phase_shift"]):
        each.refuse(f"phase_shift is {degrees}")
        return 0.0
    return float(degrees)


def _within_angle_limit(
    each: Element, derived: dict[str, Any], shift: float
) -> tuple[float, float]:
    """The least and the greatest flow for which |reactance · flow + shift| ≤ `v_ang_max`."""
    angle, reactance = np.radians(derived["v_ang_max"]), derived["x_pu_eff"]
    alternating = each.kind == "Transformer" or derived["carrier"] == "AC"
    enforced = alternating and versions.installed() >= versions.ANGLE_LIMITS
    if not (enforced and np.isfinite([angle, reactance]).all() and reactance):
        return -np.inf, np.inf
    return (-angle - shift) / reactance, (angle - shift) / reactance


def _add_inactive_in_loops(model: PypsaModel, copy: Any, island: Ints) -> None:
    """PyPSA before 1.4 keeps an inactive branch in its voltage law, which ties the two angles."""
    inactive = [each for kind in _TYPES for each in model.elements(kind, active=False)]
    if not inactive:
        return
    with using("pypsa", model.findings.source):
        cycles = copy.cycle_matrix()
    looped = set(cycles.index[cycles.any(axis=1)])
    cause = (
        "active is False, but PyPSA still holds its two ends at one angle; remove it to end that"
    )
    for each in inactive:
        if (each.kind, each.key) in looped:
            start, end = (model.node[node] for node in _ends(each).values())
            if island[start] != island[end]:
                each.refuse(cause)
            model.findings.note(each.kind, [each.key], cause)
            each.add(s.Line, line=each.name, **_ends(each), **_TIE)


def _completed(model: PypsaModel) -> Any:
    """A copy of the grid, to which PyPSA has applied types and taps."""
    original = model.network
    with using("pypsa", model.findings.source) as pypsa:
        copy = pypsa.Network(ignore_standard_types=True)
        for kind in ("Bus", *_TYPES, *_TYPES.values()):
            copy.c[kind].static = original.c[kind].static.copy()
        for kind, types in _TYPES.items():
            table = copy.c[kind].static
            unknown = ~table["type"].isin(["", *copy.c[types].static.index])
            cause = f"type is not a known {types}"
            model.findings.refuse(kind, table.index[unknown & table["active"]], cause)
            table.loc[unknown, "type"] = ""
        copy.calculate_dependent_values()
    return copy


class _End(NamedTuple):
    """In each snapshot, a node gets `rate` times the power of `delay` snapshots before. If
    the `attribute` that gives the rate is piecewise, `rate` multiplies that curve instead."""

    bus: str
    attribute: str
    node: str
    rate: Floats
    delay: Floats


def add_links(model: PypsaModel) -> None:
    """A link is a line if it has two ends, no cost, and the same data at all times."""
    for each in (*model.elements("Link"), *model.elements("Process")):
        limits, ends, ramped = each.power_limits(), _link_ends(each), ramps(each)
        costs, (first, second, *further) = each.add_costs(limits), ends
        varies = ramped or each.curves or not all(map(is_steady, (*limits, second.rate)))
        costly = any(cost.any() for cost in costs.values())
        direct = not (further or first.node == second.node or any(e.delay.any() for e in ends))
        if each.kind == "Link" and direct and not (varies or costly):
            nodes = {"from_node": first.node, "to_node": second.node}
            flows = dc_columns(limits[0, 0], limits[1, 0], float(1 - second.rate[0]))
            each.add(s.Line, line=each.name, **nodes, **flows)
        else:
            _add_converter(each, ends, limits, costs | ramped)


def _add_converter(
    each: Element, ends: list[_End], limits: Floats, columns: dict[str, Any]
) -> None:
    """`intake` has neither a delay nor a curve, so a first end that needs one is a port."""
    (first, second, *ports), add = ends, each.model.collector.add
    if first.delay.any() or first.attribute in each.curves:
        columns["intake"], ports = 0.0, [first, *ports]
    else:
        columns["intake"] = -first.rate
    columns |= {"from_node": first.node, "to_node": second.node}
    columns |= {"efficiency": second.rate, "delay": second.delay}
    columns["min_power"], columns["capacity"] = limits
    each.add(Converter, unit=each.name, owner="link", **columns)
    for end in ports:
        port = {"port": end.bus, "node": end.node, "efficiency": end.rate, "delay": end.delay}
        add(Port, each.place, unit=each.name, **port)
    for end in (end for end in ends if end.attribute in each.curves):
        negated = convex_part(each.curves[end.attribute] * [[1], [-1]], limits)
        if negated is None:
            each.refuse(f"the piecewise {end.attribute} gives an output that is not concave")
            continue
        name = None if end is second else end.bus
        for power, taken in negated.T:
            add(OutputPoint, each.place, unit=each.name, port=name, power=power, output=-taken)


def _link_ends(each: Element) -> list[_End]:
    network, ends = each.model.network, []
    now = np.arange(len(network.snapshots))
    for number in sorted(int(key[3:]) for key in each.values if re.fullmatch(r"bus\d+", str(key))):
        bus, source = each.values[f"bus{number}"], now
        if number > 1 and not (bus and isinstance(bus, str)):
            continue
        if each.kind == "Process":
            suffix, attribute = str(number), f"rate{number}"
        elif number:
            suffix = str(number) * (number > 1)
            attribute = f"efficiency{suffix}"
        else:
            suffix, attribute = "0", ""
        if attribute and attribute not in each.curves:
            rate = each.series(attribute)
        else:
            rate = np.full(len(now), 1.0 if attribute else -1.0)
        if (delay := each.optional(f"delay{suffix}")[0]) >= 1:
            source, arrives = network.c[each.kind].get_delay_source_indexer(
                network.snapshots,
                network.snapshot_weightings["generators"],
                int(delay),
                bool(each.values.get(f"cyclic_delay{suffix}", True)),
            )
            source = np.where(arrives, source, now - (now - source)[-1])  # any will do
            rate = rate * arrives
        delays = ((now - source) % len(now)).astype(float)
        ends.append(_End(f"bus{number}", attribute, each.node(f"bus{number}"), rate, delays))
    return ends
