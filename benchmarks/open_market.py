"""The first and the later clearings of case30 on the same Ray actors, each in all."""

import statistics
import time

from common import header, row

import tatonne

LATER = 10  # clearings, each after a change of the costs


def main() -> None:
    scenario, seconds = tatonne.load("case30"), []
    units = scenario.tables()["generators"]
    started = time.perf_counter()
    with tatonne.open_market(scenario) as market:
        for number in range(1 + LATER):
            if number:
                market.change(generators=units.assign(linear_cost=units["linear_cost"] + number))
            assert market.clear().status == "converged"
            seconds.append(time.perf_counter() - started)
            started = time.perf_counter()
    first, second, later = seconds[0], seconds[1], statistics.median(seconds[1:])
    header("First (s)", "Second (s)", "Later, median (s)", "Second / first")
    row(f"{each:.2f}" for each in (first, second, later, second / first))


if __name__ == "__main__":
    main()
