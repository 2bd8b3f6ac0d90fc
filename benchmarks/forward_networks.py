"""Table 5 of Yao, Adler and Oren on synthetic networks: the forward game by zones and firms.

Each game has a network of its own, of the size of the paper's, and one random start. Like the
paper's, it ends at the first B-stationary point. An argument sets the number of games in a row.
"""

import sys
from collections import Counter
from math import inf
from statistics import mean
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import header, row

import tatonne
from tatonne.coordinator.methods.forward.game import Game
from tatonne.protocol import messages as m

# By zones and firms: outer iterations and quadratic programs, as mean (least to most).
PAPER = {
    (2, 2): ("6 (4 to 8)", "24 (15 to 29)"),
    (2, 3): ("9 (8 to 11)", "55 (47 to 65)"),
    (2, 4): ("10 (7 to 12)", "77 (55 to 94)"),
    (3, 2): ("3 (2 to 4)", "11 (7 to 15)"),
    (3, 3): ("5 (4 to 6)", "29 (23 to 34)"),
    (3, 4): ("8 (4 to 10)", "62 (32 to 79)"),
    (4, 2): ("7 (3 to 9)", "27 (11 to 36)"),
    (4, 3): ("13 (7 to 21)", "80 (41 to 126)"),
    (4, 4): ("15 (9 to 25)", "122 (70 to 197)"),
}
NODES, LINES, PLANTS, LIMITED_LINES = 53, 71, 18, 4  # as in the Belgian network
SLOPES, COSTS, CAPACITIES = (0.5, 1.5), (10, 45), (100, 1400)  # about those of its Table 2
STATES = {"peak": 0.2, "shoulder": 0.5, "off-peak": 0.2, "line": 0.03, "unit0": 0.03, "unit1": 0.04}
SHOULDER, SHIFTS = 500, {"peak": 500, "off-peak": -250}  # the intercepts of its Table 4
LIMIT = 0.8  # of the flow that a limited line would carry at shoulder demand, without forwards
MOST_ITERATIONS = 50  # twice the most that the paper reports
GAMES = 5


def network(zones: int, firms: int, seed: int) -> dict[str, Any]:
    """A ring with chords, so that no outage splits it, and no line limits yet. Zones are arcs of
    the ring. Each firm sells forward in one of them, and starts between 0 and its capacity."""
    random, node = np.random.default_rng([zones, firms, seed]), np.arange(NODES)
    chords = random.choice(NODES, LINES - NODES, replace=False)
    ends = np.append(node + 1, chords + random.integers(2, NODES // 4, len(chords))) % NODES
    names, slope = [f"firm{k + 1}" for k in range(firms)], random.uniform(*SLOPES, NODES)
    plants = {
        "unit": [f"unit{k}" for k in range(PLANTS)],
        "owner": np.resize(names, PLANTS),
        "node": random.choice(NODES, PLANTS, replace=False),
        "max_output": random.uniform(*CAPACITIES, PLANTS),
        "linear_cost": random.uniform(*COSTS, PLANTS),
    }
    capacity = pd.DataFrame(plants).groupby("owner")["max_output"].sum().to_numpy()
    frames = {
        "nodes": {"node": node},
        "lines": {"line": [f"line{k}" for k in range(LINES)], "capacity": inf}
        | {"from_node": np.append(node, chords), "to_node": ends}
        | {"reactance": random.uniform(0.05, 0.5, LINES)},
        "participants": {"name": [*names, "consumers"], "kind": ["genco"] * firms + ["dso"]}
        | {"conduct": [1] * firms + [0]},
        "generators": plants,
        "demand": {"node": node, "owner": "consumers", "intercept": SHOULDER, "slope": slope},
        "states": {"state": list(STATES), "probability": list(STATES.values())},
        "shifts": {"state": list(SHIFTS), "price_shift": list(SHIFTS.values())},
        "outages": {"state": ["line", "unit0", "unit1"], "line": ["line0", None, None]}
        | {"unit": [None, "unit0", "unit1"]},
        "zones": {"node": node, "zone": node * zones // NODES, "weight": 1 / slope},
        "forwards": {"firm": names, "zone": np.arange(firms) % zones}
        | {"position": random.uniform(0, capacity)},
    }
    return {"kind": "grid"} | {name: pd.DataFrame(columns) for name, columns in frames.items()}


def congested(tables: dict[str, Any]) -> tatonne.Scenario:
    """The scenario with limits on its most heavily loaded lines."""
    free = tatonne.clear(tatonne.from_tables(**tables), runtime="inline", settlements=1)
    flows = free.flows.query("state == 'shoulder'").set_index("line")["flow"].abs()
    capacity = tables["lines"]["line"].map(LIMIT * flows.nlargest(LIMITED_LINES)).fillna(inf)
    return tatonne.from_tables(**tables | {"lines": tables["lines"].assign(capacity=capacity)})


def play(scenario: tatonne.Scenario) -> tuple[tatonne.Result, int]:
    """The result, and the number of quadratic programs: the pieces on which a firm has sought its
    best position. The search of the whole range is left out, since the paper has none."""
    explore, programs = Game._explore, 0

    def counted(game: Game, spot: Any, firm: Any, end: float, whole_range: bool) -> Any:
        nonlocal programs
        sequence, answers = explore(game, spot, firm, end, whole_range), None
        try:
            while True:
                questions = sequence.send(answers)
                programs += not whole_range and isinstance(questions[0][1], m.Prospect)
                answers = yield questions
        except StopIteration as stop:
            return stop.value

    with patch.object(Game, "_explore", counted):
        result = tatonne.clear(
            scenario, runtime="inline", max_iterations=MOST_ITERATIONS, stop_when_stationary=True
        )
    return result, programs


def spread(counts: list[int]) -> str:
    return f"{mean(counts):.0f} ({min(counts)} to {max(counts)})" if counts else ""


def main(games: int) -> None:
    columns = ("Outer iterations", "Paper", "Quadratic programs", "Paper")
    header("Zones", "Firms", f"B-stationary, of {games}", "Nash equilibria", *columns)
    endings: Counter[str] = Counter()
    for (zones, firms), (iterations, programs) in PAPER.items():
        found, equilibria = [], 0
        for seed in range(games):
            result, count = play(congested(network(zones, firms, seed)))
            ending = result.forward["verdict"] if result.forward else result.message
            equilibria += result.status == "converged"
            if result.status == "converged" or ending == "stationary":
                found.append((result.forward["iterations"], count))
                ending += ", congested" if result.flows["congested"].any() else ", not congested"
            elif ending == "equilibrium":
                ending = result.message
            endings[ending] += 1
        ours = [spread([each[k] for each in found]) for k in (0, 1)]
        row([zones, firms, len(found), equilibria, ours[0], iterations, ours[1], programs])
    print("", *(f"{count} × {ending}" for ending, count in endings.most_common()), sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else GAMES)
