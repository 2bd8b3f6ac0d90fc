"""Folders of results with two writers, half-written files, or no room left."""

import json
import os
import resource
import shutil
import subprocess
import sys

import pytest
from pages import charts
from runtime.test_failures import figures, interrupt
from support import COMMAND, DATA, clear, command

import tatonne
from tatonne.protocol.transcript import FILE_NAME, Transcript

INLINE = ("--runtime", "inline")
SWEEP = DATA / "formats" / "sweep-1"
WAITS = """
import sys, tatonne
def wait(progress):
    if progress.round >= 3:
        print(flush=True)
        sys.stdin.read()
tatonne.clear(tatonne.load("case9"), runtime="inline", out=sys.argv[1], on_progress=wait)
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, clear("case9", out=folder)


def test_a_second_writer_is_refused_until_the_first_is_killed(finished, cli, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WAITS, tmp_path], **pipes) as first:
        try:
            assert first.stdout.readline()
            before = (tmp_path / FILE_NAME).read_bytes()
            for arguments in (
                ("run", "case9", *INLINE, "--out"),
                ("resume",),
                ("compare", "case9", *INLINE, "--out"),
                ("audit", "case9", *INLINE, "--out"),
                ("sweep", SWEEP / "sweep.toml", *INLINE, "--out"),
            ):
                end = cli(*arguments, tmp_path)
                assert (end.code, "another run is writing there" in end.err) == (2, True)
            with pytest.raises(tatonne.InputError, match="another run"):
                finished[1].save(tmp_path)
            assert (tmp_path / FILE_NAME).read_bytes() == before
        finally:
            first.kill()
    assert figures(tatonne.resume(tmp_path)) == figures(finished[1])


def test_a_second_run_in_the_same_process_is_refused(tmp_path):
    def second(_):
        with pytest.raises(tatonne.InputError, match="another run"):
            clear("case9", out=tmp_path)

    assert clear("case9", out=tmp_path, on_progress=second).status == "converged"


@pytest.mark.mostly_slow
@pytest.mark.parametrize("length", [0, 9, 60])
@pytest.mark.parametrize("name", ["result.json", "prices.csv", "report.html", FILE_NAME])
def test_a_half_written_file_blocks_nothing(name, length, finished, cli, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    for arguments in (("report",), ("resume",), ("run", "case9", *INLINE, "--out")):
        os.truncate(tmp_path / name, length)
        assert cli(*arguments, tmp_path).code == 0
        assert charts(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["rounds"] == finished[1].rounds


def test_a_half_written_audit_or_comparison_blocks_nothing(finished, cli, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    for name, arguments in {
        "audit.json": ("audit", tmp_path),
        "comparison.json": ("compare", "case9", "--methods", "interior", *INLINE),
    }.items():
        cli(*arguments, "--out", tmp_path)
        os.truncate(tmp_path / name, 9)
        end = cli("report", tmp_path)
        assert (end.code, f"{name}: is damaged" in end.err) == (0, True)
        assert "Price at each node" in charts(tmp_path)
        assert cli(*arguments, "--out", tmp_path).code == 0
        assert json.loads((tmp_path / name).read_text())["scenario"] == "case9"


def test_a_half_written_sweep_blocks_nothing(cli, tmp_path):
    (tmp_path / "runs.jsonl").write_bytes((SWEEP / "runs.jsonl").read_bytes()[:-30])
    (tmp_path / "sweep.json").write_text('{"format_')
    assert cli("report", tmp_path).code == 0
    assert "8 runs" in cli("sweep", SWEEP / "sweep.toml", *INLINE, "--out", tmp_path).out


def test_half_a_secret_starts_the_run_again(tmp_path):
    interrupt("case9", "interior", tmp_path, 6, secure_aggregation=True)
    os.truncate(tmp_path / "masks.secret", 7)
    assert figures(tatonne.resume(tmp_path)) == figures(clear("case9", secure_aggregation=True))
    assert Transcript(tmp_path / "transcript-earlier-1.msgpack").header.scenario == "case9"


def test_a_full_disk_leaves_the_earlier_result_whole(finished, monkeypatch, tmp_path):
    def fsync(_):
        if next(calls) == 3:
            raise OSError(28, "No space left on device")

    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    before, calls = {path: path.read_bytes() for path in tmp_path.iterdir()}, iter(range(100))
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(tatonne.InputError, match=r"\.csv: No space left"):
        clear("case14").save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_transcript_that_cannot_grow_gives_one_line_and_resumes(finished, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    end = command("run", "case9", *INLINE, "--out", tmp_path, preexec_fn=limit)
    assert (end.returncode, end.stderr) == (2, f"error: {tmp_path / FILE_NAME}: File too large\n")
    assert figures(tatonne.resume(tmp_path)) == figures(finished[1])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_full_standard_output_gives_one_line():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        end = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (end.returncode, end.stderr.count(b"\n"), b"No space" in end.stderr) == (2, 1, True)


def test_exhausted_memory_gives_one_line(cli, monkeypatch):
    monkeypatch.setattr(tatonne, "load", lambda *_, **__: bytearray(2**62))
    end = cli("run", "case9")
    assert (end.code, end.err) == (2, "error: out of memory\n")
