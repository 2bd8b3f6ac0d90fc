"""Noise for a bounded change of costs and fixed loads."""

import numpy as np
import pandas as pd
import pytest
from dp_accounting import GaussianDpEvent
from dp_accounting.pld import PLDAccountant
from support import clear, storage_market

import tatonne
from tatonne.agents.participant import Agent
from tatonne.agents.responders.bounded import BoundedQuote
from tatonne.errors import InputError
from tatonne.experiments.auditing.view import read_rounds
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import Transcript
from tatonne.run.conditions import Noise

HOURS = np.array([0.5, 1, 3])


def firm(costs, load, ramped):
    """A fixed load, with one ramped unit or with three units, two of them of linear cost."""
    units = {"unit": ["a", "b", "c"], "owner": "firm", "node": "n", "max_output": [30, 20, 40]}
    units = pd.DataFrame(units | {"linear_cost": costs, "quadratic_cost": [0.01, 0, 0]})
    return tatonne.from_tables(
        kind="grid",
        nodes=pd.DataFrame({"node": ["n"]}),
        periods=pd.DataFrame({"period": range(3), "hours": HOURS}),
        participants=pd.DataFrame({"name": ["firm"], "kind": "genco"}),
        generators=units[:1].assign(ramp_up=4, ramp_down=4) if ramped else units,
        demand=pd.DataFrame({"owner": ["firm"], "node": "n", "quantity": load}),
    )


@pytest.mark.parametrize("ramped", [False, True])
@pytest.mark.parametrize(("cost", "load"), [(2, None), (2, 3), (None, 3)])
def test_neighbours_stay_within_the_bound(ramped, cost, load):
    random, shares = np.random.default_rng(0), []
    for _ in range(4):
        costs = random.integers(10, 14, 3).astype(float)
        other = costs + (cost or 0) * random.choice([-1, 1], 3)
        pair = [firm(costs, 10, ramped), firm(other, 10 + (load or 0), ramped)]
        market = pair[0].market
        change = Noise(epsilon=1, cost=cost, load=load).change(market.listings[0], market.goods)
        pair = [Agent(each.private[0]) for each in pair]
        for penalty in random.choice([0.3, 1, 10], 15):
            price, anchor = random.uniform(8, 20, 3), random.uniform(-5, 10) * HOURS
            asked = BoundedQuote(price, penalty, anchor, bool(cost), bool(load))
            one, two = (each.answer(asked).supply for each in pair)
            shares.append(np.linalg.norm(one - two) / (change.cost / penalty + change.load))
    assert max(shares) <= 1 + 1e-6
    assert max(shares) > (0.5 if cost and load else 0.6)  # the two parts do not peak together


def test_the_noise_spends_what_the_accountant_says(tmp_path):
    noise, rounds = {"epsilon": 2, "cost": 3}, 200
    result = clear("case9", "admm", noise=noise, penalty=5, max_rounds=rounds, out=tmp_path)
    asked, replies = read_rounds(Transcript(tmp_path))
    added = []
    for k, private in enumerate(tatonne.load("case9").private[:3]):
        participant, anchor = Agent(private), np.zeros(1)
        for n in sorted(replies):
            if isinstance(quote := asked[n][k], m.DampedQuote):
                exact = participant.answer(BoundedQuote(quote.price, 5, anchor, True, False))
                anchor = replies[n][k].supply
                added.append(anchor - exact.supply)
    event = GaussianDpEvent(np.std(added) / (3 / 5))
    spent = PLDAccountant(value_discretization_interval=1e-3).compose(event, rounds)
    assert spent.get_epsilon(1e-6) == pytest.approx(2, rel=0.1)
    assert result.privacy["epsilon"] == pytest.approx(2)


def test_light_noise_leaves_the_equilibrium():
    market = storage_market(3, stores=(), ramps=True)
    market["generators"] = market["generators"].assign(ramp_up=[30] * 3 + [None] * 3)
    scenario = tatonne.from_tables(**market)
    result = clear(scenario, "admm", noise={"epsilon": 1e12, "cost": 1, "load": 1}, penalty=0.3)
    assert tatonne.check(scenario, result).price_error < 0.01


def test_what_has_no_bound_is_refused():
    noise = {"epsilon": 1, "cost": 1}
    with pytest.raises(InputError, match=r"without a penalty.*use the method admm"):
        clear("case9", "subgradient", noise=noise)
    with pytest.raises(InputError, match=r"S0 has no bound for noise.cost"):
        clear(tatonne.from_tables(**storage_market(3)), "admm", noise=noise)
