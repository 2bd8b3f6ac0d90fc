"""`tatonne audit`, `compare`, `distinguish` and `sweep`."""

import json
import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import tatonne
from tatonne.cli import options
from tatonne.cli.options import Json, Keywords, with_groups
from tatonne.cli.progress import load, progress_line, rounds_line
from tatonne.cli.run import ScenarioName
from tatonne.errors import InputError
from tatonne.text import printable

Out = Annotated[Path | None, Option(metavar="DIR", help="Write JSON, CSV tables and report.html.")]
_COMPARED = {
    "settlements": "expected values with one settlement and two ({money}, {power}, {price})",
    "feeders": "with its feeders modelled and ignored ({money}, p.u., hours, {energy})",
    "pricing": "one schedule under each pricing rule ({price} and {money})",
}


@with_groups(method=options.method_choice, loading=options.loading, running=options.running)
def audit(
    scenario: Annotated[str, Argument(help="A scenario to run, or the --out folder of a run.")],
    method: Keywords,
    loading: Keywords,
    running: Keywords,
    observer: Annotated[
        str,
        Option(
            metavar="NAME,...",
            help="The coordinator, a participant, clerk1 to clerk3 if sealed, or a coalition.",
        ),
    ] = "coordinator",
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Measure what an observer can learn of costs and capacities."""
    from tatonne.protocol.transcript import FILE_NAME, Transcript
    from tatonne.report import saving
    from tatonne.report.files import locked
    from tatonne.run.clearing import TranscriptOnly
    from tatonne.run.provenance import saved_scenario

    observers = [name.strip() for name in observer.split(",")]
    with locked(out), tempfile.TemporaryDirectory() as scratch, rounds_line() as on_progress:
        if out:
            saving.prepare_audit(out)
        if (folder := Path(scenario)).joinpath(FILE_NAME).is_file():
            if (method, loading, running) != (
                options.keywords(options.method_choice, {}),
                options.loading(),
                options.keywords(options.running, {}),
            ):
                raise InputError(
                    f"{folder}: is a finished run, so only --observer, --json and --out apply"
                )
            loaded = saved_scenario(Transcript(folder), "audit")
        else:
            loaded, folder = tatonne.load(scenario, **loading), Path(scratch)
            brief = TranscriptOnly(scratch)
            tatonne.clear(loaded, out=brief, on_progress=on_progress, **method, **running)
        found = tatonne.audit(loaded, folder, observers)
        tables = (found.learned, found.units, found.stores, found.committable)
        record = saving.audit(Transcript(folder), observers, *tables, out)

    if as_json:
        print(json.dumps(record))
        return
    shown = ["participant", "node", "period", "state", "marginal_cost"]
    units = found.units[shown].assign(
        estimate=found.units["marginal_cost_estimate"],
        baseline=found.units["marginal_cost_baseline"],
    )
    learned = found.learned.set_index("seen").map("{:.0%}".format, na_action="ignore")
    who, of_committable = " with ".join(observers), learned.filter(like="committable_")
    if len(units) or not len(found.committable):
        price = loaded.market.unit_labels.price
        _print(f"Marginal costs ({price}), as estimated by {who}", units, 15)
        learned = learned.drop(columns=of_committable.columns).reset_index()
        _print(f"Share of the {len(units):,} units known to 1%", learned, len(learned))
    if count := len(found.committable):
        shares = of_committable.rename(columns=lambda name: name.removeprefix("committable_"))
        title = f"Share of the {count:,} committable units known to 1% by {who}"
        _print(title, shares.dropna(how="all").reset_index(), len(shares))


@with_groups(loading=options.loading, running=options.running)
def compare(
    scenario: ScenarioName,
    loading: Keywords,
    running: Keywords,
    methods: Annotated[
        str | None, Option(metavar="NAME,...", help="The methods to run.  [default: all]")
    ] = None,
    by: Annotated[
        str,
        Option(
            metavar="WHAT",
            help="method; settlements (one or two); feeders (modelled or ignored); or pricing "
            "(the rules of unit commitment).",
        ),
    ] = "method",
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run the methods side by side, or other designs of the same market."""
    from tatonne.report import saving
    from tatonne.report.files import locked

    loaded = load(scenario, starts_ray=options.starts_ray(running), **loading)
    with locked(out), rounds_line() as on_progress:
        if out:
            saving.prepare_comparison(out)
        names = [name.strip() for name in methods.split(",")] if methods else None
        found = tatonne.compare(loaded, names, by=by, on_progress=on_progress, **running)
        record = saving.comparison(loaded.name, by, found, out, loaded.market.unit_labels)
    if as_json:
        print(json.dumps(record))
        return
    if by == "pricing":
        found = found.set_index("pricing").T.rename(index=lambda name: name.replace("_", " "))
        found = found.rename_axis("measure").reset_index()
    if by in _COMPARED:
        title = _COMPARED[by].format_map(vars(loaded.market.unit_labels))
        _print(f"{loaded.name}: {title}", found, 25)
        return
    ran = found[found["status"] != "refused"]
    shown = ran[["method", "status", "rounds", "bytes", "seconds", "simulated_seconds"]]
    errors = ran[["price_error", "cost_error"]].map("{:.0e}".format, na_action="ignore")
    shown = shown.rename(columns={"simulated_seconds": "simulated"})
    shown = shown.join(errors.rename(columns={"price_error": "Δ_price", "cost_error": "Δ_cost"}))
    if len(shown):
        _print(loaded.name, shown.dropna(axis=1, how="all"), len(shown))
    for method, message in zip(found["method"], found["message"], strict=True):
        if message:
            print(printable(message if message.startswith(method) else f"{method}: {message}"))


def sweep(
    file: Annotated[Path, Argument(help="A TOML file of settings.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="For the results.  [default: the file's name, with -sweep]"),
    ] = None,
    runtime: Annotated[
        str, Option(metavar="ray|inline", help="Run in parallel on Ray, or one by one.")
    ] = "ray",
) -> None:
    """Run a grid of settings and seeds into one table. Run it again to resume."""
    from tatonne.experiments import sweeping
    from tatonne.report.files import PAGE, is_page

    out = out or Path(f"{file.stem}-sweep")
    with progress_line("reading the sweep") as show:
        found = sweeping.sweep(
            file, out, runtime, lambda done, of: show(f"{done:,} of {of:,} runs")
        )
    counts = ", ".join(f"{n:,} {status}" for status, n in found["status"].value_counts().items())
    written = [out / name for name in (sweeping.TABLE, sweeping.PLOTS) if (out / name).exists()]
    written += [out / PAGE] * is_page(out / PAGE)
    print(f"{len(found):,} runs: {counts}\nwrote {printable(' and '.join(map(str, written)))}")


def _print(title: str, rows: Any, most: int) -> None:
    from rich.console import Console

    from tatonne.report.terminal import table

    Console(highlight=False).print(table(title, rows, most=most, rest="--json"), "")


@with_groups(method=options.method_choice, loading=options.loading, running=options.running)
def distinguish(
    scenario: ScenarioName,
    method: Keywords,
    loading: Keywords,
    running: Keywords,
    # It takes the place of the group's option: starting actors for every run would be slow.
    runtime: Annotated[
        str, Option(metavar="ray|inline", help="Where participants run.")
    ] = "inline",
    units: Annotated[
        str | None,
        Option(metavar="NAME,...", help="The units to test.  [default: all that are not marginal]"),
    ] = None,
    change: Annotated[
        float, Option(metavar="X", help="The share by which the second cost differs.")
    ] = 0.2,
    runs: Annotated[
        int, Option(metavar="N", help="For each cost: runs to train on, and as many to score.")
    ] = 100,
    as_json: Json = False,
) -> None:
    """Measure how well an observer tells two costs of a unit apart."""
    from rich.console import Console

    from tatonne.report.terminal import table

    loaded, keywords = load(scenario, **loading), method | running | {"runtime": runtime}
    names = None if units is None else [name.strip() for name in units.split(",")]
    with progress_line("comparing outcomes"):
        found = tatonne.distinguish(loaded, units=names, change=change, runs=runs, **keywords)
    median = float(found["auc"].median())
    if as_json:
        record = {"scenario": loaded.name, "median_auc": median, "units": found.to_dict("records")}
        print(json.dumps(record))
        return
    title = f"{loaded.name}: the observer's AUC, with its 95% interval"
    Console(highlight=False).print(table(title, found, most=25, rest="--json"), "")
    print(f"Median {median:.2f}; 0.5 is a guess, and 1 is certainty.")
