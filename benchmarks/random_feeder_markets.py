"""`interior` beside CVXPY on the tests' random feeders, until 500 have had a tight relaxation."""

import statistics
import sys
from collections import defaultdict
from itertools import count, islice
from pathlib import Path

from common import header, row

import tatonne

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from random_feeders import RandomFeeders, fault

MARKETS = 500


def main() -> None:
    rounds, faults, worst = defaultdict(list), defaultdict(int), defaultdict(float)
    drawn = ((seed, market := RandomFeeders(seed), market.relaxation()) for seed in count())
    for seed, market, cost in islice((each for each in drawn if each[2] is not None), MARKETS):
        result = tatonne.clear(market.scenario(), runtime="inline")
        noted = "not unique" in result.message
        verdict = "converged, prices not unique" if noted else result.status
        rounds[verdict].append(result.rounds)
        if found := fault(result, cost):
            faults[verdict] += 1
            print(f"seed {seed}: {found}", file=sys.stderr)
        else:
            worst[verdict] = max(worst[verdict], abs(result.cost / cost - 1))
    print(f"{seed + 1} markets were drawn.\n")
    header("Verdict", "Markets", "Unlike CVXPY", "Largest error in cost", "Median rounds", "Most")
    for verdict, counts in sorted(rounds.items()):
        figures = f"{worst[verdict]:.0e}", f"{statistics.median(counts):g}", max(counts)
        row([verdict, len(counts), faults[verdict], *figures])


if __name__ == "__main__":
    main()
