"""A feeder's rows as a tree from its root, and all that can be wrong with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatonne.errors import InputError, suggestion
from tatonne.modelling import schema as s
from tatonne.modelling.assets import (
    Demand,
    Feeder,
    FeederBus,
    FeederLine,
    FeederUnit,
    Generator,
    Store,
)
from tatonne.modelling.assets.base import Context, profile_problems
from tatonne.modelling.lines import BASE_MVA
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints
from tatonne.text import first_few

_VOLTAGES = (0.9, 1.1)  # the limits of a bus that states none
_SAME_TAP = 1e-9  # the relative difference of two taps that is only rounding
_MOST_NAMED = 40  # of the buses of a loop


@dataclass(frozen=True)
class Tree:
    """Buses from the root outwards. Entry k of `lines` and `parent` feeds bus k + 1."""

    buses: list[FeederBus]
    lines: list[FeederLine]
    parent: Ints
    voltages: Floats
    """Two rows: each bus's lower and upper voltage limit."""

    @cached_property
    def number(self) -> dict[str, int]:
        """Each bus's index, by its name."""
        return {row.bus: k for k, row in enumerate(self.buses)}

    @cached_property
    def impedances(self) -> Floats:
        """Each line's resistance and reactance, as columns, in per unit on `BASE_MVA`."""
        return np.array([column(self.lines, name) for name in ("resistance", "reactance")])

    @cached_property
    def ratios(self) -> Floats:
        """What a tap multiplies the squared voltage by, at each line's near and far end."""
        tap, pairs = column(self.lines, "tap") ** -2, zip(self.lines, self.buses[1:], strict=True)
        is_outward = np.array([[line.to_bus == row.bus] for line, row in pairs])
        return np.where(is_outward, [tap, np.ones_like(tap)], [np.ones_like(tap), tap])

    @cached_property
    def shunts(self) -> Floats:
        """Each bus's conductance and susceptance in MW and MVAr, with its lines' charging."""
        shunts = np.array(
            [column(self.buses, f"shunt_{n}") for n in ("conductance", "susceptance")]
        )
        near, far = self.ratios * column(self.lines, "charging") * BASE_MVA / 2
        np.add.at(shunts[1], self.parent, near)
        shunts[1, 1:] += far
        return shunts

    def loads(self, feeder: Feeder, context: Context) -> Floats:
        """The MW and the MVAr of each bus in each period."""
        horizon, names = context.horizon, ("load", "reactive_load")
        loads = np.array([[horizon.series(row, name) for row in self.buses] for name in names])
        return loads * feeder.load_scale * horizon.factors(feeder.profile)


def column(rows: Sequence[s.Row], name: str) -> Floats:
    """One field of these rows, as a column vector."""
    return np.array([[getattr(row, name)] for row in rows], float)


def tree_of(feeder: Feeder, context: Context) -> Tree:
    """The feeder's tree. Raises an InputError for a loop, an unknown or unreached bus, or voltage
    limits that cross."""
    buses = {row.bus: row for row in context.parts_of(feeder.feeder, FeederBus)}
    name, lines_at = f"feeder {feeder.feeder}", defaultdict(list)
    if len(buses) < 2:
        raise InputError(
            f"{feeder.place}: {name} needs a case, or two or more rows in feeder_buses"
        )
    root = feeder.root or next(iter(buses))
    ends = [(feeder.place, root)]
    circuits = defaultdict(list)
    for line in context.parts_of(feeder.feeder, FeederLine):
        ends += [(line.place, line.from_bus), (line.place, line.to_bus)]
        circuits[frozenset((line.from_bus, line.to_bus))].append(line)
    for line in map(_merged, circuits.values()):
        lines_at[line.from_bus].append((line, line.to_bus))
        lines_at[line.to_bus].append((line, line.from_bus))
    for place, bus in ends:
        if bus not in buses:
            raise InputError(f"{place}: {name} has no bus {bus!r}{suggestion(bus, buses)}")

    order, fed_by = [root], dict[str, tuple[FeederLine | None, str]]({root: (None, "")})
    for bus in order:
        for line, other in lines_at[bus]:
            if other not in fed_by:
                fed_by[other] = (line, bus)
                order.append(other)
            elif line is not fed_by[bus][0]:
                loop = first_few(_loop(bus, other, fed_by), _MOST_NAMED)
                raise InputError(f"{line.place}: {name} is meshed: buses {loop} form a loop")
    if unreached := [bus for bus in buses if bus not in fed_by]:
        place = buses[unreached[0]].place
        raise InputError(f"{place}: no line of {name} leads to bus {first_few(unreached)}")

    number, rows = {bus: k for k, bus in enumerate(order)}, [buses[bus] for bus in order]
    voltages = [(rows[0].min_voltage or 1.0, rows[0].max_voltage or 1.0)] + [
        (
            feeder.min_voltage or row.min_voltage or _VOLTAGES[0],
            feeder.max_voltage or row.max_voltage or _VOLTAGES[1],
        )
        for row in rows[1:]
    ]
    for row, (least, most) in zip(rows, voltages, strict=True):
        if least > most:
            raise InputError(f"{row.place}: min_voltage {least:g} is above max_voltage {most:g}")
    lines = [feeding for bus in order if (feeding := fed_by[bus][0])]
    parent = np.array([number[fed_by[bus][1]] for bus in order[1:]])
    return Tree(rows, lines, parent, np.array(voltages).T)


