"""How a run went: its prices and its error, round by round."""

from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from tatonne.errors import InputError
from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Spec, count, sentences
from tatonne.report.page.prices import price_axis
from tatonne.report.page.run import Run
from tatonne.report.tables import PRICE_HISTORY_COLUMNS
from tatonne.report.wording import thinning
from tatonne.text import for_plot, for_spreadsheet

_MOST_POINTS = 1000  # rounds on one line
_MOST_MARKERS = 80  # a line through more rounds has no markers
_MOST_WHOLE_TICKS = 10  # up to this many rounds, each gets a tick, or Plotly would tick halves
_SAMPLED_PRICES = 5  # that are drawn one by one if there are too many to draw all
_OVERSHOOT = 2  # the price axis reaches this many times the final prices' size beyond them
_PADDING = 0.05  # of that axis, at each end
_LONGEST_NAME = 40  # characters, of a node with its period and state
_HEIGHT = 300  # pixels
_FINAL_CHECK = (
    "In a round, the coordinator sends one message to each participant and gets one reply. The "
    "final check's errors are relative: imbalance is the mismatch of supply and demand, overload "
    "the breach of a limit, and regret the duality gap: what participants and the grid could "
    "gain by deviating at these prices."
)

FILE = "price_history.csv"
_KEYS = ["node", "period", "state"]


def convergence(run: Run, folder: Path) -> PageSection | None:
    """The prices and the method's own error by round, and the errors of the final check."""
    errors = {
        f"final {name}": "unknown" if value is None else f"{value:.1e}" if value else "0"
        for name, value in (run.errors or {}).items()
    }
    blocks, notes = [], [_FINAL_CHECK if errors else ""]
    if errors and run.commitment:
        notes.append("They are those of the dispatch, with the commitments held fixed.")
    try:
        if (prices := prices_by_round(run, folder)) is not None and len(prices) > 1:
            blocks += [_prices(run, prices), *_distance(run, prices)]
    except InputError as error:
        notes.append(f"Prices by round are left out: {error}.")
    if thinned := thinning(run.price_history_stride):
        notes.append(f"The table {thinned}.")
    blocks += _own_error(run)
    return (
        PageSection("Convergence", blocks, sentences(*notes), errors) if blocks or errors else None
    )


