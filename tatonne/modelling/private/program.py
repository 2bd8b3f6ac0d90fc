"""A participant's private model: a convex quadratic program with equalities and bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tatonne.modelling.private.feeders import Feeders
from tatonne.modelling.private.reporting import Reporting
from tatonne.numerics.arrays import Floats, dot, sum_by
from tatonne.protocol.fields import Bounds, Indices, Number, Record, Text, Vector
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.messages import Disclosure
from tatonne.protocol.wire import wire


@wire("Integers", "variable step units switches")
@dataclass(frozen=True)
class Integers(Record):
    """x[variable] is a whole multiple of `step`. That multiple is the integer's value."""

    variable: Indices
    step: Vector
    units: tuple[Text, ...] = ()
    """If there are any, the integers are whether each of these runs in each period."""
    switches: Matrix | None = None
    """An entry for each variable (row) that is zero whenever a 0-or-1 variable (column) is."""


@wire("States", "probability constant of_variable")
@dataclass(frozen=True)
class States(Record):
    """The states of a program that has several: the probability and the constant cost of each, and
    the state of each variable."""

    probability: Vector
    constant: Vector
    of_variable: Indices


@wire(
    "Program",
    "lower upper equality target delivery base_supply constant linear hessian surcharge "
    "market_power cross_power reporting hedge position states feeders integers",
)
@dataclass(frozen=True)
class Program(Record):
    """Choose x with lower ≤ x ≤ upper and equality · x = target.

        supply = delivery · x + base_supply
          cost = constant + linear · x + ½ x · hessian · x + price · surcharge · x

    The participant acts as a price-taker whose marginal cost has one more term, market_power · x,
    which nobody pays. For a Cournot firm that is the slope of demand times its sales. Cross-price
    effects, and a firm's effect on the surcharge that it pays, add cross_power · x. This last
    matrix need not be symmetric, and so belongs to no objective. A forward sale takes
    position · hedge off the marginal cost.
    """

    lower: Bounds
    upper: Bounds
    equality: Matrix
    target: Vector
    delivery: Matrix
    base_supply: Vector
    constant: Number
    linear: Vector
    hessian: Matrix
    surcharge: Matrix
    market_power: Matrix
    cross_power: Matrix
    reporting: Reporting
    hedge: Vector | None = None
    position: Number = 0.0
    states: States | None = None
    feeders: Feeders | None = None
    integers: Integers | None = None

    @property
    def separable(self) -> bool:
        """Whether each variable stands alone and is the supply of one good."""
        coupling = (self.equality, self.surcharge, self.market_power, self.cross_power)
        return (
            not any(len(matrix.value) for matrix in coupling)
            and not self.integers
            and self.hessian.is_diagonal
            and np.array_equal(np.sort(self.delivery.column), np.arange(len(self.lower)))
            and bool((self.delivery.value == 1).all())
        )

    def supply(self, x: Floats) -> Floats:
        """The net supply of each good."""
        return self.delivery @ x + self.base_supply

    def all_states(self) -> States:
        """`states`, or else the one certain state."""
        return self.states or States(
            np.ones(1), np.array([self.constant]), np.zeros(len(self.lower), np.intp)
        )

    def disclose(
        self, x: Floats, price: Floats | None = None, dual: Floats | None = None
    ) -> Disclosure:
        """The cost, with any surcharges at these prices, the utility and each unit's output.
        With the equalities' duals, it has the prices in its feeders too."""
        feeders = self.feeders if dual is not None else None
        reporting, gradient = self.reporting, self.linear + self.hessian @ x
        if integers := self.integers:
            gradient[integers.variable] = np.nan  # a cost of running is no marginal cost
        costs = x * (self.linear + self.hessian @ x / 2) / reporting.inflation
        consumed = np.isin(np.arange(len(x)), reporting.consumption)
        utilities = np.where(consumed, -costs - x * (self.cross_power @ x) / 2, 0.0)
        costs[consumed] = 0.0
        if price is not None:
            costs += x * (self.surcharge.transposed @ price)
        states = self.all_states()
        cost, utility = (
            sum_by(states.of_variable, v, len(states.constant)) for v in (costs, utilities)
        )
        return Disclosure(
            supply=self.supply(x),
            cost=dot(states.probability, cost + states.constant),
            utility=dot(states.probability, utility),
            valued=reporting.has_utility,
            unit=reporting.units,
            output=reporting.output @ x,
            store=reporting.stores,
            level=reporting.level @ x if reporting.stores else None,
            by_state=np.array([cost + states.constant, utility]) if self.states else None,
            unit_capacity=reporting.capacities(self.lower, self.upper),
            marginal_cost=reporting.marginal_costs(self.lower, self.upper, x, gradient),
            off_curve=reporting.off_curve(self.lower, self.upper, x),
            awarded=reporting.awarded,
            award=reporting.award @ x if reporting.award else None,
            buses=feeders.buses if feeders else (),
            bus_readings=feeders.readings @ x if feeders else None,
            bus_price=feeders.balances @ dual if feeders and dual is not None else None,
            committed=integers.units if integers else (),
            status=x[integers.variable] / integers.step if integers and integers.units else None,
            loads=reporting.loads(),
            legs=reporting.legs,
            taken=reporting.taken @ x if reporting.taken else None,
            given=reporting.given @ x if reporting.given else None,
        )


def stacked(programs: Sequence[Program], probability: Floats) -> Program:
    """The block-diagonal program of all states. The state is known before any choice is made, so no
    constraint links them."""
    if len(programs) == 1:
        return programs[0]
    sizes = [len(each.lower) for each in programs]
    reporting = _joined([each.reporting for each in programs])
    consumed = [len(each.reporting.consumption) for each in programs]
    firsts = np.repeat(np.cumsum([0, *sizes[:-1]]), consumed)
    constants = np.array([each.constant for each in programs])
    return replace(
        _joined(programs),
        constant=0.0,
        feeders=programs[0].feeders and _joined([each.feeders for each in programs]),
        reporting=replace(reporting, consumption=reporting.consumption + firsts),
        states=States(probability, constants, np.repeat(np.arange(len(sizes)), sizes)),
    )


def _joined(records: Sequence[Any]) -> Any:
    """The first record, with all records' vectors end to end and their matrices block-diagonal."""
    joined: dict[str, Any] = {}
    for name, first in vars(records[0]).items():
        parts = [getattr(each, name) for each in records]
        if isinstance(first, Matrix):
            joined[name] = Matrix.side_by_side(parts)
        elif isinstance(first, np.ndarray):
            joined[name] = np.concatenate(parts)
    return replace(records[0], **joined)
