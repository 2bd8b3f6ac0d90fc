"""A result as text. Names are always printed as plain text, never as markup."""

from collections import Counter
from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.text import Text

from tatonne.market.goods import UnitLabels
from tatonne.report import exposure
from tatonne.report.result import Result
from tatonne.report.terminal.drawing import plain, table
from tatonne.report.terminal.summaries import summaries
from tatonne.report.wording import branch_name, reason, shed_share, thinning, totals
from tatonne.text import printable, size

__all__ = ["show", "table"]


def show(result: Result, console: Console, remarks: Iterable[str] = ()) -> None:
    """Print the verdict and any further remarks, then the main tables."""
    for line in (*verdict(result), *map(plain, remarks)):
        console.print(line, soft_wrap=True)
    for part in summaries(result, console.width):
        console.print()
        console.print(part)


def verdict(result: Result) -> Iterator[Text]:
    """The lines to print above the tables."""
    colour = "green" if result.status == "converged" else "red"
    why = f": {printable(reason(result.status, result.message))}" if result.message else ""
    yield Text.assemble(printable(result.scenario), ": ", (result.status, f"bold {colour}"), why)
    yield from map(plain, (*_outcome(result), *_how_it_ran(result)))


def _outcome(result: Result) -> Iterator[str]:
    is_cleared, units = result.status == "converged", UnitLabels(**result.unit_labels)
    if len(price := result.prices["price"]):
        ends = dict.fromkeys(f"{end:z,.3f}" for end in (price.min(), price.max()))
        span = f"{' to '.join(ends)} {units.price}"
        if len(result.feeders):
            span += " outside the feeders"
        elif len(ends) == 1:
            span += " everywhere"
        if not is_cleared:
            yield f"last prices {span} (not an equilibrium)"
        elif count := len(result.limits[["name", "outage"]].drop_duplicates()):
            yield f"prices {span}; {count:,} binding limit{'s' * (count > 1)}"
        elif lines := result.flows["line"].nunique():
            full = result.flows.loc[result.flows["congested"], "line"].nunique()
            edge = branch_name(result.participants["kind"])
            yield f"prices {span}; {full:,} of {lines:,} {edge}{'s' * (lines > 1)} congested"
        else:
            yield f"prices {span}"
    expected = "expected " * (len(result.states) > 1)
    if sums := totals(result.cost, result.welfare, result.overload_penalty):
        yield expected + ", ".join(f"{name} {x:z,.3f} {units.money}" for name, x in sums.items())
    if lost := result.lost_load:
        shed = f"{expected}lost load {lost['energy']:,.3f} {units.energy}"
        yield ", ".join(filter(None, [shed, shed_share(lost["share"], lost["complete"])]))
    if found := result.commitment:
        yield (
            f"lower bound {found['bound']:z,.3f} {units.money}, gap {found['gap']:.2%}; "
            f"uplift {found['uplift']:,.3f} {units.money} at {found['pricing']} prices"
        )
    if game := result.forward:
        starts = Counter(game["verdicts"])
        each = "; starts: " + ", ".join(f"{count} {verdict}" for verdict, count in starts.items())
        ended = f"forward game: {game['verdict']} after {game['iterations']} outer iterations"
        yield ended + each * (starts.total() > 1)


def _how_it_ran(result: Result) -> Iterator[str]:
    processes = len(result.participants[["host", "pid"]].drop_duplicates())
    places = {"ray": f"in {processes} Ray actors", "serve": "joined over TLS"}
    where = places.get(result.runtime, "inline")
    yield f"method {result.method}, {len(result.participants):,} participants {where}"
    yield (
        f"{result.rounds:,} rounds, {result.messages:,} messages, {size(result.bytes)}, "
        f"{result.seconds.clearing:.2f} s clearing ({result.seconds.total:.2f} s in all)"
    )
    if counts := result.network:
        yield (
            f"{result.seconds.simulated:,.2f} s simulated; {counts['lost']:,} lost, "
            f"{counts['retransmitted']:,} sent again, {counts['stale']:,} stale replies used"
        )
    if privacy := result.privacy:
        yield f"privacy spent: epsilon {privacy['epsilon']:.4g} at delta {privacy['delta']:g}"
    if len(result.contributors):
        yield f"secure aggregation: {exposure.summary(result.contributors)}"
    if left_out := thinning(result.price_history_stride):
        yield left_out
