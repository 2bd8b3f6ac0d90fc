"""What a participant tells after the clearing: capacities, marginal costs, attributes, series."""

from dataclasses import replace

import numpy as np
import pytest
from support import clear
from test_own import market_with

import tatonne
from tatonne.modelling.builder import Builder
from tatonne.modelling.misreport import Misreport
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import Transcript

HOURS = 2.0


def disclosed(scenario, folder, method="interior"):
    result = clear(scenario, method, out=folder)
    assert result.status == "converged"
    transcript = Transcript(folder)
    bodies = [transcript.message(entry).body for entry in transcript if entry.is_disclosure]
    return [body for body in bodies if isinstance(body, m.Disclosure)]


def one_unit(lower, upper, linear, quadratic=0.0, load=False):
    builder = Builder(1)
    pieces = builder.variables(lower, upper, linear, quadratic, consumption=load)
    builder.add("delivery", 0, pieces)
    builder.add("output", builder.reports("output", ["unit"]), pieces, 1 / HOURS)
    return builder.company("owner", "genco")[1]


@pytest.mark.parametrize(
    ("x", "cost"),
    [([20, 0, 0], 10), ([60, 1e-8, 0], 10), ([60, 5, 0], 25), ([60, 40, 0], 25), ([60, 40, 9], 40)],
)
def test_a_piecewise_cost_is_that_of_the_piece_in_use(x, cost):
    program = one_unit([20, 0, 0], [60, 40, 100], [10, 25, 40]).model
    told = program.disclose(np.array(x, float))
    assert (*told.marginal_cost, *told.unit_capacity) == (cost, 100)


def test_loads_tell_what_they_can_take_and_its_worth():
    def told(x, *unit):
        found = one_unit(*unit, load=True).model.disclose(np.array(x, float))
        return [*found.unit_capacity, *found.marginal_cost]

    assert told([-30], [-np.inf], 0, 100, 0.5) == [np.inf, 70]
    assert told([-80, 20], [-100, 0], [-80, 80], [15, 90]) == [50, 90]
    assert told([-90, 80], [-100, 0], [-80, 80], [15, 90]) == [50, 15]
    assert told([-30], [-30], -30, 0) == pytest.approx([15, np.nan], nan_ok=True)


def test_a_liar_discloses_the_truth():
    private = Misreport(withhold=0.5, inflate=3).applied(one_unit([0], 100, 10, 0.5))
    told = private.model.disclose(np.array([40.0]))
    assert [*told.unit_capacity, *told.marginal_cost] == [50, 50]


def test_case9_on_the_wire(tmp_path):
    scenario = tatonne.load("case9")
    first = scenario.private[0]
    attributes = {"gen1": {"node": "1", "carrier": "gas", "built": 1999, "co2": 0.4}}
    private = (replace(first, attributes=attributes), *scenario.private[1:])
    told = disclosed(replace(scenario, private=private), tmp_path)
    assert told[0].attributes == attributes
    assert [each.unit_capacity[0] for each in told] == [250, 300, 270, 90, 100, 125]
    assert [each.marginal_cost[0] for each in told[:3]] == pytest.approx([24.04419] * 3)


LINEAR = "np.array([4, 7]) @ x, [*limits, x <= 50]"
CURVED = "np.array([16, 49]) @ cp.log(x), [*limits, x <= 50]"
LARGE = "np.array([4e7, 7e7]) @ x - 5e6 * cp.sum_squares(x), limits"


@pytest.mark.parametrize(
    ("utility", "method", "bought"),
    [
        *[(LINEAR, method, [4, 7]) for method in ("interior", "admm", "dantzig-wolfe")],
        *[(CURVED, method, [4, 7]) for method in ("admm", "dantzig-wolfe")],
        (LARGE, "newton", [4, 7]),
    ],
)
def test_series_of_a_cvxpy_problem(tmp_path, utility, method, bought):
    body = f"""
        level = cp.Variable(2)
        limits = [level == cp.cumsum(x), x >= 0]
        utility, constraints = {utility}
        series = {{"level": level, "square": cp.square(x), "paid": cp.multiply(p, x)}}
        problem = cp.Problem(cp.Maximize(utility - p @ x), constraints)
        return tatonne.from_cvxpy(problem, p, -x, series=series)
    """
    scenario = market_with(tmp_path, body, strictly_convex=method == "newton")
    told = disclosed(scenario, tmp_path / "run", method)[1]
    assert -told.supply == pytest.approx(bought, rel=1e-2)
    assert told.series["level"] == pytest.approx(np.cumsum(-told.supply), rel=1e-6)
    assert told.series["square"] == pytest.approx(told.supply**2, rel=1e-6)
    assert told.series["paid"] == pytest.approx(told.supply**2, rel=1e-2)


def test_series_of_a_participant_from_scratch(tmp_path):
    body = """
        class Buyer(tatonne.Participant):
            def respond(self, price, penalty, anchor):
                supply = (price - 10 + penalty * anchor) / (1 + penalty)
                return supply, (10 * supply + supply**2 / 2).sum()

            def series(self, price, supply):
                return {"bill": -price * supply}
        return Buyer()
    """
    told = disclosed(market_with(tmp_path, body), tmp_path / "run", "admm")[1]
    assert told.series["bill"] == pytest.approx([25, 25], rel=1e-4)


@pytest.mark.parametrize(
    ("series", "message"),
    [("cp.sum(x)", "1 values in its series 's', for 2"), ("cp.Variable(2)", "not in the problem")],
)
def test_a_faulty_series_is_refused_before_the_run(tmp_path, series, message):
    problem = "cp.Problem(cp.Minimize(p @ x))"
    body = f"return tatonne.from_cvxpy({problem}, p, -x, series={{'s': {series}}})"
    with pytest.raises(tatonne.InputError, match=message):
        clear(market_with(tmp_path, body))
