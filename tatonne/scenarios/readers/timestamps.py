"""Reading a column as timestamps, or as ranges of time.

General date parsers decide between day and month one cell at a time, and take "1" or "May" for a
date. Here a whole column is read in each order, and what fits no pattern is just a name.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple

from tatonne.scenarios.readers.time_spellings import (
    MONTHS,
    RARER,
    Parts,
    cell_parts,
    is_skipped,
    is_usual,
    named_zone,
    region_of,
    spaced_ranges,
    with_offset,
)

_NO_DATE = date(1, 1, 2)  # the day of a time that was written without one
_FIRST_YEAR = 100  # times without a date, counted on from _NO_DATE, end before it
_EXCEL_DAY_ZERO = date(1899, 12, 31)  # so a cell that shows 24:00 as 0:00 is on 1 January 1900
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969
_DAY, _YEAR = timedelta(days=1), timedelta(days=365)
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?|[12]\d{9,18}")  # a spreadsheet's days; Unix time

Moments = list[datetime]


class Span(NamedTuple):
    """A time, or a range of time."""

    start: datetime
    ends: tuple[datetime, ...] | None = None
    """Of a range: when it may end, the likelier first, since "1 June - 2 June" may or may not
    include 2 June. Empty if its end is no valid time."""


def spans(cells: Sequence[str], day_first: bool | None = None) -> list[list[Span]]:
    """The ways to read a column as times. There is none if a cell is no time, and there are two if
    day and month can change places and `day_first` does not say."""
    if not (rows := _column_parts(cells)):
        return []
    found: list[list[Span]] = []
    for order in _orders(day_first) if any("first" in row[0] for row in rows) else (True,):
        try:
            column = _spans(rows, order)
        except (ValueError, OverflowError):
            continue
        if column not in found and not _may_be_days(rows, column):
            found.append(column)
    return found


def readings(cells: Sequence[str], day_first: bool | None = None) -> list[Moments]:
    """The starts of its `spans`."""
    return [[span.start for span in column] for column in spans(cells, day_first)]


def may_be_names(cells: Sequence[str]) -> bool:
    """Whether a column is in rarer spellings, so that it is valid even if its times are not."""
    has_rarer = any(RARER in row[0] for row in map(cell_parts, cells) if row)
    return has_rarer and not _mostly_usual(cells)


def odd_one_out(cells: Sequence[str], day_first: bool | None) -> int | None:
    """The index of the first invalid cell, if at least half the cells are usual timestamps."""
    if not _mostly_usual(cells):
        return None
    valid = [[bool(spans([cell], order)) for cell in cells] for order in _orders(day_first)]
    best = max(valid, key=sum)
    return None if all(best) else best.index(False)


def are_serial(cells: Sequence[str]) -> bool:
    """Whether they look like times that were saved as numbers, whose unit and origin are lost."""
    return all(map(_SERIAL.fullmatch, cells)) and max(map(len, cells)) > len("45809")


def has_date(moment: datetime) -> bool:
    """Whether it was written with a date."""
    return moment.year >= _FIRST_YEAR


def iso(moment: datetime) -> str | None:
    """As ISO 8601, if it has a date."""
    return moment.isoformat() if has_date(moment) else None


def _mostly_usual(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_usual, cells)) >= len(cells)


def _orders(day_first: bool | None) -> tuple[bool, ...]:
    return (True, False) if day_first is None else (day_first,)


def _column_parts(cells: Sequence[str]) -> list[list[Parts]]:
    """Each cell's parts, with the zones that other cells imply. Empty if a cell is no time."""
    rows = []
    for cell in spaced_ranges(cells):
        if not (row := cell_parts(cell)):
            return []
        rows.append(row)
    # ENTSO-E adds (CET) or (CEST) only to the times around a change of the clocks.
    marked = next((parts["zone"] for row in rows for parts in row if "bracket" in parts), "")
    region = marked and region_of(marked)
    for row in rows:
        if region or len(row) > 1:
            for parts, other in zip(row, reversed(row), strict=True):
                if parts and not parts.keys() & {"zone", "sign"}:
                    shared = other.keys() & {"zone", "sign", "ahead", "ahead_minutes"}
                    parts |= {"zone": region} if region else {key: other[key] for key in shared}
    return rows


