"""N-1 security of parallel circuits and bus couplers, against the same circuits as single rows."""

import copy

import pandas as pd
import pytest
from round_trip import cleared_alike
from support import clear, prices

import tatonne
from tatonne.experiments.central import solve_centrally
from tatonne.scenarios.export import write_folder

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def buses():
    """Power costs 10 at bus 0 and 60 at bus 1, which takes 180 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=500, controllable=True)
    pp.create_load(net, 1, 180)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "gen", 60)
    return net


@pytest.fixture
def net(buses):
    return copy.deepcopy(buses)


def line(net, start, end, mw=100, km=10, **more):
    current = mw / 110 / 3**0.5
    pp.create_line_from_parameters(
        net, start, end, km, 0.1, 0.4, 0, current, max_loading_percent=100, **more
    )


def transformer(net, start, end, mw=100, **more):
    pp.create_transformer_from_parameters(
        net, start, end, mw, 110, 110, 0.1, 4, 0, 0, max_loading_percent=100, **more
    )


@pytest.mark.parametrize("branch", [line, transformer])
def test_one_of_two_circuits_is_lost(net, branch):
    branch(net, 0, 1, parallel=2)
    line(net, 1, 2)
    line(net, 1, 2)
    result = cleared_alike(net, n_minus_1=True)
    assert result.cost == pytest.approx(100 * 10 + 80 * 60)
    name = "line 0" if branch is line else "trafo 0"
    assert result.flows.set_index("line")["flow"][name] == pytest.approx(100)
    limit = result.limits.iloc[0]
    assert (limit["name"], limit["outage"]) == (name, name)
    assert list(limit[["flow", "limit", "price"]]) == pytest.approx([100, 100, 50])


def test_an_overload_is_that_of_the_circuits_that_are_left(net):
    line(net, 0, 1, 60, parallel=3)
    scenario = tatonne.load(net, n_minus_1=True, overload_cost=20)
    result = clear(scenario)
    assert (result.cost, solve_centrally(scenario).cost) == pytest.approx((1800, 1800), rel=1e-6)
    assert result.limits["overload"].max() == pytest.approx(180 - 2 * 60)


def test_every_way_to_ask_for_security(net, tmp_path):
    line(net, 0, 1, parallel=2)
    plain = tatonne.load(net)
    assert clear(plain).flows[["line", "flow"]].values.tolist() == [["line 0", pytest.approx(180)]]
    listed = pd.DataFrame({"line": ["line 0"]})
    pp.to_json(net, str(tmp_path / "net.json"))
    settings = 'kind = "grid"\nformat_version = 3\nn_minus_1 = true\n[case]\nfile = "net.json"\n'
    (tmp_path / "scenario.toml").write_text(settings)
    write_folder(plain.tables(), tmp_path / "converted")
    for scenario in (
        tatonne.load(tmp_path),
        tatonne.load(tmp_path / "converted", n_minus_1=True),
        tatonne.from_tables(**plain.tables(), n_minus_1=True),
        tatonne.from_tables("grid", format_version=3, case={"file": net}, contingencies=listed),
    ):
        assert clear(scenario).cost == pytest.approx(5800)


@pytest.mark.parametrize("method", ["interior", pytest.param("admm", marks=pytest.mark.slow)])
@pytest.mark.parametrize("ratings", [(30, 90, 90), (90, 20, 90), (200, 200, 30)])
def test_circuits_in_a_mesh_equal_single_rows(buses, ratings, method):
    whole, apart = copy.deepcopy(buses), copy.deepcopy(buses)
    for branch, start, end, mw, count, more in (
        (line, 0, 1, ratings[0], 3, {"km": 40}),
        (line, 2, 0, ratings[1], 1, {"km": 7}),
        (transformer, 2, 1, ratings[2], 2, {"shift_degree": 0.2}),
    ):
        branch(whole, start, end, mw, parallel=count, **more)
        for _ in range(count):
            branch(apart, start, end, mw, **more)
    scenario, single = (tatonne.load(each, n_minus_1=True) for each in (whole, apart))
    result, expected = clear(scenario, method), clear(single)
    assert expected.cost > 1801
    assert result.cost == pytest.approx(expected.cost, rel=1e-6 if method == "interior" else 1e-3)
    assert solve_centrally(scenario).cost == pytest.approx(expected.cost, rel=1e-6)
    if method == "interior":
        assert prices(result) == pytest.approx(prices(expected), abs=1e-4)


@pytest.mark.parametrize(
    ("switches", "cost"),
    [
        ([(0, 2)], 5800),  # its loss leaves one line
        ([(0, 2), (0, 2)], 1800),
        ([(0, 2), (2, 3), (3, 0)], 1800),
        ([(0, 3), (3, 0), (3, 2)], 5800),
    ],
)
def test_a_coupler_splits_a_station_only_if_it_is_on_no_ring(net, switches, cost):
    for ends in switches:
        pp.create_switch(net, *ends, "b")
    for start in (0, 2, 2):
        line(net, start, 1)
    assert cleared_alike(net, n_minus_1=True).cost == pytest.approx(cost)
