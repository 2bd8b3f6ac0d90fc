"""A participant's private part: what it is built from, wherever it runs, and its scaling."""

from dataclasses import dataclass, field, replace

import numpy as np

from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Custom, Shipping, Stepping, Topology
from tatonne.numerics.arrays import Floats, largest
from tatonne.protocol import messages as m
from tatonne.protocol.fields import Attributes, Blob, Count, Flag, Record, Text
from tatonne.protocol.per_unit import Base
from tatonne.protocol.wire import wire


@wire("Private", "name goods model role discloses attributes rows")
@dataclass(frozen=True)
class Private(Record):
    """One participant's model. The coordinator never holds one."""

    name: Text
    good_count: Count
    model: Program | Custom
    role: Shipping | Topology | Stepping | None = None
    discloses: Flag = True
    attributes: Attributes = field(default_factory=dict)
    """Of its units, such as their nodes and carriers. Only the disclosure uses them."""
    rows: Blob = b""
    """Its own rows, from which it builds its program for a window: see `own_rows`."""

    def in_base_units(self, program: Program, base: Base) -> "Private":
        """This part in base units. `program` is its model, or what a user's function made."""
        role = self.role
        if isinstance(role, Shipping):
            role = replace(role, by_pairs=in_base_units(role.by_pairs, base))
        return replace(self, model=in_base_units(program, base), role=role)


def scale_of(program: Program) -> m.Scale:
    """The answer to `AskScale`."""
    lower, upper, delivery = program.lower, program.upper, program.delivery
    curvature = program.hessian.diagonal() + program.cross_power.diagonal()
    movable = lower < upper
    curved = movable & (curvature > 0)
    at_no_price = np.divide(-program.linear, curvature, out=np.zeros(len(lower)), where=curved)
    bounds = np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)

    def supplies(x: Floats) -> Floats:
        """What each variable delivers by itself, and what is delivered in any case."""
        return np.append(delivery.value * x[..., delivery.column], program.base_supply)

    load = 0.0
    if feeders := program.feeders:  # the load of a mean feeder in a mean period
        by_bus = float(np.abs(feeders.balances @ program.target).mean())
        load = by_bus * len(feeders.buses) / len(feeders.names)
    costs = np.abs(program.linear[movable & (program.linear != 0)])
    return m.Scale(
        demand=_rounded(max(-supplies(np.clip(at_no_price, lower, upper)).min(initial=0.0), load)),
        demand_limit=_rounded(-supplies(bounds).min(initial=0.0)),
        supply_limit=_rounded(supplies(bounds).max(initial=0.0)),
        response=_rounded(1 / np.median(curvature[curved])) if curved.any() else 0.0,
        highest_cost=_rounded(largest((program.linear + curvature * bounds)[:, movable])),
        has_cost=float(len(costs) > 0),
        cost_exponent=float(np.round(np.median(np.log10(costs)))) if len(costs) else 0.0,
    )


def in_base_units(program: Program, base: Base) -> Program:
    """The same program, with every variable in base quantities and its cost in base money."""
    slope, states = base.quantity / base.price, program.states
    reporting, feeders, integers = program.reporting, program.feeders, program.integers
    if reporting.true_upper is not None:
        reporting = replace(reporting, true_upper=reporting.true_upper / base.quantity)
    return replace(
        program,
        lower=program.lower / base.quantity,
        upper=program.upper / base.quantity,
        reporting=reporting,
        feeders=feeders and replace(feeders, most_current=feeders.most_current / base.quantity),
        integers=integers and replace(integers, step=integers.step / base.quantity),
        target=program.target / base.quantity,
        base_supply=program.base_supply / base.quantity,
        position=program.position / base.quantity,
        constant=program.constant / base.money,
        states=states and replace(states, constant=states.constant / base.money),
        linear=program.linear / base.price,
        hessian=program.hessian.times(slope),
        market_power=program.market_power.times(slope),
        cross_power=program.cross_power.times(slope),
        hedge=None if program.hedge is None else slope * program.hedge,
    )


def _rounded(size: float) -> float:
    """The nearest power of ten, or zero."""
    return float(10.0 ** np.round(np.log10(size))) if size > 0 else 0.0
