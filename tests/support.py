"""What the tests share."""

import csv
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import tatonne
from tatonne.coordinator.exchange import Exchange
from tatonne.coordinator.loop import coordinate
from tatonne.coordinator.methods.registry import METHODS
from tatonne.market.goods import Product
from tatonne.modelling.builder import Builder
from tatonne.runtime.base import LaunchSpec
from tatonne.runtime.host import InlineRuntime
from tatonne.scenarios.readers.matpower import named_case

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SMALL_CASES = DATA / "dcopf" / "cases"
COMMAND = [sys.executable, "-m", "tatonne"]


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def clear(scenario, method="interior", **options):
    if not isinstance(scenario, tatonne.Scenario):
        scenario = tatonne.load(scenario)
    return tatonne.clear(scenario, method, runtime="inline", **options)


def prices(result):
    return result.prices["price"].to_numpy()


def distance_to_optimal_duals(scenario, result):
    """About how far the result's prices are from the nearest optimal duals of the central program.

    One more participant trades every good, at a marginal cost of the result's price plus its sales.
    The central prices then stay those of the result if, and only if, these are optimal duals.
    """
    from tatonne.experiments.central import solve_centrally  # late: it loads CVXPY

    market, price = scenario.market, np.zeros(len(scenario.market.goods))
    price[market.goods.are(Product.ENERGY)] = prices(result)
    price[market.goods.are(Product.RESERVE)] = result.reserve_prices["price"]
    price[market.goods.are(Product.PERMIT)] = result.permit_prices["price"]
    builder, unlimited = Builder(1), np.full(len(price), np.inf)
    sales = builder.variables(-unlimited, unlimited, price, 0.5)
    builder.add("delivery", np.arange(len(price)), sales)
    listing, private = builder.company("probe", "genco")
    market = replace(market, listings=(*market.listings, listing))
    probed = replace(scenario, market=market, private=(*scenario.private, private))
    return np.abs(solve_centrally(probed).price - price).max()


def tables(name):
    """A named case as a PYPOWER dict, to be changed."""
    case = named_case(name)
    names = ("bus", "gen", "branch", "gencost")
    return {"baseMVA": case.base_mva} | {name: getattr(case, name).copy() for name in names}


def tiny_case(demand, generators, lines=()):
    """Generators are (bus, min, max, linear, quadratic), and lines (from, to, x, limit)."""
    bus = [[k, 1, load, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1] for k, load in enumerate(demand, start=1)]
    gen = [[at, 0, 0, 0, 0, 1, 100, 1, most, least] for at, least, most, _, _ in generators]
    branch = [[a, b, 0, x, 0, limit, 0, 0, 0, 0, 1, -360, 360] for a, b, x, limit in lines]
    return {
        "baseMVA": 100,
        "bus": np.array(bus, float),
        "gen": np.array(gen, float),
        "branch": np.array(branch, float).reshape(-1, 13),
        "gencost": np.array([[2, 0, 0, 3, a, b, 0] for *_, b, a in generators], float),
    }


def storage_market(hours, states=1, stores=("A",), ramps=False, conduct=0.0):
    """The keywords of `from_tables`: three GenCos at each end of a line, and a company with a
    battery at each node of `stores`."""
    hour, state = np.arange(hours), np.arange(states)
    gencos, keepers = [f"G{k}" for k in range(6)], [f"S{k}" for k in range(len(stores))]
    kinds = ["genco"] * 6 + ["storage"] * len(stores) + ["dso"]
    frames = {
        "nodes": {"node": ["A", "B"]},
        "lines": {"line": ["AB"], "from_node": "A", "to_node": "B", "reactance": 0.1},
        "periods": {"period": hour},
        "states": {"state": state, "probability": 1 / states},
        "shifts": {"state": state, "factor": 1 + 0.2 * state / states},
        "profiles": {"profile": "load", "period": hour, "value": 1 - 0.3 * np.cos(hour / 4)},
        "participants": {"name": [*gencos, *keepers, "D"], "kind": kinds}
        | {"conduct": [conduct] + [0] * (len(kinds) - 1)},
        "generators": {"unit": gencos, "owner": gencos, "node": ["A", "B"] * 3, "max_output": 100}
        | {"linear_cost": 10 + np.arange(6), "quadratic_cost": 0.05}
        | ({"ramp_up": 30} if ramps else {}),
        "demand": {"owner": "D", "node": ["A", "B"], "profile": "load"}
        | {"intercept": 100, "slope": 0.5},
        "storage": {"unit": keepers, "owner": keepers, "node": stores, "capacity": 100}
        | {"max_charge": 20, "max_discharge": 20, "charge_efficiency": 0.9},
    }
    return {"kind": "grid"} | {name: pd.DataFrame(columns) for name, columns in frames.items()}


def wiretapped(scenario, method="interior", tamper=lambda replies: replies):
    """The outcome of a run, and the (announcements, replies) of each of its rounds."""
    runtime, wire = InlineRuntime([LaunchSpec(private) for private in scenario.private]), []

    def carry(announcements):
        wire.append((announcements, tamper(list(runtime.carry(announcements)))))
        return wire[-1][1]

    exchange = Exchange(scenario.market, carry)
    return coordinate(scenario.market, METHODS[method](), exchange, 1e-6, 2000), wire


def fixed_secrets():
    """A context in which secrets repeat, so that a sealed run always takes the same path."""
    return patch("secrets.token_bytes", np.random.default_rng(0).bytes)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )


def heed_ctrl_c():
    """As a child's `preexec_fn`: a job in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def one_node(**parts):
    """The keywords of `from_tables` for 300 MW of load, met by gas at 50 and by 100 MW of wind."""
    plants = {"unit": ["gas", "wind"], "max_output": [500, 100], "linear_cost": [50, 0]}
    profile = [None, "wind" if "profiles" in parts else None]
    return {
        "kind": "grid",
        "nodes": pd.DataFrame({"node": ["A"]}),
        "participants": pd.DataFrame({"name": ["Gen", "City"], "kind": ["genco", "dso"]}),
        "generators": pd.DataFrame(plants | {"owner": "Gen", "node": "A", "profile": profile}),
        "demand": pd.DataFrame([{"owner": "City", "node": "A", "quantity": 300}]),
    } | parts


def refusal(parts):
    """The message with which `from_tables` refuses these keywords."""
    with pytest.raises(tatonne.InputError) as error:
        tatonne.from_tables(**parts)
    return str(error.value)
