"""pandapower networks as feeders, against `runpp` and `runopp`."""

import copy

import numpy as np
import pandas as pd
import pytest
from support import clear

import tatonne

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"
FREE = {"controllable": True, "min_p_mw": 0, "max_p_mw": 1, "min_q_mvar": -2, "max_q_mvar": 2}


def alone(source):
    result = clear(tatonne.load(source, feeder=True))
    assert result.status == "converged"
    return result


def as_runpp(net):
    net.bus["name"] = None  # so that results name each bus by its index
    result = alone(net)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    assert result.feeders["intake"].sum() == pytest.approx(net.res_ext_grid["p_mw"].sum(), abs=1e-7)
    ours = result.feeder_prices.query("not bus.str.startswith('inner')")
    theirs = net.res_bus["vm_pu"][ours["bus"].astype(int)]
    assert list(ours["voltage"]) == pytest.approx(list(theirs), abs=1e-7)
    return result


def as_runopp(net, source=None):
    result = alone(source or net)
    pp.runopp(net, numba=False, PDIPM_COSTTOL=1e-10, PDIPM_GRADTOL=1e-9)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-5)
    return result


@pytest.fixture(scope="module")
def street():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    limits = {"min_p_mw": -50, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_ext_grid(net, 0, vm_pu=1.02, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for bus in range(3):
        pp.create_line(net, bus, bus + 1, 4, CABLE, max_loading_percent=100)
        pp.create_load(net, bus + 1, 1, 0.3)
    return net


@pytest.fixture
def net(street):
    return copy.deepcopy(street)


def attached(net, folder, **feeders):
    """The network in a market whose price is 50."""
    pp.to_json(net, str(folder / "net.json"))
    market = {"unit": "market", "owner": "G", "node": "t", "min_output": -50, "max_output": 50}
    feeders = {
        "feeder": ["f"],
        "owner": "D",
        "node": "t",
        "case": str(folder / "net.json"),
    } | feeders
    return tatonne.from_tables(
        "grid",
        format_version=3,
        nodes=pd.DataFrame({"node": ["t"]}),
        participants=pd.DataFrame({"name": ["G", "D"], "kind": ["genco", "dso"]}),
        generators=pd.DataFrame([market | {"linear_cost": 50}]),
        feeders=pd.DataFrame(feeders),
    )


def test_empty_columns_that_hold_none(net):
    pp.create_sgen(net, 3, 0.0)
    for table in (net.ext_grid, net.sgen, net.load):
        table[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "controllable"]] = None
    assert as_runpp(net).cost == pytest.approx(152.2781)
    assert clear(tatonne.load(net)).cost == pytest.approx(150)


@pytest.mark.parametrize("kind", ["sgen", pytest.param("gen", marks=pytest.mark.slow)])
def test_a_unit_at_the_root_stays_in_an_attached_feeder(net, kind, tmp_path):
    create, more = getattr(pp, f"create_{kind}"), {"vm_pu": 1.02} if kind == "gen" else {}
    limits = FREE | {"max_p_mw": 2, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_poly_cost(net, create(net, 0, 0, **limits, **more), kind, 10)
    assert clear(attached(net, tmp_path)).cost == pytest.approx(72.2781)
    assert alone(net).cost == pytest.approx(72.2781)


def test_reactive_costs(net):
    pp.create_poly_cost(net, pp.create_sgen(net, 3, 0, **FREE), "sgen", 10, cq2_eur_per_mvar2=50)
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 10.0
    assert alone(net).cost == pytest.approx(116.058)  # runopp's


@pytest.mark.slow
def test_reactive_costs_of_a_load_also_in_an_attached_feeder(net, tmp_path):
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 10.0
    reactive = {"cq0_eur": 3, "cq1_eur_per_mvar": 4, "cq2_eur_per_mvar2": -20}
    pp.create_poly_cost(net, pp.create_load(net, 2, 0, **FREE), "load", -70, **reactive)
    assert clear(attached(net, tmp_path)).cost == pytest.approx(as_runopp(net).cost)


def test_piecewise_reactive_costs(net, caplog):
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 3.0
    pp.create_pwl_cost(net, 0, "ext_grid", [[-50, 50, 10]], power_type="q", check=False)
    cost = alone(net).cost
    pp.runpp(net, numba=False)
    assert cost == pytest.approx(net.res_ext_grid.loc[0] @ np.array([50, 10]))
    assert "poly_cost 0: cq0_eur, cq1_eur_per_mvar and cq2_eur_per_mvar2 are not" in caplog.text
    net.pwl_cost.at[0, "points"] = [[-50, 0, -10], [0, 50, 10]]
    with pytest.raises(tatonne.InputError, match="ext_grid 0: pwl_cost 0: a feeder takes only one"):
        alone(net)


@pytest.mark.slow
def test_a_capability_curve(net, tmp_path):
    curve = {"id_q_capability_characteristic": 0, "reactive_capability_curve": True}
    unit = pp.create_sgen(net, 3, 0.5, curve_style="straightLineYValues", **FREE, **curve)
    pp.create_poly_cost(net, unit, "sgen", 10)
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 10.0
    points = {"p_mw": [0.0, 1.0], "q_min_mvar": -0.1, "q_max_mvar": [0.3, 0.1]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0} | points)
    pp.control.util.auxiliary.create_q_capability_characteristics_object(net)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert as_runopp(net, tmp_path / "net.json").cost == pytest.approx(alone(net).cost)
    assert net.res_sgen.loc[unit, "q_mvar"] == pytest.approx(0.2, abs=1e-4)


def transformers(net):
    """Two in parallel, with uneven leakage, between busbars that couplers join."""
    high = pp.create_buses(net, 2, 110)
    net.ext_grid["bus"] = high[0]
    for ends in (high, (0, low := pp.create_bus(net, 20))):
        pp.create_switch(net, *ends, "b")
    pp.create_transformer(net, high[0], 0, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer(net, high[1], low, "40 MVA 110/20 kV", tap_pos=2)
    net.trafo["leakage_resistance_ratio_hv"] = net.trafo["leakage_reactance_ratio_hv"] = 0.2


def bypassed_line(net):
    pp.create_switch(net, 1, 2, "b")


def asymmetric(net):
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3, 0.05, scaling=2)
    pp.create_asymmetric_sgen(net, 2, 0.1, q_c_mvar=0.2)


def second_substation(net):
    root, end = pp.create_buses(net, 2, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, root, 1.01, index=7), "ext_grid", 50)
    pp.create_line(net, root, end, 4, CABLE)
    pp.create_load(net, end, 2)
    pp.create_switch(net, end, pp.create_line(net, 3, end, 1, CABLE), "l", closed=False)


