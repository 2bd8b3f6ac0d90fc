"""The units of measurement that a market is written in. They label numbers, and convert none."""

from collections.abc import Iterable
from dataclasses import dataclass

UNNAMED = "units"  # an amount of gas, or of another commodity, whose unit is not stated
_NOT_ELECTRIC = {"supplier", "tso", "region"}  # kinds of participant of gas and regions markets


@dataclass(frozen=True)
class UnitLabels:
    """The unit of each dimension. The defaults are those of the scenario tables."""

    power: str = "MW"
    energy: str = "MWh"
    price: str = "$/MWh"
    money: str = "$"

    @classmethod
    def of(cls, kinds: Iterable[str], power: str | None, currency: str | None) -> "UnitLabels":
        """For a market with participants of these kinds, given what its scenario states."""
        power = power or (cls.power if is_electric(kinds) else f"{UNNAMED}/h")
        energy = power.removesuffix("/h") if power.endswith("/h") else f"{power}h"
        money = currency or cls.money
        return cls(power, energy, f"{money}/{'unit' if energy == UNNAMED else energy}", money)


def is_electric(kinds: Iterable[str]) -> bool:
    """Whether a market with participants of these kinds is one of electricity."""
    return _NOT_ELECTRIC.isdisjoint(kinds)
