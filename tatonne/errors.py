"""The errors that Tatonne raises on purpose."""


class TatonneError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(TatonneError):
    """A file, scenario or option cannot be used. The message names the place and the cause."""


class ProtocolError(TatonneError):
    """A message was refused, or a participant failed. The message names the sender."""
