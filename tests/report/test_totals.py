"""Congestion, penalties, payments, shed load and burnt energy, against values found by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from pages import figures
from pytest import approx
from support import DATA, clear, storage_market

import tatonne
from tatonne.report.settlement import accounts
from tatonne.scenarios.export import write_folder

FAULTS = DATA / "faults"
TWO_STATES = {
    "states": pd.DataFrame({"state": ["low", "high"], "probability": [0.75, 0.25]}),
    "shifts": pd.DataFrame({"state": ["low", "high"], "factor": [0.5, 1.0]}),
}
TWO_PERIODS = {"periods": pd.DataFrame({"period": ["night", "day"], "hours": [0.5, 2.0]})}


def rows(*each):
    return pd.DataFrame(each)


def fault(name, **changes):
    return tatonne.load(FAULTS / name).tables() | changes


def cleared(parts, **options):
    result = clear(tatonne.from_tables(**parts), **options)
    assert result.status == "converged", result.message
    return result


def two_nodes(line, costs=(10, 50), **more):
    """100 MW of load at B, and a generator at each end of the line from A."""
    plants = {"unit": ["a", "b"], "owner": "G", "node": ["A", "B"], "max_output": 200}
    return {
        "kind": "grid",
        "format_version": 3,
        "nodes": pd.DataFrame({"node": ["A", "B"]}),
        "participants": pd.DataFrame({"name": ["G", "D"], "kind": ["genco", "dso"]}),
        "generators": pd.DataFrame(plants | {"linear_cost": costs}),
        "demand": rows({"owner": "D", "node": "B", "quantity": 100}),
        "lines": rows({"line": "l", "from_node": "A", "to_node": "B", "capacity": 60} | line),
    } | more


def screen(cli, tmp_path, parts):
    write_folder(parts, tmp_path / "in")
    return cli("run", tmp_path / "in", "--runtime", "inline", "--out", tmp_path / "out").out


@pytest.mark.parametrize("more", [{}, {"overload_cost": 1000.0}])
def test_an_idle_one_way_line_is_not_congested(cli, tmp_path, more):
    line = {"from_node": "B", "to_node": "A", "min_flow": 0, "dc": True}
    parts = two_nodes(line, **more)
    parts["demand"] = pd.DataFrame({"owner": "D", "node": ["A", "B"], "quantity": 100})
    result = cleared(parts)
    assert result.flows[["flow", "price"]].iloc[0].tolist() == approx([0, 40], abs=1e-3)
    assert (result.flows["congested"].tolist(), len(result.limits)) == ([False], 0)
    assert "0 of 1 line congested" in screen(cli, tmp_path, parts)
    assert figures(tmp_path / "out")["congested lines"] == "0 of 1"


def test_a_full_one_way_line_is_congested():
    assert cleared(two_nodes({"min_flow": 0, "dc": True})).flows["congested"].all()


@pytest.mark.parametrize(
    ("more", "cost", "penalty"),
    [
        ({}, 1000, 200),
        ({"overload_cost": 100.0}, 2600, 0),
        (TWO_PERIODS | TWO_STATES, 2.5 * 625, 2.5 * 0.25 * 200),
    ],
)
def test_the_overload_penalty_stands_beside_the_cost(more, cost, penalty):
    result = cleared(two_nodes({"reactance": 0.1}, overload_cost=5.0) | more)
    assert (result.cost, result.overload_penalty) == approx((cost, penalty), rel=1e-5)


def test_the_overload_penalty_counts_outages_and_is_shown(cli, tmp_path):
    parts = two_nodes({"reactance": 0.1}, overload_cost=5.0, n_minus_1=True)
    parts["lines"] = pd.concat([parts["lines"], parts["lines"].assign(line="m")])
    assert "cost 1,000.000 $, overload penalty 400.000 $" in screen(cli, tmp_path, parts)
    saved = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert saved["overload_penalty"] == approx(2 * 40 * 5, rel=1e-5)
    assert figures(tmp_path / "out")["overload penalty"] == "$400.00"
    assert cleared(two_nodes({"reactance": 0.1})).overload_penalty is None


ALLOCATED = {"allocations": rows({"firm": "D", "permit": "ets", "amount": 30})}
RESERVES = {
    "reserves": rows({"reserve": "up", "requirement": 20}),
    "reserve_offers": rows({"unit": "g", "reserve": "up", "cost": 3}),
}


@pytest.mark.parametrize(("more", "paid"), [({}, 5000), (ALLOCATED, 5000), (RESERVES, 5060)])
def test_permits_are_not_paid_twice(more, paid):
    result = cleared(fault("permits-paid-twice", **more))
    assert result.pricing_rules["paid"].tolist() == approx([paid] * 3, rel=1e-4)


@pytest.mark.parametrize("is_committed", [True, False])
@pytest.mark.parametrize("counted", [True, False])
def test_the_money_of_all_products_adds_up(is_committed, counted):
    parts = fault("permits-paid-twice", **RESERVES, **ALLOCATED)
    parts["periods"] = TWO_PERIODS["periods"].assign(counted=[counted, True])
    if not is_committed:
        del parts["commitment"]
        parts |= TWO_STATES
    result = cleared(parts)

    load, counted_hours = 100 if is_committed else 62.5, 2 + 0.5 * counted
    energy, reserve = load * (10 * counted_hours + 40 * 2.5), 20 * 3 * counted_hours
    permits, free = 40 * load * 2.5, 40 * 30
    by_product = result.accounts.merge(result.states).set_index("product")
    money = by_product[["paid", "received", "rent"]].mul(by_product["probability"], axis=0)
    expected = [[energy, energy, 0], [permits, free, permits - free], [reserve, reserve, 0]]
    assert money.groupby("product").sum().to_numpy() == approx(np.array(expected), abs=0.1)
    sums = accounts(result.participants, result.dispatch, result.welfare)
    names = ["buyers' payments", "sellers' revenue", "congestion rent", "permit revenue"]
    expected = [energy + reserve - free, energy + reserve - permits, 0, permits - free]
    assert [sums[name] for name in names] == approx(expected, abs=0.1)
    assert result.cost == approx(energy + reserve, abs=0.1)
    if is_committed:
        assert result.pricing_rules["paid"].tolist() == approx([energy + reserve] * 3, abs=0.1)


def test_shed_load_is_told(cli, tmp_path):
    out = screen(cli, tmp_path, fault("lost-load"))
    assert "converged: 40 MWh of load is shed at node A (40% of the load)" in out
    assert "\nlost load 40.000 MWh, 40% of the load\n" in out
    assert figures(tmp_path / "out")["lost load"] == "40.00 MWh"


def test_shed_load_is_weighed_by_hours_and_states():
    lost = cleared(fault("lost-load", **TWO_PERIODS, **TWO_STATES)).lost_load
    assert (lost["energy"], lost["share"]) == approx((2.5 * 0.25 * 40, 10 / 62.5), rel=1e-5)
    assert (list(lost["by_node"]), lost["complete"]) == (["A"], True)


@pytest.mark.parametrize("method", ["interior", "admm"])
def test_load_that_is_served_gets_no_note(method):
    parts = fault("lost-load")
    parts["generators"]["max_output"] = 101.0
    result = cleared(parts, method=method)
    assert (result.message, result.lost_load) == ("", None)


def test_shed_load_where_some_do_not_disclose(caplog):
    parts = fault("lost-load")
    parts["participants"]["discloses"] = [False, True]
    note = "at least 40 MWh of load is shed at node A (40% of the disclosed load)"
    assert cleared(parts).message == note

    parts["participants"]["discloses"] = [True, False]
    assert cleared(parts).lost_load is None
    assert "D does not disclose, so results will not show the load that it sheds" in caplog.text

    parts["demand"] = parts["demand"].drop(columns="value_of_lost_load")
    message = cleared(parts | {"value_of_lost_load": 3000.0}).message
    assert message.startswith("load may be shed at node A") and message.endswith("from D")


@pytest.mark.parametrize(
    ("more", "note"),
    [({}, "19 MWh in b"), (TWO_STATES, "19 MWh in expectation in b")],
)
def test_a_store_that_burns_energy(more, note):
    result = cleared(fault("store-burns-energy", **more))
    store = result.units.query("unit == 'b'").iloc[-1]
    assert store[["charge", "discharge", "quantity"]].tolist() == approx([100, 81, -19], rel=1e-5)
    assert result.units.query("unit != 'b'")[["charge", "discharge"]].isna().all(axis=None)
    assert result.message == f"charging and discharging at once burns {note}"


@pytest.mark.parametrize("efficiency", [0.9, 1.0])
def test_a_store_that_only_trades_gets_no_note(efficiency):
    parts = storage_market(24, states=2)
    parts["storage"]["charge_efficiency"] = efficiency
    result = cleared(parts)
    store = result.units.dropna(subset="level")
    assert (result.message, store["charge"].max() > 1) == ("", True)
    assert (store["discharge"] - store["charge"]).to_numpy() == approx(store["quantity"], abs=1e-9)
    assert store[["charge", "discharge"]].min(axis=1).max() < 0.01


def with_converters(costs, *converters):
    parts = two_nodes({}, costs)
    del parts["lines"]
    common = {"owner": "G", "capacity": 200, "efficiency": 0.9, "min_power": 0}
    return parts | {"converters": rows(*(common | each for each in converters))}


def test_opposed_converters_of_two_owners_burn_energy():
    there = {"unit": "there", "from_node": "A", "to_node": "B"}
    back = {"unit": "back", "from_node": "B", "to_node": "A", "owner": "D"}
    assert cleared(with_converters((10, 50), there, back)).message == ""
    # 200 go there and 180 arrive. The 80 that go back took 80 / 0.9, and return as 72.
    note = f"converting in both directions at once burns {80 / 0.9 - 72:.4g} MWh in there and back"
    assert cleared(with_converters((-10, 50), there, back)).message == note


def test_a_lossy_converter_that_runs_backwards_creates_energy():
    link = {"unit": "link", "from_node": "B", "to_node": "A", "min_power": -200}
    note = "running a lossy converter backwards creates 10 MWh in link"
    assert cleared(with_converters((10, 50), link)).message == note
