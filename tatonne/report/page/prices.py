"""The prices of energy: by node, over time and over states, and with voltages along feeders."""

import numpy as np
import pandas as pd

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, formatted, number, sentences
from tatonne.report.page.charts import by
from tatonne.report.page.run import Run

_MOST_HORIZONTAL = 8  # nodes, for their prices to be horizontal bars
_MOST_UPRIGHT = 60  # nodes, for upright bars; more are sorted into a curve
_MOST_CARRIERS = 4  # carriers of nodes that get a chart each; more share one
_DECIMALS = 3  # prices that agree to this many are called the same

_MOST_DRAWN = 3  # feeders that get charts of their own
_AXES = {"price": "DLMP ({price})", "voltage": "voltage (p.u.)"}


def prices(run: Run) -> PageSection | None:
    """The Prices section, or None if the run ended before it had any."""
    if not len(table := run.prices):
        return None
    blocks: list[Chart | Table] = []
    lead, interval, unit = "", run.trading_interval, run.measures.price
    wide = by(run.weighted(table, "price"), "period", "node", "price").rename_axis(interval)
    if len(wide) > 1:
        blocks += _over_time(run, wide)
    elif np.ptp(wide.round(_DECIMALS).to_numpy()) == 0:
        price = run.measures.with_unit(number(wide.iloc[0].mean()), unit)
        lead = sentences(
            f"The {'expected ' if run.uncertain else ''}{run.price_name} is {price}"
            + (" at every node." if wide.shape[1] > 1 else "."),
            "" if run.cleared else "It is the last one tried, and not an equilibrium.",
        )
    else:
        blocks.append(_by_node(run, wide.iloc[0]))
    for source, column, name in (
        (table, "congestion", "congestion price"),
        (run.fees, "fee", "wheeling fee"),
    ):
        if (
            column in source
            and source["period"].nunique() > 1
            and source[column].round(_DECIMALS).any()
        ):
            values = run.over_time(by(run.weighted(source, column), "period", "node", column))
            title = run.titled(f"{name.capitalize()}s by period")
            blocks.append(charts.lines(title, values, f"{name} ({unit})", run.expectation_note))
    if run.uncertain:
        blocks += _by_state(run)
    return PageSection("Prices", blocks, lead)


def price_axis(run: Run) -> str:
    """The title of an axis of prices."""
    return f"{run.price_name} ({run.measures.price})"


def _over_time(run: Run, wide: pd.DataFrame) -> list[Chart]:
    """A chart for each carrier of nodes: a median of power and heat prices would mean nothing."""
    title, carriers = f"Prices by {run.trading_interval}", run.node_carriers
    tables = {title: wide}
    if "congestion" in run.prices:  # all nodes have the same price
        tables = {title: wide.iloc[:, :1].set_axis(["price"], axis=1)}
    elif 1 < carriers.nunique() <= _MOST_CARRIERS:
        tables = {f"{title}: {name}": wide.loc[:, carriers == name] for name in carriers.unique()}
    return [
        charts.lines(run.titled(name), run.over_time(table), price_axis(run), run.expectation_note)
        for name, table in tables.items()
    ]


def _by_node(run: Run, price: "pd.Series[float]") -> Chart:
    title, axis, note = run.titled("Prices by node"), price_axis(run), run.expectation_note
    if len(price) <= _MOST_HORIZONTAL:
        return charts.bars(title, price.to_frame("price"), axis, note)
    if len(price) <= _MOST_UPRIGHT:
        chart = charts.stacked(title, price.to_frame("price"), axis, note)
        chart.layout["showlegend"], chart.height = False, Chart.height
        return chart
    return charts.ranked(title, price.to_frame("price"), "node", axis, note)


def _by_state(run: Run) -> list[Chart | Table]:
    table = run.prices
    note = f"Unweighted means of the {run.trading_interval}s."
    means = by(table, "state", "node", "price", "mean")
    ends = table.groupby("state")["price"].agg(lowest_price="min", highest_price="max")
    rows = formatted(run.states.join(ends, on="state"), probability="{:.4g}")
    return [
        charts.ranges(
            run.titled("Prices by state"),
            means,
            price_axis(run),
            note if table["period"].nunique() > 1 else "",
        ),
        Table("States", rows, "states.csv", units=dict.fromkeys(ends.columns, run.measures.price)),
    ]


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
