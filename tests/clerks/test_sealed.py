"""Sealed clearing with real clerks. benchmarks/sealed.py has the larger cases."""

import json
import os
import re
import signal
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, clear, fixed_secrets, prices, storage_market, tiny_case

import tatonne
from tatonne.experiments.auditing.view import read_rounds
from tatonne.protocol import messages as m
from tatonne.protocol import shares
from tatonne.protocol.transcript import Transcript
from tatonne.runtime import clerk_process, clerks

CONGESTED = tiny_case([0, 100], [(1, 0, 200, 10, 0), (2, 0, 200, 30, 0)], [(1, 2, 0.1, 60)])
ONE_NODE = tiny_case([100], [(1, 0, 60, 10, 0), (1, 0, 60, 30, 0)])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run's result, its replies by round, what each clerk saw opened, and its folder."""
    folder, seen = tmp_path_factory.mktemp("sealed"), []
    with pytest.MonkeyPatch.context() as patch, fixed_secrets():
        program = (str(Path(__file__).with_name("recording_clerk.py")), str(folder))
        patch.setattr(clerk_process, "PROGRAM", program)
        result = clear(CONGESTED, sealed=True, out=folder / "run")
    for number in range(3):
        seen.append(defaultdict(list))
        for line in (folder / f"{number}.jsonl").read_text().splitlines():
            what, degree, values = json.loads(line)
            assert degree == 1 or what == "masked", "three shares of a product show its factors"
            seen[-1][what].append(np.array([int(each, 16) for each in values], object))
    return result, read_rounds(Transcript(folder / "run"))[1], seen, folder / "run"


def test_it_finds_the_prices_cost_and_flows(recorded):
    result = recorded[0]
    assert result.status == "converged"
    assert prices(result) == pytest.approx([10, 30], abs=1e-4)
    assert result.cost == pytest.approx(60 * 10 + 40 * 30, rel=1e-6)
    assert result.flows["flow"].tolist() == pytest.approx([60], abs=1e-4)


def test_participants_send_nothing_but_keys_and_envelopes(recorded):
    result, replies, *_ = recorded
    count = len(result.participants)
    sent = {type(reply) for each in replies.values() for k, reply in each.items() if k < count}
    assert sent == {m.PublicKey, m.Ready, m.Sealed}


def test_the_clerks_open_only_what_the_docs_list(recorded):
    page = (ROOT / "docs" / "sealed.md").read_text("utf-8").split("## What is opened")[1]
    listed = set(re.findall(r"^\| `([\w.]+)`", page.split("\n## ")[0], re.MULTILINE))
    _, replies, seen, _ = recorded
    decisions = [[*each.values()][-1] for each in replies.values()]
    decisions = [each for each in decisions if isinstance(each, m.Decision)]
    for opened in seen:
        assert set(opened) == listed
        bits = np.concatenate([*opened["flags"], *opened["overloads"], *opened["verdict"]])
        assert set(bits) == {0, 1}
        assert [shares.floats(each, 128)[0] for each in opened["mu"]] == [d.mu for d in decisions]
        steps = [each.step.tolist() for each in decisions if each.step is not None]
        assert [shares.floats(each, 128).tolist() for each in opened["step"]] == steps
        # The sum of three uniform masks has a mean of 3/2 and a variance of 1/4, in their range.
        masked = (np.concatenate(opened["masked"]) / 2 ** (352 + 40)).astype(float)
        assert (masked.mean(), masked.var()) == pytest.approx((3 / 2, 1 / 4), abs=0.02)


def test_the_report_and_the_transcript_show_the_clerks(recorded, cli):
    recorded[0].save(folder := recorded[3])
    assert cli("report", folder).code == 0
    assert "clerk3" in (folder / "report.html").read_text("utf-8")
    assert "Decision" in cli("transcript", folder, "--participant", "clerk1").out


@pytest.mark.slow
def test_the_seed_does_not_fix_the_path_on_a_lossy_network(tmp_path):
    first = clear(ONE_NODE, sealed=True, seed=1, max_rounds=8)
    network = {"latency": 0.01, "loss": 0.1}
    whole = clear(ONE_NODE, sealed=True, seed=1, network=network, out=tmp_path / "run")
    assert first.status == "round_limit"
    assert whole.status == "converged"
    assert first.price_history["price"].iloc[1] != whole.price_history["price"].iloc[1]


@pytest.mark.slow
def test_a_dead_clerk_is_named_and_the_run_resumes(tmp_path, monkeypatch):
    carry, calls = clerks.Clerks.carry, []

    def fatal(self, announcements):
        calls.append(announcements)
        if len(calls) == 10:
            os.kill(self.locations[1][1], signal.SIGKILL)
        return carry(self, announcements)

    monkeypatch.setattr(clerks.Clerks, "carry", fatal)
    failed = clear(ONE_NODE, sealed=True, out=tmp_path)
    assert failed.status == "failed"
    assert "clerk2 has died" in failed.message
    resumed = tatonne.resume(tmp_path, tatonne.load(ONE_NODE))
    assert prices(resumed) == pytest.approx([30], abs=1e-4)


@pytest.mark.slow
def test_an_infeasible_market_gets_its_shortfall():
    with fixed_secrets():
        result = clear(tiny_case([100], [(1, 0, 60, 10, 0)]), sealed=True)
    assert result.status == "infeasible"
    assert result.shortfall["unserved"].sum() == pytest.approx(40, rel=1e-4)


@pytest.mark.slow
def test_a_split_scenario_clears_with_clerks_on_ray(cli, tmp_path):
    assert cli("split", "case9", tmp_path).code == 0
    scenario = tatonne.load(tmp_path / "public")
    result = tatonne.clear(scenario, sealed=True, out=tmp_path / "run")
    assert prices(result) == pytest.approx(prices(clear("case9")), rel=1e-5)
    assert not list((tmp_path / "run").glob("*.secret"))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "admm"}, "seal"),
        ({"formulation": "angles"}, "only in the formulation ptdf"),
        ({"secure_aggregation": True}, "does not go with"),
        ({"quantise": 0.1}, "does not go with"),
    ],
)
def test_what_cannot_be_sealed_is_refused(options, reason):
    with pytest.raises(tatonne.InputError, match=reason):
        clear(ONE_NODE, sealed=True, **options)


def test_a_system_of_too_many_rows_is_refused():
    with pytest.raises(tatonne.InputError, match=r"121 rows.*the clerks take 120"):
        clear(tatonne.from_tables(**storage_market(121)), sealed=True)
