"""Each method against closed forms and the central solution."""

from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SMALL_CASES, clear, prices, tables, tiny_case

import tatonne
from tatonne.coordinator.interior import angles
from tatonne.experiments.central import solve_centrally
from tatonne.scenarios.readers.matpower import columns as c

METHODS = ["interior", "newton", "subgradient", "admm"]
PAPER_EVALUATIONS = {
    "case9": 19,
    "case14": 65,
    "case30": 16,
    "case39": 83,
    "case57": 23,
    "case118": 31,
}


def assert_central(scenario, result, price_tolerance=1e-3):
    central = solve_centrally(scenario)
    assert (result.status, central.status) == ("converged", "converged")
    assert result.cost == pytest.approx(central.cost, rel=1e-6)
    if price_tolerance:
        assert prices(result) == pytest.approx(central.price, abs=price_tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_two_buses_split_by_a_congested_line(method):
    case = tiny_case([0, 10], [(1, 0, 20, 1, 0.1), (2, 0, 20, 3, 0.2)], [(1, 2, 0.1, 4)])
    result = clear(case, method, **({"step_size": 2} if method == "subgradient" else {}))
    assert result.status == "converged"
    assert prices(result) == pytest.approx([1 + 0.2 * 4, 3 + 0.4 * 6], abs=1e-5)
    assert result.units["quantity"].tolist() == pytest.approx([4, 6, -10], abs=1e-5)
    line = result.flows.iloc[0]
    assert (line["congested"], line["limit"]) == (True, 4)
    assert (line["flow"], line["price"]) == pytest.approx((4, 3.6), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_one_bus_and_no_lines(method):
    result = clear(tiny_case([10], [(1, 0, np.inf, 1, 0.1)]), method)
    assert (result.status, prices(result)[0]) == ("converged", pytest.approx(3, abs=1e-5))


@pytest.mark.parametrize("method", METHODS)
def test_elastic_demand(method):
    scenario = tatonne.load("case30", elastic=True, seed=3)
    result = clear(scenario, method)
    assert_central(scenario, result)
    assert result.welfare == pytest.approx(result.participants["profit"].sum(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", PAPER_EVALUATIONS)
def test_newton_needs_no_more_rounds_than_its_paper(case):
    draws = [tatonne.load(case, gencos=1, dsos=1, elastic=True, seed=seed) for seed in range(10)]
    results = [clear(draw, "newton") for draw in draws]
    assert {result.status for result in results} == {"converged"}
    assert mean(result.rounds for result in results) <= PAPER_EVALUATIONS[case]
    assert_central(draws[0], results[0])


@pytest.mark.parametrize("seed", range(6))
def test_newton_on_a_congested_grid(seed):
    case = tables("case39")
    case["branch"][:, c.RATE_A] *= 0.7
    scenario = tatonne.load(case, elastic=True, seed=seed)
    result = clear(scenario, "newton")
    assert result.flows["congested"].sum() >= 2
    assert_central(scenario, result)


@pytest.mark.parametrize(
    ("rule", "size"), [("harmonic", 1), ("sqrt", 0.05), ("constant", 0.02), ("normalised", 5)]
)
def test_subgradient_step_rules_approach_the_price(rule, size):
    result = clear("case9", "subgradient", step_rule=rule, step_size=size, max_rounds=3000)
    assert prices(result) == pytest.approx(24.0442, abs=0.2)


def test_subgradient_follows_the_papers_rule():
    # At price 0, 10 MW are short, so one multiplier becomes 10. Then 10 MW are spare, and with a
    # step of 1/2 it falls to 5 while the opposite one rises to 5.
    case = tiny_case([10], [(1, 0, 20, 1, 0.1)])
    assert prices(clear(case, "subgradient", max_rounds=3)) == pytest.approx([10])
    assert prices(clear(case, "subgradient", max_rounds=4)) == pytest.approx([(10 - 5) - (0 + 5)])


@pytest.mark.parametrize("penalty", [1e-4, 1e4])
def test_admm_tunes_a_bad_penalty(penalty):
    result = clear("case39", "admm", penalty=penalty, max_rounds=300)
    assert_central(tatonne.load("case39"), result)


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("pglib_opf_case118_ieee", 0.75),
        ("pglib_opf_case300_ieee", 0.9),
        ("pglib_opf_case1354_pegase", 0.9),
    ],
)
def test_congestion_with_prices_in_the_thousands(name, share):
    case = tables(name)
    case["branch"][:, c.RATE_A] *= share
    case["gencost"][::3, c.COST :] *= 100
    scenario = tatonne.load(case)
    result = clear(scenario)
    assert prices(result).max() > 1000
    assert result.rounds <= 40
    assert_central(scenario, result, price_tolerance=None)


@pytest.mark.parametrize("scale", [0, 1e-5, 1e5])
def test_interior_at_any_price_level(scale):
    case = tables("pglib_opf_case118_ieee")
    case["gencost"][:, c.COST :] *= scale
    result = clear(case)
    assert result.status == "converged"
    assert result.cost == pytest.approx(93132.679288 * scale, rel=1e-6)


@pytest.mark.parametrize("attempts", [((1e-9, False), (1e5, False)), ((1e5, True),)])
def test_the_safeguards_of_interior(monkeypatch, attempts):
    usual = clear("pglib_opf_case300_ieee").rounds
    monkeypatch.setattr(angles, "_ATTEMPTS", attempts)
    result = clear("pglib_opf_case300_ieee")
    assert result.rounds > usual
    assert result.cost == pytest.approx(517585.534856, rel=1e-6)


def test_a_run_that_is_cut_short_says_so():
    result = clear("case39", max_rounds=5)
    assert (result.status, result.rounds, result.cost) == ("round_limit", 5, None)
    assert max(result.errors.values()) > 1e-6


@pytest.mark.parametrize(
    ("source", "method", "options", "message"),
    [
        ("case5", "newton", {}, "genco1 has a linear cost; use the method interior"),
        (SMALL_CASES / "dc_line.m", "subgradient", {}, "DC lines; use the method interior"),
        ("case9", "newtn", {}, "did you mean 'newton'"),
        ("case9", "interior", {"penalty": 1}, "no option penalty; it belongs to admm"),
        ("case9", "admm", {"penalty": -1}, "penalty: Input should be greater than 0"),
        ("case9", "admm", {"tolerance": float("nan")}, "tolerance must lie between"),
    ],
)
def test_what_does_not_fit_is_refused(source, method, options, message):
    with pytest.raises(tatonne.InputError, match=message):
        clear(source, method, **options)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(2, 12))
def test_random_grids_end_like_the_central_solve(seed, buses):
    random = np.random.default_rng(seed)
    ends = [(k + 1, random.integers(k) + 1) for k in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) + 1 for _ in range(buses // 2)]
    lines = [(a, b, random.uniform(0.01, 0.5), random.choice([0, 30, 80])) for a, b in ends]
    generators = [
        (random.integers(buses) + 1, random.choice([0, 10]), random.uniform(20, 150),
         random.integers(1, 5) * 10, random.choice([0, 0.05]))
        for _ in range(buses)
    ]  # fmt: skip
    scenario = tatonne.load(tiny_case(random.uniform(0, 70, buses), generators, lines))
    result, central = clear(scenario), solve_centrally(scenario)
    assert result.status == central.status
    assert (result.cost or 0) == pytest.approx(central.cost or 0, rel=1e-6)
