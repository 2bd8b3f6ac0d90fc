"""What the charts of a run's page hold: places, loadings, carriers, times, units and rounds."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pages import body, charts, figures, words
from support import DATA, clear

import tatonne
from tatonne.report.page import write_page
from tatonne.report.page.placement import place, routes
from tatonne.report.page.run import timeline

TIMES = ["2030-06-01 00:00:00", "2030-06-01 01:00:00", "2030-06-01 03:00:00"]
HOURS = [1, 2, 3]
MAP = "Price at each node"


def tables(**changes):
    """Wind of 200, 100 and 20 MW behind a line of 120 MW, and a gas plant beside 150 MW of load."""
    nodes = {"node": ["coast", "=city", "suburb"], "x": [8, 10, 10], "y": [61, 59, 60]}
    plants = {"unit": ["farm", "turbine"], "owner": ["A", "B"], "node": ["coast", "=city"]}
    plants |= {"carrier": ["onwind", "<b>gas"], "linear_cost": [0, 50], "profile": ["wind", None]}
    lines = {"line": ["export", "spur"], "from_node": ["coast", "suburb"], "to_node": "=city"}
    periods = ["a", "b", "c"]
    return {
        "nodes": pd.DataFrame(nodes),
        "periods": pd.DataFrame({"period": periods, "time": TIMES, "hours": HOURS}),
        "participants": pd.DataFrame({"name": ["A", "B", "C"], "kind": ["genco", "genco", "dso"]}),
        "lines": pd.DataFrame(lines).assign(reactance=0.1, capacity=[120, 250]),
        "generators": pd.DataFrame(plants).assign(max_output=200),
        "profiles": pd.DataFrame({"profile": "wind", "period": periods, "value": [1, 0.5, 0.1]}),
        "demand": pd.DataFrame({"owner": ["C"], "node": "suburb", "quantity": 150}),
    } | changes


def run(folder, **changes):
    return clear(tatonne.from_tables("grid", **tables(**changes)), out=folder)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    return folder, run(folder)


def traces(chart):
    return {trace.get("name"): trace for trace in chart["data"]}


def layers(folder, title="By carrier"):
    """Each layer's value in the three periods."""
    return {name: trace["y"][:3] for name, trace in traces(charts(folder)[title]).items()}


def near(*values):
    return pytest.approx(values, abs=0.01)


def test_nodes_are_at_their_coordinates_with_longitude_shrunk_by_latitude(day):
    nodes = traces(charts(day[0])[MAP])["nodes"]
    coast, city, suburb = np.array(nodes["x"]) + 1j * np.array(nodes["y"])
    degree = (suburb - city).imag
    assert (suburb - city).real == 0 < degree
    assert (coast - city) / degree == pytest.approx(-2 * np.cos(np.radians(60)) + 2j, abs=0.01)
    assert "Nodes are at their coordinates." in words(day[0])


def test_a_node_without_coordinates_or_at_pypsas_origin_goes_beside_its_neighbour():
    given = pd.DataFrame({"x": [9, 13, 11, 0, None, 13], "y": [53, 52, 48, 0, "?", 52]})
    placed = place(given, np.array([0, 1, 0, 2]), np.array([1, 2, 3, 4]))
    distance = np.abs(placed.points[:, None] - placed.points)
    np.fill_diagonal(distance, np.inf)
    assert placed.located == 4
    assert list(distance.argmin(axis=1)[3:]) == [0, 2, 1]
    assert distance.min() > 26  # the widest dot


@pytest.mark.parametrize(("x", "located"), [([0, 1, 2], 3), ([5, 5, 5], 0), ([None] * 3, 0)])
def test_coordinates_are_used_if_they_tell_nodes_apart(x, located):
    placed = place(pd.DataFrame({"x": x, "y": 0}), np.array([0, 1]), np.array([1, 2]))
    assert (placed.located, len(set(placed.points))) == (located, 3)


def test_opposite_and_parallel_branches_run_side_by_side():
    paths = routes(np.array([0, 300, 300j]), np.array([0, 1, 0, 2]), np.array([1, 0, 2, 1]))
    assert paths[0, 1].imag == -paths[1, 1].imag != 0
    assert np.isnan(paths[2:, 1:3]).all()
    three = routes(np.array([0, 300 + 0j]), np.array([0, 1, 0]), np.array([1, 0, 1]))
    assert len(set(np.nan_to_num(three[:, 1]).imag)) == 3


