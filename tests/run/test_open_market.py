"""A market that is opened once, and then changed, advanced and cleared many times."""

import json
import logging
import os
import signal
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from features import market
from parties import PATIENCE, Trial
from support import ROOT, clear, fixed_secrets, prices, storage_market

import tatonne
from tatonne.market.support import DESIGNS, WINDOWS, Feature
from tatonne.protocol.codec import unpack

TEMPLATES = ROOT / "tatonne" / "scenarios" / "templates"
DAY = storage_market(6, states=2, ramps=True, conduct=0.5)


def hours_of(parts, periods):
    """The same tables, written for these periods alone."""
    cut = {
        name: parts[name][parts[name]["period"].astype(str).isin(periods)]
        for name in ("periods", "profiles")
    }
    return tatonne.from_tables(**parts | cut)


def dearer(scenario):
    units = scenario.tables()["generators"]
    return {"generators": units.assign(linear_cost=units["linear_cost"] + 5)}


@pytest.mark.parametrize("source", ["case30", "gas5", "hydrothermal9-C2", "tou3"])
def test_each_clearing_is_that_of_a_market_opened_for_it_alone(source):
    scenario = tatonne.load(source)
    changed = tatonne.from_tables(**scenario.tables() | dearer(scenario))
    with tatonne.open_market(scenario, runtime="inline") as opened:
        first, second = opened.clear(), opened.clear()
        opened.change(**dearer(scenario))
        third = opened.clear()
    for result, expected in ((first, scenario), (second, scenario), (third, changed)):
        alone = clear(expected)
        assert (prices(result).tolist(), result.bytes) == (prices(alone).tolist(), alone.bytes)
    assert prices(third).mean() > prices(first).mean()


def test_a_change_of_a_profile_reaches_the_window():
    scenario = tatonne.from_tables(**DAY)
    higher = DAY["profiles"].assign(value=lambda table: 1.2 * table["value"])
    with tatonne.open_market(scenario, runtime="inline") as opened:
        opened.advance(opened.periods[2:5])
        opened.change(profiles=higher)
        result = opened.clear()
        assert tatonne.check(opened.scenario, result).price_error < 1e-3
        opened.advance()
        assert len(opened.clear().periods) == 6
    expected = clear(hours_of(DAY | {"profiles": higher}, ["2", "3", "4"]))
    assert list(result.periods["period"]) == ["2", "3", "4"]
    assert prices(result) == pytest.approx(prices(expected), abs=1e-6)


@pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.name)
def test_each_feature_gives_in_a_window_what_its_own_tables_do_or_is_refused(feature):
    scenario = market(feature, Feature.PERIODS) if feature is not Feature.REGIONS else None
    with tatonne.open_market(scenario or market(feature), runtime="inline") as opened:
        if not scenario:
            assert opened.periods == ("1",)
            return
        if feature not in WINDOWS.features:
            with pytest.raises(tatonne.InputError, match="a window of periods cannot work with"):
                opened.advance(opened.periods[1:])
            return
        for period in opened.periods:
            opened.advance(period)
            result, expected = opened.clear(), clear(hours_of(scenario.tables(), [period]))
            assert result.status == "converged"
            assert prices(result) == pytest.approx(prices(expected), abs=1e-6)
            assert result.cost == pytest.approx(expected.cost)
    assert set(WINDOWS.features) & DESIGNS == {Feature.GRID, Feature.GAS}


@pytest.mark.parametrize(
    "options",
    [
        {"method": "admm"},
        {"formulation": "ptdf"},
        {"secure_aggregation": True},
        {"misreport": {"G1": {"inflate": 1.5, "withhold": 0.5}}},
        {"network": {"loss": 0.2}},
        pytest.param({"sealed": True}, marks=pytest.mark.slow),
    ],
)
def test_each_clearing_may_have_options_of_its_own(options):
    with (
        fixed_secrets(),
        tatonne.open_market(tatonne.from_tables(**DAY), runtime="inline") as opened,
    ):
        for periods in (["1", "2"], ["5"]):
            opened.advance(periods)
            result = opened.clear(**options)
            plain = {key: value for key, value in options.items() if key == "misreport"}
            assert result.status == "converged"
            assert prices(result) == pytest.approx(
                prices(clear(hours_of(DAY, periods), **plain)), abs=1e-3
            )


def test_no_two_clearings_have_the_same_noise():
    options = {"method": "admm", "noise": {"epsilon": 100, "bound": 300}, "max_rounds": 5}
    with tatonne.open_market(tatonne.load("case9"), runtime="inline", **options) as opened:
        assert prices(opened.clear()).tolist() != prices(opened.clear()).tolist()


def test_a_participant_holds_no_secret_of_another():
    parts = tatonne.load(TEMPLATES / "security").tables()
    parts["participants"].loc[0, "conduct"] = 1
    for scenario in (tatonne.from_tables(**parts), market(Feature.GAS, Feature.PERIODS)):
        rows = unpack(scenario.with_own_rows().private[0].rows)["tables"]
        own = scenario.private[0].name
        assert {row["owner"] for row in rows["generators"]} == {own}
        assert {(row["intercept"], row["slope"]) for row in rows["demand"]} == {(0, 1)}
        assert {row["linear_cost"] for row in rows.get("links", ())} <= {0}
        assert {row["unit"] for row in rows.get("reserve_offers", ())} <= {"coal", "turbine"}
        assert "storage" not in rows


