"""Users' own participants and methods, and the examples of them."""

import json
import runpy
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from secant_method import secant
from support import SMALL_CASES, clear, command, prices

import tatonne

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_the_fleet_example_on_ray():
    scenario = tatonne.load(EXAMPLES / "fleet")
    result = tatonne.clear(scenario)
    assert result.participants["pid"].nunique() == 3
    charge = -result.dispatch.query("participant == 'fleet'")["quantity"].to_numpy()
    assert (4 * charge.sum(), *charge[2:5]) == pytest.approx((300, 0, 0, 0), abs=1e-5)
    marginal = result.prices.query("node == 'town'")["price"].to_numpy() + 0.04 * charge
    assert np.ptp(marginal[(charge > 1e-3) & (charge < 40 - 1e-3)]) < 1e-5
    assert tatonne.check(scenario, result).cost_error < 1e-8
    assert prices(clear(scenario, "admm")) == pytest.approx(prices(result), abs=1e-4)


def test_the_irrigation_example_on_ray():
    scenario = tatonne.load(EXAMPLES / "irrigation")
    result = tatonne.clear(scenario, "admm", actors=2)
    use = -result.dispatch.query("participant == 'farms'")["quantity"].to_numpy()
    assert result.status == "converged"
    assert 900 / (1 + use) == pytest.approx(prices(result)[[4, 6]], abs=1e-4)
    assert tatonne.check(scenario, result).status == "unavailable"
    with pytest.raises(
        tatonne.InputError, match=r"farms is not a quadratic .* use the method admm"
    ):
        clear(scenario)


@pytest.mark.slow
def test_the_method_example_on_ray():
    method = f"{EXAMPLES / 'secant_method.py'}:secant"
    result = json.loads(
        command("run", "case30", "--method", method, "--json", "--actors", 2).stdout
    )
    assert (result["method"], result["status"]) == ("secant", "converged")
    assert result["cost"] == pytest.approx(565.205966)


@pytest.mark.slow
def test_the_storage_example_on_ray(capsys):
    runpy.run_path(str(EXAMPLES / "storage_days.py"), run_name="__main__")
    assert "storage-days: converged" in capsys.readouterr().out


def test_an_own_method_on_a_congested_grid():
    scenario = tatonne.load(SMALL_CASES / "plain.m")
    assert clear(scenario).flows["congested"].any()
    assert prices(clear(scenario, secant, step=0.001)) == pytest.approx(
        prices(clear(scenario)), abs=1e-4
    )


def test_an_own_method_can_use_sensitivities():
    def two_steps(auctioneer):
        price = np.full(auctioneer.goods, 24.0)
        while True:
            supply, sensitivity = auctioneer.linearise(price)
            yield price
            price = price - supply.sum() / sensitivity.sum()

    result = clear("case9", two_steps)
    assert (result.status, result.rounds) == ("converged", 3)


def test_an_own_method_cannot_claim_what_it_has_not_reached():
    def stubborn(auctioneer):
        while True:
            auctioneer.quote(np.ones(auctioneer.goods))
            yield np.ones(auctioneer.goods)

    assert clear("case9", stubborn, max_rounds=20).status == "round_limit"
    with pytest.raises(tatonne.InputError, match="must hold a round"):
        clear("case9", lambda auctioneer: iter([np.ones(9)]))


def market_with(tmp_path, body, **custom):
    """A seller whose marginal cost is its output, in two periods, and the participant in `body`."""
    head = "import cvxpy as cp, numpy as np, tatonne\ndef build(nodes, hours):\n"
    head += "    p, x = cp.Parameter(2), cp.Variable(2)\n"
    (tmp_path / "agents.py").write_text(head + textwrap.indent(textwrap.dedent(body), "    "))
    seller = {"unit": "g", "owner": "a", "node": "n", "max_output": 99, "linear_cost": 0}
    return tatonne.from_tables(
        "grid",
        nodes=pd.DataFrame({"node": ["n"]}),
        periods=pd.DataFrame({"period": [1, 2]}),
        participants=pd.DataFrame({"name": ["a"], "kind": "genco"}),
        generators=pd.DataFrame([seller | {"quadratic_cost": 0.5}]),
        custom=[
            {"name": "mine", "factory": f"{tmp_path}/agents.py:build", "nodes": ["n"], **custom}
        ],
    )


