"""A participant as the outside sees it: bytes in, bytes out."""

from collections.abc import Callable
from contextlib import suppress
from typing import cast

from tatonne.agents.participant import Agent
from tatonne.errors import InputError, ProtocolError, Refusal
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.plugins import describe
from tatonne.protocol import messages as m
from tatonne.protocol.codec import COORDINATOR, Message, decode, encode

Handler = Callable[[int, m.Announcement], m.Reply]
"""From a round's number and its announcement to the reply."""

_LONGEST_REASON = 1000  # characters of an error's text that a reply carries


class Endpoint:
    """Checks each announcement, answers a repeated round from memory, and never raises.

    An error's text can quote private numbers. With `withhold`, that function gets the text, and
    the coordinator gets fixed words.
    """

    def __init__(
        self,
        private: Private,
        wrap: Callable[[str, Handler], Handler] | None = None,
        withhold: Callable[[str], None] | None = None,
    ) -> None:
        self._handler = wrap(private.name, self._answer) if wrap else self._answer
        self._private, self._withhold = private, withhold
        self._participant: Agent | None = None
        if isinstance(private.model, Program):  # a user's code waits until its errors can be sent
            with suppress(Exception):  # the first answer tries again, and can send the error
                self._participant = Agent(private)
        self._run = ""
        self._round = 0
        self._last_exchange: tuple[bytes | None, bytes] = (None, b"")

    def handle(self, data: bytes) -> bytes:
        """The reply to one announcement."""
        if data == self._last_exchange[0]:
            return self._last_exchange[1]
        try:
            message = decode(data, COORDINATOR, self._private.good_count)
        except ProtocolError as error:
            return self._encode(m.Failure(str(error)))
        if cause := self._objection(message):
            refusal = m.Failure(f"refused a message from {COORDINATOR}: {cause}"[:_LONGEST_REASON])
            return encode(Message(message.run, message.round, self._private.name, refusal))
        self._run, self._round = message.run, message.round
        announcement = cast(m.Announcement, message.body)
        try:
            reply = self._encode(self._screened(self._handler(self._round, announcement)))
        except Refusal as error:
            reply = self._encode(m.Unable(str(error)))
        except InputError as error:
            reply = self._encode(self._screened(m.Unable(str(error)[:_LONGEST_REASON])))
        except Exception as error:  # errors travel as replies
            built_in = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
            failure = m.Failure(describe(error)[:_LONGEST_REASON])
            reply = self._encode(self._screened(failure, built_in.__name__))
        self._last_exchange = (data, reply)
        return reply

    def _screened(self, reply: m.Reply, kind: str = "an error") -> m.Reply:
        """The reply, less the text of any error that is to be withheld."""
        if not (self._withhold and isinstance(reply, m.Failure | m.Unable)):
            return reply
        with suppress(OSError):
            self._withhold(reply.reason)
        cause = kind if isinstance(reply, m.Failure) else "cannot answer"
        return type(reply)(f"{cause}; the reason stays with the participant")

    def _objection(self, message: Message) -> str | None:
        if not isinstance(message.body, m.Announcement):
            return "it is a reply"
        if self._round and (message.run != self._run or message.round <= self._round):
            return f"it does not follow round {self._round} of run {self._run}"
        return None

    def _answer(self, _: int, announcement: m.Announcement) -> m.Reply:
        self._participant = self._participant or Agent(self._private)
        return self._participant.answer(announcement)

    def _encode(self, reply: m.Reply) -> bytes:
        return encode(Message(self._run, self._round, self._private.name, reply))
