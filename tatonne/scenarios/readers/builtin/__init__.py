"""Scenarios that run by name. Each is a set of tables in the scenario format."""

from random import Random

import pandas as pd

from tatonne.errors import InputError
from tatonne.scenarios.readers.builtin.belgium import BELGIAN_SETS
from tatonne.scenarios.readers.builtin.bilateral import BILATERAL_SETS
from tatonne.scenarios.readers.builtin.feeder_day import feeder_day
from tatonne.scenarios.readers.builtin.gas import GAS_SETS
from tatonne.scenarios.readers.builtin.hydrothermal import HYDROTHERMAL_SETS
from tatonne.scenarios.readers.folder import Tables

BUILT_IN = GAS_SETS | HYDROTHERMAL_SETS | BILATERAL_SETS | BELGIAN_SETS
BUILT_IN |= {"feeder-day": feeder_day}

DESCRIPTIONS = {
    "case9": "the WSCC grid of 9 buses and 3 generators",
    "case14": "the IEEE grid of 14 buses",
    "case30": "the IEEE grid of 30 buses",
    "case39": "the New England grid of 39 buses",
    "case57": "the IEEE grid of 57 buses",
    "case118": "the IEEE grid of 118 buses",
    "gas3-simple": "synthetic gas market: one supplier, one path",
    "gas3-capacity-split": "synthetic gas market: flow splits because links are full",
    "gas3-cost-split": "synthetic gas market: flow splits because of cost",
    **{
        f"gas{nodes}{ending}": f"synthetic Cournot gas market of {nodes} nodes, {state}"
        for nodes in (5, 8, 13)
        for ending, state in (("", "congested"), ("-uncongested", "with no full link"))
    },
    **{
        f"hydrothermal9-{lines}{water}": f"Parente's 9 buses: line limits {lines}, water {water}"
        for lines in "ABC"
        for water in (1, 2)
    },
    "hydrothermal87": "synthetic hydrothermal Cournot day of 87 buses",
    "hydrothermal87-no-pumping": "the same without pumping",
    "tou3": "synthetic time-of-use market of 3 buses",
    "tou3-cournot": "the same with Cournot firms",
    "tou66": "synthetic time-of-use day of 66 buses",
    "tou66-uncongested": "the same without line limits",
    "tou66-cournot": "tou66 with Cournot firms",
    "tou66-cournot-uncongested": "tou66 with Cournot firms, and without line limits",
    "two-region": "synthetic trade in gas, oil and power between two regions",
    "two-region-cournot": "the same with Cournot firms",
    "belgium53-2firms": "Yao's forward and spot market: 53 nodes, 6 states, 2 firms",
    "belgium53-2firms-all-limits": "the same with all 71 line limits; the forward game cycles",
    "belgium53-3firms": "Yao's market with 3 firms",
    "belgium53-3firms-all-limits": "the same with all 71 line limits; the forward game cycles",
    "belgium53-3firms-congested": "3 firms, with line 4-15 full at the forward equilibrium",
    "feeder-day": "case118 over a synthetic day, with nine AC feeders",
    "feeders-COUNT": "the same with any number of feeders, as in feeders-3",
    "gas-NODES-LINKS-SUPPLIERS": "a random gas market, as in gas-20-60-10",
    "pool-PARTICIPANTS": "random price-takers at one node, as in pool-40",
}

_MOST = 100_000


def pool(participants: int, seed: int) -> Tables:
    """Three quarters are GenCos with one unit each, and the rest DSOs with linear demand."""
    if not 2 <= participants <= _MOST:
        raise InputError(f"a pool needs 2 to {_MOST:,} participants")
    draw, sellers = Random(seed).uniform, 3 * participants // 4
    gencos = [f"genco{k + 1}" for k in range(sellers)]
    dsos = [f"dso{k + 1}" for k in range(participants - sellers)]
    units = [(name, name, draw(20, 100), draw(10, 60), draw(0.02, 0.2)) for name in gencos]
    demand = [(name, draw(80, 140), draw(0.4, 0.9)) for name in dsos]
    columns = ["unit", "owner", "max_output", "linear_cost", "quadratic_cost"]
    kinds = ["genco"] * len(gencos) + ["dso"] * len(dsos)
    return {
        "kind": "grid",
        "nodes": pd.DataFrame({"node": ["pool"]}),
        "participants": pd.DataFrame({"name": gencos + dsos, "kind": kinds}),
        "generators": pd.DataFrame(units, columns=columns).assign(node="pool"),
        "demand": pd.DataFrame(demand, columns=["owner", "intercept", "slope"]).assign(node="pool"),
    }
