"""A scenario as one public folder, and one private folder for each participant."""

import csv
import hashlib
import re
import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from tatonne.errors import InputError, file_errors, suggestion
from tatonne.market.market import Market
from tatonne.market.support import WINDOWS, objection
from tatonne.modelling.private import stored
from tatonne.modelling.private.own import unwritable
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.roles import Custom, InProcess
from tatonne.plugins import locate
from tatonne.protocol.codec import pack, unpack
from tatonne.protocol.fields import Record
from tatonne.protocol.files import read_record, write_secret
from tatonne.protocol.messages import CLERKS
from tatonne.scenarios.enrolment import write_identities
from tatonne.scenarios.published import MARKET_FILE, refuse_reserved_names
from tatonne.scenarios.readers.tables import read_table
from tatonne.scenarios.scenario import Scenario
from tatonne.scenarios.split_version_1 import PublicVersion1
from tatonne.text import for_spreadsheet

SITES_FILE = "sites.csv"
_COLUMNS = {"participant": str, "site": str, "folder": str}
_LABEL = re.compile(r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?", re.ASCII)  # as Ray allows
_LONGEST_SLUG = 40  # characters: leaves room for a number within the 63 of a Ray label


@dataclass(frozen=True)
class _Public(Record):
    name: str
    market: Market
    format_version: Literal[2] = 2


def write_split(
    scenario: Scenario, folder: Path, sites: int | None, identities: bool = False
) -> None:
    """Write the public folder and the private ones. The participants are spread over `sites` sites,
    or by default each has its own. With `identities`, keys and a roster are written too."""
    if len(scenario.market.periods) > 1 and not objection([WINDOWS], scenario.market, ()):
        scenario = scenario.with_own_rows()
    parts = [part for part in scenario.private if isinstance(part, Private)]
    if len(parts) < len(scenario.private):
        raise InputError(f"{scenario.name}: is split already")
    for part in parts:
        if isinstance(part.model, InProcess):
            raise unwritable(part.name)
    names = [part.name for part in parts]
    if identities:
        refuse_reserved_names(scenario.name, names)
    public, slugs = pack(_Public(scenario.name, scenario.market)), _slugs(names, identities)
    digest = hashlib.sha256(public).hexdigest()
    with file_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: is not empty")
        for part, slug in zip(parts, slugs, strict=True):
            _write_private(part, folder / "private" / slug, digest)
        (folder / "public").mkdir()
        (folder / "public" / MARKET_FILE).write_bytes(public)
        with (folder / "public" / SITES_FILE).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerow(_COLUMNS)
            csv.writer(file).writerows(
                (for_spreadsheet(part.name), f"site{k % sites + 1}" if sites else slug, slug)
                for k, (part, slug) in enumerate(zip(parts, slugs, strict=True))
            )
    if identities:
        write_identities(
            folder, {n: folder / "private" / s for n, s in zip(names, slugs, strict=True)}
        )


def read_public(folder: Path) -> Scenario:
    """The market, and where each participant is. No private file is opened."""
    public = _read_market(folder / MARKET_FILE)
    digest = hashlib.sha256((folder / MARKET_FILE).read_bytes()).hexdigest()
    table = read_table(folder / SITES_FILE, _COLUMNS)
    if table.problems:
        raise InputError(table.problems[0])
    goods = {listing.name: len(listing.goods) for listing in public.market.listings}
    written = {for_spreadsheet(name): name for name in goods}
    root, found = str(folder.resolve().parent / "private"), {}
    for index, row in enumerate(table.rows):
        name, site, own = (str(row.get(column, "")) for column in _COLUMNS)
        name = name if name in goods else written.get(name, name)
        if name not in goods or name in found:
            hint = " again" if name in found else suggestion(name, goods)
            raise InputError(f"{table.place(index)}: unexpected participant {name!r}{hint}")
        if not (own and _LABEL.fullmatch(site)):
            raise InputError(
                f"{table.place(index)}: needs a folder, and a site of letters, digits, - _ and ."
            )
        found[name] = stored.Remote(name, goods[name], site, own, root, digest)
    if absent := [name for name in goods if name not in found]:
        raise InputError(f"{table.source}: has no row for {absent[0]}")
    return Scenario(public.name, public.market, tuple(found[name] for name in goods))


def _read_market(file: Path) -> _Public:
    with file_errors(file), suppress(ValueError, AttributeError):  # damage is reported below
        if unpack(file.read_bytes()).get("format_version") == 1:
            earlier = read_record(file, PublicVersion1)
            return _Public(earlier.name, earlier.upgraded())
    return read_record(file, _Public)


def _write_private(part: Private, folder: Path, market: str) -> None:
    folder.mkdir(mode=0o700, parents=True)
    if isinstance(custom := part.model, Custom):
        factory = custom.factory
        if module := locate(factory, Path(custom.folder)):
            shutil.copy(module, folder)
            factory = f"{module.name}:{factory.rpartition(':')[2]}"
        part = replace(part, model=replace(custom, factory=factory, folder=""))
    write_secret(
        folder / stored.FILE_NAME, pack(stored.Stored(part, secrets.token_bytes(32), market))
    )


def _slugs(names: Sequence[str], with_clerks: bool) -> list[str]:
    """Names that suit both folders and Ray's labels, and differ by more than letter case."""
    slugs: dict[str, str] = {}
    for number, name in enumerate(names, start=1):
        slug = re.sub(r"[^A-Za-z0-9]+", "-", name)[:_LONGEST_SLUG].strip("-") or "participant"
        while slug.lower() in slugs or (with_clerks and slug.lower() in CLERKS):
            slug += f"-{number}"
        slugs[slug.lower()] = slug
    return list(slugs.values())
