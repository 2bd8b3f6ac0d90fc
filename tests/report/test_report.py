"""What report.html says, and when it is written."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pages import charts, figures, words
from support import DATA, SMALL_CASES, clear, tiny_case

import tatonne
from tatonne.report.page.layout import positions
from tatonne.report.settlement import accounts
from tatonne.run.clearing import TranscriptOnly

FORMATS = DATA / "formats"
FLEET = DATA.parent.parent / "examples" / "fleet"
INLINE = ("--runtime", "inline")
PLAIN = SMALL_CASES / "plain.m"


def amount(text):
    return float(text.replace(",", "").replace("$", ""))


def test_a_grid_shows_its_prices_congestion_and_rent_and_is_rebuilt_the_same(cli, tmp_path):
    result = clear(PLAIN, out=tmp_path)
    traces = {each.get("name"): each for each in charts(tmp_path)["Price at each node"]["data"]}
    congested, nodes = traces["congested"], traces["nodes"]
    assert nodes["marker"]["color"] == pytest.approx(list(result.prices["price"]), abs=1e-3)
    full = result.flows[result.flows["congested"]]
    ends = [nodes["hovertext"].index(name) for name in full.iloc[0][["from_node", "to_node"]]]
    assert set(congested["x"]) == {nodes["x"][k] for k in ends} | {None}
    rent = (full["price"] * full["flow"].abs()).sum()
    assert amount(figures(tmp_path)["congestion rent"]) == pytest.approx(rent, abs=1)
    assert figures(tmp_path)["consumer surplus"] == "unknown"

    written = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert cli("report", tmp_path).out == f"wrote {tmp_path / 'report.html'}\n"
    assert (tmp_path / "report.html").read_bytes() == written


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("scenario", "chart", "text"),
    [
        ("pool-40", "By participant", "The 20 largest of 40"),
        (FORMATS / "scenario-1-gas", "Price at each node", "TSO's revenue"),
        ("hydrothermal9-C2", "Congestion price at each node", "there is no congestion rent"),
        ("tou3", "Wheeling fees by period", "Prices by block"),
        ("two-region", "Prices by node", "paid between regions"),
    ],
)
def test_each_kind_of_market(scenario, chart, text, tmp_path):
    clear(scenario, out=tmp_path)
    assert chart in charts(tmp_path)
    assert text in words(tmp_path)


def test_a_user_s_own_buyer_is_counted_with_the_buyers(tmp_path):
    result = clear(FLEET, out=tmp_path)
    paid = result.dispatch.query("quantity < 0").merge(result.prices)
    assert -4 * (paid["quantity"] * paid["price"]).sum() == pytest.approx(121_917, abs=1)  # 4 hours
    said = figures(tmp_path)
    assert (said["buyers' payments"], said["sellers' revenue"]) == ("$121,917", "$103,093")
    assert said["sellers' profit"] == "$26,947"


@pytest.mark.parametrize(
    ("kind", "quantities", "prices", "payments"),
    [
        ("custom", [-10, 0], [20, 30], 200),
        ("custom", [-10, 1e-9], [-20, 30], -200),
        ("custom", [10, -1e-9], [-20, 30], 0),
        ("genco", [-10, -10], [20, 30], 500),
        ("storage", [-10, 9], [20, 30], 0),
        ("storage", [-10, 2], [20, 30], 140),
        ("dso", [10, 10], [20, 30], 0),
    ],
)
def test_trade_and_not_the_kind_makes_a_buyer(kind, quantities, prices, payments):
    revenue = float(np.dot(quantities, prices))
    people = pd.DataFrame({"name": ["a"], "kind": kind, "revenue": revenue, "profit": 7.0})
    dispatch = pd.DataFrame({"participant": "a", "period": ["1", "2"], "state": "1"})
    sums = accounts(people, dispatch.assign(quantity=quantities), None)
    assert sums["buyers' payments"] == pytest.approx(payments)
    assert sums["consumer surplus"] == (7 if payments else 0)


def test_a_comparison_of_settlements_counts_a_user_s_own_buyer(tmp_path):
    shutil.copytree(FORMATS / "scenario-2-two-settlements", tmp_path, dirs_exist_ok=True)
    shutil.copy(FLEET / "fleet.py", tmp_path)
    with (tmp_path / "scenario.toml").open("a") as file:
        file.write(
            '[[custom]]\nname = "fleet"\nfactory = "fleet:charging_fleet"\nnodes = ["south"]\n'
            "arguments = { energy = 10, max_power = 40, away = [] }\n"
        )
    scenario, given = tatonne.load(tmp_path), {"Riverside": 10}
    table = tatonne.compare(scenario, by="settlements", runtime="inline", positions=given)
    revenue = clear(scenario, settlements=1).participants.set_index("name")["revenue"]
    payments = table.set_index("measure").loc["buyers' payments", "one"]
    assert payments == pytest.approx(-revenue["City"] - revenue["fleet"])


def test_a_gas_market_s_sums_add_up(tmp_path):
    clear("gas5", out=tmp_path)
    said = figures(tmp_path)
    for total, parts in {
        "buyers' payments": ("sellers' revenue", "TSO's revenue"),
        "welfare": ("sellers' profit", "TSO's profit", "consumer surplus"),
    }.items():
        assert amount(said[total]) == pytest.approx(sum(amount(said[p]) for p in parts), abs=2)


def test_runs_that_did_not_converge_say_so(tmp_path):
    clear(tatonne.load(tiny_case([130], [(1, 0, 100, 10, 0.1)])), out=tmp_path)
    assert charts(tmp_path)["By node"]["data"][0]["x"] == pytest.approx([30], abs=0.01)
    assert "has no equilibrium" in words(tmp_path)
    clear(PLAIN, max_rounds=4, out=tmp_path)
    assert "Price at each node (last iterate, not an equilibrium)" in charts(tmp_path)
    assert not {"prices", "congestion rent"} & set(figures(tmp_path))


def test_a_long_run_with_many_periods_says_what_it_leaves_out(tmp_path):
    result = clear(PLAIN)
    tables = {
        name: pd.DataFrame({"period": map(str, range(500))}).merge(
            getattr(result, name).drop(columns="period"), how="cross"
        )
        for name in ("prices", "dispatch", "flows")
    }
    history = pd.DataFrame({"round": range(1, 5001), "error": 1.0, "bytes": 1})
    history.loc[1234, "error"] = 99
    replace(result, history=history, **tables).save(tmp_path)
    for note in ("96 most congested of 500", "3 of the 500 periods", "highest of every 5 points"):
        assert note in words(tmp_path)
    errors = charts(tmp_path)["The method's own error"]["data"][0]["y"]
    assert (len(errors), max(errors)) == (1001, 99)


@pytest.mark.parametrize("side", [6, 40])
def test_the_layout_of_a_lattice_with_an_island_keeps_neighbours_close(side):
    grid = np.arange(side**2).reshape(side, side)
    start, end = np.r_[grid[:-1].flat, grid[:, :-1].flat], np.r_[grid[1:].flat, grid[:, 1:].flat]
    points = positions(side**2 + 1, start, end)
    lengths = np.abs(points[start] - points[end])
    assert 0.5 < lengths.min() < lengths.max() < 2
    assert abs(points[0] - points[side**2 - 1]) > side
    assert np.array_equal(points, positions(side**2 + 1, start, end))


@pytest.mark.parametrize(
    ("sample", "chart"),
    [
        ("result-1", "Price at each node"),
        ("result-1-two-settlements", "Positions after each outer iteration"),
        ("audit-1", "Known after each round"),
        ("comparison-1-methods", "Rounds"),
        ("comparison-1-settlements", "Sums"),
        ("sweep-1", "Share of slopes that leak"),
        ("sweep-1-summary", "Rounds against loss"),
    ],
)
def test_saved_formats_still_open(cli, tmp_path, sample, chart):
    shutil.copytree(FORMATS / sample, tmp_path, dirs_exist_ok=True)
    assert cli("report", tmp_path).code == 0
    assert charts(tmp_path)[chart]["data"]


def test_an_audit_joins_the_report_of_its_run_until_another_run_replaces_that(cli, tmp_path):
    cli("run", "case9", *INLINE, "--out", tmp_path)
    printed = json.loads(cli("audit", tmp_path, "--out", tmp_path, "--json").out)
    assert json.loads((tmp_path / "audit.json").read_text()).items() > printed.items()
    assert len(pd.read_csv(tmp_path / "audit_units.csv")) == len(printed["units"]) > 0
    assert {"Price at each node", "Known after each round"} <= set(charts(tmp_path))
    assert "another run" not in words(tmp_path)
    cli("run", "case5", *INLINE, "--out", tmp_path)
    assert "This audit is of another run" in words(tmp_path)


def test_a_comparison_is_saved(cli, tmp_path):
    end = cli(
        "compare", "case5", *INLINE, "--methods", "interior,newton", "--out", tmp_path, "--json"
    )
    assert json.loads((tmp_path / "comparison.json").read_text()) == json.loads(end.out)
    assert list(pd.read_csv(tmp_path / "comparison.csv")["status"]) == ["converged", "refused"]
    assert "newton needs strictly convex costs" in words(tmp_path)


def test_a_temporary_run_saves_only_its_transcript(tmp_path):
    clear(PLAIN, out=TranscriptOnly(str(tmp_path)))
    assert [path.name for path in tmp_path.iterdir()] == ["transcript.msgpack"]


def test_files_of_others_are_never_overwritten(cli, tmp_path):
    mine = [tmp_path / name for name in ("report.html", "audit_units.csv", "comparison.json")]
    for path in mine:
        path.write_text("mine")
    end = cli("run", PLAIN, *INLINE, "--out", tmp_path)
    assert (end.code, "no report was written" in end.err) == (0, True)
    for command in (("report",), ("audit", PLAIN, "--out"), ("compare", PLAIN, "--out")):
        end = cli(*command, tmp_path)
        assert (end.code, "would be overwritten" in end.err) == (2, True)
    assert {path.read_text() for path in mine} == {"mine"}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("notes.txt", "", "has nothing to report"),
        ("result.json", '{"format_version": 1, "sce', "result.json: is damaged: not valid JSON"),
        ("result.json", "[]", "result.json: has no format_version"),
        ("result.json", {"format_version": 2}, "result.json: has format_version 2; upgrade"),
        ("result.json", {"rounds": "many"}, "result.json: is damaged: key rounds"),
        ("result.json", {"prices": [{"node": "1"}]}, "key prices: has no column period"),
        ("result.json", {"history": [{"round": "x", "error": 1, "bytes": 1}]}, "key history"),
        ("audit.json", '{"format_version": 1}', "audit.json: is damaged: key observer"),
        ("comparison.json", '{"format_version": 1, "scenario": "a"}', "neither methods"),
        ("runs.jsonl", "{}\n", "runs.jsonl, line 1: is not a run of a sweep"),
        ("runs.jsonl", "", "runs.jsonl: has no finished run"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, name, change, message):
    if isinstance(change, dict):
        change = json.dumps(json.loads((FORMATS / "result-1" / name).read_text()) | change)
    (tmp_path / name).write_text(change)
    end = cli("report", tmp_path)
    assert (end.code, end.err.count("\n")) == (2, 1)
    assert message in end.err


def test_a_missing_folder_is_named(cli, tmp_path):
    assert cli("report", tmp_path / "x").err == f"error: {tmp_path / 'x'}: no such folder\n"
