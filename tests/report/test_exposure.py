"""What gets past the defences: sums with one contributor, and the texts of errors."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, prices, storage_market

import tatonne
from tatonne.coordinator.exchange import unmask
from tatonne.experiments.auditing.view import read_rounds
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.report.exposure import summary
from tatonne.runtime.base import ERROR_FILE
from tatonne.scenarios.split import write_split

FLEET = DATA / "faults" / "masked-fleet"
MASKED = {"secure_aggregation": True}
SECRET = "31.4159"


def exposed(tables, method="interior"):
    """The names at each node."""
    table = clear(tatonne.from_tables(**tables), method, max_rounds=8, **MASKED).contributors
    return table.groupby("node")["exposed"].agg(lambda names: set(names) - {""}).to_dict()


def test_a_fleet_among_separable_peers_is_reported_as_exposed(cli, tmp_path):
    run = cli("run", FLEET, "--secure-aggregation", "--runtime", "inline", "--out", tmp_path)
    table = pd.DataFrame(json.loads((tmp_path / "result.json").read_text())["contributors"])
    assert table["exposed"].tolist() == ["fleet", "fleet", "", "", "fleet", "fleet"]  # or away
    assert table["cross_contributors"].tolist() == [1, 1, 0, 0, 1, 1]
    for text in (run.out, (tmp_path / "report.html").read_text()):
        assert "4 of 6 goods" in text
        assert "exposed: fleet" in text

    # It is: it charges in three periods of 4 h, whose cross terms are −(4 / (2 · wear)) / 3.
    rounds = read_rounds(Transcript(tmp_path))[1].values()
    last = [each for each in rounds if getattr(each[0], "kind", "") == "SmoothedOffer"][-1]
    total = unmask(tatonne.load(FLEET).market, list(last.values()), m.SmoothedOffer).each[0]
    wear = -2 / 3 / total.sensitivity.matrix.sparse()[0, 1]
    assert wear == pytest.approx(0.02 + 2e-5, rel=1e-4)  # with the regularisation under masks


@pytest.mark.parametrize(
    ("market", "at_a", "at_b"),
    [
        ({"stores": ()}, set(), set()),
        ({"stores": ("A",)}, {"S0"}, set()),
        ({"stores": ("A", "A")}, set(), set()),
        ({"stores": ("A", "B")}, {"S0"}, {"S1"}),
        ({"stores": ("A", "A", "B"), "states": 3}, set(), {"S2"}),
        ({"stores": ("A",), "ramps": True}, set(), set()),
        ({"stores": ("A",), "conduct": 1}, {"S0"}, set()),  # G0 is coupled, but not over time
    ],
)
def test_cross_period_terms_hide_only_among_others(market, at_a, at_b):
    assert exposed(storage_market(3, **market)) == {"A": at_a, "B": at_b}


def test_cross_node_terms_expose_a_cournot_firm():
    tables = storage_market(1, stores=(), conduct=1)
    tables["generators"].loc[1, "owner"] = "G0"
    tables["participants"] = tables["participants"].query("name != 'G1'")
    assert exposed(tables) == {"A": {"G0"}, "B": {"G0"}}
    assert exposed(tables, "admm") == {"A": set(), "B": set()}  # which asks for no sensitivities


def test_a_split_scenario_is_judged_by_its_listings(tmp_path):
    write_split(tatonne.from_tables(**storage_market(2, states=2)), tmp_path, None)
    table = clear(tmp_path / "public", max_rounds=6, **MASKED).contributors
    assert table["exposed"].tolist() == ["S0", ""] * 4


def test_a_lone_fixed_load_is_exposed():
    table = clear("case30", max_rounds=5, **MASKED).contributors.set_index("node")
    assert table.loc["3", "exposed"].startswith("dso")


def test_an_older_result_is_summarised_by_its_counts():
    assert summary(pd.DataFrame({"responsive": [1, 2, 0]})).startswith("1 of 3 goods")


def test_masks_grow_in_proportion_to_the_states():
    few, many = (tatonne.from_tables(**storage_market(12, states)) for states in (2, 8))
    small, large = (clear(each, max_rounds=6, **MASKED).bytes for each in (few, many))
    assert large < 4 * small
    assert prices(clear(few, **MASKED)) == pytest.approx(prices(clear(few)), rel=1e-6)


def failing(folder, error):
    """The fleet's market, with a participant that quotes a private number in an error."""
    shutil.copytree(FLEET, folder)
    (folder / "fleet.py").write_text(f"""
import tatonne
class Fleet(tatonne.Participant):
    def respond(self, price, penalty, anchor):
        raise {error}("my cost is {SECRET}")
def charging_fleet(*_, **__):
    return Fleet()
""")
    return folder


@pytest.mark.mostly_slow
@pytest.mark.parametrize("error", ["ValueError", "tatonne.InputError"])
@pytest.mark.parametrize(
    "defence",
    ["--secure-aggregation", "--quantity-only", "--quantise=1", "--noise=epsilon=1,bound=9"],
)
def test_the_text_of_an_error_stays_at_home(cli, tmp_path, error, defence):
    folder, out = failing(tmp_path / "market", error), tmp_path / "out"
    run = cli("run", folder, "--method=admm", "--runtime=inline", defence, "--out", out)
    assert run.code == (1 if error == "ValueError" else 2)
    assert (out / FILE_NAME).is_file()
    assert not any(f"is {SECRET}".encode() in file.read_bytes() for file in out.iterdir())
    assert "fleet withheld this from the coordinator" in run.err
    assert (run.out + run.err).count(f"my cost is {SECRET}") == 1


def test_without_a_defence_the_text_is_sent(tmp_path):
    assert SECRET in clear(failing(tmp_path / "market", "ValueError"), "admm").message


def test_the_user_of_a_local_ray_is_told(tmp_path, caplog):
    scenario = tatonne.load(failing(tmp_path / "market", "ValueError"))
    result = tatonne.clear(scenario, "admm", actors=1, **MASKED)
    assert (result.status, SECRET in result.message) == ("failed", False)
    assert f"my cost is {SECRET} (fleet.py, line 5)" in caplog.text


def test_a_participant_with_its_own_folder_keeps_the_error_there(tmp_path, caplog):
    write_split(tatonne.load(failing(tmp_path / "market", "ValueError")), tmp_path / "split", None)
    result = clear(tmp_path / "split" / "public", "admm", **MASKED)
    (kept,) = (tmp_path / "split" / "private").glob(f"*/{ERROR_FILE}")
    assert SECRET in kept.read_text()
    assert SECRET not in result.message + caplog.text


def test_contradictory_limits_are_not_told_through_noise(caplog):
    tables = storage_market(2)
    tables["storage"]["final_level"] = np.array([100.0])
    result = clear(tatonne.from_tables(**tables), "admm", noise={"epsilon": 1, "bound": 9})
    assert (result.status, "contradict" in result.message) == ("failed", False)
    assert "its own limits contradict each other" in caplog.text
