"""Time-of-use and regional markets, against their conditions written out from the tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import clear, prices

import tatonne
from tatonne.scenarios.readers.builtin import BUILT_IN
from tatonne.scenarios.templates import write_template

FORMS = [
    {"form": form, "master": master}
    for form in ("modified", "standard")
    for master in ("exact", "symmetrised", "pies")
]
CLOSE = 1e-4


def price_effects(tables):
    """The matrix B of (B.3), over the rows of the demand curves."""
    curves, effects = tables["demand_curves"], tables["price_effects"]
    number = {(c["node"], c.get("block")): k for k, c in curves.iterrows()}
    matrix = np.zeros((len(curves),) * 2)
    for _, row in effects.iterrows():
        here = (row["node"], row.get("block"))
        there = (row.get("of_node", here[0]), row.get("of_block", here[1]))
        matrix[number[here], number[there]] = row["effect"]
    return matrix


def at_no_price(curves):
    return (curves["base"] + curves["lag"] * curves["lagged_demand"]).to_numpy()


def assert_complementary(value, lower, upper, margin, quantity, price):
    """A positive margin holds the value at its upper bound, and a negative one at its lower."""
    assert (value >= lower - CLOSE * quantity).all()
    assert (value <= upper + CLOSE * quantity).all()
    assert np.minimum(margin / price, (upper - value) / quantity).max() < CLOSE
    assert np.minimum(-margin / price, (value - lower) / quantity).max() < CLOSE


def distribution_factors(lines, nodes):
    incidence = np.zeros((len(lines), nodes))
    incidence[np.arange(len(lines)), lines["from_node"] - 1] = 1
    incidence[np.arange(len(lines)), lines["to_node"] - 1] = -1
    weighted = incidence / lines["reactance"].to_numpy()[:, None]
    return weighted @ np.linalg.pinv(incidence.T @ weighted)


def assert_b6(tables, result):
    """Conditions (B.6) of Çelebi and Fuller, with the marginal revenue of (B.10)."""
    curves, plants, periods = tables["demand_curves"], tables["generators"], tables["periods"]
    nodes, hours = len(tables["nodes"]), periods["hours"].to_numpy()
    in_block = curves["block"].to_numpy()[:, None] == periods["block"].to_numpy()
    shapes = tables["profiles"].pivot(index="profile", columns="period", values="value")
    delta = shapes.loc[curves["shape"]].to_numpy() * hours * in_block
    delta /= delta.sum(axis=1, keepdims=True)
    length, at = in_block @ hours, curves["node"].to_numpy() - 1
    keys = list(zip(curves["node"].astype(str), curves["block"], strict=True))

    p = result.prices.set_index(["node", "period"])["price"][keys].to_numpy()
    beta = result.fees["fee"].to_numpy().reshape(len(periods), nodes).T
    b = length[:, None] * price_effects(tables)
    demand = length * at_no_price(curves) + b @ p
    sold, withdrawal, level = np.zeros(len(p)), np.zeros(beta.shape), p.min()

    for _, firm in tables["participants"].query("kind == 'genco'").iterrows():
        sales = result.dispatch[result.dispatch["participant"] == firm["name"]]
        d = sales.set_index(["node", "period"])["quantity"][keys].to_numpy() * length
        own = plants[plants["owner"] == firm["name"]]
        output = result.units.groupby("unit")["quantity"].apply(np.array)
        z, site = np.array(list(output[own["unit"]])) * hours, own["node"].to_numpy() - 1
        worth = p + firm["conduct"] * np.linalg.inv(b).T @ d - (delta * beta[at]).sum(axis=1)
        net_cost = own["linear_cost"].to_numpy()[:, None] - beta[site]
        capacity = own["max_output"].to_numpy()[:, None] * hours
        for block in periods["block"].unique():
            j, h = (curves["block"] == block).to_numpy(), (periods["block"] == block).to_numpy()
            rho = worth[j].max()
            assert rho >= 0
            assert d[j].sum() == pytest.approx(z[:, h].sum(), rel=CLOSE)
            assert_complementary(d[j], 0, np.inf, worth[j] - rho, demand.mean(), level)
            assert_complementary(z[:, h], 0, capacity[:, h], rho - net_cost[:, h], z.max(), level)
        sold += d
        np.add.at(withdrawal, at, delta * d[:, None])
        np.add.at(withdrawal, site, -z)
    assert sold == pytest.approx(demand, rel=CLOSE)
    assert np.abs(withdrawal.sum(axis=0)).max() < CLOSE * demand.mean()

    ptdf = distribution_factors(tables["lines"], nodes)
    flow, limit = -ptdf @ withdrawal / hours, tables["lines"]["capacity"].to_numpy()[:, None]
    gamma = np.sign(flow) * result.flows["price"].to_numpy().reshape(len(periods), -1).T
    assert_complementary(flow, -limit, limit, gamma, np.abs(flow).max(), level)
    assert np.ptp(beta + ptdf.T @ gamma, axis=0).max() < CLOSE * level


def assert_regional_equilibrium(tables, result):
    """Each region's worth of each commodity must explain its sales, output and routes."""
    curves, b = tables["demand_curves"], price_effects(tables)
    node = {name: k for k, name in enumerate(curves["node"])}
    p = result.prices.set_index("node")["price"][curves["node"]].to_numpy()
    output, sold = result.units.set_index("unit")["quantity"], np.zeros(len(p))
    for _, region in tables["participants"].iterrows():
        plants, routes = (
            tables[name][tables[name]["owner"] == region["name"]]
            for name in ("generators", "routes")
        )
        site = plants["node"].map(node).to_numpy()
        start, end = (routes[side].map(node).to_numpy() for side in ("from_node", "to_node"))
        z, x = output[plants["unit"]].to_numpy(), output[routes["unit"]].to_numpy()
        efficiency, d = routes["efficiency"].to_numpy(), np.zeros(len(p))
        for where, amount in ((site, z), (start, -x), (end, efficiency * x)):
            np.add.at(d, where, amount)
        assert d.min() > -CLOSE
        revenue = p + region["conduct"] * np.linalg.inv(b).T @ d
        assert (d[site] > 1).all()  # so that at home, its worth is the marginal revenue
        cost = (plants["linear_cost"] + 2 * plants["quadratic_cost"] * z).to_numpy()
        assert_complementary(
            z, 0, plants["max_output"].to_numpy(), revenue[site] - cost, 100, p.min()
        )
        gain = efficiency * revenue[end] - revenue[start] - routes["linear_cost"].to_numpy()
        assert_complementary(x, 0, routes["capacity"].to_numpy(), gain, 100, p.min())
        sold += d
    assert sold == pytest.approx(at_no_price(curves) + b @ p, rel=CLOSE)


