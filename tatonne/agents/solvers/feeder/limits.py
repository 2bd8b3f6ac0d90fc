"""The limits of a DSO's feeders: the program in which they may be missed, and words for them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import block_array, eye_array

from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats
from tatonne.numerics.bounds import violation
from tatonne.protocol.matrix import Matrix

VOLTAGE, REAL, REACTIVE, CURRENT = range(4)  # the order of `Feeders.readings`

ROUNDING = 1e-8
"""In per unit: a limit that is missed by less counts as met, as one copied from a power flow is."""

_EASED = 3 * ROUNDING  # such limits are widened by this much, which leaves the search some room
_LOWEST_VOLTAGE = 0.01  # p.u.: even a missed limit leaves this, since currents divide by it
_COST, _ROOT_COST = 10.0, 1e4  # of a miss: the root's voltage gives way only if nothing else helps
_BINDS = 1e-3  # a limit binds if it is this near in per unit, and has this share of relief's price
_MOST_NAMED = 3


class Limits:
    """Arrays have a row for each bus and period, and a column for each of its four readings: its
    squared voltage, and the P, Q and ℓ of the branch that feeds it."""

    def __init__(self, program: Program) -> None:
        assert program.feeders
        self._program = program
        self._feeders = feeders = program.feeders
        self._variable = variable = feeders.readings.column.reshape(-1, 4)
        self._per_unit = feeders.voltages(program.lower)[1][:, None]
        factors = feeders.readings.value.reshape(-1, 4)
        self._base_mva = factors[:, REAL] / factors[:, VOLTAGE]
        states = len(program.all_states().probability)
        shape = states, len(feeders.buses), len(variable) // (states * len(feeders.buses))
        self._state, self._bus, self._period = np.indices(shape).reshape(3, -1)
        self._is_root = np.array([not parent for _, _, parent in feeders.buses])[self._bus]
        self._lower, self._upper = program.lower[variable], program.upper[variable]
        self._is_limited = np.isfinite(self._lower) | np.isfinite(self._upper)
        self._is_limited[self._is_root, CURRENT] = False  # the root has no branch
        self._scale = np.repeat(self._per_unit, 4, axis=1)
        self._scale[:, CURRENT] = np.minimum(self._scale, self._upper)[:, CURRENT]
        self._is_supply = self._is_root[:, None] & (np.arange(4) == VOLTAGE)

    def elastic(self, at_root: bool) -> Program:
        """The program whose only cost is that of missing these limits, and with `at_root` also the
        root's voltage limits. Each limited x becomes free, with x = within + over − under."""
        program, chosen = self._program, self._is_limited & (at_root | ~self._is_supply)
        limited, size, count = self._variable[chosen], len(program.lower), int(chosen.sum())
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[limited], upper[limited] = -np.inf, np.inf
        voltage, per_unit = self._variable[:, VOLTAGE], self._per_unit[:, 0]
        lower[voltage] = np.maximum(lower[voltage], _LOWEST_VOLTAGE**2 * per_unit)
        one, total = eye_array(count), size + 3 * count
        picked = eye_array(size, format="csr")[limited]
        blocks: list[list[Any]] = [
            [program.equality.sparse(), None, None, None],
            [picked, -one, -one, one],
        ]
        rows = block_array(blocks)
        cost = np.where(self._is_supply, _ROOT_COST, _COST)[chosen]
        nothing = Matrix.zero(total, total)
        feeders = replace(
            self._feeders.within(total, rows.shape[0]),
            min_voltage=np.sqrt(lower[voltage] / per_unit),
            most_current=np.full(len(self._feeders.of_cone), np.inf),
        )
        return Program(
            lower=np.concatenate([lower, program.lower[limited], np.zeros(2 * count)]),
            upper=np.concatenate([upper, program.upper[limited], np.full(2 * count, np.inf)]),
            equality=Matrix.of(rows),
            target=np.pad(program.target, (0, count)),
            delivery=Matrix.zero(0, total),
            base_supply=np.zeros(0),
            constant=0.0,
            linear=np.concatenate([np.zeros(size + count), cost, cost]),
            hessian=nothing,
            surcharge=Matrix.zero(0, total),
            market_power=nothing,
            cross_power=nothing,
            reporting=program.reporting,
            feeders=feeders,
        )

    def room(self) -> Floats:
        """How far to widen each variable's bounds, so that a miss of `ROUNDING` does no harm."""
        program = self._program
        chosen = self._is_limited & (self._lower < self._upper)
        room = np.zeros(len(program.lower))
        room[self._variable[chosen]] = (_EASED * self._scale)[chosen]
        room[program.lower > 0] = np.minimum(room, program.lower / 2)[program.lower > 0]
        return room

    def misses(self, x: Floats) -> Floats:
        """By how much x misses each limit: in per unit, and for a low rating as a share of it."""
        missed = violation(x[self._variable], self._lower, self._upper)
        return self._is_limited * missed / self._scale

    def worst_feeder(self, x: Floats) -> str:
        """The name of the feeder with the largest miss."""
        return self._feeder(int(self.misses(x).max(axis=1).argmax()))

    def describe_misses(self, x: Floats) -> str:
        """The worst miss of each kind of limit, and how many more there are."""
        misses = self.misses(x)
        if (at_roots := misses[:, VOLTAGE] * self._is_root).max() > _BINDS:
            row = int(at_roots.argmax())
            return f"{self._place(row)}, no power flow exists unless {self._miss(row, VOLTAGE, x)}"
        is_missed = misses > max(ROUNDING, _BINDS * misses.max())
        kinds = np.flatnonzero(is_missed.any(axis=0)).tolist()
        worst = [(int(misses[:, kind].argmax()), kind) for kind in kinds]
        words = [f"{self._place(row)}, {self._miss(row, kind, x)}" for row, kind in worst]
        if others := int(is_missed.sum()) - len(worst):
            words.append(f"{others:,} more {'limits are' if others > 1 else 'limit is'} missed")
        return "; ".join(words)

    def describe_needs(self, x: Floats, dual: Floats, margin: Floats) -> str:
        """At a market's least shortfall: what the feeders draw where power is short or spare, and
        the limit that most keeps each from helping. `margin` has the bounds' duals."""
        price, values = self._feeders.balances @ dual, x[self._variable]
        room = np.minimum(values - self._lower, self._upper - values) / self._scale
        binds = self._is_limited & ~self._is_supply & (room < _BINDS)
        worth = np.abs(margin[self._variable]) * binds
        drawn = self._base_mva * values[:, REAL] / self._per_unit[:, 0]
        roots = np.flatnonzero(self._is_root & (np.abs(price) > _BINDS))
        roots = roots[np.argsort(-np.sign(price[roots]) * drawn[roots], kind="stable")]
        names, words = np.array([name for name, _, _ in self._feeders.buses])[self._bus], []
        for root in roots[:_MOST_NAMED].tolist():
            own = (names == names[root]) & (self._period == self._period[root])
            own &= self._state == self._state[root]
            row, kind = divmod(int((worth * own[:, None]).argmax()), 4)
            is_short, does = price[root] > 0, "draws" if drawn[root] > 0 else "delivers"
            extreme = "least" if is_short == (drawn[root] > 0) else "most"
            needs = f"{self._place(root)}, it {does} at {extreme} {abs(drawn[root]):.6g} MW"
            if own[row] and worth[row, kind] > _BINDS:
                subject, side, unit, _, limit = self._reading(row, kind, x)
                words.append(f"{needs}, with {subject} at its {side} limit of {limit:.6g} {unit}")
            elif extreme == "least":
                words.append(f"{needs}, losses included")
        return "; ".join(words)

    def _feeder(self, row: int) -> str:
        return self._feeders.buses[self._bus[row]][0]

    def _place(self, row: int) -> str:
        feeders, words = self._feeders, f"in feeder {self._feeder(row)}"
        if feeders.periods != ("1",):  # the period of a market that names none
            words += f" in period {feeders.periods[self._period[row]]}"
        return words + (f" in state {feeders.states[self._state[row]]}" if feeders.states else "")

    def _miss(self, row: int, kind: int, x: Floats) -> str:
        subject, side, unit, value, limit = self._reading(row, kind, x)
        return (
            f"{subject} is {value:.6g} {unit}, {abs(value - limit):.3g} "
            f"{'below' if side == 'lower' else 'above'} its limit of {limit:.6g}"
        )

    def _reading(self, row: int, kind: int, x: Floats) -> tuple[str, str, str, float, float]:
        """What is limited, the side and the unit of the nearer limit, the value and that limit."""
        (_, bus, parent), value = self._feeders.buses[self._bus[row]], x[self._variable[row, kind]]
        lower, upper = self._lower[row, kind], self._upper[row, kind]
        side, limit = ("lower", lower) if value - lower < upper - value else ("upper", upper)
        pair, base = np.array([value, limit]) / self._per_unit[row], self._base_mva[row]
        if kind == REACTIVE:
            subject, unit, pair = f"the reactive power drawn at the root {bus}", "MVAr", base * pair
        elif kind == CURRENT:
            subject, unit = f"the current in the line from bus {parent} to bus {bus}", "MVA"
            pair = base * np.sqrt(np.abs(pair))
        else:
            subject = f"the voltage at {'bus' if parent else 'the root'} {bus}"
            unit, pair = "p.u.", np.sqrt(pair)
        return subject, side, unit, pair[0], pair[1]
