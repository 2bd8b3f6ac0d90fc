"""Reserves, permits and forwards, the security limits that bind, and the components of LMPs."""

from collections import Counter

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, count, sentences
from tatonne.report.page.charts import by
from tatonne.report.page.run import Run

_MOST_NODES = 30  # in the chart of LMP components
_DECIMALS = 3  # a congestion component that is zero to this many is none

_POSITION = "A position is the power that a firm has sold forward."
_HUB = "A zone's hub price is a weighted mean of its LMPs."


def products(run: Run) -> PageSection | None:
    """The section on reserves and permits, or None in a market of energy alone."""
    blocks: list[Chart | Table] = []
    if len(run.reserve_prices):
        blocks += _reserves(run)
    if len(run.awards):
        money = by(run.weighted(run.awards, "revenue"), "participant", "name", "revenue")
        note = sentences(
            run.expectation_note,
            "A purchase is negative: emitters buy permits, and the operator buys reserves.",
        )
        title = run.titled("Revenue from reserves and permits")
        blocks.append(
            charts.bars(
                title,
                money[money.round(2).abs().sum(axis=1) > 0],
                f"revenue ({run.measures.money})",
                note,
            )
        )
        blocks += _awards(run, "reserve", run.measures.power)
    if len(run.permit_prices):
        units = {"price": f"{run.measures.money}/t", "emissions": "t"}
        note = "A limit on a carrier's output, imported from PyPSA, counts energy, not tonnes."
        is_output = run.permit_prices["permit"].str.endswith(" output").any()
        title, note = run.titled("Permits"), note if is_output else ""
        blocks.append(Table(title, run.permit_prices, "permit_prices.csv", note, units=units))
        blocks += _awards(run, "permit", "t")
    return PageSection("Reserves and permits", blocks) if blocks else None


def security(run: Run) -> PageSection | None:
    """The binding limits and the LMPs' components, or None if the result has neither."""
    blocks: list[Chart | Table] = []
    if len(run.limits):
        note = (
            f"The shadow price is the value of one more {run.measures.power} of limit for an hour. "
            "Where an outage is named, the limit binds in that N-1 contingency, and the flow is "
            "that after it."
        )
        rows = run.limits.rename(columns={"price": "shadow price"})
        units = dict.fromkeys(["flow", "limit", "overload"], run.measures.power)
        units["shadow price"] = run.measures.price
        blocks.append(Table("Binding limits", rows, "limits.csv", note, wide=True, units=units))
    if run.price_components["congestion"].round(_DECIMALS).any():
        blocks.append(_components(run))
    return PageSection("Security and congestion", blocks) if blocks else None


def _reserves(run: Run) -> list[Chart | Table]:
    table = run.reserve_prices
    price_unit = f"{run.measures.money}/{run.measures.power} per h"
    units = {"price": price_unit, "held": run.measures.power}
    rows = table.rename(columns={"quantity": "held"})
    note = "A unit in a zone earns the zone's price on top of any for the whole system."
    note = note if table["zone"].notna().any() else ""
    listed = Table(run.titled("Reserves"), rows, "reserve_prices.csv", note, units=units)
    if table["period"].nunique() == 1:
        return [listed]
    zones = table["zone"].map(" in {}".format, na_action="ignore").fillna("")
    named = run.weighted(table.assign(reserve=table["reserve"] + zones), "price")
    wide = run.over_time(by(named, "period", "reserve", "price"))
    axis = f"price ({price_unit})"
    return [charts.lines(run.titled("Reserve prices"), wide, axis, run.expectation_note), listed]


def _awards(run: Run, product: str, unit: str) -> list[Table]:
    """A table for each product, since their quantities have different units."""
    rows = run.awards[run.awards["product"] == product].drop(columns="product")
    rows = rows.rename(columns={"name": product, "quantity": "sold"})
    title = run.titled(f"{product.capitalize()} awards")
    units = {"sold": unit, "revenue": run.measures.money}
    return [Table(title, rows, "awards.csv", units=units)] if len(rows) else []


def _components(run: Run) -> Chart:
    """In the period and state with the largest congestion component."""
    parts = run.price_components
    worst = parts.iloc[int(parts["congestion"].abs().argmax())]
    then = parts[(parts["period"] == worst["period"]) & (parts["state"] == worst["state"])]
    shown = then.loc[then["congestion"].abs().nlargest(_MOST_NODES).index].sort_index()
    notes = ["LMP = energy + congestion. Energy is the LMP at the first node of the island."]
    if len(then) < len(parts):
        notes.append(f"Shown for {run.when(worst)}, which has the largest congestion component.")
    if len(shown) < len(then):
        notes.append(f"These are the {_MOST_NODES} nodes with the most congestion.")
    wide = shown.set_index("node")[["energy", "congestion"]]
    chart = charts.stacked(
        run.titled("LMP components"), wide, f"LMP ({run.measures.price})", sentences(*notes)
    )
    lmps = {"x": charts.labels(wide.index), "y": wide.sum(axis=1), "mode": "markers", "name": "LMP"}
    marker = {"symbol": "diamond", "size": 11, "color": charts.INK}
    chart.data.append(lmps | {"marker": marker | {"line": {"color": "#fff", "width": 1}}})
    return chart


def forward_market(run: Run) -> PageSection | None:
    """The section on forwards, or only on hubs if nobody can sell forward. None without either."""
    if not (run.forward or len(run.positions)):
        return _hubs(run)
    blocks: list[Chart | Table] = []
    steps, power = run.forward_iterations, run.measures.power
    if run.forward:
        steps = steps[steps["start"] == run.forward.start].astype({"iteration": int})
    if len(steps):
        wide = charts.by(steps, "iteration", "participant", "position")
        chart = charts.lines("Positions after each outer iteration", wide, f"position ({power})")
        chart.wide = True
        blocks.append(chart)
    if len(run.positions):
        note = "The gain is what a firm would make by moving alone to its best position."
        note = note if run.positions["gain"].notna().any() else ""
        units = {"position": power, "best_position": power, "gain": run.measures.money}
        title = run.titled("Positions")
        blocks.append(Table(title, run.positions, "positions.csv", note, units=units))
    if len(run.forward_prices):
        note = f"{_HUB} Forwards trade at its expected value."
        blocks.append(_prices(run, "Forward prices", note))
    return PageSection("Forward market", blocks, sentences(_POSITION, _verdict(run)))


def _hubs(run: Run) -> PageSection | None:
    if not len(run.forward_prices):
        return None
    return PageSection("Zones", [_prices(run, "Hub prices", sentences(_HUB, run.expectation_note))])


def _prices(run: Run, title: str, note: str) -> Table:
    units = {"price": run.measures.price}
    return Table(run.titled(title), run.forward_prices, "forward_prices.csv", note, units=units)


def _verdict(run: Run) -> str:
    if not (game := run.forward):
        return ""
    text = f"The forward game's verdict after {count(game.iterations, 'outer iteration')}: "
    text += game.verdict + (f", of length {game.cycle_length}." if game.cycle_length else ".")
    if len(game.verdicts) > 1:
        each = ", ".join(f"{n} {verdict}" for verdict, n in Counter(game.verdicts).items())
        text += f" This is start {game.start} of {len(game.verdicts)} ({each})."
    return text
