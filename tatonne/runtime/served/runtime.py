"""Holds rounds with parties that have dialled in, and brings any that comes back up to date."""

import asyncio
import hashlib
import time
from collections import defaultdict
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any

from tatonne.errors import ProtocolError
from tatonne.memory import progress
from tatonne.numerics.arrays import Floats
from tatonne.protocol.codec import decode, peek
from tatonne.protocol.messages import CLERKS, Failure
from tatonne.protocol.notices import Advance, Farewell, Welcome
from tatonne.runtime.base import REMEMBERED_BY_CLERKS, LaunchSpec, Notes, Round
from tatonne.runtime.served.background import Background
from tatonne.runtime.served.link import Lost, PartyLink
from tatonne.runtime.served.server import Server
from tatonne.text import first_few

_LOOK_EVERY = 0.02  # seconds, while parties have yet to join
_LONGEST_REASON = 1000  # characters
_NAMED = 12  # of those who are missing


class ServedRuntime:
    """Making one waits until all have joined. If some do not, its first round fails, by name.

    `everyone` has the participants, and then any clerks. A round lists them in that order.
    """

    def __init__(
        self, server: Server, address: str, everyone: Sequence[str], timeout: float
    ) -> None:
        self._server, self._names, self._timeout = server, everyone, timeout
        self._history: dict[str, list[tuple[bytes, bytes]]] = defaultdict(list)
        """For each party, the announcements that bear on its state, with its replies' digests."""
        self._farewells: dict[str, Farewell] = {}
        self._clearings = 0
        self._background = Background()
        try:
            self._background.call(server.start(address))
        except BaseException:
            self._background.close()
            raise
        try:
            self._absent = self._wait_for_all(address)
        except BaseException:
            self.close()
            raise

    @property
    def locations(self) -> list[tuple[str, int]]:
        return [self._server.locations.get(name, ("", 0)) for name in self._names]

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        names = self._names[: len(announcements)]  # the network model leaves out the clerks
        asked = {name: data for name, data in zip(names, announcements, strict=True) if data}
        replies = self._background.call(self._round(asked))
        return [replies.get(name, b"") for name in names]

    def advance(self, specs: Sequence[LaunchSpec], terms: Welcome) -> None:
        advance = Advance(terms, specs[0].window, self._clearings)
        self._background.call(self._server.advance(advance, self._farewells))
        self._history.clear()
        self._farewells = {}

    def restore(self, rounds: Sequence[Round]) -> None:
        for announcements, replies in rounds:
            for name, data, reply in zip(self._names, announcements, replies, strict=True):
                self._remember(name, data, reply)
        self._background.call(self._round(dict.fromkeys(self._names, b"")))

    def notes(self) -> Sequence[Notes]:
        return ()

    def dismiss(self, status: str, reason: str, paid: Mapping[str, Floats]) -> None:
        reason, self._clearings = reason[:_LONGEST_REASON], self._clearings + 1
        self._farewells = {name: Farewell(status, reason, paid.get(name)) for name in self._names}

    def close(self) -> None:
        """Stop the server. Unless `dismiss` was called, the parties wait for the run to resume."""
        try:
            self._background.call(self._server.stop(self._farewells))
        finally:
            self._background.close()

    def _wait_for_all(self, address: str) -> list[str]:
        deadline, shown = time.monotonic() + self._timeout, None
        while absent := [name for name in self._names if name not in self._server.links]:
            if time.monotonic() > deadline or self._server.faults:
                break
            if absent != shown:
                text = f"listening on {address}; waiting for {first_few(absent, _NAMED)}"
                progress.info("%s", text, extra={"waiting": True})
            shown = absent
            time.sleep(_LOOK_EVERY)
        return absent

    async def _round(self, asked: Mapping[str, bytes]) -> dict[str, bytes]:
        """An empty announcement only brings its party up to date."""
        for fault in self._server.faults.values():
            raise fault
        if self._absent:
            names = first_few(self._absent, _NAMED)
            raise ProtocolError(f"{names} did not join in {self._timeout:g} s")
        replies: dict[str, bytes] = {}
        clerks = [name for name in asked if name in CLERKS]
        groups = [[name] for name in asked if name not in clerks] + [clerks] * bool(clerks)
        try:
            async with asyncio.timeout(self._timeout):
                await _all([self._ask(group, asked, replies) for group in groups])
        except TimeoutError:
            silent = [name for name in asked if name not in replies]
            gone = [name for name in silent if name not in self._server.links]
            cause = "did not come back" if gone else "did not answer"
            names = first_few(gone or silent, _NAMED)
            raise ProtocolError(f"{names} {cause} in {self._timeout:g} s") from None
        return replies

    async def _ask(
        self, group: Sequence[str], asked: Mapping[str, bytes], replies: dict[str, bytes]
    ) -> None:
        """A group is one participant, or the three clerks, who can only answer together."""
        while group[0] not in replies:
            links = [await self._server.link(name) for name in group]
            if len(links) > 1:
                for link in links:
                    link.clerks = links
            with suppress(Lost):
                answers = await _all([self._answer(link, asked[link.name]) for link in links])
                replies.update(zip(group, answers, strict=True))
            if group[0] not in replies:
                links[0].drop()
                await asyncio.sleep(_LOOK_EVERY)  # for the server to see them go
        for link in links:
            self._remember(link.name, asked[link.name], replies[link.name])
            link.answered = len(self._history[link.name])

    async def _answer(self, link: PartyLink, announcement: bytes) -> bytes:
        for earlier, digest in self._history[link.name][link.answered :]:
            if hashlib.sha256(await link.exchange(earlier)).digest() != digest:
                raise ProtocolError(f"{link.name} does not answer as it did before")
        if not announcement:
            return b""
        reply = await link.exchange(announcement)
        if link.clerks and isinstance(body := decode(reply, link.name, 0).body, Failure):
            raise ProtocolError(f"{link.name} failed: {body.reason}")  # the others would wait
        return reply

    def _remember(self, name: str, announcement: bytes, reply: bytes) -> None:
        if announcement and (name not in CLERKS or peek(announcement)[1] in REMEMBERED_BY_CLERKS):
            self._history[name].append((announcement, hashlib.sha256(reply).digest()))


async def _all(work: Sequence[Coroutine[Any, Any, Any]]) -> list[Any]:
    """Run the coroutines concurrently. The first error cancels the rest."""
    if len(work) == 1:
        return [await work[0]]
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
