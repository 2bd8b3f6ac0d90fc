"""A market as plain data, between the readers and the compiler."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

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


@dataclass(frozen=True, repr=False)
class System:
    """Nodes, grid, periods, states, assets, owners and the market's design. Every reader returns
    one, and `compile_system` is the only way on from there."""

    name: str
    source: str
    """The file or name by which error messages refer to it."""
    tables: Mapping[str, Sequence[Any]]
    """The rows of each of the `TABLES` that it has."""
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

    def rows(self, kind: type[R]) -> Sequence[R]:
        """The rows of a table."""
        return self.tables.get(kind.table, ())

    def assets(self) -> list[Asset]:
        """The rows of all tables of assets."""
        return [row for kind in ASSETS for row in self.rows(kind)]

    def with_rows(self, rows: Iterable[s.Row], *replaced: type[s.Row]) -> "System":
        """This system with the `replaced` tables emptied, and then these rows appended."""
        gone = {kind.table for kind in replaced}
        tables = {name: list(old) for name, old in self.tables.items() if name not in gone}
        for row in rows:
            tables.setdefault(row.table, []).append(row)
        return replace(self, tables=tables)

    @cached_property
    def context(self) -> Context:
        """What its assets need beside their own rows."""
        parts: dict[tuple[type[s.Row], str], list[Any]] = {}
        for kind in PARTS:
            for row in self.rows(kind):
                whole = getattr(row, "feeder", None) or getattr(row, "unit", "")
                parts.setdefault((kind, str(whole)), []).append(row)
        nodes = {row.node: number for number, row in enumerate(self.rows(s.Node))}
        return Context(Horizon.of(self.rows(s.Period), self.profiles), nodes, parts)
