"""Markets that are too large, and numbers that are too small or too large."""

import logging
import subprocess
import sys
import time
import tracemalloc

import pytest
from support import COMMAND, DATA, clear, storage_market

import tatonne
from tatonne import memory
from tatonne.cli import progress
from tatonne.coordinator import reduction
from tatonne.modelling import compile as compiler
from tatonne.run import footprint

FAULTS = DATA / "faults"


@pytest.fixture
def gigabytes(monkeypatch):
    return lambda count: monkeypatch.setenv(memory.VARIABLE, str(count))


def test_too_many_states_are_refused_before_any_is_built(gigabytes, monkeypatch):
    gigabytes(6)
    monkeypatch.setattr(compiler, "_companies", None)
    with pytest.raises(tatonne.InputError, match=r"need about [\d.]+ GB .* leaves 6.0 GB"):
        tatonne.from_tables(**storage_market(24, 2400, stores=("A",) * 4, ramps=True))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_gas_network_beyond_the_ulimit_is_refused():
    line = ["sh", "-c", 'ulimit -v 4000000; exec "$@"', "-", *COMMAND, "run", "gas-1000-4000-1000"]
    run = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "GB of memory, and" in run.stderr


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("hours", "cause"), [(1680, "leaves 500.0 MB"), (3000, "S0 would send 288.0 MB in each")]
)
def test_masks_over_a_long_horizon_are_refused(gigabytes, tmp_path, hours, cause):
    gigabytes(0.5)
    scenario = tatonne.from_tables(**storage_market(hours))
    with pytest.raises(tatonne.InputError, match=f"secure aggregation.*{cause}.*method admm"):
        clear(scenario, secure_aggregation=True, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert clear(scenario, "admm", secure_aggregation=True, max_rounds=6).rounds == 6


@pytest.mark.parametrize("name", ["gas13", "pool-40", "belgium53-3firms", None])
def test_the_counts_from_the_tables_are_near_those_of_the_programs(name, monkeypatch):
    sizes, count = [], compiler.system_size
    monkeypatch.setattr(compiler, "system_size", lambda *a: sizes.append(count(*a)) or sizes[-1])
    scenario = tatonne.load(name) if name else tatonne.from_tables(**storage_market(24, 3))
    assert sizes[0].to_clear() == pytest.approx(footprint.size_of(scenario).to_clear(), rel=0.3)


def test_the_estimate_of_masks_is_near_what_is_allocated():
    scenario = tatonne.from_tables(**storage_market(300))
    tracemalloc.start()
    try:
        clear(scenario, secure_aggregation=True, max_rounds=6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The trace leaves out the factors, which SuperLU allocates.
    assert 1 < footprint.to_clear(scenario, footprint.Workload(masked=True)) / peak < 3


def test_transfer_factors_grow_in_proportion_to_the_states(monkeypatch):
    sides, factorise = [], reduction.splu

    class Counting:
        def __init__(self, *arguments):
            self._factors = factorise(*arguments)

        def solve(self, side, trans="N"):
            sides.append(side.size)
            return self._factors.solve(side, trans)

    monkeypatch.setattr(reduction, "splu", Counting)
    scenario = tatonne.from_tables(**storage_market(4, 5, stores=()))
    assert clear(scenario, "dantzig-wolfe").cost == pytest.approx(clear(scenario).cost, rel=1e-5)
    assert max(sides) == 4 * 5  # one angle in each period and state


LIMITS = "Max data size  unlimited  unlimited  bytes\nMax address space  {}  unlimited  bytes"


@pytest.mark.parametrize(
    ("files", "room", "name"),
    [
        ({}, 8_192_000, "this machine"),
        ({"proc/self/limits": LIMITS.format(5_024_000)}, 4_000_000, "ulimit -v"),
        (
            {
                "proc/self/cgroup": "0::/jobs/one",
                "sys/fs/cgroup/jobs/one/memory.max": "max",
                "sys/fs/cgroup/jobs/memory.max": "3000000",
                "sys/fs/cgroup/jobs/memory.stat": "anon 1000000\nfile 1900000",
            },
            2_000_000,
            "the limit of its cgroup",
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/not/mounted\n0::/",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "3000000",
            },
            3_000_000,
            "the limit of its cgroup",
        ),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, files, room, name):
    monkeypatch.delenv(memory.VARIABLE, raising=False)
    always = {"proc/meminfo": "MemAvailable: 8000 kB", "proc/self/status": "VmSize:\t1000 kB"}
    for path, text in (always | files).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert memory.available(tmp_path) == (room, name)


def test_loading_and_starting_tell_their_progress(caplog):
    with caplog.at_level(logging.INFO, memory.progress.name):
        clear(tatonne.from_tables(**storage_market(1, 2)), max_rounds=2)
    told = {"loading state 2 of 2: participant 8 of 8", "starting participant 8 of 8"}
    assert told <= set(caplog.messages)


def test_a_large_job_shows_progress_off_a_terminal(monkeypatch, capsys, gigabytes):
    gigabytes(1)
    monkeypatch.setattr(progress, "_EVERY", 0.01)
    seen, deadline = "", time.monotonic() + 30
    with progress.progress_line("loading it"):
        memory.require(2e8, "it", "")
        while "loading it" not in seen and time.monotonic() < deadline:
            seen += capsys.readouterr().err
    assert "it will need about 200.0 MB" in seen
    assert "loading it" in seen


def test_a_tiny_efficiency_is_named(cli):
    run = cli("run", FAULTS / "tiny-efficiency", "--runtime", "inline")
    assert run.code == 2
    assert "storage.csv, line 2, column discharge_efficiency: 1e-320 is too small" in run.err
    assert "periods.csv, line 2, column hours: 1e-300 is too small" in run.err


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("lines", "reactance", 1e-320),
        ("lines", "capacity", 1e-200),
        ("lines", "capacity", 1e308),
        ("generators", "quadratic_cost", 1e-310),
        ("generators", "max_output", 1e308),
        ("generators", "ramp_up", 1e308),
        ("demand", "slope", 1e-310),
        ("profiles", "value", 1e-310),
        ("shifts", "factor", 1e-310),
        ("storage", "max_charge", 1e-200),
    ],
)
def test_numbers_that_would_overflow_are_named(table, column, value):
    tables = storage_market(2)
    tables[table][column] = value
    with pytest.raises(tatonne.InputError, match=f"{table}, row 1, column {column}: "):
        tatonne.from_tables(**tables)


def test_small_numbers_that_do_no_harm_are_accepted():
    tables = storage_market(2, stores=())
    tables["demand"] = tables["demand"][["owner", "node", "profile"]].assign(quantity=50)
    tables["profiles"]["value"] = [1, 1e-320]
    tables["generators"]["fixed_cost"] = 1e-320
    tables["lines"]["capacity"] = 1e30
    assert clear(tatonne.from_tables(**tables), max_rounds=3).status == "round_limit"


def test_a_market_in_watts_is_accepted(cli):
    assert cli("validate", FAULTS / "watts").code == 0
