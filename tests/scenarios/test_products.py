"""Reserves and permits: closed forms, and money that adds up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, clear, distance_to_optimal_duals, fixed_secrets, one_node, prices, refusal

import tatonne

EXAMPLE = ROOT / "tatonne" / "scenarios" / "templates" / "security"


def market(**tables):
    """300 MW of load, 100 MW of wind, and gas at 50."""
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return one_node(format_version=3, **frames)


def cleared(parts, **options):
    result = clear(tatonne.from_tables(**parts), **options)
    assert result.status == "converged", result.message
    return result


def spin(**columns):
    return {"reserve": "spin"} | columns


WIND_HOLDS = [spin(unit="wind", cost=2)]
GAS_EMITS = [{"unit": "gas", "rate": 0.5}]


def test_a_reserve_price_has_the_opportunity_cost_of_energy():
    result = cleared(market(reserves=[spin(requirement=30)], reserve_offers=WIND_HOLDS))
    assert result.reserve_prices[["price", "quantity"]].iloc[0].tolist() == pytest.approx([52, 30])
    assert result.cost == pytest.approx(230 * 50 + 30 * 2)
    assert result.unit_awards[["unit", "name"]].iloc[0].tolist() == ["wind", "spin"]


def test_a_demand_curve_buys_only_the_steps_that_are_worth_it():
    steps = [spin(requirement=10, value=80), spin(requirement=20, value=40), spin(requirement=5)]
    result = cleared(market(reserves=steps, reserve_offers=WIND_HOLDS))
    assert result.reserve_prices["quantity"].tolist() == pytest.approx([15])


def test_downward_reserve_keeps_a_unit_above_its_minimum():
    down, offer = spin(requirement=250, direction="down"), spin(unit="gas", cost=1)
    result = cleared(market(reserves=[down], reserve_offers=[offer]))
    assert prices(result) == pytest.approx([0], abs=1e-5)
    assert result.reserve_prices["price"].tolist() == pytest.approx([51])


def test_a_store_holds_no_more_than_its_energy_lasts():
    store = {"unit": "cells", "owner": "Gen", "node": "A", "capacity": 40, "initial_level": 40}
    store |= {"max_charge": 50, "max_discharge": 50, "discharge_efficiency": 0.5}
    offers = [spin(unit="cells"), spin(unit="gas", cost=9)]
    parts = market(
        storage=[store], reserves=[spin(requirement=30, duration=2)], reserve_offers=offers
    )
    assert cleared(parts).unit_awards["quantity"].tolist() == pytest.approx([10, 20], abs=1e-4)


def test_a_flexible_load_consumes_in_order_to_offer_reserve():
    load = {"owner": "City", "node": "A", "intercept": 250, "slope": 1}
    offer = spin(unit="load A")
    result = cleared(
        market(demand=[load], reserves=[spin(requirement=220)], reserve_offers=[offer])
    )
    assert result.reserve_prices["price"].tolist() == pytest.approx([50 - (250 - 220)])


def test_too_little_reserve_is_infeasible():
    result = clear(
        tatonne.from_tables(**market(reserves=[spin(requirement=130)], reserve_offers=WIND_HOLDS))
    )
    assert result.status == "infeasible"
    assert "30 MW of reserve cannot be held" in result.message


def test_an_emission_price_passes_into_the_price_of_energy():
    result = cleared(market(permits=[{"permit": "tax", "price": 30}], emission_rates=GAS_EMITS))
    assert prices(result) == pytest.approx([65])
    assert result.permit_prices[["price", "emissions"]].iloc[0].tolist() == pytest.approx([30, 100])
    assert result.accounts.set_index("product")["rent"]["permit"] == pytest.approx(3000)


def capped(**permit):
    load = {"owner": "City", "node": "A", "intercept": 350, "slope": 1}
    periods = [{"period": "a", "hours": 2}, {"period": "b", "hours": 1}]
    permits = [{"permit": "co2", "cap": 100} | permit]
    return market(demand=[load], periods=periods, permits=permits, emission_rates=GAS_EMITS)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, {"method": "admm"}, {"sealed": True}])
def test_the_market_finds_the_price_of_a_cap_on_a_span_of_periods(options):
    with fixed_secrets():
        result = cleared(capped(last_period="a"), **options)
    assert prices(result) == pytest.approx([150, 50], abs=1e-3)  # 100 MW of gas for two hours
    assert result.permit_prices["price"].tolist() == pytest.approx([200], abs=1e-2)


def test_free_permits_move_money_and_no_price():
    free = pd.DataFrame([{"firm": "Gen", "permit": "co2", "amount": 100}])
    before, after = (
        cleared(capped(last_period="a") | more) for more in ({}, {"allocations": free})
    )
    assert prices(after) == pytest.approx(prices(before))
    gain = after.participants["revenue"] - before.participants["revenue"]
    assert gain.tolist() == pytest.approx([20_000, 0, -20_000], abs=0.1)
    assert after.permit_prices["emissions"].tolist() == pytest.approx([100])


@pytest.mark.parametrize(("price", "distance"), [(0, 0), (20, 0), (50, 0), (51, 1), (-2, 2)])
def test_the_check_of_prices_accepts_just_the_optimal_duals(price, distance):
    """The wind exactly meets the load, so any price from its cost to that of gas clears."""
    scenario = tatonne.from_tables(
        **market(demand=[{"owner": "City", "node": "A", "quantity": 100}])
    )
    result = clear(scenario)
    result.prices["price"] = price
    assert distance_to_optimal_duals(scenario, result) == pytest.approx(distance, abs=1e-3)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from([0, 1]), st.booleans())
def test_buyers_pay_what_sellers_get_plus_congestion_rent_and_permit_revenue(seed, conduct, states):
    random, parts = np.random.default_rng(seed), tatonne.load(EXAMPLE).tables()
    parts["generators"]["linear_cost"] += random.integers(0, 10, 3)
    parts["permits"]["cap"] = random.choice([4200, 4600, 9000])
    parts["interfaces"]["max_flow"] = random.choice([230, 260])
    parts["participants"].loc[0, "conduct"] = conduct
    if states:
        parts["states"] = pd.DataFrame({"state": ["low", "high"], "probability": [0.3, 0.7]})
        parts["shifts"] = pd.DataFrame([{"state": "low", "factor": 0.8}])
    scenario = tatonne.from_tables(**parts)
    result = clear(scenario)
    central = tatonne.check(scenario, result)
    assert central.cost_error < 1e-6
    assert distance_to_optimal_duals(scenario, result) < 1e-3

    # The rent is taken from the limits' own prices, and the revenue from the permits'.
    odds, hours = result.states.set_index("state")["probability"], scenario.market.hours
    weight = result.limits["period"].map(dict(zip(scenario.market.periods, hours, strict=True)))
    limits, permits = result.limits, result.permit_prices
    rent = (limits["price"] * limits["limit"].abs() * weight * limits["state"].map(odds)).sum()
    revenue = (permits["price"] * (permits["emissions"] - 2000) * permits["state"].map(odds)).sum()
    money = result.participants.set_index("name")["revenue"]
    paid, received = (
        -money[["City", "operator"]].sum(),
        money[["Riverside", "Hilltop", "Cells"]].sum(),
    )
    assert paid == pytest.approx(received + rent + revenue, rel=1e-6)
    rents = result.accounts["rent"] * result.accounts["state"].map(odds)
    assert rents.sum() == pytest.approx(rent + revenue, rel=1e-5, abs=0.1)


def test_the_example_is_shown_and_saved(cli, tmp_path):
    assert cli("init", "security", tmp_path / "day").code == 0
    end = cli("run", tmp_path / "day", "--runtime", "inline", "--check", "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for title in ("Binding limits", "Permits", "Reserve"):
        assert title in end.out
        assert title in page
    assert pd.read_csv(tmp_path / "out" / "limits.csv")["outage"].notna().any()
    assert cli("split", tmp_path / "day", tmp_path / "split").code == 0
    assert prices(clear(tmp_path / "split" / "public")).tolist() == prices(clear(EXAMPLE)).tolist()
    assert cli("run", "case9", "--runtime", "inline", "--out", tmp_path / "out").code == 0
    assert not (tmp_path / "out" / "limits.csv").exists()


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"reserve_offers": WIND_HOLDS}, "unknown reserve 'spin'"),
        ({"reserves": [spin(requirement=1)], "reserve_offers": [spin(unit="wnd")]}, "mean 'wind'"),
        ({"reserves": [spin(requirement=1, zone="north")]}, "unknown zone 'north'"),
        ({"permits": [{"permit": "p"}]}, "give a cap or a price"),
        ({"permits": [{"permit": "p", "cap": 1, "last_period": "x"}]}, "unknown period 'x'"),
        (
            {
                "permits": [{"permit": "p", "cap": 1, "pollutant": "CO2"}],
                "emission_rates": GAS_EMITS,
            },
            "mean 'CO2'",
        ),
    ],
)
def test_tables_that_do_not_fit_are_refused(tables, reason):
    assert reason in refusal(market(**tables))
