"""Solves the linearised market: by LDLᵀ where that proves accurate, and otherwise by pivoted LU."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from tatonne.coordinator.factorisations import BINDING, KktLayout, Ldl, Singular, Solve, pivoted_lu
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.market.network import Network, Point
from tatonne.numerics.arrays import Floats, SparseMatrix, largest

_SETTLED = 1e-3  # a last refinement this small leaves an error of about its square
_MOST_MISSES = 3  # unsettled solves in a row, after which LDLᵀ is no longer tried
_LDL_REFINEMENTS, _LU_REFINEMENTS = 12, 1  # the most steps of iterative refinement
# A step costs a small part of a pivoted LU. So after this many, refinement goes on for as long as
# each step cuts the balances' residual to this share.
_SURE_REFINEMENTS, _PROGRESS = 4, 0.8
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
        self._misses = _MOST_MISSES if exact else 0

    def solve(
        self,
        point: Point,
        supply: Floats,
        sensitivity: TotalSensitivity,
        hessian: Floats,
        offset: Floats,
        accuracy: Floats | float = np.inf,
    ) -> tuple[Point, Floats]:
        """The Newton step from `point`, and the change of flows that it brings.

        `accuracy` is the most by which LDLᵀ may miss each good's balance.
        """
        layout, network = self._layout, self._layout.network
        right_side = np.concatenate([
            network.stationarity(point),
            network.equality_residual(point),
            -network.excess(point, supply),
            np.zeros(sensitivity.size - network.good_count),
        ])  # fmt: skip

        def is_negligible(residual: Floats, dy: Floats) -> bool:
            """Along ties between costs, corrections stay large while the equations hold well."""
            stationarity, balance = residual[: layout.variables], residual[layout.variables :]
            in_prices = max(largest(stationarity), _SHADOW_WEIGHT * largest(dy))
            is_stationary = in_prices < _DUAL_RESIDUAL * largest(point.price)
            return is_stationary and largest(balance) < _PRIMAL_RESIDUAL * largest(supply)

        def refined(solve: Solve, most: int) -> tuple[Floats, Floats, bool]:
            x, y = solve(right_side, offset)
            residual = right_side - layout.apply(sensitivity, x, y)
            last_miss = np.inf
            for step in range(1, most + 1):
                dx, dy = solve(residual, offset + hessian * layout.flows(x) - y)
                x, y = x + dx, y + dy
                settled = self._is_small(dx, x) or is_negligible(residual, dy)
                residual = right_side - layout.apply(sensitivity, x, y)
                miss = largest(self._split(residual)[2] / accuracy)
                if settled and miss <= 1:
                    return x, y, True
                if step >= _SURE_REFINEMENTS and not miss < _PROGRESS * last_miss:
                    break
                last_miss = miss
            return x, y, False

        with np.errstate(all="ignore"):  # overflow shows in the result
            settled = False
            if self._misses < _MOST_MISSES:
                with suppress(Singular):
                    x, y, settled = refined(
                        self._ldl.factorise(sensitivity, hessian), _LDL_REFINEMENTS
                    )
                self._misses = 0 if settled else self._misses + 1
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

    def _is_small(self, correction: Floats, x: Floats) -> bool:
        pairs = zip(self._split(correction), self._split(x), strict=True)
        return all(largest(part) <= _SETTLED * largest(whole) for part, whole in pairs)
