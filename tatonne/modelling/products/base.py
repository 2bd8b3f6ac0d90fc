"""What a product beside energy is."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

from tatonne.errors import suggestion
from tatonne.market.goods import Goods, Product
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Asset, Demand
from tatonne.modelling.assets.base import Context
from tatonne.modelling.assets.demand import unserved
from tatonne.modelling.builder import Builder, Company
from tatonne.protocol.fields import Attributes

Tables = Mapping[str, Sequence[Any]]


def labels(name: str, zone: str | None) -> dict[str, Any]:
    """An entry of `SideProduct.described`."""
    return {"name": name, "zone": zone} if zone else {"name": name}


class SideProduct(ABC):
    """One product in one system."""

    tables: ClassVar[tuple[type[s.Row], ...]]
    product: ClassVar[Product]
    authority: ClassVar[str]
    """The name, and also the kind, of the public body that buys or sells the product."""

    goods: Goods
    """All goods so far, its own included."""
    described: Attributes
    """For results: by the location of each of its goods, that good's `name` and any `zone`."""

    def __init__(self, tables: Tables, assets: Sequence[s.Table[Asset]], context: Context) -> None:
        self._tables, self._horizon = tables, context.horizon
        self._zones: dict[str, set[str]] = defaultdict(set)
        for row in self._rows(s.Zone):
            self._zones[row.zone].add(row.node)
        self._units: dict[str, dict[tuple[str, str], Asset]] = defaultdict(dict)
        for rows in assets:
            for k, name, node in rows.row_type.sites(rows):
                for unit in (name, unserved(name)) if rows.row_type is Demand else (name,):
                    self._units[unit][rows.owner[k], node] = rows[k]

    @abstractmethod
    def define(self, goods: Goods) -> None:
        """Give its goods their numbers after these, and set `goods` and `described`."""

    @abstractmethod
    def problems(self) -> Iterator[str]:
        """Whatever in its tables is unknown or does not fit, each with its place."""

    @abstractmethod
    def add(self, builder: Builder, owner: str, context: Context) -> None:
        """Add a company's trade in it to a program that has all of that company's units."""

    @abstractmethod
    def public_side(self) -> Company | None:
        """The `authority` as a participant. It is the same in every state."""

    def _rows(self, kind: type[s.Row]) -> Sequence[Any]:
        return self._tables.get(kind.table, ())

    def _site(self, unit: str) -> tuple[str, str, Asset]:
        """The owner, the node and the asset of a unit that is known."""
        (((owner, node), asset),) = self._units[unit].items()
        return owner, node, asset

    def _by_owner(self, kind: type[s.Row]) -> dict[str, list[Any]]:
        """The rows of a table about units, by the unit's owner. Call it only after `problems`."""
        rows = defaultdict(list)
        for row in self._rows(kind):
            rows[self._site(row.unit)[0]].append(row)
        return rows

    def _unit_problems(self, kind: type[s.Row]) -> Iterator[str]:
        for row in self._rows(kind):
            if row.unit not in self._units:
                yield f"{row.place}: unknown unit {row.unit!r}{suggestion(row.unit, self._units)}"
            elif len(self._units[row.unit]) > 1:
                yield f"{row.place}: several units are named {row.unit!r}; give each its own name"

    def _covers(self, zone: str | None, node: str) -> bool:
        return zone is None or node in self._zones.get(zone, ())
