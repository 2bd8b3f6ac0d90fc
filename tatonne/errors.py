"""The errors that Tatonne raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class TatonneError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(TatonneError):
    """A file, scenario or option cannot be used. The message names the place and the cause."""


class Unfit(InputError):
    """The method does not fit the market, a participant or the experiment."""


class Refusal(Unfit):
    """A participant's `Unfit` with a fixed, public text, which is sent even under a defence."""


class ProtocolError(TatonneError):
    """A message was refused, or a participant failed. The message names the sender."""


class SolverFailure(TatonneError):
    """A solver refused its data, or ended without an answer."""


class Unreachable(ProtocolError, ConnectionError):
    """A party that joins has had no answer from the coordinator."""


@contextmanager
def file_errors(place: object) -> Iterator[None]:
    """Turn an OSError into an InputError that names the file, or else this place."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or place}: {error.strerror or error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of a few."""
    known = list(known)
    lowered = {name.lower(): name for name in known}
    if near := get_close_matches(word.lower(), lowered, n=1):
        return f"; did you mean {lowered[near[0]]!r}?"
    return f"; expected one of {', '.join(known)}" if 0 < len(known) <= 15 else ""