def _merged(circuits: Sequence[FeederLine]) -> FeederLine:
    """Parallel circuits as one line. Their admittances add, and its current limit is the total
    current at which the first of them reaches its own."""
    first = circuits[0]
    if len(circuits) == 1:
        return first
    # A circuit that runs the other way is referred to the first one's side of the tap.
    taps = column(circuits, "tap")[:, 0]
    is_turned = np.array([line.from_bus != first.from_bus for line in circuits])
    turns = np.where(is_turned, taps, 1.0)
    for line, tap in zip(circuits, np.where(is_turned, 1 / taps, taps), strict=True):
        if not np.isclose(tap, first.tap, rtol=_SAME_TAP, atol=0):
            raise InputError(
                f"{line.place}: its tap differs from that of the parallel branch at {first.place}"
            )
    impedance = (column(circuits, "resistance") + 1j * column(circuits, "reactance"))[:, 0]
    impedance *= turns**2
    is_short = impedance == 0  # such circuits share all the current
    admittance = is_short.astype(complex) if is_short.any() else 1 / impedance
    if not (total := admittance.sum()):
        raise InputError(f"{first.place}: its admittance cancels that of its parallel branches")
    merged = 0j if is_short.any() else 1 / total
    with np.errstate(divide="ignore"):
        limits = column(circuits, "max_current")[:, 0] / turns / np.abs(admittance / total)
    values = {
        "resistance": max(merged.real, 0.0),
        "reactance": merged.imag,
        "charging": (column(circuits, "charging")[:, 0] / turns**2).sum(),
        "max_current": limits.min(),
    }
    return first.model_copy(update={name: float(value) for name, value in values.items()})


def _loop(one: str, other: str, fed_by: dict[str, tuple[FeederLine | None, str]]) -> list[str]:
    """The buses of the loop that a line between these two would close."""
    paths = [[one], [other]]
    for path in paths:
        while parent := fed_by[path[-1]][1]:
            path.append(parent)
    top = next(bus for bus in paths[0] if bus in paths[1])
    return paths[0][: paths[0].index(top) + 1] + paths[1][: paths[1].index(top)][::-1]


def feeder_problems(system: System) -> Iterator[str]:
    """Whatever keeps a system's feeders from being built."""
    feeders = {row.feeder: row for row in system.rows(Feeder)}
    rows: list[FeederBus | FeederLine | FeederUnit] = [
        *system.rows(FeederBus), *system.rows(FeederLine), *system.rows(FeederUnit)
    ]  # fmt: skip
    context, conduct = system.context, {row.name: row.conduct for row in system.rows(s.Participant)}
    for row in rows:
        if row.feeder not in feeders:
            yield f"{row.place}: unknown feeder {row.feeder!r}{suggestion(row.feeder, feeders)}"
        yield from (f"{row.place}: {x}" for x in profile_problems(row, context.horizon))
    units = {
        (rows.owner[k], name): node
        for rows in system.asset_tables()
        if feeders and rows.row_type.table in (Demand.table, Generator.table, Store.table)
        for k, name, node in rows.row_type.sites(rows)
    }
    placed: dict[tuple[str, str], str] = {}
    for feeder in feeders.values():
        try:
            buses = [row.bus for row in tree_of(feeder, context).buses]
        except InputError as error:
            yield str(error)
            continue
        if conduct.get(feeder.owner):
            yield f"{feeder.place}: {feeder.owner} has conduct, and a feeder's owner takes prices"
        for unit in context.parts_of(feeder.feeder, FeederUnit):
            key = (feeder.owner, unit.unit)
            if key not in units and (others := [o for o, name in units if name == unit.unit]):
                yield (
                    f"{unit.place}: {unit.unit} belongs to another company, {others[0]}; a unit "
                    f"in feeder {feeder.feeder} must belong to the feeder's owner, {feeder.owner}"
                )
            elif key not in units:
                hint = suggestion(
                    unit.unit, [name for owner, name in units if owner == feeder.owner]
                )
                missing = f"no generator, store or load {unit.unit!r}{hint}"
                yield f"{unit.place}: {feeder.owner} has {missing}"
            elif units[key] != feeder.node:
                yield f"{unit.place}: {unit.unit} must be at its feeder's node, {feeder.node}"
            elif placed.setdefault(key, unit.place) != unit.place:
                yield f"{unit.place}: {unit.unit} is in another feeder too, at {placed[key]}"
            if unit.bus not in buses:
                hint = suggestion(unit.bus, buses)
                yield f"{unit.place}: feeder {unit.feeder} has no bus {unit.bus!r}{hint}"