def by_round(
    title: str, table: pd.DataFrame, unit: str, note: str = "", log: bool = False
) -> Chart:
    """A line for each column of a table by round. Thinning a long one keeps its peaks."""
    if (step := ceil(len(table) / _MOST_POINTS)) > 1:
        values = table.max(axis=1).fillna(0).reset_index(drop=True)
        highest = values.groupby(np.arange(len(values)) // step).idxmax()
        table = table.iloc[np.union1d(highest, [len(values) - 1])]
        note = sentences(note, f"The highest of every {step} points is drawn, and the last.")
    data = [_line(column) for _, column in table.items()]
    y = charts.axis(unit, log) | {"rangemode": "tozero"}
    return Chart(title, data, {"xaxis": _round_axis(table), "yaxis": y}, note, height=_HEIGHT)


def _prices(run: Run, prices: pd.DataFrame) -> Chart:
    notes = []
    if len(prices) > _MOST_POINTS:
        notes.append(f"Drawn through {_MOST_POINTS:,} of {len(prices):,} rounds.")
        prices = prices.iloc[charts.sample(len(prices), _MOST_POINTS)]
    data: list[Spec] = []
    drawn, final = prices, prices.iloc[-1]
    if len(final) > charts.MOST_LINES:
        ranked = np.argsort(-final.to_numpy(), kind="stable")
        drawn = prices.iloc[:, ranked[charts.sample(len(final), _SAMPLED_PRICES)]]
        data = charts.band(_line(prices.min(axis=1)), _line(prices.max(axis=1)))
        notes.append(
            f"The range of all {len(final):,} prices, and {_SAMPLED_PRICES} of them, evenly "
            "ranked from the one that ends highest to the one that ends lowest."
        )
    for colour, (_, column) in zip(charts.COLOURS, drawn.items(), strict=False):
        data.append(_line(column) | {"line": {"color": colour}})
    y = charts.axis(price_axis(run)) | {"hoverformat": ",.6~g"}
    room = _OVERSHOOT * final.abs().max()
    low, high = prices.min().min(), prices.max().max()
    if run.cleared and room > 0 and (low < final.min() - room or high > final.max() + room):
        low, high = max(low, final.min() - room), min(high, final.max() + room)
        y["range"] = [low - _PADDING * (high - low), high + _PADDING * (high - low)]
        notes.append("Some early prices lie beyond the axis; double-click to see them.")
    if not run.cleared:
        notes.append("These are trial prices, and none of them is an equilibrium.")
    if run.forward:
        notes.append("The forward game's rounds repeat the first clearing's prices until it ends.")
    if run.commitment:
        notes.append("The last rounds find the fixed-commitment prices, whatever the pricing rule.")
    layout = {"xaxis": _round_axis(prices), "yaxis": y, "showlegend": True}
    return Chart("Prices by round", data, layout, sentences(*notes), wide=True)


def _distance(run: Run, prices: pd.DataFrame) -> list[Chart]:
    """Only if the rounds converge to the result's prices: any run ends at a distance of zero."""
    distance = (prices - prices.iloc[-1]).abs().max(axis=1)
    if not run.cleared or run.commitment or run.forward or not (distance > 0).any():
        return []
    return [
        by_round(
            "Distance from the last round's prices",
            distance[distance > 0].to_frame("distance"),
            f"largest difference ({run.measures.price})",
            log=True,
        )
    ]


def _own_error(run: Run) -> list[Chart]:
    drawn = run.history[run.history["error"] > 0]
    if not len(drawn):
        return []
    notes = ["Each method has its own measure, so errors do not compare across methods."]
    if drawn["stage"].nunique() > 1:
        notes = ["Each stage has its own measure of error."]
    if left_out := len(run.history) - len(drawn):
        notes.append(f"Left out: {count(left_out, 'round')} with an error of zero or none.")
    if run.status in ("infeasible", "unbounded"):
        notes.append(f"Any later rounds went to showing that the market is {run.status}.")
    stages = drawn["stage"].fillna("").astype(str).replace("", "error")
    errors = pd.DataFrame({name: drawn["error"].where(stages == name) for name in stages.unique()})
    errors = errors.set_axis(pd.Index(drawn["round"]))
    return [by_round("The method's own error", errors, "error", sentences(*notes), log=True)]


def _line(column: "pd.Series[float]") -> Spec:
    mode = "lines+markers" if column.count() <= _MOST_MARKERS else "lines"
    name = for_plot(column.name, _LONGEST_NAME)
    return {"x": column.index, "y": column, "mode": mode, "name": name, "marker": {"size": 5}}


def _round_axis(table: pd.DataFrame) -> Spec:
    return charts.axis("round") | ({"dtick": 1} if table.index.max() <= _MOST_WHOLE_TICKS else {})


def prices_by_round(run: Run, folder: Path) -> pd.DataFrame | None:
    """A row for each round that was kept, and a named column for each node, period and state.

    None if the run saved no such table. Raises an InputError if the file is damaged or is another
    run's.
    """
    path = folder / FILE
    if not (run.price_history_stride and len(run.history) and path.is_file()):
        return None
    types = {"round": "int64", "price": "float64"} | dict.fromkeys(_KEYS, "str")
    try:
        table = pd.read_csv(
            path,
            usecols=list(PRICE_HISTORY_COLUMNS),
            dtype=types,
            keep_default_na=False,  # a node may be called NA
            na_values={"price": [""]},
        )
    except (OSError, ValueError, OverflowError):
        raise InputError(f"{FILE} cannot be read") from None
    series = table[_KEYS].drop_duplicates()
    rounds = table["round"].unique()
    is_whole = len(table) > 0 and len(table) == len(series) * len(rounds)
    if not (is_whole and np.isin(rounds, run.history["round"]).all()):
        raise InputError(f"{FILE} is cut short, or is of another run")
    prices = table["price"].to_numpy().reshape(len(rounds), len(series))
    prices = np.where(np.isfinite(prices), prices, np.nan)
    return pd.DataFrame(prices, index=rounds, columns=_names(run, series))


def _names(run: Run, series: pd.DataFrame) -> list[str]:
    """The node, and the period and state if they vary, without the CSV file's escapes."""
    parts = []
    for key in _KEYS:
        if key == "node" or series[key].nunique() > 1:
            exact = {for_spreadsheet(name): name for name in run.prices[key].unique()}
            names = [exact.get(name, name) for name in series[key]]
            parts.append([f"{key} {name}" if name.isdigit() else name for name in names])
    return [", ".join(each) for each in zip(*parts, strict=True)]
