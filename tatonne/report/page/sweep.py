"""The page of a sweep: its own plots, or else some for the settings that vary."""

import json
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
from pydantic import model_validator

from tatonne.errors import InputError
from tatonne.report.files import JOURNAL, SWEEP, is_cut_short
from tatonne.report.page.blocks import Chart, PageSection, Part, Table, count, formatted, sentences
from tatonne.report.page.charts import COLOURS
from tatonne.report.plots import figure
from tatonne.report.saved import Frame, Plot, Saved, checked, columns, read, read_journal

# The measures that are plotted if the sweep asks for no plots, with their titles.
_DEFAULTS = {
    "rounds": "Rounds",
    "bytes": "Bytes on the wire",
    "simulated_seconds": "Simulated seconds",
    "price_error": "Largest price error",
    "leak_slope": "Share of slopes that leak",
}
_MOST_RUNS = 3000  # points in one plot; more are sampled
_MOST_PANELS, _MOST_COLOURS = 8, 20  # in one plot
_POWERS_BELOW = 1e-3  # a logarithmic axis that reaches below this is labelled in powers of ten
_LOG_FLOOR = 1e-9  # where `figure` draws smaller values on a logarithmic axis
_HEIGHT = 360  # pixels


class _Sweep(Saved):
    name: str
    settings: list[str]
    plots: list[Plot]
    runs: Annotated[Frame, columns("status", optional=" ".join(_DEFAULTS))]

    @model_validator(mode="after")
    def _has_the_columns(self) -> Self:
        named = [name for p in self.plots for name in (p.x, p.y, p.colour, p.panel) if name]
        if absent := [name for name in (*self.settings, *named) if name not in self.runs]:
            raise ValueError(f"the runs have no column {absent[0]}")
        return self


def sweep_part(folder: Path) -> Part:
    """From sweep.json, or from the journal where that is missing or cut short."""
    path = folder / SWEEP
    if not path.exists() or ((folder / JOURNAL).exists() and is_cut_short(path.read_bytes())):
        sweep = _from_journal(folder)
    else:
        sweep = read(path, _Sweep)
    runs = sweep.runs
    varying = [name for name in sweep.settings if runs[name].map(str).nunique() > 1]
    fixed = [f"{name} = {runs[name].iloc[0]}" for name in sweep.settings if name not in varying]
    lead = sentences(
        f"Varied: {', '.join(varying)}." if varying else "",
        f"Fixed: {', '.join(fixed)}." if fixed else "",
    )
    statuses = runs["status"].value_counts().items()
    figures = {"runs": f"{len(runs):,}"} | {str(s).replace("_", " "): f"{n:,}" for s, n in statuses}
    plots = [_chart(runs, plot) for plot in sweep.plots or _default_plots(runs, varying)]
    measures = {name: "{:,.0f}" if name in ("rounds", "bytes") else "{:.3g}" for name in _DEFAULTS}
    formats = {name: "{:g}" for name in varying if runs[name].dtype.kind == "f"}
    formats |= {name: form for name, form in measures.items() if name in runs}
    shown = list(dict.fromkeys([*varying, "status", *formats]))
    table = Table("Each run", formatted(runs[shown], **formats), "sweep.csv", wide=True)
    sections = [PageSection("Plots", plots)] if plots else []
    of_runs = PageSection("Runs", [table, *_messages(runs)])
    return Part("Sweep", sweep.name, lead, figures, [*sections, of_runs])


def _messages(runs: pd.DataFrame) -> list[Table]:
    """Each reason or note once, with the number of runs that gave it."""
    if "message" not in runs or not len(said := runs[runs["message"].fillna("") != ""]):
        return []
    counts = said[["status", "message"]].astype(str).value_counts().reset_index(name="runs")
    return [Table("Reasons and notes", counts, "sweep.csv", wide=True)]


def _from_journal(folder: Path) -> _Sweep:
    path = folder / JOURNAL
    if not (runs := read_journal(path)[0]):
        raise InputError(f"{path}: has no finished run to report")
    given = {
        "format_version": 1,
        "name": folder.resolve().name,
        "settings": list(dict.fromkeys(key for run in runs for key in run.settings)),
        "plots": [],
        "runs": [run.settings | run.measures for run in runs],
    }
    return checked(path, given, _Sweep)


def _default_plots(runs: pd.DataFrame, varying: list[str]) -> list[Plot]:
    """Against the first number that varies, or else the first setting, coloured by another."""
    axes = [name for name in varying if name != "seed"] or varying or ["status"]
    axes.sort(key=lambda name: (runs[name].dtype.kind not in "fi", name != "method"))
    colour = axes[1] if len(axes) > 1 else None
    return [
        Plot(title=title, x=axes[0], y=y, colour=colour, log_y=y == "price_error")
        for y, title in _DEFAULTS.items()
        if y in runs and runs[y].notna().any()
    ]


def _chart(runs: pd.DataFrame, plot: Plot) -> Chart:
    drawn, notes = runs.dropna(subset=[plot.x, plot.y]), []
    if absent := len(runs) - len(drawn):
        notes.append(f"Left out: {count(absent, 'run')} without these values.")
    for name, most in ((plot.panel, _MOST_PANELS), (plot.colour, _MOST_COLOURS)):
        if name and len(values := drawn[name].map(str).unique()) > most:
            drawn = drawn[drawn[name].map(str).isin(values[:most])]
            notes.append(f"Only the first {most} of {len(values):,} values of {name} are drawn.")
    if len(drawn) > _MOST_RUNS and not plot.lines:
        notes.append(f"A sample of {_MOST_RUNS:,} of {len(drawn):,} runs is drawn.")
        drawn = drawn.sample(_MOST_RUNS, random_state=0).sort_index()
    if unsettled := int((drawn["status"] != "converged").sum()):
        notes.append(f"It includes {count(unsettled, 'run')} that did not converge.")
    style = {"template": "none", "color_discrete_sequence": COLOURS}
    made = figure(drawn, plot, **style)
    made.update_layout(
        margin={"t": 28}, legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"}
    )
    axes = ((plot.log_x, plot.x, made.update_xaxes), (plot.log_y, plot.y, made.update_yaxes))
    for log, name, update in axes:
        least = pd.to_numeric(drawn[name], errors="coerce").astype(float).min()
        if log and least < _POWERS_BELOW:
            update(exponentformat="power")
        if log and least < _LOG_FLOOR and not plot.lines:
            notes.append(f"{name} is drawn without its sign, and as at least {_LOG_FLOOR:.0e}.")
    if not (plot.lines or pd.api.types.is_numeric_dtype(drawn[plot.x])):
        made.update_layout(scattermode="group", scattergap=0.6)
    spec = json.loads(made.to_json())
    how = "Lines join the means of runs." if plot.lines else "Each point is a run."
    title = plot.title or f"{plot.y} against {plot.x}".replace("_", " ")
    if "price_error" in (plot.x, plot.y):
        notes.append("Price errors are in each scenario's own units.")
    return Chart(
        title, spec["data"], spec["layout"], sentences(how, *notes), bool(plot.panel), _HEIGHT
    )
