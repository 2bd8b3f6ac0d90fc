"""The lengths of periods, from their ranges or from the times at which they start."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

from tatonne.scenarios.readers.timestamps import Moments, Span, has_date

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_SUNDAY = 6
_SPRING = (3, 4, 9, 10)  # the months in which clocks go forward, north and south
_AUTUMN = (3, 4, 10, 11)
_NIGHT_ENDS = 4  # o'clock: clocks have been changed by then
_MISSING_HOUR = "a missing hour, which is taken for the start of daylight saving"

GIVE_HOURS = "give each period's hours in a table of periods"
USE_OFFSETS = "if the clocks went back, write the times in UTC, or with offsets such as +01:00"


@dataclass(frozen=True)
class Lengths:
    """Each period's hours, valid only without `faults`. `faults` (errors) and `doubts` (warnings)
    are by the period's index."""

    hours: list[float] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)


def period_lengths(spans: list[Span]) -> Lengths:
    """Ranges last until their ends, if all have one. Otherwise the starts decide."""
    starts = [span.start for span in spans]
    if all(span.ends is None for span in spans):
        return step_lengths(starts)
    ends = range_ends(spans)
    if None in ends:
        cause = "has no valid end after its start, so each period lasts until the next one starts"
        lengths = step_lengths(starts)
        return replace(lengths, doubts=lengths.doubts | {ends.index(None): cause})
    return _range_lengths(spans, list(filter(None, ends)))


def range_ends(spans: list[Span]) -> list[datetime | None]:
    """The ends, all inclusive or all exclusive: whichever makes more ranges adjoin."""
    options = [
        [ends[k] if ends and ends[k] > start else None for start, ends in spans] for k in (0, -1)
    ]
    starts = {span.start for span in spans}
    return max(options, key=lambda ends: len(starts.intersection(ends)))


def _range_lengths(spans: list[Span], ends: Moments) -> Lengths:
    """Gaps and overlaps change no length, but rows may be missing or counted twice."""
    starts = [span.start for span in spans]
    steps = _steps(starts)
    if faults := _disorders(starts, steps):
        return Lengths(faults=faults)
    lengths = [end - start for start, end in zip(starts, ends, strict=True)]
    gaps = {k: step - lengths[k - 1] for k, step in enumerate(steps, 1) if step != lengths[k - 1]}
    doubts = {}
    for sign, side, risk in ((1, "after", "the gap is left out"), (-1, "before", "both count")):
        if found := [k for k, gap in gaps.items() if sign * gap > timedelta()]:
            more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
            apart = _span(abs(gaps[found[0]]))
            doubts[found[0]] = f"starts {apart} {side} the end of the period before{more}; {risk}"
    (start, options), usual = spans[0], _usual(lengths)
    if options and len(gaps) == len(steps) and options[0] - options[-1] >= _DAY:
        doubts[0] = f"is taken to include its last day, and so to last {_span(ends[0] - start)}"
    for k, end in enumerate(ends):
        if lengths[k] == usual + _HOUR and usual <= _HOUR and _clocks_change(end, _SPRING):
            lengths[k], doubts[k] = usual, f"spans {_MISSING_HOUR}"
    return Lengths([length / _HOUR for length in lengths], doubts=doubts)


def step_lengths(starts: Moments) -> Lengths:
    """Each period lasts until the next starts. The steps must be even, on the clock or in the
    calendar, because a longer one may be a longer period, or rows that are missing."""
    if len(starts) < 2:
        return Lengths([1.0] * len(starts))
    steps = _steps(starts)
    if faults := _disorders(starts, steps):
        return Lengths(faults=faults)
    if last := _last_in_calendar(starts):
        return Lengths([step / _HOUR for step in (*steps, last)])
    usual = _usual(steps)
    if len(steps) == 1 and usual > _DAY:  # two samples, such as a winter peak and a summer night
        return Lengths(faults={1: f"is {_span(usual)} after the period before; {GIVE_HOURS}"})
    doubts = {}
    for k, step in enumerate(steps, start=1):
        if step == usual + _HOUR and usual <= _HOUR and _clocks_change(starts[k], _SPRING):
            doubts[k] = f"follows {_MISSING_HOUR}"
        elif step != usual:
            faults[k] = (
                f"is {_span(step)} after the period before, where the usual step is "
                f"{_span(usual)}; fill the gap, or {GIVE_HOURS}"
            )
    return Lengths([usual / _HOUR] * len(starts), faults, doubts)


def clocks_go_back(moment: datetime) -> bool:
    """Whether a time that is written twice may be the hour that daylight saving repeats."""
    return _clocks_change(moment, _AUTUMN)


def _clocks_change(moment: datetime, months: tuple[int, ...]) -> bool:
    at_night = moment.weekday() == _SUNDAY and moment.hour <= _NIGHT_ENDS
    return moment.tzinfo is None and has_date(moment) and at_night and moment.month in months


def _steps(starts: Moments) -> list[timedelta]:
    steps = [later - earlier for earlier, later in pairwise(starts)]
    if has_date(starts[0]):
        return steps
    return [step % _DAY if step < timedelta() else step for step in steps]  # past midnight


def _usual(steps: list[timedelta]) -> timedelta:
    counts = Counter(steps)
    return min(counts, key=lambda step: (-counts[step], step))


def _disorders(starts: Moments, steps: list[timedelta]) -> dict[int, str]:
    return {k: _disorder(starts[k], s) for k, s in enumerate(steps, 1) if s <= timedelta()}


def _disorder(start: datetime, step: timedelta) -> str:
    cause = "is earlier than the period before" if step else "is the same time as the period before"
    return f"{cause}; {USE_OFFSETS if clocks_go_back(start) else 'put the periods in order'}"


def _last_in_calendar(starts: Moments) -> timedelta | None:
    """The last period's length, if all are the same number of months or of local days."""
    local = [start.replace(tzinfo=None) for start in starts]
    if len({start.time() for start in local}) > 1:
        return None
    months = [12 * start.year + start.month - 1 for start in local]
    strides = {later - earlier for earlier, later in pairwise(months)}
    if len(strides) == 1 and len({start.day for start in local}) == 1:
        year, month = divmod(months[-1] + strides.pop(), 12)
        try:
            return local[-1].replace(year=year, month=month + 1) - local[-1]
        except ValueError:
            return None
    days = {later - earlier for earlier, later in pairwise(local)}
    return days.pop() if len(days) == 1 else None


def _span(step: timedelta) -> str:
    return f"{step / _HOUR:g} h" if step >= _HOUR else f"{step.total_seconds() / 60:g} min"
