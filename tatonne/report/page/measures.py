"""The units of measurement with which a page labels its numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite

from tatonne.market.goods import UNNAMED, UnitLabels
from tatonne.report.page.blocks import OWN_UNITS, number


@dataclass(frozen=True)
class Measures:
    """The unit of each dimension."""

    power: str
    energy: str
    price: str
    slope: str
    money: str

    @property
    def are_known(self) -> bool:
        """False where all that the page can say is "the scenario's units"."""
        return self.power != OWN_UNITS

    def amount(self, value: float | None) -> str:
        """A sum of money as a headline figure, as in -$1,200 or -1,200 EUR."""
        if value is None or not isfinite(value) or not self.are_known:
            return number(value)
        if self.money[:1].isalpha():
            return f"{number(value)} {self.money}"
        return f"{'-' if value < 0 else ''}{self.money}{number(abs(value))}"

    def with_unit(self, figure: str, unit: str) -> str:
        """A headline figure, followed by its unit if that is known."""
        return f"{figure} {unit}" if self.are_known else figure


UNSTATED = Measures(OWN_UNITS, OWN_UNITS, OWN_UNITS, OWN_UNITS, OWN_UNITS)


def measures_of(labels: UnitLabels | None, kinds: Iterable[str] = ()) -> Measures:
    """From a record's labels. An older record has none, and is labelled by its participants' kinds:
    in MW and $ if it is of electricity."""
    labels = labels or UnitLabels.of(kinds, None, None)
    if (labels.energy, labels.money) == (UNNAMED, UnitLabels.money):
        return UNSTATED
    power = f"({labels.power})" if "/" in labels.power else labels.power
    slope = f"{labels.money}/{power}²h"
    return Measures(labels.power, labels.energy, labels.price, slope, labels.money)
