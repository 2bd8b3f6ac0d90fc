"""Transcripts, and what can be learned from them."""

import cProfile
import json
import pickle
import pstats
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, storage_market, tables

import tatonne
from tatonne.experiments.auditing.scoring import QUANTITIES, _shares
from tatonne.experiments.auditing.view import read_rounds
from tatonne.experiments.central import _carried
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.run.clearing import TranscriptOnly
from tatonne.scenarios.readers.matpower import columns as c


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
estimators = [estimator.UnitEstimator(market, listing, sightings) for listing, sightings in seen]
print(json.dumps([e.curve.slope for s in estimators for e in s.estimates(99, True)]))
"""
    slopes = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    assert slopes == audit.units["slope_estimate"].tolist()
    assert slopes == pytest.approx(audit.units["slope"].tolist(), rel=1e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "method", "quantity"),
    [
        ("case30", "admm", "slope"),
        ("case9", "subgradient", "slope"),
        ("gas5", "auction", "slope"),
        ("hydrothermal9-A1", "proximal", "linear"),  # its costs have no slopes
    ],
)
def test_every_method_leaks_cost_curves(tmp_path, name, method, quantity):
    audit = audited(tmp_path, name, method)
    assert (share(audit, quantity) >= 0.9, share(audit, quantity, "baseline")) == (True, 0)


@pytest.mark.slow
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


@pytest.mark.slow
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
        "transcript", tmp_path, "--participant", "dso1", "--round", "3-4", "--kind", "step"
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


def test_a_slope_of_zero_is_not_scored(tmp_path):
    market = storage_market(1, stores=())
    market["generators"]["quadratic_cost"] = 0.0
    market["demand"] = market["demand"][["owner", "node"]].assign(quantity=120)
    audit = audited(tmp_path, tatonne.from_tables(**market))
    assert (share(audit, "marginal_cost"), audit.learned["slope"].isna().all()) == (1, True)


def test_an_estimate_of_zero_finds_no_slope_however_small():
    true = pd.DataFrame(1.0, index=range(3), columns=QUANTITIES).assign(slope=[0, 2e-15, 0.1])
    assert _shares(true, true.assign(slope=0.0))["slope"] == 0
    assert _shares(true, true.assign(slope=[0, 2.01e-15, 0]))["slope"] == 0.5


def test_one_proposal_gives_no_slope(tmp_path):
    audit = audited(tmp_path, "pool-12", "dantzig-wolfe", max_rounds=2)
    rounds = read_rounds(Transcript(tmp_path))[1].values()
    assert sum(isinstance(replies[0], m.Proposal) for replies in rounds) == 1
    assert audit.units["slope_estimate"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe"])
def test_the_audit_grows_in_proportion_to_the_run(tmp_path, method):
    def work(hours):
        """The calls that it makes, and the most memory that it holds."""
        scenario = tatonne.from_tables(**storage_market(hours, conduct=1))
        clear(scenario, method, max_rounds=5, out=TranscriptOnly(str(tmp_path)))
        tracemalloc.start()
        with cProfile.Profile() as calls:
            tatonne.audit(scenario, tmp_path, by_round=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([pstats.Stats(calls).total_calls, peak])

    work(1)  # loads the libraries
    assert (work(48) < 4.4 * work(12)).all()


def test_the_central_problem_has_as_many_constraints_for_any_horizon():
    short, long = [], []
    for hours, constraints in ((2, short), (50, long)):
        market = tatonne.from_tables(**storage_market(hours)).market
        _carried(market, market.states[0], constraints, [])
    assert len(short) == len(long) > 0
