"""Markets whose limits are met exactly, that are short by a little, or are in unusual units."""

import numpy as np
import pandas as pd
import pytest
from round_markets import draw, fault, price_ranges
from support import DATA, clear, prices, tables, tiny_case, wiretapped

import tatonne
from tatonne.scenarios.readers.matpower import columns as c

FAULTS = DATA / "faults"


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["interior", "dantzig-wolfe"])
@pytest.mark.parametrize(
    ("name", "cost", "price"),
    [
        ("ramp-and-peak", 6900, [-20, 40]),
        ("price_blowup_load_pocket.m", 9000, [30, 80]),
        ("must-run", 9500, [0, 30, 50]),
        ("ramp-at-limit", 11500, [25, 25, 25]),
        ("just-past-base", 600150, [3000]),
        ("small-node", 501349803, [100000, 300]),
    ],
)
def test_limits_that_are_met_exactly_or_nearly(name, cost, price, method):
    result = clear(FAULTS / name, method)
    assert (result.status, result.cost) == ("converged", pytest.approx(cost, rel=1e-7))
    assert prices(result) == pytest.approx(price, abs=1e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("ramp-and-peak", "node town in period h1 and node town in period h2:"),
        ("price_blowup_load_pocket.m", "node 2:"),
        ("must-run", "node town in period h1:"),
    ],
)
def test_the_user_is_told_where_prices_are_not_unique(name, place, masked):
    result = clear(FAULTS / name, secure_aggregation=masked)
    assert result.status == "converged"
    assert result.message.startswith(f"prices are not unique at {place}")
    assert prices(result) == pytest.approx(prices(clear(FAULTS / name)), abs=1e-2)


@pytest.mark.parametrize("name", ["just-past-base", "small-node", "watts"])
def test_unique_prices_get_no_note(name):
    assert clear(FAULTS / name).message == ""


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("method", "masked"),
    [("interior", False), ("interior", True), ("admm", False), ("dantzig-wolfe", False)],
)
def test_a_village_that_is_short_by_a_little(method, masked):
    result = clear(FAULTS / "village-short", method, secure_aggregation=masked)
    assert (result.status, result.message) == (
        "infeasible",
        "0.01 MW of load cannot be served (0.01 at node village)",
    )


@pytest.mark.parametrize("method", ["interior", "admm", "dantzig-wolfe"])
def test_a_market_in_watts(method):
    assert clear(FAULTS / "watts", method).cost == pytest.approx(775_673.885, abs=2e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("per_dollar", [1e-6, 1, 1e4])
@pytest.mark.parametrize("per_mw", [1e-3, 1e6])
@pytest.mark.parametrize("method", ["interior", "newton", "admm", "dantzig-wolfe"])
def test_units_do_not_matter(method, per_mw, per_dollar):
    case = tables("case30")
    case["branch"][:, c.RATE_A] *= 0.75
    expected = clear(case)
    case["baseMVA"] *= per_mw
    case["bus"][:, c.PD] *= per_mw
    case["gen"][:, [c.PMIN, c.PMAX]] *= per_mw
    case["branch"][:, c.RATE_A] *= per_mw
    case["gencost"][:, c.COST :] *= per_dollar / per_mw ** np.array([2, 1, 0])
    result = clear(case, method)
    assert np.ptp(prices(expected)) > 0.1
    assert result.cost / per_dollar == pytest.approx(expected.cost, rel=1e-6)
    assert prices(result) * per_mw / per_dollar == pytest.approx(prices(expected), rel=1e-4)
    flows = result.flows["flow"].to_numpy() / per_mw
    assert flows == pytest.approx(expected.flows["flow"].to_numpy(), abs=1e-2)


def test_a_huge_limit_that_stands_for_none_sets_no_units():
    result = clear(tiny_case([100], [(1, 0, 1e12, 10, 0.1), (1, -1e12, 0, 5, 0)]))
    assert prices(result) == pytest.approx([30], abs=1e-4)


def test_a_shortfall_is_given_in_the_markets_units():
    result = clear(tiny_case([1.2e9], [(1, 0, 1e9, 2e-5, 0)]))
    assert result.shortfall["unserved"].sum() == pytest.approx(2e8, rel=1e-5)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("method", "masked"),
    [("interior", False), ("interior", True), ("admm", False), ("dantzig-wolfe", False)],
)
def test_an_unbounded_market_says_where(method, masked):
    units = [(1, 0, 100, 5, 0), (2, 0, np.inf, 10, 0), (3, -np.inf, 0, 30, 0)]
    case = tiny_case([20, 0, 0], units, [(1, 2, 0.1, 50), (2, 3, 0.1, 0)])
    result = clear(tatonne.load(case, gencos="each"), method, secure_aggregation=masked)
    assert (result.status, len(result.prices)) == ("unbounded", 0)
    assert "at node 2 and node 3;" in result.message
    assert ("participants can" if masked else "genco2 and genco3 can") in result.message


