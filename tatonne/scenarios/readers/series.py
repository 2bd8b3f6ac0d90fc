"""Laying a description's profiles, and its other tables with periods, on one time axis."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from tatonne.modelling.schema import Period, Table
from tatonne.numerics.arrays import Ints
from tatonne.scenarios.readers.description import Description
from tatonne.scenarios.readers.period_lengths import USE_OFFSETS, clocks_go_back
from tatonne.scenarios.readers.tables import RawTable
from tatonne.scenarios.readers.tables.profiles import RawProfiles
from tatonne.scenarios.readers.time_axis import (
    Axis,
    PeriodColumn,
    hours_not_meant,
    implied_axis,
    match,
    stated_axis,
    warn_of_other_lengths,
)

logger = logging.getLogger("tatonne")

_TIMED_SINCE = 3  # the first version of the format in which lengths follow from timestamps
_EARLY_COLUMNS = (  # all the columns of versions 1 and 2
    "anchor_price base block capacity charge_efficiency conduct discharge_efficiency discloses "
    "effect efficiency elasticity factor final_level firm fixed fixed_cost from_node generator "
    "hours initial_level intercept kind lag lagged_demand line linear_cost link max_charge "
    "max_discharge max_output max_position min_output min_position min_sales name node of_block "
    "of_node owner period position price_shift probability profile pumping_factor quadratic_cost "
    "quantity ramp_down ramp_up reactance shape slope state to_node total_output unit value "
    "weight zone"
)
_MOST_NAMED = 5  # of the periods that a profile lacks


def resolve_time(described: Description, given: Sequence[Period] = ()) -> None:
    """Settle the periods, fill in `profiles`, and make other tables use the periods' own names.

    The periods are those `given` by a case, or else those of the table of periods, or else those
    that the profiles or the demand name. If nothing names any, there are no rows of periods.
    """
    day_first = described.settings.day_first if described.settings else None
    columns = dict(_period_columns(described, day_first))
    axis = _axis(described, given, list(columns.values()), day_first)
    described.problems += axis.problems if axis else []
    if axis is None or axis.problems:
        described.unknown.add("periods")
        described.tables["periods"] = Table(Period)
        for name in columns:
            _set_aside(described, name)
        return
    if axis.periods:
        described.tables["periods"] = Table.of(Period, axis.periods)
    names = [row.period for row in axis.periods]
    for name, column in columns.items():
        indices, problems = match(column, names, axis.starts)
        described.problems += problems
        if problems:
            _set_aside(described, name)
            continue
        warn_of_other_lengths(column, [axis.periods[k] for k in indices])
        if name == "profiles":
            assert described.raw_profiles
            _take_profiles(described, described.raw_profiles, np.array(indices), axis)
        else:
            renamed = {cell: names[k] for cell, k in zip(column.cells, indices, strict=True)}
            _rename_periods(described, name, renamed)


def _period_columns(
    described: Description, day_first: bool | None
) -> Iterator[tuple[str, PeriodColumn]]:
    """Each table's different periods, those of the profiles first."""

    def column(table: RawTable, first_rows: dict[str, int]) -> PeriodColumn:
        rows = list(first_rows.values())
        return PeriodColumn(
            list(first_rows), lambda k: f"{table.place(rows[k])}, column period", day_first
        )

    if (profiles := described.raw_profiles) and profiles.periods:
        rows = np.unique(profiles.period_of_row, return_index=True)[1].tolist()
        yield "profiles", column(profiles.table, dict(zip(profiles.periods, rows, strict=True)))
    for name, raw in described.raw.items():
        first: dict[str, int] = {}
        for index, cell in enumerate(raw.cells.get("period", ()) if name != "periods" else ()):
            if cell:
                first.setdefault(cell, index)
        if first:
            yield name, column(raw, first)


def _axis(
    described: Description,
    given: Sequence[Period],
    columns: list[PeriodColumn],
    day_first: bool | None,
) -> Axis | None:
    """None if the table that should give the periods has problems of its own."""
    if given:
        return stated_axis(given, columns, day_first, keep_hours=True)
    raw, rows = described.raw.get("periods"), described.rows(Period)
    if raw and (not raw.readable or len(rows) < len(raw.positions)):
        return None
    if rows:
        if repeats := list(_repeated_periods(rows)):
            return Axis([], None, repeats)
        keep_hours = _keeps_hours(described, columns, day_first)
        return stated_axis(rows, columns, day_first, keep_hours=keep_hours)
    if described.raw_profiles and not described.raw_profiles.table.readable:
        return None
    try:
        return implied_axis(columns[0], columns[1:]) if columns else Axis([])
    except ValueError:  # a cell is no valid name, as its own row has reported
        return None


