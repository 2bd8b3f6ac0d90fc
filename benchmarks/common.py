"""What the benchmarks share: the reference list, and tables that paste into the docs."""

import csv
from collections.abc import Iterable
from pathlib import Path

REFERENCE_COSTS = Path(__file__).parent.parent / "tests" / "data" / "dcopf" / "costs.csv"


def reference_rows() -> list[dict[str, str]]:
    """The rows of the reference costs: case, buses, status, cost."""
    with REFERENCE_COSTS.open(newline="") as file:
        return list(csv.DictReader(file))


def header(*columns: str) -> None:
    """Start a Markdown table."""
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[object]) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
