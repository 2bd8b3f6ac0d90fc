"""Keys and roster entries: one party's own, or everyone's for a trial on one machine."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from tatonne.errors import InputError, file_errors
from tatonne.modelling.private import stored
from tatonne.protocol import roster
from tatonne.protocol.codec import COORDINATOR
from tatonne.protocol.files import write_files
from tatonne.protocol.identity import Identity
from tatonne.protocol.messages import CLERKS
from tatonne.scenarios.own_tables import PublicTables
from tatonne.scenarios.published import MARKET_FILE, PUBLIC_FOLDER

ENTRY_FILE = "entry.toml"


def enrol(folder: Path, name: str | None, public: Path | None) -> roster.RosterEntry:
    """Give a folder a key unless it has one, and write its entry for the roster there."""
    is_split = (folder / stored.FILE_NAME).exists()
    if is_split:
        own = stored.read_stored(folder / stored.FILE_NAME).private.name
        if name not in (None, own):
            raise InputError(f"{folder}: belongs to {own}, not to {name}")
        name = own
    name = name or folder.resolve().name
    has_tables = not (is_split or name in (COORDINATOR, *CLERKS))
    public = public or folder / PUBLIC_FOLDER
    if has_tables and not public.exists():
        raise InputError(f"{public}: No such folder; give the public tables with --public")
    tables = PublicTables(public) if has_tables else None
    entry = Identity.create(folder).entry(name)
    if tables:
        entry, *_ = tables.company(folder, entry)
    write_files({folder / ENTRY_FILE: entry.as_toml().encode()})
    return entry


def write_identities(split: Path, participants: Mapping[str, Path]) -> None:
    """For a split scenario: all keys, the roster, and each party's copy of the public folder."""
    parties = {**participants, **{name: split / "private" / name for name in CLERKS}}
    everyone = {COORDINATOR: split / COORDINATOR, **parties}
    entries = (Identity.create(folder).entry(name).as_toml() for name, folder in everyone.items())
    write_files({split / PUBLIC_FOLDER / roster.FILE_NAME: "".join(entries).encode()})
    for folder in parties.values():
        with file_errors(folder):
            (folder / PUBLIC_FOLDER).mkdir()
            for name in (MARKET_FILE, roster.FILE_NAME):
                shutil.copy(split / PUBLIC_FOLDER / name, folder / PUBLIC_FOLDER)
