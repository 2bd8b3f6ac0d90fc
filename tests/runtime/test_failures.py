"""Participants that die or misbehave, coordinators that are cut off, and heads that are wrong."""

import json
import os
import re
import shutil
import signal
import socket
import threading
from random import Random

import pytest
from support import clear, command, prices, tables

import tatonne
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.runtime import actors, launch
from tatonne.scenarios.readers.matpower import columns as c

FAULTY = """
import os, pathlib, time
import numpy as np
import tatonne

class Faulty(tatonne.Participant):
    def __init__(self, nodes, hours):
        self.calls, self.fault = 0, pathlib.Path(__file__).with_name("fault").read_text()

    def respond(self, price, penalty, anchor):
        self.calls += 1
        supply = (price + penalty * anchor) / (1 + penalty)
        match self.fault if self.calls > 4 else "":
            case "hangs":
                time.sleep(1000)
            case "raises":
                raise RuntimeError("out of coal")
            case "dies":
                os._exit(1)
            case "babbles":
                supply = supply * np.nan
        return supply, float((supply**2).sum() / 2)
"""
SCENARIO = """
format_version = 1
kind = "grid"
case = "case9"

[[custom]]
name = "culprit"
factory = "faulty:Faulty"
nodes = [5]
"""


def figures(result):
    return result.status, prices(result).tolist(), result.rounds, result.bytes, result.network


def faulty(folder, fault):
    for name, text in {"faulty.py": FAULTY, "scenario.toml": SCENARIO, "fault": fault}.items():
        (folder / name).write_text(text)
    return tatonne.load(folder)


def interrupt(scenario, method, folder, after=4, **options):
    def press(progress):
        if progress.round >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        if "actors" in options:
            tatonne.clear(scenario, method, out=folder, on_progress=press, **options)
        else:
            clear(scenario, method, out=folder, on_progress=press, **options)


@pytest.mark.parametrize("masked", [False, True])
def test_a_killed_actor_changes_nothing(masked, monkeypatch, caplog):
    scenario, draw = tatonne.load("case30", gencos=2, dsos=2, elastic=True), Random(masked)
    undisturbed = clear(scenario, secure_aggregation=masked)
    moment, runtimes = draw.choice(undisturbed.history["round"].tolist()[:-1]), []

    def remembered(*arguments, **options):
        runtimes.append(actors.RayRuntime(*arguments, **options))
        return runtimes[0]

    def kill(progress):
        if progress.round == moment:
            os.kill(draw.choice(runtimes[0].locations)[1], signal.SIGKILL)

    monkeypatch.setattr(launch, "RayRuntime", remembered)
    result = tatonne.clear(scenario, actors=2, secure_aggregation=masked, on_progress=kill)
    assert figures(result) == figures(undisturbed)
    assert result.status == "converged"
    assert caplog.text.count("lost the process of") == 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("raises", {"runtime": "inline"}, "culprit failed in round 5: RuntimeError: out of coal"),
        ("babbles", {"runtime": "inline"}, "finite"),
        ("hangs", {"actors": 4, "timeout": 5}, "no answer from"),
    ],
)
def test_a_faulty_participant_is_named_and_the_run_is_saved(fault, options, message, tmp_path):
    result = tatonne.clear(faulty(tmp_path, fault), "admm", out=tmp_path / "out", **options)
    assert result.status == "failed"
    assert message in result.message
    assert "culprit" in result.message
    assert "genco1" not in result.message
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["status"], saved["message"], len(saved["prices"])) == (
        "failed", result.message, 9
    )  # fmt: skip
    assert len(list(Transcript(tmp_path / "out").whole_rounds())) == result.rounds >= 4


@pytest.mark.slow
def test_a_participant_that_always_dies_is_named_in_clean_json(tmp_path):
    faulty(tmp_path, "dies")
    end = command("run", tmp_path, "--method", "admm", "--actors", 4, "--json", "--out", tmp_path)
    result = json.loads(end.stdout)
    assert (end.returncode, result["status"]) == (1, "failed")
    assert re.fullmatch(r"the process of .*culprit keeps dying", result["message"])
    assert end.stderr.count("lost the process of") == 3
    assert json.loads((tmp_path / "result.json").read_text()) == result
    assert len(list(Transcript(tmp_path).whole_rounds())) == 4


def test_a_failed_run_resumes_once_the_fault_is_mended(tmp_path):
    options = {"out": tmp_path / "out", "secure_aggregation": True}
    assert clear(faulty(tmp_path, "raises"), "admm", **options).status == "failed"
    mended = clear(faulty(tmp_path, ""), "admm", secure_aggregation=True)
    assert figures(tatonne.resume(tmp_path / "out")) == figures(mended)
    assert mended.status == "converged"


