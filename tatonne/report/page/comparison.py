"""The page of a comparison: of methods, or of designs of one market."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from tatonne.errors import InputError
from tatonne.market.goods import UnitLabels
from tatonne.report.page import charts
from tatonne.report.page.blocks import (
    OWN_UNITS,
    Chart,
    PageSection,
    Part,
    Table,
    formatted,
    sentences,
)
from tatonne.report.page.measures import Measures, measures_of
from tatonne.report.page.uplift import pricing_rules
from tatonne.report.saved import Frame, Saved, columns, read
from tatonne.report.schedule import COLUMNS

# By column of a comparison of methods: its chart's title, its axis's title, and its format.
_MEASURES = {
    "rounds": ("Rounds", "rounds", "{:,.0f}"),
    "bytes": ("Bytes on the wire", "bytes", "{:,.0f}"),
    "seconds": ("Seconds to clear", "time (s)", "{:,.3f}"),
    "simulated_seconds": ("Simulated seconds", "time (s)", "{:,.2f}"),
    "price_error": (
        "Largest price error, against a central solve",
        f"price error ({OWN_UNITS})",
        "{:.1e}",
    ),
}
_FEEDER_UNITS = {
    "highest voltage": "p.u.",
    "lowest voltage": "p.u.",
    "hours outside voltage limits": "h",
}
_ROOM_BEFORE, _ROOM_AFTER = 0.1, 0.25  # of a logarithmic axis's span; the latter holds a label
_MOST_NODE_BARS = 8  # the prices of more nodes are drawn as lines
_SOURCE = "comparison.csv"


class _Comparison(Saved):
    scenario: str
    unit_labels: UnitLabels | None = None
    methods: Annotated[
        Frame, columns("method status message", " ".join([*_MEASURES, "cost_error"]))
    ]
    settlements: Annotated[Frame, columns("measure of", "one two change")]
    feeders: Annotated[Frame, columns("measure of", "modelled ignored change")]
    pricing: Annotated[Frame, columns("pricing", " ".join(COLUMNS["pricing_rules"][1:]))]

    @classmethod
    def later(cls) -> list[str]:
        return ["methods", "settlements", "feeders", "pricing"]


def comparison_part(path: Path) -> Part:
    """From a comparison.json."""
    found = read(path, _Comparison)
    measures = measures_of(found.unit_labels)
    if len(found.methods):
        return _of_methods(found.scenario, found.methods)
    if len(found.settlements):
        return _of_settlements(found.scenario, found.settlements, measures)
    if len(found.feeders):
        return _of_feeders(found.scenario, found.feeders, measures)
    if len(found.pricing):
        lead = "One schedule, settled at the prices of each rule."
        section = PageSection("Pricing rules", pricing_rules(found.pricing, _SOURCE, measures))
        return Part("Comparison of pricing rules", found.scenario, lead, {}, [section])
    raise InputError(f"{path}: is damaged: it has neither methods nor settlements")


def _of_methods(scenario: str, table: pd.DataFrame) -> Part:
    ran, good = table[table["status"] != "refused"], table[table["status"] == "converged"]
    figures = {"converged": f"{len(good)} of {len(table)}"}
    for name, title in (
        ("rounds", "fewest rounds"),
        ("bytes", "fewest bytes"),
        ("seconds", "fastest"),
    ):
        if good[name].notna().any():
            figures[title] = str(good.sort_values(name, kind="stable")["method"].iloc[0])
    formats = {name: form for name, (*_, form) in _MEASURES.items()} | {"cost_error": "{:.1e}"}
    note = (
        f"Errors are against a central solve: the price's in the {OWN_UNITS}, the cost's relative."
    )
    rows = formatted(table[["method", "status", *formats]], **formats)
    blocks: list[Chart | Table] = [Table("Results", rows, _SOURCE, note, wide=True)]
    blocks += [_dots(ran, name) for name in _MEASURES if (ran[name] > 0).any()]
    said = table.loc[table["message"] != "", ["method", "status", "message"]]
    for title, messages in (
        ("Why some did not converge", said[said["status"] != "converged"]),
        ("Notes on those that converged", said[said["status"] == "converged"]),
    ):
        if len(messages):
            blocks.append(Table(title, messages, _SOURCE, wide=True))
    lead = "Each method ran on the same market, with the same settings."
    return Part("Comparison of methods", scenario, lead, figures, [PageSection("Methods", blocks)])


def _dots(ran: pd.DataFrame, name: str) -> Chart:
    """Dots, since a bar on a logarithmic axis has no meaningful length."""
    title, axis, form = _MEASURES[name]
    drawn = ran[ran[name] > 0]
    good = (drawn["status"] == "converged").to_numpy()
    note = sentences(
        "" if good.all() else "A red dot is a run that did not converge.",
        "Those with zero or no value are left out." if len(drawn) < len(ran) else "",
    )
    chart = charts.bars(title, drawn.set_index("method")[[name]], axis, note, log=True)
    dots = chart.data[0]
    dots |= {"type": "scatter", "mode": "markers+text", "textposition": "middle right"}
    dots["text"] = [" " + form.format(x) for x in dots["x"]]
    if len(dots["x"]) == len(good):
        dots["marker"] = {"size": 12, "color": np.where(good, charts.BLUE, charts.RED)}
    low, high = np.log10([drawn[name].min(), drawn[name].max()])
    room = max(high - low, 1)
    chart.layout["xaxis"] |= {
        "range": [low - _ROOM_BEFORE * room, high + _ROOM_AFTER * room],
        "dtick": 1,
    }
    chart.layout["yaxis"]["showgrid"] = True
    return chart


def _of_feeders(scenario: str, table: pd.DataFrame, measures: Measures) -> Part:
    both, units = ["modelled", "ignored"], _FEEDER_UNITS | {"losses": measures.energy}
    blocks: list[Chart | Table] = []
    for measure, unit in units.items():
        rows = table[table["measure"] == measure].set_index("of")[both]
        chart = charts.bars(measure.capitalize(), rows, f"{measure} ({unit})")
        if unit == "p.u.":  # dots, since voltages are far from zero, where a bar would start
            dots = {"type": "scatter", "mode": "markers", "marker": {"size": 12, "opacity": 0.85}}
            chart.data = [trace | dots for trace in chart.data]
            chart.layout["yaxis"]["showgrid"] = True
        blocks.append(chart)
    note = "Planned cost is what each market expects. Where feeders are ignored, cost adds their "
    note += "losses at the LMPs."
    blocks.append(_all_figures(table, units, measures.money, note))
    lead = (
        "Modelled: the market clears with its feeders' losses and voltage limits. Ignored: it "
        "clears without them, and an AC power flow shows what that dispatch does to the feeders."
    )
    changes = table[table["measure"] == "cost"]["change"]
    figures = (
        {"change of cost if ignored": _signed(changes.iloc[0], measures)} if len(changes) else {}
    )
    return Part("Comparison by feeders", scenario, lead, figures, [PageSection("Feeders", blocks)])


def _of_settlements(scenario: str, table: pd.DataFrame, measures: Measures) -> Part:
    table = table.rename(columns={"one": "one settlement", "two": "two settlements"})
    both = ["one settlement", "two settlements"]
    money, price = measures.money, measures.price
    units = {"position": measures.power, "hub price": price, "price": price}
    sums = table[~table["measure"].isin(["profit", *units])].set_index("measure")
    figures = {
        f"change of {name}": _signed(change, measures)
        for name, change in sums["change"].items()
        if name in ("congestion rent", "sellers' profit", "consumer surplus", "welfare")
    }
    blocks: list[Chart | Table] = [
        charts.bars("Sums", sums[both], f"amount ({money})"),
        charts.bars("What the forward market changes", sums[["change"]], f"change ({money})"),
    ]
    for measure, title, axis in (
        ("profit", "Profits of the firms that sell forward", f"profit ({money})"),
        ("hub price", "Hub prices", f"price ({price})"),
        ("price", "Prices by node", f"LMP ({price})"),
    ):
        rows = table[table["measure"] == measure].set_index("of")[both]
        if len(rows):
            is_long = measure == "price" and len(rows) > _MOST_NODE_BARS
            draw = charts.lines if is_long else charts.bars
            blocks.append(
                draw(title, rows.rename_axis("node") if measure == "price" else rows, axis)
            )
    blocks.append(_all_figures(table, units, money))
    lead = "Expected values with a spot market alone (one settlement), and with forwards (two)."
    return Part(
        "Comparison of settlements", scenario, lead, figures, [PageSection("Settlements", blocks)]
    )


def _all_figures(table: pd.DataFrame, units: dict[str, str], money: str, note: str = "") -> Table:
    """With each row's unit, which is `money` unless `units` has another for its measure."""
    rows = table.copy()
    rows.insert(2, "unit", table["measure"].map(units).fillna(money))
    numbers = list(table.select_dtypes("number").columns)
    forms = ["{:z,.4f}" if unit == "p.u." else "{:z,.2f}" for unit in rows["unit"]]
    for name in numbers:
        pairs = zip(forms, table[name], strict=True)
        rows[name] = [None if pd.isna(value) else form.format(value) for form, value in pairs]
    rows.attrs = dict.fromkeys(numbers, True)  # to be aligned as numbers, as `formatted` marks them
    return Table("All figures", rows, _SOURCE, note, wide=True)


def _signed(change: float, measures: Measures) -> str:
    return ("+" if change > 0 else "") + measures.amount(round(change, 2))
