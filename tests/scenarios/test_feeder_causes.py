"""What the message says of an infeasible feeder, against closed forms, and who may hear it."""

import pytest
from random_feeders import street, street_flow
from support import clear

VOLTAGE, CURRENT, INTAKE = street_flow(2 + 1j)
LOW = {"feeders": {"min_voltage": 0.96}}
PUBLIC = "D cannot keep the limits of its feeder street"
TOWN = {"owner": ["G"], "node": "A", "quantity": 5}
CAUSES = {
    f"night, the voltage at bus c is {VOLTAGE:.6g} p.u., {0.96 - VOLTAGE:.3g} below its limit": LOW,
    f"night, the voltage at bus c is {street_flow(-4 + 1j)[0]:.6g} p.u., 0.0142 above": {
        "feeders": {"max_voltage": 1.05},
        "feeder_buses": {"load": [0, 0, -4]},
        "demand": TOWN,
    },
    f"night, the current in the line from bus b to bus c is {CURRENT:.6g} MVA, 0.361 above": {
        "feeder_lines": {"max_current": [9, 2]}
    },
    f"night, the reactive power drawn at the root a is {INTAKE.imag:.6g} MVAr, 0.256 above": {
        "feeders": {"max_reactive": 0.8}
    },
    f"night in state cold, the voltage at bus c is {street_flow(4 + 2j)[0]:.6g} p.u.": {
        "states": {"state": ["mild", "cold"], "probability": [0.7, 0.3]},
        "shifts": {"state": ["cold"], "factor": 2},
    },
    # At the nose of the PV curve, v = 2 (r · P + x · Q) + 2 |z| · |S| = 2 at the root.
    "night, no power flow exists unless the voltage at the root a is 1.414": {
        "feeders": {"load_scale": 10}
    },
    f"night, it draws at least {INTAKE.real:.6g} MW": {"generators": {"max_output": 1.5}},
    "with the current in the line from bus a to bus b at its upper limit of 1.5 MVA": {
        "generators": {"unit": ["g", "u"], "owner": ["G", "D"], "max_output": [1, 9]},
        "feeder_units": {"unit": ["u"], "feeder": "street", "bus": "c"},
        "feeder_lines": {"max_current": [1.5, 9]},
        "demand": TOWN,
    },
}


@pytest.mark.parametrize("cause", CAUSES)
def test_the_limit_is_named(cause):
    result = clear(street(**CAUSES[cause]))
    assert result.status == "infeasible"
    assert cause in result.message


def test_the_figures_are_in_the_markets_own_units():
    result = clear(street(1e-3, feeder_lines={"max_current": [9, 2e-3]}))
    assert f"is {1e-3 * CURRENT:.6g} MVA, 0.000361 above its limit of 0.002" in result.message


@pytest.mark.parametrize("options", [{"method": "admm"}, {"secure_aggregation": True}], ids=str)
def test_other_ways_to_run(options):
    assert "the voltage at bus c" in clear(street(**LOW), **options).message


def test_the_cause_is_a_disclosure(tmp_path):
    silent = clear(street(participants={"discloses": False}, **LOW), out=tmp_path)
    assert silent.message == clear(street(**LOW), disclosure=False).message == PUBLIC
    assert b"voltage" not in (tmp_path / "transcript.msgpack").read_bytes()
