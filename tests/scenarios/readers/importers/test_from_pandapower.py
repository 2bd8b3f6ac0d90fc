"""Imported pandapower networks against `rundcopp`."""

import copy
import json
import sys

import numpy as np
import pandas as pd
import pytest
from round_trip import cleared_alike as clear
from support import distance_to_optimal_duals, prices

import tatonne

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LINE = "149-AL1/24-ST1A 110.0"
FREE = {"controllable": True, "min_p_mw": 0, "max_p_mw": 15}


def agrees(net):
    result = clear(net)
    pp.rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-6)
    theirs = net.res_bus["lam_p"][net.res_bus["va_degree"].notna()].to_numpy()
    if "not unique" in result.message:
        assert distance_to_optimal_duals(tatonne.load(net), result) < 1e-3
    else:
        assert prices(result)[: len(theirs)] == pytest.approx(theirs, abs=1e-3)
    return result


@pytest.fixture(scope="module")
def triangle():
    """Cheap power at bus 0 and dear power at bus 1, for a load behind a full line at bus 2."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 3, 110, name=["north", "east", "south"])
    for start, end, loading in ((0, 1, 100), (1, 2, 100), (0, 2, 50)):
        pp.create_line(net, start, end, 20, LINE, max_loading_percent=loading)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=300, name="import")
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=300, controllable=True, name="peaker")
    pp.create_load(net, 2, 90, name="town")
    pp.create_poly_cost(net, 0, "ext_grid", 10, cp0_eur=7)
    pp.create_poly_cost(net, 0, "gen", 40)
    return net


@pytest.fixture
def net(triangle):
    return copy.deepcopy(triangle)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "name",
    [
        *("case9", "case14", "case30", "case39", "case118", "case300"),
        *("example_simple", "create_cigre_network_hv"),
    ],
)
def test_examples(name):
    agrees(getattr(networks, name)())


def test_a_pegase_case():
    net = networks.case89pegase()
    assert tatonne.clear(tatonne.load(net), runtime="inline").status == "infeasible"
    with pytest.raises(pp.OPFNotConverged):
        pp.rundcopp(net)
    net.trafo.loc[net.trafo["sn_mva"] < 100, "max_loading_percent"] = np.nan  # the unrated ones
    agrees(net)


def test_the_multi_voltage_example_with_costs():
    net = networks.example_multivoltage()
    net.gen[["min_p_mw", "max_p_mw"]] = 0.0, 150.0
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 0, "gen", 20, cp2_eur_per_mw2=0.2)
    assert len(agrees(net).prices) == len(net.bus) + len(net.trafo3w)


def transformers(net):
    low = pp.create_bus(net, 20)
    pp.create_load(net, low, 8)
    for high, tap in ((0, -4), (2, 3)):
        pp.create_transformer(net, high, low, "63 MVA 110/20 kV", tap_pos=tap)
    net.trafo["max_loading_percent"] = 15.0
    net.trafo.loc[0, "shift_degree"] = 151


def three_windings(net):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_load(net, low, 5)
    kind = "63/25/38 MVA 110/20/10 kV"
    for high in (0, 2):
        pp.create_transformer3w(net, high, middle, low, kind, tap_pos=high, max_loading_percent=90)
    pp.create_switch(net, middle, 1, "t3", closed=False)


def switches(net):
    first, second, third = pp.create_buses(net, 3, 110)
    for start, end in ((2, first), (first, second), (second, 2)):
        pp.create_switch(net, start, end, "b")
    pp.create_switch(net, 0, third, "b", z_ohm=20)
    pp.create_switch(net, 0, 2, "b", closed=False)
    pp.create_line(net, third, second, 30, LINE)
    pp.create_switch(net, 0, pp.create_line(net, 0, 2, 5, LINE), "l", closed=False)


def out_of_service(net):
    off = pp.create_bus(net, 110, in_service=False)
    pp.create_line(net, 0, off, 5, LINE)
    pp.create_load(net, off, 5)
    pp.create_line(net, 0, 2, 5, LINE, in_service=False)
    pp.create_load(net, 2, 5, in_service=False)
    pp.create_poly_cost(net, pp.create_gen(net, 2, 5, in_service=False), "gen", 1)


def given_powers(net):
    pp.create_load(net, 2, 10, scaling=0.5)
    pp.create_sgen(net, 2, 10, scaling=0.7, max_p_mw=8)
    pp.create_storage(net, 2, -3, 10, scaling=2)
    pp.create_motor(net, 1, 2, 0.9, efficiency_percent=80, loading_percent=60)
    pp.create_shunt(net, 2, 1, p_mw=0.5, step=2, max_step=2, vn_kv=100)
    pp.create_ward(net, 1, 1, 0, 2, 0)
    pp.create_xward(net, 2, 1, 0, 0.5, 0, 1, 5, 1)
    pp.create_poly_cost(net, pp.create_gen(net, 2, 4, scaling=2, controllable=False), "gen", 90)


def step_tables(net):
    pp.create_shunt(
        net, 2, 1, p_mw=1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": 1.0, "p_mw": [1.0, 5.0]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)


def flexible(net):
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 0, **FREE), "sgen", 35, cp2_eur_per_mw2=1)
    load = pp.create_load(net, 2, 0, **FREE)
    pp.create_poly_cost(net, load, "load", -90, cp0_eur=3, cp2_eur_per_mw2=-2)
    store = pp.create_storage(net, 1, 0, 10, **FREE | {"min_p_mw": -5})
    pp.create_poly_cost(net, store, "storage", -20)


def pieces(net):
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 0, "gen", [[5, 20, 20], [20, 30, 30], [30, 35, 55]])
    pp.create_pwl_cost(net, pp.create_load(net, 2, 0, **FREE), "load", [[0, 15, -200]])


def dc_line(net, power=1):
    ends = (0, 2) if power > 0 else (2, 0)
    pp.create_dcline(net, *ends, power, 3, 0.2, 1, 1, max_p_mw=8)


def dc_line_backwards(net):
    dc_line(net, -1)


def dc_line_with_a_cost(net):
    dc_line(net)
    pp.create_poly_cost(net, 0, "dcline", 4, cp0_eur=1)


def dc_line_with_pieces(net):
    dc_line(net)
    pp.create_pwl_cost(net, 0, "dcline", [[-8, -3, 90], [-3, 0, 4]])


def no_costs(net):
    dc_line(net)
    net.poly_cost = net.poly_cost.iloc[:0]


def impedance(net):
    pp.create_impedance(net, 0, 2, 0.001, 0.002, 4)
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 0, **FREE | {"max_p_mw": 90}), "sgen", 99)


def second_island(net):
    bus = pp.create_bus(net, 110, index=40)
    pp.create_load(net, bus, 5)
    pp.create_poly_cost(net, pp.create_gen(net, bus, 0, slack=True, **FREE), "gen", 12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "change",
    [
        *(transformers, three_windings, switches, out_of_service, given_powers, flexible, pieces),
        *(dc_line, dc_line_backwards, dc_line_with_a_cost, no_costs, impedance, second_island),
        *(step_tables, dc_line_with_pieces),
    ],
)
def test_features(net, change):
    change(net)
    ours = prices(agrees(net))
    theirs = net.res_bus["lam_p"][net.bus["in_service"]]
    assert ours[: len(theirs)] == pytest.approx(theirs.to_numpy(), abs=1e-3)


def test_names_owners_and_an_untouched_network(net):
    dc_line(net)
    before = pp.to_json(net)
    result = clear(net, gencos=1, dsos="each")
    assert pp.to_json(net) == before
    assert list(result.prices["node"]) == ["north", "east", "south"]
    assert list(result.units["unit"]) == ["import", "peaker", "town"]
    assert list(result.flows["line"]) == ["line 0", "line 1", "line 2", "dcline 0"]
    assert list(result.participants["name"]) == ["genco1", "dso1"]
    pp.rundcopp(net)
    assert list(result.flows["flow"][:3]) == pytest.approx(list(net.res_line.p_from_mw), abs=1e-4)


def test_a_load_that_no_slack_reaches_is_named(net, caplog):
    pp.create_load(net, pp.create_bus(net, 110), 5)
    agrees(net)
    assert "load 1: out of service, as in pandapower" in caplog.text


def test_every_refusal_is_named_at_once(net):
    pp.create_tcsc(net, 0, 1, 1, -10, 5, 140)
    pp.create_asymmetric_load(net, 2, p_a_mw=1)
    pp.create_pwl_cost(net, pp.create_sgen(net, 2, 0, **FREE), "sgen", [[0, 5, 9], [5, 15, 3]])
    pp.create_gen(net, 1, 0, min_p_mw=5, max_p_mw=1, controllable=True)
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = -1
    net.load.loc[0, "p_mw"] = net.line.loc[1, "x_ohm_per_km"] = np.nan
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(net)
    for part in (
        *("tcsc 0: ", "asymmetric_load 0: ", "sgen 0: pwl_cost 0: points", "load 0: p_mw"),
        *("gen 1: nothing lies between min_p_mw", "gen 0: poly_cost 1: cp2", "line 1: x_ohm"),
    ):
        assert part in str(error.value)


def test_a_cost_that_pandapower_gives_to_another_unit_is_named(net, caplog):
    idle = pp.create_sgen(net, 2, 1, controllable=False)
    pp.create_sgen(net, 2, 0, **FREE)
    pp.create_poly_cost(net, idle, "sgen", 1000)
    agrees(net)
    assert "poly_cost 2: element sgen 0 is out of service or not controllable" in caplog.text


def test_other_refusals(net):
    with pytest.raises(tatonne.InputError, match="elastic"):
        tatonne.load(net, elastic=True)
    net.ext_grid["in_service"] = False
    with pytest.raises(tatonne.InputError, match="no ext_grid or slack gen"):
        tatonne.load(net)
    net.load["bus"] = 9
    with pytest.raises(tatonne.InputError, match="load 0: bus is not in the bus table"):
        tatonne.load(net)


def test_a_file(net, tmp_path, cli):
    for change in (transformers, switches, pieces, dc_line):
        change(net)
    pp.control.ConstControl(net, "load", "p_mw", [0])
    pp.to_json(net, str(tmp_path / "net.json"))
    pp.rundcopp(net)
    assert cli("convert", tmp_path / "net.json", tmp_path / "tables").code == 0
    for name in ("net.json", "tables"):
        run = cli("run", tmp_path / name, "--runtime", "inline", "--json")
        assert json.loads(run.out)["cost"] == pytest.approx(net.res_cost, rel=1e-6)


@pytest.fixture
def substation():
    """25 MW come through a transformer at 20, and 10 MW are made behind it at 60."""
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110, geodata=(4.5, 50)), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high, min_p_mw=0, max_p_mw=100)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_gen(net, low, 0, min_p_mw=0, max_p_mw=30, controllable=True, type="CHP")
    pp.create_load(net, low, 35, street="High Street")
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_poly_cost(net, 0, "gen", 60)
    return net


def test_a_pypower_dict_whose_buses_count_from_zero(substation):
    to_ppc = pytest.importorskip("pandapower.converter.pypower").to_ppc
    result = clear(to_ppc(substation, init="flat", mode="opf"))
    assert (result.cost, list(result.prices["node"])) == (pytest.approx(1100), ["0", "1"])


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("Characteristic", {}),
        ("SplineCharacteristic", {"kind": "linear", "fill_value": (11.0, 13.5)}),
        ("SplineCharacteristic", {"interpolator_kind": "Pchip"}),
        ("LogSplineCharacteristic", {}),
    ],
)
def test_an_impedance_that_follows_the_tap_in_a_file(substation, kind, options, tmp_path):
    net, path = substation, tmp_path / "net.json"
    curves = pytest.importorskip("pandapower.control.util.characteristic")
    curve = getattr(curves, kind)(net, np.array([1, 4, 9]), [11.0, 12.0, 13.5], **options)
    newer = ["tap_dependency_table", "id_characteristic_table"]
    net.trafo = net.trafo.drop(columns=newer, errors="ignore").assign(
        tap_dependent_impedance=True, vk_percent_characteristic=curve.index, tap_pos=6.0
    )
    pp.to_json(net, str(path))
    assert clear(path).cost == pytest.approx(1100)
    saved, given = (tatonne.load(each).market.grid.reactance for each in (path, net))
    assert saved == pytest.approx(given, rel=1e-12)

    path.write_text(path.read_text().replace(kind, "OwnCurve"))
    with pytest.raises(tatonne.InputError, match="characteristic 0 is none of"):
        tatonne.load(path)


def test_coordinates_carriers_and_own_columns(substation, tmp_path):
    tables = tatonne.load(substation).tables()
    assert tables["nodes"].fillna(0).to_dict("list") == {
        "node": ["0", "1"],
        "x": [4.5, 0],
        "y": [50, 0],
    }
    assert list(tables["generators"]["carrier"].fillna("")) == ["", "CHP"]
    assert list(tables["demand"]["street"]) == ["High Street"]
    assert not {"min_p_mw", "max_loading_percent"} & {*tables["generators"], *tables["lines"]}

    substation["bus_geodata"] = pd.DataFrame({"x": [7.0], "y": [8.0], "coords": None}, [1])
    pp.to_json(substation, str(tmp_path / "old.json"))
    assert list(tatonne.load(tmp_path / "old.json").tables()["nodes"].loc[1]) == ["1", 7, 8]


def test_a_dc_line_with_a_cost_is_listed_by_its_two_ends(net):
    dc_line_with_a_cost(net)
    units = agrees(net).units.set_index("unit")["quantity"]
    theirs = -net.res_dcline.loc[0, ["p_from_mw", "p_to_mw"]]
    assert list(units[["dcline 0 from", "dcline 0 to"]]) == pytest.approx(list(theirs), abs=1e-4)


def test_a_file_cannot_import_a_module(net, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    net.load["note"] = [thing]
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = thing
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert clear(tmp_path / "net.json").cost == pytest.approx(clear(net).cost)
    assert "planted" not in sys.modules


def test_a_feeder_of_many_small_loads():
    net = networks.create_kerber_vorstadtnetz_kabel_1()
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=30)
    result = clear(net)
    pp.rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-7)


def test_an_unbounded_market_gets_no_limits_that_would_bind():
    net = networks.example_simple()
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=30)
    assert tatonne.clear(tatonne.load(net), runtime="inline").status == "unbounded"
