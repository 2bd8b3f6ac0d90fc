"""Dantzig-Wolfe decomposition on the earlier markets, its options, and what it discloses."""

import json
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from support import SMALL_CASES, clear, prices, tiny_case, wiretapped

import tatonne
from tatonne.coordinator.methods.dantzig_wolfe import decomposition
from tatonne.numerics.variational import Inequality
from tatonne.protocol import messages as m
from tatonne.protocol.codec import decode, encode
from tatonne.protocol.transcript import Transcript

EXAMPLES = Path(__file__).parents[2] / "examples"


def agrees(scenario, **options):
    scenario = scenario if isinstance(scenario, tatonne.Scenario) else tatonne.load(scenario)
    result = clear(scenario, "dantzig-wolfe", **options)
    assert result.status == "converged"
    compared = tatonne.check(scenario, result)
    assert compared.price_error < 1e-4 * np.abs(prices(result)).max()
    assert compared.cost_error < 1e-4
    return result


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", ["modified", "standard"])
@pytest.mark.parametrize("path", sorted(SMALL_CASES.glob("*.m")), ids=lambda path: path.stem)
def test_small_cases(path, form):
    agrees(path, form=form)


@pytest.mark.parametrize(
    "name", ["pglib_opf_case300_ieee", "gas5", "gas13", "hydrothermal9-C2", EXAMPLES / "fleet"]
)
def test_earlier_markets(name):
    assert agrees(name).rounds < 30


def test_a_line_without_reactance():
    plants = [(1, 0, 200, 10, 0.01), (3, 0, 200, 30, 0.01)]
    agrees(
        tatonne.load(
            tiny_case([0, 50, 100], plants, [(1, 2, 0, 0), (2, 3, 0.1, 40), (1, 3, 0.2, 0)])
        )
    )


def test_a_participant_that_knows_only_its_costs():
    result = clear(EXAMPLES / "irrigation", "dantzig-wolfe")
    assert result.status == "converged"
    assert prices(result) == pytest.approx(prices(clear(EXAMPLES / "irrigation", "admm")), rel=1e-4)


def test_artificial_variables_that_start_too_cheap_get_dearer():
    agrees("tou3", artificial_cost=0.01)


def test_an_infeasible_market():
    result = clear(tatonne.load(tiny_case([100], [(1, 0, 60, 10, 0)])), "dantzig-wolfe")
    assert result.status == "infeasible"
    assert result.shortfall["unserved"].sum() == pytest.approx(40, abs=1e-3)


def last_of(kind, folder):
    saved = Transcript(folder)
    bodies = [saved.message(entry).body for entry in saved if entry.participant == 0]
    return [body for body in bodies if isinstance(body, kind)]


@pytest.mark.slow
def test_columns_are_dropped_only_if_asked(tmp_path):
    kept = {}
    for patience in (0, 2):
        agrees("tou3-cournot", drop_after=patience, out=tmp_path)
        weights = last_of(m.ConvexCombination, tmp_path)[-1].weights
        kept[patience] = len(weights.value) / np.prod(weights.shape)
    assert kept[0] == 1
    assert kept[2] < 0.9


@pytest.mark.parametrize(("split_above", "rows"), [(0, 3), (1000, 0)])
def test_a_firm_keeps_its_equalities_unless_it_is_split(tmp_path, split_above, rows):
    agrees("tou3-cournot", split_above=split_above, out=tmp_path)
    first = last_of(m.Proposal, tmp_path)[0]
    assert len(first.coupling.base_supply) - Transcript(tmp_path).header.goods[0] == rows


def test_the_command_line(cli):
    options = ["--method", "dantzig-wolfe", "--runtime", "inline", "--json"]
    ran = cli("run", "two-region", *options, "--form", "standard", "--master", "pies")
    assert json.loads(ran.out)["status"] == "converged"
    assert "'exact', 'symmetrised' or 'pies'" in cli("run", "tou3", *options, "--master", "x").err
    assert "cannot work with secure" in cli("run", "tou3", *options, "--secure-aggregation").err


