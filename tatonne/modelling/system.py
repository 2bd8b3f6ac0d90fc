"""A market as plain data, between the readers and the compiler."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar, cast

from tatonne.modelling import schema as s
from tatonne.modelling.assets import ASSETS, PARTS, Asset
from tatonne.modelling.assets.base import Context
from tatonne.modelling.horizon import Horizon
from tatonne.modelling.products import PRODUCTS
from tatonne.numerics.arrays import Floats

R = TypeVar("R", bound=s.Row)

SETTINGS_FILE = "scenario.toml"

_PUBLIC = (s.Node, s.Line, s.Participant, s.Period, s.Profile)
_LAID_OVER = (s.Owner, s.State, s.Shift, s.Outage, s.Zone, s.Forward)
_SECURITY = (s.Interface, s.InterfaceLine, s.Contingency)
_TRADED = tuple(table for product in PRODUCTS for table in product.tables)
_ROWS: tuple[type[s.Row], ...] = (*_PUBLIC, *ASSETS, *PARTS, *_LAID_OVER, *_TRADED, *_SECURITY)
TABLES = {row.table: row for row in _ROWS}
"""Every table of the scenario format."""
EMPTY = {name: s.Table(row) for name, row in TABLES.items()}


@dataclass(frozen=True, repr=False)
class System:
    """Nodes, grid, periods, states, assets, owners and the market's design. Every reader returns
    one, and `compile_system` is the only way on from there."""

    name: str
    source: str
    """The file or name by which error messages refer to it."""
    tables: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Each of the `TABLES` that it has. One that is given as a list of rows becomes a `Table`."""
    profiles: Mapping[str, Floats] = field(default_factory=dict)
    kind: s.Kind = "grid"
    voltage_law: bool = True
    value_of_lost_load: float | None = None
    custom: Sequence[s.CustomSettings] = ()
    folder: Path = Path()
    """Where the modules of users' own participants are sought."""
    n_minus_1: bool = False
    overload_cost: float | None = None
    power_unit: str | None = None
    currency: str | None = None
    """These two are as the settings or the tables' headers state them, if any does."""

    def __post_init__(self) -> None:
        tables = {name: s.Table.of(TABLES[name], rows) for name, rows in self.tables.items()}
        object.__setattr__(self, "tables", tables)

    def rows(self, kind: type[R]) -> s.Table[R]:
        """A table, which may be empty."""
        return cast(s.Table[R], self.tables.get(kind.table, EMPTY[kind.table]))

    def asset_tables(self) -> list[s.Table[Asset]]:
        """The tables of assets that have rows, in the order of `ASSETS`."""
        return list(filter(None, map(self.rows, ASSETS)))

    def assets(self) -> list[Asset]:
        """The rows of all tables of assets."""
        return [row for rows in self.asset_tables() for row in rows]

    def with_rows(self, rows: Iterable[s.Row | s.Table[s.Row]], *replaced: type[s.Row]) -> "System":
        """This system with the `replaced` tables emptied, and then these rows or tables added."""
        added: dict[type[s.Row], list[Any]] = {}
        for each in rows:
            kind = each.row_type if isinstance(each, s.Table) else type(each)
            added.setdefault(kind, []).append(each)
        tables = {name: old for name, old in self.tables.items() if TABLES[name] not in replaced}
        for kind, new in added.items():
            parts = [s.Table.of(kind, tables.get(kind.table, ()))]
            for run in (list(run) for _, run in groupby(new, type)):
                parts += run if isinstance(run[0], s.Table) else [s.Table.of(kind, run)]
            if filled := list(filter(None, parts)):
                tables[kind.table] = filled[0].joined(filled[1:])
        return replace(self, tables=tables)

    @cached_property
    def context(self) -> Context:
        """What its assets need beside their own rows."""
        parts: dict[tuple[type[s.Row], str], list[Any]] = {}
        for kind in PARTS:
            for row in self.rows(kind):
                whole = getattr(row, "feeder", None) or getattr(row, "unit", "")
                parts.setdefault((kind, str(whole)), []).append(row)
        nodes = {name: number for number, name in enumerate(self.rows(s.Node).node)}
        return Context(Horizon.of(self.rows(s.Period), self.profiles), nodes, parts)
