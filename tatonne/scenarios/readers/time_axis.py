"""The market's periods: their names, order, starting times and lengths, and matching another
table's column of periods to them, however each spells its timestamps."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from tatonne.errors import suggestion
from tatonne.modelling.schema import Period
from tatonne.scenarios.readers.period_lengths import (
    GIVE_HOURS,
    Lengths,
    period_lengths,
    range_ends,
    step_lengths,
)
from tatonne.scenarios.readers.time_spellings import looks_like_time
from tatonne.scenarios.readers.timestamps import (
    Moments,
    Span,
    are_serial,
    has_date,
    iso,
    may_be_names,
    odd_one_out,
    readings,
    spans,
)

SETTLE_ORDER = "write dates as 2025-12-31, or set day_first to true or false in the settings"

_HINTED = 3  # unknown periods that get a suggestion, which is slow
logger = logging.getLogger("tatonne")

_AS_NAMES = "The periods are read as names, and each without `hours` counts as one hour"
_MONTH = timedelta(days=28)  # the shortest


@dataclass(frozen=True)
class PeriodColumn:
    """The cells by which a table names periods, and the place of each."""

    cells: Sequence[str]
    place: Callable[[int], str]
    day_first: bool | None = None

    @cached_property
    def spans(self) -> list[list[Span]]:
        """Its cells as times, in each order of day and month that is possible."""
        found = spans(self.cells, self.day_first)
        return [each for each in found if len({span.start.tzinfo is None for span in each}) == 1]

    @cached_property
    def readings(self) -> list[Moments]:
        """The starts of its `spans`."""
        return [[span.start for span in each] for each in self.spans]


def match(
    column: PeriodColumn, names: Sequence[str], starts: Moments | None
) -> tuple[list[int], list[str]]:
    """For each cell, the index of its period among those with these names, or else with these
    starting times; and any problems, which make those indices void."""
    by_name = {name: index for index, name in enumerate(names)}
    options = [[by_name.get(cell, -1) for cell in column.cells]]
    if -1 in options[0] and starts:
        options = [_by_time(moments, starts) for moments in column.readings] + options
    best = min(options, key=lambda indices: indices.count(-1))
    if -1 in best:
        return best, _unknown(column, best, names, starts)
    whole = [indices for indices in options if -1 not in indices]
    in_order = [indices for indices in whole if indices == sorted(indices)]
    if len(whole) > 1 and whole[0] != whole[1] and len(in_order) != 1:
        return best, [ambiguity(column)]
    return (in_order or whole)[0], []


def ambiguity(column: PeriodColumn) -> str:
    """The problem of a column with two readings."""
    pairs = enumerate(zip(*column.spans, strict=True))
    index, (one, other) = next((k, pair) for k, pair in pairs if pair[0] != pair[1])
    differ = one.start != other.start
    moments = [each.start if differ or not each.ends else each.ends[-1] for each in (one, other)]
    days = " or ".join(f"{moment.day} {moment:%B}" for moment in moments)
    return f"{column.place(index)}: {column.cells[index]!r} could be {days}; {SETTLE_ORDER}"


def _by_time(moments: Moments, starts: Moments) -> list[int]:
    """If only one side has time zones, the clocks must agree."""
    if (moments[0].tzinfo is None) != (starts[0].tzinfo is None):
        moments, starts = _on_the_clock(moments), _on_the_clock(starts)
    by_start: dict[datetime, int] = {}
    for index, start in enumerate(starts):
        by_start[start] = -1 if start in by_start else index
    return [by_start.get(moment, -1) for moment in moments]


def _on_the_clock(moments: Moments) -> Moments:
    return [moment.replace(tzinfo=None) for moment in moments]


def _unknown(
    column: PeriodColumn, indices: list[int], names: Sequence[str], starts: Moments | None
) -> list[str]:
    problems: list[str] = []
    for k in (k for k, index in enumerate(indices) if index < 0):
        if starts:
            hint = f"; the periods run from {names[0]} to {names[-1]}"
            if any(
                (each[0].tzinfo is None) != (starts[0].tzinfo is None) for each in column.readings
            ):
                hint += ", and only one of the two tables has time zones"
        else:
            hint = suggestion(column.cells[k], names) if len(problems) < _HINTED else ""
        problems.append(f"{column.place(k)}: unknown period {column.cells[k]!r}{hint}")
    return problems


@dataclass(frozen=True)
class Axis:
    """The periods, and when they start if that is known. With problems, it is of no use."""

    periods: list[Period]
    starts: Moments | None = None
    problems: list[str] = field(default_factory=list)


def stated_axis(
    periods: Sequence[Period],
    others: Sequence[PeriodColumn],
    day_first: bool | None,
    *,
    keep_hours: bool,
) -> Axis:
    """From rows of periods. Those without `hours` get them from their times, unless `keep_hours`.

    The `others`, the columns of periods in other tables, may tell days from months.
    """
    cells = [row.time or row.period for row in periods]
    column = PeriodColumn(cells, lambda k: periods[k].place, day_first)
    needs_hours = not keep_hours and not all(map(_has_hours, periods))
    if not column.readings:
        is_timed = needs_hours or any(row.time and not readings([row.time]) for row in periods)
        axis = Axis(list(periods), None, _not_times(column, periods) if is_timed else [])
    else:
        options = _likeliest(column.spans, [row.period for row in periods], others, sort=False)
        axis = _timed(list(periods), column, options, needs_hours)
    return _or_names(axis, column, periods)


def implied_axis(column: PeriodColumn, others: Sequence[PeriodColumn]) -> Axis:
    """From the periods that a table of series names: by time, or else in the order written."""
    periods = [
        Period.model_validate({"period": cell, "place": column.place(k)})
        for k, cell in enumerate(column.cells)
    ]
    return _or_names(_sorted_axis(periods, column, others), column, periods)


def _sorted_axis(
    periods: list[Period], column: PeriodColumn, others: Sequence[PeriodColumn]
) -> Axis:
    if not column.readings:
        numbers = [int(cell) for cell in column.cells if cell.isdecimal()]
        if len(numbers) == len(periods) and numbers != sorted(numbers):
            logger.warning(
                "%s: the periods are taken in the order written, which is not that of their "
                "numbers; a table of periods can give another",
                column.place(0),
            )
        return Axis(periods, None, _not_times(column, periods))
    options = _likeliest(column.spans, column.cells, others, sort=True)
    orders = [_in_order(each) for each in options]
    if len(orders[0]) < len(periods) and may_be_names(column.cells):
        k = min(set(range(len(periods))) - set(orders[0]))
        cause = f"is the same time as an earlier period; mend it, or {GIVE_HOURS}"
        return Axis(periods, None, [f"{column.place(k)}: {column.cells[k]!r} {cause}"])
    if orders[0] != orders[-1]:
        return Axis(periods, None, [ambiguity(column)])
    options = [[each[k] for k in orders[0]] for each in options]
    return _timed([periods[k] for k in orders[0]], column, options, needs_hours=True)


def hours_not_meant(periods: Sequence[Period], day_first: bool | None) -> Period | None:
    """The first row without `hours`, if the times say that such rows do not last an hour."""
    column = PeriodColumn([row.time or row.period for row in periods], str, day_first)
    unset = [k for k, row in enumerate(periods) if not _has_hours(row)]

    def are_hours(spans: list[Span]) -> bool:
        hours = period_lengths(spans).hours or period_lengths(_sorted(spans)).hours
        return all(hours[k] == 1 for k in unset if k < len(hours))

    if unset and column.readings and not any(map(are_hours, column.spans)):
        return periods[unset[0]]
    return None


def warn_of_other_lengths(column: PeriodColumn, periods: Sequence[Period]) -> None:
    """Ranges are matched to `periods`, one for each, by their starts. Their ends should fit too."""
    if all(cell == row.period for cell, row in zip(column.cells, periods, strict=True)):
        return

    def misfits(spans: list[Span]) -> list[int]:
        ends = enumerate(range_ends(spans))
        hours = {k: (end - spans[k].start) / timedelta(hours=1) for k, end in ends if end}
        return [k for k, length in hours.items() if length != periods[k].hours]

    for k in min(map(misfits, column.spans), key=len, default=[])[:1]:
        cause = f"is taken for period {periods[k].period!r}, which lasts {periods[k].hours:g} h"
        logger.warning("%s: %r %s", column.place(k), column.cells[k], cause)


def _or_names(axis: Axis, column: PeriodColumn, periods: Sequence[Period]) -> Axis:
    """Periods may have any names, so what only resembles times is a warning, and not an error."""
    if axis.problems:
        if any(row.time for row in periods) or not may_be_names(column.cells):
            return axis
        logger.warning("%s. %s", axis.problems[0], _AS_NAMES)
        return Axis(list(periods))
    if not axis.starts:
        cells = enumerate(column.cells)
        if like := [k for k, cell in cells if not _has_hours(periods[k]) and looks_like_time(cell)]:
            k = next((k for k in like if not readings([column.cells[k]])), None)
            cause = "looks like a time, but is not understood"
            if k is None:
                k, cause = like[0], "is a time, but other periods are not, or not written like it"
            advice = f"write times as 2025-12-31 23:00, or {GIVE_HOURS}"
            logger.warning(
                "%s: %r %s; %s. %s", column.place(k), column.cells[k], cause, advice, _AS_NAMES
            )
    return axis


def _has_hours(row: Period) -> bool:
    return "hours" in row.model_fields_set


def _sorted(spans: list[Span]) -> list[Span]:
    return sorted({span.start: span for span in spans}.values())


def _in_order(spans: list[Span]) -> list[int]:
    """The first cell for each time, by time. Times of day alone may pass midnight."""
    first = {span.start: k for k, span in reversed(list(enumerate(spans)))}
    return [first[m] for m in sorted(first)] if has_date(spans[0].start) else sorted(first.values())


def _likeliest(
    options: list[list[Span]], names: Sequence[str], others: Sequence[PeriodColumn], *, sort: bool
) -> list[list[Span]]:
    """Of two orders of day and month, the one that other tables fit, or else that is regular."""
    if len(options) == 1:
        return options

    def faults(spans: list[Span]) -> tuple[int, bool, bool]:
        starts = [span.start for span in spans]
        return (
            sum(len(match(other, names, starts)[1]) for other in others),
            bool(step_lengths(sorted(set(starts)) if sort else starts).faults),
            any(map(_is_odd_range, spans)),
        )

    misfits = list(map(faults, options))
    return [each for each, misfit in zip(options, misfits, strict=True) if misfit == min(misfits)]


def _is_odd_range(span: Span) -> bool:
    """Whether its end is invalid or before its start, or a month on and at another time of day."""
    if not span.ends:
        return span.ends is not None
    length = span.ends[0] - span.start
    return length <= timedelta() or (length >= _MONTH and span.start.time() != span.ends[0].time())


def _timed(
    periods: list[Period], column: PeriodColumn, options: list[list[Span]], needs_hours: bool
) -> Axis:
    """Fill in times and hours. Where two readings remain, no hours may depend on the choice."""
    found = [period_lengths(each) if needs_hours else Lengths() for each in options]
    lengths = min(found, key=lambda each: len(each.faults))

    def named(causes: dict[int, str]) -> list[str]:
        return [f"{periods[k].place}: {periods[k].period!r} {cause}" for k, cause in causes.items()]

    if lengths.faults:
        return Axis(periods, None, named(lengths.faults))
    if found[0].hours != found[-1].hours:
        steps = [step_lengths([span.start for span in each]) for each in options]
        if steps[0].faults or steps[0] != steps[-1]:
            return Axis(periods, None, [ambiguity(column)])
        logger.warning("%s. Until then, the ends of the ranges are not used", ambiguity(column))
        lengths = steps[0]
    elif len(options) > 1 and needs_hours:
        doubt = ambiguity(column).removesuffix(f"; {SETTLE_ORDER}")
        logger.warning(
            "%s. No price depends on it, but for times in results, %s", doubt, SETTLE_ORDER
        )
    for doubt in named(lengths.doubts):
        logger.warning("%s", doubt)
    starts = [span.start for span in options[0]]
    for k, row in enumerate(periods):
        update: dict[str, Any] = {"time": iso(starts[k]) if len(options) == 1 else None}
        if needs_hours and not _has_hours(row):
            update["hours"] = lengths.hours[k]
        periods[k] = row.model_copy(update=update)
    return Axis(periods, starts)


def _not_times(column: PeriodColumn, periods: Sequence[Period]) -> list[str]:
    """Why a column that was probably meant to hold times does not."""
    if mixed := readings(column.cells, column.day_first):
        k = [moment.tzinfo is None for moment in mixed[0]].index(True)
        return [f"{column.place(k)}: {column.cells[k]!r} has no time zone, but other periods have"]
    if are_serial(column.cells):
        cause = f"looks like a time saved as a number; format it as a date, or {GIVE_HOURS}"
        return [f"{column.place(0)}: {column.cells[0]!r} {cause}"]
    if (odd := odd_one_out(column.cells, column.day_first)) is not None:
        cause = f"is no valid time, or not written like the others; mend it, or {GIVE_HOURS}"
        return [f"{column.place(odd)}: {column.cells[odd]!r} {cause}"]
    return [
        f"{row.place}, column time: {row.time!r} is no time; write it as 2025-12-31 23:00"
        for row in periods
        if row.time and not readings([row.time])
    ]
