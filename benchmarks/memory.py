"""The estimate of memory beside the measured peak, each run inline in a fresh process. Linux only.

python benchmarks/memory.py
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import tatonne
from tatonne.run import footprint
from tatonne.run.conditions import Setup

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import storage_days

MASKED = {"secure_aggregation": True, "max_rounds": 6}
RUNS: list[tuple[str | int, dict[str, Any]]] = [  # a name, or the hours of storage_days.py
    ("pglib_opf_case9241_pegase", {}),
    ("pool-3000", {}),
    ("gas-50-200-50", {}),
    (48, {}),
    (48, MASKED),
    ("pool-200", MASKED),
]


def resident(key: str) -> int:
    """Bytes, now (VmRSS) or at the peak (VmHWM)."""
    return 1024 * int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0])


def measure(source: str | int, options: dict[str, Any]) -> str:
    """A row of the table."""
    tatonne.clear(tatonne.load("gas5"), runtime="inline", **MASKED)  # loads the libraries
    before = resident("VmRSS")
    if isinstance(source, str):
        scenario = tatonne.load(source)
    else:
        scenario = tatonne.from_tables(**storage_days.tables(source))
    tatonne.clear(scenario, runtime="inline", **options)
    workload = Setup.checked(options, scenario.market).workload("interior")
    estimate = footprint.size_of(scenario).to_load() + footprint.to_clear(scenario, workload)
    sizes = f"{estimate / 1e6:.0f} | {(resident('VmHWM') - before) / 1e6:.0f}"
    return f"| `{scenario.name}` | {'yes' if options else 'no'} | {sizes} |"


if __name__ == "__main__":
    print("| Scenario | Secure aggregation | Estimate (MB) | Measured (MB) |\n|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for run in RUNS:
            print(pool.submit(measure, *run).result(), flush=True)
