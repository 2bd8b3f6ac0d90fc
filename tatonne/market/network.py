"""The public network, as linear relations between goods and the coordinator's own variables."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack, kron, vstack

from tatonne.numerics.arrays import Bools, Floats, Ints, SparseMatrix
from tatonne.protocol.per_unit import Base


@dataclass(frozen=True)
class Network:
    """What the coordinator may do with its variables u: angles, and flows that it sets directly.

        net supply of each good = withdrawal · u + base_withdrawal
                   equality · u = equality_target
           lower ≤ flow · u + base_flow ≤ upper     (one row for each line)

    `anchor` gives, for each variable that is an angle, the good at its bus, and otherwise −1.
    `ends` has, for each good (row), a 1 for each line that carries it to or from its node.
    `line`, `period` and `state` label each row of `flow`, with −1 where it is no line of the grid.
    `element` is the line or interface that a row limits, and `outage` the line after whose loss.
    `hull_of` is the DC line whose two directions a row limits together: see `losses`.
    Injections fix the `determined` variables, through the balances and the `is_voltage_law` rows.
    `cost` is zero but for the variables that measure a shortfall or an overload.
    """

    withdrawal: SparseMatrix
    base_withdrawal: Floats
    equality: SparseMatrix
    equality_target: Floats
    flow: SparseMatrix
    base_flow: Floats
    lower: Floats
    upper: Floats
    anchor: Ints
    ends: SparseMatrix
    cost: Floats
    line: Ints
    period: Ints
    state: Ints
    determined: Bools
    is_voltage_law: Bools
    element: Ints
    outage: Ints
    hull_of: Ints

    @property
    def good_count(self) -> int:
        """The number of goods."""
        return len(self.base_withdrawal)

    @classmethod
    def side_by_side(cls, networks: Sequence["Network"]) -> "Network":
        """Networks that share nothing, each with its goods after those of the one before."""
        joined: dict[str, Any] = {}
        for name in (field.name for field in fields(cls)):
            parts = [getattr(each, name) for each in networks]
            joined[name] = block_diag(parts, "csr") if parts[0].ndim == 2 else np.concatenate(parts)
        first_good = np.cumsum([0, *(each.good_count for each in networks[:-1])])
        shift = np.repeat(first_good, [len(each.anchor) for each in networks])
        joined["anchor"] = np.where(joined["anchor"] < 0, -1, joined["anchor"] + shift)
        return cls(**joined)

    def repeated(self, hours: Floats) -> "Network":
        """This network in each of several periods, with its rates turned into quantities."""
        if hours.tolist() == [1]:
            return self
        periods = len(hours)
        first_good = self.good_count * np.arange(periods)[:, None]
        return Network(
            withdrawal=kron(eye_array(periods), self.withdrawal, format="csr"),
            base_withdrawal=np.outer(hours, self.base_withdrawal).ravel(),
            equality=kron(eye_array(periods), self.equality, format="csr"),
            equality_target=np.outer(hours, self.equality_target).ravel(),
            flow=kron(eye_array(periods), self.flow, format="csr"),
            base_flow=np.outer(hours, self.base_flow).ravel(),
            lower=np.outer(hours, self.lower).ravel(),
            upper=np.outer(hours, self.upper).ravel(),
            anchor=np.where(self.anchor < 0, -1, self.anchor + first_good).ravel(),
            ends=kron(eye_array(periods), self.ends, format="csr"),
            cost=np.tile(self.cost, periods),
            line=np.tile(self.line, periods),
            period=np.repeat(np.arange(periods), len(self.line)),
            state=np.tile(self.state, periods),
            determined=np.tile(self.determined, periods),
            is_voltage_law=np.tile(self.is_voltage_law, periods),
            element=np.tile(self.element, periods),
            outage=np.tile(self.outage, periods),
            hull_of=np.tile(self.hull_of, periods),
        )

    def extended(
        self, withdrawal: SparseMatrix, lower: Floats, upper: Floats, cost: Floats
    ) -> "Network":
        """This network with more variables, each of which is the flow of a line of its own."""
        count = len(cost)
        return replace(
            self,
            withdrawal=hstack([self.withdrawal, withdrawal], format="csr"),
            equality=hstack(
                [self.equality, csr_array((self.equality.shape[0], count))], format="csr"
            ),
            flow=block_diag([self.flow, eye_array(count)], format="csr"),
            base_flow=np.append(self.base_flow, np.zeros(count)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            anchor=np.append(self.anchor, np.full(count, -1)),
            ends=hstack([self.ends, abs(withdrawal)], format="csr"),
            cost=np.append(self.cost, cost),
            determined=np.append(self.determined, np.zeros(count, bool)),
            **self._unlabelled(count),
        )

    def with_sums(self, weights: SparseMatrix, lower: Floats, upper: Floats) -> "Network":
        """This network with more rows, which limit these weighted sums of its flows."""
        sums = csr_array(weights @ self.flow)
        sums.eliminate_zeros()
        return replace(
            self,
            flow=vstack([self.flow, sums], format="csr"),
            base_flow=np.append(self.base_flow, np.asarray(weights @ self.base_flow)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            ends=hstack([self.ends, csr_array((self.good_count, len(lower)))], format="csr"),
            **self._unlabelled(len(lower)),
        )

    def softened(self, rows: Ints, cost: float) -> "Network":
        """This network with two more variables for each of these rows, by which its flow may pass
        its upper and its lower limit at this cost."""
        count = 2 * len(rows)
        bounds = (np.zeros(count), np.full(count, np.inf))
        more = self.extended(csr_array((self.good_count, count)), *bounds, np.full(count, cost))
        entries = (np.tile(rows, 2), len(self.cost) + np.arange(count))
        relief = csr_array((np.repeat([-1.0, 1.0], len(rows)), entries), more.flow.shape)
        return replace(more, flow=csr_array(more.flow + relief))

    def _unlabelled(self, count: int) -> dict[str, Any]:
        """The labels of its rows, and of this many more."""
        names = ("line", "period", "state", "element", "outage", "hull_of")
        return {name: np.append(getattr(self, name), np.full(count, -1)) for name in names}

    def with_free(self, withdrawal: SparseMatrix) -> "Network":
        """This network with more variables, which have neither costs nor limits."""
        unbounded = np.full(withdrawal.shape[1], np.inf)
        return self.extended(withdrawal, -unbounded, unbounded, cost=np.zeros(len(unbounded)))

    def widened(self, goods: int) -> "Network":
        """This network in a market of this many goods. It does not carry the later ones."""
        if not (more := goods - self.good_count):
            return self
        return replace(
            self,
            withdrawal=vstack([self.withdrawal, csr_array((more, len(self.anchor)))], format="csr"),
            base_withdrawal=np.append(self.base_withdrawal, np.zeros(more)),
            ends=vstack([self.ends, csr_array((more, len(self.lower)))], format="csr"),
        )

    def in_units(self, base: Base) -> "Network":
        """This network in base units. `Base(1 / quantity, 1 / price)` takes it back."""
        names = ("base_withdrawal", "equality_target", "base_flow", "lower", "upper")
        quantities = {name: getattr(self, name) / base.quantity for name in names}
        return replace(self, cost=self.cost / base.price, **quantities)

    def recession_cone(self) -> "Network":
        """The directions in which this network's variables can move without limit."""
        held = np.isfinite(self.lower) & np.isfinite(self.upper)
        return replace(
            self,
            base_withdrawal=np.zeros(self.good_count),
            equality=vstack([self.equality, self.flow[held]], format="csr"),
            equality_target=np.zeros(len(self.equality_target) + np.count_nonzero(held)),
            is_voltage_law=np.append(self.is_voltage_law, np.zeros(np.count_nonzero(held), bool)),
            base_flow=np.zeros(len(held)),
            lower=np.where(np.isfinite(self.lower) & ~held, 0.0, -np.inf),
            upper=np.where(np.isfinite(self.upper) & ~held, 0.0, np.inf),
        )

    def at_rest(self) -> "Point":
        """The point at which all prices and variables are zero."""
        sizes = (self.good_count, len(self.anchor), len(self.equality_target), len(self.base_flow))
        return Point(*(np.zeros(size) for size in sizes))

    def flows(self, point: "Point") -> Floats:
        """The flow on each line."""
        return self.flow @ point.variables + self.base_flow

    def physical_flows(self, point: "Point") -> Floats:
        """The flow on each line, including any overload that is paid for."""
        return self.flow @ np.where(self.cost == 0, point.variables, 0.0) + self.base_flow

    def excess(self, point: "Point", supply: Floats) -> Floats:
        """The supply of each good that the network does not carry away."""
        return supply - self.withdrawal @ point.variables - self.base_withdrawal

    def terms(self, point: "Point") -> Floats:
        """The sum of the magnitudes of the network's terms in each good's balance."""
        return self._magnitudes @ np.abs(point.variables)

    def equality_residual(self, point: "Point") -> Floats:
        """equality · u − equality_target."""
        return self.equality @ point.variables - self.equality_target

    def stationarity(self, point: "Point") -> Floats:
        """The Lagrangian's gradient in u, which the KKT conditions make zero:

        cost + withdrawalᵀ · price + equalityᵀ · equality_dual + flowᵀ · shadow_price
        """
        prices = np.concatenate([point.price, point.equality_dual, point.shadow_price])
        return self.cost + self._transposed @ prices

    @cached_property
    def _magnitudes(self) -> SparseMatrix:
        return abs(self.withdrawal)

    @cached_property
    def _transposed(self) -> SparseMatrix:
        return vstack([self.withdrawal, self.equality, self.flow]).T.tocsr()


@dataclass(frozen=True)
class Point:
    """The coordinator's unknowns, or a change in them.

    A shadow price is positive at a line's upper limit and negative at its lower one.
    """

    price: Floats
    variables: Floats
    equality_dual: Floats
    shadow_price: Floats

    def from_per_unit(self, base: Base) -> "Point":
        """This point, which is in base units, in the market's own."""
        return Point(
            base.price * self.price,
            base.quantity * self.variables,
            base.price * self.equality_dual,
            base.price * self.shadow_price,
        )

    def within(self, network: Network) -> "Point":
        """This point in a network to which rows and variables have been added."""
        variables = np.pad(self.variables, (0, len(network.cost) - len(self.variables)))
        shadow_price = np.pad(self.shadow_price, (0, len(network.lower) - len(self.shadow_price)))
        return replace(self, variables=variables, shadow_price=shadow_price)

    def moved(self, change: "Point", length: float = 1.0) -> "Point":
        """The point `length` of the way along `change`."""
        return Point(
            self.price + length * change.price,
            self.variables + length * change.variables,
            self.equality_dual + length * change.equality_dual,
            self.shadow_price + length * change.shadow_price,
        )
