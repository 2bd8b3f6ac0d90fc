"""Participants in Ray actors, with one call for each actor in a round."""

from collections.abc import Sequence
from typing import Any

from tatonne.errors import ProtocolError
from tatonne.protocol.codec import pack, unpack
from tatonne.runtime.host import Host, Seat
from tatonne.runtime.local_ray import ensure_ray


class RayRuntime:
    """Deals the participants to `actors` processes in turn."""

    def __init__(self, seats: Sequence[Seat], actors: int) -> None:
        ensure_ray()
        import ray  # only now: `ensure_ray` has settings that must be in force at the first import

        self._ray: Any = ray
        self._names = [seat.private.name for seat in seats]
        host = self._ray.remote(num_cpus=0)(Host)
        self._actors = [host.remote(pack(seats[k::actors])) for k in range(actors)]
        places = self._gather({k: each.location.remote() for k, each in enumerate(self._actors)})
        self.locations: list[tuple[str, int]] = [places[k % actors] for k in range(len(seats))]

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        count = len(self._actors)
        calls = {
            k: actor.answer_batch.remote(pack(announcements[k::count]))
            for k, actor in enumerate(self._actors)
            if any(announcements[k::count])
        }
        replies = [b""] * len(announcements)
        for k, batch in zip(calls, self._gather(calls), strict=True):
            replies[k::count] = unpack(batch)
        return replies

    def close(self) -> None:
        for actor in self._actors:
            self._ray.kill(actor)

    def _gather(self, calls: dict[int, Any]) -> list[Any]:
        try:
            return self._ray.get(list(calls.values()))
        except self._ray.exceptions.RayError:
            lost = [k for k, call in calls.items() if self._has_failed(call)]
            names = [name for k in lost for name in self._names[k :: len(self._actors)]]
            raise ProtocolError(f"lost the process of {', '.join(names[:5])}") from None

    def _has_failed(self, call: Any) -> bool:
        try:
            self._ray.get(call)
        except self._ray.exceptions.RayError:
            return True
        return False
