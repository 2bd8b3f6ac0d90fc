"""The PTDF formulation, against MATPOWER's results and the angle formulation."""

from statistics import median

import numpy as np
import pytest
from support import DATA, SMALL_CASES, clear, prices, rows, storage_market, tiny_case

import tatonne
from tatonne.coordinator.interior import ptdf
from tatonne.coordinator.methods import interior
from tatonne.coordinator.reduction import ReducedNetwork

SMALL = rows(DATA / "dcopf" / "small_cases.csv")


@pytest.fixture
def alone(monkeypatch):
    """The angle formulation may not take over."""
    monkeypatch.setattr(interior, "search_in_angles", lambda *_: pytest.fail("fell back on angles"))


@pytest.mark.parametrize("name", sorted(path.stem for path in SMALL_CASES.glob("*.m")))
def test_small_case(name, alone):
    result = clear(SMALL_CASES / f"{name}.m", formulation="ptdf")
    expected = [row for row in SMALL if row["case"] == name]
    assert result.cost == pytest.approx(float(expected[0]["cost"]), rel=1e-6)
    assert prices(result) == pytest.approx([float(row["price"]) for row in expected], abs=1e-3)


@pytest.mark.slow
def test_public_cases_get_their_status_and_cost_in_few_rounds():
    rounds = []
    for row in rows(DATA / "dcopf" / "costs.csv"):
        if int(row["buses"]) <= 2000:  # benchmarks/reference_cases.py has them all
            result = clear(row["case"], formulation="ptdf")
            assert result.status == row["status"], row["case"]
            if row["cost"]:
                assert result.cost == pytest.approx(float(row["cost"]), rel=1e-6), row["case"]
            rounds.append(result.rounds)
    assert median(rounds) <= 30


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "gas13",
        "hydrothermal9-A1",
        "tou3",
        "two-region",
        storage_market(24, ramps=True),
        storage_market(4, states=3, conduct=1.0),
    ],
    ids=lambda source: source if isinstance(source, str) else "storage",
)
def test_every_design_gets_the_prices_of_the_angle_formulation(source):
    scenario = tatonne.load(source) if isinstance(source, str) else tatonne.from_tables(**source)
    result, angles = clear(scenario, formulation="ptdf"), clear(scenario)
    assert result.status == "converged"
    assert result.cost == pytest.approx(angles.cost, rel=1e-6)
    assert prices(result) == pytest.approx(prices(angles), rel=1e-4)


@pytest.mark.parametrize("reactance", [0.1, 0.0])
def test_a_congested_line_is_monitored(reactance, alone):
    case = tiny_case([0, 100], [(1, 0, 200, 10, 0), (2, 0, 200, 30, 0)], [(1, 2, reactance, 60)])
    result = clear(case, formulation="ptdf")
    assert prices(result) == pytest.approx([10, 30], abs=1e-4)
    assert result.flows["flow"].tolist() == pytest.approx([60], abs=1e-4)


@pytest.mark.parametrize("source", ["pglib_opf_case39_epri", "hydrothermal9-A1", "two-region"])
def test_prices_follow_from_the_rows_and_leave_no_gain_in_any_angle(source):
    network = tatonne.load(source).market.network()
    reduced = ReducedNetwork(network)
    lines = reduced.limited[::2]
    rows = reduced.balances.joined(reduced.of_lines(lines))
    duals = np.random.default_rng(0).normal(size=len(rows))
    point = reduced.point(lines, duals, np.zeros(len(reduced.kept)))
    assert point.price == pytest.approx(duals @ rows.factors, abs=1e-9)
    assert network.stationarity(point)[network.determined] == pytest.approx(0, abs=1e-9)


def test_a_market_that_its_line_makes_infeasible():
    result = clear(tiny_case([0, 100], [(1, 0, 200, 10, 0)], [(1, 2, 0.1, 60)]), formulation="ptdf")
    assert result.status == "infeasible"
    assert result.shortfall["unserved"].sum() == pytest.approx(40, rel=1e-4)


def test_angles_take_over_where_too_many_lines_bind(monkeypatch):
    monkeypatch.setattr(ptdf, "MOST_LINES", 0)
    result = clear("pglib_opf_case5_pjm", formulation="ptdf")
    assert result.cost == pytest.approx(clear("pglib_opf_case5_pjm").cost, rel=1e-6)
