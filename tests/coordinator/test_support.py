"""Every pair of a market feature and a method, a formulation, a defence or a runtime."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from features import market
from support import ROOT, clear, fixed_secrets, prices

import tatonne
from tatonne.coordinator.methods.commitment.method import UnitCommitment
from tatonne.coordinator.methods.forward.method import TwoSettlements
from tatonne.coordinator.methods.interior import FORMULATIONS
from tatonne.coordinator.methods.own import OwnMethod
from tatonne.coordinator.methods.registry import METHODS
from tatonne.experiments.agreement import agreement
from tatonne.experiments.central import solve_centrally
from tatonne.market.support import DEFENCES, DESIGNS, Condition, Feature, features_of
from tatonne.modelling.designs import DESIGNS as KINDS
from tatonne.report.settlement import revenues
from tatonne.runtime.launch import RUNTIMES
from tatonne.scenarios.split import write_split

F = Feature


def primal_dual(auctioneer):
    """Chambolle and Pock's method, as a user might write it."""
    penalty = 0.01 if len(auctioneer.links) else 0.3
    price = ahead = np.zeros(auctioneer.goods)
    while True:
        supply = auctioneer.quote(ahead, penalty)
        yield price
        last, price = price, auctioneer.adjust(price, supply, penalty / 4)
        ahead = 2 * price - last


ADMM = {"method": "admm"}
STEADY_STEPS = {"method": "subgradient", "step_rule": "constant", "step_size": 0.03}
DEFENDED = {
    Condition.MASKED: {"secure_aggregation": True},
    Condition.NOISY: ADMM | {"noise": {"epsilon": 1e12, "bound": 5000}, "max_rounds": 150},
    Condition.QUANTITY_ONLY: ADMM | {"quantity_only": True},
    Condition.QUANTISED: ADMM | {"quantise": 1e-9},
    Condition.STALE: ADMM | {"network": {"stragglers": 0.02, "deadline": 0.05}},
    Condition.SEALED: {"sealed": True},
}
# For each part: its declaration, the options that run it, and the features that it cannot lack.
PARTS = {
    **{name: (kind.support, {"method": name}, ()) for name, kind in METHODS.items()},
    **{name: (each, {"formulation": name}, ()) for name, each in FORMULATIONS.items()},
    **{str(name): (each, DEFENDED[name], ()) for name, each in DEFENCES.items()},
    "subgradient": (METHODS["subgradient"].support, STEADY_STEPS, ()),
    "auction": (METHODS["auction"].support, {"method": "auction"}, (F.GAS,)),
    "proximal": (METHODS["proximal"].support, {"method": "proximal"}, (F.POOL,)),
    "standard form": (
        METHODS["dantzig-wolfe"].support,
        {"method": "dantzig-wolfe", "form": "standard"},
        (),
    ),
    "own": (OwnMethod.support, {"method": primal_dual}, ()),
    "unit commitment": (UnitCommitment.support, {}, (F.COMMITMENT,)),
    "forward game": (TwoSettlements.support, {}, (F.FORWARD_GAME,)),
}
QUICK = ("interior", "ptdf", "newton", "unit commitment")


@cache
def solved(features, without=frozenset()):
    """The market with these features and its central solution, or None if there can be none."""
    try:
        scenario = market(*features, without=without)
    except (tatonne.InputError, KeyError):  # the design has no such table
        return None
    if not features <= set(features_of(scenario.market)):
        return None
    if {F.COMMITMENT, F.FEEDERS} <= features:
        return scenario, by_enumeration(scenario)
    return scenario, solve_centrally(scenario)


def by_enumeration(scenario):
    """HiGHS takes no cones, so this tries the one committable unit both off and on."""
    parts, found = scenario.tables(), []
    del parts["commitment"]
    for own in ([0, 0, 0], [40, 200, 100]):
        parts["generators"].loc[1, ["min_output", "max_output", "fixed_cost"]] = own
        found.append(replace(solve_centrally(tatonne.from_tables(**parts)), price=None))
    return min(found, key=lambda each: sum(told.cost - told.utility for told in each.disclosures))


