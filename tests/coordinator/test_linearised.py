"""The Newton system, with every form of sensitivity, against a dense solve."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import tatonne
from tatonne.coordinator import linearised
from tatonne.coordinator.linearised import LinearisedMarket
from tatonne.coordinator.totals import Replies
from tatonne.market.listing import Listing
from tatonne.protocol.matrix import Matrix
from tatonne.protocol.sensitivity import Dense, Diagonal, Implicit, Sparse


@pytest.mark.parametrize("asymmetry", [0, 2])
@pytest.mark.parametrize("largest", [1, 1e10])
def test_against_a_dense_solve(asymmetry, largest):
    random = np.random.default_rng(0)
    network = tatonne.load("case9").market.network()
    goods, skew = np.array([1, 4, 6]), random.normal(size=(3, 3))
    square = np.array([[3.0, 1, 0], [1, 3, 1], [0, 1, 3]]) + asymmetry * (skew - skew.T)
    left = random.normal(size=(3, 3))
    forms = [
        Diagonal(np.ones(3)),
        Dense(square.ravel()),
        Sparse(Matrix.of(csr_array(square))),
        Implicit(*(Matrix.of(csr_array(part)) for part in (left, square, left.T))),
    ]
    total = np.zeros((9, 9))
    total[np.ix_(goods, goods)] = np.eye(3) + 2 * square + left @ np.linalg.solve(square, left.T)
    sensitivity = Replies([Listing("a", "genco", goods, frozenset())] * 4, 9, []).sensitivity(forms)
    supply, offset, hessian = random.normal(size=9), random.normal(size=9), np.full(9, 0.1)
    hessian[2] = largest

    change, flows = LinearisedMarket(network).solve(
        network.at_rest(), supply, sensitivity, hessian, offset
    )

    w, f = network.withdrawal.toarray(), network.flow.toarray()
    matrix = np.block([
        [total, -w, np.zeros((9, 9))],
        [w.T, np.zeros((8, 8)), f.T],
        [np.zeros((9, 9)), -f, np.diag(1 / hessian)],
    ])  # fmt: skip
    expected = np.linalg.solve(matrix, np.concatenate([-supply, np.zeros(8), offset / hessian]))
    found = np.concatenate([change.price, change.variables, change.shadow_price])
    assert found == pytest.approx(expected, abs=1e-6)
    assert flows == pytest.approx(f @ expected[9:17], abs=1e-6)


@pytest.mark.parametrize("name", ["pglib_opf_case2000_goc", "pglib_opf_case3022_goc"])
def test_a_large_degenerate_grid_needs_no_pivoted_lu(name, monkeypatch):
    monkeypatch.setattr(linearised, "pivoted_lu", lambda *_: pytest.fail("fell back on LU"))
    assert tatonne.clear(tatonne.load(name), runtime="inline").status == "converged"