def test_a_gas_market_has_its_pipes_apart_and_claims_no_megawatts(tmp_path):
    flows = clear("gas5", out=tmp_path).flows
    assert set(zip(flows["from_node"], flows["to_node"], strict=True)) & set(
        zip(flows["to_node"], flows["from_node"], strict=True)
    )
    stretches = []
    for trace in charts(tmp_path)[MAP]["data"]:
        if trace["mode"] == "lines":
            points = list(zip(trace["x"], trace["y"], strict=True))
            pairs = (frozenset(points[k : k + 2]) for k in range(len(points) - 1))
            stretches += [pair for pair in pairs if (None, None) not in pair]
    assert len(set(stretches)) == len(stretches) >= len(flows)
    page = body(tmp_path).split("<footer>")[0]
    assert not [unit for unit in ("MW", "$", "LMP") if unit in page]
    assert "in the scenario's units" in words(tmp_path)


def test_lines_are_drawn_by_their_loading_in_each_period(day):
    chart = charts(day[0])[MAP]
    styles = [each["name"] for each in chart["data"] if each["mode"] == "lines"]
    drawn = [
        {name for name, trace in zip(styles, frame["data"], strict=False) if len(trace["x"]) > 1}
        for frame in chart["frames"]
    ]
    spur = "50% to 80% loaded"
    assert drawn == [{spur, "congested"}, {spur, "over 80% loaded"}, {spur, "under 50% loaded"}]
    assert traces(chart)["flows"]["hovertext"] == [
        "line spur: =city → suburb<br>flow 150.00 MW, 60% of 250.00"
    ]
    loading = traces(charts(day[0])["Line loading"])
    assert loading["highest"]["x"] == near(100, 60)
    assert loading["mean"]["x"] == near(100 * np.average([120, 100, 20], weights=HOURS) / 120, 60)


def test_one_colour_scale_spans_all_steps_of_the_slider(day):
    chart = charts(day[0])[MAP]
    marker = traces(chart)["nodes"]["marker"]
    assert (marker["cmin"], marker["cmax"]) == near(0, 50)
    nodes = list(traces(chart).values()).index(traces(chart)["nodes"])
    assert [list(frame["data"][nodes]["marker"]) for frame in chart["frames"]] == [["color"]] * 3


def test_dispatch_is_stacked_by_carrier_and_only_wind_is_curtailed(day):
    assert layers(day[0]) == {
        "&lt;b&gt;gas": near(30, 50, 130),
        "onwind": near(120, 100, 20),
        "demand": near(-150, -150, -150),
        "curtailment": near(80, 0, 0),
    }
    said = figures(day[0])
    assert (said["curtailment"], said["share curtailed"]) == ("80.00 MWh", f"{80 / 460:.1%}")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("carrier", "cost", "curtails"),
    [
        (None, 0, True),
        ("éolien", 0, True),
        ("wind", 9, True),
        ("nuclear", 0, False),
        ("x", 9, False),
    ],
)
def test_a_unit_with_a_profile_is_curtailed_only_if_renewable(tmp_path, carrier, cost, curtails):
    plants = tables()["generators"].assign(carrier=[carrier, "gas"], linear_cost=[cost, 50])
    run(tmp_path, generators=plants)
    assert ("curtailment" in layers(tmp_path)) == curtails


def test_a_converter_is_no_generator_and_each_carrier_of_nodes_balances(tmp_path):
    given = tables()
    heat = pd.DataFrame({"node": ["heat"], "carrier": "heat"})
    pump = {"unit": ["pump"], "owner": "D", "carrier": "heat pump", "efficiency": 3}
    run(
        tmp_path,
        nodes=pd.concat([given["nodes"], heat]),
        participants=pd.DataFrame(
            {"name": [*"ABCD"], "kind": ["genco", "genco", "dso", "genco"]}
        ).assign(discloses=[True, False, True, True]),
        converters=pd.DataFrame(pump).assign(from_node="=city", to_node="heat", capacity=50),
        demand=pd.DataFrame({"owner": "C", "node": ["suburb", "heat"], "quantity": [150, 30]}),
    )
    power, warmth = (layers(tmp_path, f"By carrier: {name}") for name in ("electricity", "heat"))
    assert (power["heat pump"], power["other"]) == (near(-10, -10, -10), near(40, 60, 140))
    assert warmth == {"heat pump": near(30, 30, 30), "demand": near(-30, -30, -30)}


def test_periods_are_steps_on_a_time_axis(day):
    for title in ("Prices by period", "By carrier"):
        chart = charts(day[0])[title]
        assert chart["layout"]["xaxis"]["type"] == "date"
        assert chart["data"][0]["x"] == [*TIMES, "2030-06-01 06:00:00"]
        assert chart["data"][0]["line"]["shape"] == "hv"


