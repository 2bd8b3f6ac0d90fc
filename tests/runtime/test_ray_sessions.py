"""Tatonne's Ray and the user's own take turns in one process."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

import pytest

PRELUDE = """
import os, sys, tatonne
variables = os.environ | {"RAY_CLIENT_MODE": "0"}  # which any `import ray` sets

def ours():
    assert tatonne.clear(tatonne.load("case9"), actors=1).status == "converged"

def theirs():
    # The user's own choice of loopback, which keeps this test to this machine.
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    ray.init("local", num_cpus=1, object_store_memory=10**8, include_dashboard=False,
             _temp_dir=sys.argv[1])
    assert ray.get(ray.remote(lambda: 7).remote(), timeout=120) == 7

def token():
    return ray._raylet.AuthenticationTokenLoader.instance().get_raw_token()
"""
OURS_FIRST = """
ours()
import ray
first = token()
assert dict(os.environ) == variables, set(os.environ.items()) ^ set(variables.items())
constants = ray._private.ray_constants
assert constants.ENABLE_RAY_CLUSTER == (sys.platform == "linux")
assert constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
ray.init(ignore_reinit_error=True)
ours()
ray.shutdown()
assert ray._private.worker._worker_logs_enabled
ours()
assert token() != first
ray.shutdown()
theirs()
ours()
"""
THEIRS_FIRST = """
import ray
theirs()
first = token()
ours()
assert ray._private.worker._worker_logs_enabled
ray.shutdown()
ours()
assert token() != first
ray.shutdown()
theirs()
assert token() == first
"""


@pytest.mark.slow
@pytest.mark.parametrize("steps", [OURS_FIRST, THEIRS_FIRST], ids=["ours first", "theirs first"])
def test_turns(steps, tmp_path):
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}\n")  # no probe of cloud metadata
    settings = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    settings |= {"HOME": str(tmp_path), "RAY_USAGE_STATS_ENABLED": "0"}
    settings |= {"RAY_USAGE_STATS_REPORT_URL": "disabled"}
    with TemporaryDirectory(dir="/tmp") as short:  # for the paths of Ray's sockets
        end = subprocess.run(
            [sys.executable, "-c", PRELUDE + steps, short],
            env=settings, capture_output=True, text=True, timeout=400,
        )  # fmt: skip
    assert end.returncode == 0, end.stderr
