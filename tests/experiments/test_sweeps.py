"""`tatonne compare` and `tatonne sweep`."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pages import charts
from support import DATA, clear

from tatonne.experiments.sweep_plan import read_plan

SHIPPED = Path(__file__).parents[2] / "examples" / "sweeps"
SAMPLE = DATA / "formats" / "sweep-1"


def test_compare(cli):
    rows = json.loads(cli("compare", "case9", "--runtime", "inline", "--json").out)["methods"]
    by_method = {row["method"]: row for row in rows}
    assert by_method["admm"]["rounds"] == clear("case9", "admm").rounds
    assert [row["status"] for row in rows] == ["converged"] * 4 + ["refused"] * 2 + ["converged"]
    assert max(row["price_error"] for row in rows[:4]) < 1e-4
    text = cli("compare", "case5", "--runtime", "inline", "--methods", "interior,newton").out
    assert "converged" in text
    assert "newton needs strictly convex costs" in text


@pytest.mark.slow
def test_a_sweep_on_ray_resumes_after_a_cut_in_the_middle_of_a_line(cli, tmp_path):
    arguments = ("sweep", SAMPLE / "sweep.toml", "--out", tmp_path)
    assert "8 runs: 6 converged, 2 refused" in cli(*arguments).out
    whole, journal = pd.read_csv(tmp_path / "sweep.csv"), tmp_path / "runs.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:3]) + lines[3][:40])

    assert cli(*arguments, "--runtime", "inline").code == 0
    again = journal.read_text().splitlines(keepends=True)
    assert (again[:3], len(again)) == (lines[:3], 8)
    resumed = pd.read_csv(tmp_path / "sweep.csv")
    pd.testing.assert_frame_equal(resumed.drop(columns="seconds"), whole.drop(columns="seconds"))


def test_a_sweep_takes_the_options_of_loading_and_of_commitment(cli, tmp_path):
    shutil.copy(DATA / "commitment" / "gribik_150.json", tmp_path)
    (file := tmp_path / "s.toml").write_text(
        'format_version = 1\n[[grid]]\nscenario = "case30"\nn_minus_1 = [false, true]\n'
        '[[grid]]\nscenario = "gribik_150.json"\npricing = ["fixed", "relaxed"]\n'
    )
    assert "4 runs: 4 converged" in cli("sweep", file, "--runtime", "inline", "--out", tmp_path).out
    plain, secure = pd.read_csv(tmp_path / "sweep.csv")["rounds"][:2]
    assert plain < secure


def test_a_journal_of_format_1_still_opens(cli, tmp_path):
    shutil.copy(SAMPLE / "runs.jsonl", tmp_path)
    assert cli("sweep", SAMPLE / "sweep.toml", "--out", tmp_path).code == 0
    assert (tmp_path / "runs.jsonl").read_text() == (SAMPLE / "runs.jsonl").read_text()
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leakage", "network"])
def test_the_shipped_sweeps(cli, tmp_path, name):
    """With only the first value of each list of numbers, to be quick."""
    file, text = tmp_path / f"{name}.toml", (SHIPPED / f"{name}.toml").read_text()
    file.write_text(re.sub(r"\[([\d.]+),[\d.e, ]+\]", r"[\1]", text))
    assert len(read_plan(SHIPPED / file.name).runs()) > len(read_plan(file).runs())
    assert cli("sweep", file, "--out", tmp_path).code == 0
    table, plan = pd.read_csv(tmp_path / "sweep.csv"), read_plan(file)
    drawn = table.dropna(subset=[plan.plot[0].x, plan.plot[0].y])
    assert len(table) == len(plan.runs())
    assert {"interior", "newton", "admm", "subgradient"} <= set(drawn["method"])
    assert plan.plot[0].title in (tmp_path / "plots.html").read_text()
    assert list(charts(tmp_path))[::-1] == [plot.title for plot in plan.plot]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[base]\nscenario = "case9"\nmetod = "admm"', "did you mean 'method'"),
        ('[base]\nmethod = "admm"', "needs a scenario"),
        ('[base]\nscenario = "case9"\nnetwork = { loss = [0, 2] }', "network.loss"),
        ('[base]\nscenario = "case9"\nmethod = "adm"', "did you mean 'admm'"),
        ('[base]\nscenario = "case9"\n[[plot]]\nx = "round"\ny = "bytes"', "did you mean 'rounds'"),
        ("[base", "not valid TOML"),
    ],
)
def test_a_faulty_sweep_is_named(cli, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(f"format_version = 1\n{text}\n")
    end = cli("sweep", tmp_path / "s.toml", "--out", tmp_path / "out", "--runtime", "inline")
    assert (end.code, "s.toml" in end.err, message in end.err) == (2, True, True)


def test_a_sweep_takes_the_forward_games_options(cli, tmp_path):
    plan = 'format_version = 1\n[base]\nscenario = "belgium53-2firms"\nmax_iterations = [1, 2]\n'
    (tmp_path / "s.toml").write_text(plan)
    end = cli("sweep", tmp_path / "s.toml", "--out", tmp_path / "out", "--runtime", "inline")
    assert "2 runs: 2 stalled" in end.out
