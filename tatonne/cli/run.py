"""`tatonne run`."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import tatonne

if TYPE_CHECKING:
    from tatonne.experiments.agreement import Agreement


def run(
    scenario: Annotated[
        str, Argument(help="A name from `tatonne list`, a scenario folder, or a .m or .mat file.")
    ],
    method: Annotated[
        str, Option(metavar="NAME", help="From `tatonne list`, or your own as FILE.py:FUNCTION.")
    ] = "interior",
    runtime: Annotated[str, Option(metavar="ray|inline", help="Where participants run.")] = "ray",
    actors: Annotated[
        int | None, Option(metavar="N", help="Share this many Ray actors.  [default: one each]")
    ] = None,
    gencos: Annotated[
        str | None, Option(metavar="N|each", help="Owners of a case's generators.  [default: 5]")
    ] = None,
    dsos: Annotated[
        str | None, Option(metavar="N|each", help="Owners of a case's loads.  [default: 5]")
    ] = None,
    elastic: Annotated[
        bool, Option("--elastic", help="Let a case's loads range from 0.8 to 1.2 with price.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="Seed of whatever is random.")] = 0,
    tolerance: Annotated[float, Option(metavar="X", help="Accuracy to reach.")] = 1e-6,
    max_rounds: Annotated[
        int | None, Option(metavar="N", help="Give up after this many.  [default: by method]")
    ] = None,
    step_rule: Annotated[
        str | None,
        Option(metavar="RULE", help="subgradient: harmonic (default), sqrt, constant, normalised."),
    ] = None,
    step_size: Annotated[
        float | None, Option(metavar="X", help="subgradient: the first step.  [default: 1]")
    ] = None,
    penalty: Annotated[
        float | None, Option(metavar="X", help="admm: the starting penalty.  [default: 1]")
    ] = None,
    variant: Annotated[
        int | None, Option(metavar="1|2|3", help="auction: how transport is priced.  [default: 3]")
    ] = None,
    check: Annotated[bool, Option("--check", help="Compare with a central CVXPY solve.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write result.json and CSV tables here.")
    ] = None,
) -> None:
    """Clear a market, and print its prices, dispatch, congestion and traffic."""
    from rich.console import Console

    from tatonne.cli.progress import progress_line
    from tatonne.report.result import prepare_folder
    from tatonne.report.terminal import show

    loaded = tatonne.load(
        scenario, gencos=_companies(gencos), dsos=_companies(dsos), elastic=elastic, seed=seed
    )
    if out:
        prepare_folder(out)
    options = {
        "step_rule": step_rule,
        "step_size": step_size,
        "penalty": penalty,
        "variant": variant,
    }
    # What users' own code prints must not mix with the result.
    with progress_line() as on_progress, redirect_stdout(sys.stderr):
        result = tatonne.clear(
            loaded,
            method,
            runtime=runtime,
            actors=actors,
            tolerance=tolerance,
            max_rounds=max_rounds,
            on_progress=on_progress,
            **{name: value for name, value in options.items() if value is not None},
        )
    if out:
        result.save(out)

    compared = None
    if check:
        from tatonne.experiments.agreement import agreement

        with redirect_stdout(sys.stderr):
            compared = agreement(loaded, result)
    if as_json:
        extra = {"check": asdict(compared)} if compared else {}
        print(json.dumps(result.to_dict() | extra, allow_nan=False))
    else:
        show(result, Console(highlight=False))
        if compared:
            print(_describe(compared))
    raise typer.Exit(0 if result.status == "converged" else 1)


def _companies(text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text


def _describe(compared: "Agreement") -> str:
    parts = [f"central solve: {compared.status}"]
    if compared.cost_error is not None:
        parts.append(f"cost {compared.cost:,.3f} (relative difference {compared.cost_error:.1e})")
    if compared.price_error is not None:
        parts.append(f"prices differ by at most {compared.price_error:.1e}")
    return ", ".join(parts)
