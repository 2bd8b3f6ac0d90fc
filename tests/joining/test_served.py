"""Served markets clear as inline ones do, and each participant decides for itself."""

import json
import shutil
import sys

import pandas as pd
import pytest
from parties import PATIENCE, Trial
from support import DATA, ROOT, clear, prices, storage_market

import tatonne
from tatonne.protocol import messages as m
from tatonne.protocol.roster import Roster
from tatonne.protocol.transcript import Transcript

COMMITMENT = pytest.param(DATA / "commitment" / "hua_baldick_2.json", id="commitment")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["case30", "gas5", "storage", "feeders-1", COMMITMENT])
def test_a_process_for_each_party_gives_the_inline_prices_to_the_last_bit(source, trial_of):
    is_day = source == "storage"
    scenario = tatonne.from_tables(**storage_market(24)) if is_day else tatonne.load(source)
    trial, expected = trial_of(scenario), clear(scenario)
    folders = [path.parent for path in trial.folder.glob("private/*/participant.msgpack")]
    joined = [trial.start("join", trial.address, folder, "--json") for folder in folders]
    result = trial.serve().result()
    assert prices(result).tolist() == prices(expected).tolist()
    assert (result.rounds, result.bytes, result.cost) == (expected.rounds, expected.bytes, None)
    assert set(result.participants["pid"]) == {each.pid for each in joined}

    people = expected.participants.set_index("name")
    for process in joined:
        own = json.loads(process.communicate(timeout=PATIENCE)[0])
        assert (process.returncode, own["status"]) == (0, "converged")
        sums = pd.Series({key: own[key] for key in ("revenue", "cost", "profit")}, dtype=float)
        truth = people.loc[own["name"], sums.index].astype(float)
        assert sums.tolist() == pytest.approx(truth.tolist(), abs=1e-6, nan_ok=True)
        inside = [row["price"] for row in own.get("feeder_prices", ())]
        assert inside == expected.feeder_prices["price"].tolist() * (own["name"] == "dso1")


def sent(statement):
    record = Transcript(statement.record)
    return [record.message(entry).body for entry in record if entry.is_reply]


def test_only_those_who_choose_to_disclose_do(trial, cli):
    open_one, others = trial.join("genco1", disclose=True), trial.join_all(but=["genco1"])
    result, expected = trial.serve().result(), clear(trial.scenario)
    assert set(result.units["participant"]) == {"genco1"}
    assert isinstance(sent(open_one.result())[-1], m.Disclosure)

    own = others["genco2"].result()
    assert sent(own)[-1] == m.Declined()
    assert len(sent(own)) == result.rounds + 1
    truth = expected.dispatch.query("participant == 'genco2'")
    assert own.trades["quantity"].tolist() == truth["quantity"].tolist()
    assert own.units["quantity"].tolist() == truth["quantity"].tolist()
    assert pd.read_csv(own.record.with_name("trades.csv"))["price"][0] == pytest.approx(
        24.044, 1e-4
    )
    assert "SmoothedOffer" in cli("transcript", own.record).out


def test_a_run_can_leave_out_the_disclosure(cli, tmp_path):
    end = cli("run", "case9", "--runtime", "inline", "--no-disclosure", "--json", "--out", tmp_path)
    assert (end.code, json.loads(end.out)["cost"]) == (0, None)
    assert not any(entry.is_disclosure for entry in Transcript(tmp_path))


def test_signed_masks_cancel_and_an_unneeded_clerk_is_told_so(trial):
    served = trial.serve(secure_aggregation=True)
    assert trial.join("clerk1").result().status == "unneeded"
    joined = trial.join_all(require="secure-aggregation")
    assert prices(served.result()) == pytest.approx(prices(clear(trial.scenario)), rel=1e-6)
    kinds = {type(reply) for reply in sent(joined["genco1"].result())}
    assert kinds == {m.PublicKey, m.Ready, m.Masked, m.Declined}


NOISE = {"method": "admm", "noise": {"epsilon": 50, "cost": 1}, "max_rounds": 4}


@pytest.mark.parametrize(
    ("required", "options"),
    [
        ("sealed", {}),
        ("sealed", {"secure_aggregation": True}),
        ("noise:epsilon=10", NOISE),
        ("noise:load=1", NOISE),
        ("quantise:step=1", {"method": "admm", "quantise": 0.1}),
    ],
)
def test_a_participant_refuses_a_run_without_what_it_requires(trial, required, options):
    strict, others = trial.join("genco1", require=required), trial.join_all(but=["genco1"])
    result = trial.serve(**options).result()
    assert result.status == strict.result().status == others["dso1"].result().status == "failed"
    assert "genco1" in result.message
    assert f"requires {required}" in result.message
    assert strict.result().record is None  # it has answered nothing


def test_noise_does_not_follow_from_the_coordinators_seed(trial):
    found = []
    for _ in range(2):
        joined = trial.join_all(require="noise:epsilon=50,cost=1")
        found.append(prices(trial.serve(seed=1, **NOISE).result()).tolist())
        assert {each.result().status for each in joined.values()} == {"round_limit"}
    assert found[0] != found[1]


