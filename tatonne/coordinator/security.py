"""Security limits: those after outages, by LODFs, and soft ones that may be exceeded at a price."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from tatonne import memory
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.errors import Unfit
from tatonne.market.grid import Grid
from tatonne.market.market import Market
from tatonne.market.network import Network
from tatonne.numerics.arrays import Floats, Ints, largest
from tatonne.numerics.sparse import selection
from tatonne.protocol.per_unit import Base
from tatonne.protocol.stepping import OVERLOAD

_MOST_AT_ONCE = 200_000  # rows, for a method that needs them all from the start
_COPIES = 4  # arrays of the LODFs' size that a check holds in memory at once
# Of the largest reactance. It replaces zero: a ring of such lines would make the system singular.
_LEAST_REACTANCE = 1e-9
_NEGLIGIBLE = 1e-10  # a smaller factor is rounding error
_AT_ONCE = 256  # outages in one solve, to save memory


def outage_factors(grid: Grid, nodes: int, outages: Ints, circuits: Ints) -> Floats:
    """Line outage distribution factors (LODFs): for each outage (row), the share of the lost flow
    that each line (column) takes on.

    A phase shift in the lost line drives a loop flow. The one that cancels the line's own flow has
    the effect of the outage. Unlike the usual formula, this holds at zero reactance too.

    A line of n `circuits` loses one. Its reactance x then rises by x / (n − 1), and the shift is
    the drop across that.
    """
    factors, is_dc = np.zeros((len(outages), len(grid.names))), np.isnan(grid.reactance)
    if not len(outages):
        return factors
    ac, lines = np.flatnonzero(~is_dc), grid.without(np.flatnonzero(is_dc))
    x, ones = lines.reactance, np.ones(len(ac))
    x = np.where(x == 0, _LEAST_REACTANCE * (largest(x) or 1.0), x)
    # With a shift of 1 in every line, the network's constants are what each line's own shift adds.
    lines = replace(lines, reactance=x, shift=ones, lower=-np.inf * ones, upper=np.inf * ones)
    network = lines.network(nodes)
    reduced, target = ReducedNetwork(network), network.equality_target
    injections = (selection(lines.end, nodes) - selection(lines.start, nodes)).T * network.base_flow
    laws = selection(np.flatnonzero(network.base_flow == 0), len(ac)) * target[:, None]
    shifts = vstack([csr_array(injections), csr_array(laws)], "csc")
    for first in range(0, len(outages), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        lost = np.searchsorted(ac, outages[some])
        loops = np.asarray(network.flow @ reduced.solve(shifts[:, lost].toarray())).T
        own = (np.arange(len(lost)), lost)
        loops[own] += network.base_flow[lost]
        shares = loops / ((circuits[outages[some]] - 1) / x[lost] - loops[own])[:, None]
        factors[some, ac] = np.where(np.abs(shares) > _NEGLIGIBLE, shares, 0.0)
    return factors


def rating_left(circuits: Ints) -> Floats:
    """The factor on a line's own limits once it has lost one of its `circuits`. It is 1 for a
    single circuit, whose limits then play no part."""
    return 1 - (circuits > 1) / np.maximum(circuits, 1)


@dataclass(frozen=True)
class SecurityLimits:
    """Each holds lower ≤ flow[row] + factor · flow[lost] ≤ upper, in MW, for two rows of the
    network. `outage` is the lost line, or −1 for a limit that holds before any outage."""

    row: Ints
    lost: Ints
    outage: Ints
    factor: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def joined(cls, parts: list["SecurityLimits"]) -> "SecurityLimits":
        """All of these."""
        return cls(
            *(np.concatenate(each) for each in zip(*(vars(p).values() for p in parts), strict=True))
        )


@dataclass(frozen=True)
class _Cases:
    """Outages in one state. `rows` has the network's row of each element in service, by period."""

    rows: Ints
    outages: Ints
    lost: Ints
    """The lost lines' places among the elements."""
    factors: Floats
    lower: Floats
    upper: Floats
    left: Floats
    """For each outage, the factor on the lost line's own limits."""

    def limits(self, period: int, case: Ints, element: Ints) -> SecurityLimits:
        left = np.where(element == self.lost[case], self.left[case], 1.0)
        rows, bounds = self.rows[period], (left * self.lower[element], left * self.upper[element])
        lost = (rows[self.lost[case]], self.outages[case], self.factors[case, element])
        return SecurityLimits(rows[element], *lost, *bounds)


