"""Charts of dispatch by carrier, with curtailment."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import cycle

import pandas as pd

from tatonne.report.page import balance, charts
from tatonne.report.page.blocks import Chart, Table, formatted, number, sentences
from tatonne.report.page.run import Run
from tatonne.report.waste import LOST_LOAD

_CURTAILMENT = "curtailment"
_MOST_BALANCES = 4  # carriers of nodes that get a chart
_MOST_CARRIERS = 14  # in one chart; the smallest of more count as "other"
_UNSEEN = 1e-6  # of the largest layer's energy: a smaller layer is left out
_TINT, _MOST_TINTS = 0.28, 4  # carriers of one colour are each mixed with this much more white
# The customary colours, by the first pattern found in a carrier's name, from the stack's bottom up.
_COLOURS = {
    "nuclear": "#b65fa3",
    "lignite": "#8a5a3c",
    "coal|^thermal": "#555b63",
    "bio|waste": "#4f9a4a",
    "gas|cgt|chp": "#d9713c",
    r"\boil|diesel": "#33302e",
    "h2|hydrogen|electroly|fuel cell": "#d67ab1",
    r"hydro|\bror\b|river": "#2a9d94",
    "wind|^wp$": "#3f86c6",
    r"solar|photovolt|\bpv\b": "#f2c53d",
    "renewable": "#74b566",
    "batter|phs|storage": "#8567b0",
    f"^{LOST_LOAD}$": charts.RED,
    f"^{balance.DEMAND}$": "#c9d0d8",
    f"^{balance.NO_CARRIER}$|^{balance.OTHER}$": "#8d98a5",
    f"^{balance.EXCHANGE}$": "#cbb994",
}
_CURTAILMENT_COLOUR = "#5b6876"
_EXPLANATIONS = {
    _CURTAILMENT: "Curtailment is what wind, solar and other variable renewables could have "
    "given, and did not.",
    balance.CONVERSION: "Conversion is the net trade of converters, with any plant that their "
    "owner has at the same node.",
    balance.EXCHANGE: "Exchange and losses is what lines bring from nodes of other carriers, take "
    "there, or lose.",
    balance.OTHER: "Other is trade without disclosed units, and any carriers too small to list.",
}


def by_carrier(run: Run) -> tuple[list[Chart | Table], dict[str, str]]:
    """A chart for each carrier of nodes and a table of energies, and the headline figures."""
    if (rows := balance.balance(run)) is None:
        return [], {}
    quantity = rows["quantity"]
    rows = rows.assign(supply=quantity.clip(lower=0), consumption=quantity.clip(upper=0))
    rows[_CURTAILMENT] = (rows["available"] - quantity).clip(lower=0)
    amounts = ["supply", "consumption", _CURTAILMENT, "available"]
    for name in amounts:
        rows = run.weighted(rows, name)
    energy = rows[amounts].abs().mul(run.hours(rows), axis=0)
    totals = energy.groupby([rows["node_carrier"], rows["carrier"]], sort=False).sum(min_count=1)

    sizes = totals["supply"].groupby(level=0).sum().sort_values(ascending=False, kind="stable")
    colours = _colours([*rows["carrier"].unique(), balance.OTHER])
    drawn = [
        _chart(run, name if len(sizes) > 1 else "", rows[rows["node_carrier"] == name], colours)
        for name in sizes.index[:_MOST_BALANCES]
    ]
    if len(sizes) > _MOST_BALANCES:
        cut = f"Only the {_MOST_BALANCES} largest of the nodes' {len(sizes)} carriers are drawn."
        drawn[-1].note = sentences(drawn[-1].note, cut)
    return [*drawn, _table(run, totals)], _figures(run, totals)


def _chart(run: Run, node_carrier: str, rows: pd.DataFrame, colours: dict[str, str]) -> Chart:
    sizes = rows["quantity"].abs().groupby(rows["carrier"]).sum()
    is_listed = rows["carrier"].isin(sizes.nlargest(_MOST_CARRIERS).index)
    rows = rows.assign(carrier=rows["carrier"].where(is_listed, balance.OTHER))
    periods = run.periods["period"] if len(run.periods) else rows["period"].unique()
    supply, consumption, curtailed = (
        charts.by(rows, "period", "carrier", name).reindex(periods).fillna(0)
        for name in ("supply", "consumption", _CURTAILMENT)
    )
    unseen = _UNSEEN * max(supply.sum().max(), -consumption.sum().min())
    order = [name for name in colours if name in supply]
    above = [name for name in order if supply[name].sum() > unseen]
    below = [name for name in order if -consumption[name].sum() > unseen]
    below.sort(key=lambda name: name != balance.DEMAND)  # demand is next to the axis
    has_curtailment = curtailed.sum().sum() > unseen

    title = run.titled(f"By carrier: {node_carrier}" if node_carrier else "By carrier")
    axis = f"net supply ({run.measures.power})"
    shown = {*above, *below, *([_CURTAILMENT] if has_curtailment else [])}
    note = sentences(*(text for name, text in _EXPLANATIONS.items() if name in shown))
    note = sentences(run.expectation_note, note)
    if len(supply) == 1:
        table = pd.DataFrame({"supply": supply.iloc[0], "consumption": consumption.iloc[0]})
        if has_curtailment:
            table[_CURTAILMENT] = curtailed.iloc[0]
        chart = charts.bars(title, table.loc[order], axis, note)
        chart.layout["barmode"] = "relative"
        return chart

    layers = {name: supply[name] for name in above}
    palette = colours | {_CURTAILMENT: _CURTAILMENT_COLOUR}
    for name in below:
        label = f"{name} (in)" if name in above else name
        layers[label], palette[label] = consumption[name], colours[name]
    if set(above) & set(below):
        note = sentences(note, '"(in)" marks what a carrier takes in, as when a store charges.')
    if has_curtailment:
        layers[_CURTAILMENT] = curtailed.sum(axis=1)
    wide = run.over_time(pd.DataFrame(layers, index=supply.index).rename_axis("period"))
    chart = charts.stacked(title, wide, axis, note, palette, hatched=_CURTAILMENT)
    chart.wide = True
    return chart


def _table(run: Run, totals: pd.DataFrame) -> Table:
    share = totals[_CURTAILMENT] / totals["available"].where(totals["available"] > 0)
    rows = totals.drop(columns="available").assign(share_curtailed=share).reset_index()
    rows = rows.sort_values(["node_carrier", "supply"], ascending=False, kind="stable")
    if rows["node_carrier"].nunique() == 1:
        rows = rows.drop(columns="node_carrier")
    return Table(
        run.titled("Energy by carrier"),
        formatted(rows, share_curtailed="{:.1%}"),
        "units.csv",
        run.expectation_note,
        units=dict.fromkeys(["supply", "consumption", _CURTAILMENT], run.measures.energy),
    )


def _figures(run: Run, totals: pd.DataFrame) -> dict[str, str]:
    available, curtailed = totals["available"].sum(), totals[_CURTAILMENT].sum()
    if not (run.cleared and available > 0):
        return {}
    energies = {"variable renewables available": available, _CURTAILMENT: curtailed}
    return {
        name: run.measures.with_unit(number(round(value, 2)), run.measures.energy)
        for name, value in energies.items()
    } | {"share curtailed": f"{curtailed / available:.1%}"}


def _colours(carriers: Iterable[str]) -> dict[str, str]:
    """A colour for each carrier, in the order in which they are stacked."""
    patterns, spare = list(_COLOURS), cycle(charts.COLOURS[::-1])
    ranks = {
        name: next((k for k, p in enumerate(patterns) if re.search(p, name, re.I)), len(patterns))
        for name in carriers
    }
    found, uses = {}, Counter[str]()
    for name in sorted(ranks, key=lambda name: ranks[name]):
        colour = _COLOURS[patterns[ranks[name]]] if ranks[name] < len(patterns) else next(spare)
        found[name] = _tinted(colour, _TINT * (uses[colour] % _MOST_TINTS))
        uses[colour] += 1
    return found


def _tinted(colour: str, white: float) -> str:
    """A colour like #rrggbb, mixed with this share of white."""
    return "#" + bytes(round(c + white * (255 - c)) for c in bytes.fromhex(colour[1:])).hex()
