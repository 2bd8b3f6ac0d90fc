"""Dispatch: by carrier, by participant, by node and by state, and the levels of stores."""

import numpy as np
import pandas as pd

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, sentences
from tatonne.report.page.carriers import by_carrier
from tatonne.report.page.charts import by
from tatonne.report.page.run import Run, unit_names

_MOST_NODES = 60  # in the chart by node
_BUSIEST_NODES = 30  # those that it keeps if there are more


def dispatch(run: Run) -> PageSection | None:
    """The Dispatch section, or None if the result has no dispatch."""
    if not len(run.dispatch):
        return None
    if run.has("region"):
        blocks = [*_of_regions(run), *_levels(run), *_own_series(run)]
        return PageSection("Dispatch", blocks, "Exports are positive, and imports negative.")
    carriers, figures = by_carrier(run)
    rest: list[Chart | Table] = [*_of_participants(run), *_levels(run), *_own_series(run)]
    lead = "Supply is positive, and consumption negative."
    return PageSection("Dispatch", [*carriers, *rest], lead, figures)


def _of_participants(run: Run) -> list[Chart]:
    table, interval, axis = run.dispatch, run.trading_interval, _net_supply(run)
    weighted, periods = run.weighted(table, "quantity"), table["period"].nunique()
    title, note = run.titled("By participant"), run.expectation_note
    if periods > 1:
        wide = by(weighted, "period", "participant", "quantity").rename_axis(interval)
        chart = charts.stacked(title, run.over_time(wide), axis, note)
    else:
        totals = weighted.groupby("participant", sort=False)[["quantity"]].sum()
        chart = charts.bars(title, totals, axis, note)
        bars = chart.data[0]
        bars["marker"] = {"color": np.where(bars["x"] >= 0, charts.BLUE, charts.ORANGE)}
    if run.uncertain:
        wide = by(table, "state", "participant", "quantity") / periods
        return [chart, charts.stacked(run.titled("By state"), wide, axis, _mean_note(run))]
    return [chart, _by_node(run)] if periods == 1 and table["node"].nunique() > 1 else [chart]


def _of_regions(run: Run) -> list[Chart]:
    """A region's nodes are different commodities, so nothing is summed over nodes."""
    if run.dispatch["period"].nunique() == 1:
        return [_by_node(run)]
    exports = run.dispatch.assign(quantity=run.dispatch["quantity"].clip(lower=0))
    wide = run.over_time(by(run.weighted(exports, "quantity"), "period", "node", "quantity"))
    title, axis = run.titled("Trade by period"), f"exports ({run.measures.power})"
    return [charts.lines(title, wide, axis, run.expectation_note), _by_node(run)]


def _by_node(run: Run) -> Chart:
    wide = by(run.weighted(run.dispatch, "quantity"), "node", "participant", "quantity")
    order = pd.concat([run.prices["node"], run.dispatch["node"]]).unique()
    wide = wide.reindex(order).dropna(how="all") / run.dispatch["period"].nunique()
    note = sentences(run.expectation_note, _mean_note(run))
    if len(wide) > _MOST_NODES:
        note = sentences(note, f"The {_BUSIEST_NODES} busiest of {len(wide):,} nodes with trade.")
        wide = wide[wide.index.isin(wide.abs().sum(axis=1).nlargest(_BUSIEST_NODES).index)]
    wide = wide.dropna(axis=1, how="all")
    return charts.stacked(run.titled("By node"), wide, _net_supply(run), note)


def _levels(run: Run) -> list[Chart]:
    stores = run.weighted(run.units.dropna(subset="level"), "level")
    if stores["period"].nunique() <= 1:
        return []
    levels = run.over_time(by(stores.assign(store=unit_names(stores)), "period", "store", "level"))
    if isinstance(levels.index, pd.IntervalIndex):  # a level is that at the period's end
        levels.index = levels.index.right.rename(levels.index.name)
    axis = f"state of charge ({run.measures.energy})"
    chart = charts.lines(
        run.titled("Storage after each period"), levels, axis, run.expectation_note
    )
    chart.layout["yaxis"]["rangemode"], chart.layout["showlegend"] = "tozero", True
    return [chart]


def _own_series(run: Run) -> list[Chart]:
    series = run.series.dropna(subset="value")
    if series["period"].nunique() <= 1:
        return []
    named = series.assign(series=series["participant"] + ": " + series["series"])
    wide = run.over_time(by(run.weighted(named, "value"), "period", "series", "value"))
    axis = "value (each series' own unit)"
    chart = charts.lines("Participants' own series", wide, axis, run.expectation_note)
    chart.layout["showlegend"] = True
    return [chart]


def _net_supply(run: Run) -> str:
    return f"net supply ({run.measures.power})"


def _mean_note(run: Run) -> str:
    several = run.dispatch["period"].nunique() > 1
    return f"Unweighted means of the {run.trading_interval}s." if several else ""
