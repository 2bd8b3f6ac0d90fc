"""PyPSA's committable generators against `Network.optimize`."""

import numpy as np
import pytest
from support import clear

import tatonne

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def network(seed):
    """A synthetic congested triangle, whose units each have some of PyPSA's rules."""
    random, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(range(6))
    n.snapshot_weightings.loc[:, :] = 1 + seed % 2
    n.add("Bus", ["a", "b", "c"])
    n.add("Line", ["ab", "bc", "ac"], bus0=list("aba"), bus1=list("bcc"), x=1, s_nom=[200, 200, 50])
    n.add("Load", "town", bus="c", p_set=random.integers(4, 20, 6) * 10.0)
    n.add("Generator", "oil", bus="c", p_nom=300, marginal_cost=200)
    n.add("Generator", "dump", bus="a", p_nom=300, p_min_pu=-1, p_max_pu=0, marginal_cost=-50)
    rules = {
        "start_up_cost": [300, 900],
        "shut_down_cost": [100],
        "stand_by_cost": [50, 200],
        "min_up_time": [1, 3],
        "min_down_time": [2, 3],
        "up_time_before": [0, 0, 2],
        "down_time_before": [1],
        "ramp_limit_up": [0.2, 0.5],
        "ramp_limit_down": [0.2, 0.5],
        "ramp_limit_start_up": [0.4, 0.8],
        "ramp_limit_shut_down": [0.4, 0.8],
    }
    for k, bus in enumerate("aabc"):
        own = {
            name: random.choice(values) for name, values in rules.items() if random.random() < 0.5
        }
        own |= [{"p_init": 40}, {}, {"p_max_pu": [1, 1, 0.9, 0.1, 1, 1]}, {}][k]
        own |= {"p_nom": 100, "p_min_pu": 0.3, "marginal_cost": 10 + 10 * k}
        n.add("Generator", f"g{k}", bus=bus, committable=True, **own)
    return n


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_congested_network_has_pypsa_s_cost(seed):
    result = clear(n := network(seed))
    assert n.optimize(log_to_console=False, io_api="direct", mip_rel_gap=0) == ("ok", "optimal")
    assert result.status == "converged"
    assert result.commitment["bound"] <= n.objective * (1 + 1e-6)
    assert result.cost == pytest.approx(n.objective, rel=1e-4)
    assert result.flows["congested"].any()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("up_time_before", [0, 1, 3])
@pytest.mark.parametrize("down_time_before", [0, 2, 3])
def test_the_initial_state_is_pypsa_s(up_time_before, down_time_before):
    """The cost tells whether the unit had to start, to wait, and to ramp from `p_init`."""
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=100)
    n.add("Generator", "oil", bus="a", p_nom=100, marginal_cost=200)
    own = {"up_time_before": up_time_before, "down_time_before": down_time_before, "p_init": 40}
    own |= {"start_up_cost": 700, "min_down_time": 3, "ramp_limit_up": 0.2}
    own |= {"ramp_limit_start_up": 0.3, "p_nom": 100, "p_min_pu": 0.1, "marginal_cost": 10}
    n.add("Generator", "coal", bus="a", committable=True, **own)
    result = clear(n)
    assert n.optimize(log_to_console=False, io_api="direct", mip_rel_gap=0) == ("ok", "optimal")
    assert result.cost == pytest.approx(n.objective, rel=1e-6)


def test_what_cannot_be_expressed_is_refused():
    n = network(0)
    n.snapshot_weightings.loc[2, "objective"] = 3
    n.generators.loc["g0", ["min_up_time", "p_set"]] = 2, 50
    n.add("Link", "cable", bus0="a", bus1="c", p_nom=5, committable=True)
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(n)
    for words in ("equal snapshot weightings", "cannot have a p_set", "Link 'cable': committable"):
        assert words in str(error.value)
