"""The tables of a result on the screen. A small market is shown whole, a large one in sum."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from rich.table import Table

from tatonne.market.goods import UnitLabels
from tatonne.report.result import Result
from tatonne.report.terminal.drawing import MOST_ROWS, table
from tatonne.report.wording import branch_name

_MOST_NODES, _MOST_PERIODS = 40, 24  # that are all listed
_EXTREMES = 5  # otherwise, so many of the cheapest and of the dearest are
_SPREAD: dict[str, Any] = {"lowest": "min", "mean": "mean", "highest": "max"}


def summaries(result: Result, width: int) -> Iterator[Table]:
    """The tables to print, for a terminal that is `width` characters wide."""
    units = UnitLabels(**result.unit_labels)
    yield from _prices(result, units, width)
    yield from _forward_market(result, units)
    if len(result.shortfall):
        yield _shortfall(result, units)
    if result.status == "converged":
        yield _participants(result, units)
        yield from _commitment(result, units)
        yield from _feeders(result, units)
        yield from _products(result, units)
        yield from _congestion(result, units)


def _prices(result: Result, units: UnitLabels, width: int) -> Iterator[Table]:
    """The tables of prices. A uniform price gets none, since the verdict states it."""
    prices, has_states = result.expected_prices, len(result.states) > 1
    title = "Prices" if result.status == "converged" else "Last prices (not an equilibrium)"
    title = f"Expected {title.lower()}" if has_states else title
    labels = dict.fromkeys(("price", *_SPREAD), units.price)
    if prices["price"].round(3).nunique() > 1:
        place, most = ("period", _MOST_PERIODS) if _varies(prices) else ("node", _MOST_NODES)
        rows = prices.groupby(place, sort=False)["price"].agg(**_SPREAD)
        if (rows["highest"] - rows["lowest"]).round(3).any():
            title, middle = f"{title} by {place}, over the nodes", "mean"
        else:
            title, middle = f"{title} by {place}", "price"
            rows = rows["mean"].to_frame(middle)
        width *= len(rows) > 2 * _EXTREMES  # a short list reads best in one block
        if len(rows) > most:
            title += f": the cheapest and dearest of {len(rows):,}"
            rows = rows.sort_values(middle).iloc[[*range(_EXTREMES), *range(-_EXTREMES, 0)]]
        yield table(title, rows.reset_index(), labels, most=most, width=width)
    if has_states and len(prices):
        by_state = result.prices.groupby("state")["price"].agg(lowest="min", highest="max")
        states = result.states[["state", "probability"]]
        yield table("Prices by state", states.join(by_state, on="state"), labels)


def _forward_market(result: Result, units: UnitLabels) -> Iterator[Table]:
    if not len(result.positions):
        return
    labels = {"position": units.power, "best_position": units.power, "gain": units.money}
    yield table("Forward positions", result.positions.dropna(axis=1), labels)
    if len(prices := result.forward_prices):
        if _varies(prices):
            prices = prices.groupby("zone", sort=False)["price"].agg(**_SPREAD).reset_index()
        yield table("Forward prices", prices, dict.fromkeys(("price", *_SPREAD), units.price))


def _shortfall(result: Result, units: UnitLabels) -> Table:
    missing, kinds = result.shortfall, ["unserved", "unabsorbed"]
    worst = missing.groupby("node", sort=False)[kinds].max()
    worst = worst.loc[worst.sum(axis=1).sort_values(ascending=False).index]
    if len(worst) == len(missing):
        rows = missing.set_index("node").loc[worst.index].reset_index()
        return table("Shortfall", rows, dict.fromkeys(kinds, units.power))
    worst.insert(0, "periods", missing.groupby("node")["period"].nunique())
    return table("Shortfall, at its worst", worst.reset_index(), dict.fromkeys(kinds, units.power))


def _participants(result: Result, units: UnitLabels) -> Table:
    dispatch, hours = result.dispatch, result.periods.set_index("period")["hours"]
    probability = dispatch["state"].map(result.states.set_index("state")["probability"])
    lengths = dispatch["period"].map(hours).fillna(1.0)  # a block of periods counts as one
    total = lengths.groupby(dispatch["period"]).first().sum()
    mean = (dispatch["quantity"] * probability * lengths).groupby(
        dispatch["participant"]
    ).sum() / total
    supply = "mean net supply" if _varies(dispatch) or len(result.states) > 1 else "net supply"
    people = result.participants.set_index("name").rename_axis("participant")
    rows = people[["revenue", "profit"]].astype(float)
    rows.insert(0, supply, mean)
    if result.runtime == "ray":
        rows["pid"] = people["pid"]
    title = "Participants"
    if len(rows) > MOST_ROWS:
        title = "The largest participants"
        rows = rows.iloc[(-rows["revenue"].abs()).argsort(kind="stable")]
    money = dict.fromkeys(("revenue", "profit"), units.money)
    return table(title, _filled(rows).reset_index(), money | {supply: units.power})


def _commitment(result: Result, units: UnitLabels) -> Iterator[Table]:
    if len(uplift := result.uplift):
        rows = uplift.sort_values("lost_opportunity_cost", ascending=False, kind="stable")
        yield table(
            "Uplift", rows, {"lost_opportunity_cost": units.money, "make_whole": units.money}
        )
    if not len(schedule := result.schedule):
        return
    by_unit = schedule.groupby("unit", sort=False)["on"]
    if by_unit.ngroups <= MOST_ROWS and len(result.periods) <= 2 * _MOST_PERIODS:
        marks = by_unit.agg(lambda on: "".join("#" if each else "." for each in on))
        yield table("Who runs when (# is on)", marks.rename("periods").reset_index())
    else:
        always, ever = int(by_unit.all().sum()), int(by_unit.any().sum())
        counts = {"always on": always, "on at times": ever - always}
        yield table("Committable units", pd.DataFrame([counts | {"off": by_unit.ngroups - ever}]))


def _feeders(result: Result, units: UnitLabels) -> Iterator[Table]:
    if len(result.feeders):
        ends = result.feeder_prices.groupby("feeder", sort=False).agg(
            lowest_price=("price", "min"),
            highest_price=("price", "max"),
            lowest_voltage=("voltage", "min"),
            highest_voltage=("voltage", "max"),
        )
        ends["peak losses"] = result.feeders.groupby("feeder")["losses"].max()
        labels = dict(
            zip(ends.columns, [units.price] * 2 + ["p.u."] * 2 + [units.power], strict=True)
        )
        yield table("Feeders", ends.reset_index(), labels)


def _products(result: Result, units: UnitLabels) -> Iterator[Table]:
    if len(reserves := result.reserve_prices):
        by_reserve = reserves.fillna({"zone": ""}).groupby(["reserve", "zone"], sort=False)
        ranges = by_reserve.agg(lowest=("price", "min"), highest=("price", "max"))
        ranges["mean held"] = by_reserve["quantity"].mean()
        rows = _filled(reserves) if len(ranges) == len(reserves) else ranges.reset_index()
        labels = dict.fromkeys(("price", *_SPREAD), f"{units.money}/{units.power}/h")
        labels |= dict.fromkeys(("quantity", "mean held"), units.power)
        yield table("Reserve prices", rows, labels)
    if len(result.permit_prices):
        yield table(
            "Permits",
            _filled(result.permit_prices),
            {"price": f"{units.money}/t", "emissions": "t"},
        )
    if len(result.accounts) > len(result.states):
        money = dict.fromkeys(("paid", "received", "rent"), units.money)
        yield table("Settlement by product", result.accounts, money)


def _congestion(result: Result, units: UnitLabels) -> Iterator[Table]:
    """A row for each limit that ever binds, with its figures when its price is highest."""
    edge = branch_name(result.participants["kind"])
    if len(rows := result.limits):
        title, names = "Binding limits", ["name", "outage"]
        figures = ["limit", *["overload"] * bool(rows["overload"].any()), "price"]
    elif len(rows := result.flows[result.flows["congested"]]):
        title, names = f"Congested {edge}s", ["line", "from_node", "to_node"]
        figures = ["flow", "price"]
    else:
        return
    rows = rows.sort_values("price", ascending=False, kind="stable")
    by_limit = rows.groupby(names, dropna=False, sort=False)
    counts = {
        f"{name}s": by_limit[name].transform("nunique").map(f"{{}} of {total}".format)
        for name, total in (("period", len(result.periods)), ("state", len(result.states)))
        if total > 1
    }
    price = "link price" if edge == "link" else "shadow price"
    price = f"highest {price}" if counts else price
    shown = rows[names].assign(**counts).join(rows[figures]).drop_duplicates(names)
    shown = _filled(shown).rename(columns={"price": price, "line": edge})
    yield table(title, shown, dict.fromkeys(figures, units.power) | {price: units.price})


def _varies(rows: pd.DataFrame) -> bool:
    return rows["period"].nunique() > 1


def _filled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.dropna(axis=1, how="all")
