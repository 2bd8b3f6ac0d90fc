"""Table I of Raghunathan, Curtis, Takaguchi and Hashimoto, for all four methods.

Six cases, ten draws of the utilities, tolerance 1e-6, and the paper's limit of 100,000 rounds.
"""

from statistics import mean

from common import header, row

import tatonne

PAPER = {  # the subgradient method's iterations, and semismooth Newton's function evaluations
    "case9": (100_000, 19),
    "case14": (100_000, 65),
    "case30": (100_000, 16),
    "case39": (43_250, 83),
    "case57": (100_000, 23),
    "case118": (100_000, 31),
}
METHODS = ("interior", "newton", "admm", "subgradient")


def summary(results: list[tatonne.Result]) -> str:
    """Mean rounds and mean time, with the number of draws that did not converge."""
    missed = sum(result.status != "converged" for result in results)
    seconds = mean(result.seconds.clearing for result in results)
    text = f"{mean(result.rounds for result in results):,.1f} ({seconds:.2f} s)"
    return f"{text}, {missed} unfinished" if missed else text


def main() -> None:
    header("Case", *METHODS, "Paper: Newton", "Paper: subgradient")
    for case, (subgradient, newton) in PAPER.items():
        draws = [tatonne.load(case, gencos=1, dsos=1, elastic=True, seed=k) for k in range(10)]
        cells = [
            summary([tatonne.clear(d, method, runtime="inline", max_rounds=100_000) for d in draws])
            for method in METHODS
        ]
        row([case, *cells, newton, f"{subgradient:,}"])


if __name__ == "__main__":
    main()