@pytest.mark.parametrize(("limit", "quadratic"), [(40, 0), (0, 0.25)])
def test_a_line_or_a_rising_cost_bounds_such_a_market(limit, quadratic):
    units = [(1, 0, np.inf, 10, quadratic), (2, -np.inf, 0, 30, 0)]
    result = clear(tiny_case([0, 0], units, [(1, 2, 0.1, limit)]))
    assert result.flows["flow"].tolist() == pytest.approx([40], abs=1e-4)


ON_OFF = """
import numpy as np
import tatonne

class Unit(tatonne.Participant):
    def __init__(self, least):
        self.least = least

    def respond(self, price, penalty, anchor):
        wanted = anchor + (price - 10) / max(penalty, 1e-12)
        on = np.clip(wanted, self.least, 100).item()
        choices = [(0.0, 0.0), (on, 500 + 10 * on)]
        def loss(choice):
            output, cost = choice
            return cost - price.item() * output + penalty / 2 * (output - anchor.item()) ** 2
        return min(choices, key=loss)

def unit(nodes, hours, least):
    return Unit(least)
"""


@pytest.mark.parametrize(
    ("least", "load", "error"), [(60, 40, "overload"), (0, 40, "regret"), (60, 130, None)]
)
def test_an_on_off_unit_is_not_dispatched_at_a_mix(tmp_path, least, load, error):
    """At the convex hull price of 15, a mix of 40% on needs an output or a cost that it lacks."""
    (tmp_path / "on_off.py").write_text(ON_OFF)
    factory = f"{tmp_path / 'on_off.py'}:unit"
    scenario = tatonne.from_tables(
        "grid",
        nodes=pd.DataFrame({"node": ["a"]}),
        participants=pd.DataFrame({"name": ["peak", "homes"], "kind": ["genco", "dso"]}),
        generators=pd.DataFrame(
            [{"unit": "p", "owner": "peak", "node": "a", "max_output": 100, "linear_cost": 50}]
        ),
        demand=pd.DataFrame([{"owner": "homes", "node": "a", "quantity": load}]),
        custom=[{"name": "own", "factory": factory, "nodes": ["a"], "arguments": {"least": least}}],
    )
    result = clear(scenario, "dantzig-wolfe")
    if error:
        assert (result.status, prices(result)) == ("stalled", pytest.approx([15]))
        assert result.errors[error] > 0.01
        assert result.message.endswith("own cannot run the last dispatch")
    else:
        assert (result.status, result.cost) == ("converged", pytest.approx(1500 + 30 * 50))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(60))
def test_round_markets_agree_with_highs(seed):
    """benchmarks/round_numbers.py draws 2,000 of these."""
    market = draw(seed)
    result = clear(market.scenario())
    assert fault(market, result) is None
    if result.status == "converged" and seed < 20:
        price, (low, high) = (
            prices(result) * market.per_mw / market.per_dollar,
            price_ranges(market),
        )
        margin = 1e-3 * (np.abs(price) + 10)
        assert (low - margin <= price).all() and (price <= high + margin).all()
        assert ("not unique" in result.message) == (high - low > 20 * margin).any()


def test_token_costs_do_not_set_the_base_price():
    """In base units of those costs, real prices would be in the millions."""
    units = [(1, 0, 10, 0.001, 0)] * 4 + [(1, 0, 100, 700, 0)]
    outcome, _ = wiretapped(tatonne.load(tiny_case([90], units)))
    assert (outcome.status, outcome.base.price) == ("converged", 1)
    assert outcome.point.price == pytest.approx([700])
