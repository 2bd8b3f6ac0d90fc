"""The laptop cluster is run, and slurm.sh with stand-ins for Slurm. The rest is only validated."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml
from support import COMMAND, clear, command, heed_ctrl_c, prices

DEPLOY = Path(__file__).parent.parent / "deploy"
COMPOSE_FILES = ("compose.yaml", "compose-served.yaml")
TOOLS = Path(sys.executable).parent
LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
OTHER_RAY = "import ray; ray.__version__ = '2.0.0'; from tatonne.cli.app import main; main()"


def call(*arguments, **options):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=180, **options)


def listeners(processes):
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {each.laddr.ip for each in process.net_connections()}
    return found


@pytest.mark.slow
def test_the_laptop_cluster(tmp_path):
    split = command("split", "case9", "DIR", "--gencos", 1, "--dsos", 1, "--sites", 2, cwd=tmp_path)
    assert split.returncode == 0, split.stderr
    home = tmp_path / "home"
    home.mkdir()
    settings = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")}
    settings |= {"HOME": str(home), "PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}
    here = {"cwd": tmp_path, "env": settings}
    cluster = psutil.Popen(
        [sys.executable, DEPLOY / "laptop.py", "2"],
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=heed_ctrl_c, **here,
    )  # fmt: skip
    try:
        assert cluster.stdout.readline().startswith("Ready"), cluster.stderr.read()
        token, *printed = shlex.split(cluster.stdout.readline())
        end = call("env", token, *printed, "--json", **here)
        mismatch = call("env", token, sys.executable, "-c", OTHER_RAY, *printed[1:], **here)
        children = cluster.children(recursive=True)
        addresses = listeners([cluster, *children])
    finally:
        os.killpg(cluster.pid, signal.SIGINT)
        _, errors = cluster.communicate(timeout=120)

    assert (end.returncode, end.stderr) == (0, "")
    found = [row["price"] for row in json.loads(end.stdout)["prices"]]
    assert found == prices(clear(tmp_path / "DIR" / "public")).tolist()
    assert mismatch.returncode == 2
    assert re.search(r"Version mismatch.*Ray: 2\.0\.0", mismatch.stderr, re.DOTALL)
    assert set() < addresses <= LOOPBACK
    assert (cluster.returncode, errors) == (0, "")
    _, alive = psutil.wait_procs(children, timeout=10)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert not Path(token.partition("=")[2]).parent.exists()
    assert list(home.iterdir()) == []


@pytest.mark.slow
def test_a_local_run_contacts_no_other_address(tmp_path):
    apart = ("unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child")
    if absent := [tool for tool in ("strace", "unshare", "ip") if not shutil.which(tool)]:
        pytest.skip(f"needs {absent[0]}")
    if (trial := call(*apart, "strace", "-o", os.devnull, "true")).returncode:
        pytest.skip(f"no right to make namespaces or to trace: {trial.stderr.strip()}")
    log, calls = tmp_path / "calls", "trace=connect,sendto,sendmsg,sendmmsg"
    end = call(
        *apart, "bash", "-c", 'ip link set lo up && "$@"; exit $?', "bash",
        "strace", "-f", "--seccomp-bpf", "-s", "0", "-e", calls, "-o", log,
        *COMMAND, "run", "case9", "--actors", "1",
    )  # fmt: skip
    assert end.returncode == 0, end.stderr
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', log.read_text()))
    assert set() < addresses <= LOOPBACK


@pytest.mark.parametrize(
    "check",
    [
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", *COMPOSE_FILES],
        ["hadolint", "Dockerfile"],
        ["shellcheck", *sorted(path.name for path in DEPLOY.glob("*.sh"))],
    ],
    ids=lambda check: check[0],
)
def test_a_validator_accepts(check):
    end = call(TOOLS / check[0], *check[1:], cwd=DEPLOY)
    assert end.returncode == 0, end.stdout + end.stderr


def test_the_pod_templates_are_valid_pods(tmp_path):
    spec = yaml.safe_load((DEPLOY / "kuberay.yaml").read_text())["spec"]
    pods = [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}} | group["template"]
        for group in (spec["headGroupSpec"], *spec["workerGroupSpecs"])
    ]
    (tmp_path / "pods.yaml").write_text(yaml.safe_dump_all(pods))
    end = call(TOOLS / "kubernetes-validate", "--strict", tmp_path / "pods.yaml")
    assert end.returncode == 0, end.stdout + end.stderr
    assert end.stdout.count("passed for resource") == 3


def test_kuberay_groups_carry_their_sites_as_labels():
    """KubeRay's `validateRayGroupLabels` rejects `labels` among the `rayStartParams`."""
    spec = yaml.safe_load((DEPLOY / "kuberay.yaml").read_text())["spec"]
    workers = spec["workerGroupSpecs"]
    assert not any("labels" in each["rayStartParams"] for each in (spec["headGroupSpec"], *workers))
    assert [each["labels"] for each in workers] == [{"site": "genco1"}, {"site": "dso1"}]


@pytest.mark.parametrize("file", COMPOSE_FILES)
def test_compose_builds_its_image_once(file):
    services = yaml.safe_load((DEPLOY / file).read_text())["services"].values()
    built = [service["image"] for service in services if "build" in service]
    assert built == list({service["image"] for service in services})


WAIT = f"exec {shutil.which('sleep')} 60"


@pytest.mark.parametrize(
    ("stand_ins", "stop", "status"),
    [
        ({}, None, 0),
        ({"srun": "exit 1", "tatonne": "exit 2"}, None, 2),
        ({"openssl": "echo secret; exit 3"}, None, 3),
        ({"tatonne": f"echo ready; {WAIT}"}, signal.SIGTERM, -signal.SIGTERM),
        ({"tatonne": f"echo ready; {WAIT}"}, signal.SIGHUP, -signal.SIGHUP),
    ],
    ids=["success", "dead nodes", "no certificates", "cancelled", "hung up"],
)
def test_slurm_leaves_no_credentials(stand_ins, stop, status, tmp_path):
    tools, work = tmp_path / "tools", tmp_path / "work"
    tools.mkdir()
    work.mkdir()
    usual = {
        "scontrol": "echo a; echo b",
        "getent": "echo 127.0.0.1",
        "srun": WAIT,
        "sleep": f"exec {shutil.which('sleep')} 0.1",
        "tatonne": 'test -s "$RAY_AUTH_TOKEN_PATH" && test ! -e credentials.*/ca.key',
    }
    for name, script in (usual | stand_ins).items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    settings = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "SLURM_SUBMIT_DIR": str(DEPLOY.parent),
        "SLURM_JOB_NODELIST": "a,b",
    }
    with subprocess.Popen(
        [DEPLOY / "slurm.sh", "market", "results"],
        cwd=work, env=settings, stdout=subprocess.PIPE, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
    ) as job:  # fmt: skip
        if stop:
            assert job.stdout.readline() == b"ready\n"
            job.send_signal(stop)
        job.communicate(timeout=30)  # ends only once every step has closed the pipe
    assert (job.returncode, list(work.iterdir())) == (status, [])
