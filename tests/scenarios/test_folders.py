"""Scenarios that users write."""

import copy
import csv
import io
import pickle
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import DATA, SMALL_CASES, clear, prices

import tatonne
from tatonne.experiments.central import solve_centrally
from tatonne.modelling.designs import DESIGNS
from tatonne.modelling.system import TABLES
from tatonne.protocol.codec import pack
from tatonne.scenarios.readers.description import fields_of
from tatonne.scenarios.templates import write_template


@pytest.fixture
def grid(tmp_path):
    write_template("grid", tmp_path)
    return tmp_path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def frames(folder):
    tables = {path.stem: pd.read_csv(path, comment="#") for path in folder.glob("*.csv")}
    return tables | tomllib.loads((folder / "scenario.toml").read_text())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", DESIGNS)
def test_init_validate_run(cli, tmp_path, kind):
    folder = tmp_path / "mine"
    assert cli("init", kind, folder).code == 0
    checked = cli("validate", folder)
    assert (checked.code, checked.err) == (0, "")
    assert "mine is valid" in checked.out
    assert "central solve: converged" in cli("run", folder, "--runtime", "inline", "--check").out
    assert "already exists" in cli("init", kind, folder).err

    from_frames = tatonne.from_tables(**frames(folder))
    assert prices(clear(from_frames)).tolist() == prices(clear(folder / "scenario.toml")).tolist()


@pytest.mark.parametrize(
    "sample", sorted((DATA / "formats").glob("scenario-*")), ids=lambda p: p.name
)
def test_saved_scenarios_keep_their_prices(sample):
    expected = np.loadtxt(sample / "expected-prices.txt")
    assert prices(clear(sample)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", ["interior", "newton", "admm"])
def test_a_cournot_genco_on_a_grid(grid, method):
    result = clear(grid, method)
    price = dict(zip(result.prices["node"], result.prices["price"], strict=True))
    output = dict(zip(result.units["unit"], result.units["quantity"], strict=True))
    markup = 0.15 * (output["coal"] + output["turbine"])
    assert price["north"] == pytest.approx(12 + 0.02 * output["coal"] + markup, abs=1e-4)
    assert price["south"] == pytest.approx(90 + 0.15 * output["load south"], abs=1e-4)
    assert result.flows["congested"].tolist() == [False, True, False]
    assert prices(result) == pytest.approx(solve_centrally(tatonne.load(grid)).price, abs=1e-4)


def test_owners_and_conduct_on_a_matpower_grid(tmp_path):
    shutil.copy(SMALL_CASES / "unrated_line.m", tmp_path / "grid.m")
    settings = 'format_version = 1\nkind = "grid"\n[case]\nfile = "grid.m"\n'
    (tmp_path / "scenario.toml").write_text(settings)
    assert clear(tmp_path).cost == pytest.approx(6103)

    elastic = 'loads = "elastic"\nanchor_price = 30\nelasticity = -0.5\n'
    (tmp_path / "scenario.toml").write_text(settings + elastic)
    (tmp_path / "participants.csv").write_text("name,kind,conduct\nBig,genco,1\n")
    (tmp_path / "owners.csv").write_text("generator,owner\n1,Big\n")
    result = clear(tmp_path)
    output = result.units["quantity"][0]
    assert result.participants["name"][:2].tolist() == ["Big", "case-genco1"]
    assert prices(result) == pytest.approx(12 + 0.02 * output + output * 30 / (0.5 * 360))


def resaved(text, separator=",", comma=False, title=False, header=str, gaps=False):
    rows = [row for row in csv.reader(io.StringIO(text)) if not row[0].startswith("#")]
    rows[0] = [header(cell) for cell in rows[0]]
    if comma:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if gaps:
        rows = [line for row in rows for line in (row, [""] * len(row), [])]
    if title:
        rows = [["My market, draft 2"] + [""] * (len(rows[0]) - 1), [], *rows]
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(rows)
    return out.getvalue()


@pytest.mark.parametrize(
    ("encoding", "form"),
    [
        ("utf-8-sig", {}),
        ("utf-16", {"separator": "\t"}),
        ("cp1252", {}),
        ("utf-8", {"separator": ";", "comma": True}),
        ("utf-8", {"header": lambda name: f" {name.replace('_', ' ').title()} "}),
        ("utf-8", {"gaps": True}),
        ("utf-8", {"title": True}),
        (
            "cp1252",
            {"separator": ";", "comma": True, "title": True, "gaps": True, "header": str.upper},
        ),
    ],
)
def test_tables_as_people_save_them(grid, encoding, form):
    clean = prices(clear(grid))
    for path in grid.glob("*.csv"):
        text = resaved(path.read_text().replace("south", "Süd"), **form)
        path.unlink()
        path.with_name(path.name.title()).write_bytes(text.encode(encoding))
    settings = grid / "scenario.toml"
    settings.write_bytes(settings.read_text().replace("\n", "\r\n").encode(encoding))
    result = clear(grid)
    assert result.prices["node"].tolist() == ["north", "east", "Süd"]
    assert prices(result).tolist() == clean.tolist()


def test_an_ambiguous_number_is_named_and_can_be_settled(grid):
    (grid / "demand.csv").write_text("owner;node;intercept;slope\nCity;south;1,250;10\n")
    with pytest.raises(tatonne.InputError, match=r"demand.csv, line 2.*1,250.*decimal"):
        tatonne.load(grid)
    edit(grid / "scenario.toml", "kind =", 'decimal = ","\nkind =')
    assert prices(clear(grid))[2] < 100


def test_validate_reports_every_problem_at_once(cli, grid):
    edit(grid / "scenario.toml", "kind =", "voltage_lw = true\nkind =")
    edit(grid / "generators.csv", "coal,Riverside,north", "coal,Riversde,north")
    edit(grid / "generators.csv", "10,150", "200,150")
    edit(grid / "lines.csv", "120", "lots")
    edit(grid / "participants.csv", "genco,1", "genco,2")
    edit(grid / "demand.csv", "City,east", "City,west")
    end = cli("validate", grid)
    assert (end.code, end.err.count("\n")) == (2, 7)
    for expected in (
        "6 problems",
        "unknown key 'voltage_lw'; did you mean 'voltage_law'?",
        "generators.csv, line 3, column owner: unknown participant 'Riversde'; did you mean",
        "generators.csv, line 5: min_output is above max_output",
        "lines.csv, line 4, column capacity",
        "participants.csv, line 3, column conduct: should be less than or equal to 1",
        "demand.csv, line 3, column node: unknown node 'west'",
    ):
        assert expected in end.err


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scenario.toml", "format_version = 3", "format_version = 4", "reads up to 3; upgrade"),
        ("scenario.toml", "format_version = 3", "", "format_version: needs a value"),
        ("scenario.toml", '"grid"', "grid", r"not valid TOML.*line 4"),
        ("scenario.toml", '"grid"', '"gas"', "a gas market has no lines"),
        ("scenario.toml", "# [case]", '[case]\nfile = "case9"', "the nodes come from the case"),
        ("scenario.toml", "# [case]", '[case]\nfil = "x"', "'case.fil'; did you mean 'file'"),
        ("scenario.toml", "# [case]", '[case]\nfile = "x.m"', "x.m"),
        ("nodes.csv", "east", "east\neast", "line 4: repeats node 'east' of .*line 3"),
        ("lines.csv", "north,east,0.1", "north,east,", "line 3: needs a reactance"),
        ("lines.csv", "north,east", "north,north", "from_node and to_node are the same"),
        ("generators.csv", "max_output", "max_outptu", "did you mean 'max_output'"),
        ("generators.csv", ",12,", ",,", "line 3, column linear_cost: needs a value"),
        ("demand.csv", "60,,", "60,5,", "give quantity alone"),
        ("demand.csv", ",,90,0.15", ",90,,", "line 3: conduct needs demand that responds"),
        ("participants.csv", "City,dso,0", "City,dso,0\nIdle,dso,0", "Idle owns nothing"),
        ("participants.csv", "City,dso", "City,tso", "not tso"),
    ],
)
def test_a_problem_is_named_with_its_place(grid, file, old, new, message):
    edit(grid / file, old, new)
    with pytest.raises(tatonne.InputError, match=message):
        tatonne.load(grid)