@pytest.mark.parametrize("method", ["interior", "newton", "admm"])
def test_any_quadratic_program(tmp_path, method):
    body = """
        utility = 7 + np.array([30, 12]) @ x - cp.quad_form(x, np.array([[1, 0.5], [0.5, 1]]))
        utility -= 3 * cp.abs(x[0] - x[1])
        problem = cp.Problem(cp.Maximize(utility - p @ x), [x[0] + x[1] <= 9])
        return tatonne.from_cvxpy(problem, p, -x)
    """
    result = clear(market_with(tmp_path, body, strictly_convex=True), method)
    assert prices(result) == pytest.approx([7.5, 1.5], abs=1e-4)
    utility = 7 + 225 + 18 - (7.5**2 + 7.5 * 1.5 + 1.5**2) - 18
    assert result.participants["cost"][1] == pytest.approx(-utility, abs=1e-3)


def test_bounds_on_a_variable_count(tmp_path):
    body = """
        x = cp.Variable(2, bounds=[1, 4])
        return tatonne.from_cvxpy(cp.Problem(cp.Minimize((p - [9, 0]) @ x)), p, -x)
    """
    assert prices(
        clear(market_with(tmp_path, body.replace("[9, 0]", "np.array([9, 0])")))
    ) == pytest.approx([4, 1])


def test_another_convex_problem_works_with_admm(tmp_path):
    body = """
        problem = cp.Problem(cp.Maximize(np.array([16, 49]) @ cp.log(x) - p @ x))
        return tatonne.from_cvxpy(problem, p, -x)
    """
    result = clear(market_with(tmp_path, body), "admm")
    assert result.status == "converged"
    assert prices(result) == pytest.approx([4, 7], abs=1e-4)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"mine could not be built .* ZeroDivisionError: .*\(agents.py, line 4\)"),
        ("return 5", "mine is a int, not a tatonne.Participant"),
        ("return (", "cannot import .* SyntaxError"),
        ("return tatonne.from_cvxpy(cp.Problem(cp.Minimize(p @ x)), p, x)", "sign of supply"),
        (
            "return tatonne.from_cvxpy(cp.Problem(cp.Minimize(p @ x), [x <= p]), p, -x)",
            "objective only",
        ),
        ("return tatonne.from_cvxpy(cp.Problem(cp.Maximize(cp.norm(x))), p, x)", "not convex"),
        (
            "p, x = cp.Parameter(3), cp.Variable(3)\n"
            "return tatonne.from_cvxpy(cp.Problem(cp.Minimize(p @ x)), p, -x)",
            r"shape \(3,\), but \(1, 2\)",
        ),
    ],
)
def test_a_faulty_participant_is_named(tmp_path, body, message):
    with pytest.raises(tatonne.InputError, match=message):
        clear(market_with(tmp_path, body))


def test_loading_finds_a_missing_module_and_runs_no_code(tmp_path):
    with pytest.raises(tatonne.InputError, match=r"custom mine: .*no module nowhere is installed"):
        market_with(tmp_path, "pass", factory="nowhere:build")
    assert market_with(tmp_path, "return (").market.listings[1].kind == "custom"


def test_a_method_keeps_keywords_that_the_forward_game_also_has():
    heard = {}

    def rule(auctioneer, **keywords):
        heard.update(keywords)
        yield from ()

    clear("case9", rule, damping=2, positions=3, settlements=4)
    assert heard == {"damping": 2, "positions": 3, "settlements": 4}
