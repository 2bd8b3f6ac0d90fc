"""The forward game, against closed forms and a brute-force search."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from support import clear, prices

import tatonne
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import Transcript
from tatonne.scenarios.split import write_split


def one_node(firms, cost=10.0, capacity=np.inf, **forwards):
    names = [f"f{k}" for k in range(firms)]
    participants = [*((name, "genco", 1) for name in names), ("town", "dso", 0)]
    plants = {"unit": names, "owner": names, "max_output": capacity, "linear_cost": cost}
    return {
        "kind": "grid",
        "nodes": pd.DataFrame({"node": ["a"]}),
        "participants": pd.DataFrame(participants, columns=["name", "kind", "conduct"]),
        "generators": pd.DataFrame(plants).assign(node="a"),
        "demand": pd.DataFrame([{"owner": "town", "node": "a", "intercept": 100, "slope": 0.5}]),
        "forwards": pd.DataFrame({"firm": names, **forwards}),
    }


def play(tables, method="interior", **options):
    return clear(tatonne.from_tables(**tables), method, **options)


def held(result):
    return result.positions["position"].to_numpy()


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_allaz_and_vila(n):
    result = play(one_node(n))
    assert result.forward["verdict"] == "equilibrium"
    assert held(result) == pytest.approx([180 * (n - 1) / (n**2 + 1)] * n, abs=1e-3)
    assert prices(result) == pytest.approx([10 + 90 / (n**2 + 1)], abs=1e-4)


@pytest.mark.parametrize("method", ["admm", "dantzig-wolfe"])
def test_any_method_can_clear_the_first_spot_market(method):
    result = play(one_node(2), method)
    assert (result.method, result.status) == (method, "converged")
    assert held(result) == pytest.approx([36, 36], abs=1e-3)


def test_periods_share_one_position():
    tables = one_node(2) | {"periods": pd.DataFrame({"period": [1, 2], "hours": [3, 9]})}
    assert held(play(tables)) == pytest.approx([36, 36], abs=1e-3)


def test_bounds_and_given_positions():
    """The best response to a rival's y is (180 − y) / 4."""
    assert held(play(one_node(2, max_position=[20, np.inf]))) == pytest.approx([20, 40], abs=1e-3)
    assert held(play(one_node(2), positions={"f0": -60})) == pytest.approx([-60, 60], abs=1e-3)
    given = play(one_node(2, position=[30, 60], fixed=True))
    assert (given.forward, prices(given)) == (None, pytest.approx([(100 + 20 - 45) / 3]))


def test_damping_goes_part_of_the_way():
    result = play(one_node(2), damping=0.5)
    assert result.forward_iterations.query("iteration == 1")["position"].iloc[0] == pytest.approx(
        22.5
    )
    assert held(result) == pytest.approx([36, 36], abs=1e-3)


def test_starts_share_their_rounds():
    single, several = play(one_node(3)), play(one_node(3), starts=5, seed=1)
    assert several.forward["verdicts"] == ["equilibrium"] * 5
    assert several.forward_iterations.query("iteration == 0")["position"].nunique() > 10
    assert several.rounds < 1.5 * single.rounds


def test_a_game_that_is_cut_short_says_so():
    result = play(one_node(3), max_iterations=2)
    assert (result.status, result.forward["verdict"]) == ("stalled", "unsettled")
    assert play(one_node(3), max_rounds=30).status == "round_limit"


@pytest.mark.parametrize(("capacity", "price"), [(60, 40), (72, 37)])
def test_degenerate_points(capacity, price):
    """At 60 both firms start just full. At 72 Allaz and Vila's point is just full, and so is no
    equilibrium: with its rival full, a firm does better as the monopolist of what is left."""
    result = play(one_node(2, capacity=capacity))
    assert result.status == "converged"
    assert prices(result) == pytest.approx([price], abs=1e-3)


def random_market(seed):
    """Four nodes in a ring, two states, and round numbers, so that costs and limits tie."""
    random = np.random.default_rng(seed)
    firms = int(random.integers(2, 4))
    tables, units = one_node(firms), 2 * firms
    lines = pd.DataFrame({"line": list("wxyz"), "from_node": range(4), "to_node": [1, 2, 3, 0]})
    return tables | {
        "nodes": pd.DataFrame({"node": range(4)}),
        "lines": lines.assign(
            reactance=random.integers(1, 3, 4), capacity=10 * random.integers(1, 4, 4)
        ),
        "generators": pd.DataFrame({
            "unit": range(units),
            "owner": [f"f{k % firms}" for k in range(units)],
            "node": random.integers(0, 3, units),
            "max_output": 20 * random.integers(1, 6, units),
            "linear_cost": 10 * random.integers(1, 4, units),
            "quadratic_cost": 0.05 * random.integers(0, 2, units),
        }),
        "demand": pd.DataFrame({"node": range(4), "slope": random.integers(1, 4, 4)}).assign(
            owner="town", intercept=100
        ),
        "states": pd.DataFrame({"state": ["usual", "storm"], "probability": [0.7, 0.3]}),
        "shifts": pd.DataFrame([{"state": "storm", "price_shift": 30}]),
        "outages": pd.DataFrame([{"state": "storm", "line": "w"}]),
    }  # fmt: skip


