"""The distinguishing test: its statistics, its two costs and its observers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, norm

import tatonne
from tatonne.experiments.central import solve_centrally
from tatonne.experiments.distinguishing import game, sealed_view
from tatonne.experiments.distinguishing.observer import area, classify, interval, observe_open
from tatonne.experiments.distinguishing.rivals import rivals, same_outcome


@pytest.fixture(scope="module")
def case5():
    return tatonne.load("case5")


def test_the_area_is_mann_and_whitneys_statistic_with_ties():
    random = np.random.default_rng(0)
    true, other = random.integers(0, 8, 30), random.integers(2, 9, 20)
    assert area(true, other) == pytest.approx(mannwhitneyu(other, true).statistic / 600)


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_the_interval_covers_the_true_area_95_times_in_100(shift):
    random, truth = np.random.default_rng(1), norm.cdf(shift / np.sqrt(2))
    samples = random.normal([[0.0], [shift]], 1.0, (1000, 2, 40))
    ends = [interval(area(*each), 40) for each in samples]
    assert np.mean([low <= truth <= high for low, high in ends]) == pytest.approx(0.95, abs=0.02)


def test_a_perfect_score_from_few_runs_is_not_certain():
    assert 0.5 < interval(1.0, 8)[0] < interval(1.0, 80)[0] < interval(1.0, 80)[1] == 1.0


@pytest.mark.parametrize("shift", [0.0, 1.5])
def test_the_classifier_finds_one_telling_feature_among_many_and_invents_none(shift):
    random = np.random.default_rng(2)
    true, unknown = random.normal(size=(40, 50)), random.normal(size=(600, 50))
    other = true.copy()
    other[:, 7] += shift
    unknown[300:, 7] += shift
    scores = classify([np.vstack([true, other, unknown])], 40)
    assert area(*np.split(scores, 2)) == pytest.approx(norm.cdf(shift / np.sqrt(2)), abs=0.05)


def test_a_second_cost_moves_away_from_the_price_and_keeps_the_central_outcome(case5):
    outcome, central = tatonne.clear(case5, runtime="inline"), solve_centrally(case5)
    found = {each.unit: each for each in rivals(case5, outcome, 0.2)}
    assert {name: each.factor for name, each in found.items()} == {
        "gen1": 0.8,
        "gen2": 0.8,
        "gen4": 1.2,
    }
    other = solve_centrally(found["gen1"].scenario)
    assert other.price == pytest.approx(central.price)
    assert central.cost - other.cost == pytest.approx(0.2 * 14 * 40)  # 40 MW at 14 $/MWh
    assert not same_outcome(outcome, replace(outcome, prices=outcome.prices.assign(price=30.0)))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"secure_aggregation": True}])
def test_a_search_that_is_not_random_gives_every_cost_away(case5, options):
    found = tatonne.distinguish(case5, **options)
    assert dict(zip(found["unit"], found["auc"], strict=True)) == {"gen1": 1, "gen2": 1, "gen4": 1}


def test_fresh_masks_are_no_difference(case5):
    options = {"runtime": "inline", "secure_aggregation": True}
    assert not observe_open(case5, options).differs_from(observe_open(case5, options))


@pytest.mark.slow
def test_slight_noise_hides_nothing(case5):
    noise = {"epsilon": 1e9, "cost": 1}
    found = tatonne.distinguish(case5, "admm", units="gen1", runs=4, noise=noise, max_rounds=8)
    assert (found["auc"][0], found["runs"][0]) == (1, 4)


@pytest.mark.slow
def test_a_secret_path_hides_more_at_the_same_cost(case5, monkeypatch):
    outcomes, coordinate = [], sealed_view.coordinate
    monkeypatch.setattr(game.secrets, "token_bytes", np.random.default_rng(3).bytes)
    monkeypatch.setattr(sealed_view, "coordinate", lambda *a: outcomes.append(coordinate(*a)))
    (found,) = tatonne.distinguish(case5, units="gen1", runs=8, sealed=True).itertuples()
    assert found.low < found.auc < found.high < 1
    central = solve_centrally(case5)
    for outcome in outcomes:
        assert outcome.status == "converged"
        assert outcome.point.price == pytest.approx(central.price, rel=1e-5)
        for supply, told in zip(outcome.supply, central.disclosures, strict=True):
            assert supply == pytest.approx(told.supply, abs=1e-3)


def test_without_the_secret_path_the_sealed_observer_is_certain(case5, monkeypatch):
    monkeypatch.setattr(sealed_view, "secret_path", lambda _, inner, *asked: inner(*asked))
    assert tatonne.distinguish(case5, units="gen1", runs=4, sealed=True)["auc"][0] == 1


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"change": 1}, "change must lie between 0 and 1"),
        ({"runs": 2}, "runs must be a whole number"),
        ({"units": ["gen11"]}, "unknown unit 'gen11'"),
        ({"units": "gen3"}, "gen3 is marginal"),
        ({"out": "folder"}, "takes no out"),
        ({"method": "admm", "sealed": True}, "cannot work with sealed"),
    ],
)
def test_bad_input(case5, options, text):
    with pytest.raises(tatonne.InputError, match=text):
        tatonne.distinguish(case5, **options)


def test_the_command(cli):
    assert "Median 1.00" in cli("distinguish", "case5", "--units", "gen1").out
    record = json.loads(cli("distinguish", "case5", "--units", "gen4, gen1", "--json").out)
    assert [(row["unit"], row["auc"]) for row in record["units"]] == [("gen4", 1), ("gen1", 1)]
