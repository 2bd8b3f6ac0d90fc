"""The forward market: firms' positions, and the prices at the hubs."""

from collections import Counter

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, count, sentences
from tatonne.report.page.run import Run

_POSITION = "A position is the power that a firm has sold forward."
_HUB = "A zone's hub price is a weighted mean of its LMPs."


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
