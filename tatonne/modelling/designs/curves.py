"""The public side of demand with cross-price effects: equation (B.3) of Çelebi and Fuller."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Curve, PriceEffect
from tatonne.modelling.designs.base import Public
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema.base import SMALLEST
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, Ints, SparseMatrix, grouped
from tatonne.numerics.sparse import linked

_DEFINITE = 1e-9  # the smallest eigenvalue must exceed this share of the largest


@dataclass(frozen=True)
class Curves:
    """Each array has an entry, or a row, for each curve.

    `slope` is −∂price/∂demand, with demand as a rate. It need not be symmetric. `goods` has a
    column for each period, or just one for the curve's block. `shape` is the share of a block's
    energy that falls in each period.
    """

    number: dict[tuple[str, str | None], int]
    node: Ints
    goods: Ints
    slope: SparseMatrix
    shape: Floats
    block: Ints
    """By period, the number of its block."""


def blocks_of(system: System) -> tuple[tuple[str, ...], Ints]:
    """The names of the blocks, and the number of each period's. Both are empty without blocks."""
    named = [row.block for row in system.rows(s.Period) if row.block]
    names = tuple(dict.fromkeys(named))
    return names, np.array([names.index(name) for name in named], np.intp)


def read_curves(system: System, public: Public) -> Curves:
    """Raises an InputError with whatever is wrong with the curves."""
    rows, market, (blocks, of_period) = system.rows(Curve), public.market, blocks_of(system)
    number = {(row.node, row.block): k for k, row in enumerate(rows)}
    node = np.array([public.nodes[row.node] for row in rows], np.intp)
    goods, shape, problems = market.goods_at(node), np.zeros((len(rows), 0)), []
    if blocks:
        block = np.array([blocks.index(str(row.block)) for row in rows], np.intp)
        goods = market.goods.at(node, len(market.periods) + block)[:, None]
        shape = np.array([system.context.horizon.factors(row.shape) for row in rows]) * market.hours
        shape *= of_period == block[:, None]
        for k in np.flatnonzero(~shape.any(axis=1)).tolist():
            problems.append(f"{rows[k].place}: its shape is zero throughout its block")
    effects = _effects(system, number, problems)
    raise_problems(problems)
    response = -diags_array(public.terms.factor[node]) @ effects
    slope = _inverted(system, response.tocsr(), market.goods.hours[goods[:, 0]])
    return Curves(number, node, goods, slope, shape / shape.sum(axis=1, keepdims=True), of_period)


def _effects(
    system: System, number: dict[tuple[str, str | None], int], problems: list[str]
) -> SparseMatrix:
    """The matrix ∂demand/∂price. Faults are added to `problems`."""
    curves = system.rows(Curve)
    found: dict[tuple[int, int], PriceEffect] = {}
    for row in system.rows(PriceEffect):
        ends = ((row.node, row.block), (row.of_node or row.node, row.of_block or row.block))
        if absent := [end for end in ends if end not in number]:
            problems.append(f"{row.place}: {' in '.join(filter(None, absent[0]))} has no curve")
            continue
        demand, price = (number[end] for end in ends)
        if curves[demand].owner != curves[price].owner:
            problems.append(f"{row.place}: links the curves of two owners")
        if (earlier := found.setdefault((demand, price), row)) is not row:
            problems.append(f"{row.place}: repeats the effect of {earlier.place}")
    for k, curve in enumerate(curves):
        if (k, k) not in found or found[k, k].effect > -SMALLEST:
            problems.append(f"{curve.place}: needs a negative effect of its own price")
    places = np.array(list(found), np.intp).reshape(-1, 2).T
    effects = np.array([row.effect for row in found.values()], float)
    return csr_array((effects, tuple(places)), (len(curves),) * 2)


def _inverted(system: System, response: SparseMatrix, hours: Floats) -> SparseMatrix:
    """Invert `response` = −∂demand/∂price, one group of linked curves at a time. In terms of energy
    its symmetric part must be positive definite, so that demand is strictly monotone."""
    entries, problems = [], []
    for group in grouped(linked(response)):
        block = response[group][:, group].toarray()
        energy = hours[group, None] * block
        sizes = np.linalg.eigvalsh(energy + energy.T)
        if sizes[0] <= _DEFINITE * sizes[-1]:
            problems.append(
                f"{system.rows(Curve)[group[0]].place}: the cross-price effects of this curve "
                "and those linked to it outweigh their own-price effects"
            )
        else:
            row, column = np.repeat(group, len(group)), np.tile(group, len(group))
            entries.append((row, column, np.linalg.inv(block).ravel()))
    raise_problems(problems)
    row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
    return csr_array((value, (row, column)), response.shape)