def test_an_approximate_subproblem_holds_cross_price_effects_at_the_masters_solution(tmp_path):
    """Consumers have no bounds, so their lagged marginal cost must equal the price."""
    clear(
        "two-region", "dantzig-wolfe", master="pies", subproblem="pies", max_rounds=6, out=tmp_path
    )
    asked, proposals = last_of(m.Propose, tmp_path), last_of(m.Proposal, tmp_path)
    assert [type(each) for each in asked[:2]] == [m.Propose, m.ProposeApproximately]
    coupling, exact_misses = proposals[0].coupling, []
    consumed = proposals[1].lagging != 0
    for question, answer in zip(asked[1:], proposals[1:], strict=True):
        held = m.ConvexCombination(question.weights).applied(
            [each.lagging for each in proposals], coupling.block
        )
        price = (coupling.delivery.transposed @ question.price)[consumed]
        if np.abs(answer.choice[consumed]).max() < 0.99 * question.radius:
            lagged = answer.marginal_cost - answer.lagging + held
            assert lagged[consumed] == pytest.approx(price, abs=1e-4)
            exact_misses.append(np.abs(answer.marginal_cost[consumed] - price).max())
    assert max(exact_misses) > 1


@pytest.mark.parametrize("name", ["case9", "hydrothermal9-C2", EXAMPLES / "fleet"])
def test_approximate_subproblems_suit_any_participant(name):
    agrees(name, subproblem="pies")


def test_master_steps_limits_the_solves_of_an_iteration(monkeypatch):
    solves, solve = [], decomposition.solve_master

    def counted(*arguments):
        solves.append(arguments)
        return solve(*arguments)

    monkeypatch.setattr(decomposition, "solve_master", counted)
    result = clear("two-region", "dantzig-wolfe", master="pies", master_steps=1, max_rounds=6)
    assert len(result.history) <= len(solves) <= result.rounds
    solves.clear()
    clear("two-region", "dantzig-wolfe", master="pies", max_rounds=6)
    assert len(solves) > result.rounds


def test_case_c_on_the_command_line(cli):
    options = ["run", "two-region", "--method", "dantzig-wolfe", "--runtime", "inline", "--json"]
    ran = cli(*options, "--master", "pies", "--master-steps", "1", "--subproblem", "pies")
    assert json.loads(ran.out)["status"] == "converged"
    assert "'exact', 'symmetrised' or 'pies'" in cli(*options, "--subproblem", "x").err
    assert "master_steps" in cli(*options, "--master-steps", "0").err


@pytest.mark.parametrize("name", ["case118", "gas5", "hydrothermal9-A1", "tou3", "two-region"])
def test_two_rounds_give_away_the_costs(name, tmp_path):
    scenario = tatonne.load(name)
    clear(scenario, "dantzig-wolfe", out=tmp_path)
    learned = tatonne.audit(scenario, tmp_path).learned.set_index("seen")
    has_slopes = name not in ("hydrothermal9-A1", "tou3")  # a slope of zero is not scored
    assert learned.loc["round 2", ["linear", "slope"]].dropna().tolist() == [1] * (1 + has_slopes)
    assert learned.loc["with the outcome", "marginal_cost"] == 1
    assert learned.loc["baseline", "slope" if has_slopes else "linear"] == 0


def test_a_proposal_that_does_not_fit_its_coupling_matrices_is_refused():
    scenario = tatonne.load("case9")

    def tamper(replies):
        message = decode(replies[0], "genco1", 1)
        longer = dict.fromkeys(("choice", "marginal_cost", "lagging"), np.zeros(5))
        return [encode(replace(message, body=replace(message.body, **longer))), *replies[1:]]

    outcome, _ = wiretapped(scenario, "dantzig-wolfe", tamper)
    assert (outcome.status, outcome.message) == (
        "failed",
        "refused a message from genco1: it does not fit its coupling matrices",
    )


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_solver_of_variational_inequalities(seed):
    """No feasible point does better against the solution's own marginal costs."""
    random = np.random.default_rng(seed)
    root, skew = random.normal(size=(8, 4)), random.normal(size=(8, 8))
    curvature, rows = root @ root.T + skew - skew.T, random.normal(size=(3, 8))
    linear, upper = 10 * random.normal(size=8), random.uniform(1, 5, 8)
    target, sparse = rows @ (upper / 3), csr_array(rows)
    problem = Inequality(csr_array(curvature), linear, sparse, sparse.T, target, 0 * upper, upper)
    x, _, _ = problem.solve(typical=1.0)
    other, cost = cp.Variable(8), curvature @ x + linear
    limits = [rows @ other == target, other >= 0, other <= upper]
    assert cp.Problem(cp.Minimize(cost @ other), limits).solve(cp.HIGHS) == pytest.approx(cost @ x)
    assert rows @ x == pytest.approx(target)
