"""The network, coloured by price, in each period and state; and its congested lines."""

from typing import Any

import pandas as pd

from tatonne.report.page.blocks import Chart, Section, Spec, Table, count, sentences
from tatonne.report.page.drawing import CONGESTION, Drawing
from tatonne.report.page.run import Run
from tatonne.text import for_plot

_MOST_VIEWS, _MOST_VALUES = 96, 120_000
_WHEN = ["state", "period"]


def network(run: Run) -> Section | None:
    """Nothing where there are no flows."""
    if not len(run.flows):
        return None
    noun = "link" if run.has("tso") else "line"
    congested = run.flows[run.flows["congested"] > 0].sort_values("price", ascending=False)
    blocks: list[Chart | Table] = [_map(run, noun)]
    if len(congested):
        rows = congested.drop(columns="congested").drop_duplicates("line")
        note = ""
        if len(rows) < len(congested):
            rows["times congested"] = rows["line"].map(congested["line"].value_counts())
            note = f"Each {noun} is shown when its price is highest; flows.csv has the other times."
        rows = rows.rename(columns={"line": noun})
        if noun == "line":
            rows = rows.rename(columns={"price": "shadow price"})
        blocks.append(Table(run.titled(f"Congested {noun}s"), rows, "flows.csv", note, wide=True))
    return Section("Network", blocks)


def _map(run: Run, noun: str) -> Chart:
    values, column, name, why = _colouring(run)
    drawing = Drawing(run.flows, values["node"], name, noun)
    flows, priced = run.flows.groupby(_WHEN, sort=False), values.groupby(_WHEN, sort=False)
    rent = run.flows["congested"] * (run.flows["price"] * run.flows["flow"]).abs()
    severity = run.flows.assign(rent=rent).groupby(_WHEN, sort=False)["rent"].sum()
    most = min(_MOST_VIEWS, max(_MOST_VALUES // drawing.size, 2))
    views: list[Any] = list(severity.index[severity.index.isin(severity.nlargest(most).index)])
    frames = []
    for view in views:
        shown = values.iloc[priced.indices.get(view, [])].drop_duplicates("node")
        frames.append(drawing.view(flows.get_group(view), shown.set_index("node")[column]))
    first = views.index(severity.idxmax())
    data = [fixed | now for fixed, now in zip(drawing.traces(), frames[first], strict=True)]
    hidden = {"visible": False}
    layout = {"xaxis": hidden, "yaxis": hidden | {"scaleanchor": "x"}, "hovermode": "closest"}
    chart = Chart(run.titled(f"{name.capitalize()} at each node"), data, layout, wide=True)
    chart.height, chart.note = drawing.height, sentences(why, drawing.note())
    if not run.flows["congested"].any():
        chart.note = sentences(f"No {noun} is congested.", chart.note)
    if len(views) > 1:
        chart.frames = [{"name": str(k), "data": frame} for k, frame in enumerate(frames)]
        chart.layout["sliders"] = [_slider(views, first)]
        chart.height += 70
        opens = ", and opens at the most congested" * bool(severity.max())
        chart.note += f" The slider moves between views{opens}. Each has its own colour scale."
    if len(views) < len(severity):
        chart.note += (
            f" It has the {len(views)} most congested of {count(len(severity), 'view')}; "
            "flows.csv has them all."
        )
    return chart


def _colouring(run: Run) -> tuple[pd.DataFrame, str, str, str]:
    """The table and column that tell nodes apart, their name, and why it is not the price."""
    if len(run.fees):
        why = "Consumers pay by block, so the colour is the fee, which goes by period."
        return run.fees, "fee", "wheeling fee", why
    if "congestion" in run.prices:
        why = "All trade at one price, so the colour is the network constraint's multiplier."
        return run.prices, "congestion", CONGESTION, why
    return run.prices, "price", "price", ""


def _slider(views: list[tuple[str, str]], first: int) -> Spec:
    varying = [k for k in range(2) if len({view[k] for view in views}) > 1]
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {
            "label": ", ".join(for_plot(view[k], 24) for k in varying),
            "method": "animate",
            "args": [[str(number)], at_once],
        }
        for number, view in enumerate(views)
    ]
    prefix = ", ".join(_WHEN[k] for k in varying).capitalize() + ": "
    now = {"prefix": prefix, "font": {"size": 13, "color": "#1c2733"}}
    place = {"x": 0.04, "len": 0.92, "pad": {"t": 4, "b": 4}}
    return {"active": first, "steps": steps, "currentvalue": now, "minorticklen": 0, **place}
