"""What each state changes, and the companies over all states."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tatonne.agents.model.program import Program
from tatonne.agents.model.roles import Shipping
from tatonne.agents.model.stacking import stacked
from tatonne.coordinator.listing import Trait
from tatonne.coordinator.market import Market
from tatonne.coordinator.terms import State
from tatonne.errors import suggestion
from tatonne.numerics.arrays import Floats
from tatonne.scenarios import schema as s
from tatonne.scenarios.assets import Generator
from tatonne.scenarios.builder import Company
from tatonne.scenarios.problems import raise_problems
from tatonne.scenarios.system import System


@dataclass(frozen=True)
class Event:
    """A state, with each node's factor and price shift, and the units that are out."""

    state: State
    factor: Floats
    price_shift: Floats
    units_out: frozenset[str]


def read_events(system: System, market: Market) -> list[Event]:
    """One for each state. Raises an InputError for outages of unknown things."""
    lines = {name: k for k, name in enumerate(market.grid.names)}
    branches, nodes = dict.fromkeys([*lines, *market.links.names]), system.context.nodes
    units, problems = dict.fromkeys(row.unit for row in system.rows(Generator)), []
    for row in system.rows(s.Outage):
        known = branches if row.line else units
        if (name := row.line or row.unit or "") not in known:
            what = "line" if row.line else "generator"
            problems.append(f"{row.place}: unknown {what} {name!r}{suggestion(name, known)}")
    raise_problems(problems)

    shifts: dict[str, list[s.Shift]] = defaultdict(list)
    outages: dict[str, list[s.Outage]] = defaultdict(list)
    for shift in system.rows(s.Shift):
        shifts[shift.state].append(shift)
    for row in system.rows(s.Outage):
        outages[row.state].append(row)

    events, chances = [], {row.state: row.probability for row in system.rows(s.State)}
    for name, probability in (chances or {"1": 1.0}).items():
        factor, price_shift = np.ones(len(nodes)), np.zeros(len(nodes))
        for shift in shifts[name]:
            where = nodes[shift.node] if shift.node else slice(None)
            factor[where] *= shift.factor
            price_shift[where] += shift.price_shift
        out = outages[name]
        lines_out = np.array([lines[row.line] for row in out if row.line in lines], np.intp)
        links_out = tuple(row.line for row in out if row.line and row.line not in lines)
        state = State(name, probability, lines_out, links_out)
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
        replace(private, goods=len(goods), model=model, role=role),
    )