def assert_equilibrium(tables, result):
    assert result.status == "converged"
    (assert_b6 if tables["kind"] == "time-of-use" else assert_regional_equilibrium)(tables, result)


SMALL = ["tou3", "tou3-cournot", "two-region", "two-region-cournot"]


@pytest.mark.parametrize("name", [*SMALL, "tou66"])
def test_demand_is_clearly_asymmetric(name):
    b = price_effects(BUILT_IN[name]())
    cross = b - np.diag(b.diagonal())
    assert np.abs(cross - cross.T).max() > 0.6 * cross.max()
    assert (cross.max(axis=1) / -b.diagonal()).max() > 0.2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", FORMS, ids=lambda each: "-".join(each.values()))
@pytest.mark.parametrize("name", SMALL)
def test_every_form_reaches_the_equilibrium(name, options):
    result = clear(name, "dantzig-wolfe", **options)
    assert_equilibrium(BUILT_IN[name](), result)
    assert prices(result) == pytest.approx(prices(clear(name)), rel=CLOSE)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "approximation"),
    [("two-region", "pies"), ("tou3-cournot", "symmetrised")],
)
def test_case_c_reaches_the_equilibrium(name, approximation):
    """One step for the master and one for each subproblem, as in section 4.2."""
    result = clear(
        name, "dantzig-wolfe", master=approximation, master_steps=1, subproblem=approximation
    )
    assert_equilibrium(BUILT_IN[name](), result)
    assert prices(result) == pytest.approx(prices(clear(name)), rel=CLOSE)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [*SMALL, "tou66", "tou66-cournot"])
def test_interior(name):
    result = clear(name)
    assert_equilibrium(BUILT_IN[name](), result)
    assert result.rounds <= 40
    assert result.welfare is None
    assert result.flows["congested"].any() == name.startswith("tou")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "master"),
    [("tou66", "exact"), ("tou66-cournot", "exact"), ("tou66-cournot", "symmetrised")],
)
def test_the_modified_form_clears_66_buses(name, master):
    result = clear(name, "dantzig-wolfe", master=master)
    assert_equilibrium(BUILT_IN[name](), result)
    assert prices(result) == pytest.approx(prices(clear(name)), rel=CLOSE)


def test_the_conditions_tell_cournot_from_competition():
    with pytest.raises(AssertionError):
        assert_b6(BUILT_IN["tou3-cournot"](), clear("tou3"))
    with pytest.raises(AssertionError):
        assert_regional_equilibrium(BUILT_IN["two-region"](), clear("two-region-cournot"))


@pytest.mark.slow
@settings(max_examples=8)
@given(st.floats(0, 1), st.floats(-3, 3), st.integers(40, 400))
def test_any_conduct_asymmetry_and_limit(conduct, twist, capacity):
    tables = BUILT_IN["tou3"]()
    tables["participants"].loc[0, "conduct"] = conduct
    tables["lines"].loc[1, "capacity"] = capacity
    effects = tables["price_effects"]
    effects.loc[
        (effects["block"] == "off-peak") & (effects["of_block"] == "on-peak"), "effect"
    ] *= twist
    scenario = tatonne.from_tables(**tables)
    result = clear(scenario)
    assert_equilibrium(tables, result)
    assert prices(clear(scenario, "dantzig-wolfe")) == pytest.approx(prices(result), rel=CLOSE)


