"""Runs the three clerks of a sealed run, as local processes or as Ray actors."""

import time
from collections.abc import Sequence
from multiprocessing.connection import wait
from typing import Any, Protocol

from tatonne.errors import ProtocolError
from tatonne.protocol.codec import decode, pack, peek, unpack
from tatonne.protocol.messages import CLERKS, Failure
from tatonne.runtime.base import REMEMBERED_BY_CLERKS, Notes, Round
from tatonne.runtime.clerk_process import ClerkProcess

_LEAST_START = 120.0  # seconds allowed for the clerks to start, however short the timeout
_DEATH_SECONDS = 1.0  # after one clerk fails, the wait for a sign that another has died


class _Places(Protocol):
    """Where the clerks run."""

    hosts: list[str]
    """The address at which each is to listen for the others."""

    def send(self, clerk: int, call: str, data: bytes) -> None:
        """Begin a call of one of `Clerk`'s methods."""

    def receive(self, timeout: float) -> tuple[int, bytes | None] | None:
        """The next clerk to answer, with None if it has died. Nothing, if none does in time."""

    def close(self) -> None:
        """End them."""


class Clerks:
    """A runtime for the clerks. One that dies or fails ends the run, which can then be resumed."""

    def __init__(
        self, secrets: Sequence[bytes], on_ray: bool, on_cluster: bool, timeout: float
    ) -> None:
        self._places: _Places = _Actors(on_cluster) if on_ray else _Processes()
        self._timeout = max(timeout, _LEAST_START)
        try:
            specs = zip(range(len(CLERKS)), secrets, self._places.hosts, strict=True)
            peers, places = zip(*map(unpack, self._call("start", [*map(pack, specs)])), strict=True)
            self._call("connect", [pack(peers)] * len(CLERKS))
        except BaseException:
            self.close()
            raise
        self.locations, self._timeout = [(host, pid) for host, pid in places], timeout

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        return self._call("answer", announcements) if any(announcements) else announcements

    def advance(self, specs: object, terms: object) -> None:
        """A clerk starts afresh by itself when it is asked for a new run's key."""

    def restore(self, rounds: Sequence[Round]) -> None:
        for asked, replies in rounds:
            is_kept = asked[0] and peek(asked[0])[1] in REMEMBERED_BY_CLERKS
            if is_kept and self.carry(asked) != list(replies):
                raise ProtocolError("the clerks do not answer as they did before")

    def notes(self) -> Sequence[Notes]:
        return ()

    def close(self) -> None:
        self._places.close()

    def _call(self, call: str, requests: Sequence[bytes]) -> list[bytes]:
        """A failure is raised at once: the other two would wait for that clerk for ever."""
        for clerk, request in enumerate(requests):
            self._places.send(clerk, call, request)
        answers: dict[int, bytes] = {}
        deadline = time.monotonic() + self._timeout
        while silent := [name for clerk, name in enumerate(CLERKS) if clerk not in answers]:
            if not (next_one := self._places.receive(max(deadline - time.monotonic(), 0.0))):
                raise ProtocolError(f"no answer from {', '.join(silent)} in {self._timeout:g} s")
            clerk, answer = next_one
            if answer is None:
                raise ProtocolError(f"the process of {CLERKS[clerk]} has died")
            if call == "answer" and isinstance(
                body := decode(answer, CLERKS[clerk], 0).body, Failure
            ):
                self._rule_out_a_death()
                raise ProtocolError(f"{CLERKS[clerk]} failed: {body.reason}")
            answers[clerk] = answer
        return [answers[clerk] for clerk in range(len(CLERKS))]

    def _rule_out_a_death(self) -> None:
        """A clerk may have failed because it lost its link to another."""
        while next_one := self._places.receive(_DEATH_SECONDS):
            if next_one[1] is None:
                raise ProtocolError(f"the process of {CLERKS[next_one[0]]} has died")


class _Processes:
    def __init__(self) -> None:
        self.hosts = ["127.0.0.1"] * len(CLERKS)
        self._processes = [ClerkProcess() for _ in CLERKS]
        self._connections = [process.connection for process in self._processes]

    def send(self, clerk: int, call: str, data: bytes) -> None:
        try:
            self._connections[clerk].send_bytes(pack([call, data]))
        except OSError:
            raise ProtocolError(f"the process of {CLERKS[clerk]} has died") from None

    def receive(self, timeout: float) -> tuple[int, bytes | None] | None:
        if not (ready := wait(self._connections, timeout)):
            return None
        clerk = self._connections.index(ready[0])  # type: ignore[arg-type]
        try:
            return clerk, self._connections[clerk].recv_bytes()
        except (EOFError, OSError):
            return clerk, None

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.close()


class _Actors:
    """On a cluster they listen on their nodes' addresses, and otherwise on loopback."""

    def __init__(self, on_cluster: bool) -> None:
        import ray

        self._ray: Any = ray
        self._actors = [self._ray.remote(num_cpus=0)(_ClerkActor).remote() for _ in CLERKS]
        self._waiting: dict[Any, int] = {}
        self.hosts = ["127.0.0.1"] * len(CLERKS)
        if on_cluster:
            self.hosts = self._ray.get([actor.address.remote() for actor in self._actors])

    def send(self, clerk: int, call: str, data: bytes) -> None:
        self._waiting[self._actors[clerk].call.remote(call, data)] = clerk

    def receive(self, timeout: float) -> tuple[int, bytes | None] | None:
        if not (ready := self._waiting and self._ray.wait([*self._waiting], timeout=timeout)[0]):
            return None
        clerk = self._waiting.pop(ready[0])
        try:
            return clerk, self._ray.get(ready[0])
        except self._ray.exceptions.RayError:
            return clerk, None

    def close(self) -> None:
        for actor in self._actors:
            self._ray.kill(actor)


class _ClerkActor:
    def __init__(self) -> None:
        from tatonne.privacy.clerks.clerk import Clerk

        self._clerk = Clerk()

    def address(self) -> str:
        import ray

        return ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]

    def call(self, name: str, data: bytes) -> bytes:
        return getattr(self._clerk, name)(data)
