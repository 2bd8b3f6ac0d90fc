"""`tatonne run`, `tatonne resume` and `tatonne report`."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import tatonne
from tatonne.cli import options
from tatonne.cli.options import Address, Json, Keywords, with_groups
from tatonne.cli.progress import load, rounds_line
from tatonne.text import printable

if TYPE_CHECKING:
    from tatonne.experiments.agreement import Agreement

ScenarioName = Annotated[
    str,
    Argument(help="A name from `tatonne list`, a folder, or a .xlsx, .m, .mat, .json or .nc file."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write the transcript, JSON, CSV and report.html.")
]


@with_groups(method=options.method_choice, loading=options.loading, running=options.running)
def run(
    scenario: ScenarioName,
    method: Keywords,
    loading: Keywords,
    running: Keywords,
    check: Annotated[bool, Option("--check", help="Compare with a central CVXPY solve.")] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Clear a market, and print its verdict, prices and profits."""
    loaded = load(scenario, starts_ray=options.starts_ray(running), **loading)
    distorted = any(running.get(name) for name in ("noise", "quantise", "misreport"))
    with rounds_line() as on_progress:
        result = tatonne.clear(loaded, out=out, on_progress=on_progress, **method, **running)
        compared = tatonne.check(loaded, result) if check or distorted else None

    finish(result, as_json, compared, distorted, running.get("misreport", ()))


def resume(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of the run.")],
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Go on with a run that was cut off, from its last whole round."""
    with rounds_line() as on_progress:
        result = tatonne.resume(folder, address=address, on_progress=on_progress)
    finish(result, as_json)


def finish(
    result: "tatonne.Result",
    as_json: bool,
    compared: "Agreement | None" = None,
    distorted: bool = False,
    liars: Iterable[str] = (),
) -> None:
    """Print a result, and exit."""
    from rich.console import Console

    from tatonne.report.terminal import show

    if as_json:
        extra = {"check": asdict(compared)} if compared else {}
        print(json.dumps(result.to_dict() | extra, allow_nan=False))
    else:
        remarks = _describe(result, compared, distorted, liars) if compared else ()
        show(result, Console(highlight=False), remarks)
    raise typer.Exit(0 if result.status == "converged" else 1)


def _describe(
    result: "tatonne.Result", compared: "Agreement", distorted: bool, liars: Iterable[str]
) -> Iterator[str]:
    unit, energy, money = (result.unit_labels[name] for name in ("price", "energy", "money"))
    parts = [f"central solve: {compared.status}"]
    if compared.cost_error is not None:
        difference = f"relative difference {compared.cost_error:.1e}"
        parts.append(f"cost {compared.cost:,.3f} {money} ({difference})")
    if compared.price_error is not None:
        parts.append(f"prices differ by at most {compared.price_error:.1e} {unit}")
    yield ", ".join(parts)
    if result.forward:
        yield "the central solve takes this run's forward positions as given"
    if distorted and compared.welfare_loss is not None:
        yield (
            f"mean price change {compared.price_change:+.4g} {unit}, largest imbalance "
            f"{compared.imbalance:.4g} {energy}, "
            f"welfare lost {compared.welfare_loss:.4g} {money}"
        )
    for name in liars:
        if (change := (compared.profit_change or {}).get(name)) is not None:
            yield f"misreporting changes the profit of {name} by {change:+z,.3f} {money}"


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The --out folder of a run, audit, comparison or sweep.")
    ],
) -> None:
    """Build report.html again from the files saved in a folder."""
    from tatonne.report.page import write_page

    print(printable(f"wrote {write_page(folder)}"))
