"""The clerks' solver, on plain integers in place of shares, against NumPy."""

import asyncio

import numpy as np
import pytest

from tatonne.privacy.clerks.arithmetic import BITS, POINT
from tatonne.privacy.clerks.solving import elimination_order, solve
from tatonne.protocol.shares import PRIME, fixed, floats


class InTheClear:
    async def truncated(self, values, bits):
        assert (abs(values) < 2 ** (BITS - 1)).all()  # or the mask would not hide them
        return values >> bits


def pattern_of(kind, size):
    distance = abs(np.subtract.outer(*[np.arange(size)] * 2))
    return {"diagonal": distance == 0, "band": distance <= 1, "dense": distance >= 0}[kind]


@pytest.mark.parametrize(
    ("kind", "size"), [("diagonal", 30), ("band", 40), ("dense", 3), ("dense", 30)]
)
def test_it_solves_systems_whose_rows_differ_by_many_orders(kind, size):
    random, pattern = np.random.default_rng(0), pattern_of(kind, size)
    plain = random.normal(size=(size, size)) * pattern
    plain = plain + plain.T + 4 * size * np.eye(size)
    scale, side = 2.0 ** -random.integers(5, 42, size), random.normal(size=size)
    matrix = scale[:, None] * plain * scale
    right = scale * side * 2.0**-30
    found = asyncio.run(solve(InTheClear(), fixed(matrix, POINT), fixed(right, POINT), pattern, 86))
    expected = np.linalg.solve(plain, side)
    assert floats(found % PRIME, POINT) * scale * 2.0**30 == pytest.approx(expected, abs=1e-10)


def test_periods_that_nothing_links_are_solved_at_once():
    stages, last = elimination_order(pattern_of("diagonal", 24))
    assert [blocks.shape for blocks, _ in stages] == [(24, 1)]
    assert not len(last)
