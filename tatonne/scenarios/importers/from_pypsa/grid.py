"""PyPSA's lines and transformers."""

from typing import Any

import numpy as np

from tatonne.numerics.sparse import islands
from tatonne.scenarios.importers.from_pypsa.elements import Model
from tatonne.scenarios.importers.imported import Line
from tatonne.scenarios.importers.tools import using

_TYPES = {"Line": "LineType", "Transformer": "TransformerType"}


def passive_lines(model: Model) -> list[Line]:
    """Flows follow reactance, or resistance where an island's first bus is not AC."""
    branches = [each for kind in _TYPES for each in model.elements(kind)]
    if not branches:
        return []
    ends = np.array([[each.node("bus0"), each.node("bus1")] for each in branches])
    island = islands(ends[:, 0], ends[:, 1], len(model.node))
    first = np.unique(island, return_index=True)[1]
    alternating = (model.network.c["Bus"].static["carrier"] == "AC").to_numpy()[first][island]

    lines, derived = [], _derived(model)
    for each, (start, end) in zip(branches, ends.tolist(), strict=True):
        own, impedance = derived[each.kind][each.key], "x" if alternating[start] else "r"
        each.values["s_nom"] = own["s_nom"]  # a transformer's type sets it
        reactance, limit = own[f"{impedance}_pu_eff"], each.share("s_max_pu", "s_nom")
        if not np.isfinite(reactance):
            base = "v_nom" if each.kind == "Line" else "s_nom"
            each.refuse(f"{impedance} and {base} give no finite impedance")
        if (limit < 0).any():
            each.refuse("s_nom times s_max_pu is negative")
        if (limit != limit[0]).any():
            each.refuse("s_max_pu varies over the snapshots, and a line has one limit")
        lines.append(Line(each.name, start, end, reactance, -limit[0], limit[0]))
    return lines


def _derived(model: Model) -> dict[str, Any]:
    """Each branch's values after PyPSA has applied types and taps, which it does in place."""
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
    return {kind: copy.c[kind].static.to_dict("index") for kind in _TYPES}
