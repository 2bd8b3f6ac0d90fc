"""A market with states is, in each of them, the market that the state describes."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, prices

import tatonne
from tatonne.scenarios.readers.builtin import BUILT_IN
from tatonne.scenarios.templates import write_template

STATES = pd.DataFrame({"state": ["calm", "storm"], "probability": [0.75, 0.25]})


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe"])
@pytest.mark.parametrize(
    ("name", "edges", "column"),
    [
        ("gas5", "links", "link"),
        ("hydrothermal9-A1", "lines", "line"),
        ("tou3-cournot", "lines", "line"),
        ("two-region", None, None),
    ],
)
def test_outages(name, edges, column, method):
    tables, stormy = BUILT_IN[name](), BUILT_IN[name]()
    out = [{"unit": tables["generators"]["unit"].iloc[-1]}]
    stormy["generators"].loc[len(tables["generators"]) - 1, "max_output"] = 0
    if "min_output" in stormy["generators"]:
        stormy["generators"].loc[len(tables["generators"]) - 1, ["min_output", "fixed_cost"]] = 0
    if edges:
        out.append({"line": str(tables[edges][column].iloc[2])})
        stormy[edges] = tables[edges].drop(index=2)
    scenario = tatonne.from_tables(
        **tables, states=STATES, outages=pd.DataFrame(out).assign(state="storm")
    )
    result = clear(scenario, method)
    calm, storm = (clear(tatonne.from_tables(**each)) for each in (tables, stormy))

    assert result.status == "converged"
    assert np.abs(prices(calm) - prices(storm)).max() > 0.1
    assert prices(result) == pytest.approx(np.append(prices(calm), prices(storm)), rel=2e-4)
    mean = 0.75 * prices(calm) + 0.25 * prices(storm)
    assert result.expected_prices["price"].to_numpy() == pytest.approx(mean, rel=2e-4)
    assert result.cost == pytest.approx(0.75 * calm.cost + 0.25 * storm.cost, rel=2e-4)
    by_state = result.settlement.query("state == 'storm'")["revenue"].to_numpy()
    assert by_state == pytest.approx(storm.participants["revenue"], rel=2e-3, abs=1)
    assert result.units["state"].value_counts().tolist() == [len(calm.units)] * 2
    assert tatonne.check(scenario, result).cost_error < 2e-4


@pytest.mark.parametrize("method", ["interior", "newton", "admm", "subgradient"])
def test_shifts(method):
    """Supply is price − 10, and demand factor · (100 + shift − price)."""
    scenario = tatonne.from_tables(
        "grid",
        nodes=pd.DataFrame({"node": ["a"]}),
        participants=pd.DataFrame({"name": ["G", "D"], "kind": ["genco", "dso"]}),
        generators=pd.DataFrame(
            [{"unit": "u", "owner": "G", "node": "a", "max_output": 500}]
        ).assign(linear_cost=10, quadratic_cost=0.5),
        demand=pd.DataFrame([{"owner": "D", "node": "a", "intercept": 100, "slope": 1}]),
        states=STATES,
        shifts=pd.DataFrame(
            [{"factor": 3, "price_shift": 15}, {"node": "a", "price_shift": 5}]
        ).assign(state="storm"),
    )
    result = clear(scenario, method)
    assert prices(result) == pytest.approx([55, 92.5], abs=1e-4)
    assert result.welfare == pytest.approx(0.75 * 90 * 45 / 2 + 0.25 * 110 * 82.5 / 2)
    assert tatonne.check(scenario, result).welfare_loss == pytest.approx(0, abs=1e-3)


def test_the_auction_is_refused_with_a_link_out():
    tables, certain = BUILT_IN["gas5"](), STATES.iloc[1:].assign(probability=1)
    outages = pd.DataFrame([{"state": "storm", "line": tables["links"]["link"].iloc[2]}])
    with pytest.raises(tatonne.InputError, match="auction needs all links"):
        clear(tatonne.from_tables(**tables, states=certain, outages=outages), "auction")


def test_a_shift_of_linked_demand():
    """Raising every cost and every buyer's price alike raises the prices by as much."""
    tables = BUILT_IN["tou3"]()
    shifts = pd.DataFrame([{"state": "storm", "price_shift": -5}])
    result = clear(tatonne.from_tables(**tables, states=STATES, shifts=shifts))
    tables["generators"]["linear_cost"] += 5
    assert prices(result)[9:] + 5 == pytest.approx(prices(clear(tatonne.from_tables(**tables))))


def test_a_case_that_is_infeasible_in_one_state():
    outages = pd.DataFrame({"state": "storm", "unit": ["gen1", "gen2"]})
    result = clear(tatonne.from_tables("grid", case="case9", states=STATES, outages=outages))
    assert (result.status, set(result.shortfall["state"])) == ("infeasible", {"storm"})
    assert "in state storm" in result.message


@pytest.mark.parametrize(("example", "method"), [("fleet", "interior"), ("irrigation", "admm")])
def test_users_own_participants(example, method, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "examples" / example, tmp_path / "own")
    alone, settings = clear(folder, method), folder / "scenario.toml"
    settings.write_text(settings.read_text().replace("format_version = 1", "format_version = 2"))
    STATES.to_csv(folder / "states.csv", index=False)
    result = clear(folder, method)
    assert prices(result) == pytest.approx(np.tile(prices(alone), 2), rel=1e-4)
    assert result.cost == pytest.approx(alone.cost, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("states", "state,probability\na,0.5\nb,0.4", "add up to 0.9, not 1"),
        ("shifts", "state,factor\nstorn,2", "line 2, column state: unknown state 'storn'"),
        ("outages", "state,line\nstorm,nowhere", "line 2: unknown line 'nowhere'"),
        ("outages", "state,unit\nstorm,nothing", "line 2: unknown generator 'nothing'"),
        ("outages", "state,line,unit\nstorm,,", "either a line or a unit"),
        ("forwards", "firm,zone\nNobody,Z", "unknown participant 'Nobody'"),
        ("forwards", "firm,min_position\nNobody,5", "position must lie between"),
    ],
)
def test_faults_are_named(tmp_path, file, text, cause):
    write_template("grid", tmp_path)
    STATES.to_csv(tmp_path / "states.csv", index=False)
    (tmp_path / f"{file}.csv").write_text(text)
    with pytest.raises(tatonne.InputError, match=f"{file}.csv") as error:
        tatonne.load(tmp_path)
    assert cause in str(error.value)


def test_a_saved_split_with_states_and_forwards_keeps_its_prices():
    expected = np.loadtxt(DATA / "formats" / "scenario-2-two-settlements" / "expected-prices.txt")
    result = clear(DATA / "formats" / "split-1-two-settlements" / "public")
    assert prices(result) == pytest.approx(expected, abs=1e-4)
