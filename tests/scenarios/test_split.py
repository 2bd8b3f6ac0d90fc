"""Scenarios split into a public folder and private ones."""

import json
import shutil
import stat
from pathlib import Path

import pytest
from protocol.test_privacy import coefficients_in, with_costs
from support import DATA, clear, prices

import tatonne
from tatonne.protocol.codec import pack
from tatonne.scenarios.split import write_split
from tatonne.scenarios.templates import write_template

FLEET = Path(__file__).parents[2] / "examples" / "fleet"
FILE = "participant.msgpack"


@pytest.fixture
def market(tmp_path):
    write_split(tatonne.load("case9"), tmp_path / "market", None)
    return tmp_path / "market"


def refusal(cli, market):
    end = cli("run", market / "public", "--runtime", "inline")
    assert (end.code, end.out) == (2, "")
    return " ".join(end.err.split())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", ["case30", "gas5", "hydrothermal9-B2", "fleet"])
def test_a_split_scenario_gives_the_same_prices(source, cli, tmp_path):
    if source == "fleet":
        source = shutil.copytree(FLEET, tmp_path / "original")
    whole = clear(source)
    assert cli("split", source, tmp_path / "written").code == 0
    shutil.rmtree(tmp_path / "original", ignore_errors=True)
    moved = (tmp_path / "written").rename(tmp_path / "moved")
    end = cli("run", moved / "public", "--runtime", "inline", "--json")
    assert end.code == 0, end.err
    result = json.loads(end.out)
    assert [row["price"] for row in result["prices"]] == prices(whole).tolist()
    assert (result["bytes"], result["cost"]) == (whole.bytes, whole.cost)


def test_the_public_folder_is_the_same_for_any_costs(tmp_path):
    def contents(folder):
        return b"".join(path.read_bytes() for path in sorted(folder.rglob("*.*")))

    scenario = with_costs(1)
    write_split(scenario, tmp_path / "a", None)
    write_split(with_costs(2), tmp_path / "b", None)
    assert contents(tmp_path / "a/public") == contents(tmp_path / "b/public")
    assert not coefficients_in(contents(tmp_path / "a/public"), scenario)
    assert len(coefficients_in(contents(tmp_path / "a/private"), scenario)) > 50


def test_only_the_owner_may_read_a_private_file(market):
    assert stat.S_IMODE((market / "private/genco1" / FILE).stat().st_mode) == 0o600


def test_private_folders_may_be_elsewhere(market, tmp_path, monkeypatch):
    monkeypatch.setenv("TATONNE_PRIVATE", str((market / "private").rename(tmp_path / "vault")))
    assert prices(clear(market / "public")).tolist() == prices(clear("case9")).tolist()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", "No such file"),
        ("cut", "is damaged"),
        ("newer", "upgrade Tatonne"),
        ("another's", "belongs to another participant or another market"),
        ("another market's", "belongs to another participant or another market"),
    ],
)
def test_a_bad_private_file(fault, message, market, cli, tmp_path):
    path = market / "private/genco1" / FILE
    match fault:
        case "missing":
            path.unlink()
        case "cut":
            path.write_bytes(path.read_bytes()[:50])
        case "newer":
            path.write_bytes(path.read_bytes().replace(b"format_version\2", b"format_version\3"))
        case "another's":
            shutil.copy(market / "private/genco2" / FILE, path)
        case _:
            write_split(tatonne.load("case14"), tmp_path / "other", None)
            shutil.copy(tmp_path / "other/private/genco1" / FILE, path)
    said = refusal(cli, market)
    assert "genco1, on " in said
    assert message in said


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "has no row for genco1"),
        ("gneco1,a,genco1\n", "unexpected participant 'gneco1'"),
        ("genco2,a,genco2\n", "unexpected participant 'genco2' again"),
        ("genco1,two words,genco1\n", "a site of letters, digits"),
        ("genco1,a,\n", "needs a folder"),
        ("genco1,,genco1\n", "a site of letters, digits"),
    ],
)
def test_a_bad_table_of_sites(row, message, market, cli):
    path = market / "public/sites.csv"
    path.write_text(path.read_text().replace("genco1,genco1,genco1\n", row))
    said = refusal(cli, market)
    assert "sites.csv" in said
    assert message in said


def test_split_overwrites_nothing_and_splits_once(market, cli, tmp_path):
    assert "is not empty" in cli("split", "case9", market).err
    assert "is split already" in cli("split", market / "public", tmp_path / "again").err


@pytest.mark.parametrize("sample", ["split-1", "split-2"])
def test_each_format_still_opens(sample):
    result = clear(DATA / "formats" / sample / "public")
    assert result.status == "converged"
    assert prices(result) == pytest.approx(prices(clear("case9")), rel=1e-5)


@pytest.mark.parametrize("kind", ["gas", "hydrothermal", "time-of-use", "regions"])
def test_format_1_of_each_design_gets_its_table_of_goods(tmp_path, kind):
    write_template(kind, tmp_path)
    old, new = tatonne.load(DATA / "formats" / f"split-1-{kind}" / "public"), tatonne.load(tmp_path)
    assert pack(old.market.goods) == pack(new.market.goods)
    assert prices(clear(old)) == pytest.approx(prices(clear(new)), rel=1e-6)


def test_a_name_in_the_table_of_sites_is_no_formula(tmp_path):
    write_template("grid", tmp_path / "town")
    for path in (tmp_path / "town").glob("*.csv"):
        path.write_text(path.read_text().replace("Hilltop", "=1+1"))
    write_split(tatonne.load(tmp_path / "town"), tmp_path / "split", None)
    assert "\n'=1+1," in (tmp_path / "split" / "public" / "sites.csv").read_text()
    assert "=1+1" in set(clear(tmp_path / "split" / "public").participants["name"])
