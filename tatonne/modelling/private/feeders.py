"""The part of a program that is not linear: the currents in a DSO's feeders."""

from dataclasses import dataclass, replace
from typing import Any

from tatonne.numerics.arrays import Floats, Ints
from tatonne.protocol.fields import Bounds, Indices, Record, Text, Vector
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.wire import wire


@wire(
    "Feeders", "names cones of_cone most_current buses readings balances min_voltage periods states"
)
@dataclass(frozen=True)
class Feeders(Record):
    """Each branch in each period has four rows of `cones` · x: the real and reactive power P and Q
    that enter it, its squared current ℓ, and the squared voltage v at that end. Physics has

        P² + Q² = ℓ · v

    and the second-order cone relaxation has ≤ in place of =.
    """

    names: tuple[Text, ...]
    cones: Matrix
    of_cone: Indices
    """The number of each cone's feeder."""
    most_current: Bounds
    """For each cone, an ℓ that no physical dispatch can exceed."""
    buses: tuple[tuple[Text, Text, Text], ...]
    """For results: each bus's feeder, its name, and the bus that feeds it, if any."""
    readings: Matrix
    """Four rows for each bus and period: its squared voltage in per unit, and the P, Q and real
    loss of the branch that feeds it."""
    balances: Matrix
    """A row for each bus and period, which picks the dual of its real power balance."""
    min_voltage: Vector | None = None
    """For each bus and period, its lower voltage limit in per unit."""
    periods: tuple[Text, ...] = ()
    states: tuple[Text, ...] = ()
    """For messages: the names of the periods, and of the states if there are several."""

    def voltages(self, lower: Floats) -> tuple[Ints, Floats]:
        """For each bus and period, the variable of its squared voltage, and that variable's value
        at 1 p.u., in the units of the program that has these lower bounds."""
        variable = self.readings.column[self.readings.row % 4 == 0]
        least = 1.0 if self.min_voltage is None else self.min_voltage
        return variable, lower[variable] / least**2

    def within(self, variables: int, equalities: int) -> "Feeders":
        """These feeders, padded for a program with this many variables and equalities."""
        widths = {"cones": variables, "readings": variables, "balances": equalities}
        grown: dict[str, Any] = {
            name: replace(matrix := getattr(self, name), shape=(matrix.shape[0], width))
            for name, width in widths.items()
        }
        return replace(self, **grown)
