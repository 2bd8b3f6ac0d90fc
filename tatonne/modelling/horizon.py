"""A system's periods as arrays, and the values that its columns take in them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tatonne.modelling.schema import Period, Row, Table
from tatonne.numerics.arrays import Bools, Floats

_ROUNDING = 1e-14  # relative: limits that should be equal may differ by this after their profiles


def meeting(lower: Floats, upper: Floats) -> Floats:
    """The lower limit, set equal to the upper one where they differ only by rounding."""
    return np.where(np.isclose(lower, upper, rtol=_ROUNDING, atol=0), upper, lower)


@dataclass(frozen=True)
class Horizon:
    """Every array has an entry for each period."""

    names: tuple[str, ...]
    hours: Floats
    storage_hours: Floats
    energy_hours: Floats
    counted: Floats
    """1 where costs count, and otherwise 0."""
    profiles: Mapping[str, Floats]

    @classmethod
    def of(cls, periods: Table[Period], profiles: Mapping[str, Floats]) -> "Horizon":
        """The horizon of these periods. If there are none, it has one period of one hour."""
        periods = periods or Table(Period, [""], period="1")
        hours, others = periods.hours, (periods.storage_hours, periods.energy_hours)
        stored, summed = (np.where(np.isnan(each), hours, each) for each in others)
        return cls(tuple(periods.period), hours, stored, summed, 1.0 * periods.counted, profiles)

    def __len__(self) -> int:
        return len(self.names)

    def factors(self, profile: str | None) -> Floats:
        """A profile's value in each period, or 1 without one."""
        return self.profiles[profile] if profile else np.ones(len(self))

    def series(self, row: Row, column: str) -> Floats:
        """A column's value in each period. An empty cell is 0."""
        return self.times(getattr(row, column) or 0.0, row.profiles.get(column))

    def times(self, value: float, profile: str | None) -> Floats:
        """A value times a profile, if there is one. 0 times infinity is 0."""
        if not (value and profile):
            return np.full(len(self), value, float)
        factors = self.profiles[profile]
        return np.multiply(value, factors, out=np.zeros(len(self)), where=factors != 0)

    def limits(self, row: Row, least: str, most: str) -> tuple[Floats, Floats]:
        """A lower and an upper limit in each period, from two columns; see `meeting`."""
        lower, upper = self.series(row, least), self.series(row, most)
        return meeting(lower, upper) if row.profiles else lower, upper

    def first(self, faulty: Bools) -> str:
        """For a message: " in period NAME" for the first faulty period, if there are several."""
        return f" in period {self.names[int(np.argmax(faulty))]}" if len(self) > 1 else ""
