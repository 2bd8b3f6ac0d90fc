"""The CPU time of `tatonne.load` on PGLib's grids of 1,000 to 10,000 buses, beside that of another
checkout: python benchmarks/loading.py PATH [SOURCE ...]

Given sources, such as names or the absolute paths of folders, take the place of those grids.
"""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from common import header, reference_rows, row

HERE = Path(__file__).resolve().parent.parent
REPEATS = 5  # loads of each source, of which the fastest counts

# For each line of its input, it prints the seconds of one load of that source.
TIMER = """
import logging, sys, time, tatonne
logging.disable()
tatonne.load("case9")
for source in sys.stdin:
    start = time.process_time()
    tatonne.load(source.strip())
    print(time.process_time() - start, flush=True)
"""


def timer(checkout: Path) -> subprocess.Popen[str]:
    """A process that times loads with the package of this checkout."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMER]
    return subprocess.Popen(command, cwd=checkout, env=environment, text=True, **pipes)


def seconds(process: subprocess.Popen[str], source: str) -> float:
    """One load by a `timer`."""
    assert process.stdin and process.stdout
    print(source, file=process.stdin, flush=True)
    return float(process.stdout.readline() or sys.exit(f"{source} did not load"))


def grids() -> list[str]:
    """The names of the grids, without their congested and small-angle variants."""
    sizes = {each["case"]: int(each["buses"]) for each in reference_rows()}
    names = (name for name in sizes if name.startswith("pglib") and "__" not in name)
    return sorted((name for name in names if 1_000 <= sizes[name] <= 10_000), key=sizes.__getitem__)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    ratios = []
    header("Source", "Other, ms", "This, ms", "Ratio")
    with timer(Path(sys.argv[1]).resolve()) as other, timer(HERE) as this:
        for source in sys.argv[2:] or grids():
            # The two take turns, so that both meet the same load on the machine.
            pairs = [(seconds(other, source), seconds(this, source)) for _ in range(REPEATS)]
            before, now = map(min, zip(*pairs, strict=True))
            ratios.append(now / before)
            row([source, f"{1e3 * before:.1f}", f"{1e3 * now:.1f}", f"{ratios[-1]:.2f}"])
    print(f"\nMedian ratio {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")
