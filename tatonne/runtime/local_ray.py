"""Starts a Ray that keeps to itself: loopback only, no outside contact, no files left behind."""

import atexit
import logging
import os
import secrets
import shutil
import signal
import site
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, puts every listener on 127.0.0.1
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # would upload the working directory under `uv run`
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    # At exit, gRPC reports the channels that Ray leaves open or closes late.
    "GRPC_VERBOSITY": os.environ.get("GRPC_VERBOSITY", "NONE"),
}
OBJECT_STORE_BYTES = 200_000_000  # Ray would take 30% of the memory
_LONGEST_FOLDER = 40  # Ray adds about 65 bytes, and a socket's path may have 107


def ensure_ray() -> None:
    """Start Ray unless this process already has one. It is stopped when the process ends."""
    with environment(SETTINGS):
        import ray
    if not ray.is_initialized():
        silence_notices()
        with private_start() as folder:
            ray.init(
                address="local",
                num_gpus=0,
                object_store_memory=OBJECT_STORE_BYTES,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _temp_dir=str(folder),
            )


def silence_notices() -> None:
    """Ray reports a dead actor or node on standard output, amid `--json`, and has no setting."""
    import ray

    ray._private.worker._worker_logs_enabled = False


@contextmanager
def private_start() -> Iterator[Path]:
    """The surroundings in which to start Ray's processes, and the folder for their files."""
    with environment(SETTINGS):
        import ray
    folder = _short_folder()
    atexit.register(_stop, folder)
    # Ray probes cloud metadata addresses unless this file is in the home folder.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    private = {
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", secrets.token_hex(32)),
    }
    with environment(SETTINGS | private), _interrupts_deferred():
        # In case the user's program imported Ray first, before the setting above was in force.
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
        yield folder


def _stop(folder: Path) -> None:
    import ray

    with _interrupts_deferred(then_raise=False):
        ray.shutdown(wait_for_processes=True)
        shutil.rmtree(folder, ignore_errors=True)


def _short_folder() -> Path:
    roomy = len(os.fsencode(tempfile.gettempdir())) + len("/tatonne-12345678") <= _LONGEST_FOLDER
    return Path(
        tempfile.mkdtemp(prefix="tatonne-", dir=None if roomy or os.name == "nt" else "/tmp")
    )


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """These variables, for a while."""
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _interrupts_deferred(then_raise: bool = True) -> Iterator[None]:
    """Hold back Ctrl-C: a Ray that is half started or half stopped leaves processes behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupts and then_raise:
            raise KeyboardInterrupt
