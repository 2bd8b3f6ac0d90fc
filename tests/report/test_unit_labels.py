"""A result is labelled in the units that its scenario states."""

import json
import re
import shutil

import pandas as pd
import pytest
from pages import body, figures
from support import DATA, clear, one_node, refusal

import tatonne
from tatonne.scenarios.export import write_folder

INLINE = ("--runtime", "inline")
KW_AND_EUROS = {"power": "kW", "energy": "kWh", "price": "€/kWh", "money": "€"}


def with_header(label, **parts):
    parts = one_node(**parts)
    return parts | {"generators": parts["generators"].rename(columns={"linear_cost": label})}


@pytest.mark.parametrize(
    ("parts", "labels"),
    [
        (one_node(), "MW MWh $/MWh $"),
        (one_node(power_unit="kW", currency="€"), "kW kWh €/kWh €"),
        (one_node(currency="PLN"), "MW MWh PLN/MWh PLN"),
        (with_header("linear_cost [€/kWh]"), "kW kWh €/kWh €"),
        (with_header("linear_cost_eur_per_kwh"), "kW kWh EUR/kWh EUR"),
        (with_header("linear_cost (EUR/GJ)", currency="€"), "GJ/h GJ €/GJ €"),
    ],
)
def test_units_come_from_settings_or_headers_and_survive_export(parts, labels):
    scenario = tatonne.from_tables(**parts)
    for each in (scenario, tatonne.from_tables(**scenario.tables())):
        assert list(clear(each).unit_labels.values()) == labels.split()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (one_node(power_unit="kWh"), "key power_unit: is in 'kWh', but takes a unit such as kW"),
        (one_node(currency="beans"), "key currency: is in 'beans', but takes a unit such as EUR"),
        (with_header("linear_cost [€/MWh]", power_unit="kW"), "key power_unit is in kW"),
        ({"kind": "grid", "case": "case9", "power_unit": "kW"}, "the case is in MW"),
    ],
)
def test_units_that_do_not_fit_are_refused(parts, message):
    assert message in refusal(parts)


@pytest.mark.parametrize("template", ["security", "commitment", "gas"])
def test_nothing_is_labelled_in_other_units(cli, tmp_path, template):
    folder, out = tmp_path / "in", tmp_path / "out"
    cli("init", template, folder)
    settings = folder / "scenario.toml"
    stated = 'power_unit = "kW"\ncurrency = "€"\n'
    settings.write_text(stated + settings.read_text("utf-8"), "utf-8")
    shown = cli("run", folder, *INLINE, "--out", out).out
    assert json.loads((out / "result.json").read_text("utf-8"))["unit_labels"] == KW_AND_EUROS
    for text in (shown, body(out).partition("<footer>")[0]):
        assert "€/kWh" in text
        assert not re.findall(r".{0,30}(?:\bMWh?\b|\$).{0,30}", text)


def test_units_reach_converted_and_split_folders(cli, tmp_path):
    write_folder(with_header("linear_cost [€/kWh]", format_version=3), tmp_path / "in")
    assert cli("convert", tmp_path / "in", tmp_path / "converted").code == 0
    assert cli("split", tmp_path / "converted", tmp_path / "split").code == 0
    assert clear(tmp_path / "split" / "public").unit_labels == KW_AND_EUROS


def test_a_shortfall_is_in_the_stated_unit():
    demand = pd.DataFrame([{"owner": "City", "node": "A", "quantity": 620}])
    result = clear(tatonne.from_tables(**one_node(power_unit="kW", demand=demand)))
    assert result.message.startswith("20 kW of load cannot be served")


def test_an_older_result_opens_in_megawatts_and_dollars(cli, tmp_path):
    shutil.copytree(DATA / "formats" / "result-1", tmp_path / "old")
    assert cli("report", tmp_path / "old").code == 0
    assert figures(tmp_path / "old")["cost"].startswith("$")
    assert "$/MWh" in body(tmp_path / "old")
