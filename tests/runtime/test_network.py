"""The network model, and participants that misreport."""

import numpy as np
import pytest
from support import clear, prices, tiny_case

import tatonne

ROUGH = {"loss": 0.2, "duplication": 0.2, "reordering": 0.2, "jitter": 0.01}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "method", "more"),
    [
        *(("case30", method, {}) for method in ("interior", "newton", "admm", "subgradient")),
        ("gas3-cost-split", "auction", {}),
        ("hydrothermal9-C2", "proximal", {}),
        ("pool-12", "interior", {"secure_aggregation": True}),
    ],
)
def test_retransmission_gives_the_prices_of_a_clean_run_exactly(name, method, more):
    network = ROUGH | {"stragglers": 0.02, "dropouts": 0.01, "bandwidth": 1e5}
    rough, clean = clear(name, method, network=network, **more), clear(name, method, **more)
    assert (rough.status, rough.rounds) == ("converged", clean.rounds)
    assert prices(rough).tolist() == prices(clean).tolist()
    counts = rough.network
    assert counts["lost"] / (counts["messages"] + counts["duplicated"]) == pytest.approx(
        0.2, abs=0.06
    )
    assert counts["retransmitted"] > 0


def test_the_clock_counts_latency_and_bandwidth():
    result = clear("case9", network={"latency": 0.3})
    assert result.seconds.simulated == pytest.approx(0.6 * result.rounds)
    assert (result.network["messages"], result.network["bytes"]) == (result.messages, result.bytes)

    alone = clear(tiny_case([0], [(1, -5, 5, 0, 1)]), network={"latency": 0, "bandwidth": 1e5})
    assert alone.seconds.simulated == pytest.approx(alone.bytes / 1e5)


def test_the_same_seed_gives_the_same_run():
    times = [clear("case9", network=ROUGH, seed=seed).seconds.simulated for seed in (1, 1, 2)]
    assert times[0] == times[1] != times[2]


@pytest.mark.slow
def test_a_deadline_saves_time_among_stragglers():
    scenario, slow = tatonne.load("case30", elastic=True), {"stragglers": 0.05, "dropouts": 0.01}
    saved = 0.0
    for seed in range(3):  # stale replies take more rounds, so a single run may go either way
        waiting = clear(scenario, "admm", network=slow, seed=seed)
        hasty = clear(scenario, "admm", network=slow | {"deadline": 0.05}, seed=seed)
        assert (hasty.status, hasty.network["stale"] > 0) == ("converged", True)
        assert prices(hasty) == pytest.approx(prices(waiting), abs=1e-4)
        saved += waiting.seconds.simulated - hasty.seconds.simulated
    assert saved > 0


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["newton", "admm", "subgradient"])
@pytest.mark.parametrize("seed", range(3))
def test_staleness_never_passes_for_an_equilibrium(method, seed):
    scenario = tatonne.load("case9", elastic=True)
    rough = {"loss": 0.5, "jitter": 0.05, "deadline": 0.01}
    hopeless = clear(scenario, method, network=rough, seed=seed, max_rounds=300)
    assert hopeless.status in ("round_limit", "stalled")
    result = clear(scenario, method, network={"loss": 0.02, "deadline": 0.05}, seed=seed)
    assert (result.status, result.network["stale"] > 0) == ("converged", True)
    assert tatonne.check(scenario, result).price_error < 1e-3


def test_the_stale_replies_of_one_who_has_left_do_not_clear_the_market():
    result = clear("case9", "admm", network={"leaver": "genco1", "deadline": 0.1})
    assert (result.status, result.rounds > 5) == ("failed", True)
    assert "genco1 dropped out" in result.message


@pytest.mark.parametrize(
    ("lie", "output"), [({"withhold": 0.7}, 30), ({"inflate": 1.5}, 40), ({"sensitivity": 2}, 50)]
)
def test_misreporting(lie, output):
    """Two sellers whose marginal cost is their output share a demand of 100."""
    scenario = tatonne.load(tiny_case([100], [(1, 0, 100, 0, 0.5), (1, 0, 100, 0, 0.5)]))
    result = clear(scenario, misreport={"genco1": lie})
    effect, price = tatonne.check(scenario, result), 100 - output
    assert prices(result) == pytest.approx([price], abs=1e-3)
    assert effect.price_change == pytest.approx(price - 50, abs=1e-3)
    assert effect.profit_change["genco1"] == pytest.approx(
        price * output - output**2 / 2 - 1250, abs=0.1
    )
    assert effect.welfare_loss == pytest.approx(np.square(50 - output), abs=0.1)


def test_the_command_line_reports_the_effects(cli):
    run = ("run", "case9", "--runtime", "inline")
    text = cli(*run, "--misreport", "genco1:inflate=1.2", "--network", "latency=0.5,loss=0.1").out
    for expected in ("s simulated", "mean price change +", "the profit of genco1 by"):
        assert expected in text
    end = cli(*run, "--method", "admm", "--noise", "epsilon=50,bound=300", "--secure-aggregation")
    assert end.code == 1
    for expected in ("privacy spent: epsilon", "welfare lost", "hide nothing"):
        assert expected in end.out
    assert "KEY=VALUE" in cli(*run, "--network", "slow").err