def test_no_table_is_passed_over_in_silence(grid, caplog):
    (grid / "sketch.csv").write_text("a\n1\n")
    tatonne.load(grid)
    assert "sketch.csv: is not read" in caplog.text
    (grid / "generators.csv").rename(grid / "generator.csv")
    with pytest.raises(tatonne.InputError, match=r"did you mean generators\.csv"):
        tatonne.load(grid)


def test_options_for_cases_are_refused_for_folders(grid):
    with pytest.raises(tatonne.InputError, match="has its own participants"):
        tatonne.load(grid, elastic=True)


@pytest.mark.parametrize("kind", DESIGNS)
def test_private_columns_reach_their_owner_alone(tmp_path, kind):
    write_template(kind, tmp_path)
    tables = frames(tmp_path)
    before = tatonne.from_tables(**tables)
    for owner in tables["participants"].query("name != 'Town'")["name"]:  # its line is public
        changed = copy.deepcopy(tables)
        for name in changed.keys() & TABLES.keys():
            table = changed[name]
            for column, field in fields_of(TABLES[name]).items():
                numeric = column in table and pd.api.types.is_numeric_dtype(table[column])
                if numeric and field.json_schema_extra["private"] and "owner" in table:
                    table[column] = table[column] * np.where(table["owner"] == owner, 0.97, 1)
        after = tatonne.from_tables(**changed)
        differing = {
            a.name for a, b in zip(before.private, after.private, strict=True) if pack(a) != pack(b)
        }
        assert differing == {owner}
        assert pickle.dumps(after.market) == pickle.dumps(before.market)