def _repeated_periods(rows: Sequence[Period]) -> Iterator[str]:
    first: dict[str, Period] = {}
    for row in rows:
        if (earlier := first.setdefault(row.period, row)) is not row:
            cause = f"repeats period {row.period!r} of {earlier.place}"
            yield f"{row.place}: {cause}{_repeat_hint(row.period)}"


def _repeat_hint(period: str) -> str:
    times = PeriodColumn([period], str).readings
    return f"; {USE_OFFSETS}" if any(clocks_go_back(each[0]) for each in times) else ""


def _keeps_hours(
    described: Description, columns: list[PeriodColumn], day_first: bool | None
) -> bool:
    """Whether periods without `hours` last one hour whatever their timestamps. They do in format
    versions 1 and 2, unless the tables use a feature of version 3."""
    if not described.settings or described.settings.format_version >= _TIMED_SINCE:
        return False
    rows = described.rows(Period)
    names, novelty = {row.period for row in rows}, _novelty(described)
    for column in columns:
        if not novelty and not names.issuperset(column.cells):
            novelty = f"{column.place(0)} spells its periods in another way"
    if row := hours_not_meant(rows, day_first):
        version = f"format_version {described.settings.format_version}"
        if novelty:
            cause = f"the periods' lengths follow from their times, despite {version}, as {novelty}"
        else:
            cause = (
                f"in {version} each period counts as one hour, whatever its time; give their "
                f"hours, or set format_version = {_TIMED_SINCE} to take them from the times"
            )
        logger.warning("%s: %s", row.place, cause)
    return not novelty


def _novelty(described: Description) -> str:
    """A feature of the tables that format versions 1 and 2 lacked, in words, or else ""."""
    for raw in described.raw.values():
        if raw.novelty:
            return f"{raw.source} has {raw.novelty}"
        if new := [column for column in raw.columns if column not in _EARLY_COLUMNS.split()]:
            return f"{raw.source} has the column {new[0]}"
    return ""


def _set_aside(described: Description, name: str) -> None:
    """Keep rows whose periods are in doubt from the later checks, which could only repeat that."""
    described.unknown.add(name)
    if name != "profiles":
        raw, rows = described.raw[name], described.tables[name]
        periods = raw.cells["period"]
        for column, cells in raw.cells.items():
            raw.cells[column] = [None if periods[k] else cell for k, cell in enumerate(cells)]
        described.tables[name] = rows.take(~rows.given("period"))


def _rename_periods(described: Description, name: str, renamed: dict[str, str]) -> None:
    cells, rows = described.raw[name].cells, described.tables[name]
    cells["period"] = list(map(renamed.get, cells["period"]))
    described.tables[name] = rows.with_columns(period=list(map(renamed.get, rows.period)))


def _take_profiles(described: Description, raw: RawProfiles, indices: Ints, axis: Axis) -> None:
    """Keep each profile that has one value for each period. None is filled in."""
    table, names = raw.table, [row.period for row in axis.periods]
    period_of_row, reported = indices[raw.period_of_row], None
    described.profile_periods = period_of_row
    for name, series in raw.series.items():
        periods = period_of_row[series.rows]
        counts = np.bincount(periods, minlength=len(names))
        if (counts == 1).all():
            if not np.isnan(series.values).any():
                described.profiles[name] = series.values[np.argsort(periods)]
            continue
        if series.rows is reported:  # the profiles of a wide table share their rows
            continue
        reported, is_long = series.rows, "profile" in table.columns
        first: dict[int, int] = {}
        for row, period in zip(series.rows.tolist(), periods.tolist(), strict=True):
            if (earlier := first.setdefault(period, row)) != row:
                what = f"profile {name!r} and " * is_long + f"period {names[period]!r}"
                cause = f"repeats {what} of {table.place(earlier)}{_repeat_hint(names[period])}"
                described.problems.append(f"{table.place(row)}: {cause}")
        if absent := [names[k] for k in np.flatnonzero(counts == 0)]:
            subject = (
                f"{table.place(series.rows[0])}: profile {name}" if is_long else f"{table.source}:"
            )
            more = f" and {len(absent) - _MOST_NAMED:,} more" if len(absent) > _MOST_NAMED else ""
            listed = ", ".join(absent[:_MOST_NAMED])
            described.problems.append(f"{subject} has no row for period {listed}{more}")
