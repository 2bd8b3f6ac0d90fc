"""Units in headers, and columns of the user's own."""

import pandas as pd
import pytest
from support import DATA, clear, one_node, refusal

import tatonne
from tatonne.modelling.schema import fields_of
from tatonne.modelling.system import TABLES
from tatonne.scenarios.readers.folder import read_folder, read_frames
from tatonne.scenarios.readers.tables.units import parse_unit


def labelled(**labels):
    parts = one_node()
    parts["generators"] = parts["generators"].assign(quadratic_cost=0, ramp_up=1e3)
    return parts | {name: parts[name].rename(columns=labels) for name in ("generators", "demand")}


def test_every_unit_of_the_schema_is_understood():
    for kind in TABLES.values():
        for name, field in fields_of(kind).items():
            assert parse_unit(field.json_schema_extra["unit"]), name


@pytest.mark.parametrize(
    "labels",
    [
        {"max_output": "Max output (kW)", "linear_cost": "linear_cost [€/kWh]"},
        {"max_output": "max_output_mw", "linear_cost": "linear_cost_eur_per_mwh"},
        {"linear_cost": "linear_cost (EUR/MWh)", "quadratic_cost": "quadratic_cost (€/(MW^2 h))"},
        {"quantity": "quantity in MWh/h", "ramp_up": "ramp_up (MW/h)"},
        {"quantity": "quantity (MMBtu/h)", "linear_cost": "linear_cost (CAD/MMBtu)"},
    ],
)
def test_units_that_agree_change_no_number(labels):
    assert clear(tatonne.from_tables(**labelled(**labels))).cost == pytest.approx(10_000)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"max_output": "max_output (MWh)"}, "column max_output: is in 'MWh', but takes a unit"),
        ({"linear_cost": "linear_cost ($/MW)"}, "such as $/MWh"),
        ({"max_output": "max_output (%)"}, "such as MW"),
        ({"ramp_up": "ramp_up (MW/min)"}, "time is counted in hours"),
        ({"max_output": "max_output (peak)"}, "'peak' is no unit of it"),
        (
            {"max_output": "max_output (MW)", "quantity": "quantity (kW)"},
            "demand, column quantity: is in 'kW', but generators, column max_output is in MW",
        ),
        ({"max_output": "max_output (kW)", "linear_cost": "linear_cost ($/MWh)"}, "one scale"),
        (
            {"linear_cost": "linear_cost (k€/MWh)", "quadratic_cost": "quadratic_cost (€/MW²h)"},
            "one currency",
        ),
    ],
)
def test_units_that_do_not(labels, message):
    (line,) = refusal(labelled(**labels)).splitlines()
    assert message in line


def test_percent_is_not_converted():
    profiles = pd.DataFrame({"period": [1, 2], "wind [%]": [30, 40]})
    (line,) = refusal(one_node(profiles=profiles, format_version=3)).splitlines()
    assert "profiles, column wind: is in percent" in line


def test_a_case_is_in_megawatts():
    parts = labelled(max_output="max_output (kW)")
    generators, participants = parts["generators"].assign(node=1), parts["participants"][:1]
    parts = {"kind": "grid", "case": "case9", "generators": generators}
    assert "but the case is in MW" in refusal(parts | {"participants": participants})


def test_own_columns_are_kept(tmp_path):
    own = {"CO2 (t/MWh)": [0.4, None], "site": ["7", "B"], "zip": ["01", "02"], "note_p_min": 3}
    parts = one_node()
    parts["generators"] = parts["generators"].assign(**own, p_nom=1, status="on", committable=False)
    gas, wind = read_frames(**parts).tables["generators"]
    assert [gas.extra[name] for name in own] == [0.4, "7", "01", 3]
    assert "CO2 (t/MWh)" not in wind.extra
    assert read_folder(DATA / "faults" / "extra-columns").tables["nodes"][0].x == 4.3


@pytest.mark.parametrize(
    ("labels", "meant"),
    [
        ({"max_output": "p_nom"}, "max_output"),
        ({"max_output": "Pmax (MW)"}, "max_output"),
        ({"max_output": "output_max"}, "max_output"),
        ({"linear_cost": "marginal_cost"}, "linear_cost"),
        ({"quadratic_cost": "quadratc_cost"}, "quadratic_cost"),
        ({"ramp_up": "ramp_limit_up"}, "ramp_up"),
        ({"ramp_up": "ramp_up_in_winter"}, "ramp_up"),
        ({"profile": "p_max_pu"}, "profile"),
        ({"node": "bus"}, "node"),
    ],
)
def test_another_name_for_a_known_column_is_one_error(labels, meant):
    (line,) = refusal(labelled(**labels)).splitlines()
    assert f"did you mean {meant!r}" in line


@pytest.mark.parametrize(
    "column",
    [{"in_service": [True, False]}, {"start_up_cost": 5}, {"conduct": 1}, {"scaling": 0.5}],
)
def test_a_column_that_was_meant_to_change_the_market(column):
    parts = one_node()
    parts["generators"] = parts["generators"].assign(**column)
    assert "would have no effect" in refusal(parts)


def test_an_own_column_survives_an_export_that_leaves_out_its_known_twin():
    parts = one_node()
    parts["generators"] = parts["generators"].assign(max_energy=float("inf"), e_sum_max=5)
    gas, _ = read_frames(**tatonne.from_tables(**parts).tables()).tables["generators"]
    assert gas.extra == {"note_e_sum_max": 5}
