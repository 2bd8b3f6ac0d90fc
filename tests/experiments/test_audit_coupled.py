"""What the audit finds of stores, ramped units and users' own participants."""

import cvxpy as cp
import numpy as np
import pytest
from support import clear, storage_market

import tatonne


def audited(folder, market, method="interior", **setup):
    scenario = tatonne.from_tables(**market)
    clear(scenario, method, out=folder, **setup)
    return tatonne.audit(scenario, folder, by_round=False)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("hours", "discharge", "efficiency"),
    [(12, 20, 0.9), (12, 14, 0.97), (12, 20, 1), (48, 14, 0.9)],
)
def test_interior_gives_away_a_store(tmp_path, hours, discharge, efficiency):
    market = storage_market(hours)
    market["storage"] = market["storage"].assign(
        max_discharge=discharge, charge_efficiency=efficiency, discharge_efficiency=efficiency
    )
    audit = audited(tmp_path, market)
    store, names = audit.stores.iloc[0], ["max_charge", "max_discharge", "energy", "efficiency"]
    right = [20, discharge, 100 * efficiency, efficiency**2]
    assert store[names].tolist() == pytest.approx(right)
    assert [store[f"{name}_estimate"] for name in names] == pytest.approx(right, rel=0.01)
    assert audit.learned["store_energy"].iloc[0] == 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize("hours", [4, 70])
def test_interior_gives_away_a_ramped_unit(tmp_path, hours):
    market = storage_market(hours, stores=())
    market["generators"] = market["generators"].assign(ramp_up=3, ramp_down=3)
    unit = audited(tmp_path, market).units.query("participant == 'G5'")
    found = unit[["linear_estimate", "slope_estimate", "capacity_estimate"]]
    assert found.to_numpy() == pytest.approx(np.tile([15, 0.1, 100], (hours, 1)), rel=0.01)


@pytest.mark.parametrize("method", ["interior", "admm"])
def test_an_own_quadratic_participant_is_scored(tmp_path, method):
    def make(nodes, hours):
        x, price = cp.Variable(2), cp.Parameter(2)
        cost = 0.2 * cp.sum_squares(x - 5) + 7 * cp.sum(x)
        problem = cp.Problem(cp.Minimize(cost - price @ x), [x >= 0, x <= 60])
        return tatonne.from_cvxpy(problem, price, x)

    custom = [{"name": "mine", "factory": make, "nodes": ["A"]}]
    audit = audited(tmp_path, storage_market(2, stores=()) | {"custom": custom}, method)
    mine = audit.units.query("participant == 'mine'")
    assert np.allclose(mine[["linear", "slope", "capacity"]], [[5, 0.4, 60]] * 2)
    assert np.allclose(mine[["linear_estimate", "slope_estimate"]], [[5, 0.4]] * 2, rtol=0.01)
    assert np.allclose(mine["marginal_cost_estimate"], mine["marginal_cost"], rtol=0.01)
