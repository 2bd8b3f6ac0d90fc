"""The elements of a pandapower network whose power is given."""

from typing import Any

import numpy as np

from tatonne.modelling.assets import Demand, Generator
from tatonne.scenarios.readers.importers.from_pandapower.model import PandapowerModel
from tatonne.scenarios.readers.matpower import columns as c

# The columns from which each table's power follows.
_COLUMNS = {
    "sgen": "p_mw or scaling",
    "load": "p_mw or scaling",
    "storage": "p_mw or scaling",
    "motor": "pn_mech_mw, efficiency_percent, loading_percent or scaling",
    "ward": "ps_mw or pz_mw",
    "xward": "ps_mw or pz_mw",
    "shunt": "p_mw, step or vn_kv",
}

_MISMATCH = 1e-8  # MW: the rounding error allowed between a bus's demand and its elements' sum


def add_fixed(model: PandapowerModel) -> None:
    """A unit for each element. At each bus they must add up to pandapower's own demand."""
    row = model.lookups["bus"]
    left = model.case["bus"][:, c.PD] + model.case["bus"][:, c.GS]
    for kind, columns in _COLUMNS.items():
        table: Any = model.in_use(kind)
        if table.empty:
            continue
        taken = _withdrawal(model, kind, table).astype(float)
        model.findings.refuse(kind, table.index[~np.isfinite(taken)], f"{columns} is not finite")
        for index, bus, power in zip(table.index, table["bus"], taken, strict=True):
            left[row[bus]] -= power if np.isfinite(power) else np.nan
            if power or kind != "shunt":
                _add(model, kind, index, model.node[bus], power)
    model.findings.refuse(
        "bus",
        [bus for bus in model.node if abs(left[row[bus]]) > _MISMATCH],
        "pandapower finds a demand here that the p_mw of its elements do not add up to",
    )


def _add(model: PandapowerModel, kind: str, index: int, node: str, taken: float) -> None:
    unit = {"unit": model.names[kind][index], "node": node}
    if owner := {"sgen": "genco", "storage": "storage"}.get(kind):
        output = {"min_output": -taken, "max_output": -taken, "linear_cost": 0.0}
        model.add(Generator, kind, index, owner=owner, **unit, **output)
    else:
        column = "shunt" if kind == "shunt" else "quantity"
        model.add(Demand, kind, index, owner="dso", **unit, **{column: taken})


def _withdrawal(model: PandapowerModel, kind: str, table: Any) -> Any:
    if kind in ("ward", "xward"):
        return table["ps_mw"] + table["pz_mw"]
    if kind == "motor":
        shaft = table["pn_mech_mw"] * table["loading_percent"] * table["scaling"]
        return shaft / table["efficiency_percent"]
    if kind == "shunt":
        return _shunts(model.net, table)
    power = table["p_mw"]
    if kind == "sgen" and model.net["_options"].get("enforce_p_lims"):
        power = power.clip(table.get("min_p_mw"), table.get("max_p_mw"))
    return power * table["scaling"] * (-1 if kind == "sgen" else 1)


def _shunts(net: Any, table: Any) -> Any:
    """The real power that each shunt consumes at its bus's rated voltage."""
    power = table["p_mw"] * table["step"]
    if "step_dependency_table" in table:
        for shunt in table[table["step_dependency_table"].isin([True])].itertuples():
            steps = net.shunt_characteristic_table
            own = steps[steps["id_characteristic"] == shunt.id_characteristic_table]
            power[shunt.Index] = own["p_mw"][own["step"] == shunt.step].sum(min_count=1)
    return power * (table["bus"].map(net.bus["vn_kv"]) / table["vn_kv"]) ** 2
