"""A market whose tables nobody holds together: public ones, and each company's own.

A company compiles its tables with the public ones, and puts its listing in the roster. The market
is the public tables with the roster's listings.
"""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from tatonne.errors import InputError, suggestion
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.modelling import schema as s
from tatonne.modelling.compile import compile_parts, with_listings
from tatonne.modelling.own_rows import with_own_rows
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.stored import Remote
from tatonne.modelling.products import PRODUCTS
from tatonne.protocol.codec import pack
from tatonne.protocol.roster import Roster, RosterEntry, runs_of
from tatonne.scenarios.published import Published, refuse_reserved_names
from tatonne.scenarios.readers.folder import read_folder
from tatonne.scenarios.scenario import Scenario

_AGAIN = "run `tatonne enrol` again, and have the new entry put in the roster"


class PublicTables:
    """The public tables in a folder. The constructor raises an InputError for their faults."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._system = folder, read_folder(folder, is_whole=False)
        self._market, _ = compile_parts(self._system, only=())
        self._digest = _digest(self._market)
        self._bodies = [
            each.authority for each in PRODUCTS if self._market.goods.are(each.product).any()
        ]

    def scenario(self, roster: Roster) -> Scenario:
        """The coordinator's scenario, in which every private part is remote."""
        listings = self._listings(roster)
        market = with_listings(self._system, self._market, listings)
        if any(entry.private_slope for entry in roster.entries.values()):
            market = replace(market, demand_slope=None)
        where = (str(self._folder.resolve().parent / "private"), self._digest)
        remote = (Remote(each.name, len(each.goods), "own", each.name, *where) for each in listings)
        return Scenario(self._system.name, market, tuple(remote))

    def published(self, roster: Roster) -> Published:
        """The public facts that a joining party needs."""
        market, listings = self._market, {each.name: each for each in self._listings(roster)}
        chances = tuple(market.probabilities.tolist())
        name = self._system.name
        return Published(name, self._digest, market.goods, market.periods, chances, listings)

    def company(self, own: Path, entry: RosterEntry) -> tuple[RosterEntry, Private, bool]:
        """From a company's folder: its entry with its listing, its private part, and whether it has
        market power."""
        system, name = read_folder(self._folder, own, is_whole=False), entry.name
        conduct = {row.name: row.conduct for row in system.rows(s.Participant)}
        if name not in (names := [*conduct, *(each.name for each in system.custom), *self._bodies]):
            raise InputError(f"{own}: {name!r} is no participant{suggestion(name, names)}")
        for asset in system.assets():
            if asset.owner != name and asset.place.startswith(str(own)) and not self._has(asset):
                raise InputError(f"{asset.place}: is {asset.owner}'s, in the tables of {name}")
        if name in conduct and not any(asset.owner == name for asset in system.assets()):
            raise InputError(f"{own}: {name} owns nothing")
        market, ((listing, private),) = compile_parts(system, only=[name])
        if _digest(market) != self._digest:
            raise InputError(
                f"{own}: its tables change what is public: the nodes, the grid, the periods, the "
                f"states, the forwards, or demand that pays one price. Those go in {self._folder}"
            )
        for forward in market.forwards:
            if names[forward.firm] == name and isinstance(private.model, Program):
                private = replace(private, model=replace(private.model, position=forward.position))
        listed = replace(
            entry,
            kind=listing.kind,
            goods=runs_of(listing.goods),
            traits=tuple(sorted(map(str, listing.traits))),
            origins=tuple(listing.origins.tolist()),
            private_slope=pack(market.demand_slope) != pack(self._market.demand_slope),
        )
        return listed, with_own_rows(system, [private])[0], bool(conduct.get(name))

    def private(self, own: Path, name: str, roster: Roster) -> Private:
        """A company's private part, if its tables still fit its entry in the roster."""
        entry, private, has_market_power = self.company(own, roster.entries[name])
        if entry != roster.entries[name]:
            raise InputError(f"{own}: its tables no longer give its entry in the roster; {_AGAIN}")
        hiding = [e.name for e in roster.entries.values() if e.private_slope and e.name != name]
        if has_market_power and hiding:
            raise InputError(
                f"{own}: a firm with conduct needs the slope of demand, and that of {hiding[0]} is "
                f"not in {self._folder}"
            )
        return private

    def _has(self, row: s.Row) -> bool:
        """Whether the public tables have this row too, so that it was copied from them."""
        rows = self._system.rows(type(row))
        return any(each.model_copy(update={"place": row.place}) == row for each in rows)

    def _listings(self, roster: Roster) -> list[Listing]:
        """In the order of the public table of participants, and then of the roster."""
        names = [row.name for row in self._system.rows(s.Participant)]
        names += [
            name for name, entry in roster.entries.items() if entry.kind and name not in names
        ]
        names = [name for name in names if name not in self._bodies] + self._bodies
        if not names:
            raise InputError(f"{roster.path}: has no participants")
        refuse_reserved_names(self._folder, names)
        roster.require(names)
        return [self._listing(roster, roster.entries[name]) for name in names]

    def _listing(self, roster: Roster, entry: RosterEntry) -> Listing:
        goods, nodes = len(self._market.goods), len(self._market.nodes)
        ends = np.array(entry.goods, int).reshape(-1, 2)
        in_order = (ends[:, 0] <= ends[:, 1]).all() and (ends < goods).all()
        is_known = set(entry.traits) <= set(Trait) and max(entry.origins, default=0) < nodes
        if not (entry.kind and len(ends) and in_order and is_known):
            raise InputError(
                f"{roster.path}: {entry.name} has no listing for this market; {_AGAIN}"
            )
        traits, origins = frozenset(map(Trait, entry.traits)), np.array(entry.origins, np.intp)
        return Listing(entry.name, entry.kind, entry.traded(), traits, origins)


def _digest(market: Market) -> str:
    """A digest of all that the parties must agree on. It leaves out the slopes of demand, of which
    a company may know more than is public."""
    return hashlib.sha256(pack(replace(market, demand_slope=None, attributes={}))).hexdigest()