@pytest.mark.parametrize(
    ("times", "title"),
    [
        (["2030-03-31T01:00+01:00", "2030-03-31T03:00+02:00"], "time (UTC)"),
        (["2030-01-01T00:00", "2030-01-01T01:00", "2030-01-01T02:00", "2030-07-01T00:00"], None),
        (["2030-01-02", "2030-01-01"], None),
        (["2030-01-01", None], None),
    ],
)
def test_only_times_that_rise_without_gaps_make_a_time_axis(times, title):
    found = timeline(pd.DataFrame({"period": range(len(times)), "time": times, "hours": 1.0}))
    assert getattr(found, "name", None) == title


def test_a_long_time_axis_has_daily_means_and_keeps_its_ends(day, tmp_path):
    result, times = day[1], pd.date_range("2030-01-01", periods=800, freq="h").astype(str)
    periods = pd.DataFrame({"period": times, "time": times, "hours": 1.0})
    prices = periods[["period"]].merge(result.prices[:1].drop(columns="period"), how="cross")
    none = {name: getattr(result, name)[:0] for name in ("flows", "units", "dispatch")}
    replace(result, periods=periods, prices=prices, **none).save(tmp_path)
    x = charts(tmp_path)["Prices by period"]["data"][0]["x"]
    assert (len(x), x[0], x[-1]) == (35, "2030-01-01 00:00:00", "2030-02-03 08:00:00")
    assert x[1] == "2030-01-02 00:00:00"


def test_axes_figures_and_tables_state_their_units(day):
    found = charts(day[0])
    assert traces(found[MAP])["nodes"]["marker"]["colorbar"]["title"]["text"] == "LMP ($/MWh)"
    assert found["Prices by period"]["layout"]["yaxis"]["title"]["text"] == "LMP ($/MWh)"
    assert found["By carrier"]["layout"]["yaxis"]["title"]["text"] == "net supply (MW)"
    said = figures(day[0])
    assert (said["LMPs"], said["congestion rent"]) == ("0 to 50.00 $/MWh", "$6,000")
    for heading in ("flow (MW)", "shadow price ($/MWh)", "supply (MWh)", "profit ($)"):
        assert heading in words(day[0])


def test_prices_by_round_are_those_of_the_saved_history(day):
    history = day[1].price_history
    drawn = traces(charts(day[0])["Prices by round"])
    by_round = history.groupby("round")["price"]
    assert drawn.pop("lowest")["y"] == pytest.approx(list(by_round.min()), rel=1e-5)
    assert drawn.pop("range")["y"] == pytest.approx(list(by_round.max()), rel=1e-5)
    assert len(drawn) == 5
    for name, line in drawn.items():
        rows = history[history["node"] + ", " + history["period"] == name]
        assert line["x"] == list(rows["round"])
        assert line["y"] == pytest.approx(list(rows["price"]), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "cannot be read"),
        ("round,node,period,state,price\n2,a,a,1,dear\n", "cannot be read"),
        ("round,node,period,state,price\n999,a,a,1,5\n", "is cut short, or is of another run"),
    ],
)
def test_a_bad_price_history_costs_only_its_charts(day, tmp_path, text, said):
    shutil.copytree(day[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "price_history.csv").write_text(text)
    write_page(tmp_path)
    assert f"price_history.csv {said}" in words(tmp_path)
    assert set(charts(day[0])) - set(charts(tmp_path)) == {
        "Prices by round",
        "Distance from the last round's prices",
    }


def test_a_limit_that_binds_only_after_an_outage_is_shown(cli, tmp_path):
    cli("init", "security", tmp_path / "day")
    clear(tmp_path / "day", out=tmp_path)
    assert figures(tmp_path)["binding after an outage"] == "1 line"
    assert len(traces(charts(tmp_path)[MAP])["binds after an outage"]["x"]) > 1
    assert "No line is congested" not in words(tmp_path)


def test_an_idle_one_way_line_is_not_called_congested(day, tmp_path):
    flows = day[1].flows
    idle = flows.assign(flow=0.0, limit=0.0, congested=True)
    replace(day[1], flows=flows.mask(flows["line"] == "spur", idle)).save(tmp_path)
    assert figures(tmp_path)["congested lines"] == "1 of 2"


def test_congestion_is_unknown_where_a_tso_does_not_disclose(tmp_path):
    clear("gas3-simple", disclosure=False, out=tmp_path)
    assert figures(tmp_path)["congested links"] == "unknown"
    assert "No link is congested" not in words(tmp_path)


@pytest.mark.slow
def test_an_audit_shows_its_stores_in_the_units_of_its_run(cli, tmp_path):
    clear(DATA / "formats" / "scenario-3-day", out=tmp_path)
    cli("audit", tmp_path, "--out", tmp_path)
    assert figures(tmp_path)["stores scored"] == "1"
    assert "energy (MWh) energy estimate (MWh)" in words(tmp_path)
