"""Cournot suppliers, consumers and a TSO."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from support import clear, prices

import tatonne
from tatonne.scenarios.readers.builtin.gas import GAS_SETS, random_network


def reference(tables):
    """Prices, sales and link flows from the program whose optimality conditions are (3.14)-(3.22).

    It is written from the tables alone. Quantities are in thousands, for the solver's sake.
    """
    demand, fields, links = tables["demand"], tables["generators"], tables["links"]
    firms = tables["participants"].query("kind == 'supplier'")
    nodes = len(demand)
    at = np.eye(nodes)
    leaving = at[links["from_node"] - 1] - at[links["to_node"] - 1]
    least = np.zeros((len(firms), nodes))
    for row in tables.get("contracts", pd.DataFrame()).itertuples():
        least[list(firms["name"]).index(row.owner), row.node - 1] = row.min_sales / 1e3

    sales, flow = cp.Variable(least.shape), cp.Variable((len(firms), len(links)), nonneg=True)
    output, total = cp.Variable(len(fields), nonneg=True), cp.Variable(len(links))
    owns = (firms["name"].to_numpy()[:, None] == fields["owner"].to_numpy()).astype(float)
    slope, sold = 1e3 * demand["slope"].to_numpy(), cp.sum(sales, axis=0)
    objective = demand["intercept"].to_numpy() @ sold - slope @ sold**2 / 2
    objective -= firms["conduct"].to_numpy() @ sales**2 @ slope / 2
    for table, x in ((fields, output), (links, total)):
        objective -= (
            table["linear_cost"].to_numpy() @ x + 1e3 * table["quadratic_cost"].to_numpy() @ x**2
        )
    constraints = [
        sales + flow @ leaving == owns @ cp.diag(output) @ at[fields["node"] - 1],
        total == cp.sum(flow, axis=0),
        sales >= least,
        output <= fields["max_output"].to_numpy() / 1e3,
        total <= links["capacity"].to_numpy() / 1e3,
    ]
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-13)
    cp.Problem(cp.Maximize(objective), constraints).solve(cp.CLARABEL, **tight)
    return demand["intercept"].to_numpy() - slope * sold.value, 1e3 * sales.value, 1e3 * total.value


def assert_equilibrium(tables):
    result = clear(tatonne.from_tables(**tables))
    price, sales, flows = reference(tables)
    assert result.status == "converged"
    assert result.rounds <= 30
    found = np.zeros(sales.shape)
    for row in result.dispatch[result.dispatch["participant"] != "consumers"].itertuples():
        found[int(row.participant.removeprefix("supplier")) - 1, int(row.node) - 1] = row.quantity
    assert prices(result) == pytest.approx(price, rel=1e-5)
    assert found == pytest.approx(sales, abs=1e-5 * sales.max())
    assert result.flows["flow"].to_numpy() == pytest.approx(flows, abs=1e-5 * flows.max())
    return result


@pytest.mark.parametrize("name", GAS_SETS)
def test_built_in_sets(name):
    result = assert_equilibrium(GAS_SETS[name]())
    congested = name in ("gas3-capacity-split", "gas5", "gas8", "gas13")
    assert result.flows["congested"].any() == congested


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(50))
def test_random_networks_with_conduct_contracts_and_second_sites(seed):
    random = np.random.default_rng(seed)
    nodes, firms = int(random.integers(4, 25)), int(random.integers(1, 9))
    tables = random_network(nodes, int(nodes * random.uniform(1, 3)), firms, seed)
    if seed % 2:
        tables["participants"]["conduct"] = [*random.uniform(0.1, 1, firms), 0, 0]
        first = tables["generators"]
        second = first.assign(unit=first["unit"] + "b", node=random.integers(1, nodes + 1, firms))
        tables["generators"] = pd.concat(
            [first, second.assign(linear_cost=60.0)], ignore_index=True
        )
        tables["contracts"] = pd.DataFrame(
            {"owner": ["supplier1"], "node": nodes, "min_sales": 2500}
        )
    assert_equilibrium(tables)


@pytest.mark.slow
def test_a_hundred_nodes():
    result = clear("gas-100-350-30")
    assert (result.status, len(result.flows), len(result.participants)) == ("converged", 350, 32)
    assert result.rounds <= 40


def one_market(costs, conduct):
    """Firms at a field, a link with the marginal cost 5, and the demand 100 − quantity."""
    names = [f"firm{k}" for k in range(len(costs))]
    return {
        "kind": "gas",
        "nodes": pd.DataFrame({"node": ["field", "town"]}),
        "participants": pd.DataFrame(
            [
                *((name, "supplier", conduct) for name in names),
                ("c", "consumer", 0),
                ("t", "tso", 0),
            ],
            columns=["name", "kind", "conduct"],
        ),
        "generators": pd.DataFrame(
            {
                "unit": names,
                "owner": names,
                "node": "field",
                "max_output": np.inf,
                "linear_cost": costs,
            }
        ),
        "links": pd.DataFrame(
            {"link": ["l"], "owner": "t", "from_node": "field", "to_node": "town", "linear_cost": 5}
        ),
        "demand": pd.DataFrame({"owner": ["c"], "node": "town", "intercept": 100, "slope": 1}),
    }


@pytest.mark.parametrize("method", ["interior", "admm", "auction"])
@pytest.mark.parametrize(
    ("costs", "conduct", "price"),
    [([15], 1, (100 + 20) / 2), ([15, 25], 1, (100 + 20 + 30) / 3), ([15], 0.25, (25 + 20) / 1.25)],
)
def test_monopoly_and_duopoly(costs, conduct, price, method):
    result = clear(tatonne.from_tables(**one_market(costs, conduct)), method)
    assert result.prices[["node", "price"]].values.tolist() == [
        ["town", pytest.approx(price, abs=1e-3)]
    ]
    profits = [(price - cost - 5) ** 2 / conduct for cost in costs]
    assert result.participants["profit"][: len(costs)].tolist() == pytest.approx(profits, rel=1e-4)


def test_a_price_taker_sells_at_cost():
    assert prices(clear(tatonne.from_tables(**one_market([15, 25], 0)))) == pytest.approx([20])


@pytest.mark.parametrize(
    ("table", "column", "message"),
    [
        ("links", "capacity", "20 units of load cannot be served"),
        ("generators", "max_output", "firm0 contradict"),
    ],
)
def test_a_contract_that_cannot_be_met(table, column, message):
    tables = one_market([15], 1)
    tables[table][column] = 10
    tables["contracts"] = pd.DataFrame({"owner": ["firm0"], "node": "town", "min_sales": 30})
    result = clear(tatonne.from_tables(**tables))
    assert result.status == "infeasible"
    assert message in result.message


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "variant"),  # gas13 takes variant 2 a minute, and is left to benchmarks/gas.py
    [(name, variant) for name in GAS_SETS for variant in (2, 3) if (name, variant) != ("gas13", 2)],
)
def test_the_auction_reaches_each_equilibrium(name, variant):
    result = clear(name, "auction", variant=variant)
    assert result.status == "converged"
    assert prices(result) == pytest.approx(reference(GAS_SETS[name]())[0], abs=0.01)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["gas3-simple", "gas3-capacity-split"])
def test_variant_1_splits_flow_by_capacity(name):
    result = clear(name, "auction", variant=1)
    assert result.status == "converged"
    assert prices(result) == pytest.approx(reference(GAS_SETS[name]())[0], abs=0.01)


def test_variant_1_cannot_split_flow_by_cost():
    result = clear("gas3-cost-split", "auction", variant=1)
    assert (result.status, result.rounds < 2000) == ("stalled", True)
    assert "splits flow between routes by cost" in result.message


@pytest.mark.parametrize(
    ("source", "method", "message"),
    [
        ("case9", "auction", "needs a gas market .* use the method interior"),
        ("gas5", "newton", "supplier1 has a linear cost"),
        ("gas-5-3-2", "interior", "between n and"),
    ],
)
def test_what_does_not_fit_is_refused(source, method, message):
    with pytest.raises(tatonne.InputError, match=message):
        clear(source, method)
