"""The Belgian market of Yao, Adler and Oren, against independent solutions of its model."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear

import tatonne


def reference(name, **where):
    table = pd.read_csv(DATA / "belgium53" / f"computed_{name}.csv")
    return table[np.all([table[key] == value for key, value in where.items()], axis=0)]


def name_of(firms, limits="four"):
    return f"belgium53-{firms}firms" + "-all-limits" * (limits == "all")


@cache
def played(firms, limits="four"):
    return clear(name_of(firms, limits))


def assert_spot(result, stage, **where):
    assert result.status == "converged"
    nodes, firms = (reference(f"{stage}_{part}", **where) for part in ("nodes", "firms"))
    assert result.prices["state"].tolist() == nodes["state"].astype(str).tolist()
    assert result.prices["price"].to_numpy() == pytest.approx(nodes["price"], abs=1e-3)
    selling = result.dispatch[result.dispatch["participant"] != "consumers"]
    output = selling.groupby(["state", "participant"])["quantity"].sum()
    assert output.to_numpy() == pytest.approx(firms["output_mw"], abs=0.01)
    profit = result.settlement.query("participant != 'consumers'").sort_values(
        ["state", "participant"]
    )
    assert profit["profit"].to_numpy() == pytest.approx(firms["spot_profit"], rel=1e-6)


@pytest.mark.parametrize("limits", ["four", "all"])
@pytest.mark.parametrize("firms", [2, 3])
def test_no_forwards(firms, limits):
    where = {"firms": firms, "line_limits": limits}
    result = clear(name_of(firms, limits), settlements=1)
    assert_spot(result, "zero_forward", **where)
    assert result.forward is None
    expected = reference("expected_prices", forwards="zero", **where)["expected_price"]
    assert result.expected_prices["price"].to_numpy() == pytest.approx(expected, abs=1e-3)

    congested = result.flows[result.flows["congested"]].set_index(["state", "line"])["price"]
    lines = reference("zero_forward_congestion", **where)
    shadow = {
        (str(r.state), f"{r.from_node}-{r.to_node}"): r.shadow_price for r in lines.itertuples()
    }
    assert congested.to_dict() == pytest.approx(shadow, abs=1e-3)
    assert "31-52" not in set(result.flows.query("state == '4'")["line"])


def test_two_firms():
    result, expected = played(2), reference("forward_equilibrium", firms=2)
    assert_spot(result, "equilibrium", firms=2)
    assert result.positions["position"].tolist() == pytest.approx([2438.95, 2843.52], abs=0.01)
    assert (result.forward["verdict"], result.forward["iterations"] <= 25) == ("equilibrium", True)
    profits = result.participants["profit"][:2].to_numpy()
    assert profits == pytest.approx(expected["expected_profit"], rel=1e-6)
    assert tatonne.check(tatonne.load(name_of(2)), result).price_error < 1e-3


def test_forward_prices_are_expected_hub_prices():
    result = clear(name_of(2, "all"), positions={"firm1": 1000, "firm2": -200})
    weight = result.prices["node"].map(
        tatonne.scenarios.readers.builtin.BUILT_IN[name_of(2)]()["zones"]
        .astype({"node": str})
        .set_index("node")["weight"]
    )
    in_first = result.prices["node"].astype(int) <= 32
    odds = result.prices["state"].map(result.states.set_index("state")["probability"])
    hub = np.average(result.prices["price"][in_first], weights=(weight * odds)[in_first])
    assert result.forward_prices["price"][0] == pytest.approx(hub)
    payments = result.settlement.query("participant == 'firm1'")["forward_payment"].to_numpy()
    assert payments[0] < -1e5  # it has sold below the peak's price
    assert payments @ result.states["probability"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_three_firms_reach_the_reference_outcome_where_no_firm_gains():
    result = played(3)
    assert_spot(result, "equilibrium", firms=3)
    held = dict(zip(result.positions["participant"], result.positions["position"], strict=True))
    for k, firm in enumerate(held):
        for position in (-2000, 200, 1000, 2500, 3700, 6000):
            other = clear(name_of(3), positions=held | {firm: position})
            assert other.participants["profit"][k] <= result.participants["profit"][k] + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("firms", [2, 3])
def test_with_all_limits_the_positions_cycle(firms):
    result = played(firms, "all")
    assert (result.status, result.forward["verdict"]) == ("stalled", "cycle")
    assert "cycle" in result.message
    path = result.forward_iterations.pivot(
        index="iteration", columns="participant", values="position"
    )
    lap = path.to_numpy()[-1 - result.forward["cycle_length"] :]
    assert lap[0] == pytest.approx(lap[-1], abs=0.01)
    assert np.ptp(lap, axis=0).max() > 100


def test_a_stationary_point_is_not_called_an_equilibrium():
    result = clear(name_of(2, "all"), stop_when_stationary=True)
    assert (result.status, result.forward["verdict"]) == ("stalled", "stationary")
    table = result.positions.set_index("participant")
    firm, held = table["gain"].idxmax(), table["position"].to_dict()
    profits = [
        clear(name_of(2, "all"), positions=held | {firm: x}, tolerance=1e-9).participants.set_index(
            "name"
        )["profit"][firm]
        for x in (held[firm], table["best_position"][firm])
    ]
    assert profits[1] - profits[0] == pytest.approx(table["gain"][firm], abs=0.05)
    assert f"{firm} gains" in result.message


def test_one_settlement_beside_two(cli):
    ran = cli("compare", name_of(2), "--by", "settlements", "--runtime", "inline", "--json")
    table = pd.DataFrame(json.loads(ran.out)["settlements"]).set_index("measure")
    expected = reference("forward_equilibrium", firms=2)
    assert table.loc["profit", "one"].to_numpy() == pytest.approx(
        expected["expected_profit_zero_forward"]
    )
    assert table.loc["price", "change"].between(-5.55, -4.85).all()
    assert (table.loc[["consumer surplus", "welfare"], "change"] > 0).all()
    parts = table.loc[["sellers' profit", "consumer surplus", "congestion rent"], "one"].sum()
    assert parts == pytest.approx(table.loc["welfare", "one"])


@pytest.mark.slow
def test_on_ray_it_is_the_same_game(cli):
    ran = json.loads(cli("run", name_of(2), "--json").out)
    assert [row["position"] for row in ran["positions"]] == played(2).positions["position"].tolist()
    assert len({row["pid"] for row in ran["participants"]}) == 3