def test_the_text_of_an_error_stays_at_home(trial_of, tmp_path):
    shutil.copytree(ROOT / "examples" / "fleet", tmp_path / "fleet")
    trial = trial_of(tatonne.load(tmp_path / "fleet"))
    (module,) = trial.folder.glob("private/*/fleet.py")
    module.write_text("raise RuntimeError('my cost is 42')")
    folders = [path.parent.name for path in trial.folder.glob("private/*/participant.msgpack")]
    joined = [trial.join(name) for name in folders]
    with pytest.raises(tatonne.InputError, match="stays with the participant") as error:
        trial.serve().result()
    assert "42" not in str(error.value)
    assert {each.result().status for each in joined} == {"failed"}
    assert "my cost is 42" in (module.parent / "results" / "last-error.txt").read_text()


def test_a_participant_that_imports_nothing_of_tatonne(trial_of):
    trial = trial_of(tatonne.load("case9", gencos=3, dsos=1))
    example = ROOT / "examples" / "standalone_generator.py"
    assert "import tatonne" not in example.read_text()
    (trial.own("genco1") / "participant.msgpack").unlink()
    served, _ = trial.serve(), trial.join_all(but=["genco1"])
    unit = (10, 250, 5, 0.11)  # as in case9
    own = trial.start(example, trial.address, trial.own("genco1"), *unit, program=[sys.executable])
    assert prices(served.result()) == pytest.approx(prices(clear(trial.scenario)), rel=1e-9)
    assert own.communicate(timeout=PATIENCE)[0].startswith("genco1: converged")


def test_the_first_versions_of_a_roster_and_a_statement_open(trial):
    entries = Roster(DATA / "formats" / "roster-1").entries
    assert entries["Hilltop"].traded().tolist() == [1]
    joined, _ = trial.join_all(), trial.serve().result()
    then = json.loads((DATA / "formats" / "statement-1.json").read_text())
    now = joined["genco1"].result().to_dict()
    assert then.keys() <= now.keys()
    assert all(then[name][0].keys() <= now[name][0].keys() for name in ("trades", "units"))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("serve", "{}/public", "--listen", "nowhere"), "HOST:PORT"),
        (("serve", "{}/private", "--listen", "127.0.0.1:1"), "split --identities"),
        (
            ("serve", "{}/public", "--listen", "127.0.0.1:1", "--identity", "{}/private/dso1"),
            "dso1",
        ),
        (("join", "127.0.0.1:1", "{}/public"), "identity.pem: No such file"),
        (("join", "127.0.0.1:1", "{}/private/dso1", "--require", "seeled"), "mean 'sealed'"),
        (("join", "127.0.0.1:1", "{}/coordinator", "--public", "{}/public"), "coordinator's key"),
    ],
)
def test_bad_input_gets_its_cause(trial, cli, arguments, reason):
    end = cli(*(each.format(trial.folder) for each in arguments))
    assert end.code == 2
    assert reason in end.err


def apart(cli, folder, kind, hidden):
    """A template as public tables and each company's own, all enrolled. Also the whole of it."""
    trial, whole = Trial(folder / "apart"), folder / "whole"
    cli("init", kind, whole)
    shutil.copytree(whole, trial.public)
    people = pd.read_csv(whole / "participants.csv", comment="#")
    trial.names = people["name"].tolist()
    for name in trial.names:
        trial.own(name).mkdir(parents=True)
        for table in hidden:
            rows = pd.read_csv(whole / f"{table}.csv", comment="#").query("owner == @name")
            (trial.public / f"{table}.csv").unlink(missing_ok=True)
            if len(rows):
                rows.to_csv(trial.own(name) / f"{table}.csv", index=False)
    folders = [trial.folder / "coordinator", *map(trial.own, trial.names)]
    for own in folders:
        if (end := cli("enrol", own, "--public", trial.public)).code:
            raise tatonne.InputError(end.err)
    entries = "".join((own / "entry.toml").read_text() for own in reversed(folders))
    (trial.public / "roster.toml").write_text(entries)
    return trial, whole


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("kind", "hidden"),
    [
        ("grid", ["generators"]),
        ("gas", ["generators"]),
        ("hydrothermal", ["generators", "hydro"]),
        ("time-of-use", ["generators"]),
    ],
)
def test_companies_write_their_own_tables(cli, tmp_path, kind, hidden):
    trial, whole = apart(cli, tmp_path, kind, hidden)
    joined = trial.join_all(public=trial.public, disclose=True)
    result, expected = trial.serve().result(), clear(whole)
    assert (prices(result).tolist(), result.cost) == (prices(expected).tolist(), expected.cost)
    revenues = [joined[name].result().revenue for name in trial.names]
    assert revenues == pytest.approx(expected.participants["revenue"].tolist(), abs=1e-3)


def test_own_tables_that_do_not_fit_are_refused(cli, tmp_path):
    with pytest.raises(tatonne.InputError, match="conduct needs demand that responds"):
        apart(cli, tmp_path / "hidden", "grid", ["generators", "demand"])
    trial, whole = apart(cli, tmp_path, "grid", ["generators"])
    own = trial.own("Hilltop")

    def refused(reason):
        with pytest.raises(tatonne.InputError, match=reason):
            trial.join("Hilltop", public=trial.public).result()

    (own / "generators.csv").write_text(
        (own / "generators.csv").read_text().replace("east", "north")
    )
    refused("no longer give its entry")
    (own / "lines.csv").write_text((whole / "lines.csv").read_text().replace("120", "130"))
    refused("change what is public")
    shutil.copy(whole / "generators.csv", own)
    refused("is Riverside's")
