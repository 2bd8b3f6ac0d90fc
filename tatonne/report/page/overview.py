"""The page of a run: its verdict and headline figures, then its sections."""

from pathlib import Path

from tatonne.protocol.transcript import Transcript
from tatonne.report.page import charts
from tatonne.report.page.blocks import OWN_UNITS, PageSection, Part, Table, count, number, sentences
from tatonne.report.page.convergence import convergence
from tatonne.report.page.dispatch import dispatch
from tatonne.report.page.network import network
from tatonne.report.page.prices import feeders, prices
from tatonne.report.page.products import forward_market, products, security
from tatonne.report.page.run import Run
from tatonne.report.page.settlement import settlement
from tatonne.report.page.traffic import bytes_by_participant, traffic
from tatonne.report.page.uplift import commitment
from tatonne.report.saved import read
from tatonne.report.wording import reason, totals
from tatonne.text import size

_LAST_ITERATE = "The prices below are the last ones tried. They are not an equilibrium."
_MEANING = {
    "infeasible": "No dispatch can clear this market, so it has no equilibrium.",
    "unbounded": "Some trade gains at any quantity, so this market has no equilibrium.",
    "stalled": f"The run stalled. {_LAST_ITERATE}",
    "round_limit": f"The run reached its limit of rounds. {_LAST_ITERATE}",
    "failed": "The run failed. Any prices below are the last ones tried, and not an equilibrium.",
}


def run_part(path: Path) -> Part:
    """From a result.json."""
    run = read(path, Run)
    of_the_market = (
        *(_shortfall, network, prices, security, feeders, dispatch),
        *(commitment, products, forward_market, settlement),
    )
    sections = [make(run) for make in of_the_market]
    sections += [convergence(run, path.parent), traffic(run, path.parent)]
    own_units = (
        "" if run.measures.are_known else f"Prices, quantities and money are in the {OWN_UNITS}."
    )
    why = reason(run.status, run.message).rstrip(".")
    warning = sentences(_MEANING.get(run.status, _LAST_ITERATE), f"Reason: {why}." if why else "")
    return Part(
        "Market clearing",
        run.scenario,
        sentences(f"{_sizes(run)}. Method: {run.method}.", own_units),
        _figures(run),
        [section for section in sections if section],
        run.status,
        warning="" if run.cleared else warning,
        notice=f"Note: {why}." if run.cleared and why else "",
    )


def unfinished_part(saved: Transcript) -> Part:
    """From the transcript of a run that has no result that can be read."""
    sent = bytes_by_participant(saved)
    figures = {"whole rounds": f"{sum(1 for _ in saved.whole_rounds()):,}"}
    figures["traffic"] = size(int(sent.to_numpy().sum()))
    return Part(
        "Market clearing",
        saved.header.scenario,
        f"{count(len(sent), 'participant')}. Method: {saved.header.method}.",
        figures,
        [PageSection("Traffic", [charts.bars("By participant", sent, "bytes")])],
        warning="This run has a transcript, but no result. `tatonne resume` will finish it.",
    )


def _sizes(run: Run) -> str:
    nodes = {*run.prices["node"], *run.flows["from_node"], *run.flows["to_node"]}
    periods = (run.flows if len(run.flows) else run.prices)["period"].nunique()
    sizes = {
        "node": len(nodes),
        run.branch_name: run.flows["line"].nunique(),
        "period": periods if periods > 1 else 0,
        "state": len(run.states) if run.uncertain else 0,
        "participant": len(run.participants),
    }
    return ", ".join(count(n, noun) for noun, n in sizes.items() if n)


def _figures(run: Run) -> dict[str, str]:
    found: dict[str, str] = {}
    if run.cleared and len(run.prices):
        low, high = (number(round(x, 4)) for x in run.prices["price"].agg(["min", "max"]))
        name, span = (
            (run.price_name, low) if low == high else (f"{run.price_name}s", f"{low} to {high}")
        )
        found[name] = run.measures.with_unit(span, run.measures.price)
    if run.cleared and len(run.flows):
        lines = run.flows["line"]
        congested = f"{lines[run.is_congested].nunique():,} of {lines.nunique():,}"
        found[f"congested {run.branch_name}s"] = "unknown" if run.hides_congestion else congested
    if binding := run.contingency_limits["name"].nunique():
        found["binding after an outage"] = count(binding, "line")
    expected = "expected " * run.uncertain
    for name, value in totals(run.cost, run.welfare, run.overload_penalty).items():
        found[expected + name] = run.measures.amount(value)
    if lost := run.lost_load:
        energy = run.measures.with_unit(number(lost.energy), run.measures.energy)
        found[f"{expected}lost load"] = energy if lost.complete else f"at least {energy}"
    return found | {
        "rounds": f"{run.rounds:,}",
        "traffic": size(run.bytes),
        "time to clear" if run.cleared else "time": f"{run.seconds.clearing:,.2f} s",
    }


def _shortfall(run: Run) -> PageSection | None:
    if not len(missing := run.shortfall):
        return None
    kinds = [name for name in ("unserved", "unabsorbed") if missing[name].any()]
    largest = missing.iloc[(-missing[kinds].sum(axis=1)).argsort(kind="stable")]
    several = len(missing[["period", "state"]].drop_duplicates()) > 1
    note = "The most in any period and state." if several else ""
    units = dict.fromkeys(["unserved", "unabsorbed"], run.measures.power)
    return PageSection(
        "Shortfall",
        [
            charts.bars(
                "By node",
                largest.groupby("node", sort=False)[kinds].max(),
                f"{' or '.join(kinds)} ({run.measures.power})",
                note,
            ),
            Table("Where supply and demand cannot meet", largest, "shortfall.csv", units=units),
        ],
        "Unserved is demand that cannot be met. Unabsorbed is supply that can go nowhere.",
    )
