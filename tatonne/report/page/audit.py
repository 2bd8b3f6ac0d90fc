"""The page of an audit: what an observer learned, how soon, and how well."""

from pathlib import Path
from typing import Annotated

import pandas as pd

from tatonne.errors import InputError
from tatonne.market.goods import UnitLabels
from tatonne.protocol.transcript import FILE_NAME
from tatonne.report.files import RESULT
from tatonne.report.page import charts
from tatonne.report.page.blocks import (
    Chart,
    PageSection,
    Part,
    Spec,
    Table,
    formatted,
    in_words,
    sentences,
)
from tatonne.report.page.measures import UNSTATED, Measures, measures_of
from tatonne.report.saved import Frame, Saved, columns, digest, read

# The private values that an audit scores, with their names in the plural.
_NAMES = {
    "marginal_cost": "marginal costs",
    "linear": "linear terms",
    "slope": "slopes",
    "capacity": "capacities",
}
_VALUES = [name + end for name in _NAMES for end in ("", "_estimate", "_baseline")]
_OUTCOME, _BASELINE = "with the outcome", "baseline"  # the last two rows of `learned`
_MOST_POINTS = 1500  # in a plot of estimates against the truth
_DECIMALS = 8  # that are kept: rounding errors would otherwise fill a plot of zeros
_LARGEST_MARKER, _MARKER_STEP = 17, 3  # pixels: each line's are smaller, as lines often coincide
_SHARES = {"tickformat": ".0%", "hoverformat": ".0%", "range": [-0.04, 1.04]}  # an axis of shares


class _Audit(Saved):
    scenario: str = "Audit"
    method: str = ""
    conditions: tuple[str, ...] = ()
    transcript_sha256: str = ""
    observer: list[str]
    learned: Annotated[Frame, columns("seen", " ".join(_NAMES))]
    units: Annotated[Frame, columns("participant node period state", " ".join(_VALUES))]
    committable: Annotated[Frame, columns("participant unit")]
    stores: Annotated[Frame, columns("participant")]

    @classmethod
    def later(cls) -> list[str]:
        return ["committable", "stores"]


class _Kinds(Saved):
    """As much of a result as tells its units of measurement."""

    participants: Annotated[Frame, columns("kind")]
    unit_labels: UnitLabels | None = None


def audit_part(path: Path) -> Part:
    """From an audit.json."""
    audit = read(path, _Audit)
    units = audit.units.round(_DECIMALS)
    learned = audit.learned.drop_duplicates("seen").set_index("seen")
    final = learned[list(_NAMES)].reindex([_OUTCOME, _BASELINE])
    scored = {"units": units, "stores": audit.stores, "committable units": audit.committable}
    figures = {f"{name} scored": f"{len(rows):,}" for name, rows in scored.items() if len(rows)}
    for name, label in _NAMES.items():
        if pd.notna(share := final[name].iloc[0]):
            figures[f"{label} known"] = f"{share:.0%}"
    lead = sentences(
        f"Observer: {' with '.join(audit.observer)}.",
        f"Method: {audit.method}." if audit.method else "",
        f"Run with: {in_words(', '.join(audit.conditions))}." if audit.conditions else "",
        "The observer estimates private values from the messages that it sees. A value is known "
        "if its estimate is within 1%. A score is a lower bound on what leaks.",
        "" if figures else "No unit of this market can be scored.",
    )
    transcript, result, warning = path.parent / FILE_NAME, path.parent / RESULT, ""
    is_own = transcript.is_file() and digest(transcript) == audit.transcript_sha256
    if result.exists() and not is_own:
        warning = "This audit is of another run than the one above, or its transcript is gone."
    measures = _measures(result) if is_own else UNSTATED
    sections = [_leakage(learned, final), _estimates(units, measures)] if len(units) else []
    if len(audit.stores):
        sections.append(_stores(learned, audit.stores, measures))
    if len(audit.committable):
        sections.append(_committable(learned, audit.committable, measures))
    return Part("Privacy audit", audit.scenario, lead, figures, sections, warning=warning)


def _measures(result: Path) -> Measures:
    """An audit does not say what kind of market it is of, but its run's result does."""
    try:
        run = read(result, _Kinds)
    except InputError:
        return UNSTATED
    return measures_of(run.unit_labels, run.participants["kind"])


def _known_by_round(shares: pd.DataFrame, of: str) -> Chart:
    """From columns of `learned`."""
    shares = shares.drop(index=_BASELINE, errors="ignore").dropna(axis=1, how="all").astype(float)
    shares = shares.rename(index=lambda seen: seen.removeprefix("round "))
    shares = shares.rename(index={_OUTCOME: "outcome"}).rename_axis("rounds seen")
    note = "The rounds are not evenly spaced. The outcome adds the final prices and dispatch."
    chart = charts.lines("Known after each round", shares, f"share of {of}", note)
    chart.layout["yaxis"] |= _SHARES
    for k, line in enumerate(chart.data):
        line["marker"] = {"size": _LARGEST_MARKER - _MARKER_STEP * k, "opacity": 1}
    return chart


