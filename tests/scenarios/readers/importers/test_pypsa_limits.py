"""PyPSA's global constraints and N-1 security, against its own optimisation."""

import numpy as np
import pandas as pd
import pytest
from round_trip import cleared_alike
from support import clear

import tatonne

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

QUIET = {"log_to_console": False, "io_api": "direct"}


@pytest.fixture
def n():
    """A meshed grid with a transformer, three fuels and three different weightings."""
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.snapshot_weightings.loc[:, :] = [[3, 2, 1], [1, 1, 2], [2, 3, 4]]
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2], nox=[2.0, 0.5])
    n.add("Carrier", "sun")  # its nox is not set
    n.add("Bus", ["a", "b", "c"], v_nom=110)
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"]}
    n.add("Line", ["ab", "bc", "ac"], **ends, x=[9, 8, 7], s_nom=[200, 200, 70], s_max_pu=0.9)
    n.add("Transformer", "t", bus0="a", bus1="c", x=0.03, s_nom=55)
    fuels = ["coal", "gas", "sun"]
    costs = {"marginal_cost": [10, 40, 90], "efficiency": [0.4, 0.55, 1]}
    n.add("Generator", fuels, bus=["a", "b", "c"], carrier=fuels, p_nom=300, **costs)
    n.generators_t.efficiency["coal"] = [0.4, 0.31, 0.37]
    n.add("Load", "town", bus="c", p_set=[80, 130, 170])
    return n


def same_cost_and_prices(result, n):
    assert result.cost == pytest.approx(n.objective, rel=1e-6)
    ours = result.prices.pivot(index="period", columns="node", values="price")
    theirs = n.buses_t.marginal_price
    assert ours[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-3)


def limit(n, name, sense, constant, carrier=None, **more):
    kind = {"type": "operational_limit", "carrier_attribute": carrier} if carrier else {}
    n.add("GlobalConstraint", name, sense=sense, constant=constant, **kind, **more)


def a_cap_and_a_looser_one(n):
    limit(n, "cap", "<=", 550, bus="a")
    limit(n, "loose", "<=", 900)
    limit(n, "none", "<=", np.inf)


def another_attribute_and_a_quota(n):
    limit(n, "nox", "==", 2500, carrier_attribute="nox")
    limit(n, "quota", ">=", 100, "sun")


def an_equality_that_forces_output(n):
    limit(n, "take or pay", "==", 700, "gas")


def stores_and_signs(n):
    held = {"bus": "c", "carrier": "gas", "standing_loss": 0.01}
    sizes = {"p_nom": 20, "max_hours": 9, "efficiency_dispatch": 0.6, "efficiency_store": 0.9}
    n.add("StorageUnit", "tank", **held, **sizes, state_of_charge_initial=70)
    n.add("StorageUnit", "cyclic", **held, **sizes, cyclic_state_of_charge=True)
    n.add("Bus", "yard", carrier="coal")
    n.add("Store", "heap", bus="yard", e_nom=900, e_initial=800)  # coal, as its bus is
    n.add("Link", "boiler", bus0="yard", bus1="c", p_nom=30, efficiency=0.45, marginal_cost=1)
    n.add("Generator", "half", bus="c", carrier="gas", p_nom=30, sign=0.5, marginal_cost=3)
    n.add("Generator", "off", bus="c", carrier="coal", p_nom=30, active=False)
    limit(n, "cap", "<=", 400)
    limit(n, "gas", "<=", 450, "gas")


def nothing_counts(n):
    n.carriers["co2_emissions"] = 0.0
    limit(n, "cap", "==", 5)
    limit(n, "quota", ">=", 5, "wind")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "binding"),
    [
        (a_cap_and_a_looser_one, 1),
        (another_attribute_and_a_quota, 2),
        (an_equality_that_forces_output, 1),
        (stores_and_signs, 2),
        (nothing_counts, 0),
    ],
)
def test_global_constraints(n, change, binding, caplog):
    change(n)
    result = cleared_alike(n)
    assert ("no unit counts in it" in caplog.text) == (not binding)
    assert n.optimize(**QUIET) == ("ok", "optimal")
    same_cost_and_prices(result, n)
    mu = n.global_constraints["mu"].fillna(0)
    assert (mu.abs() > 1e-3).sum() == binding
    ours = result.permit_prices.set_index("permit")["price"].reindex(mu.index, fill_value=0)
    assert list(ours) == pytest.approx(list(-mu), abs=1e-3)


def test_what_cannot_be_a_permit_is_refused_by_name(n):
    limit(n, "build", "<=", 1, type="tech_capacity_expansion_limit")
    limit(n, "later", "<=", 1, investment_period=2030)
    limit(n, "odd", "<", 1)
    limit(n, "never", ">=", np.inf)
    limit(n, "soot", "<=", 1, carrier_attribute="soot")
    limit(n, "text", "<=", 1, carrier_attribute="color")
    n.generators.loc["gas", "efficiency"] = 0
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(n)
    for part in (
        *("'build': type 'tech_capacity", "'later': investment_period", "'odd': sense '<'"),
        *("'never': no total", "'soot': carrier_attribute", "color is not a finite number"),
        "Generator 'gas': efficiency is 0",
    ):
        assert part in str(error.value)


@pytest.mark.skipif(not hasattr(pypsa.Network().c["Generator"], "piecewise"), reason="PyPSA 1.3")
def test_a_piecewise_efficiency_is_refused_only_where_it_counts(n):
    n.add("Generator", "bent", bus="a", carrier="gas", p_nom=9, efficiency={0: 0.4, 1: 0.5})
    limit(n, "output", "<=", 500, "gas")
    tatonne.load(n)
    limit(n, "cap", "<=", 500)
    with pytest.raises(tatonne.InputError, match="'bent': a piecewise efficiency"):
        tatonne.load(n)


@pytest.mark.slow
@pytest.mark.parametrize("lost", [None, ["ac", "bc"]])
def test_n_minus_1(n, lost):
    if lost:
        outages = pd.DataFrame({"line": lost})
        result = clear(tatonne.from_tables("grid", case={"file": n}, contingencies=outages))
    else:
        result = cleared_alike(n, n_minus_1=True)
    solve = n.optimize.optimize_security_constrained
    assert solve(branch_outages=lost, **QUIET) == ("ok", "optimal")
    same_cost_and_prices(result, n)

    theirs = {}
    for name in (name for name in n.model.constraints if "security" in name):
        dual = n.model.constraints[name].dual
        outage = next(axis for axis in dual.dims if axis.endswith("outage"))
        for key, price in dual.transpose("name", outage, "snapshot").to_series().items():
            if abs(price) > 1e-6:
                hours = n.snapshot_weightings["objective"][key[2]]
                theirs[tuple(map(str, key))] = abs(price) / hours
    ours = result.limits.set_index(["name", "outage", "period"])["price"].to_dict()
    assert len(theirs) > 1
    assert ours == pytest.approx(theirs, abs=1e-3)
