"""A saved run finds its scenario, notices a change of it, and outlives a change of the methods."""

import json
import shutil
from dataclasses import replace

import msgpack
import pytest
from features import market
from pages import words
from runtime.test_failures import figures, interrupt
from support import DATA, SMALL_CASES, clear, prices

import tatonne
from tatonne.market.support import DESIGNS, Feature
from tatonne.protocol.codec import pack
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.run.clearing import TranscriptOnly
from tatonne.scenarios.split import write_split

FORMATS = DATA / "formats"
KEPT = "transcript-earlier-1.msgpack"
OWN = """
import tatonne
from slopes import SLOPE

class Own(tatonne.Participant):
    def __init__(self, nodes, hours):
        pass

    def respond(self, price, penalty, anchor):
        supply = (price + penalty * anchor) / (SLOPE + penalty)
        return supply, float(SLOPE * (supply**2).sum() / 2)
"""
SETTINGS = """format_version = 1
kind = "grid"
case = "../plain.m"
[[custom]]
name = "own"
factory = "own:Own"
nodes = [1]
"""


@pytest.fixture
def town(tmp_path):
    return shutil.copytree(FORMATS / "scenario-1-grid", tmp_path / "project" / "town")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def change_conduct(town):
    edit(town / "participants.csv", "Riverside,genco,1", "Riverside,genco,0")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def rewrite_header(folder, *absent, **fields):
    saved = Transcript(folder)
    header = {key: value for key, value in vars(saved.header).items() if key not in absent}
    saved.path.write_bytes(pack(header | fields) + saved.path.read_bytes()[saved.header_end :])


def as_version_1(folder):
    rewrite_header(folder, "relative_source", "fingerprint", "revision", format_version=1)


def test_a_changed_scenario_is_refused_until_the_change_is_undone(town, cli, tmp_path):
    clear(town, out=(run := tmp_path / "run"))
    before, audited, original = contents(run), cli("audit", run, "--json").out, contents(town)
    change_conduct(town)
    for command in ("audit", "resume"):
        end = cli(command, run)
        assert (end.code, end.err.count("\n")) == (2, 1)
        assert f"{town} has changed since the run" in end.err
    with pytest.raises(tatonne.InputError, match="has changed since the run"):
        tatonne.audit(tatonne.load(town), run)
    assert contents(run) == before

    for name, data in original.items():  # as a spreadsheet on Windows would save them
        (town / name).write_bytes(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\r\n")
    end = cli("audit", run, "--json")
    assert (end.out, end.err) == (audited, "")


@pytest.mark.parametrize(
    ("file", "old", "new", "matters"),
    [
        ("plain.m", "190", "191", True),
        ("own/own.py", "/ 2", "/ 3", True),
        ("own/slopes.py", "1", "2", True),
        ("own/scenario.toml", "[1]", "[2]", True),
        ("own/scenario.toml", "kind =", "# a remark\nkind   =", False),
        ("own/unused.py", "1", "2", False),
    ],
)
def test_the_fingerprint_covers_what_a_folder_refers_to(tmp_path, file, old, new, matters):
    shutil.copy(SMALL_CASES / "plain.m", tmp_path)
    (folder := tmp_path / "own").mkdir()
    texts = {"own.py": OWN, "slopes.py": "SLOPE = 1", "unused.py": "1", "scenario.toml": SETTINGS}
    for name, text in texts.items():
        (folder / name).write_text(text)
    before = tatonne.load(folder).fingerprint
    edit(tmp_path / file, old, new)
    assert (tatonne.load(folder).fingerprint != before) == matters


def test_the_fingerprint_covers_the_options_that_have_an_effect():
    def of(name="case9", **options):
        return tatonne.load(name, **options).fingerprint

    assert of() == of(seed=3) == of(gencos=5)
    differing = [of(), of(gencos=2), of(elastic=True), of(elastic=True, seed=1), of("pool-4")]
    assert len({*differing, of("pool-4", seed=1)}) == 6
    assert replace(tatonne.load("case9"), name="altered").fingerprint is None


def test_a_split_run_s_header_is_the_same_for_any_costs(town, tmp_path):
    def header(name):
        write_split(tatonne.load(town), tmp_path / name, None)
        clear(tmp_path / name / "public", out=tmp_path / name / "run")
        return replace(Transcript(tmp_path / name / "run").header, source=None)

    first = header("a")
    edit(town / "generators.csv", "45", "46")
    assert first == header("b")
    assert first.fingerprint

    shutil.rmtree(tmp_path / "a" / "private")
    (tmp_path / "b" / "private").rename(tmp_path / "a" / "private")
    with pytest.raises(tatonne.InputError, match="Riverside does not answer as it did"):
        tatonne.resume(tmp_path / "a" / "run")


@pytest.mark.parametrize("moved", ["project", "project/run"])
def test_a_run_moves_with_its_scenario_or_alone(moved, town, cli, tmp_path):
    interrupt(town, "interior", town.parent / "run")
    whole = clear(town)
    there = (tmp_path / moved).rename(tmp_path / "elsewhere")
    run = there / "run" if moved == "project" else there
    assert figures(tatonne.resume(run)) == figures(whole)
    assert cli("audit", run).code == 0
    shutil.rmtree(there / "town" if moved == "project" else town)
    assert "its scenario is not at" in cli("audit", run).err


def test_a_sweep_notices_a_changed_scenario(town, cli, tmp_path):
    (plan := town.parent / "s.toml").write_text('format_version = 1\n[base]\nscenario = "town"')
    arguments = ("sweep", plan, "--out", tmp_path / "out", "--runtime", "inline")
    assert [cli(*arguments).err for _ in range(2)] == ["", ""]
    change_conduct(town)
    end = cli(*arguments)
    assert (end.code, "the scenario town has changed" in end.err) == (2, True)


@pytest.mark.parametrize(
    ("method", "finished"), [("interior", True), ("admm", True), ("admm", False)]
)
def test_without_a_fingerprint_the_messages_show_a_change(method, finished, town, cli, tmp_path):
    run = tmp_path / "run"
    clear(town, method, out=run) if finished else interrupt(town, method, run, after=10)
    as_version_1(run)
    end = cli("audit", run)
    assert (end.code, "has no fingerprint" in end.err) == (0, True)
    before = contents(run)
    change_conduct(town)
    for command in ("audit", "resume"):
        end = cli(command, run)
        assert (end.code, "has changed since the run" in end.err) == (2, True)
        assert "Riverside" in end.err
    assert contents(run) == before


@pytest.mark.parametrize("sample", ["run-1-finished", "run-1-cut-off"])
def test_a_run_of_version_1_opens_and_is_cleared_again(sample, cli, tmp_path):
    shutil.copytree(FORMATS / sample, tmp_path, dirs_exist_ok=True)
    old = (tmp_path / FILE_NAME).read_bytes()
    assert [cli(each, tmp_path).code for each in ("transcript", "report", "audit")] == [0, 0, 0]
    assert ("but no result" in words(tmp_path)) == (sample == "run-1-cut-off")

    (tmp_path / KEPT).write_text("taken")
    end = cli("resume", tmp_path, "--json")
    assert end.code == 0
    assert "cleared again from round 1: it was saved by a version" in end.err
    fresh = clear(tatonne.load("case9", gencos=2, dsos=1))
    assert [row["price"] for row in json.loads(end.out)["prices"]] == prices(fresh).tolist()
    assert (tmp_path / KEPT).read_text() == "taken"
    assert (tmp_path / "transcript-earlier-2.msgpack").read_bytes() == old
    assert cli("resume", tmp_path).err == ""


def test_a_hydrothermal_run_of_version_1_resumes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FORMATS / "run-1-hydrothermal", "run")
    cli("init", "hydrothermal", "hydrothermal")
    edit(tmp_path / "hydrothermal" / "hydro.csv", ",500,", ",400,")
    assert "Dam made 47,795.94" in cli("resume", "run").err
    edit(tmp_path / "hydrothermal" / "hydro.csv", ",400,", ",500,")
    assert cli("resume", "run").code == 0


