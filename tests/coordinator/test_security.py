"""N-1 security, interfaces and priced overloads, against references and a model with no LODFs."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import clear, fixed_secrets, prices, refusal

import tatonne
from tatonne.numerics.sparse import bridges, islands

# From a central solve with LODFs and Clarabel; the last is a figure of Egret's tests.
SECURE = {
    "case30": (38, 565.3527),
    "pglib_opf_case5_pjm": (6, 22_869.5960),
    "pglib_opf_case73_ieee_rts": (118, 183_003.7209),
    "case_ACTIVSg500": (343, 80_637.9364),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("formulation", ["angles", "ptdf"])
@pytest.mark.parametrize("case", SECURE)
def test_the_reference_costs(case, formulation):
    scenario = tatonne.load(case, n_minus_1=True)
    result = clear(scenario, formulation=formulation)
    assert len(scenario.market.security.outages) == SECURE[case][0]
    assert result.cost == pytest.approx(SECURE[case][1], rel=1e-6)
    assert result.rounds <= 60


def test_listed_outages_of_case300():
    listed = pd.DataFrame({"line": ["100", "150", "240", "382", "390"]})
    parts = {"format_version": 3, "case": "pglib_opf_case300_ieee", "contingencies": listed}
    result = clear(tatonne.from_tables("grid", **parts))
    assert result.cost == pytest.approx(517_915.038, rel=1e-6)
    assert result.prices.set_index("node")["price"]["664"] == pytest.approx(39.697333, abs=1e-3)


@pytest.mark.parametrize("case", ["case39", "pglib_opf_case118_ieee"])
def test_an_insecure_market_names_a_line_and_an_outage(case, cli):
    end = cli("run", case, "--n-1", "--runtime", "inline")
    assert end.code == 1
    assert "infeasible" in end.out
    assert " after the outage of line " in end.out


def triangle(reactance=(0.1, 0.1, 0.1), capacity=(100, 100, 100), **parts):
    """Cheap power at A for a load at C, which also has a dear unit."""
    ends = {"line": ["AB", "BC", "AC"], "from_node": ["A", "B", "A"], "to_node": ["B", "C", "C"]}
    units = {"unit": ["cheap", "dear"], "node": ["A", "C"], "linear_cost": [10, 50]}
    return {
        "kind": "grid",
        "format_version": 3,
        "nodes": pd.DataFrame({"node": ["A", "B", "C"]}),
        "lines": pd.DataFrame(ends | {"reactance": reactance, "capacity": capacity}),
        "participants": pd.DataFrame({"name": ["G", "D"], "kind": ["genco", "dso"]}),
        "generators": pd.DataFrame(units | {"owner": "G", "max_output": 300}),
        "demand": pd.DataFrame([{"owner": "D", "node": "C", "quantity": 140}]),
    } | parts


LOSE_AB = pd.DataFrame({"line": ["AB"]})


@pytest.mark.parametrize(
    "options", [{}, {"formulation": "ptdf"}, {"method": "admm"}, {"secure_aggregation": True}]
)
@pytest.mark.parametrize("reactance", [0.1, 0.0])
def test_the_binding_limit_is_told_with_its_outage(options, reactance):
    parts = triangle((reactance, 0.1, 0.1), contingencies=LOSE_AB)
    result = clear(tatonne.from_tables(**parts), **options)
    assert prices(result) == pytest.approx([10, 50, 50], abs=1e-3)
    (limit,) = result.limits.to_dict("records")
    assert (limit["name"], limit["outage"]) == ("AC", "AB")
    assert [limit[key] for key in ("flow", "limit", "price")] == pytest.approx([100, 100, 40], 1e-4)
    assert result.price_components["congestion"].tolist() == pytest.approx([0, 40, 40], abs=1e-3)


@pytest.mark.parametrize("method", ["interior", "admm"])
def test_limits_give_at_their_price(method):
    parts = triangle(capacity=(100, 100, 80), contingencies=LOSE_AB, overload_cost=12)
    result = clear(tatonne.from_tables(**parts), method)
    # Of each MW, all passes AC after the outage and two thirds before.
    assert prices(result)[2] == pytest.approx(10 + 12 * (1 + 2 / 3), abs=1e-3)
    assert sorted(result.limits["overload"]) == pytest.approx([140 * 2 / 3 - 80, 60], abs=1e-3)
    line = result.flows.set_index("line").loc["AC"]
    assert (line["flow"], line["price"]) == pytest.approx((140 * 2 / 3, 12), abs=1e-3)
    assert line["congested"]


@pytest.mark.slow
def test_it_clears_sealed():
    with fixed_secrets():
        result = clear(tatonne.from_tables(**triangle(contingencies=LOSE_AB)), sealed=True)
    assert prices(result) == pytest.approx([10, 50, 50], abs=1e-3)
    assert result.limits["outage"].tolist() == ["AB"]


def meshed(seed, overload_cost):
    """Five nodes with round numbers, two periods of unequal length, and a state without a line."""
    random = np.random.default_rng(seed)
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3), (3, 4), (0, 1)]
    lines = pd.DataFrame(pairs, columns=["from_node", "to_node"]).assign(
        line=[f"L{k}" for k in range(8)],
        reactance=random.choice([0.05, 0.1, 0.2], 8),
        capacity=random.choice([30, 40, 60], 8),
        emergency_capacity=random.choice([40, 60], 8),
        phase_shift=random.choice([0, 0, 0, 0.5], 8),
    )
    units = {"unit": list("abcde"), "node": range(5), "linear_cost": random.permutation(5) * 10}
    return triangle(n_minus_1=True, overload_cost=overload_cost) | {
        "nodes": pd.DataFrame({"node": range(5)}),
        "lines": lines,
        "generators": pd.DataFrame(
            units | {"owner": "G", "max_output": 200, "quadratic_cost": 0.01}
        ),
        "demand": pd.DataFrame({"owner": "D", "node": range(5), "quantity": 50}),
        "periods": pd.DataFrame({"period": ["a", "b"], "hours": [2, 0.5]}),
        "states": pd.DataFrame({"state": ["whole", "cut"], "probability": 0.5}),
        "outages": pd.DataFrame([{"state": "cut", "line": "L4"}]),
        "interfaces": pd.DataFrame([{"interface": "I", "min_flow": -30, "max_flow": 30}]),
        "interface_lines": pd.DataFrame(
            {"interface": "I", "line": ["L1", "L4"], "weight": [1, -2]}
        ),
    }


def by_explicit_outages(parts, lines, price=None):
    """The nodal prices and the cost of one hour, with a power flow of its own for each outage.
    Given prices, the nodal balances are priced and not enforced, and the cost is the dual bound."""
    units, cost = parts["generators"], parts["overload_cost"]
    output, injected = cp.Variable(5, bounds=[0, 200]), cp.Variable(5)
    objective = units["linear_cost"].to_numpy() @ output + 0.01 * cp.sum_squares(output)
    rules = [injected == output - 50]
    for lost in (None, *lines["line"][lines["line"] != "L6"]):
        left = lines[lines["line"] != lost]
        incidence = np.eye(5)[left["from_node"]] - np.eye(5)[left["to_node"]]
        drop = incidence @ cp.Variable(5) - np.radians(left["phase_shift"].to_numpy())
        flow = cp.multiply(100 / left["reactance"].to_numpy(), drop)
        over = [cp.abs(flow) - left["emergency_capacity" if lost else "capacity"].to_numpy()]
        if not lost:
            over.append(
                cp.abs(left["line"].map({"L1": 1, "L4": -2}).fillna(0).to_numpy() @ flow) - 30
            )
        rules += [incidence.T @ flow == injected, *(each <= 0 for each in over if not cost)]
        objective += (cost or 0) * sum(cp.sum(cp.pos(each)) for each in over)
    if price is not None:
        objective, rules = objective + price @ (injected - output + 50), rules[1:]
    least = cp.Problem(cp.Minimize(objective), rules).solve(cp.CLARABEL, tol_gap_rel=1e-11)
    return rules[0].dual_value, least


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [0, 1, 2, 10_000])
@pytest.mark.parametrize("overload_cost", [None, 7.0])
def test_random_grids_agree_with_a_power_flow_for_each_outage(seed, overload_cost):
    parts = meshed(seed, overload_cost)
    scenario, lines = tatonne.from_tables(**parts), parts["lines"]
    result = clear(scenario)
    for left, found in zip(
        (lines, lines.drop(index=4)), prices(result).reshape(2, 2, 5), strict=True
    ):
        expected, cost = by_explicit_outages(parts, left)
        for price in found:
            if price != pytest.approx(expected, abs=2e-3):  # then it must be another optimal dual
                assert by_explicit_outages(parts, left, price)[1] == pytest.approx(cost, rel=1e-7)
    assert tatonne.check(scenario, result).cost_error < 1e-6


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=10))
def test_a_bridge_is_an_edge_whose_loss_makes_an_island(edges):
    start, end = np.array(edges, int).reshape(-1, 2).T
    counts = [islands(np.delete(start, k), np.delete(end, k), 7).max() for k in range(len(edges))]
    assert bridges(start, end, 7).tolist() == [n > islands(start, end, 7).max() for n in counts]


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"contingencies": pd.DataFrame({"line": ["ABC"]})}, "row 1: unknown line 'ABC'"),
        ({"contingencies": LOSE_AB, "lines": triangle()["lines"][:2]}, "would split the grid"),
        ({"n_minus_1": True, "voltage_law": False}, "needs the voltage law"),
        ({"interfaces": pd.DataFrame([{"interface": "I", "max_flow": 1}])}, "has no row in"),
    ],
)
def test_what_cannot_be_studied_is_refused(parts, reason):
    assert reason in refusal(triangle(**parts))


@pytest.mark.parametrize("option", [{"n_minus_1": True}, {"overload_cost": 100}])
@pytest.mark.parametrize("name", ["gas5", "hydrothermal9-A1", "tou3", "two-region"])
def test_other_designs_refuse_security(name, option):
    with pytest.raises(tatonne.InputError, match="are for grid markets"):
        tatonne.load(name, **option)
