"""All participants in this process, behind the same codec as on Ray."""

from collections.abc import Sequence

from tatonne.protocol.codec import pack
from tatonne.runtime.host import Host, Seat


class InlineRuntime:
    """No processes to start, and the same numbers."""

    def __init__(self, seats: Sequence[Seat]) -> None:
        self._host = Host(pack(seats))
        self.locations = [self._host.location()] * len(seats)

    def carry(self, announcements: Sequence[bytes]) -> Sequence[bytes]:
        return self._host.answer(announcements)

    def close(self) -> None:
        """There is nothing to end."""
