"""A solver's answer is used only if its status allows that."""

from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array
from support import ROOT

import tatonne
from tatonne.agents.solvers.qp import QpSolver
from tatonne.errors import SolverFailure
from tatonne.experiments.central import solve_with
from tatonne.numerics.highs import LinearProgram


def test_a_central_solve_without_a_schedule_has_no_cost():
    scenario = tatonne.load(ROOT / "tatonne" / "scenarios" / "templates" / "commitment")
    central = solve_with(scenario, "HIGHS", time_limit=0.0)
    assert (central.status, central.cost) == ("stalled", None)


def test_data_that_highs_refuses_is_an_error():
    program, one = LinearProgram(np.ones(1), np.ones(1)), np.ones(1)
    with pytest.raises(SolverFailure):
        program.add_columns(csr_array([[1e30]]), one, 0 * one, one)
    with pytest.raises(SolverFailure):
        program.set_options(mip_rel_gap=-1.0)


def test_a_point_that_is_almost_solved_is_finished(monkeypatch):
    """It is feasible, and its residuals are tiny, but it is not the optimum."""
    almost = SimpleNamespace(x=[0.4, 0.6], z=[0.0] * 5, r_prim=1e-12, r_dual=1e-12, obj_val=0.26)
    almost.status, almost.obj_val_dual = clarabel.SolverStatus.AlmostSolved, 0.25
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: SimpleNamespace(solve=lambda: almost))
    monkeypatch.setattr(QpSolver, "_by_osqp", lambda *_: None)
    solver = QpSolver(eye_array(2, format="csr"), csr_array([[1.0, 1.0]]))
    found = solver.solve(np.zeros(2), np.ones(1), np.zeros(2), np.ones(2))
    assert found.x == pytest.approx([0.5, 0.5], abs=1e-6)
