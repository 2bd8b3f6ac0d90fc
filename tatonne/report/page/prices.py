"""The prices of energy: by node, over time and over states."""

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
