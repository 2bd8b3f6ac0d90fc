"""Sorts every input of a PyPSA network into read, of no effect, or refused."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from tatonne.scenarios.importers.findings import Findings

_DISPATCH = "p_nom p_min_pu p_max_pu p_set marginal_cost marginal_cost_quadratic"
_RAMPS = (
    "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_init up_time_before"
)
_PASSIVE = "bus x r g b s_nom s_max_pu length num_parallel"
# Numbers at the end of an attribute, which count ports, are left off.
_READ = {
    "Bus": "v_nom",
    "Generator": f"bus sign e_sum_min e_sum_max {_DISPATCH} {_RAMPS}",
    "Load": "bus sign p_set",
    "Line": _PASSIVE,
    "Transformer": f"{_PASSIVE} model tap_ratio tap_side tap_position",
    "Link": f"bus efficiency delay cyclic_delay {_DISPATCH} {_RAMPS}",
    "Process": f"bus rate delay cyclic_delay {_DISPATCH} {_RAMPS}",
    "StorageUnit": f"""bus sign {_DISPATCH} p_dispatch_set p_store_set max_hours efficiency_store
        efficiency_dispatch standing_loss inflow spill_cost marginal_cost_storage
        state_of_charge_initial state_of_charge_set cyclic_state_of_charge""",
    "Store": """bus sign e_nom e_min_pu e_max_pu e_initial e_cyclic e_set p_set standing_loss
        marginal_cost marginal_cost_quadratic marginal_cost_storage""",
    "ShuntImpedance": "bus sign b",
}
# These matter only to AC power flow, drawing, or something that is refused in its own right.
_NO_EFFECT = """name type carrier active x y unit location control q_set weight efficiency length
    v_mag_pu_set v_mag_pu_min v_mag_pu_max terrain_factor build_year lifetime capital_cost
    overnight_cost discount_rate fom_cost p_nom_min p_nom_max p_nom_mod s_nom_min s_nom_max
    s_nom_mod e_nom_min e_nom_max e_nom_mod start_up_cost shut_down_cost stand_by_cost min_up_time
    min_down_time down_time_before state_of_charge_initial_per_period e_initial_per_period
    cyclic_state_of_charge_per_period e_cyclic_per_period"""
_DESCRIPTIONS = ("Carrier", "LineType", "TransformerType", "Shape", "SubNetwork")
# Physical data that `Network.optimize` leaves out, up to the version that has been compared.
_LEFT_OUT, _COMPARED = ("phase_shift", "v_ang_min", "v_ang_max", "g"), (1, 2)
_EXPANSION = "capacity expansion is not supported; fix the capacities first"
_REASONS = {
    "committable": "unit commitment is not supported",
    **{f"{size}_nom_extendable": _EXPANSION for size in "pse"},
}


def check_attributes(network: Any, findings: Findings) -> None:
    """Refuse each active element of an unknown kind, or with an unknown attribute that is set."""
    for component in network.components.values():
        kind, static = component.name, component.static
        if kind in _DESCRIPTIONS or static.empty:
            continue
        active = static[static["active"]] if "active" in static else static
        if kind not in _READ:
            cause = "this kind of component is not supported"
            findings.refuse(kind, active.index.get_level_values(-1), cause)
            continue
        known = {*_READ[kind].split(), *_NO_EFFECT.split()}
        inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            if attribute.rstrip("0123456789") in known:
                continue
            changed = _changed(active, component.dynamic, attribute, default)
            if attribute in _LEFT_OUT and _version() <= _COMPARED:
                remark = f"{attribute} plays no part, as in PyPSA's optimisation"
                findings.note(kind, changed, remark)
            else:
                reason = _REASONS.get(attribute, "only its default is supported")
                findings.refuse(kind, changed, f"{attribute}: {reason}")


def check_horizon(network: Any, findings: Findings) -> None:
    """Raise unless there is one certain run of snapshots, each with a weight."""
    if network.has_scenarios:
        findings.refuse("scenario", network.scenarios, "stochastic scenarios are not supported")
    if network.has_periods:
        findings.refuse("period", network.periods, "investment_periods are not supported")
    if network.has_scenarios or network.has_periods:
        findings.check()
    weights = network.snapshot_weightings.astype(float)
    bad = ~(weights["objective"] > 0) | ~np.isfinite(weights).all(axis=1)
    cause = "snapshot_weightings must be finite, and the objective's positive"
    findings.refuse("snapshot", weights.index[bad], cause)
    findings.refuse("snapshot", weights.index[weights.index.duplicated()], "it is there twice")


def _changed(static: pd.DataFrame, dynamic: Any, attribute: str, default: Any) -> pd.Index:
    """The elements for which an attribute is other than its default, at any time."""

    def differs(values: Any) -> Any:
        if attribute.startswith("v_ang"):  # MATPOWER's way to say that there is no limit
            return values.abs() < 360
        return values.notna() & (values != default)

    changed = static.index[differs(static[attribute])] if attribute in static else static.index[:0]
    if attribute in dynamic:
        varying = dynamic[attribute].columns[differs(dynamic[attribute]).any()]
        changed = changed.union(varying.intersection(static.index))
    return changed.get_level_values(-1)


def _version() -> tuple[int, ...]:
    return tuple(map(int, version("pypsa").split(".")[:2]))
