"""The network in each period and state, the loading of its branches, and its congested ones."""

from typing import Any

import pandas as pd

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Spec, Table, count, sentences
from tatonne.report.page.drawing import Colouring, Drawing
from tatonne.report.page.run import Run
from tatonne.text import for_plot

_MOST_VIEWS = 96  # steps of the slider. A view is one period in one state
_MOST_VALUES = 120_000  # numbers in all views together: about 1 MB of the page
_MOST_BARS = 16  # branches, for their loadings to be bars; more are sorted into a curve
_LEGEND_HEIGHT, _SLIDER_HEIGHT = 90, 70  # pixels
_LONGEST_STEP = 24  # characters of a name on the slider
_HEADROOM = 1.02  # the axis of loadings ends a little beyond 100%
_WHEN = ["state", "period"]


def network(run: Run) -> PageSection | None:
    """The Network section, or None if the result has no flows."""
    if not len(run.flows):
        return None
    flows = _with_loading(run)
    blocks = [_map(run, flows), _loading(run, flows), _congested(run)]
    return PageSection("Network", [block for block in blocks if block], _definitions(run))


def _definitions(run: Run) -> str:
    if run.hides_congestion:
        return "The TSO has not disclosed its capacities, so loading and congestion are unknown."
    if run.has("tso"):
        return "Loading is flow over capacity. A link is congested if it is full."
    power, energy = run.measures.power, run.measures.energy
    lmp = f"A node's locational marginal price (LMP) is the value of one more {energy} there."
    return sentences(
        lmp if run.has_lmps else "",
        "Loading is flow over limit. A line is congested if it is at its limit and has a shadow "
        f"price, which is the value of one more {power} of limit for an hour.",
    )


def _with_loading(run: Run) -> pd.DataFrame:
    """`flows` with `loading` as a share of the limit, and `after_outage` if the limit binds so."""
    flows, limit = run.flows, run.flows["limit"].abs()
    loading = (flows["flow"].abs() / limit).mask(limit == 0, 0.0)  # an idle one-way line
    binding = pd.MultiIndex.from_frame(run.contingency_limits[["name", *_WHEN]])
    after_outage = pd.MultiIndex.from_frame(flows[["line", *_WHEN]]).isin(binding)
    return flows.assign(loading=loading, congested=run.is_congested, after_outage=after_outage)