@cache
def best_profit(features, without):
    """The most that the firm G earns, in central solutions at 41 positions."""
    scenario, profits = solved(features, without)[0], []
    for position in np.linspace(-200, 200, 41):
        central = solve_centrally(scenario.holding({"G": position}))
        own, listing = central.disclosures[0], scenario.market.listings[0]
        earned = revenues(scenario.market, listing, central.price, own.supply)
        profits.append(scenario.market.probabilities @ earned - own.cost)
    return max(profits)


@pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.name)
@pytest.mark.parametrize(
    "part", [pytest.param(each, marks=() if each in QUICK else pytest.mark.slow) for each in PARTS]
)
def test_each_pair_agrees_with_the_central_solution_or_is_refused(part, feature):
    support, options, needed = PARTS[part]
    is_declared = feature in support.features or (part, feature) == ("interior", F.COMMITMENT)
    features = frozenset({feature, *needed})
    if len(features & DESIGNS) > 1 and set(needed) <= DESIGNS:
        features = frozenset({feature})
    key = (features, frozenset({F.LINEAR_COSTS, F.DC_LINES} - set(support.features)))
    if not solved(*key):
        assert not is_declared
        return
    scenario, central = solved(*key)
    if not is_declared:
        with pytest.raises(tatonne.InputError, match=r"(needs|cannot).+; \w+ |has no option"):
            clear(scenario, **options)
        return

    if part == "noise" and feature is F.GAS:  # whose quantities are large
        options = options | {"noise": {"epsilon": 1e12, "bound": 1e5}, "penalty": 0.01}
    with fixed_secrets():
        result = clear(scenario, **options)
    found = agreement(scenario, result, central)
    if part == "noise":  # which no final check can pass
        assert found.price_error < 1e-2 * np.abs(prices(result)).max()
        return
    assert result.status == "converged", result.message
    assert "took over" not in result.message
    assert found.cost_error < 1e-5
    if F.COMMITMENT in features:
        assert result.method == "unit-commitment"
    else:
        assert found.price_error < 1e-4 * np.abs(prices(result)).max()
    if F.FORWARD_GAME in features:
        assert result.participants["profit"][0] > best_profit(*key) - 0.01


@pytest.mark.mostly_slow
@pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.name)
def test_each_feature_survives_the_split_that_a_served_market_needs(feature, tmp_path):
    assert all(feature in each.features for each in RUNTIMES.values())
    scenario = solved(frozenset({feature}))[0]
    if feature is F.CUSTOM:  # an object of this process has no file to put in a folder
        scenario = tatonne.load(ROOT / "examples" / "fleet")
    write_split(scenario, tmp_path, None)
    assert prices(clear(tmp_path / "public")).tolist() == prices(clear(scenario)).tolist()


def test_the_features_cover_every_design():
    assert {solved(frozenset({each}))[0].system.kind for each in DESIGNS} == set(KINDS)


@pytest.mark.parametrize(
    ("features", "options", "advice"),
    [
        ([F.LINEAR_COSTS], {"method": "newton"}, "G has a linear cost; use the method interior"),
        ([F.GRID], {"quantise": 1}, "quantised replies; use the method newton"),
        ([F.GAS], {"quantise": 1}, "quantised replies; use the method admm"),
        ([F.GRID], {"formulation": "ptdf", **DEFENDED[Condition.MASKED]}, "the default options"),
        ([F.COMMITMENT], {"sealed": True}, "; run it without sealed replies"),
        ([F.COMMITMENT], ADMM | {"quantise": 1}, "interior, without quantised replies"),
        ([F.FORWARD_GAME, F.FEEDERS], {}, "with feeders; give all the positions"),
    ],
)
def test_a_refusal_names_a_choice_that_fits(features, options, advice):
    with pytest.raises(tatonne.InputError, match=advice):
        clear(market(*features), **options)


def test_a_change_of_formulation_is_told(monkeypatch):
    monkeypatch.setattr("tatonne.coordinator.interior.ptdf.MOST_LINES", 0)
    result = clear(market(), formulation="ptdf")
    assert result.status == "converged"
    assert (
        "the formulation angles took over from ptdf, since too many limits bind" in result.message
    )
