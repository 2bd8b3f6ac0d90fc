"""A program with its integers relaxed or held, made ready for an interior-point search."""

from dataclasses import replace

import numpy as np

from tatonne.agents.solvers.base import Contradiction
from tatonne.agents.solvers.general import GeneralSolver
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats, sum_by
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_NO_ROOM = 1e-9  # of an equality's terms: with less room than this, it forces its variables
_INFEASIBLE = 1e3  # times that room: an equality that misses by more cannot hold


class HeldSolver(GeneralSolver):
    """Solves the convex program that is left, and discloses in terms of the whole one."""

    def __init__(self, program: Program, values: Floats | None) -> None:
        super().__init__(holding(program, values))
        self._whole = program

    def disclose(self, price: Floats) -> m.Disclosure:
        return self._whole.disclose(self.choice(), price)


def holding(program: Program, values: Floats | None) -> Program:
    """The program with its integers fixed at these values, or relaxed if there are none, and then
    presolved by bound propagation. Raises `Contradiction` if that shows it infeasible."""
    integers, lower, upper = program.integers, program.lower.copy(), program.upper.copy()
    assert integers
    if values is not None:
        lower[integers.variable] = upper[integers.variable] = values.round() * integers.step
    equality = program.equality.sparse()
    equality.eliminate_zeros()
    while _close_forced(Matrix.of(equality), program.target, lower, upper):
        pass
    is_open = abs(equality) @ (lower < upper).astype(float) > 0
    rest = {"equality": Matrix.of(equality[is_open]), "target": program.target[is_open]}
    return replace(program, lower=lower, upper=upper, **rest)


def _close_forced(equality: Matrix, target: Floats, lower: Floats, upper: Floats) -> bool:
    """Close the bounds of each variable that is the last free one of an equality, or whose equality
    holds only with all its terms at their bounds. Say whether there were any."""
    row, column, value, rows = equality.row, equality.column, equality.value, len(target)
    ends = np.sort([value * lower[column], value * upper[column]], axis=0)
    is_free = (lower < upper)[column]
    sizes = sum_by(row, np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max(axis=0), rows)
    below, above = target - sum_by(row, ends[0], rows), sum_by(row, ends[1], rows) - target
    noise = _NO_ROOM * (sizes + np.abs(target))
    if (np.minimum(below, above) < -_INFEASIBLE * noise).any():
        raise Contradiction
    rest = target - sum_by(row, np.where(is_free, 0.0, ends[0]), rows)
    cases = [below <= noise, above <= noise, sum_by(row, is_free.astype(float), rows) == 1]
    term = np.select([case[row] for case in cases], [*ends, rest[row]], np.nan)
    forced = is_free & ~np.isnan(term)
    closed = column[forced]
    lower[closed] = upper[closed] = np.clip((term / value)[forced], lower[closed], upper[closed])
    return bool(len(closed))
