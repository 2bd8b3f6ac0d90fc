"""Status, cost and rounds of `interior` on every reference case, and on congested variants."""

import json
import statistics
import tempfile
from pathlib import Path

import numpy as np
from common import header, reference_rows, row

import tatonne
from tatonne.experiments.central import solve_centrally
from tatonne.scenarios.readers.matpower import columns, named_case

CONGESTED_UP_TO = 3000  # buses
CACHE = Path(tempfile.gettempdir()) / "tatonne-congested"  # the bisection takes minutes


def congested(name: str) -> tuple[tatonne.Scenario, str, float] | None:
    """The case with some units 100 times dearer and ratings cut until it is barely feasible, and
    the status and cost of its central solve."""
    case = named_case(name)
    gencost = case.gencost.copy()
    polynomial = gencost[:, columns.MODEL] == 2
    dear = polynomial & (np.random.default_rng(0).random(len(gencost)) < 0.3)
    gencost[dear, columns.COST :] *= 100

    def with_ratings(share: float) -> tatonne.Scenario:
        branch = case.branch.copy()
        branch[:, columns.RATE_A] *= share
        tables = {"bus": case.bus, "gen": case.gen, "branch": branch, "gencost": gencost}
        return tatonne.load({"baseMVA": case.base_mva, **tables})

    if not (cached := CACHE / f"{name}.json").exists():
        too_low, enough = 0.0, 1.0
        for _ in range(8):
            share = (too_low + enough) / 2
            if solve_centrally(with_ratings(share)).status == "converged":
                enough = share
            else:
                too_low = share
        central = solve_centrally(with_ratings(enough))
        CACHE.mkdir(exist_ok=True)
        cached.write_text(json.dumps([too_low, enough, central.status, central.cost]))
    too_low, enough, status, cost = json.loads(cached.read_text())
    return (with_ratings(enough), status, cost) if too_low else None


def main() -> None:
    references, reduced, variants = [], [], []
    for reference in reference_rows():
        scenario = tatonne.load(reference["case"])
        right = (reference["status"], float(reference["cost"] or "nan"))
        references.append((tatonne.clear(scenario, runtime="inline"), *right))
        reduced.append((tatonne.clear(scenario, runtime="inline", formulation="ptdf"), *right))
        small = int(reference["buses"]) <= CONGESTED_UP_TO
        if (
            small
            and reference["case"].startswith("pglib")
            and (tight := congested(reference["case"]))
        ):
            variants.append((tatonne.clear(tight[0], runtime="inline"), *tight[1:]))

    header(
        "Set",
        "Cases",
        "Right status",
        "Worst cost error",
        "Median rounds",
        "Most",
        "Median top price",
    )
    sets = {"Reference": references, "Reference, `ptdf`": reduced, "Congested": variants}
    for name, runs in sets.items():
        cleared = [(result, cost) for result, _, cost in runs if result.cost is not None]
        rounds = [result.rounds for result, _, _ in runs]
        top_prices = [result.prices["price"].abs().max() for result, _ in cleared]
        row([
            name,
            len(runs),
            sum(result.status == status for result, status, _ in runs),
            f"{max(abs(result.cost / cost - 1) for result, cost in cleared):.0e}",
            f"{statistics.median(rounds):g}",
            max(rounds),
            f"{statistics.median(top_prices):,.0f}",
        ])  # fmt: skip


if __name__ == "__main__":
    main()
