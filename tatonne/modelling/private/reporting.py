"""What a program holds only for the disclosure, and each unit's capacity and marginal cost."""

from dataclasses import dataclass

import numpy as np

from tatonne.numerics.arrays import Floats, Ints, sum_by
from tatonne.protocol.fields import Bounds, Flag, Indices, Number, Record, Text
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.wire import wire

_IN_USE = 1e-5  # of a piece's width or its unit's output: a smaller use is a solver's noise


@wire(
    "Reporting",
    "consumption has_utility units output stores level inflation true_upper pieces awarded award "
    "legs taken given",
)
@dataclass(frozen=True)
class Reporting(Record):
    """How a program's variables x read as results. No choice depends on it."""

    consumption: Indices
    """The variables whose cost is negative utility."""
    has_utility: Flag
    """False if some demand has no valuation, being fixed or asymmetric."""
    units: tuple[Text, ...]
    output: Matrix
    """output · x has each unit's rate of output in each period."""
    stores: tuple[Text, ...]
    level: Matrix
    """level · x has each store's content after each period."""
    inflation: Number = 1.0
    """The factor by which the program's `linear` and `hessian` overstate the truth."""
    true_upper: Bounds | None = None
    """The program's upper bounds before any capacity was withheld."""
    pieces: Matrix | None = None
    """Laid out like `output`: the pieces of a curve, which must be used in the order of x."""
    awarded: tuple[tuple[Text, Text], ...] = ()
    """Pairs of a unit, and a reserve that it holds or a pollutant that it emits."""
    award: Matrix | None = None
    """award · x has the quantity of each pair in each period."""
    legs: tuple[tuple[Text, Text, Text], ...] = ()
    """The ways by which stores and converters move energy: the unit, the node that it takes from
    and the node that it gives to. The inside of a store has an empty name."""
    taken: Matrix | None = None
    given: Matrix | None = None
    """taken · x and given · x have the rates at each leg's two ends in each period."""

    def loads(self) -> Ints:
        """The rows of `output` that belong to loads."""
        return np.unique(self.output.row[np.isin(self.output.column, self.consumption)])

    def capacities(self, lower: Floats, upper: Floats) -> Floats:
        """For each row of `output`, the most that the unit can give, or that the load can take."""
        output, upper = self.output, upper if self.true_upper is None else self.true_upper
        weight = np.where(np.isin(output.column, self.consumption), -output.value, output.value)
        limit = np.where(weight > 0, upper[output.column], lower[output.column])
        return sum_by(output.row, weight * limit, output.shape[0])

    def off_curve(self, lower: Floats, upper: Floats, x: Floats) -> Ints | None:
        """The rows of `output` whose curve is filled out of order: a piece is in use while an
        earlier one has room."""
        if self.pieces is None:
            return None
        row, piece, rows = self.pieces.row, self.pieces.column, self.pieces.shape[0]
        noise = _IN_USE * sum_by(row, np.minimum(upper - lower, np.abs(x) + 1)[piece], rows)[row]
        in_use, has_room = (x - lower)[piece] > noise, (upper - x)[piece] > noise
        last_used, first_free = np.full(rows, -1), np.full(rows, len(x))
        np.maximum.at(last_used, row[in_use], piece[in_use])
        np.minimum.at(first_free, row[has_room], piece[has_room])
        return np.flatnonzero(last_used > first_free)

    def marginal_costs(self, lower: Floats, upper: Floats, x: Floats, gradient: Floats) -> Floats:
        """For each row of `output`, the cost of the unit's last MWh, or the utility of the load's.

        An idle unit has that of its first MWh. A fixed load with no valuation has NaN.
        """
        output, upper = self.output, upper if self.true_upper is None else self.true_upper
        row, piece, rows = output.row, output.column, output.shape[0]
        is_load = sum_by(row, np.isin(piece, self.consumption).astype(float), rows) > 0
        direction = np.sign(np.where(is_load[row], -output.value, output.value))
        used = np.where(direction > 0, (x - lower)[piece], (upper - x)[piece])
        width = (upper - lower)[piece]
        size = np.minimum(width, np.maximum(sum_by(row, np.abs(x[piece]), rows), 1.0)[row])
        cost = direction * gradient[piece] / self.inflation

        dearest, cheapest, fixed = np.full((3, rows), np.nan)
        in_use, valued = (width > 0) & (used > _IN_USE * size), ~is_load[row] | (cost != 0)
        np.fmax.at(dearest, row[in_use], cost[in_use])
        np.fmin.at(cheapest, row[width > 0], cost[width > 0])
        np.fmin.at(fixed, row[valued], cost[valued])
        found = np.where(np.isnan(dearest), np.where(np.isnan(cheapest), fixed, cheapest), dearest)
        return np.where(is_load, -found, found) + 0.0  # adding 0 turns -0 into 0
