"""The units of a pandapower network: those that its optimal power flow controls (generators,
flexible loads and DC lines), and those whose power is given."""

from functools import partial
from math import inf, isfinite
from typing import Any

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter, Demand, Generator
from tatonne.modelling.assets.units import LINEAR, LOWER, UPPER
from tatonne.modelling.lines import dc_columns, grid_of
from tatonne.modelling.system import System
from tatonne.scenarios.readers.cases.tables import Cost
from tatonne.scenarios.readers.importers.from_pandapower.costs import Costs
from tatonne.scenarios.readers.importers.from_pandapower.model import PandapowerModel
from tatonne.scenarios.readers.matpower import columns as c

_TERAWATT = 1e6  # MW
OWNERS = {
    "ext_grid": "genco",
    "gen": "genco",
    "sgen_controllable": "genco",
    "load_controllable": "dso",
    "storage_controllable": "storage",
}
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


def add_controllable(model: PandapowerModel, costs: Costs) -> None:
    """Add each controllable element as a generator. A flexible load's cost thus counts as cost, as
    it does in `res_cost`."""
    for key, owner in OWNERS.items():
        kind = key.removesuffix("_controllable")
        for index, bus in model.in_use(key)["bus"].to_dict().items():
            if index not in model.names[kind]:  # the end of a DC line
                continue
            lower, upper = _limits(model, key, index)
            if not (lower <= upper and lower < inf and upper > -inf):
                model.findings.refuse(kind, [index], "nothing lies between min_p_mw and max_p_mw")
                continue
            columns, points = costs.of(kind, index, lower, upper)
            columns |= {"node": model.node[bus], "min_output": lower, "max_output": upper}
            model.add(Generator, kind, index, unit=model.names[kind][index], owner=owner, **columns)
            model.collector.rows += points


def add_dc_lines(model: PandapowerModel, costs: Costs) -> None:
    """Those with a cost are converters, and the others lines of the grid.

    pandapower holds sent = (1 + loss_percent / 100) · received + loss_mw · sn_mva.
    """
    ends = model.net.gen.index[len(model.original.gen) :].to_numpy().reshape(-1, 2)
    for row, (receiver, sender) in zip(model.net.dcline.itertuples(), ends, strict=True):
        if not row.in_service:
            continue
        refuse = partial(model.findings.refuse, "dcline", [row.Index])
        if row.from_bus not in model.node or row.to_bus not in model.node:
            refuse("in_service, but from_bus or to_bus is out of service or reached by no slack")
            continue
        factor, name = 1 + row.loss_percent / 100, model.names["dcline"][row.Index]
        lost = row.loss_mw * model.net.sn_mva
        if lost != row.loss_mw:
            remark = "loss_mw is multiplied by the network's sn_mva, as in pandapower"
            model.findings.note("dcline", [row.Index], remark)
        if not (factor > 0 and isfinite(factor + lost)):
            refuse("loss_percent or loss_mw is out of range")
            continue
        put, got = _limits(model, "gen", sender), _limits(model, "gen", receiver)
        lower = max(-put[1], factor * got[0] + lost)
        upper = min(-put[0], factor * got[1] + lost)
        shared: dict[str, Any] = {"fixed_loss": lost / factor}
        shared |= {"from_node": model.node[row.from_bus], "to_node": model.node[row.to_bus]}
        if lower > upper:
            refuse("no flow meets max_p_mw and the losses")
        elif costs.has("dcline", row.Index):
            columns, points = _of_intake(costs.of("dcline", row.Index, -upper, -lower))
            if costs.default:  # what it receives is output too
                columns["linear_cost"] += costs.default / factor
                columns["fixed_cost"] = -costs.default * lost / factor
            columns |= {"min_power": lower, "capacity": upper, "efficiency": 1 / factor}
            columns |= shared | {"by_end": True}
            model.add(Converter, "dcline", row.Index, unit=name, owner="link", **columns)
            model.collector.rows += points
        else:
            columns = shared | dc_columns(lower, upper, 1 - 1 / factor)
            model.add(s.Line, "dcline", row.Index, line=name, **columns)


def limited_if_nothing_is(system: System) -> System:
    """Limit outputs to ±1 TW if no unit or line has a limit and all costs are the same.

    The dispatch is then not unique, and could end at huge outputs that cancel. pandapower's own
    stand-in for a missing limit is so large that it costs accuracy.
    """
    if not (units := system.rows(Generator)):
        return system
    grid = grid_of(system)
    blocks = Generator.as_units(units, system.context).blocks[:, :, 0]
    free = blocks[blocks[:, LOWER] < blocks[:, UPPER]]
    flows = np.array([grid.lower, grid.upper])[:, grid.lower < grid.upper]
    is_limited = np.isfinite(flows).any() or np.isfinite(free[:, :LINEAR]).any()
    # Where costs differ, a limit could bind, and would be a guess.
    if system.rows(Converter) or is_limited or len(np.unique(free[:, LINEAR:], axis=0)) > 1:
        return system
    limits = {"min_output": -_TERAWATT, "max_output": _TERAWATT}
    rows = [row.model_copy(update=limits) if row.max_output == inf else row for row in units]
    return system.with_rows(rows, Generator)


def _of_intake(cost: Cost) -> Cost:
    """A cost as a function of output, restated as a function of input = −output."""
    columns, points = cost
    if points:
        return columns, [each.model_copy(update={"power": -each.power}) for each in points[::-1]]
    return columns | {"linear_cost": -columns["linear_cost"]}, []


def _limits(model: PandapowerModel, key: str, index: int) -> tuple[float, float]:
    """The limits of output. pandapower stands a large number in for a missing one."""
    lower, upper = model.case["gen"][model.lookups[key][index], [c.PMIN, c.PMAX]]
    missing = model.net["_options"]["p_lim_default"]
    return -inf if lower == -missing else lower, inf if upper == missing else upper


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