class LazyLimits:
    """All post-contingency limits, and the base-case ones if they are soft (have an overload cost).

    Its methods take the market's network with any rows that have been added, in the units `base`.
    """

    def __init__(self, market: Market, network: Network) -> None:
        """`network` is the market's own, with no rows added."""
        assert market.security
        self._market, self._security, self._cases = market, market.security, []
        self._lines, by_outages = len(market.grid.names), {}
        for number, state in enumerate(market.states):
            own = np.flatnonzero((network.element >= 0) & (network.state == number))
            rows = own.reshape(len(market.periods), -1)
            if (key := state.lines_out.tobytes()) not in by_outages:
                by_outages[key] = self._cases_of(state.lines_out, network.element[rows[0]])
            self._cases += [replace(each, rows=rows) for each in by_outages[key]]
        # The loss of a line's only circuit sets no limit on that line.
        lines = np.flatnonzero(network.line >= 0)
        lines = lines[self._security.circuits[network.line[lines]] <= 1]
        self._known = self._keys(lines, network.line[lines])
        """The keys of the limits that need no further row."""

    def violated(self, flows: Floats, base: Base, most: int) -> SecurityLimits:
        """For each element and period, the `most` worst violated limits that have no row yet."""
        found = [self._none()]
        for cases in self._cases:
            allowance = OVERLOAD * np.nan_to_num(cases.upper - cases.lower, posinf=0.0) + OVERLOAD
            for period, rows in enumerate(cases.rows):
                flow = flows[rows] * base.quantity / self._market.hours[period]
                after = cases.factors * flow[cases.lost, None]
                own = (np.arange(len(cases.lost)), cases.lost)  # scaled to the whole line's rating
                after[own] += (flow[cases.lost] + after[own]) * (1 / cases.left - 1)
                over = after > cases.upper + allowance - flow
                case, element = np.nonzero(over | (after < cases.lower - allowance - flow))
                new = ~np.isin(self._keys(rows[element], cases.outages[case]), self._known)
                case, element = case[new], element[new]
                order = np.lexsort((-np.abs(flow[element] + after[case, element]), element))
                rank = np.arange(len(order)) - np.searchsorted(element[order], element[order])
                worst = order[rank < most]
                found.append(cases.limits(period, case[worst], element[worst]))
        return SecurityLimits.joined(found)

    def everything(self, network: Network, base: Base) -> SecurityLimits:
        """All that could bind, given the lines' own limits. Raises `Unfit` if they are many."""
        found, count = [self._none()], 0
        for cases in self._cases:
            rows, per_hour = cases.rows[0], base.quantity / self._market.hours[0]
            reach = per_hour * np.maximum(-network.lower[rows], network.upper[rows])
            with np.errstate(invalid="ignore"):  # a zero LODF times an infinite limit counts as 0
                shifted = np.nan_to_num(
                    np.abs(cases.factors) * reach[cases.lost, None], posinf=np.inf
                )
            may_bind = reach + shifted > np.minimum(-cases.lower, cases.upper)
            is_rated = np.isfinite(cases.lower) | np.isfinite(cases.upper)
            is_weakened = (cases.left < 1)[:, None] & is_rated
            is_lost = (np.arange(len(rows)) == cases.lost[:, None]) & (cases.outages >= 0)[:, None]
            case, element = np.nonzero(np.where(is_lost, is_weakened, may_bind))
            if (count := count + len(case) * len(cases.rows)) > _MOST_AT_ONCE:
                raise Unfit(
                    f"this run needs all limits after outages at once, and there are over "
                    f"{_MOST_AT_ONCE:,}; list fewer outages, or use the method interior unsealed"
                )
            found += [cases.limits(period, case, element) for period in range(len(cases.rows))]
        return SecurityLimits.joined(found)

    def added(self, network: Network, limits: SecurityLimits, base: Base) -> Network:
        """The network with a row for each of these limits, and overload variables if they are
        soft."""
        self._known = np.append(self._known, self._keys(limits.row, limits.outage))
        count, size = len(limits), self._market.hours[network.period[limits.row]] / base.quantity
        entries = (np.tile(np.arange(count), 2), np.append(limits.row, limits.lost))
        sums = csr_array(
            (np.append(np.ones(count), limits.factor), entries), (count, len(network.lower))
        )
        more = network.with_sums(sums, limits.lower * size, limits.upper * size)
        labels: dict[str, Any] = {
            name: np.append(getattr(network, name), getattr(network, name)[limits.row])
            for name in ("element", "period", "state")
        }
        more = replace(more, outage=np.append(network.outage, limits.outage), **labels)
        cost = self._security.overload_cost
        return (
            more.softened(len(network.lower) + np.arange(count), cost / base.price)
            if cost
            else more
        )

    def _cases_of(self, lines_out: Ints, elements: Ints) -> list[_Cases]:
        market, security = self._market, self._security
        grid, nodes = market.grid.without(lines_out), len(market.nodes)
        lines, interfaces = elements[: len(grid.names)], len(security.interfaces)
        circuits = security.circuits[lines]
        lost = np.flatnonzero((circuits > 0) & grid.can_be_lost(nodes, circuits))
        needed = 8 * _COPIES * len(lost) * len(elements)
        memory.require(needed, f"a study of {len(lost):,} outages", "list fewer outages")
        factors = np.pad(outage_factors(grid, nodes, lost, circuits), [(0, 0), (0, interfaces)])
        is_dc, no_limit = np.isnan(grid.reactance), np.full(interfaces, np.inf)
        lower = np.append(np.where(is_dc, -np.inf, security.emergency_lower[lines]), -no_limit)
        upper = np.append(np.where(is_dc, np.inf, security.emergency_upper[lines]), no_limit)
        left = rating_left(circuits[lost])
        cases = [_Cases(elements, lines[lost], lost, factors, lower, upper, left)]
        if security.overload_cost and len(elements):
            is_hard = ~security.is_soft(market.grid)[lines]
            lower = np.append(np.where(is_hard, -np.inf, grid.lower), security.interface_lower)
            upper = np.append(np.where(is_hard, np.inf, grid.upper), security.interface_upper)
            intact = (np.array([-1]), np.array([0]), np.zeros((1, len(elements))))
            cases.append(_Cases(elements, *intact, lower, upper, np.ones(1)))
        return cases

    def _keys(self, row: Ints, outage: Ints) -> Ints:
        return row * (self._lines + 1) + outage + 1

    def _none(self) -> SecurityLimits:
        return SecurityLimits(*np.zeros((3, 0), np.intp), *np.zeros((3, 0)))


def describe(market: Market, network: Network, row: int) -> str:
    """A limit, in words."""
    assert market.security
    element, names = int(network.element[row]), (*market.grid.names, *market.security.interfaces)
    words = f"{'line' if element < len(market.grid.names) else 'interface'} {names[element]}"
    if (outage := network.outage[row]) >= 0:
        words += f" after the outage of line {names[outage]}"
    if len(market.periods) > 1:
        words += f" in period {market.periods[network.period[row]]}"
    if len(market.states) > 1:
        words += f" in state {market.states[network.state[row]].name}"
    return words
