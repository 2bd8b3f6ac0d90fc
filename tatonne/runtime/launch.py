"""Chooses and starts a runtime."""

import logging
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

from tatonne.errors import InputError, TatonneError
from tatonne.market.support import CONVEX, Condition, Feature, Support
from tatonne.runtime.actors import RayRuntime
from tatonne.runtime.base import LaunchSpec, MixedRuntime, Runtime, check_timeout
from tatonne.runtime.clerks import Clerks
from tatonne.runtime.cluster import connect
from tatonne.runtime.host import InlineRuntime
from tatonne.runtime.local_ray import ensure_ray

_MOST_ACTORS = 64  # unless asked: each takes some 60 MiB and half a second to start
_SHARED_ACTORS = 16  # the default where there are more participants than that

_CARRIED = CONVEX | {
    Feature.COMMITMENT,
    Feature.FORWARD_GAME,
}  # they carry bytes, whatever these say
RUNTIMES = {
    name: Support(f"the runtime {name}", _CARRIED, frozenset(Condition))
    for name in ("ray", "inline", "serve")
}


def check_runtime(runtime: str) -> None:
    """Raise an InputError unless there is such a runtime."""
    if runtime not in ("ray", "inline"):
        raise InputError(f"unknown runtime {runtime!r}; expected ray or inline")


def launch(
    specs: Sequence[LaunchSpec],
    runtime: str,
    actors: int | None,
    address: str | None,
    timeout: float,
) -> Runtime:
    """Start the participants. On Ray each gets its own actor, unless `actors` is fewer.

    One that was given as a Python object runs in this process, under either runtime.
    """
    check_runtime(runtime)
    if actors is not None and not (isinstance(actors, Integral) and actors >= 1):
        raise InputError(f"actors must be a positive whole number, not {actors!r}")
    check_timeout(timeout)
    if runtime == "inline" and address:
        raise InputError("the inline runtime takes no address")
    if runtime == "inline":
        if actors is not None:
            logging.getLogger("tatonne").warning("the inline runtime has no actors to count")
        return InlineRuntime(specs)
    here = [k for k, spec in enumerate(specs) if spec.in_process]
    away = [k for k, spec in enumerate(specs) if not spec.in_process]
    if not here:
        return _on_ray(specs, actors, address, timeout)
    inline = InlineRuntime([specs[k] for k in here])
    if not away:
        return inline
    on_ray = _on_ray([specs[k] for k in away], actors, address, timeout)
    return MixedRuntime([(on_ray, away), (inline, here)])


def launch_clerks(
    secrets: Sequence[bytes], on_ray: bool, address: str | None, timeout: float
) -> Runtime:
    """Start the clerks of a sealed run: as Ray actors, or else as local processes."""
    if on_ray:
        _join_ray(address)
    return Clerks(secrets, on_ray, bool(address), timeout)


def _join_ray(address: str | None) -> None:
    if address:
        connect(address)
    else:
        ensure_ray()


def _on_ray(
    specs: Sequence[LaunchSpec], actors: int | None, address: str | None, timeout: float
) -> Runtime:
    if actors is None and len(specs) > _MOST_ACTORS:
        actors = _SHARED_ACTORS
        logging.getLogger("tatonne").warning(
            "%d participants share %d actors; set the number with --actors", len(specs), actors
        )
    _join_ray(address)
    return RayRuntime(specs, min(actors or len(specs), len(specs)), timeout, at_sites=bool(address))


def map_unordered(work: Callable[[str], str], jobs: Sequence[str], runtime: str) -> Iterator[str]:
    """Each job's result, as soon as it is ready. Workers are reused from job to job."""
    check_runtime(runtime)
    if runtime == "inline" or not jobs:
        yield from map(work, jobs)
        return
    ensure_ray()
    import ray

    task: Any = ray.remote(work)
    pending = [task.remote(job) for job in jobs]
    try:
        while pending:
            ready, pending = ray.wait(pending)
            yield ray.get(ready[0])
    except ray.exceptions.RayError as error:
        raise TatonneError(f"a job failed: {str(error).strip().splitlines()[-1]}") from error
    finally:
        for call in pending:
            ray.cancel(call)
