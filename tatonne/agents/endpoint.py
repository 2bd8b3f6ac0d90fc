"""A participant as the outside sees it: bytes in, bytes out."""

from tatonne.agents.private import Private
from tatonne.errors import ProtocolError
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode


class Endpoint:
    """Checks each announcement, answers a repeated round from memory, and never raises."""

    def __init__(self, private: Private) -> None:
        self._private = private
        self._participant = private.participant()
        self._run = ""
        self._round = 0
        self._last_exchange: tuple[bytes | None, bytes] = (None, b"")

    def handle(self, data: bytes) -> bytes:
        """The reply to one announcement."""
        if data == self._last_exchange[0]:
            return self._last_exchange[1]
        try:
            announcement = self._accept(data)
        except ProtocolError as error:
            return self._encode(m.Failure(str(error)))
        try:
            reply = self._encode(self._answer(announcement))
        except Exception as error:  # errors travel as replies
            reply = self._encode(m.Failure(f"{type(error).__name__}: {error}"[:500]))
        self._last_exchange = (data, reply)
        return reply

    def _accept(self, data: bytes) -> m.Announcement:
        message = decode(data, COORDINATOR, self._private.goods)
        if not isinstance(message.body, m.Announcement):
            raise ProtocolError(f"refused a message from {COORDINATOR}: it is a reply")
        if self._round and (message.run != self._run or message.round <= self._round):
            raise ProtocolError(
                f"refused a message from {COORDINATOR}: round {message.round} of run "
                f"{message.run} does not follow round {self._round} of run {self._run}"
            )
        self._run, self._round = message.run, message.round
        return message.body

    def _answer(self, announcement: m.Announcement) -> m.Reply:
        if isinstance(announcement, m.AskDisclosure) and not self._private.discloses:
            return m.Declined()
        return self._participant.answer(announcement)

    def _encode(self, reply: m.Reply) -> bytes:
        return encode(Message(self._run, self._round, self._private.name, reply))
