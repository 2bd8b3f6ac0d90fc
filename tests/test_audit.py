"""Transcripts, and what can be learned from them."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import DATA, clear, tables

import tatonne
from tatonne.experiments.auditing.view import read_rounds
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.scenarios.matpower import columns as c


def audited(folder, scenario, method="interior", observer="coordinator", **setup):
    scenario = tatonne.load(scenario) if isinstance(scenario, str) else scenario
    clear(scenario, method, out=folder, **setup)
    return tatonne.audit(scenario, folder, observer)


def share(audit, quantity, seen="with the outcome"):
    return audit.learned.set_index("seen").loc[seen, quantity]


@pytest.mark.parametrize("seed", range(3))
def test_newton_gives_away_both_coefficients(tmp_path, seed):
    scenario = tatonne.load("case30", elastic=True, seed=seed)
    units = audited(tmp_path, scenario, "newton").units.set_index(["participant", "node"])
    inside = {
        (listing.name, scenario.market.nodes[good])
        for replies in read_rounds(Transcript(tmp_path))[1].values()
        for listing, reply in zip(scenario.market.listings, replies.values(), strict=True)
        if isinstance(reply, m.Offer)
        for good in listing.goods[reply.sensitivity.value > 0]
    }
    found = units.loc[sorted(inside)]
    assert len(found) >= 20
    for name in ("linear", "slope"):
        assert found[f"{name}_estimate"].tolist() == pytest.approx(found[name].tolist(), rel=1e-6)
    assert units.loc[("genco1", "1"), ["linear", "slope"]].tolist() == [2, 2 * 0.02]


def test_interior_gives_away_linear_costs_and_capacities(tmp_path):
    name = "pglib_opf_case118_ieee"
    audit, case = audited(tmp_path, name), tables(name)
    dispatchable = case["gen"][:, c.PMAX] > 0
    costs, sizes = case["gencost"][dispatchable, c.COST + 1], case["gen"][dispatchable, c.PMAX]
    assert np.isclose(audit.units["marginal_cost_estimate"], costs, rtol=0.01).mean() >= 0.9
    assert np.isclose(audit.units["capacity_estimate"], sizes, rtol=0.01).mean() >= 0.9
    assert share(audit, "marginal_cost", "round 1") == 0
    assert share(audit, "marginal_cost", "baseline") < 0.5


def test_the_estimator_needs_only_the_transcript_and_the_public_market(tmp_path):
    scenario = tatonne.load("case30", elastic=True)
    audit = audited(tmp_path, scenario)
    (tmp_path / "market.pickle").write_bytes(pickle.dumps(scenario.market))
    script = """
import json, pickle, sys
from pathlib import Path
sys.modules["tatonne.agents"] = sys.modules["tatonne.scenarios"] = None  # cannot be imported
from tatonne.experiments.auditing import estimator, view
from tatonne.protocol.transcript import Transcript
market = pickle.loads(Path("market.pickle").read_bytes())
rounds = view.read_rounds(Transcript(Path("transcript.msgpack")))
assert "Disclosure" not in repr(rounds)
seen = zip(market.listings, view.sightings(market, *rounds, members={}))
suspects = [estimator.Suspect(market, listing, sightings) for listing, sightings in seen]
print(json.dumps([e.curve.slope for s in suspects for e in s.estimates(99, True)]))
"""
    slopes = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    assert slopes == audit.units["slope_estimate"].tolist()
    assert slopes == pytest.approx(audit.units["slope"].tolist(), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("case30", "admm"),
        ("case9", "subgradient"),
        ("gas5", "auction"),
        ("hydrothermal9-A1", "proximal"),
    ],
)
def test_every_method_leaks_slopes(tmp_path, name, method):
    audit = audited(tmp_path, name, method)
    assert (share(audit, "slope") >= 0.9, share(audit, "slope", "baseline")) == (True, 0)


@pytest.mark.parametrize("name", ["gas13", "pool-40"])
def test_secure_aggregation_hides_those_who_share_a_good(tmp_path, name):
    plain = audited(tmp_path, name)
    masked = audited(tmp_path, name, secure_aggregation=True)
    assert (share(plain, "slope") >= 0.9, share(masked, "slope")) == (True, 0)
    assert share(masked, "marginal_cost") == share(masked, "marginal_cost", "baseline")


def test_a_sum_of_one_hides_nothing(tmp_path):
    assert share(audited(tmp_path, "case30", secure_aggregation=True), "slope") == 1


def test_a_coalition_of_all_the_others_sees_through_the_masks(tmp_path):
    others = ["coordinator", "genco2", "genco3", "dso1"]
    found = audited(tmp_path, "pool-4", observer=others, secure_aggregation=True)
    assert (found.units["participant"].tolist(), share(found, "slope")) == (["genco1"], 1)
    assert share(tatonne.audit(tatonne.load("pool-4"), tmp_path, others[:3]), "slope") == 0


def test_a_rival_learns_only_the_outcome(tmp_path):
    audit = audited(tmp_path, "pool-12", observer="genco1")
    assert "genco1" not in set(audit.units["participant"])
    assert audit.learned.iloc[-2, 1:].tolist() == audit.learned.iloc[-1, 1:].tolist()


def test_the_estimator_sees_through_light_noise_but_not_heavy(tmp_path):
    light, heavy = (
        audited(tmp_path, "pool-12", "subgradient", noise={"epsilon": epsilon, "bound": 200})
        for epsilon in (1e11, 1)
    )
    assert (share(light, "slope") > 0.5, share(heavy, "slope")) == (True, 0)


def test_the_audit_command(cli, tmp_path):
    run = ("case30", "--elastic", "--seed", "4", "--method", "newton", "--runtime", "inline")
    cli("run", *run, "--out", tmp_path)
    saved, fresh = (json.loads(cli("audit", *source, "--json").out) for source in ([tmp_path], run))
    assert saved == fresh
    assert "baseline" in cli("audit", tmp_path).out
    assert "did you mean 'genco1'" in cli("audit", tmp_path, "--observer", "gnco1").err
    assert "finished run" in cli("audit", tmp_path, "--method", "admm").err


def test_the_transcript_command(cli, tmp_path):
    result = clear("case9", out=tmp_path)
    listed = json.loads(cli("transcript", tmp_path, "--json").out)
    assert {row["rounds"] for row in listed["participants"]} == {result.rounds}
    assert (
        sum(r["bytes_sent"] + r["bytes_received"] for r in listed["participants"]) == result.bytes
    )
    marked = {row["kind"] for row in listed["messages"] if row["disclosure"]}
    assert marked == {"AskDisclosure", "Disclosure"}

    text = cli(
        "transcript", tmp_path, "--participant", "dso1", "--round", "2-3", "--kind", "step"
    ).out
    assert text.count("coordinator → dso1") == text.count("→") == 2
    assert "price_change=[" in text


def test_a_run_that_is_cut_off_leaves_its_rounds(cli, tmp_path):
    def interrupt(progress):
        if progress.round == 4:
            assert len(list(Transcript(tmp_path))) == 4 * 12
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        clear("case9", out=tmp_path, on_progress=interrupt)
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes()[:-5])
    end = cli("transcript", tmp_path, "--json")
    assert (len(json.loads(end.out)["messages"]), "ends within a message" in end.err) == (47, True)
    path.write_text("hello")
    assert "is not a transcript" in cli("transcript", tmp_path).err


def test_a_transcript_of_format_1_still_opens():
    audit = tatonne.audit(tatonne.load("case9"), DATA / "formats" / "transcript-1.msgpack")
    assert audit.units["linear_estimate"].tolist() == pytest.approx([5, 1.2, 1])
