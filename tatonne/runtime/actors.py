"""Participants in Ray actors, with one call for each actor in a round.

An actor that dies is started again, and rebuilt from the announcements so far. Ray's own restart is
not used, since it would lose that state silently.
"""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from tatonne.errors import InputError, ProtocolError
from tatonne.modelling.private.stored import Remote
from tatonne.protocol.codec import build, pack, unpack
from tatonne.protocol.notices import Welcome
from tatonne.runtime.base import LaunchSpec, Notes, Round
from tatonne.runtime.cluster import require_sites, wait_for_site
from tatonne.runtime.host import Host

_MOST_RESTARTS = 3  # of one actor in one round
_LEAST_START = 120.0  # seconds: many actors that start at once are slow
_NOTES_SECONDS = 10.0  # the longest wait for notes, without which a run can still end


@dataclass(eq=False)
class _Actor:
    """One process, with its participants' places in the listings and all that it has been asked."""

    members: list[int]
    names: str
    specs: list[LaunchSpec]
    site: str | None
    handle: Any = None
    batches: list[bytes] = field(default_factory=list)
    replies: Any = field(default_factory=hashlib.sha256)

    def remember(self, batch: bytes, reply: bytes) -> None:
        self.batches.append(batch)
        self.replies.update(reply)


class RayRuntime:
    """Assigns the participants to `actors` processes in turn, on a Ray that is already running.

    With `at_sites`, those that have a site run on its node, and share no actor with other sites.
    """

    def __init__(
        self, specs: Sequence[LaunchSpec], actors: int, timeout: float, at_sites: bool
    ) -> None:
        import ray

        self._ray: Any = ray
        self._timeout, self._host = timeout, self._ray.remote(num_cpus=0)(Host)
        by_site = _by_site(specs, at_sites)
        self._actors = _assigned(specs, actors, by_site)
        self.locations = [("", 0)] * len(specs)
        require_sites({site: _names(specs, there) for site, there in by_site.items() if site})
        try:
            self._start(self._actors)
        except BaseException as error:
            self.close()
            if isinstance(error, ray.exceptions.RayError):
                cause = str(error).strip().splitlines()[-1]
                raise InputError(
                    f"an actor could not start; is Tatonne on its node? {cause}"
                ) from None
            raise

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        asked = {a: [announcements[k] for k in a.members] for a in self._actors}
        batches = {actor: pack(own) for actor, own in asked.items() if any(own)}
        calls = {actor: actor.handle.answer_batch.remote(batch) for actor, batch in batches.items()}
        try:
            answers = self._gather(calls, self._timeout)
        except self._ray.exceptions.RayError:
            answers = [
                self._answer_with_restarts(actor, call, batches[actor])
                for actor, call in calls.items()
            ]
        replies = [b""] * len(announcements)
        for (actor, batch), answer in zip(batches.items(), answers, strict=True):
            actor.remember(batch, answer)
            for k, reply in zip(actor.members, unpack(answer), strict=True):
                replies[k] = reply
        return replies

    def advance(self, specs: Sequence[LaunchSpec], terms: Welcome) -> None:
        """An actor keeps its participants' private parts, and is sent only those that changed."""
        changes = {}
        for actor in self._actors:
            held, actor.specs = actor.specs, [specs[k] for k in actor.members]
            actor.batches, actor.replies = [], hashlib.sha256()
            changes[actor] = [
                {key: value for key, value in vars(new).items() if value is not getattr(old, key)}
                for old, new in zip(held, actor.specs, strict=True)
            ]
        try:
            self._build(changes)
        except self._ray.exceptions.RayError:
            for actor in self._actors:
                try:
                    self._build({actor: changes[actor]})
                except self._ray.exceptions.RayError:
                    self._restart(actor)

    def restore(self, rounds: Sequence[Round]) -> None:
        for actor in self._actors:
            for sides in rounds:
                asked, replies = ([side[k] for k in actor.members] for side in sides)
                if any(asked):
                    actor.remember(pack(asked), pack(replies))
        try:
            self._rebuild(self._actors)
        except self._ray.exceptions.RayError:
            raise ProtocolError("a participant's process died while it was rebuilt") from None

    def notes(self) -> Sequence[Notes]:
        calls = [actor.handle.notes.remote() for actor in self._actors]
        ready, _ = self._ray.wait(
            calls, num_returns=len(calls), timeout=min(self._timeout, _NOTES_SECONDS)
        )
        found = []
        for call in ready:
            with suppress(self._ray.exceptions.RayError):
                found += [build(Notes, each) for each in unpack(self._ray.get(call))]
        return found

    def close(self) -> None:
        for actor in self._actors:
            if actor.handle:
                self._ray.kill(actor.handle)

    def _start(self, actors: list[_Actor]) -> None:
        for actor in actors:
            selector = {"site": actor.site} if actor.site else None
            actor.handle = self._host.options(label_selector=selector).remote()
        patience = max(self._timeout, _LEAST_START)
        places = self._gather({actor: actor.handle.about.remote() for actor in actors}, patience)
        for actor, (theirs, host, pid) in zip(actors, places, strict=True):
            if theirs != (ours := version("tatonne")):
                raise InputError(f"{actor.names}: {host} has Tatonne {theirs}, and this is {ours}")
            for k in actor.members:
                self.locations[k] = (host, pid)
        self._build({actor: actor.specs for actor in actors})

    def _build(self, specs: Mapping[_Actor, object]) -> None:
        calls = {actor: actor.handle.start.remote(pack(own)) for actor, own in specs.items()}
        patience = max(self._timeout, _LEAST_START)
        if problem := next(filter(None, self._gather(calls, patience)), None):
            raise InputError(problem)

    def _rebuild(self, actors: list[_Actor]) -> None:
        calls = {actor: actor.handle.replay.remote(pack(actor.batches)) for actor in actors}
        patience = self._timeout * (1 + max(len(actor.batches) for actor in actors))
        for actor, digest in zip(actors, self._gather(calls, patience), strict=True):
            if digest != actor.replies.digest():
                raise ProtocolError(f"{actor.names} does not answer as it did before")

    def _answer_with_restarts(self, actor: _Actor, call: Any, batch: bytes) -> bytes:
        """The answer to a call, from a new process if need be."""
        for restarts in range(_MOST_RESTARTS + 1):
            try:
                if restarts:
                    self._restart(actor)
                    call = actor.handle.answer_batch.remote(batch)
                answer: bytes = self._gather({actor: call}, self._timeout)[0]
                return answer
            except self._ray.exceptions.RayError:
                continue
        raise ProtocolError(f"the process of {actor.names} keeps dying")

    def _restart(self, actor: _Actor) -> None:
        logging.getLogger("tatonne").warning("lost the process of %s; restarting it", actor.names)
        self._ray.kill(actor.handle)
        if actor.site and not wait_for_site(actor.site, self._timeout):
            raise ProtocolError(
                f"lost {actor.names}: its site {actor.site} was not back in {self._timeout:g} s"
            )
        try:
            self._start([actor])
        except InputError as error:
            raise ProtocolError(f"could not restart {error}") from None
        self._rebuild([actor])

    def _gather(self, calls: dict[_Actor, Any], timeout: float) -> list[Any]:
        waiting = list(calls.values())
        try:
            return self._ray.get(waiting, timeout=timeout)
        except self._ray.exceptions.GetTimeoutError:
            _, late = self._ray.wait(waiting, num_returns=len(waiting), timeout=0)
            silent = [actor.names for actor, call in calls.items() if call in late]
            if not silent:
                return self._ray.get(waiting)
            raise ProtocolError(
                f"no answer from {', '.join(silent[:5])} in {timeout:g} s"
            ) from None


def _by_site(specs: Sequence[LaunchSpec], at_sites: bool) -> dict[str | None, list[int]]:
    by_site: dict[str | None, list[int]] = defaultdict(list)
    for k, spec in enumerate(specs):
        site = spec.private.site if at_sites and isinstance(spec.private, Remote) else None
        by_site[site].append(k)
    return by_site


def _assigned(
    specs: Sequence[LaunchSpec], actors: int, by_site: dict[str | None, list[int]]
) -> list[_Actor]:
    assigned = []
    for site, there in by_site.items():
        count = max(actors * len(there) // len(specs), 1)
        for members in (there[k::count] for k in range(count)):
            own = [specs[k] for k in members]
            assigned.append(_Actor(members, _names(specs, members), own, site))
    return assigned


def _names(specs: Sequence[LaunchSpec], members: list[int]) -> str:
    more = f" and {len(members) - 3:,} more" if len(members) > 3 else ""
    return ", ".join(specs[k].private.name for k in members[:3]) + more