def test_zones_change_no_position_on_a_connected_grid():
    tables = random_market(1)
    zones = pd.DataFrame({"zone": list("aabc"), "node": range(4), "weight": [1, 3, 1, 1]})
    forwards = tables["forwards"].assign(zone=list("abc")[: len(tables["forwards"])])
    zonal = play(tables | {"zones": zones, "forwards": forwards})
    assert zonal.flows["congested"].any()
    assert zonal.forward_prices["price"].nunique() == 3
    assert held(zonal) == pytest.approx(held(play(tables)), abs=1e-6)


def profit_function(tables):
    """Expected profits at given positions, from the model in the paper's section 2.1."""
    plants, lines, slope = (
        tables["generators"],
        tables["lines"],
        tables["demand"]["slope"].to_numpy(),
    )
    owns = pd.get_dummies(plants["owner"]).to_numpy(float).T
    linear, quadratic = plants[["linear_cost", "quadratic_cost"]].to_numpy().T
    site, incidence = np.eye(4)[plants["node"]], np.eye(4) - np.eye(4)[lines["to_node"]]
    position, states, objective, limits = cp.Parameter(len(owns)), [], 0, []
    for odds, intercept, kept in ((0.7, 100, slice(0, 4)), (0.3, 130, slice(1, 4))):
        q, d, angle = (
            cp.Variable(len(plants), nonneg=True),
            cp.Variable(4, nonneg=True),
            cp.Variable(4),
        )
        flow = cp.multiply(1 / lines["reactance"].to_numpy()[kept], incidence[kept] @ angle)
        balance = d + incidence[kept].T @ flow - site.T @ q == 0
        limits += [balance, q <= plants["max_output"].to_numpy(), angle[0] == 0]
        limits.append(cp.abs(flow) <= lines["capacity"].to_numpy()[kept])
        objective += linear @ q + quadratic @ q**2 - intercept * cp.sum(d) + slope / 2 @ d**2
        objective += cp.sum_squares(owns @ q - position) / (2 * (1 / slope).sum())
        states.append((odds, q, balance))
    problem = cp.Problem(cp.Minimize(objective), limits)

    def profits(positions):
        position.value = positions
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        return sum(
            odds * owns @ (q.value * (site @ balance.dual_value - linear - quadratic * q.value))
            for odds, q, balance in states
        )

    return profits


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(10))
def test_each_firm_agrees_with_a_brute_force_search(seed):
    tables = random_market(seed)
    result = play(tables, stop_when_stationary=True)
    profits, positions = profit_function(tables), held(result)
    assert max(result.errors.values()) < 1e-6
    assert result.flows["congested"].any()
    if result.forward["verdict"] == "cycle":  # then let one firm choose alone
        rivals = {f"f{k}": x for k, x in enumerate(positions) if k}
        result = play(tables, positions=rivals, stop_when_stationary=True)
        positions = held(result)

    for k, firm in result.positions.dropna().iterrows():

        def gain(x, k=k):
            return (
                profits(np.where(np.arange(len(positions)) == k, x, positions)) - profits(positions)
            )[k]

        assert max(gain(positions[k] + step) for step in (-0.01, 0.01)) < 2e-3
        assert max(map(gain, np.linspace(-150, 350, 26))) < firm["gain"] + 0.01
        assert gain(firm["best_position"]) == pytest.approx(firm["gain"], abs=0.01)
    assert (result.status == "converged") == (result.positions["gain"].max() < 1e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [0, 4, 15])
def test_stores_ramps_a_fringe_and_islands(seed):
    tables, rows = random_market(seed), pd.DataFrame
    others = rows(
        [("fringe", "genco", 0), ("store", "storage", 0)], columns=["name", "kind", "conduct"]
    )
    fringe = rows({"unit": ["x", "y"], "node": [3, 2], "max_output": 30, "linear_cost": 30})
    battery = {"unit": "b", "capacity": 30, "max_charge": 10, "max_discharge": 10}
    tables |= {
        "periods": rows({"period": [1, 2, 3], "hours": [2, 1, 3]}),
        "profiles": rows({"profile": "day", "period": [1, 2, 3], "value": [0.6, 1.3, 1]}),
        "participants": pd.concat([tables["participants"], others]),
        "generators": pd.concat([tables["generators"], fringe.assign(owner="fringe")]).assign(
            ramp_up=10
        ),
        "demand": tables["demand"].assign(profile="day"),
        "storage": rows([battery]).assign(owner="store", node=1, charge_efficiency=0.9),
        "outages": rows({"state": "storm", "line": ["w", "y"]}),
    }
    result = play(tables, stop_when_stationary=True, max_iterations=15)
    assert result.forward
    assert max(result.errors.values()) < 1e-6
    assert tatonne.check(tatonne.from_tables(**tables), result).price_error < 1e-2


