"""Time and memory as the horizon grows, for the 118-bus grid with ramps and ten batteries.

Each horizon runs in a fresh process. Memory is the growth of its peak during the clearing.
"""

import multiprocessing
import sys
from pathlib import Path

from common import header, peak_gib, row

import tatonne
from tatonne.experiments.central import solve_centrally, solve_with

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from storage_days import tables


def measure(hours: int) -> list[object]:
    scenario = tatonne.from_tables(**tables(hours))
    clear, before = tatonne.clear, peak_gib()
    result = clear(scenario, runtime="inline")
    memory = peak_gib() - before
    peer = solve_with(scenario, "CLARABEL").seconds
    return [
        hours,
        result.rounds,
        f"{abs(result.cost / solve_centrally(scenario).cost - 1):.0e}",
        f"{result.seconds.clearing:.2f}",
        f"{result.seconds.clearing / peer:.1f}",
        f"{1024 * memory:.0f}",
        f"{result.bytes / 1e6:.0f}",
    ]


if __name__ == "__main__":
    header("Hours", "Rounds", "Cost error", "Seconds", "× Clarabel", "Memory (MiB)", "Traffic (MB)")
    for horizon in (24, 48, 120, 240):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row(pool.apply(measure, (horizon,)))