def _spans(rows: list[list[Parts]], day_first: bool) -> list[Span]:
    clocks = [_clock(row[0], day_first) for row in rows]
    zones = [_zone(row[0]) for row in rows]
    if not all(map(has_date, clocks)):
        shift = _EXCEL_DAY_ZERO - _NO_DATE
        clocks = [each - shift if each.year == 1900 else each for each in clocks]
    regional = (
        (c, z) for c, z in zip(clocks, zones, strict=True) if z and z.utcoffset(None) is None
    )
    if any(not has_date(clock) or is_skipped(clock, zone) for clock, zone in regional):
        zones = [None] * len(rows)  # these times do not follow the region's clocks
    return [
        Span(
            with_offset(clock, zone) if zone else clock,
            _ends(clock, row[1], day_first, zone and _zone(row[1])) if len(row) > 1 else None,
        )
        for row, clock, zone in zip(rows, clocks, zones, strict=True)
    ]


def _may_be_days(rows: list[list[Parts]], column: list[Span]) -> bool:
    """Whether Jan-25 may be 25 January. It is taken for 2025 only beside other months of then."""
    if not any("day" not in p and "month" in p and len(p["year"]) == 2 for p, *_ in rows):
        return False
    days = sorted({span.start.date() for span in column})
    return len(days) < 2 or any(later - earlier >= _YEAR for earlier, later in pairwise(days))


def _ends(
    start: datetime, parts: Parts, day_first: bool, zone: tzinfo | None
) -> tuple[datetime, ...]:
    if not parts or ("year" in parts and not has_date(start)):
        return ()
    try:
        end = _clock(parts, day_first)
        if "year" not in parts and "days" not in parts:
            end += start.date() - _NO_DATE if has_date(start) else timedelta()
            end += _DAY if end <= start else timedelta()
        ends = (_inclusive(end, parts), end)
    except (ValueError, OverflowError):
        return ()
    return tuple(with_offset(each, zone) for each in ends) if zone else ends


def _inclusive(end: datetime, parts: Parts) -> datetime:
    """The end of the minute, day, week, month or quarter that a range names as its last."""
    if "hour" in parts:  # as in 00:00 - 00:14, or 00:00:00 - 00:59:59
        is_last = end.minute % 5 == 4
        return end.replace(second=0) + timedelta(minutes=1) if is_last else end
    if "quarter" in parts or ("month" in parts and "day" not in parts):
        year, month = divmod(12 * end.year + end.month + (2 if "quarter" in parts else 0), 12)
        return end.replace(year=year, month=month + 1)
    return end + (
        timedelta(hours=1) if "hour_ending" in parts else _DAY * (7 if "week" in parts else 1)
    )


def _clock(parts: Parts, day_first: bool) -> datetime:
    hour, minute = int(parts.get("hour", 0)), int(parts.get("minute", 0))
    second = float(parts.get("second", "0").replace(",", "."))
    if "half" in parts and hour <= 12:
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    if "hour_ending" in parts and not 0 <= (hour := int(parts["hour_ending"]) - 1) < 24:
        raise ValueError("no hour of the day")
    clock = timedelta(int(parts.get("days", 0)), 3600 * hour + 60 * minute + round(second))
    if minute >= 60 or second >= 60 or (clock > _DAY and "year" in parts):
        raise ValueError("no time of day")
    day = _day(parts, day_first)
    return datetime(day.year, day.month, day.day) + clock


def _day(parts: Parts, day_first: bool) -> date:
    if "year" not in parts:
        return _NO_DATE
    year, month, day = int(parts["year"]), parts.get("month", ""), parts.get("day", "1")
    if len(parts["year"]) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if "week" in parts:
        return date.fromisocalendar(year, int(parts["week"]), 1)
    if "quarter" in parts:
        return date(year, 3 * int(parts["quarter"]) - 2, 1)
    if "first" in parts:
        day, month = (parts["first"], parts["other"])[:: 1 if day_first else -1]
    if month.isalpha():
        return date(year, [name.startswith(month) for name in MONTHS].index(True) + 1, int(day))
    return date(year, int(month), int(day))


def _zone(parts: Parts) -> tzinfo | None:
    """An offset from UTC overrides a zone's name."""
    if "sign" in parts:
        ahead = timedelta(hours=int(parts["ahead"]), minutes=int(parts.get("ahead_minutes", 0)))
        return timezone(-ahead if parts["sign"] == "-" else ahead)
    return named_zone(parts["zone"]) if "zone" in parts else None
