"""No cost coefficient reaches the coordinator as such."""

import pickle
import struct
from dataclasses import replace

import numpy as np
import pytest
from support import clear, tables, wiretapped

import tatonne
from tatonne.scenarios.readers.matpower import columns as c


def with_costs(seed):
    case = tables("case30")
    case["gencost"][:, c.COST :] = np.random.default_rng(seed).uniform(0.01, 3, (6, 3))
    return tatonne.load(case, elastic=True, seed=seed)


def coefficients_in(data, scenario):
    """The coefficients that occur in these bytes, with either sign or byte order, or doubled."""
    models = [private.model for private in scenario.private]
    secrets = {
        float(value) for m in models for value in (*m.linear, *m.hessian.value / 2, m.constant)
    } - {0}
    return {
        secret
        for secret in secrets
        for factor in (1, -1, 2, -2)
        for layout in ("<d", ">d")
        if struct.pack(layout, factor * secret) in data
    }


def test_what_the_coordinator_is_built_with_is_the_same_for_any_costs():
    first, second = with_costs(1), with_costs(2)
    assert pickle.dumps(first.market) == pickle.dumps(second.market)
    assert not coefficients_in(pickle.dumps(first.market), first)
    assert len(coefficients_in(pickle.dumps(first.private), first)) > 50


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["interior", "newton", "subgradient", "admm"])
def test_no_message_holds_a_coefficient(method):
    scenario = with_costs(1)
    outcome, wire = wiretapped(scenario, method)
    crossed = b"".join(data for both_ways in wire for one_way in both_ways for data in one_way)
    assert outcome.status != "failed"
    assert len(wire) > 5
    assert not coefficients_in(crossed, scenario)
    assert b"Disclosure" not in crossed


def test_a_participant_may_decline_to_disclose():
    scenario = tatonne.load("case9")
    private = (replace(scenario.private[0], discloses=False), *scenario.private[1:])
    result = clear(replace(scenario, private=private))
    assert (result.status, result.cost) == ("converged", None)
    assert result.participants["cost"].isna().tolist() == [True] + [False] * 5
    assert "genco1" not in set(result.units["participant"])
