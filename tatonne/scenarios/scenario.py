"""A market ready to run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tatonne.errors import InputError, suggestion
from tatonne.market.market import Market
from tatonne.market.terms import ForwardSale
from tatonne.modelling import schema as s
from tatonne.modelling.compile import compile_parts, with_listings
from tatonne.modelling.own_rows import system_within, with_own_rows
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.stored import Remote
from tatonne.modelling.system import System
from tatonne.protocol.fields import Window
from tatonne.text import first_few, notebook_summary


@dataclass(frozen=True, repr=False)
class Scenario:
    """A market that is ready to clear, from `load` or `from_tables`. It has a public part for the
    coordinator, and a private part for each participant."""

    name: str
    market: Market
    private: tuple[Private | Remote, ...]
    source: dict[str, Any] | None = None
    """The arguments with which `load` gives it again."""
    system: System | None = None
    """What it was compiled from. The public folder of a split scenario has none."""
    fingerprint: str | None = field(default=None, init=False)
    """A digest of the files and options that `load` read. An altered copy does not inherit it."""

    def __repr__(self) -> str:
        nodes, participants = len(self.market.nodes), len(self.private)
        return f"<Scenario {self.name}: {nodes} nodes, {participants} participants>"

    def _repr_html_(self) -> str:
        market, by_kind = self.market, defaultdict(list)
        sizes = {
            "node": len(market.nodes),
            "line": len(market.grid.names),
            "link": len(market.links.names),
            "period": len(market.periods),
            "state": len(market.states),
            "participant": len(market.listings),
        }
        size = ", ".join(f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in sizes.items() if n)
        for listing in market.listings:
            by_kind[listing.kind].append(listing.name)
        facts = {f"{kind} ({len(names):,})": first_few(names) for kind, names in by_kind.items()}
        if self.system:
            filled = {name: len(rows) for name, rows in self.system.tables.items() if rows}
            facts["tables (rows)"] = ", ".join(f"{name} ({n:,})" for name, n in filled.items())
            facts["to read or edit"] = ".tables() gives pandas frames, and from_tables takes them"
        else:
            facts["tables"] = "It is split, so its private tables are with their owners."
        return notebook_summary("Scenario", self.name, size, facts)

    def tables(self) -> dict[str, Any]:
        """The keywords of `from_tables` that give this market: its settings, `kind` among them, and
        a pandas frame for each table. They are copies, to be edited.

        Raises:
            InputError: It is the public folder of a split scenario, which has no private tables.
        """
        from tatonne.scenarios.export import tables_of  # late: it loads pandas

        if not self.system:
            raise InputError(f"{self.name}: is split, so its private tables are with their owners")
        return tables_of(self.system)

    def loaded_from(self, source: dict[str, Any] | None, fingerprint: str | None) -> "Scenario":
        """This scenario, marked with where it came from."""
        marked = replace(self, source=source)
        object.__setattr__(marked, "fingerprint", fingerprint)
        return marked

    def with_own_rows(self) -> "Scenario":
        """This scenario with each participant holding its own rows, if this process has them."""
        parts = [part for part in self.private if isinstance(part, Private) and not part.rows]
        if not (self.system and parts):
            return self
        held = replace(self, private=with_own_rows(self.system, parts))
        return held.loaded_from(self.source, self.fingerprint)

    def within(self, window: Window) -> "Scenario":
        """This scenario in these periods alone, compiled in this process."""
        if not self.system:
            raise InputError(f"{self.name}: is split, so its private tables are with their owners")
        return compile_system(system_within(self.system, window))

    def with_forwards(self, forwards: Sequence[ForwardSale]) -> "Scenario":
        """This scenario with other terms for the same firms' forward sales."""
        private = list(self.private)
        for new, old in zip(forwards, self.market.forwards, strict=True):
            part = private[new.firm]
            if isinstance(part, Private) and isinstance(part.model, Program):
                private[new.firm] = replace(part, model=replace(part.model, position=new.position))
            elif new.position != old.position:
                raise InputError(f"the position of {part.name} is set on its own machine")
        market = replace(self.market, forwards=tuple(forwards))
        return replace(self, market=market, private=tuple(private))

    def holding(self, positions: Mapping[str, float]) -> "Scenario":
        """This scenario with these firms' forward positions given, and no longer chosen."""
        forwards = {self.private[each.firm].name: each for each in self.market.forwards}
        for name, position in positions.items():
            if name not in forwards:
                raise InputError(f"{name!r} does not sell forward{suggestion(name, forwards)}")
            forwards[name] = forwards[name].given(position)
        return self.with_forwards(list(forwards.values()))


def compile_system(system: System) -> Scenario:
    """The public market and each private part. Raises an InputError for faults that show only in
    the whole market, such as a supplier that reaches no demand."""
    if not (system.rows(s.Participant) or system.custom):
        raise InputError(f"{system.source}: has no participants")
    market, companies = compile_parts(system)
    listings, private = zip(*companies, strict=True)
    market = with_listings(system, market, listings)
    return Scenario(system.name, market, private, system=system).with_forwards(market.forwards)
