"""The public rules of security."""

from dataclasses import dataclass, replace

import numpy as np

from tatonne.market.grid import Grid
from tatonne.market.network import Network
from tatonne.numerics.arrays import Bools, Ints
from tatonne.protocol.fields import Bounds, Indices, Positive, Record
from tatonne.protocol.matrix import Matrix


@dataclass(frozen=True)
class Security(Record):
    """In MW. An *element* is a line or an interface; interfaces are numbered after the lines."""

    interfaces: tuple[str, ...]
    weights: Matrix
    """A row for each interface, and a column for each line."""
    interface_lower: Bounds
    interface_upper: Bounds
    outages: Indices
    """The lines whose loss is studied, one at a time. A line of parallel circuits loses one of
    them, and is listed once for each."""
    emergency_lower: Bounds
    emergency_upper: Bounds
    """Each line's limits after another is lost."""
    overload_cost: Positive | None = None
    """The cost of each MWh beyond a limit, other than a DC line's. Without it, all are hard."""
    dc_lines: Indices | None = None
    """The DC lines. By default, all lines that obey no voltage law."""

    def is_soft(self, grid: Grid) -> Bools:
        """Whether each line of the market's grid may exceed its limits, at `overload_cost`."""
        is_dc = np.isnan(grid.reactance)
        if self.dc_lines is not None:
            is_dc = np.isin(np.arange(len(is_dc)), self.dc_lines)
        return bool(self.overload_cost) & ~is_dc & (grid.lower < grid.upper)

    @property
    def circuits(self) -> Ints:
        """Each line's number of circuits, or 0 if its loss is not studied."""
        return np.bincount(self.outages, minlength=self.weights.shape[1])

    def applied(self, network: Network, grid: Grid, in_service: Ints) -> Network:
        """The network of one period, which has these lines, with a row for each interface. Soft
        limits are taken off: `LazyLimits` adds them where they are needed."""
        lines, count = self.weights.shape[1], len(self.interfaces)
        weights = self.weights.sparse()[:, in_service]
        more = network.with_sums(weights, self.interface_lower, self.interface_upper)
        if self.overload_cost:
            is_hard = np.append(~self.is_soft(grid)[in_service], np.zeros(count, bool))
            lower, upper = np.where(is_hard, [more.lower, more.upper], [[-np.inf], [np.inf]])
            more = replace(more, lower=lower, upper=upper)
        return replace(more, element=np.append(network.element, lines + np.arange(count)))
