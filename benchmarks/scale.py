"""Time and memory as a pool grows, on 16 actors, beside a bare Ray scatter-gather.

A whole round is the median step of `interior`, with everyone's computing. `carry` is the runtime
alone: the last step's announcements are repeated, and so answered from memory. The bare actors take
and return as many bytes, and the two are timed in turns. Memory is the peak resident size, on
Linux. The pools run in rising order, so the coordinator's peak is that of the latest.
"""

import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from common import header, peak_gib, row

import tatonne
from tatonne.coordinator.loop import Progress
from tatonne.protocol.codec import pack, peek
from tatonne.runtime import launch
from tatonne.runtime.actors import RayRuntime
from tatonne.runtime.local_ray import ensure_ray

ACTORS, REPEATS, ROUNDS = 16, 60, 7


class Enough(Exception):
    """Ends a run while its last announcements are those of a step."""


class Bare:
    def answer(self, _: bytes, size: int) -> bytes:
        return bytes(size)


class Kept(RayRuntime):
    """Outlives its run, and remembers its last step."""

    latest: "Kept"

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        Kept.latest, self.last = self, announcements
        return super().carry(announcements)

    def close(self) -> None:
        """Left to `measure`."""


def milliseconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - started)


def peak_mib(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def measure(participants: int, ray: Any, bare: list[Any]) -> list[object]:
    history: list[Progress] = []

    def watch(progress: Progress) -> None:
        history.append(progress)
        if progress.round >= ROUNDS:
            raise Enough

    with patch.object(launch, "RayRuntime", Kept), suppress(Enough):
        tatonne.clear(tatonne.load(f"pool-{participants}"), actors=ACTORS, on_progress=watch)
    steps = [(b.seconds - a.seconds) / (b.round - a.round) for a, b in pairwise(history)]
    whole, runtime = 1000 * median(steps), Kept.latest
    memory = 1024 * peak_gib(), [peak_mib(pid) for _, pid in set(runtime.locations)]

    asked, count = runtime.last, len(memory[1])
    assert peek(asked[0])[1] == "Step"
    replies = runtime.carry(asked)
    calls = [(bare[k], pack(asked[k::count]), len(pack(replies[k::count]))) for k in range(count)]

    def scatter() -> None:
        ray.get([actor.answer.remote(batch, size) for actor, batch, size in calls])

    times = [
        (milliseconds(lambda: runtime.carry(asked)), milliseconds(scatter)) for _ in range(REPEATS)
    ]
    carry, floor = map(median, zip(*times, strict=True))
    RayRuntime.close(runtime)
    return [
        f"{participants:,}",
        f"{sum(map(len, (*asked, *replies))) / 1000:,.0f}",
        *(f"{each:,.1f}" for each in (whole, carry, floor)),
        *(f"{each / floor:.2f}" for each in (whole, carry)),
        f"{memory[0]:.0f}",
        f"{max(memory[1]):.0f}",
    ]


def main() -> None:
    ensure_ray()
    import ray

    bare = [ray.remote(num_cpus=0)(Bare).remote() for _ in range(ACTORS)]
    ray.get([actor.answer.remote(b"", 0) for actor in bare])
    header(
        "Participants", "kB a round", "Round (ms)", "`carry` (ms)", "Bare (ms)",
        "Round / bare", "`carry` / bare", "Coordinator (MiB)", "Largest actor (MiB)",
    )  # fmt: skip
    for participants in (10, 16, 100, 1000, 10_000):
        row(measure(participants, ray, bare))


if __name__ == "__main__":
    main()