def monopoly(effects, conduct=1):
    """One region with two commodities at the constant costs 10 and 20."""
    nodes = ["gas", "oil"]
    plants = {"unit": nodes, "node": nodes, "linear_cost": [10, 20], "max_output": np.inf}
    pairs = [(a, b, effects[i][j]) for i, a in enumerate(nodes) for j, b in enumerate(nodes)]
    return tatonne.from_tables(
        "regions",
        nodes=pd.DataFrame({"node": nodes}),
        participants=pd.DataFrame([{"name": "R", "kind": "region", "conduct": conduct}]),
        generators=pd.DataFrame(plants).assign(owner="R"),
        demand_curves=pd.DataFrame({"node": nodes, "base": [300, 200], "owner": "R"}),
        price_effects=pd.DataFrame(pairs, columns=["node", "of_node", "effect"]),
    )


@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe"])
@pytest.mark.parametrize("effects", [[[-2, 0.9], [0.2, -1]], [[-2, 0.5], [-0.4, -1]]])
def test_a_monopoly_sets_the_prices_that_maximise_its_profit(method, effects):
    b, cost = np.array(effects), np.array([10, 20])
    best = np.linalg.solve(b + b.T, b.T @ cost - [300, 200])
    assert prices(clear(monopoly(effects), method)) == pytest.approx(best, rel=1e-6)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe", "admm"])
def test_asymmetry_that_outweighs_the_own_price_effects(method):
    scenario = monopoly([[-2, 3], [-2.5, -1]])
    compared = tatonne.check(scenario, clear(scenario, method))
    assert compared.price_error < 1e-4
    assert compared.welfare_loss is None


def test_a_region_converts_what_it_imports(tmp_path):
    write_template("regions", tmp_path)
    routes = tmp_path / "routes.csv"
    wider = routes.read_text().replace("Hills gas,120", "Hills gas,900")
    routes.write_text(wider + "engines,Hills,Hills gas,Hills power,400,0.9,0\n")
    price = clear(tmp_path).prices.set_index("node")["price"]
    assert price["Hills power"] == pytest.approx(price["Hills gas"] / 0.9)


@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe"])
def test_a_firm_sells_only_where_lines_lead(tmp_path, method):
    write_template("time-of-use", tmp_path)
    (tmp_path / "lines.csv").unlink()
    result = clear(tmp_path, method)
    assert result.status == "converged"
    assert set(result.dispatch["participant"]) == {"Local", "Homes"}
    assert tatonne.check(tatonne.load(tmp_path), result).price_error < 1e-4


def test_symmetric_demand_has_a_welfare():
    b = np.array([[-2, 0.5], [0.5, -1]])
    demand = np.array([300, 200]) + b @ [10, 20]
    result = clear(monopoly(b, conduct=0))
    assert result.welfare == pytest.approx(-demand @ np.linalg.solve(b, demand) / 2)


@pytest.mark.parametrize(
    ("kind", "file", "old", "new", "cause"),
    [
        ("time-of-use", "periods", "10,peak", "10,", "line 4: needs a block"),
        ("time-of-use", "demand_curves", "town,peak", "town,paek", "did you mean 'peak'"),
        ("time-of-use", "demand_curves", "town,peak", "plant,peak", "town in peak has no curve"),
        ("time-of-use", "price_effects", "peak,-1.1", "peak,1.1", "needs a negative effect"),
        ("time-of-use", "price_effects", "peak,0.3", "peak,3", "outweigh their own-price"),
        ("time-of-use", "price_effects", "peak,off-peak,0.1", "peak,,0.1", "repeats the effect"),
        ("time-of-use", "profiles", "1\nhomes,evening,1.3", "0\nhomes,evening,0", "shape is zero"),
        ("time-of-use", "participants", "consumer,0", "consumer,1", "nothing to sell"),
        ("regions", "price_effects", "gas,Hills power", "gas,Coast power", "of two owners"),
        ("regions", "routes", "Hills,Hills power", "Hills,Coast gas", "reaches Coast gas"),
    ],
)
def test_faults_are_named(tmp_path, kind, file, old, new, cause):
    write_template(kind, tmp_path)
    path = tmp_path / f"{file}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(tatonne.InputError, match=r"\.csv, line") as error:
        tatonne.load(tmp_path)
    assert cause in str(error.value)


def test_a_folder_of_the_first_format_may_hold_files_with_the_later_tables_names(tmp_path, caplog):
    write_template("grid", tmp_path)
    settings_file = tmp_path / "scenario.toml"
    settings_file.write_text(settings_file.read_text().replace("version = 3", "version = 1"))
    (tmp_path / "routes.csv").write_text("my,notes\n1,2\n")
    assert clear(tmp_path).status == "converged"
    assert "needs format_version = 2" in caplog.text
