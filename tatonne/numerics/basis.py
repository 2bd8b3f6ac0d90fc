"""Bounded values on one piece of a piecewise linear path, and the pivot to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tatonne.numerics.arrays import Floats, Ints, largest

Flip = Literal["none", "all", "first"]
NEVER = 1e30
_ROUNDING = 1e-13  # of the largest rate


def ties(room: Floats, length: float) -> Ints:
    """The numbers of those that have no room beyond this length."""
    return np.flatnonzero(room <= length * (1 + 1e-9) + 1e-14)


@dataclass(frozen=True)
class Basis:
    """Each value is free, with no margin, or is held: `side` is 1 at the upper bound and −1 at the
    lower one, and the margin has that sign."""

    lower: Floats
    upper: Floats
    value: Floats
    margin: Floats
    side: Floats

    @classmethod
    def nearest(cls, lower: Floats, upper: Floats, value: Floats, margin: Floats) -> "Basis":
        """The basis that an approximate solution points to."""
        bound = np.where(margin > 0, upper, lower)
        held = np.abs(margin) > np.abs(bound - value)
        value = np.where(held, bound, np.clip(value, lower, upper))
        return cls(lower, upper, value, margin * held, np.sign(margin) * held)

    def ray(self, value_rate: Floats, margin_rate: Floats, noise: float = 0.0) -> "Ray":
        """The piece on which free values and held margins change at these rates. None that is
        below `noise` ends it."""
        held = self.side != 0
        value_rate, margin_rate = value_rate * ~held, margin_rate * held
        distance = np.where(value_rate > 0, self.upper - self.value, self.value - self.lower)
        distance = np.where(held, self.side * self.margin, distance)
        speed = np.where(held, -self.side * margin_rate, np.abs(value_rate))
        least = noise + _ROUNDING * np.where(held, largest(margin_rate), largest(value_rate))
        room = np.divide(distance, speed, out=np.full(len(speed), NEVER), where=speed > least)
        return Ray(self, value_rate, margin_rate, np.clip(room, 0.0, NEVER))


@dataclass(frozen=True)
class Ray:
    """A basis in motion. `room` is how far it can go until each value meets or leaves a bound."""

    start: Basis
    value_rate: Floats
    margin_rate: Floats
    room: Floats

    @property
    def length(self) -> float:
        """The least room."""
        return float(self.room.min(initial=NEVER))

    def at(self, length: float, flip: Flip = "none") -> Basis:
        """The basis this far along, after flipping all or the first of those with no room."""
        start = self.start
        side = start.side.copy()
        flipped = ties(self.room, length)[: {"none": 0, "first": 1, "all": None}[flip]]
        side[flipped] = np.sign(self.value_rate[flipped])
        value = np.clip(start.value + length * self.value_rate, start.lower, start.upper)
        value = np.where(side > 0, start.upper, np.where(side < 0, start.lower, value))
        margin = side * np.maximum(side * (start.margin + length * self.margin_rate), 0.0)
        return Basis(start.lower, start.upper, value, margin, side)