ROUGH = {"latency": 0.1, "jitter": 0.1, "loss": 0.1}
RUNS = {
    "interior": ("case9", "interior", {}),
    "admm": ("case9", "admm", {}),
    "auction": ("gas3-cost-split", "auction", {}),
    "masked": ("case9", "interior", {"secure_aggregation": True}),
    "noisy": ("pool-4", "subgradient", {"noise": {"epsilon": 50, "bound": 200}, "max_rounds": 30}),
    "network": ("case9", "interior", {"network": ROUGH}),
    "deadline": ("case9", "admm", {"network": ROUGH | {"deadline": 0.6}, "max_rounds": 40}),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("run", RUNS)
def test_resuming_gives_the_undisturbed_run(run, tmp_path):
    name, method, options = RUNS[run]
    undisturbed = clear(name, method, out=tmp_path / "whole", **options)
    messages = len(list(Transcript(tmp_path / "whole")))
    interrupt(name, method, tmp_path / "cut", undisturbed.history["round"].iloc[-2], **options)
    data = (tmp_path / "cut" / FILE_NAME).read_bytes()
    start = Transcript(tmp_path / "cut").header_end
    for end in (len(data), start, *Random(run).sample(range(start, len(data)), 4)):
        folder = shutil.copytree(tmp_path / "cut", tmp_path / str(end))
        (folder / FILE_NAME).write_bytes(data[:end])
        (folder / "result.json").touch()
        assert figures(tatonne.resume(folder)) == figures(undisturbed)
        assert len(list(Transcript(folder))) == messages
        assert json.loads((folder / "result.json").read_text())["rounds"] == undisturbed.rounds
        assert not (folder / "masks.secret").exists()


@pytest.mark.parametrize("masked", [False, True])
def test_a_finished_run_resumes_to_the_same_result(masked, cli, tmp_path):
    finished = clear("case9", out=tmp_path, secure_aggregation=masked)
    end = cli("resume", tmp_path, "--json")
    assert (end.code, json.loads(end.out)["prices"]) == (0, finished.to_dict()["prices"])


@pytest.mark.slow
def test_actors_are_rebuilt_on_resuming(tmp_path):
    interrupt(tatonne.load("gas3-cost-split"), "auction", tmp_path, 6, actors=2)
    result = tatonne.resume(tmp_path)
    assert figures(result) == figures(clear("gas3-cost-split", "auction"))
    assert result.runtime == "ray"


@pytest.mark.parametrize("options", [{}, {"secure_aggregation": True}, {"network": ROUGH}])
@pytest.mark.parametrize("change", ["cost", "line", "participants"])
def test_a_changed_scenario_is_refused(change, options, tmp_path):
    case = tables("case9")
    interrupt(tatonne.load(case), "interior", tmp_path, 6, **options)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    if change == "cost":
        case["gencost"][0, c.COST] *= 2
    if change == "line":
        case["branch"][:, 5] = 120
    with pytest.raises(tatonne.InputError, match=r"cannot resume: .* has the scenario"):
        tatonne.resume(tmp_path, tatonne.load(case, gencos=2 if change == "participants" else None))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_what_cannot_resume_says_why(cli, tmp_path):
    assert "No such file" in cli("resume", tmp_path).err
    interrupt(tatonne.load(tables("case9")), "interior", tmp_path)
    assert "built in Python" in cli("resume", tmp_path).err
    os.truncate(tmp_path / FILE_NAME, 20)
    (tmp_path / "transcript-header.msgpack").unlink()
    assert "is not a transcript" in cli("resume", tmp_path).err


def test_an_unreachable_head():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(tatonne.InputError, match="cannot reach the head"):
            tatonne.clear(tatonne.load("case9"), address=f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize("greeting", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b""])
def test_a_listener_that_is_not_ray(greeting):
    def serve():
        with server.accept()[0] as link:
            link.sendall(greeting)
            done.wait()

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(tatonne.InputError, match="does not answer as a Ray head does"):
            tatonne.clear(tatonne.load("case9"), address=f"127.0.0.1:{server.getsockname()[1]}")
        done.set()


def test_another_version_of_tatonne(monkeypatch):
    monkeypatch.setattr(actors, "version", lambda _: "0.0.1")
    with pytest.raises(tatonne.InputError, match=r"genco1.* has Tatonne .*, and this is 0\.0\.1"):
        tatonne.clear(tatonne.load("case9"), actors=1)
