"""Independent jobs, in parallel on Ray's workers or one by one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tatonne.errors import TatonneError
from tatonne.runtime.launch import check_runtime
from tatonne.runtime.local_ray import ensure_ray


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