def test_the_journal_has_each_clearing(cli, tmp_path):
    scenario = tatonne.load(TEMPLATES / "commitment")
    with tatonne.open_market(scenario, runtime="inline", out=tmp_path) as opened:
        opened.clear()
        opened.advance(opened.periods[:2])
        last, window = opened.clear(), opened.scenario
        assert "another run is writing" in cli("run", "case9", "--out", tmp_path).err
    index = [json.loads(line) for line in (tmp_path / "clearings.jsonl").read_text().splitlines()]
    assert index[1] == {"format_version": 1, "folder": "clearing-2", "status": "converged"} | {
        "rounds": last.rounds,
        "first_period": "00:00",
        "last_period": "04:00",
    }
    assert cli("audit", tmp_path / "clearing-1").code == 0
    assert prices(tatonne.resume(tmp_path / "clearing-2", window)).tolist() == prices(last).tolist()
    with pytest.raises(tatonne.InputError, match="clearing-1: is of an earlier market"):
        tatonne.open_market(scenario, runtime="inline", out=tmp_path)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (lambda m: m.advance(["1", "3"]), "consecutive periods"),
        (lambda m: m.advance([]), "one or more"),
        (lambda m: m.advance("9"), "unknown period '9'"),
        (lambda m: m.change(generators=DAY["generators"].assign(node="Z")), "unknown node 'Z'"),
        (lambda m: m.change(participants=DAY["participants"][::-1]), "keeps its participants"),
        (lambda m: m.change(generators=DAY["generators"].assign(max_energy=9)), "allows no window"),
        (lambda m: m.clear(runtime="ray"), "runtime is set when the market is opened"),
        (lambda m: m.clear("newton"), "use the method interior"),
    ],
)
def test_a_faulty_step_leaves_the_market_as_it_was(step, reason):
    with tatonne.open_market(tatonne.from_tables(**DAY), runtime="inline") as opened:
        opened.advance(["0"])
        before = opened.clear()
        with pytest.raises(tatonne.InputError, match=reason):
            step(opened)
        assert prices(opened.clear()).tolist() == prices(before).tolist()
    with pytest.raises(tatonne.InputError, match="is closed"):
        opened.clear()


@pytest.mark.slow
def test_on_ray_later_clearings_start_no_process_but_for_one_that_died():
    scenario = tatonne.from_tables(**DAY)
    with tatonne.open_market(scenario, actors=2) as opened:
        first = opened.clear()
        known = {each.pid for each in psutil.Process().children(recursive=True)}
        opened.change(**dearer(scenario))
        opened.advance(["3", "4"])
        second = opened.clear()
        assert {each.pid for each in psutil.Process().children(recursive=True)} <= known
        assert list(second.participants["pid"]) == list(first.participants["pid"])
        os.kill(int(first.participants["pid"][0]), signal.SIGKILL)
        assert prices(opened.clear()).tolist() == prices(second).tolist()
        assert prices(second) == pytest.approx(prices(clear(opened.scenario)), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"secure_aggregation": True}])
def test_served_parties_stay_for_each_window(options, tmp_path, caplog):
    trial = Trial(tmp_path, tatonne.from_tables(**DAY))
    joined, windows = trial.join_all(), (["0", "1"], ["2"], None)
    public = tatonne.load(trial.public)
    with tatonne.open_market(public, listen=trial.address, timeout=PATIENCE, **options) as opened:
        results = [opened.advance(each) or opened.clear() for each in windows]
        with pytest.raises(tatonne.InputError, match="with their owners"):
            opened.change(profiles=DAY["profiles"])
    assert len(joined["G1"].result().trades) == 2 * 6
    logging.getLogger("tatonne").warning("still heard")  # though the parties' threads muted theirs
    assert "still heard" in caplog.text
    for number, (result, periods) in enumerate(zip(results, windows, strict=True), start=1):
        expected = clear(hours_of(DAY, periods or opened.periods))
        assert prices(result) == pytest.approx(prices(expected), abs=1e-4)
        folder = trial.own("G1") / "results" / (f"clearing-{number}" if periods else "")
        own = expected.dispatch.query("participant == 'G1'")["quantity"]
        assert np.allclose(pd.read_csv(folder / "trades.csv")["quantity"], own, atol=1e-3)


def test_the_standalone_generator_stays_for_a_second_clearing(tmp_path):
    trial = Trial(tmp_path, tatonne.load("case9", gencos="each", dsos=1))
    program = [sys.executable, ROOT / "examples" / "standalone_generator.py"]
    own = trial.start(trial.address, trial.own("genco1"), 10, 250, 5, 0.11, program=program)
    trial.join_all(but=["genco1"])
    try:
        with tatonne.open_market(tatonne.load(trial.public), listen=trial.address) as opened:
            for _ in range(2):
                assert prices(opened.clear()) == pytest.approx(prices(clear("case9")), abs=1e-4)
        assert own.communicate(timeout=PATIENCE)[0].startswith("genco1: converged")
    finally:
        trial.close()
