"""Iterations and master time of Dantzig-Wolfe decomposition on tou66, beside the paper's."""

import time
from contextlib import suppress
from typing import Any

from common import header, row

import tatonne
from tatonne.coordinator.methods.dantzig_wolfe import decomposition
from tatonne.experiments.central import solve_centrally

# Tables 1 and 2 of Çelebi and Fuller: iterations, and seconds in the master problem.
PAPER = {
    ("tou66", "exact"): "125; 4,337 s",
    ("tou66", "symmetrised"): "145; 2,469 s",
    ("tou66", "pies"): "133; 1,892 s",
    ("tou66-cournot", "exact"): "307; 14,798 s",
    ("tou66-cournot", "symmetrised"): "317; 11,675 s",
    ("tou66-cournot", "pies"): "295; 9,993 s",
}
MASTERS = ("exact", "symmetrised", "pies")
OTHERS = {"Standard form": {"form": "standard"}, "Firms kept whole": {"split_above": 10_000}}


def main() -> None:
    solve, spent = decomposition.solve_master, [0.0]

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        found = solve(*arguments)
        spent[0] += time.perf_counter() - started
        return found

    decomposition.solve_master = timed
    header("Scenario", "Master", "Iterations", "Master (s)", "× central", "Price error", "Paper")
    for name in ("tou66", "tou66-cournot", "tou66-uncongested", "tou66-cournot-uncongested"):
        scenario = tatonne.load(name)
        interior, peer = (
            tatonne.clear(scenario, runtime="inline"),
            solve_centrally(scenario).seconds,
        )
        for master in MASTERS:
            spent[0] = 0.0
            result = tatonne.clear(scenario, "dantzig-wolfe", runtime="inline", master=master)
            count = len(result.history) if result.status == "converged" else result.status
            error = (result.prices["price"] / interior.prices["price"] - 1).abs().max()
            figures = [f"{spent[0]:.1f}", f"{spent[0] / peer:.1f}", f"{error:.0e}"]
            row([name, master, count, *figures, PAPER.get((name, master), "1")])
        row([name, "`interior`", f"{interior.rounds} rounds", "", "", "", ""])

    print()
    header("tou66-cournot, for two minutes", "Iterations", "Least error (1e-6 ends it)")
    for title, options in OTHERS.items():
        errors = for_two_minutes(tatonne.load("tou66-cournot"), **options)
        row([title, len(errors), f"{min(errors):.0e}"])


def for_two_minutes(scenario: tatonne.Scenario, **options: Any) -> list[float]:
    errors = []

    def watch(step: Any) -> None:
        errors.append(step.error)
        if step.seconds > 120:
            raise TimeoutError

    with suppress(TimeoutError):
        tatonne.clear(scenario, "dantzig-wolfe", runtime="inline", on_progress=watch, **options)
    return errors


if __name__ == "__main__":
    main()
