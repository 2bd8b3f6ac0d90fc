"""What becomes of each table and column of pandapower, and warnings of those that are not read."""

from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

import pandas as pd

from tatonne.scenarios.readers.importers.collector import Findings


def _sets(**columns: str) -> dict[str, set[str]]:
    return {table: set(names.split()) for table, names in columns.items()}


_P_LIMITS, _Q_LIMITS = "controllable min_p_mw max_p_mw", "min_q_mvar max_q_mvar"
_CURVE = "reactive_capability_curve id_q_capability_characteristic"
_TAP = "side neutral pos step_percent step_degree changer_type"
_TAPS = " ".join(f"tap_{name}" for name in _TAP.split())
_TRAFO = f"""in_service hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent max_loading_percent
    {_TAPS} tap_dependency_table id_characteristic_table"""

# Read, by the importer or by pandapower's reduction of the network.
READ = _sets(
    bus="in_service vn_kv",
    ext_grid="in_service bus min_p_mw max_p_mw",
    gen=f"in_service bus p_mw slack {_P_LIMITS}",
    sgen=f"in_service bus p_mw scaling {_P_LIMITS}",
    load=f"in_service bus p_mw scaling {_P_LIMITS}",
    storage=f"in_service bus p_mw scaling {_P_LIMITS}",
    motor="in_service bus pn_mech_mw loading_percent efficiency_percent scaling",
    ward="in_service bus ps_mw pz_mw",
    xward="in_service bus ps_mw pz_mw",
    shunt="in_service bus p_mw vn_kv step step_dependency_table id_characteristic_table",
    line="""in_service from_bus to_bus length_km x_ohm_per_km max_i_ka df parallel
        max_loading_percent""",
    trafo=f"""{_TRAFO} sn_mva vk_percent vkr_percent shift_degree parallel df
        {_TAPS.replace("tap_", "tap2_")} leakage_resistance_ratio_hv leakage_reactance_ratio_hv""",
    trafo3w=f"""{_TRAFO} mv_bus vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva vk_hv_percent vk_mv_percent
        vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree
        tap_at_star_point""",
    impedance="in_service from_bus to_bus xft_pu sn_mva",
    switch="bus element et closed z_ohm",
    dcline="in_service from_bus to_bus p_mw loss_percent loss_mw max_p_mw",
    poly_cost="element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
    pwl_cost="element et power_type points",
)
_PHASES = "in_service bus scaling p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
# Read, or else refused, for a feeder. They play no part in `rundcopp`.
READ_FOR_FEEDERS = _sets(
    bus="min_vm_pu max_vm_pu",
    ext_grid=f"vm_pu controllable {_Q_LIMITS}",
    gen=f"vm_pu min_vm_pu max_vm_pu {_Q_LIMITS} {_CURVE}",
    sgen=f"q_mvar {_Q_LIMITS} {_CURVE}",
    load=f"q_mvar {_Q_LIMITS}",
    storage=f"q_mvar {_Q_LIMITS}",
    motor="cos_phi",
    ward="qs_mvar qz_mvar",
    xward="qs_mvar qz_mvar r_ohm x_ohm vm_pu",
    shunt="q_mvar",
    line="r_ohm_per_km c_nf_per_km g_us_per_km",
    impedance="rft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu",
    dcline="vm_from_pu vm_to_pu min_q_from_mvar min_q_to_mvar max_q_from_mvar max_q_to_mvar",
    poly_cost="cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
    asymmetric_load=_PHASES,
    asymmetric_sgen=_PHASES,
)
_VOLTAGE_DEPENDENT = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"
# Not read, and named in a warning where they would change pandapower's answer.
WARNED = _sets(load=_VOLTAGE_DEPENDENT, ext_grid="va_degree", gen="scaling")

LABELS = {"name", "type", "std_type", "zone", "geo"}  # of any table
_ZERO_SEQUENCE = """vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial xn_ohm
    rn_ohm"""
