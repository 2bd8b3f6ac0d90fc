"""What a market that ignores its feeders would do to them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tatonne.errors import InputError
from tatonne.modelling.assets import Demand, Feeder, FeederBus, FeederLine, FeederUnit
from tatonne.modelling.assets.demand import unserved
from tatonne.modelling.feeders.tree import Tree, tree_of
from tatonne.modelling.lines import BASE_MVA
from tatonne.modelling.states import read_events
from tatonne.modelling.system import System
from tatonne.numerics.arrays import Floats, largest
from tatonne.report.result import Result
from tatonne.scenarios.scenario import Scenario, compile_system

_BEYOND = 1e-4  # p.u.: a voltage is outside its limits if it is more than this beyond them

Figures = dict[tuple[str, str], float]
"""By measure and feeder."""

_MOST_SWEEPS = 200
_SETTLED = 1e-12  # the change of a squared voltage in the last sweep, in per unit


def by_feeders(scenario: Scenario, cleared: Callable[[Scenario], Result]) -> pd.DataFrame:
    """Clear the market with its feeders, and with their loads and units at their nodes.

    An AC power flow then shows the voltages and losses of the second dispatch, in which units give
    as little reactive power as they can. Its cost includes those losses, at its own nodal prices.
    """
    system = scenario.system
    if not (system and system.rows(Feeder)):
        raise InputError(f"{scenario.name}: has no tables of feeders to compare by")
    modelled, ignored = cleared(scenario), cleared(compile_system(_flattened(system)))
    if modelled.cost is None or ignored.cost is None:
        raise InputError(f"{scenario.name}: a comparison by feeders needs everyone's disclosure")
    one: Figures = dict.fromkeys([("planned cost", "all"), ("cost", "all")], modelled.cost)
    two: Figures = dict.fromkeys(one, ignored.cost)
    market, horizon = scenario.market, system.context.horizon
    weights = np.outer(market.probabilities, horizon.hours)
    for feeder in system.rows(Feeder):
        name, limits = feeder.feeder, tree_of(feeder, system.context).voltages
        told = modelled.feeder_prices.query("feeder == @name")["voltage"].to_numpy()
        lost = modelled.feeders.query("feeder == @name")["losses"].to_numpy()
        voltage = told.reshape(len(weights), -1, len(horizon))
        one |= _figures(name, voltage, lost.reshape(weights.shape), limits, weights)
        flows = zip(*_power_flows(scenario, feeder, ignored), strict=True)
        voltage, lost = (np.array(each) for each in flows)
        two |= _figures(name, voltage, lost, limits, weights)
        price = ignored.prices[ignored.prices["node"] == feeder.node]
        by_state = price.pivot(index="state", columns="period", values="price")
        ordered = by_state.loc[list(market.goods.states), list(market.periods)].to_numpy()
        two["cost", "all"] += float((weights * lost * ordered).sum())
    table = pd.DataFrame({"modelled": one, "ignored": two})
    table = table.assign(change=table["ignored"] - table["modelled"])
    return table.rename_axis(["measure", "of"]).reset_index()


def _flattened(system: System) -> System:
    """Each feeder becomes one fixed load."""
    loads, profiles = [], dict(system.profiles)
    for feeder in system.rows(Feeder):
        name = f"load of feeder {feeder.feeder}"
        profiles[name] = tree_of(feeder, system.context).loads(feeder, system.context)[0].sum(0)
        at = {"place": feeder.place, "owner": feeder.owner, "node": feeder.node}
        loads.append(Demand.trusted(unit=name, quantity=1.0, profile=name, **at))
    flat = system.with_rows(loads, Feeder, FeederBus, FeederLine, FeederUnit)
    return replace(flat, profiles=profiles)


def _power_flows(
    scenario: Scenario, feeder: Feeder, result: Result
) -> Iterator[tuple[Floats, Floats]]:
    """The feeder's voltages and losses in each state, under the result's dispatch."""
    system = scenario.system
    assert system
    context, tree = system.context, tree_of(feeder, system.context)
    units = result.units[result.units["participant"] == feeder.owner]
    for event in read_events(system, scenario.market):
        taken = tree.loads(feeder, context) * event.factor[context.nodes[feeder.node]]
        then = units[units["state"] == event.state.name]
        for unit in context.parts_of(feeder.feeder, FeederUnit):
            output = then[then["unit"].isin([unit.unit, unserved(unit.unit)])]["quantity"]
            bus = tree.number[unit.bus]
            taken[0, bus] -= output.to_numpy().reshape(-1, len(context.horizon)).sum(axis=0)
            taken[1, bus] -= np.clip(0.0, unit.min_reactive, unit.max_reactive)
        yield power_flow(tree, taken)


def _figures(name: str, voltage: Floats, lost: Floats, limits: Floats, weights: Floats) -> Figures:
    """`weights` are the expected hours of each state and period."""
    least, most = limits[:, :, None]
    within = (voltage >= least - _BEYOND) & (voltage <= most + _BEYOND)
    return {
        ("lowest voltage", name): float(voltage.min()),
        ("highest voltage", name): float(voltage.max()),
        ("hours outside voltage limits", name): float(weights[~within.all(axis=1)].sum()),
        ("losses", name): float((weights * lost).sum()),
    }


def power_flow(tree: Tree, taken: Floats) -> tuple[Floats, Floats]:
    """Each bus's voltage and the lines' losses in MW, with a column for each period. `taken` has
    each bus's MW and MVAr. A period in which the voltage collapses has NaN."""
    near, far = tree.ratios
    impedance = tree.impedances[0] + 1j * tree.impedances[1]
    shunt = (tree.shunts[0] - 1j * tree.shunts[1]) / BASE_MVA
    squared = np.full(taken.shape[1:], np.clip(1.0, *tree.voltages[:, 0]) ** 2)
    current = np.zeros(squared[1:].shape)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            before, power = squared.copy(), (taken[0] + 1j * taken[1]) / BASE_MVA + shunt * squared
            for k, parent in reversed(list(enumerate(tree.parent))):
                current[k] = np.abs(power[k + 1]) ** 2 / (far[k] * squared[k + 1])
                power[k + 1] += impedance[k] * current[k]
                power[parent] += power[k + 1]
            for k, parent in enumerate(tree.parent):
                drop = 2 * (impedance[k].conj() * power[k + 1]).real
                drop -= np.abs(impedance[k]) ** 2 * current[k]
                squared[k + 1] = (near[k] * squared[parent] - drop) / far[k]
            if largest(squared - before) <= _SETTLED:
                break
        unless_collapsed = np.where(np.abs(squared - before).max(axis=0) <= _SETTLED, 1.0, np.nan)
        losses = BASE_MVA * (impedance.real * current).sum(axis=0)
        return np.sqrt(squared) * unless_collapsed, losses * unless_collapsed
