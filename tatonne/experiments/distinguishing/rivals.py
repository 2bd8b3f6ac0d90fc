"""For a unit that is not marginal, a second cost that gives the same outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Shipping
from tatonne.numerics.arrays import largest
from tatonne.report.result import Result
from tatonne.scenarios.scenario import Scenario

_SAME = 1e-4  # of the largest price or quantity: a smaller difference is the solver's noise


@dataclass(frozen=True)
class Rival:
    """The scenario in which one unit's variable costs are multiplied by `factor`."""

    unit: str
    owner: int
    factor: float
    scenario: Scenario


def rivals(scenario: Scenario, outcome: Result, change: float) -> Iterator[Rival]:
    """One for each producing unit whose marginal cost is always on one side of its nodal price.
    Its cost moves further to that side."""
    table = outcome.units.merge(outcome.prices, "left", ["node", "period", "state"])
    noise = _SAME * largest(outcome.prices["price"].to_numpy(float))
    names = [part.name for part in scenario.private]
    for (name, unit), rows in table.groupby(["participant", "unit"], sort=False):
        cost = rows["marginal_cost"].to_numpy(float)
        away = (cost - rows["price"].to_numpy(float)) * np.sign(cost)
        if (away > noise).all() or (away < -noise).all():
            owner, factor = names.index(str(name)), 1 + change * float(np.sign(away[0]))
            parts, part = list(scenario.private), scenario.private[owner]
            assert isinstance(part, Private)
            if scaled := _scaled(part, str(unit), factor, len(scenario.market.periods)):
                parts[owner] = scaled
                yield Rival(str(unit), owner, factor, replace(scenario, private=tuple(parts)))


def same_outcome(one: Result, other: Result) -> bool:
    """Whether both runs cleared, at the same prices and dispatch."""
    if not one.status == other.status == "converged":
        return False
    pairs = (
        (one.prices["price"], other.prices["price"]),
        (one.dispatch["quantity"], other.dispatch["quantity"]),
    )
    return all(bool((a - b).abs().max() <= _SAME * a.abs().max()) for a, b in pairs)


def _scaled(part: Private, unit: str, factor: float, periods: int) -> Private | None:
    """None for a load, a store or a unit that cannot move, and for a user's own or a shipper's."""
    program = part.model
    if not isinstance(program, Program) or isinstance(part.role, Shipping):
        return None
    reporting, output = program.reporting, program.reporting.output
    is_own = output.row // periods % len(reporting.units) == reporting.units.index(unit)
    own = output.column[is_own]
    consumes = unit in reporting.stores or np.isin(own, reporting.consumption).any()
    if consumes or not (program.lower < program.upper)[own].any():
        return None
    factors = np.ones(len(program.linear))
    factors[own] = factor
    hessian, root = program.hessian, np.sqrt(factors)
    hessian = replace(hessian, value=hessian.value * root[hessian.row] * root[hessian.column])
    return replace(part, model=replace(program, linear=factors * program.linear, hessian=hessian))