@pytest.mark.parametrize(
    "feature", [*sorted(DESIGNS), Feature.PERMITS, Feature.FORWARDS, Feature.FEEDERS]
)
def test_messages_show_no_change_where_there_is_none(feature, tmp_path):
    """With linear costs a best response is not unique, and a disclosed cost is an expected one."""
    scenario = market(feature, Feature.STATES, Feature.LINEAR_COSTS)
    clear(scenario, out=TranscriptOnly(str(tmp_path)))
    as_version_1(tmp_path)
    assert tatonne.resume(tmp_path, scenario).status == "converged"


def test_a_run_of_version_2_still_matches_its_scenario(cli, tmp_path):
    """This holds the fingerprint itself, which no change of the package may alter."""
    for name in ("run-2-cut-off", "scenario-1-grid"):
        shutil.copytree(FORMATS / name, tmp_path / name)
    end = cli("audit", tmp_path / "run-2-cut-off")
    assert (end.code, end.err) == (0, "")
    assert cli("resume", tmp_path / "run-2-cut-off").code == 0


@pytest.mark.parametrize("fault", ["revision", "announcement", "reply", "damage"])
def test_an_unchanged_scenario_that_does_not_replay_is_cleared_again(fault, town, caplog, tmp_path):
    interrupt(town, "admm", run := tmp_path / "run")
    path = run / FILE_NAME
    if fault == "revision":
        rewrite_header(run, revision=1000)
    else:
        with path.open("rb") as file:
            header, *entries = msgpack.Unpacker(file)
        entry = [each for each in entries if each[1] == (fault == "reply")][3]
        message = msgpack.unpackb(entry[3])
        key = "supply" if fault == "reply" else "price"
        message[5][key] = bytes([message[5][key][0] ^ 1]) + message[5][key][1:]  # the last bit
        entry[3] = 0 if fault == "damage" else pack(message)
        path.write_bytes(b"".join(map(pack, [header, *entries])))
    old = path.read_bytes()
    assert figures(tatonne.resume(run)) == figures(clear(town, "admm"))
    assert "is cleared again from round 1" in caplog.text
    assert (run / KEPT).read_bytes() == old
