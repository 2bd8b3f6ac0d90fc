"""Columns of periods, and matching one to another however each spells its timestamps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from tatonne.errors import suggestion
from tatonne.scenarios.readers.timestamps import Moments, Span, spans

SETTLE_ORDER = "write dates as 2025-12-31, or set day_first to true or false in the settings"

_HINTED = 3  # unknown periods that get a suggestion, which is slow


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


@dataclass(frozen=True)
class Match:
    """For each cell of a column, the index of its period. That is void if there are problems."""

    indices: list[int]
    problems: list[str]


def match(column: PeriodColumn, names: Sequence[str], starts: Moments | None) -> Match:
    """Find a column's periods among those with these names, or else with these starting times."""
    by_name = {name: index for index, name in enumerate(names)}
    options = [[by_name.get(cell, -1) for cell in column.cells]]
    if -1 in options[0] and starts:
        options = [_by_time(moments, starts) for moments in column.readings] + options
    best = min(options, key=lambda indices: indices.count(-1))
    if -1 in best:
        return Match(best, _unknown(column, best, names, starts))
    whole = [indices for indices in options if -1 not in indices]
    in_order = [indices for indices in whole if indices == sorted(indices)]
    if len(whole) > 1 and whole[0] != whole[1] and len(in_order) != 1:
        return Match(best, [ambiguity(column)])
    return Match((in_order or whole)[0], [])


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
