"""What some participants hold beside their programs, or in place of one."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats
from tatonne.protocol.fields import Count, Indices, Record, Text, Vector
from tatonne.protocol.wire import wire


@wire("Shipping", "markets by_pairs")
@dataclass(frozen=True)
class Shipping(Record):
    """A supplier's goods are its markets, then its links. Its last variables are its link flows.

    `by_pairs` is the same supplier when the TSO routes. Its goods and last variables are instead
    shipments from each origin to each market.
    """

    markets: Count
    by_pairs: Program


@wire("Topology", "start end")
@dataclass(frozen=True)
class Topology(Record):
    """The ends of a TSO's links, in the order of its goods."""

    start: Indices
    end: Indices


@wire("Stepping")
@dataclass(frozen=True)
class Stepping(Record):
    """Marks a company that can take the projected steps of the proximal method."""


@wire("Custom", "factory folder nodes hours arguments probabilities")
@dataclass(frozen=True)
class Custom(Record):
    """Where a user's own participant comes from. `arguments` is a JSON object."""

    factory: Text
    folder: Text
    nodes: tuple[Text, ...]
    hours: Vector
    arguments: str
    probabilities: Vector = field(default_factory=lambda: np.ones(1))


@dataclass(frozen=True, kw_only=True)
class InProcess(Custom):
    """A user's own participant that was given as a Python function or object.

    It has no msgpack form, and so runs in the caller's process. `factory` is only its name.
    """

    make: Callable[[list[str], Floats], object]