@pytest.mark.parametrize("seed", [26, 44, 62, 110, 168])
def test_ties_whose_rates_are_rounding_error(seed):
    random, rows = np.random.default_rng(seed), pd.DataFrame
    lines = rows({"line": range(5), "from_node": [0, 1, 2, 3, 0], "to_node": [1, 2, 3, 0, 2]})
    lines = lines.assign(reactance=0.1, capacity=random.choice([20, 40, 500], 5))
    tables = one_node(3) | {"nodes": rows({"node": range(4)}), "lines": lines}
    tables["participants"].loc[2, "conduct"] = 0
    tables |= {
        "generators": rows({"unit": range(6), "owner": np.repeat(["f0", "f1", "f2"], 2)}).assign(
            node=random.integers(0, 4, 6),
            max_output=random.choice([20, 40, 200], 6),
            linear_cost=random.choice([10, 20, 30], 6),
        ),
        "demand": rows(
            {"owner": "town", "node": [0, 2], "intercept": [80, 100], "slope": [1, 0.5]}
        ),
        "states": rows({"state": ["a", "b"], "probability": [0.7, 0.3]}),
        "outages": rows({"state": "b", "line": [4, 0]}),
        "forwards": tables["forwards"][:2],
    }
    result = play(tables, max_rounds=1500)
    assert result.forward["verdict"] in ("equilibrium", "cycle")
    assert max(result.errors.values()) < 1e-6


def test_an_outage_that_cuts_a_plant_off():
    """In the storm f0 is a monopolist, whose forward sales only cost it money."""
    tables = one_node(2)
    tables["generators"].loc[1, "node"] = "b"
    tables |= {
        "nodes": pd.DataFrame({"node": ["a", "b"]}),
        "lines": pd.DataFrame([{"line": "l", "from_node": "a", "to_node": "b", "reactance": 1}]),
        "zones": pd.DataFrame([{"zone": "town", "node": "a"}]),
        "states": pd.DataFrame({"state": ["usual", "storm"], "probability": [0.5, 0.5]}),
        "outages": pd.DataFrame([{"state": "storm", "line": "l"}]),
    }
    first_order = np.array([[4 / 9 + 1 / 2, 1 / 9], [1 / 9, 4 / 9]])
    assert held(play(tables)) == pytest.approx(np.linalg.solve(first_order, [20, 20]), abs=1e-3)


def test_a_firm_on_which_fixed_demand_depends_gains_without_bound():
    """Buying forward makes it ask ever more behind the full line, where the load has no choice."""
    tables = one_node(1)
    tables["generators"].loc[0, "node"] = "b"
    fixed = pd.DataFrame([{"owner": "town", "node": "b", "quantity": 50}])
    tables["demand"] = pd.concat([tables["demand"], fixed])
    line = {"line": "l", "from_node": "a", "to_node": "b", "reactance": 1, "capacity": 10}
    tables |= {"nodes": pd.DataFrame({"node": ["a", "b"]}), "lines": pd.DataFrame([line])}
    result = play(tables)
    assert (result.status, result.forward["verdict"]) == ("stalled", "unbounded")
    assert "f0 still grows" in result.message
    tables["forwards"]["min_position"] = -500
    assert held(play(tables)) == pytest.approx([-500])
    with pytest.raises(tatonne.InputError, match="f0 must lie in -500 to inf"):
        play(tables, positions={"f0": -600})


def test_a_firm_hears_prices_and_ranges_alone(tmp_path):
    play(one_node(2, cost=[10.123, 12.456]), out=tmp_path)
    saved = Transcript(tmp_path)
    heard = [e for e in saved if e.participant == 0 and not e.is_reply]
    assert not any(np.float64(12.456).tobytes() in entry.data for entry in heard)
    asked = [saved.message(entry).body for entry in heard]
    prospects = [
        r for each in asked for r in getattr(each, "requests", ()) if isinstance(r, m.Prospect)
    ]
    assert prospects[0].price_rate == pytest.approx([-0.5 / 3])


def test_a_game_can_be_resumed_and_audited(tmp_path):
    scenario = tatonne.from_tables(**one_node(2))
    whole = clear(scenario, out=tmp_path)
    path = tmp_path / "transcript.msgpack"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert held(tatonne.resume(tmp_path, scenario)).tolist() == held(whole).tolist()
    assert tatonne.audit(scenario, tmp_path).units["marginal_cost_estimate"][0] == pytest.approx(10)


def test_a_split_game(tmp_path):
    write_split(tatonne.from_tables(**one_node(2)), tmp_path, None)
    assert held(clear(tmp_path / "public")) == pytest.approx([36, 36], abs=1e-3)
    with pytest.raises(tatonne.InputError, match="set on its own machine"):
        clear(tmp_path / "public", positions={"f0": 5})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"positions": {"f9": 1}}, "'f9' does not sell forward"),
        ({"positions": {"f0": "x"}}, "positions.f0"),
        ({"settlements": 3}, "settlements"),
        ({"damping": 1}, "damping"),
        ({"settlements": 1, "starts": 2}, "starts needs firms that choose"),
        ({"secure_aggregation": True}, "forward game cannot work with secure aggregation"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(tatonne.InputError, match=cause):
        play(one_node(2), **options)
