"""PyPSA's lines and transformers."""

from typing import Any

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter
from tatonne.modelling.lines import BASE_MVA, flow_limits
from tatonne.numerics.arrays import Floats, Ints
from tatonne.numerics.sparse import islands
from tatonne.scenarios.readers.importers.collector import SELF_LOOP, is_steady, using
from tatonne.scenarios.readers.importers.from_pypsa import versions
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel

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
