"""Against the tables of Parente, Lotito, Rubiales and Solodov, and solutions of their model."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, prices

import tatonne
from tatonne.scenarios.readers.builtin.hydrothermal import nine_buses

TESTS = ["A1", "A2", "B1", "B2", "C1", "C2"]
METHODS = ["interior", "proximal"]
COST_A = np.array([0.14, 0.15, 0.123])


def reference(name, **keys):
    table = pd.read_csv(DATA / "hydrothermal9" / f"{name}.csv")
    return table[(table[list(keys)] == pd.Series(keys)).all(axis=1)]


def schedule(result):
    assert result.status == "converged"
    assert result.method != "interior" or result.rounds <= 30
    by_unit = result.units.groupby("unit")["quantity"]
    price = result.prices.groupby("period", sort=False)["price"]
    assert (price.nunique() == 1).all()
    return [by_unit.get_group(unit).to_numpy() for unit in ("T1", "T2", "T3", "H1")] + [
        price.first().to_numpy()
    ]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("test", TESTS)
def test_the_printed_tables(test, method):
    result = clear(f"hydrothermal9-{test}", method)
    x1, x2, *others = schedule(result)
    printed = reference("tables4_5_6_results", test=test)
    assert x1 + x2 == pytest.approx(printed["x1_mw"] + printed["x2_mw"], abs=0.02)
    assert np.array(others) == pytest.approx(printed[["x3_mw", "y_mw", "price"]].T.values, abs=0.02)
    profits = reference("computed_profits", test=test, cost_form="linear").iloc[0, 2:].tolist()
    assert result.participants["profit"][:3].tolist() == pytest.approx(profits, abs=0.1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("form", "factor"), [("half_quadratic", 0.5), ("full_quadratic", 1)])
@pytest.mark.parametrize("test", TESTS)
def test_quadratic_costs(test, form, factor, method):
    tables = nine_buses(test[0], int(test[1]))
    tables["generators"]["quadratic_cost"] = factor * COST_A
    found = schedule(clear(tatonne.from_tables(**tables), method))
    expected = reference("computed_equilibrium_quadratic_cost", test=test, cost_form=form)
    assert np.array(found) == pytest.approx(expected.iloc[:, 3:].T.values, abs=1e-3)


@pytest.mark.parametrize("pumps", [True, False])
def test_the_larger_system(pumps):
    scenario = tatonne.load("hydrothermal87" if pumps else "hydrothermal87-no-pumping")
    result = clear(scenario)
    hydro = result.units[result.units["unit"].str.startswith("H")]
    assert (result.status, result.rounds <= 40) == ("converged", True)
    assert (len(result.prices), len(result.flows), len(hydro)) == (87 * 24, 89 * 24, 6 * 24)
    assert (hydro["quantity"].min() < -1) == pumps
    assert result.flows["congested"].any()
    assert tatonne.check(scenario, result).price_error < 1e-4


@pytest.mark.parametrize("method", ["admm", "proximal"])
def test_uneven_demand_long_periods_a_fixed_load_and_a_price_taker(method):
    tables = nine_buses("C", 1)
    tables["periods"]["hours"] = [1, 2, 0.5] * 4
    tables["participants"]["conduct"] = [0.5, 0, 1, 0]
    tables["demand"]["elasticity"] = [-0.2, -0.4, -0.6] * 12
    fixed = pd.DataFrame({"owner": ["demand"], "node": 4, "quantity": 15})
    tables["demand"] = pd.concat([tables["demand"], fixed], ignore_index=True)
    scenario = tatonne.from_tables(**tables)
    result, other = clear(scenario), clear(scenario, method)
    assert other.status == "converged"
    assert prices(other) == pytest.approx(prices(result), abs=1e-3)
    assert tatonne.check(scenario, result).price_error < 1e-4

    # Each node's own demand line, at the single price, is what its lines and plants bring it.
    first = {name: getattr(result, name).query("period == '1'") for name in ("flows", "units")}
    brought = first["flows"].eval("flow * ((to_node == '7') * 1 - (from_node == '7') * 1)").sum()
    assert brought == pytest.approx(71.5 * (1 - 0.4 * (prices(result)[0] / 36.2 - 1)), abs=1e-4)


def test_a_built_in_can_be_written_out_and_edited(cli, tmp_path):
    assert cli("init", "hydrothermal9-B1", tmp_path).code == 0
    assert prices(clear(tmp_path)) == pytest.approx(prices(clear("hydrothermal9-B1")), abs=1e-9)


def test_proximal_needs_its_own_kind_of_market():
    with pytest.raises(tatonne.InputError, match="needs a hydrothermal market; use the method"):
        clear("case9", "proximal")
