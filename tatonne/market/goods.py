"""The table of goods: what each price is the price of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from tatonne.numerics.arrays import Bools, Floats, Ints
from tatonne.protocol.fields import Count, Indices, Record, Vector, Window

UNNAMED = "units"  # an amount of gas, or of another commodity, whose unit is not stated
_NOT_ELECTRIC = {"supplier", "tso", "region"}  # kinds of participant of gas and regions markets


class Product(IntEnum):
    """What a good is. Split folders hold these numbers, so none may change."""

    ENERGY = 0
    """Electricity, gas or another commodity, at a node."""
    POOL = 1
    """Energy wherever it is consumed, at one price for all nodes."""
    TRANSPORT = 2
    """Carriage on a link, which its owner sells."""
    WHEELING = 3
    """The use of the grid at a node, where energy is sold by contract."""
    RESERVE = 4
    """Capacity that is held ready, in a zone."""
    PERMIT = 5
    """The right to emit, over a span of periods."""


_NOUNS = {
    Product.POOL: "",
    Product.TRANSPORT: "",
    Product.RESERVE: "reserve ",
    Product.PERMIT: "permit ",
}


@dataclass(frozen=True)
class Goods(Record):
    """A row for each good. `location`, `time` and `state` number the lists of names.

    Locations begin with the nodes, and times with the periods. Each state has a run of goods, which
    begins with every location in each period. A good is a rate times its `hours`.
    """

    locations: tuple[str, ...]
    times: tuple[str, ...]
    states: tuple[str, ...]
    units: dict[str, str]
    """By the name of a product, what its quantities are called."""
    product: Indices
    location: Indices
    time: Indices
    state: Indices
    hours: Vector
    settled_at: Indices
    """The good whose price is paid for it. That is itself, except under a single price."""
    quoted: Indices
    """The goods whose prices mean something, and so appear in results."""
    appended: Count = 0
    """How many of the last locations have their goods after all others, and not in each period."""

    @classmethod
    def of(
        cls,
        locations: Sequence[str],
        times: Sequence[str],
        hours: Floats,
        product: ArrayLike = Product.ENERGY,
        unit: str | None = None,
    ) -> "Goods":
        """One good for each time (row of `product`) and location (column), in one state."""
        time, location = np.indices((len(times), len(locations))).reshape(2, -1)
        products = np.broadcast_to(product, (len(times), len(locations))).ravel().astype(np.intp)
        unit = unit or ("MW" if hours.tolist() == [1] else "MWh")
        units = {Product(each).name: unit for each in np.unique(products).tolist()}
        every = np.arange(len(time))
        names = (tuple(locations), tuple(times), ("1",), units)
        return cls(*names, products, location, time, 0 * time, hours[time], every, every)

    def __len__(self) -> int:
        return len(self.product)

    @property
    def places(self) -> int:
        """The number of locations that have a good in the run of each period."""
        return len(self.locations) - self.appended

    def extended(
        self, product: Product, locations: Sequence[str], hours: Floats
    ) -> tuple["Goods", Ints]:
        """These goods of one state and then more, with the numbers of those: for each of these
        locations (row), one for each entry of `hours`."""
        location, time = np.indices((len(locations), len(hours))).reshape(2, -1)
        new = len(self) + np.arange(len(time))
        unit = "t" if product is Product.PERMIT else self.units[Product.ENERGY.name]
        more = replace(
            self,
            locations=(*self.locations, *locations),
            units=self.units | {product.name: unit},
            product=np.append(self.product, np.full(len(new), product.value)),
            location=np.append(self.location, len(self.locations) + location),
            time=np.append(self.time, time),
            state=np.append(self.state, 0 * time),
            hours=np.append(self.hours, hours[time]),
            settled_at=np.append(self.settled_at, new),
            quoted=np.append(self.quoted, new),
            appended=self.appended + len(locations),
        )
        return more if len(new) else self, new.reshape(len(locations), len(hours))

    def in_states(self, states: Sequence[str]) -> "Goods":
        """These goods of one state, in each of these states."""
        first = len(self) * np.arange(len(states))[:, None]
        return replace(
            self,
            states=tuple(states),
            product=np.tile(self.product, len(states)),
            location=np.tile(self.location, len(states)),
            time=np.tile(self.time, len(states)),
            state=np.repeat(np.arange(len(states)), len(self)),
            hours=np.tile(self.hours, len(states)),
            settled_at=(first + self.settled_at).ravel(),
            quoted=(first + self.quoted).ravel(),
        )

    def kept(self, window: Window) -> Ints:
        """The goods of these periods."""
        return np.flatnonzero((window[0] <= self.time) & (self.time < window[1]))

    def within(self, window: Window) -> "Goods":
        """The goods of these periods, numbered anew."""
        kept = self.kept(window)
        columns = {k: getattr(self, k)[kept] for k in ("product", "location", "state", "hours")}
        return replace(
            self,
            **columns,
            times=self.times[slice(*window)],
            time=self.time[kept] - window[0],
            settled_at=np.searchsorted(kept, self.settled_at[kept]),
            quoted=np.flatnonzero(np.isin(kept, self.quoted)),
        )

    def are(self, *products: Product) -> Bools:
        """Whether each good is one of these products."""
        return np.isin(self.product, products)

    def at(self, location: ArrayLike, time: ArrayLike) -> Ints:
        """The goods of these locations and times in the first state. The arguments broadcast."""
        return np.asarray(location, np.intp) + self.places * np.asarray(time, np.intp)

    def unit(self, good: int) -> str:
        """What quantities of this good are called."""
        return self.units[Product(int(self.product[good])).name]

    def describe(self, good: int) -> str:
        """A good, in words."""
        product = Product(int(self.product[good]))
        words = _NOUNS.get(product, "node ") + self.locations[self.location[good]]
        if len(self.times) > 1 and product is not Product.PERMIT:
            words += f" in period {self.times[self.time[good]]}"
        if len(self.states) > 1:
            words += f" in state {self.states[self.state[good]]}"
        return words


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
