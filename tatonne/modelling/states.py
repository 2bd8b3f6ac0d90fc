"""Uncertainty: what each state changes, the companies over all states, hubs and forward sales."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tatonne.errors import suggestion
from tatonne.market.listing import Trait
from tatonne.market.market import Market
from tatonne.market.terms import ForwardSale, MarketState, Zones
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Generator
from tatonne.modelling.builder import Company
from tatonne.modelling.designs.base import Public
from tatonne.modelling.private.program import Program, stacked
from tatonne.modelling.private.roles import Shipping
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema.base import positions
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats

_MOST_WARNINGS = 3  # of nodes without load, in each state


@dataclass(frozen=True)
class Event:
    """A state, with each node's factor and price shift, and the units that are out."""

    state: MarketState
    factor: Floats
    price_shift: Floats
    units_out: frozenset[str]


def read_events(system: System, market: Market) -> list[Event]:
    """One for each state. Raises an InputError for outages of unknown things."""
    lines = {name: k for k, name in enumerate(market.grid.names)}
    branches, nodes = dict.fromkeys([*lines, *market.links.names]), system.context.nodes
    units, problems = dict.fromkeys(system.rows(Generator).unit), []
    for row in system.rows(s.Outage):
        known = branches if row.line else units
        if (name := row.line or row.unit or "") not in known:
            what = "line" if row.line else "generator"
            problems.append(f"{row.place}: unknown {what} {name!r}{suggestion(name, known)}")
    raise_problems(problems)

    shifts, outages = system.rows(s.Shift), system.rows(s.Outage)
    shifts_in, outages_in = positions(shifts.state), positions(outages.state)
    events, chances = [], {row.state: row.probability for row in system.rows(s.State)}
    for name, probability in (chances or {"1": 1.0}).items():
        factor, price_shift = np.ones(len(nodes)), np.zeros(len(nodes))
        for shift in (shifts[k] for k in shifts_in.get(name, ())):
            where = nodes[shift.node] if shift.node else slice(None)
            factor[where] *= shift.factor
            price_shift[where] += shift.price_shift
        out = [outages[k] for k in outages_in.get(name, ())]
        lines_out = np.array([lines[row.line] for row in out if row.line in lines], np.intp)
        links_out = tuple(row.line for row in out if row.line and row.line not in lines)
        state = MarketState(name, probability, lines_out, links_out)
        events.append(Event(state, factor, price_shift, frozenset(r.unit for r in out if r.unit)))
    return events


def over_states(market: Market, each_state: Sequence[Company]) -> Company:
    """One company that trades the goods of all states."""
    listing, private = each_state[0]
    if len(each_state) == 1:
        return listing, private
    size = len(market.goods) // len(each_state)
    goods = np.concatenate([each.goods + k * size for k, (each, _) in enumerate(each_state)])
    traits = frozenset(Trait).intersection(*(each.traits for each, _ in each_state))
    model = private.model
    if isinstance(model, Program):
        programs = [part.model for _, part in each_state if isinstance(part.model, Program)]
        model = stacked(programs, market.probabilities)
        if model.feeders:
            names = tuple(state.name for state in market.states)
            model = replace(model, feeders=replace(model.feeders, states=names))
    else:
        model = replace(model, probabilities=market.probabilities)
    role = None if isinstance(private.role, Shipping) else private.role
    return (
        replace(listing, goods=goods, traits=traits),
        replace(private, good_count=len(goods), model=model, role=role),
    )


def read_zones(system: System, nodes: dict[str, int]) -> Zones | None:
    """The zones as trading hubs. Forward sales need a hub, so without the table of zones all nodes
    form one, with equal weights."""
    if not (rows := system.rows(s.Zone)):
        everywhere = Zones(("all nodes",), np.full((1, len(nodes)), 1 / len(nodes)))
        return everywhere if system.rows(s.Forward) else None
    number = {name: k for k, name in enumerate(dict.fromkeys(row.zone for row in rows))}
    weights = np.zeros((len(number), len(nodes)))
    for row in rows:
        weights[number[row.zone], nodes[row.node]] = row.weight
    return Zones(tuple(number), weights / weights.sum(axis=1, keepdims=True))


def read_forwards(system: System, zones: Zones) -> tuple[ForwardSale, ...]:
    """The forward sales in the order of their table, which is the order in which the firms move."""
    firms, forwards = [row.name for row in system.rows(s.Participant)], []
    for row in system.rows(s.Forward):
        at = np.array([row.zone in (None, name) for name in zones.names], float)
        lower, upper = (row.position,) * 2 if row.fixed else (row.min_position, row.max_position)
        forwards.append(
            ForwardSale(firms.index(row.firm), row.position, lower, upper, at / at.sum())
        )
    return tuple(forwards)


def warn_of_idle_hubs(system: System, public: Public) -> None:
    """Warn of a hub's nodes that reach no load: there, any low enough price is an equilibrium."""
    if zones := public.market.zones:
        is_idle = ~np.isin(public.region, public.region[public.has_load])
        for node in np.flatnonzero(is_idle & zones.weights.any(axis=0))[:_MOST_WARNINGS]:
            logging.getLogger("tatonne").warning(
                "%s: node %s reaches no load in state %s, so its price is not determined, "
                "nor is its hub's",
                *(system.source, public.market.nodes[node], public.state.name),
            )