_RATED_PHASES = "sn_mva sn_a_mva sn_b_mva sn_c_mva"
# No part of `rundcopp`, `runopp` or `runpp` at their default options. Most serve short circuits,
# three-phase or thermal power flows, a distributed slack, or controllers.
IDLE = _sets(
    ext_grid="slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    gen="""sn_mva slack_weight curve_style vn_kv xdss_pu rdss_ohm cos_phi pg_percent
        power_station_trafo""",
    sgen="sn_mva curve_style current_source k rx generator_type max_ik_ka kappa lrc_pu",
    load="sn_mva",
    storage="sn_mva soc_percent min_e_mwh max_e_mwh",
    motor="cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    xward="slack_weight",
    shunt="max_step",
    line="""r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree alpha tdpf
        temperature_degree_celsius wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m
        air_temperature_degree_celsius reference_temperature_degree_celsius solar_absorptivity
        solar_radiation_w_per_sq_m emissivity r_theta_kelvin_per_mw mc_joule_per_m_k""",
    trafo=f"tap_min tap_max tap2_min tap2_max oltc pt_percent power_station_unit {_ZERO_SEQUENCE}",
    trafo3w="""tap_min tap_max vector_group vk0_x vkr0_x vk0_hv_percent vk0_mv_percent
        vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent""",
    impedance="rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    switch="in_ka",
    dcline="min_p_mw",
    poly_cost="redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
    asymmetric_load=_RATED_PHASES,
    asymmetric_sgen=f"{_RATED_PHASES} current_source",
)

ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
# Tables whose rows in service are refused: always, in a grid, and in a feeder.
REFUSED = (
    *("tcsc", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
REFUSED_IN_GRIDS = ASYMMETRIC
REFUSED_IN_FEEDERS = ("dcline", "xward", "svc", "ssc")
NO_ELEMENTS = ("controller", "measurement", "group", "protection", "output_writer")

# The function whose arguments are a table's optional columns, where that is not create_TABLE.
_CREATORS = {
    "line": "create_line_from_parameters",
    "trafo": "create_transformer_from_parameters",
    "trafo3w": "create_transformer3w_from_parameters",
}
# Options of `runpp` that change how it gets to its answer, but not the answer.
_NUMERICAL = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "recycle", "use_umfpack", "permc_spec", "v_debug"),
}


@cache
def their_columns(table: str) -> frozenset[str]:
    """The columns that the installed pandapower gives a table, and the arguments that fill it."""
    create = getattr(import_module("pandapower"), _CREATORS.get(table, f"create_{table}"))
    structure = import_module("pandapower.network_structure").get_structure_dict()
    return frozenset({*structure[table], *signature(create).parameters})


def classified(table: str) -> set[str]:
    """The columns of a table that are listed here."""
    return LABELS.union(*(each.get(table, ()) for each in (READ, READ_FOR_FEEDERS, WARNED, IDLE)))


def in_service(table: pd.DataFrame) -> Any:
    """The index of the rows in service, which are all if the table does not say."""
    return table.index[table["in_service"].astype(bool)] if "in_service" in table else table.index


def screen(net: Any, findings: Findings, is_ac: bool) -> None:
    """Refuse or warn of whatever is not read. Refused tables are emptied, so that the checks can
    go on."""
    refused = REFUSED if is_ac else REFUSED + REFUSED_IN_GRIDS
    known = {*READ, *READ_FOR_FEEDERS, *REFUSED_IN_FEEDERS, *NO_ELEMENTS}
    for key, table in list(net.items()):
        if not isinstance(table, pd.DataFrame) or key.startswith(("res_", "_")):
            continue
        has_state, has_bus = "in_service" in table, any("bus" in str(name) for name in table)
        if key in refused or (key not in known and has_state and has_bus):
            findings.refuse(key, in_service(table), "in_service, and this kind is not supported")
            net[key] = table.iloc[:0]
        elif is_ac and key in REFUSED_IN_FEEDERS:
            cause = "in_service, and a feeder cannot have this kind"
            findings.refuse(key, in_service(table), cause)
        elif key not in known and (has_state or "bus" in table):
            findings.note(key, in_service(table), "is in a table that is not known, so is not read")
        elif key == "controller":
            findings.note(key, in_service(table), "is not run, so what it controls stays as it is")
        elif key in READ or key in READ_FOR_FEEDERS:
            for column in their_columns(key).intersection(table) - classified(key):
                remark = f"{column} is new in this version of pandapower, and is not read"
                findings.note(key, _setting(table, column), remark)
    if is_ac:
        _note_power_flow_inputs(net, findings)


def _note_power_flow_inputs(net: Any, findings: Findings) -> None:
    """What `runpp` reads, and `runopp` does not."""
    for column in _VOLTAGE_DEPENDENT.split():
        remark = f"{column} is not read: the load takes constant power, as in runopp"
        findings.note("load", _setting(net.load, column), remark)
    remark = "scaling is not read: the gen has p_mw or its limits, as in runopp"
    findings.note("gen", _setting(net.gen, "scaling", default=1), remark)
    options = sorted(set(net.get("user_pf_options") or ()) - _NUMERICAL)
    findings.note("user_pf_options", options, "is not read, as in runopp")


def _setting(table: pd.DataFrame, column: str, default: float = 0) -> Any:
    """The index of the rows in service that set a column."""
    if column not in table:
        return ()
    cells = table[column].dropna()
    return cells.index[cells != default].intersection(in_service(table))
