"""A distribution network that is fed from one or more substations, as a feeder for each."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Feeder, FeederBus, FeederLine
from tatonne.modelling.feeders.network import FeederNetwork
from tatonne.modelling.system import TABLES, System
from tatonne.text import first_few

INNER = "inner "  # how the name of a bus begins that pandapower adds, as behind an open switch
# p.u.: they stand for no limits, and leave out only a power flow's low-voltage solution.
_WIDE = {"min_voltage": 0.5, "max_voltage": 1.5}


@dataclass(frozen=True)
class Substations(FeederNetwork):
    """A network that may consist of several islands, each with its own reference bus."""

    def rows(self, feeder: Feeder, prefix: str) -> Iterator[s.Row]:
        """Of several islands, the feeder is the one that has its `root`."""
        islands = self._islands()
        if len(islands) > 1:
            islands = [each for each in islands if feeder.root in _buses(each)]
        if not islands:
            raise InputError(
                f"{self.source}: has {len(self.references)} substations. Give each a row in "
                f"feeders, with its bus as the root: {first_few(self.references)}"
            )
        return islands[0].rows(feeder, prefix)

    def alone(self) -> System:
        """A market with a node and a feeder for each island, which all have one DSO."""
        islands = self._islands()
        if len(islands) > 1:
            islands = [replace(x, name=f"{self.name} {x.references[0]}") for x in islands]
        free = [
            name
            for island in islands
            if not _is_power_flow(island)
            for name, bus in _buses(island).items()
            if None in (bus.min_voltage, bus.max_voltage) and not name.startswith(INNER)
        ]
        first, *others = [(_widened(x) if _is_power_flow(x) else x).alone() for x in islands]
        if free:
            logging.getLogger("tatonne").warning(
                "%s: bus %s: no min_vm_pu or max_vm_pu, so the limit is 0.9 or 1.1, where "
                "pandapower has none",
                *(self.source, first_few(free)),
            )
        tables = [each.rows(TABLES[name]) for each in others for name in each.tables]
        whole = first.with_rows(rows for rows in tables if rows.row_type is not s.Participant)
        return replace(whole, name=self.name)

    def _islands(self) -> list[FeederNetwork]:
        joined = DisjointSet(_buses(self))
        for line in self.grid:
            if isinstance(line, FeederLine):
                joined.merge(line.from_bus, line.to_bus)
        islands = []
        for leader in dict.fromkeys(joined[bus] for bus in self.references):
            own = joined.subset(leader)
            grid: Sequence[FeederBus | FeederLine] = [
                row
                for row in self.grid
                if (row.bus if isinstance(row, FeederBus) else row.from_bus) in own
            ]
            references = [bus for bus in self.references if bus in own]
            generators = [each for each in self.generators if each.node in own]
            part: dict[str, Any] = {
                "grid": grid,
                "references": references,
                "generators": generators,
            }
            islands.append(FeederNetwork(**vars(self) | part))
        return islands


def _buses(network: FeederNetwork) -> dict[str, FeederBus]:
    return {row.bus: row for row in network.grid if isinstance(row, FeederBus)}


def _is_power_flow(island: FeederNetwork) -> bool:
    """Whether nothing that is dispatched can move a voltage. A default limit could then only make
    the market infeasible."""
    root = _buses(island)[island.references[0]]
    is_held = root.min_voltage == root.max_voltage
    return is_held and all(each.node == root.bus for each in island.generators)


def _widened(island: FeederNetwork) -> FeederNetwork:
    """The island with wide limits of voltage in place of missing ones."""
    grid = [
        row.model_copy(update={key: getattr(row, key) or wide for key, wide in _WIDE.items()})
        if isinstance(row, FeederBus)
        else row
        for row in island.grid
    ]
    return replace(island, grid=grid)
