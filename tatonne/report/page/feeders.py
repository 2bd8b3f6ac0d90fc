"""The prices and voltages along feeders."""

import pandas as pd

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, formatted, sentences
from tatonne.report.page.run import Run

_MOST_DRAWN = 3  # feeders that get charts of their own
_AXES = {"price": "DLMP ({price})", "voltage": "voltage (p.u.)"}


def feeders(run: Run) -> PageSection | None:
    """The Feeders section, or None unless a DSO has disclosed a feeder."""
    if not len(totals := run.feeders):
        return None
    power, energy = run.measures.power, run.measures.energy
    spread = totals["max_voltage"] - totals["min_voltage"]
    worst = totals.loc[spread.groupby(totals["feeder"], sort=False).idxmax()]
    blocks: list[Chart | Table] = []
    for _, row in worst.loc[spread[worst.index].nlargest(_MOST_DRAWN).index].iterrows():
        when = row[["feeder", "period", "state"]]
        buses, lines = (
            table[(table[when.index] == when).all(axis=1)]
            for table in (run.feeder_prices, run.feeder_flows)
        )
        note = f"In {run.when(row)}, when its voltages differ most."
        note = note if len(totals) > len(worst) else ""
        blocks += [_along(run, row["feeder"], buses, lines, name, note) for name in _AXES]
    if totals["period"].nunique() > 1:
        ends = totals.groupby("period", sort=False).agg(
            lowest=("min_voltage", "min"), highest=("max_voltage", "max")
        )
        title = run.titled("Voltages in all feeders")
        blocks.append(charts.lines(title, run.over_time(ends), _AXES["voltage"]))
        lost = run.over_time(
            charts.by(run.weighted(totals, "losses"), "period", "feeder", "losses")
        )
        blocks.append(
            charts.stacked(run.titled("Losses"), lost, f"losses ({power})", run.expectation_note)
        )
    units = {"intake": power, "losses": power, "min_voltage": "p.u.", "max_voltage": "p.u."}
    shown = formatted(totals, **dict.fromkeys(units, "{:z,.4f}"))
    note = "Intake is what a feeder draws at its root."
    blocks.append(Table(run.titled("Feeders"), shown, "feeders.csv", note, wide=True, units=units))
    lead = (
        f"A distribution LMP (DLMP) is the value of one more {energy} at a bus of a feeder, with "
        "its losses and limits. Each dot is a bus, and each line a branch."
    )
    if len(worst) > _MOST_DRAWN:
        lead = sentences(lead, f"The {_MOST_DRAWN} feeders whose voltages differ most are drawn.")
    return PageSection("Feeders", blocks, lead)


def _along(
    run: Run, feeder: str, buses: pd.DataFrame, lines: pd.DataFrame, measure: str, note: str
) -> Chart:
    """The feeder's tree, with each bus at its distance from the root and its value."""
    value, depth = dict(zip(buses["bus"], buses[measure], strict=True)), {buses["bus"].iloc[0]: 0}
    path: list[str | None] = []
    for start, end in zip(lines["from_bus"], lines["to_bus"], strict=True):
        depth[end] = depth.get(start, 0) + 1
        path += [start, end, None]
    trace = {
        "x": [depth.get(bus) for bus in path],
        "y": [value.get(bus) for bus in path],
        "hovertext": charts.labels(path),
        "hovertemplate": "bus %{hovertext}: %{y:.5~g}<extra></extra>",
        "mode": "lines+markers",
        "marker": {"size": 5},
    }
    layout = {
        "xaxis": charts.axis("branches from the root"),
        "yaxis": charts.axis(_AXES[measure].format(price=run.measures.price)),
    }
    return Chart(run.titled(f"{measure.capitalize()}s along {feeder}"), [trace], layout, note)
