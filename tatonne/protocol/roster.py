"""The roster: the public file that pins each party's certificate to its name."""

import base64
import json
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tatonne.errors import InputError, file_errors
from tatonne.numerics.arrays import Ints
from tatonne.protocol.codec import COORDINATOR, build
from tatonne.protocol.fields import Count, Flag, Record, Text

FILE_NAME = "roster.toml"


@dataclass(frozen=True)
class RosterEntry(Record):
    """One party. Each entry has its own version, so that entries can be pasted together.

    A company with tables of its own also states its listing here, which nobody else could know.
    """

    name: Text
    certificate: Text
    """Self-signed X.509, as DER in base64."""
    kind: Text | None = None
    goods: tuple[tuple[Count, Count], ...] = ()
    """The first and the last number of each run of goods that it trades."""
    traits: tuple[Text, ...] = ()
    origins: tuple[Count, ...] = ()
    private_slope: Flag = False
    """Whether its demand responds to price otherwise than the public tables say."""
    format_version: Literal[1] = 1

    @property
    def der(self) -> bytes:
        """The certificate."""
        return base64.b64decode(self.certificate, validate=True)

    def traded(self) -> Ints:
        """The numbers of its goods."""
        runs = (np.arange(first, last + 1) for first, last in self.goods)
        return np.concatenate([np.zeros(0, np.intp), *runs])

    def as_toml(self) -> str:
        """As the roster holds it."""
        given = {key: value for key, value in vars(self).items() if value}
        lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items())
        return "\n".join(["[[party]]", *lines, "", ""])


def runs_of(goods: Ints) -> tuple[tuple[int, int], ...]:
    """The reverse of `RosterEntry.traded`."""
    runs = np.split(goods, np.flatnonzero(np.diff(goods) != 1) + 1)
    return tuple((int(run[0]), int(run[-1])) for run in runs if len(run))


class Roster:
    """The roster of a public folder. Reading it raises an InputError that names the entry."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        if not self.path.exists():
            raise InputError(
                f"{self.path}: No such file; make one with `tatonne split --identities`, or from "
                "the entries that `tatonne enrol` writes"
            )
        self.entries: dict[str, RosterEntry] = {}
        self._names: dict[bytes, str] = {}
        for number, fields in enumerate(self._parties(), start=1):
            try:
                self._add(fields)
            except ValueError as error:
                raise InputError(f"{self.path}, party {number}: {error}") from None
        self.require([COORDINATOR])

    def name_of(self, certificate: bytes) -> str | None:
        """The party with exactly this certificate."""
        return self._names.get(certificate)

    def require(self, names: Iterable[str]) -> None:
        """Raise an InputError unless all of these have an entry."""
        if absent := [name for name in names if name not in self.entries]:
            raise InputError(f"{self.path}: has no entry for {', '.join(absent[:10])}")

    def _parties(self) -> list[Any]:
        try:
            with file_errors(self.path):
                tables = tomllib.loads(self.path.read_text("utf-8-sig"))
        except ValueError as error:
            raise InputError(f"{self.path}: not valid TOML in UTF-8: {error}") from None
        if set(tables) - {"party"} or not isinstance(tables.get("party", []), list):
            raise InputError(f"{self.path}: must hold nothing but [[party]] entries")
        return tables.get("party", [])

    def _add(self, fields: Any) -> None:
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > RosterEntry.format_version:
            raise ValueError(f"has format_version {version}; upgrade Tatonne")
        entry = build(RosterEntry, fields)
        try:
            certificate = entry.der
        except ValueError:
            raise ValueError(f"the certificate of {entry.name} is not base64") from None
        if entry.name in self.entries:
            raise ValueError(f"is a second entry for {entry.name}")
        if certificate in self._names:
            raise ValueError(f"{entry.name} has the certificate of {self._names[certificate]}")
        self.entries[entry.name], self._names[certificate] = entry, entry.name
