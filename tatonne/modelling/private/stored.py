"""A participant's private part as a file in a folder of its own."""

import os
import socket
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from tatonne.errors import InputError
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.roles import Custom
from tatonne.protocol.fields import Blob, Count, Record, Text
from tatonne.protocol.files import read_record
from tatonne.protocol.wire import wire

FILE_NAME = "participant.msgpack"
ROOT_VARIABLE = "TATONNE_PRIVATE"


@wire("Stored", "private secret market format_version")
@dataclass(frozen=True)
class Stored(Record):
    """The file. `market` is a digest of the public part that it belongs with."""

    private: Private
    secret: Blob
    market: Text
    format_version: Literal[2] = 2


def read_stored(path: Path) -> Stored:
    """The file, of any version. Raises an InputError that names it."""
    return read_record(path, Stored, {1: _from_version_1})


def read_own(folder: Path, name: str, market: str) -> tuple[Private, bytes]:
    """The private part in a folder, and its secret, if it is this participant's in this market."""
    stored = read_stored(folder / FILE_NAME)
    if (stored.private.name, stored.market) != (name, market):
        raise InputError(f"{folder}: belongs to another participant or another market")
    private = stored.private
    if isinstance(private.model, Custom):
        private = replace(private, model=replace(private.model, folder=str(folder)))
    return private, stored.secret


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 2 groups a program's keys for reporting, and has other keys for its states."""
    private = stored["private"]
    for program in (private["model"], (private["role"] or {}).get("by_pairs", {})):
        if "lower" in program:  # not a user's own participant
            keys = ("consumption", "has_utility", "units", "output", "stores", "level", "inflation")
            program["reporting"] = {key: program.pop(key) for key in keys if key in program}
            if states := program.pop("odds", None):
                states["of_variable"] = states.pop("state")
            program["states"] = states
    return stored


@dataclass(frozen=True)
class Remote(Record):
    """All that the coordinator knows of a private part: where to find it.

    `folder` is taken from the node's TATONNE_PRIVATE, or else from `root`.
    """

    name: Text
    good_count: Count
    site: Text
    folder: Text
    root: Text
    market: Text

    def home(self) -> Path:
        """On the participant's own node: its folder."""
        return Path(os.environ.get(ROOT_VARIABLE) or self.root, self.folder)

    def read(self) -> tuple[Private, bytes]:
        """On the participant's own node: its private part, and the secret for its masks."""
        try:
            return read_own(self.home(), self.name, self.market)
        except InputError as error:
            raise InputError(f"{self.name}, on {socket.gethostname()}: {error}") from None
