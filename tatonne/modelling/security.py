"""A system's interfaces, contingencies and price of overloads, as public facts."""

import logging
from collections.abc import Iterator
from math import inf

import numpy as np

from tatonne.errors import suggestion
from tatonne.market.grid import Grid
from tatonne.market.security import Security
from tatonne.market.terms import MarketState
from tatonne.modelling import schema as s
from tatonne.modelling.designs import DESIGNS
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Ints
from tatonne.protocol.matrix import Matrix
from tatonne.text import first_few


def security_of(system: System, grid: Grid) -> Security | None:
    """The rules of security, or None if only the lines' own limits apply. Raises an InputError for
    unknown names and for contingencies that cannot be studied."""
    interfaces, listed = system.rows(s.Interface), system.rows(s.Contingency)
    members, lines = system.rows(s.InterfaceLine), system.rows(s.Line)
    if not (interfaces or members or listed or system.n_minus_1 or system.overload_cost):
        return None
    number = {name: k for k, name in enumerate(grid.names)}
    can_be_lost = grid.can_be_lost(len(system.context.nodes), _circuits(system))
    raise_problems(list(_problems(system, number, can_be_lost.tolist())))

    outage = can_be_lost & system.n_minus_1
    emergency = lines.emergency_capacity.copy()
    for row in listed:
        outage[number[row.line]] = row.outage
        emergency[number[row.line]] = row.emergency_capacity or emergency[number[row.line]]
    if system.n_minus_1 and not outage.any():
        logging.getLogger("tatonne").warning(
            "%s: has no line whose loss splits nothing", system.source
        )
    rated = ~np.isnan(emergency)
    lower = np.where(rated, -emergency, np.maximum(-lines.capacity, lines.min_flow))
    upper = np.where(rated, emergency, np.minimum(lines.capacity, lines.max_flow))

    names = tuple(interfaces.interface)
    of_interface = np.array([names.index(name) for name in members.interface], np.intp)
    of_line = np.array([number[name] for name in members.line], np.intp)
    return Security(
        interfaces=names,
        weights=Matrix((len(names), len(lines)), of_interface, of_line, members.weight),
        interface_lower=interfaces.min_flow,
        interface_upper=interfaces.max_flow,
        outages=np.repeat(np.arange(len(lines)), outage * _circuits(system)),
        emergency_lower=np.where(lower < upper, lower, -inf),  # a fixed flow is not a rating
        emergency_upper=np.where(lower < upper, upper, inf),
        overload_cost=system.overload_cost,
        dc_lines=np.flatnonzero(lines.dc),
    )


def warn_of_skipped_outages(system: System, grid: Grid, state: MarketState) -> None:
    """Warn of listed contingencies that would split the grid, given this state's line outages."""
    remaining = grid.without(state.lines_out)
    circuits = np.delete(_circuits(system), state.lines_out)
    can_be_lost = remaining.can_be_lost(len(system.context.nodes), circuits)
    splits = set(np.array(remaining.names)[~can_be_lost])
    if lost := [
        row.line for row in system.rows(s.Contingency) if row.outage and row.line in splits
    ]:
        logging.getLogger("tatonne").warning(
            "%s: in state %s the loss of %s would split the grid, and is not studied",
            *(system.source, state.name, first_few(lost)),
        )


def _circuits(system: System) -> Ints:
    return system.rows(s.Line).parallel_circuits.astype(np.intp)


def _problems(system: System, number: dict[str, int], can_be_lost: list[bool]) -> Iterator[str]:
    if not DESIGNS[system.kind].takes_security:
        yield f"{system.source}: N-1 security and overload costs are for grid markets"
        return
    listed, members = system.rows(s.Contingency), system.rows(s.InterfaceLine)
    if not system.voltage_law and (system.n_minus_1 or listed):
        yield f"{system.source}: N-1 security needs the voltage law"
        return
    rows: list[s.Contingency | s.InterfaceLine] = [*listed, *members]
    for row in rows:
        if row.line not in number:
            yield f"{row.place}: unknown line {row.line!r}{suggestion(row.line, number)}"
        elif isinstance(row, s.Contingency) and row.outage and not can_be_lost[number[row.line]]:
            is_dc = system.rows(s.Line).dc[number[row.line]]
            cause = "is a DC line, whose flow no law passes on" if is_dc else "would split the grid"
            yield f"{row.place}: the lost line {row.line} {cause}"
    names, used = list(system.rows(s.Interface).interface), set(members.interface)
    for member in members:
        if member.interface not in names:
            hint = suggestion(member.interface, names)
            yield f"{member.place}: unknown interface {member.interface!r}{hint}"
    for interface in system.rows(s.Interface):
        if interface.interface not in used:
            yield f"{interface.place}: {interface.interface} has no row in interface_lines"