def _leakage(learned: pd.DataFrame, final: pd.DataFrame) -> PageSection:
    by_round = _known_by_round(learned[list(_NAMES)].rename(columns=_NAMES), "units")
    both = final.rename(columns=_NAMES, index={_OUTCOME: "observer"}).T.dropna(how="all")
    note = "The baseline sees only the final prices and dispatch."
    at_end = charts.bars("Known in the end", both, "share of units", note)
    at_end.layout["xaxis"] |= _SHARES | {"range": [0, 1.02]}
    for bar in at_end.data:
        bar["hovertemplate"] = "%{hovertext}: %{x:.0%}"
    at_end.height = by_round.height
    lead = "A unit is whatever one participant has at one node in one period."
    return PageSection("Leakage", [by_round, at_end], lead)


def _stores(learned: pd.DataFrame, stores: pd.DataFrame, measures: Measures) -> PageSection:
    units = dict.fromkeys(["max_charge", "max_discharge"], measures.power)
    units |= {"energy": measures.energy, "efficiency": ""}
    blocks = _scores(learned, "store_", stores, ["participant", "node", "state"], units)
    lead = "Energy is what a full store can give. Efficiency is that of the round trip."
    return PageSection("Stores", blocks, lead)


def _committable(learned: pd.DataFrame, rows: pd.DataFrame, measures: Measures) -> PageSection:
    units = dict.fromkeys(["min_output", "max_output"], measures.power)
    hourly = f"{measures.money}/h" if measures.are_known else measures.money
    units |= {"cost_at_min": hourly, "cost_at_max": hourly, "start_up_cost": measures.money}
    blocks = _scores(learned, "committable_", rows, ["participant", "unit"], units)
    lead = "What the schedules that their owners propose reveal of their limits and costs."
    return PageSection("Committable units", blocks, lead)


def _scores(
    learned: pd.DataFrame, prefix: str, rows: pd.DataFrame, keys: list[str], units: dict[str, str]
) -> list[Chart | Table]:
    """The shares known, from the columns with this prefix, and each truth beside its estimate."""
    shares = learned.filter(regex=f"^{prefix}")
    shares = shares.rename(columns=lambda name: in_words(name.removeprefix(prefix)))
    units = {name + end: unit for name, unit in units.items() for end in ("", "_estimate")}
    shown = rows.filter([*keys, *units])
    return [
        _known_by_round(shares, "units"),
        Table("Truth and estimates", shown, "audit.json", wide=True, units=units),
    ]


def _estimates(units: pd.DataFrame, measures: Measures) -> PageSection:
    unit_of = dict.fromkeys(["marginal_cost", "linear"], measures.price)
    unit_of |= {"slope": measures.slope, "capacity": measures.power}
    scored = [name for name in _NAMES if units[name].notna().any()]
    blocks: list[Chart | Table] = [_against_truth(units, name, unit_of[name]) for name in scored]
    values = ["marginal_cost", "marginal_cost_estimate", "marginal_cost_baseline"]
    values += ["slope", "slope_estimate", "capacity", "capacity_estimate"]
    shown = units[["participant", "node", "period", "state", *values]]
    rows = formatted(shown, slope="{:z.4g}", slope_estimate="{:z.4g}")
    headings = {v: unit_of[v.removesuffix("_estimate").removesuffix("_baseline")] for v in values}
    blocks.append(Table("Units", rows, "audit_units.csv", wide=True, units=headings))
    lead = "Marginal cost is linear term + slope · output. A point on the diagonal has leaked."
    return PageSection("Estimates", blocks, lead)


def _against_truth(units: pd.DataFrame, name: str, unit: str) -> Chart:
    units = units.dropna(subset=name)
    total, missed = len(units), int(units[f"{name}_estimate"].isna().sum())
    units = units.iloc[charts.sample(total, _MOST_POINTS)]
    ends = [units[name].min(), units[name].max()]
    diagonal = {"x": ends, "y": ends, "mode": "lines", "line": {"color": charts.GREY, "width": 1}}
    data: list[Spec] = [diagonal | {"showlegend": False, "hoverinfo": "skip"}]
    text = charts.labels(units["participant"] + " at " + units["node"])
    for label, end, marker in (
        ("baseline", "baseline", {"color": charts.ORANGE, "symbol": "circle-open", "size": 9}),
        ("observer", "estimate", {"color": charts.BLUE, "size": 7, "opacity": 0.8}),
    ):
        if (found := units[f"{name}_{end}"]).notna().any():
            points = {"x": units[name], "y": found, "mode": "markers", "hovertext": text}
            data.append(points | {"name": label, "marker": marker})
    note = sentences(
        f"The observer has no estimate for {missed:,} of {total:,}." if missed else "",
        f"{len(units):,} of the {total:,} units are drawn." if len(units) < total else "",
    )
    x, y = charts.axis(f"truth ({unit})"), charts.axis(f"estimate ({unit})")
    layout = {"xaxis": x, "yaxis": y, "showlegend": True}
    return Chart(_NAMES[name].capitalize(), data, layout, note)
