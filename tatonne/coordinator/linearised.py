"""Solves the linearised market: by LDLᵀ where that proves accurate, and otherwise by pivoted LU."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from tatonne.coordinator.factorisations import (
    BINDING,
    SHIFTS,
    KktLayout,
    Ldl,
    Singular,
    Solve,
    pivoted_lu,
)
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, SparseMatrix, dot, largest

_SETTLED = 1e-3  # a last refinement this small leaves an error of about its square
_MOST_MISSES = 3  # unsettled solves in a row, after which LDLᵀ is no longer tried
_LDL_REFINEMENTS, _LU_REFINEMENTS = 12, 1  # the most steps of iterative refinement
# After this many, plain refinement goes on only while each step cuts the balances' residual to this
# share. From so many unknowns on, LU is dear, and refinement is accelerated after two steps.
_SURE_REFINEMENTS, _PROGRESS = 4, 0.8
_LARGE, _PLAIN_REFINEMENTS = 2000, 2
_DIVERGED = 1e12  # times the accuracy: balances that miss by this much end the refinement
# Refinement has also settled once the residuals are below these shares of the largest price and
# supply. The correction of shadow prices counts with the former, at this weight.
_DUAL_RESIDUAL, _PRIMAL_RESIDUAL, _SHADOW_WEIGHT = 1e-11, 1e-9, 1e-3


class LinearisedMarket:
    """Finds the change of prices, variables and shadow prices that satisfies

    sensitivity · Δprice − withdrawal · Δu = −excess
                             Δstationarity = −stationarity residual
                             equality · Δu = −equality residual
                             Δshadow price = hessian · flow · Δu + offset
    """

    def __init__(
        self, network: Network, exact: bool = False, curvature: "SparseMatrix | None" = None
    ) -> None:
        """With `exact`, LDLᵀ is never tried: it is accurate to six digits only."""
        self.network, self._layout = network, KktLayout(network, curvature)
        self._ldl = Ldl(self._layout)
        self._shifts = list(SHIFTS)
        self._misses = _MOST_MISSES if exact else 0

    def solve(
        self,
        point: Point,
        supply: Floats,
        sensitivity: TotalSensitivity,
        hessian: Floats,
        offset: Floats,
        accuracy: Floats | None = None,
    ) -> tuple[Point, Floats]:
        """The Newton step from `point`, and the change of flows that it brings.

        `accuracy` is the most by which LDLᵀ may miss each good's balance. With that to hold
        it to, a large system is tried harder: with acceleration, and a second regularisation.
        """
        layout, network = self._layout, self._layout.network
        right_side = np.concatenate([
            network.stationarity(point),
            network.equality_residual(point),
            -network.excess(point, supply),
            np.zeros(sensitivity.size - network.good_count),
        ])  # fmt: skip

        tries_hard = accuracy is not None and len(right_side) >= _LARGE

        def is_negligible(residual: Floats, dy: Floats) -> bool:
            """Along ties between costs, corrections stay large while the equations hold well."""
            stationarity, balance = residual[: layout.variables], residual[layout.variables :]
            in_prices = max(largest(stationarity), _SHADOW_WEIGHT * largest(dy))
            is_stationary = in_prices < _DUAL_RESIDUAL * largest(point.price)
            return is_stationary and largest(balance) < _PRIMAL_RESIDUAL * largest(supply)

        def refined(solve: Solve, most: int) -> tuple[Floats, Floats, bool]:
            x, y = solve(right_side, offset)
            residual = right_side - layout.apply(sensitivity, x, y)
            anderson, last_miss = _Anderson(), np.inf
            for step in range(1, most + 1):
                dx, dy = solve(residual, offset + hessian * layout.flows(x) - y)
                x, y = x + dx, y + dy
                shares = self._shares(dx, x)
                settled = largest(shares) <= _SETTLED or is_negligible(residual, dy)
                residual = right_side - layout.apply(sensitivity, x, y)
                misses = self._split(residual)[2] / (np.inf if accuracy is None else accuracy)
                if (miss := largest(misses)) <= 1 and settled:
                    return x, y, True
                is_slow = step >= _SURE_REFINEMENTS and not miss < _PROGRESS * last_miss
                if step == most or (not miss < _DIVERGED if tries_hard else is_slow):
                    break
                last_miss = miss
                if tries_hard and step >= _PLAIN_REFINEMENTS:
                    best = anderson.best(np.append(x, y), np.append(shares / _SETTLED, misses))
                    x, y = best[: len(x)], best[len(x) :]
                    residual = right_side - layout.apply(sensitivity, x, y)
            return x, y, False

        with np.errstate(all="ignore"):  # overflow shows in the result
            settled = False
            while self._misses < _MOST_MISSES:
                with suppress(Singular):
                    ldl = self._ldl.factorise(sensitivity, hessian, self._shifts[0])
                    x, y, settled = refined(ldl, _LDL_REFINEMENTS)
                if settled or not tries_hard or len(self._shifts) == 1:
                    self._misses = 0 if settled else self._misses + 1
                    break
                del self._shifts[0]
            if not settled:
                x, y, _ = refined(pivoted_lu(layout, sensitivity, hessian), _LU_REFINEMENTS)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise Singular

        # A binding line's flow moves by less than the rounding error of the angles.
        flows = np.divide(y - offset, hessian, out=layout.flows(x), where=hessian > BINDING)
        variables, equality_dual, price, _ = self._split(x)
        return Point(price, variables, equality_dual, y), flows

    def _split(self, x: Floats) -> list[Floats]:
        layout = self._layout
        ends = (0, layout.variables, layout.first_price, layout.own_size, len(x))
        return [x[start:end] for start, end in pairwise(ends)]

    def _shares(self, correction: Floats, x: Floats) -> Floats:
        """Each entry of the correction, over the largest of its kind in x."""
        pairs = zip(self._split(correction), self._split(x), strict=True)
        return np.concatenate([part / (largest(whole) or 1.0) for part, whole in pairs])


class _Anderson:
    """Anderson acceleration. Where the regularisation outweighs a few of the matrix's eigenvalues,
    plain refinement needs hundreds of steps for them, and this about one for each."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._changes: list[tuple[Floats, Floats]] = []
        """From each solution to the next, combined so that those of the errors are orthonormal."""

    def best(self, solution: Floats, error: Floats) -> Floats:
        """The affine combination of this solution and the earlier ones with the least error."""
        if self._last:
            move, change = self._reduced(solution - self._last[0], error - self._last[1])
            if length := dot(change, change) ** 0.5:
                self._changes.append((move / length, change / length))
        self._last = (solution, error)
        return self._reduced(solution, error)[0]

    def _reduced(self, solution: Floats, error: Floats) -> tuple[Floats, Floats]:
        for move, change in self._changes:
            weight = dot(change, error)
            solution, error = solution - weight * move, error - weight * change
        return solution, error
