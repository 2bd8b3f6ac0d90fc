"""Pivoted LU by SuperLU: the slower factorisation, for any matrix, symmetric or not."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from tatonne.coordinator.linearised.layout import BINDING, KktLayout, Singular, Solve, joined
from tatonne.coordinator.totals import TotalSensitivity
from tatonne.numerics.arrays import Floats

_REGULARISATION = 1e-13  # on the diagonal, for prices and flows that nothing determines
_PIVOT_THRESHOLD = 0.1  # SuperLU keeps a diagonal pivot down to this share of its column


def pivoted_lu(layout: KktLayout, sensitivity: TotalSensitivity, hessian: Floats) -> Solve:
    """Keep nearly binding lines as rows, and eliminate the others. May raise `Singular`."""
    size, binds = layout.first_price + sensitivity.size, hessian > BINDING
    flow, diagonal = layout.network.flow[binds].tocoo(), np.arange(layout.own_size)
    shift = np.where(diagonal < layout.variables, -_REGULARISATION, _REGULARISATION)
    shift[layout.first_price :] *= sensitivity.diagonal()[: layout.network.good_count] == 0
    own, variable = size + np.arange(flow.shape[0]), flow.col.astype(np.intp)
    row, column, value = joined([
        *layout.triplets(sensitivity, np.where(binds, 0.0, hessian)),
        (diagonal, diagonal, shift),
        (own[flow.row], variable, -flow.data),
        (variable, own[flow.row], -flow.data),
        (own, own, 1 / hessian[binds]),
    ])  # fmt: skip
    matrix = csc_array((value, (row, column)), (size + len(own),) * 2)
    try:
        factors = splu(matrix, diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1, panel_size=4)
    except RuntimeError:
        raise Singular from None

    def solve(right_side: Floats, offset: Floats) -> tuple[Floats, Floats]:
        folded = layout.folded(right_side, np.where(binds, 0.0, offset))
        solution = factors.solve(np.append(folded, offset[binds] / hessian[binds]))
        y = hessian * layout.flows(solution) + offset
        y[binds] = solution[size:]
        return solution[:size], y

    return solve
