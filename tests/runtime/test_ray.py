import json
import os
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
from support import COMMAND, clear, command, heed_ctrl_c, prices

import tatonne


@pytest.mark.slow
@pytest.mark.parametrize(("method", "count", "processes"), [("interior", None, 4), ("admm", 3, 3)])
def test_ray_gives_the_numbers_of_inline(method, count, processes):
    scenario = tatonne.load("case30", gencos=2, dsos=2, elastic=True)
    on_ray, inline = tatonne.clear(scenario, method, actors=count), clear(scenario, method)
    assert on_ray.status == "converged"
    assert prices(on_ray).tolist() == prices(inline).tolist()
    assert (on_ray.rounds, on_ray.bytes, on_ray.cost) == (inline.rounds, inline.bytes, inline.cost)
    assert len(set(on_ray.participants["pid"]) - {os.getpid()}) == processes


def test_the_main_job_is_quiet_and_leaves_no_file(tmp_path):
    end = command("run", "case30", "--json", cwd=tmp_path, env=os.environ | {"HOME": str(tmp_path)})
    result = json.loads(end.stdout)
    assert (end.returncode, end.stderr, list(tmp_path.iterdir())) == (0, "", [])
    assert len({each["pid"] for each in result["participants"]}) == 10
    assert [row["price"] for row in result["prices"]] == prices(clear("case30")).tolist()


def _descendants_once(process, wanted):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(psutil.NoSuchProcess):
            children = process.children(recursive=True)
            if any(wanted in " ".join(child.cmdline()) for child in children):
                return children
        time.sleep(0.05)
    raise TimeoutError(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["gcs_server", "ray::Host"])
def test_ray_keeps_to_loopback_and_ctrl_c_ends_everything(moment):
    endless = ["run", "case9", "--actors", "2", "--method", "subgradient", "--step-size", "1e-9"]
    process = psutil.Popen(
        [*COMMAND, *endless],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
    )
    try:
        children = _descendants_once(process, moment)
        for each in (process, *children):
            with suppress(psutil.NoSuchProcess):
                for connection in each.net_connections():
                    assert connection.laddr.ip in ("127.0.0.1", "::1", "::ffff:127.0.0.1")
    finally:
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert (process.returncode, errors.strip()) == (130, "")
    _, alive = psutil.wait_procs(children, timeout=10)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.slow
def test_a_gas_market_has_an_actor_for_each_supplier_and_the_tso():
    result = tatonne.clear(tatonne.load("gas13"))
    assert prices(result).tolist() == prices(clear("gas13")).tolist()
    assert result.participants.groupby("kind")["pid"].nunique().to_dict() == {
        "supplier": 12, "consumer": 1, "tso": 1
    }  # fmt: skip


@pytest.mark.slow
def test_rounds_with_only_some_participants():
    on_ray = tatonne.clear(tatonne.load("gas3-cost-split"), "auction", actors=3)
    assert on_ray.status == "converged"
    assert prices(on_ray).tolist() == prices(clear("gas3-cost-split", "auction")).tolist()