def _map(run: Run, flows: pd.DataFrame) -> Chart:
    table, name, why = _node_values(run)
    coordinates = run.prices.drop_duplicates("node").set_index("node")[["x", "y"]]
    coordinates = coordinates.reindex(table["node"].unique())
    drawing = Drawing(flows, coordinates, run.branch_name, run.measures)

    ranked = _by_congestion(run, flows)
    kept = set(ranked[: min(_MOST_VIEWS, max(_MOST_VALUES // drawing.values_per_view, 2))])
    flows_in, values_in = flows.groupby(_WHEN, sort=False), table.groupby(_WHEN, sort=False)
    views: list[Any] = [view for view in flows_in.size().index if view in kept]
    values = [
        table.iloc[values_in.indices.get(view, [])].groupby("node")["value"].first()
        for view in views
    ]
    frames = [
        drawing.view(flows_in.get_group(view), by_node)
        for view, by_node in zip(views, values, strict=True)
    ]
    first = views.index(ranked[0])
    fixed = drawing.traces(Colouring(name, pd.concat(values), "congestion" in run.prices))
    data = [_merged(*parts) for parts in zip(fixed, frames[first], strict=True)]

    hidden = {"visible": False}
    layout = {"xaxis": hidden, "yaxis": hidden | {"scaleanchor": "x"}, "hovermode": "closest"}
    title = "Price" if name == run.price_name else name.capitalize()
    chart = Chart(run.titled(f"{title} at each node"), data, layout, wide=True)
    chart.height = drawing.height + _LEGEND_HEIGHT
    is_congested = flows["congested"].any() or len(run.limits) > 0
    notes = [why, drawing.note()]
    if not (is_congested or run.hides_congestion):
        notes.insert(0, f"No {run.branch_name} is congested.")
    if len(views) > 1:
        chart.frames = [{"name": str(k), "data": frame} for k, frame in enumerate(frames)]
        chart.layout["sliders"] = [_slider(run, views, first)]
        chart.height += _SLIDER_HEIGHT
        opening = ", and opens at the most congested" if is_congested else ""
        notes.append(f"The slider keeps one colour scale for all its steps{opening}.")
    if len(views) < len(ranked):
        notes.append(
            f"It has the {len(views)} most congested of {len(ranked):,} periods and states; "
            "flows.csv has them all."
        )
    chart.note = sentences(*notes)
    return chart


def _merged(fixed: Spec, view: Spec) -> Spec:
    """A trace as Plotly has it after moving to a frame, which updates a marker key by key."""
    marker = fixed.get("marker", {}) | view.get("marker", {})
    return fixed | view | ({"marker": marker} if marker else {})


def _by_congestion(run: Run, flows: pd.DataFrame) -> list[Any]:
    """The views by falling congestion rent, and then by falling highest loading."""
    binding = pd.concat([flows[flows["congested"]], run.limits])
    rents = binding.assign(rent=(binding["price"] * binding["flow"]).abs())
    views = flows.groupby(_WHEN, sort=False)[["loading"]].max().round(4)
    views["rent"] = rents.groupby(_WHEN)["rent"].sum().reindex(views.index).fillna(0)
    return list(views.sort_values(["rent", "loading"], ascending=False, kind="stable").index)


def _node_values(run: Run) -> tuple[pd.DataFrame, str, str]:
    """A table whose `value` colours the nodes, that value's name, and why it is not the price."""
    if len(run.fees):
        why = "Consumers pay by block, so the colour is the fee, which goes by period."
        return run.fees.rename(columns={"fee": "value"}), "wheeling fee", why
    if "congestion" in run.prices:
        why = "All trade at one price, so the colour is the network constraint's multiplier."
        return run.prices.rename(columns={"congestion": "value"}), "congestion price", why
    return run.prices.rename(columns={"price": "value"}), run.price_name, ""


def _slider(run: Run, views: list[tuple[str, str]], first: int) -> Spec:
    varying = [k for k in range(len(_WHEN)) if len({view[k] for view in views}) > 1]
    if run.intervals is not None:
        starts = {name: f"{each.left:%Y-%m-%d %H:%M}" for name, each in run.intervals.items()}
        views = [(state, starts.get(period, period)) for state, period in views]
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {
            "label": ", ".join(for_plot(view[k], _LONGEST_STEP) for k in varying),
            "method": "animate",
            "args": [[str(number)], at_once],
        }
        for number, view in enumerate(views)
    ]
    prefix = ", ".join(_WHEN[k] for k in varying).capitalize() + ": "
    now = {"prefix": prefix, "font": {"size": 13, "color": charts.INK}}
    place = {"x": 0.04, "len": 0.92, "pad": {"t": 4, "b": 4}}
    return {"active": first, "steps": steps, "currentvalue": now, "minorticklen": 0, **place}


def _loading(run: Run, flows: pd.DataFrame) -> Chart | None:
    if not len(limited := flows.dropna(subset="loading")):
        return None
    weighted = run.weighted(limited.assign(weight=run.hours(limited)), "weight")
    lines = weighted.assign(load=weighted["loading"] * weighted["weight"]).groupby(
        "line", sort=False
    )
    table = 100 * pd.DataFrame(
        {"highest": lines["loading"].max(), "mean": lines["load"].sum() / lines["weight"].sum()}
    )
    table = table.round(2).sort_values(["highest", "mean"], ascending=False)
    noun, notes = run.branch_name, []
    if len(limited) > len(table):
        notes.append(f"The mean is weighted by hours{' and probability' if run.uncertain else ''}.")
    else:
        table = table[["highest"]].rename(columns={"highest": "loading"})
    if unlimited := flows["line"].nunique() - len(table):
        notes.append(f"Left out: {count(unlimited, noun)} with no known limit.")
    if len(run.contingency_limits):
        notes.append("These are the flows before any contingency.")
    title, axis = run.titled(f"{noun.capitalize()} loading"), "loading (% of limit)"
    whole = {"range": [0, _HEADROOM * max(100, table.max().max())]}
    if len(table) <= _MOST_BARS:
        chart = charts.bars(title, table.rename_axis(noun), axis, sentences(*notes))
        chart.layout["xaxis"] |= whole
    else:
        chart = charts.ranked(title, table, noun, axis, sentences(*notes))
        chart.layout["yaxis"] |= whole
    return chart


def _congested(run: Run) -> Table | None:
    congested = run.flows[run.is_congested].sort_values("price", ascending=False)
    if not len(congested):
        return None
    noun, measures = run.branch_name, run.measures
    rows, notes = congested.drop(columns="congested").drop_duplicates("line"), []
    if len(rows) < len(congested):
        rows["times congested"] = rows["line"].map(congested["line"].value_counts())
        notes.append(f"Each {noun} is shown when its price is highest; flows.csv has the rest.")
    if (rows["flow"] < 0).any():
        notes.append("A negative flow runs against the line's direction.")
    if len(run.flows) == run.flows["line"].nunique():
        rows = rows.drop(columns=_WHEN)
    price = "shadow price" if noun == "line" else "price"
    rows = rows.rename(columns={"line": noun, "price": price, "from_node": "from", "to_node": "to"})
    units = {"flow": measures.power, "limit": measures.power, price: measures.price}
    title = run.titled(f"Congested {noun}s")
    return Table(title, rows, "flows.csv", sentences(*notes), "period" in rows, units)
