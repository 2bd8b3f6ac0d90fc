"""Runs a sweep in parallel, with a journal from which it resumes."""

import json
import logging
import tempfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError, Unfit, file_errors, suggestion
from tatonne.experiments.auditing.scoring import QUANTITIES, audit
from tatonne.experiments.central import Central, solve_centrally
from tatonne.experiments.comparison import MEASURES, measures
from tatonne.experiments.sweep_plan import LOAD_KEYS, SweepPlan, identity, nested, read_plan
from tatonne.protocol.transcript import REVISION
from tatonne.report import saving
from tatonne.report.files import JOURNAL, SWEEP, claim, locked
from tatonne.report.plots import write_plots
from tatonne.report.saved import read_journal
from tatonne.run.clearing import TranscriptOnly, clear
from tatonne.run.conditions import Setup
from tatonne.runtime.launch import map_unordered
from tatonne.scenarios.catalogue import load
from tatonne.scenarios.scenario import Scenario

TABLE, PLOTS = "sweep.csv", "plots.html"
_LEAKS = (*(f"leak_{name}" for name in QUANTITIES), "leak_baseline")

Fingerprints = dict[str, str | None]
"""Of each run's scenario, by the run's identity."""


def sweep(
    path: Path, out: Path, runtime: str, on_progress: Callable[[int, int], None]
) -> pd.DataFrame:
    """Do the runs that `out` does not have yet, then write the table, plots and report there."""
    plan, folder = read_plan(path), str(path.parent.resolve())
    runs = plan.runs()
    settings = list(dict.fromkeys(key for run in runs for key in run))
    columns = [*settings, *MEASURES]
    columns += _LEAKS if "observer" in columns else []
    _forget_scenarios()
    fingerprints = _check(path, plan, columns, folder)

    with locked(out), file_errors(out / JOURNAL):
        claim(out, [SWEEP], "sweep")
        done = _finished(out, fingerprints)
        waiting = [run for run in runs if identity(run) not in done]
        jobs = [json.dumps([folder, run, fingerprints[identity(run)]]) for run in waiting]
        on_progress(len(runs) - len(jobs), len(runs))
        with (out / JOURNAL).open("a", encoding="utf-8") as journal:
            for count, line in enumerate(map_unordered(_run, jobs, runtime), start=1):
                entry = json.loads(line)
                if "error" in entry:
                    raise InputError(f"{path}: {entry['error']}")
                print(line, file=journal, flush=True)
                done[identity(entry["settings"])] = entry["measures"]
                on_progress(len(runs) - len(jobs) + count, len(runs))
        table = pd.DataFrame([run | done[identity(run)] for run in runs], columns=columns)
        record = saving.sweep(path.stem, settings, plan.plot, table)
        saving.save(out, SWEEP, record, {TABLE: table})
        if plan.plot:
            write_plots(table, plan.plot, out / PLOTS)
    return table


def _check(path: Path, plan: SweepPlan, columns: list[str], folder: str) -> Fingerprints:
    """Find what faults can be found before the first run, and give the scenarios' fingerprints."""
    fingerprints = {}
    for plot in plan.plot:
        for name in (plot.x, plot.y, plot.colour, plot.panel):
            if name is not None and name not in columns:
                raise InputError(f"{path}: a plot names {name!r}{suggestion(name, columns)}")
    try:
        for run in plan.runs():
            scenario = _scenario(folder, _loading(run))
            Setup.checked(nested(run), scenario.market)
            fingerprints[identity(run)] = scenario.fingerprint
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return fingerprints


def _finished(out: Path, fingerprints: Fingerprints) -> dict[str, dict[str, Any]]:
    """The finished runs' measures. A last line that was cut short is removed, to be done again."""
    journal = out / JOURNAL
    if not journal.exists():
        if taken := [name for name in (TABLE, PLOTS) if (out / name).exists()]:
            raise InputError(f"{out / taken[0]}: would be overwritten, and is not from a sweep")
        return {}
    runs, whole = read_journal(journal)
    wanted = [run for run in runs if identity(run.settings) in fingerprints]
    for run in wanted:
        if run.fingerprint not in (None, fingerprints[identity(run.settings)]):
            raise InputError(
                f"{journal}: the scenario {run.settings['scenario']} has changed since these runs; "
                "undo the change, or use another --out"
            )
    if older := sum(run.revision != REVISION for run in wanted):
        logging.getLogger("tatonne").warning(
            "%s: %d runs are kept from another version of Tatonne, whose methods hold other "
            "rounds; to do them again, as after any change of their scenario, use another --out",
            journal,
            older,
        )
    with journal.open("r+b") as file:
        file.truncate(whole)
    return {identity(run.settings): run.measures for run in wanted}


def _run(job: str) -> str:
    """One run, inline in a worker, from JSON to a line of the journal."""
    folder, run, fingerprint = json.loads(job)
    settings = nested(run)
    loading, observer = _loading(settings), settings.pop("observer", None)
    for key in {"label", *LOAD_KEYS} - {"seed"}:  # `clear` takes the seed too
        settings.pop(key, None)
    try:
        if _scenario(folder, loading).fingerprint != fingerprint:  # a worker outlives a sweep
            _forget_scenarios()
        if (scenario := _scenario(folder, loading)).fingerprint != fingerprint:
            raise InputError(f"the scenario {run['scenario']} has changed during the sweep")
        with tempfile.TemporaryDirectory() as scratch:
            out = TranscriptOnly(scratch) if observer else None
            result = clear(scenario, runtime="inline", out=out, **settings)
            found = measures(scenario, result, _central(folder, loading))
            if observer:
                learned = audit(scenario, scratch, observer.split(","), by_round=False).learned
                shares = [*learned.iloc[-2][list(QUANTITIES)], learned.iloc[-1]["marginal_cost"]]
                found |= {k: None if pd.isna(v) else v for k, v in zip(_LEAKS, shares, strict=True)}
    except Unfit as reason:
        found = {"status": "refused", "message": str(reason)}
    except InputError as error:
        return json.dumps({"error": str(error)})
    origin = {"fingerprint": fingerprint, "revision": REVISION}
    return json.dumps({"format_version": 1, "settings": run, "measures": found, **origin})


def _forget_scenarios() -> None:
    """Their files may have changed since this process read them."""
    _scenario.cache_clear()
    _central.cache_clear()


def _loading(settings: dict[str, Any]) -> str:
    return identity({key: settings[key] for key in LOAD_KEYS if key in settings})


@lru_cache(maxsize=16)
def _scenario(folder: str, loading: str) -> Scenario:
    arguments = json.loads(loading)
    name = str(arguments.pop("scenario"))
    return load(Path(folder, name) if Path(folder, name).exists() else name, **arguments)


@lru_cache(maxsize=16)
def _central(folder: str, loading: str) -> Central:
    return solve_centrally(_scenario(folder, loading))