def low_voltage(net):
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.line["length_km"] *= 7
    pp.create_switch(net, 0, pp.create_line(net, 3, 0, 1, CABLE), "l", closed=False)


def other_elements(net):
    pp.create_motor(net, 1, 0.2, 0.8, efficiency_percent=90, loading_percent=70, scaling=2)
    pp.create_ward(net, 2, 0.1, 0.2, 0.3, -0.4)
    pp.create_shunt(net, 3, -0.2, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_storage(net, 3, -0.3, 1, 0.1, scaling=0.5)
    net.line[["g_us_per_km", "parallel", "df"]] = 20.0, 2, 0.8
    near, far, middle = pp.create_buses(net, 3, 20)
    pp.create_switch(net, 3, near, "b", z_ohm=0.5)
    pp.create_impedance(net, near, far, 0.001, 0.002, 1, gf_pu=0.01, bf_pu=0.02, gt_pu=0, bt_pu=0)
    ends = [far, middle, pp.create_bus(net, 10)]
    ratings = {"tap_side": "mv", "tap_step_percent": 1.5, "tap_neutral": 0, "tap_pos": 2}
    data = (20, 20, 10, 4, 2, 2, 6, 6, 6, 0.5, 0.5, 0.5, 3, 0.2)
    pp.create_transformer3w_from_parameters(net, *ends, *data, tap_changer_type="Ratio", **ratings)
    pp.create_loads(net, ends, 0.2, 0.1)


def controllable_without_limits(net):
    net.bus = net.bus.drop(columns="max_vm_pu")
    net.ext_grid["controllable"] = True


@pytest.mark.parametrize(
    "change",
    [
        *(transformers, bypassed_line, asymmetric, other_elements),
        *(second_substation, low_voltage, controllable_without_limits),
    ],
)
def test_features(net, change):
    change(net)
    as_runpp(net)


@pytest.mark.slow
def test_each_substation_is_attached_by_its_root(net, tmp_path):
    second_substation(net)
    both = attached(net, tmp_path, feeder=["f", "g"], root=["0", "4"])
    assert clear(both).cost == pytest.approx(alone(net).cost)
    with pytest.raises(tatonne.InputError, match=r"has 2 substations.*0 and 4"):
        attached(net, tmp_path)


def test_default_voltage_limits_are_named(net, caplog):
    net.bus = net.bus.drop(columns="min_vm_pu")
    tatonne.load(net, feeder=True)
    assert not caplog.text
    pp.create_sgen(net, 3, 0, **FREE)
    tatonne.load(net, feeder=True)
    assert "bus 1, 2 and 3: no min_vm_pu or max_vm_pu" in caplog.text


def test_every_refusal_is_named_at_once(net):
    transformers(net)
    net.trafo.loc[1, "shift_degree"] = 0
    net.load.loc[1, "q_mvar"] = net.line.loc[2, "r_ohm_per_km"] = np.nan
    pp.create_sgen(net, 3, 0, **FREE | {"min_q_mvar": 3})
    pp.create_svc(net, 2, 1, -10, 1, 140)
    net.poly_cost.loc[0, "cq2_eur_per_mvar2"] = -1
    with pytest.raises(tatonne.InputError) as error:
        alone(net)
    for part in (
        *("trafo 1: shift_degree", "load 1: q_mvar", "line 2: its impedance", "svc 0: "),
        *("sgen 0: nothing lies between min_q_mvar", "ext_grid 0: poly_cost 0: cq2"),
    ):
        assert part in str(error.value)
    net.load["max_p_mw"] = "much"
    with pytest.raises(tatonne.InputError, match="load 0, 1, 2: max_p_mw is not a number"):
        alone(net)


@pytest.mark.parametrize(
    "name",
    [
        *("case33bw", "simple_four_bus_system"),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                *("create_cigre_network_lv", "mv_oberrhein", "ieee_european_lv_asymmetric"),
                *("create_dickert_lv_network", "kb_extrem_landnetz_freileitung_trafo"),
            )
        ),
    ],
)
def test_examples(name):
    as_runpp(getattr(networks, name)())


@pytest.mark.slow
@pytest.mark.parametrize("code", ["1-MV-rural--0-sw", "1-LV-rural1--0-no_sw"])
def test_simbench(code):
    as_runpp(pytest.importorskip("simbench").get_simbench_net(code))
