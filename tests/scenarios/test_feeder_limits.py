"""Feeders with placeholder limits, or on their limits, against closed forms and a conic solve."""

import pytest
from random_feeders import RandomFeeders, fault, street, street_flow
from support import DATA, clear

import tatonne

VOLTAGE, CURRENT, INTAKE = street_flow(2 + 1j)
COST = 20 * (0.5 * INTAKE.real + 2 * street_flow(1 + 0.5j)[2].real)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case33bw", "simple_four_bus_system"])
def test_pandapowers_own_networks(name):
    """The first has ratings of 99,999 kA, and the second a voltage 0.002 above its limit."""
    pp = pytest.importorskip("pandapower")
    net = getattr(pp.networks, name)()
    result = clear(tatonne.load(net, feeder=True))
    pp.runpp(net, numba=False)
    assert result.status == "converged"
    assert result.feeders["intake"].item() == pytest.approx(net.res_ext_grid["p_mw"].item())


def test_reserves_a_store_and_a_cap_of_zero():
    result = clear(DATA / "faults" / "feeder-stall")
    assert result.status == "converged"
    assert result.rounds <= 40
    held = result.reserve_prices.query("zone != 'z'").set_index("reserve")["quantity"]
    assert result.cost - 0.5 * (40 * held["spin"] + 60 * held["drop"]) == pytest.approx(-987.375)


def test_another_companys_unit_is_refused():
    with pytest.raises(tatonne.InputError, match="pv belongs to another company, G"):
        tatonne.load(DATA / "faults" / "feeder-third-party")


@pytest.mark.parametrize("huge", [99999, 1e12, 1e100])
def test_placeholder_limits(huge):
    voltages = {"min_voltage": max(1 / huge, 1e-30), "max_voltage": min(huge, 1e12)}
    limits = voltages | {"min_reactive": -huge, "max_reactive": huge}
    result = clear(street(feeders=limits, feeder_lines={"max_current": huge}))
    assert (result.status, result.message) == ("converged", "")
    assert result.cost == pytest.approx(COST)


@pytest.mark.parametrize("margin", [1e-5, 0, -2e-9])
@pytest.mark.parametrize("limit", ["voltage", "current", "reactive"])
def test_a_flow_on_its_limit(limit, margin):
    """A negative margin is the rounding of a limit that was copied from a power flow."""
    size = 0.01
    changes = {
        "voltage": {"feeders": {"min_voltage": VOLTAGE - margin}},
        "current": {"feeder_lines": {"max_current": size * (CURRENT + margin)}},
        "reactive": {"feeders": {"max_reactive": size * (INTAKE.imag + margin)}},
    }
    result = clear(street(size, **changes[limit]))
    assert result.status == "converged"
    assert result.rounds <= 40
    assert result.cost == pytest.approx(size * COST)


def test_a_street_of_kilowatts_in_a_market_of_gigawatts():
    town = {"owner": ["G"], "node": "A", "quantity": 5e4}
    result = clear(street(1e-3, generators={"max_output": 1e5}, demand=town))
    assert result.feeders["intake"].iloc[1] == pytest.approx(1e-3 * INTAKE.real)


@pytest.mark.parametrize("load", [0, 1e-6])
def test_a_solar_farm_with_next_to_no_load(load):
    plants = {"unit": ["g", "pv"], "owner": ["G", "D"], "max_output": 4, "linear_cost": [20, 0]}
    farm = street(
        generators=plants,
        feeder_buses={"load": [0, 0, load], "reactive_load": 0},
        feeder_units={"unit": ["pv"], "feeder": "street", "bus": "c"},
        demand={"owner": ["G"], "node": "A", "quantity": 6},
    )
    assert clear(farm).cost == pytest.approx(20 * 2.5 * (6 + street_flow(-4)[2].real), rel=1e-5)


def test_an_overvoltage_that_false_losses_would_hide():
    """The relaxation is feasible, and no power flow is."""
    exporting = street(
        feeder_buses={"load": [0, 0, -4]},
        feeders={"max_voltage": street_flow(-4 + 1j)[0] - 1e-5},
        demand={"owner": ["G"], "node": "A", "quantity": 5},
    )
    result = clear(exporting)
    assert result.status == "infeasible"
    assert "feeder street" in result.message


@pytest.mark.parametrize(
    "seed",
    [3, 6, 29, 84, *(pytest.param(k, marks=pytest.mark.slow) for k in (4, 7, 114, 201, 439, 547))],
)
def test_random_feeders(seed):
    market = RandomFeeders(seed)
    assert fault(clear(market.scenario()), market.relaxation()) is None
