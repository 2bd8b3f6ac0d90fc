"""A participant's private model: a convex quadratic program with equalities and bounds."""

from dataclasses import dataclass

import numpy as np

from tatonne.numerics.arrays import Floats
from tatonne.protocol.fields import Bounds, Flag, Indices, Number, Record, Text, Vector
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.messages import Disclosure


@dataclass(frozen=True)
class Program(Record):
    """Choose x with lower ≤ x ≤ upper and equality · x = target.

        supply = delivery · x + base_supply
          cost = constant + linear · x + ½ x · hessian · x + price · surcharge · x

    The participant acts as a price-taker whose marginal cost has one more term, market_power · x,
    which nobody pays. For a Cournot firm that is the slope of demand times its sales. Cross-price
    effects, and a firm's effect on the surcharge that it pays, add cross_power · x. This last
    matrix need not be symmetric, and so belongs to no objective.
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

    # What follows is only for the disclosure.
    consumption: Indices
    """The variables whose cost is negative utility."""
    has_utility: Flag
    """False if some demand has no valuation, being fixed or asymmetric."""
    units: tuple[Text, ...]
    output: Matrix
    stores: tuple[Text, ...]
    level: Matrix
    inflation: Number = 1.0
    """The factor by which `linear` and `hessian` overstate the truth."""

    @property
    def separable(self) -> bool:
        """Whether each variable stands alone and is the supply of one good."""
        coupling = (self.equality, self.surcharge, self.market_power, self.cross_power)
        return (
            not any(len(matrix.value) for matrix in coupling)
            and self.hessian.is_diagonal
            and np.array_equal(np.sort(self.delivery.column), np.arange(len(self.lower)))
            and bool((self.delivery.value == 1).all())
        )

    def supply(self, x: Floats) -> Floats:
        """The net supply of each good."""
        return self.delivery @ x + self.base_supply

    def disclose(self, x: Floats, surcharges: float = 0.0) -> Disclosure:
        """The cost, the utility and each unit's output."""
        costs = x * (self.linear + self.hessian @ x / 2) / self.inflation
        utility = -float((costs + x * (self.cross_power @ x) / 2)[self.consumption].sum())
        return Disclosure(
            supply=self.supply(x),
            cost=self.constant + float(np.delete(costs, self.consumption).sum()) + surcharges,
            utility=utility,
            valued=self.has_utility,
            unit=self.units,
            output=self.output @ x,
            store=self.stores,
            level=self.level @ x if self.stores else None,
        )
