"""Losses on DC lines, and overloads in a transport network."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, prices, tiny_case

import tatonne

FAULTS = DATA / "faults"


def backwards(**line):
    """A generator at A serves 100 MW at B, against the direction of a line that loses 5%."""
    parts = tatonne.load(FAULTS / "dc-loss-backwards").tables()
    return parts | {"lines": parts["lines"].assign(**line)}


@pytest.mark.parametrize("line", [{}, {"capacity": np.inf}, {"max_flow": 0}, {"max_flow": 10}])
def test_a_reverse_flow_loses_power(line):
    result = clear(tatonne.from_tables(**backwards(**line)))
    assert (result.cost, result.message) == (pytest.approx(1000 / 0.95), "")
    assert prices(result) == pytest.approx([10, 10 / 0.95])
    assert result.flows["flow"].tolist() == pytest.approx([-100 / 0.95])


@pytest.mark.parametrize("formulation", ["angles", "ptdf"])
@pytest.mark.parametrize("most", [20, 80, 500])
def test_a_full_line_has_its_whole_shadow_price(most, formulation):
    parts = backwards(min_flow=-80, max_flow=most) | {"value_of_lost_load": 100}
    line = clear(tatonne.from_tables(**parts), formulation=formulation).flows.iloc[0]
    assert (line["congested"], line["limit"]) == (True, -80)
    assert line["price"] == pytest.approx(0.95 * 100 - 10)


def test_burning_energy_at_a_negative_price_is_told():
    parts = backwards()
    parts["generators"]["linear_cost"] = -10
    assert "DC line l runs both ways at once" in clear(tatonne.from_tables(**parts)).message


def test_a_matpower_case_keeps_its_rule_and_warns(caplog):
    line = [2, 1, 1, 0, 0, 0, 0, 1, 1, -200, 200, 0, 0, 0, 0, 0, 0.05]
    case = tatonne.load(tiny_case([0, 100], [(1, 0, 200, 10, 0)]) | {"dcline": np.array([line])})
    for scenario in (case, tatonne.from_tables(**case.tables())):
        result = clear(scenario)
        assert result.cost == pytest.approx(950)
        assert "DC line dc1 gains power" in result.message
    assert "gains power" in caplog.text


@pytest.mark.parametrize("options", [{}, {"formulation": "ptdf"}, {"method": "admm"}])
def test_a_transport_line_is_overloaded_at_its_cost(options):
    result = clear(FAULTS / "overload-cost-transport", **options)
    assert result.cost == pytest.approx(1000)
    assert prices(result) == pytest.approx([10, 15])


def test_a_firm_counts_on_overloads_in_the_forward_game():
    result = clear(FAULTS / "forward-overload")
    assert result.positions["position"].tolist() == pytest.approx([-142], abs=1e-3)
    assert result.participants["profit"][0] == pytest.approx(6776.72, rel=1e-5)


def transport_market(seed):
    """Four nodes in round numbers, with lossy DC lines among transport lines that may be soft."""
    random, nodes = np.random.default_rng(seed), list("ABCD")
    ends = np.array([random.choice(nodes, 2, replace=False) for _ in range(5)])
    dc = random.random(5) < 0.6
    lines = {"line": range(5), "from_node": ends[:, 0], "to_node": ends[:, 1], "dc": dc}
    lines |= {"min_flow": -random.choice([0, 20, 50], 5), "max_flow": random.choice([20, 50], 5)}
    units = {"unit": nodes, "owner": "G", "node": nodes, "max_output": random.choice([50, 150], 4)}
    return {
        "kind": "grid",
        "voltage_law": False,
        "value_of_lost_load": 100,
        "overload_cost": random.choice([None, 5, 20]),
        "nodes": pd.DataFrame({"node": nodes}),
        "participants": pd.DataFrame({"name": ["G", "D"], "kind": ["genco", "dso"]}),
        "lines": pd.DataFrame(lines | {"loss": dc * random.choice([0.02, 0.2], 5)}),
        "generators": pd.DataFrame(units | {"linear_cost": random.choice([10, 30, 50], 4)}),
        "demand": pd.DataFrame({"owner": "D", "node": nodes, "quantity": random.choice([50, 100])}),
    }


def least_cost(parts):
    """With two one-way lines for each line, and the cost of any overloads."""
    lines, units, load = parts["lines"], parts["generators"], parts["demand"]["quantity"].to_numpy()
    start, end = (np.eye(4)[[ord(n) - 65 for n in lines[k]]].T for k in ("from_node", "to_node"))
    sent, over = cp.Variable((2, 5), nonneg=True), cp.Variable((2, 5), nonneg=True)
    output, shed = cp.Variable(4, nonneg=True), cp.Variable(4, nonneg=True)
    kept, soft = 1 - lines["loss"].to_numpy(), ~lines["dc"] & bool(parts["overload_cost"])
    taken = (start - end * kept) @ sent[0] + (end - start * kept) @ sent[1]
    limits = np.array([lines["max_flow"], -lines["min_flow"]])
    rules = [output + shed - load == taken, output <= units["max_output"].to_numpy(), shed <= load]
    rules += [sent <= limits + cp.multiply(np.array([soft, soft], float), over)]
    cost = units["linear_cost"].to_numpy() @ output + 100 * cp.sum(shed)
    cost += (parts["overload_cost"] or 0) * cp.sum(over)
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.HIGHS)


@pytest.mark.parametrize("formulation", ["angles", "ptdf"])
@pytest.mark.parametrize("seed", range(8))
def test_random_transport_networks_agree_with_one_way_lines(seed, formulation):
    parts = transport_market(seed)
    result = clear(tatonne.from_tables(**parts), formulation=formulation)
    penalty = (parts["overload_cost"] or 0) * result.limits["overload"].sum()
    assert result.cost + penalty == pytest.approx(least_cost(parts), rel=1e-6)
