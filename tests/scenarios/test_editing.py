"""Any source as tables or as a folder is the same market, and can be changed."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, ROOT, SMALL_CASES, clear, prices, tables

import tatonne
from tatonne.modelling.designs import DESIGNS
from tatonne.protocol.codec import pack
from tatonne.scenarios.readers.builtin import BUILT_IN
from tatonne.scenarios.readers.matpower import columns as c

FAULTS = DATA / "faults"
CASES = [*sorted(SMALL_CASES.glob("*.m")), FAULTS / "dc_line_cost.m", "case30", "case118"]


def compiled(scenario):
    """All that a run depends on. The sign of a zero does not count."""
    parts = (scenario.market, *scenario.private)
    return [pack(part).replace(bytes(7) + b"\x80", bytes(8)) for part in parts]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", [*BUILT_IN, "pool-12", "gas-8-20-2", *CASES], ids=str)
def test_tables_and_folders_give_the_same_programs(cli, tmp_path, source):
    scenario = tatonne.load(source)
    assert compiled(tatonne.from_tables(**scenario.tables())) == compiled(scenario)
    assert cli("convert", source, tmp_path).code == 0
    assert compiled(tatonne.load(tmp_path)) == compiled(scenario)


@pytest.mark.parametrize("kind", DESIGNS)
def test_each_example_converts(cli, tmp_path, kind):
    cli("init", kind, tmp_path / "first")
    cli("convert", tmp_path / "first", tmp_path / "second")
    first, second = (tatonne.load(tmp_path / name) for name in ("first", "second"))
    assert compiled(first) == compiled(second)


def test_options_of_a_case_are_written_out(cli, tmp_path):
    source = SMALL_CASES / "shunt_demand.m"
    cli("convert", source, tmp_path, "--elastic", "--seed", 3, "--gencos", "each")
    expected = tatonne.load(source, elastic=True, seed=3, gencos="each")
    assert compiled(tatonne.load(tmp_path)) == compiled(expected)


def test_an_own_participant_moves_with_its_module(cli, tmp_path, monkeypatch):
    expected = clear(ROOT / "examples" / "fleet")
    cli("convert", ROOT / "examples" / "fleet", tmp_path / "copy")
    assert "fleet.py:" in (tmp_path / "copy" / "scenario.toml").read_text()
    assert clear(tmp_path / "copy").cost == pytest.approx(expected.cost)
    parts = tatonne.load(tmp_path / "copy").tables()
    monkeypatch.chdir(ROOT / "docs")
    assert clear(tatonne.from_tables(**parts)).cost == pytest.approx(expected.cost)


def test_convert_overwrites_nothing_and_a_split_scenario_has_no_tables(cli, tmp_path):
    cli("convert", "case9", tmp_path)
    assert (cli("convert", "case30", tmp_path).code, len(tatonne.load(tmp_path).market.nodes)) == (
        2,
        9,
    )
    with pytest.raises(tatonne.InputError, match="is split"):
        tatonne.load(DATA / "formats" / "split-1" / "public").tables()


def test_derating_a_line_of_case118():
    parts = tatonne.load("case118").tables()
    lines = parts["lines"]
    lines.loc[lines["line"] == "8", "capacity"] = 200
    result = tatonne.clear(tatonne.from_tables(**parts), runtime="inline")

    case = tables("case118")
    case["branch"][7, c.RATE_A] = 200
    assert result.flows.query("congested")["line"].tolist() == ["8"]
    assert prices(result) == pytest.approx(prices(clear(case)))


def test_changing_the_cost_of_one_unit():
    parts = tatonne.load("case30").tables()
    units = parts["generators"]
    units.loc[units["unit"] == "gen2", "linear_cost"] = 3.5
    result = tatonne.clear(tatonne.from_tables(**parts), runtime="inline")

    case = tables("case30")
    case["gencost"][1, c.COST + 1] = 3.5
    assert result.cost == pytest.approx(clear(case).cost)
    assert result.cost > clear("case30").cost + 1


def test_a_dc_line_with_a_cost():
    result = clear(FAULTS / "dc_line_cost.m")
    assert (result.cost, prices(result)) == (pytest.approx(6080), pytest.approx([20, 60]))


def test_a_table_of_a_case_that_is_not_applied_gets_a_warning(caplog):
    assert clear(FAULTS / "ignored_switch_table.m").cost == pytest.approx(5200)
    assert "not applied: switch" in caplog.text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("profile-in-percent", "35 is more than all of a capacity"),
        ("second-gen5", "the case has a unit named 'gen5' too"),
    ],
)
def test_what_is_probably_not_meant(cli, tmp_path, caplog, name, words):
    """A released version keeps its result, with a warning. The newest refuses it."""
    released = clear(FAULTS / name)
    assert (released.status, words in caplog.text) == ("converged", True)
    cli("convert", FAULTS / name, tmp_path / "converted")
    assert clear(tmp_path / "converted").cost == pytest.approx(released.cost, abs=1e-6)

    (tmp_path / "new").mkdir()
    for file in (FAULTS / name).iterdir():
        text = file.read_text().replace("format_version = 2", "format_version = 3")
        (tmp_path / "new" / file.name).write_text(text)
    end = cli("validate", tmp_path / "new")
    assert (end.code, words in end.err) == (2, True)


def test_owners_conduct_periods_and_states_laid_over_a_case_in_python():
    """One Cournot firm with all of a lossless, uncongested case is a monopoly."""
    case = tables("case9")
    case["gencost"][:, c.COST :] = [0, 20, 0]
    case["branch"][:, c.RATE_A] = 0
    result = clear(
        tatonne.from_tables(
            "grid",
            case={"file": case, "loads": "elastic", "anchor_price": 40.0, "elasticity": -1.0},
            participants=pd.DataFrame({"name": ["all"], "kind": "genco", "conduct": 1}),
            owners=pd.DataFrame({"unit": ["gen1", "gen2", "gen3"], "owner": "all"}),
            periods=pd.DataFrame({"period": ["a", "b"]}),
            states=pd.DataFrame({"state": ["mild", "cold"], "probability": 0.5}),
            shifts=pd.DataFrame({"state": ["cold"], "price_shift": 10}),
        )
    )
    assert prices(result) == pytest.approx(np.repeat([50, 55], 18))
