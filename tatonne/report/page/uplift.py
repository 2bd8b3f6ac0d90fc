"""Unit commitment: who runs when, and what each pricing rule leaves to side payments."""

import pandas as pd

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, in_words, sentences
from tatonne.report.page.charts import by
from tatonne.report.page.measures import Measures
from tatonne.report.page.run import Run, unit_names

_MOST_UNITS = 80  # rows of the chart of who runs when
_OFF = "#eef1f4"  # the colour of a unit that is off
_ROW_HEIGHT, _MARGIN, _LEAST_HEIGHT = 14, 100, 190  # pixels, in that chart


def commitment(run: Run) -> PageSection | None:
    """The section on unit commitment, or None in a market without integer variables."""
    if not (summary := run.commitment):
        return None
    figures = {
        "lower bound": run.measures.amount(summary.bound),
        "duality gap": f"{summary.gap:.3%}",
        "uplift": run.measures.amount(round(summary.uplift, 2)),
    }
    blocks: list[Chart | Table] = [_who_runs_when(run)] if len(run.schedule) else []
    uplift = run.uplift.set_index("participant").rename(columns=in_words)
    note = (
        "Lost opportunity cost is what a company would gain by scheduling itself at these prices. "
        "A make-whole payment covers only the loss of its committable units."
    )
    axis = f"payment ({run.measures.money})"
    blocks.append(charts.bars("Side payments by participant", uplift, axis, note))
    blocks += pricing_rules(run.pricing_rules, "pricing_rules.csv", run.measures)
    lead = (
        f"The schedule is settled under {summary.pricing} pricing. No schedule can cost less, net "
        "of utility, than the lower bound. The duality gap is how far this one lies above it, so "
        "it is at most that far from optimal."
    )
    return PageSection("Unit commitment", blocks, lead, figures)


def pricing_rules(table: pd.DataFrame, source: str, measures: Measures) -> list[Chart | Table]:
    """A chart and a table that compare the pricing rules. `source` is the table's file."""
    payments = table.set_index("pricing")[["uplift", "make_whole"]].rename(columns=in_words)
    meaning = (
        "Uplift is all lost opportunity costs, plus the network shortfall: the congestion rent "
        "that other flows would earn in addition. Make-whole payments cover only losses."
    )
    rules = (
        "Convex hull prices give the least uplift. Fixed prices are the LMPs with commitments "
        "held, and relaxed ones those of the continuous relaxation."
    )
    rows = table.rename(columns={"paid": "buyers pay"})
    price, money = measures.price, measures.money
    units = {name: price if name.endswith("_price") else money for name in rows.columns[1:]}
    return [
        charts.bars(
            "Side payments under each pricing rule", payments, f"payment ({money})", meaning
        ),
        Table("Pricing rules", rows, source, rules, wide=True, units=units),
    ]


def _who_runs_when(run: Run) -> Chart:
    schedule = run.schedule
    on = by(schedule.assign(unit=unit_names(schedule)), "unit", "period", "on")
    on = on.iloc[(-on.sum(axis=1)).argsort(kind="stable")]
    note = "A unit runs in the blue periods."
    if len(on) > _MOST_UNITS:
        always, never = on.all(axis=1), ~on.any(axis=1)
        switching = on[~(always | never)]
        left_out = f"Left out: {always.sum():,} that always run, and {never.sum():,} that never do."
        cut = f"These are the first {_MOST_UNITS} of the other {len(switching):,}."
        note = sentences(note, left_out, cut if len(switching) > _MOST_UNITS else "")
        on = switching.head(_MOST_UNITS)
    over_time = run.over_time(on.T)
    cells = {
        "type": "heatmap",
        "x": charts.x_values(over_time.index),
        "y": charts.labels(on.index),
        "z": on.astype(int).to_numpy().tolist(),
        "colorscale": [[0, _OFF], [1, charts.BLUE]],
        "hovertemplate": "%{y}, %{x}<extra></extra>",
    }
    cells |= {"zmin": 0, "zmax": 1, "xgap": 1, "ygap": 1, "showscale": False}
    units = {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False}
    layout = {"xaxis": charts.along(over_time, "")["xaxis"], "yaxis": units}
    height = max(_MARGIN + _ROW_HEIGHT * len(on), _LEAST_HEIGHT)
    return Chart("Who runs when", [cells], layout, note, wide=True, height=height)
