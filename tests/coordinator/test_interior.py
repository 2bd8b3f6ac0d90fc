"""What fits behind the interfaces: a start from given prices, and a grid that is not linear."""

from dataclasses import replace

import numpy as np
import pytest
from random_feeders import RandomFeeders
from round_markets import draw, fault
from scipy.sparse import csr_array
from support import fixed_secrets, tiny_case

import tatonne
from tatonne.coordinator import loop
from tatonne.coordinator.grid_model import GridModel
from tatonne.coordinator.methods.registry import METHODS
from tatonne.errors import InputError
from tatonne.experiments.central import solve_centrally
from tatonne.run import opening

STARTERS = [
    ("interior", {}),
    ("interior", {"formulation": "ptdf"}),
    ("newton", {}),
    ("admm", {}),
    ("subgradient", {"step_rule": "constant", "step_size": 0.2}),
]


def two_nodes(size=1.0, money=1.0, limit=4):
    """The marginal cost is the output, and the line is full: the prices are 4 and 6."""
    units = [(node, 0, 20 * size, 0, 0.5 * money / size) for node in (1, 2)]
    return tatonne.load(tiny_case([0, 10 * size], units, [(1, 2, 0.1, limit * size)]))


@pytest.fixture
def clear_from(monkeypatch):
    """Gives the result, and the prices after the method's first round."""

    def clear(start, scenario, method="interior", **options):
        def coordinate(*arguments, **keywords):
            return loop.coordinate(*arguments, **keywords | {"start": start})

        monkeypatch.setattr(opening, "coordinate", coordinate)
        result = tatonne.clear(scenario, method, runtime="inline", **options)
        return result, result.price_history["price"].tolist()[:2]

    return clear


@pytest.mark.parametrize("start", [[4, 6], [9, -3]])
@pytest.mark.parametrize(("method", "options"), STARTERS)
def test_any_start_leads_to_the_same_answer(clear_from, method, options, start):
    result, first = clear_from(start, two_nodes(), method, **options)
    assert result.status == "converged"
    assert result.prices["price"].tolist() == pytest.approx([4, 6], rel=1e-4)
    assert first != pytest.approx(clear_from(None, two_nodes(), method, **options)[1])


@pytest.mark.parametrize(("formulation", "first"), [("angles", [5e6, 7e6]), ("ptdf", [5e6, 5e6])])
def test_a_start_is_in_the_units_of_the_market(clear_from, formulation, first):
    result, found = clear_from([5e6, 7e6], two_nodes(1e-4, 1e6), formulation=formulation)
    assert found == pytest.approx(first)
    assert result.prices["price"].tolist() == pytest.approx([4e6, 6e6], rel=1e-5)


@pytest.mark.slow
def test_a_sealed_run_takes_a_start(clear_from):
    with fixed_secrets():
        result, first = clear_from([7, 7], two_nodes(), sealed=True)
    assert first == pytest.approx([7, 7])
    assert result.prices["price"].tolist() == pytest.approx([4, 6], rel=1e-5)


def test_the_other_methods_refuse_a_start(clear_from):
    assert {name for name, each in METHODS.items() if each.takes_start} == set(dict(STARTERS))
    with pytest.raises(InputError, match="dantzig-wolfe cannot start from given prices"):
        clear_from([4, 6], two_nodes(), "dantzig-wolfe")


@pytest.mark.parametrize("start", [[4], [4, np.nan]])
def test_a_start_must_price_every_good(clear_from, start):
    with pytest.raises(InputError, match="a finite price for each of 2 goods"):
        clear_from(start, two_nodes())


class LossyLine(GridModel):
    """The one line loses RESISTANCE · flow², all of it at its end."""

    RESISTANCE = 0.05

    def linearised(self, point):
        network = self.network
        lost = self.RESISTANCE * network.flows(point)[0] ** 2
        slope = csr_array([[0.0], [2 * self.RESISTANCE * network.flows(point)[0]]]) @ network.flow
        constant = network.base_withdrawal + np.array([0, lost]) - slope @ point.variables
        return replace(network, withdrawal=network.withdrawal + slope, base_withdrawal=constant)

    def hessian(self, point):
        return csr_array(2 * self.RESISTANCE * point.price[1] * self.network.flow**2)


def test_a_grid_with_losses_fits_behind_the_grid_model(monkeypatch):
    monkeypatch.setattr(loop, "GridModel", LossyLine)
    result = tatonne.clear(two_nodes(limit=9), runtime="inline")
    # At the flow f the prices are f and 10 − f + 0.05 f², and their ratio is 1 − 0.1 f.
    f = np.polynomial.Polynomial([0, 1])
    flow = min(((10 - f + 0.05 * f**2) * (1 - 0.1 * f) - f).roots(), key=abs).real
    assert result.status == "converged"
    assert result.prices["price"].tolist() == pytest.approx([flow, flow / (1 - 0.1 * flow)], 1e-5)


@pytest.mark.parametrize("seed", [7, 231, 317, 376])
def test_reserves_that_take_all_the_headroom_need_no_restart(seed):
    market = RandomFeeders(seed)
    for name in [name for name in market.rows if name.startswith("feeder")]:
        del market.rows[name]
    owners = {
        row["owner"] for name in ("generators", "storage", "demand") for row in market.rows[name]
    }
    market.rows["participants"] = [r for r in market.rows["participants"] if r["name"] in owners]
    result = tatonne.clear(scenario := market.scenario(), runtime="inline", max_rounds=90)
    assert result.status == "converged"
    assert result.cost == pytest.approx(solve_centrally(scenario).cost, rel=1e-6)


@pytest.mark.parametrize("seed", [165, 467, 986, 1291])
def test_infeasibility_is_proved_where_many_choices_meet_an_obligation(seed):
    result = tatonne.clear((market := draw(seed)).scenario(), runtime="inline")
    assert result.status == "infeasible"
    assert not fault(market, result)
