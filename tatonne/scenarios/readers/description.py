"""Settings and tables, checked a column at a time against the schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from tatonne.errors import InputError, suggestion
from tatonne.modelling import schema
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema import Row, Settings, Table, columns_of, fields_of
from tatonne.modelling.schema.base import PROFILE
from tatonne.modelling.system import EMPTY, TABLES, System
from tatonne.numerics.arrays import Floats, Ints
from tatonne.scenarios.readers.tables import RawTable, Sheet, typed_table
from tatonne.scenarios.readers.tables.cells import name_period_column
from tatonne.scenarios.readers.tables.profiles import RawProfiles, read_profiles
from tatonne.scenarios.readers.tables.units import UnitSystem

R = TypeVar("R", bound=Row)


@dataclass
class Description:
    """A scenario as written. `problems` gathers everything that is wrong with it."""

    source: str
    folder: Path
    is_whole: bool = True
    """Whether it has every participant's tables."""
    settings: Settings | None = None
    base: System | None = None
    """The case or network that the settings name, if it could be read."""
    profiles: dict[str, Floats] = field(default_factory=dict)
    """Each sound profile's value in each period, once `resolve_time` has run."""
    raw_profiles: RawProfiles | None = None
    profile_periods: Ints | None = None
    """For each row of the table of profiles, the number of its period."""
    unknown: set[str] = field(default_factory=set)
    """The tables whose content is uncertain because of their faults. Checks skip them."""
    units: UnitSystem = field(default_factory=UnitSystem)
    raw: dict[str, RawTable] = field(default_factory=dict)
    tables: dict[str, Table[Any]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def rows(self, kind: type[R]) -> Table[R]:
        """The valid rows of a table."""
        return self.tables.get(kind.table, EMPTY[kind.table])

    def mentioned(self, table: str, column: str) -> set[Any] | None:
        """A column's values, from faulty rows too. None if the column could not be read."""
        raw = self.raw.get(table)
        if table in self.unknown or (raw and not raw.readable):
            return None
        if (table, column) == ("profiles", "profile"):
            return set(self.raw_profiles.series) if self.raw_profiles else set()
        if not raw:
            return set()
        cells = raw.column(column)
        if column not in raw.columns or any(cells[k] is None for k in raw.damaged):
            return None
        return set(cells) - {None}

    def take_settings(self, values: Mapping[str, Any]) -> None:
        """Check the settings. What is sound in them is kept, so that the tables can be checked."""
        values = dict(values)
        case = values.get("case")
        if case is not None and not (type(case) is dict and "bus" not in case):  # no section
            values["case"] = {"file": values["case"]}
        version = values.get("format_version")
        if isinstance(version, int) and version > schema.FORMAT_VERSION:
            raise InputError(
                f"{self.source}: has format_version {version}, and this Tatonne reads up to "
                f"{schema.FORMAT_VERSION}; upgrade it"
            )
        try:
            self.settings = Settings.model_validate(values)
        except ValidationError as error:
            self.problems += [_message(each, self.source, "key") for each in error.errors()]
            faulty = {detail["loc"][0] for detail in error.errors()}
            if not faulty & {"kind", "case"}:
                sound = {key: value for key, value in values.items() if key not in faulty}
                self.settings = Settings.model_validate(
                    {"format_version": schema.FORMAT_VERSION} | sound
                )
        if self.settings:
            self._take_units(self.settings)

    def _take_units(self, settings: Settings) -> None:
        """The units that a case and the settings state, with which all headers must agree."""
        if settings.case:
            self.units.objection("MW", None, "the case")
        for key, example in (("power_unit", "kW"), ("currency", "EUR")):
            place, unit = f"{self.source}, key {key}", getattr(settings, key)
            if unit and (cause := self.units.objection(unit, example, place)):
                self.problems.append(f"{place}: {cause}")

    def take_table(self, name: str, sheet: Sheet) -> None:
        """Check a table's columns and rows. Profiles are kept as arrays, and get no rows."""
        kind, raw = TABLES[name], sheet.table
        self.raw[name], self.tables[name] = raw, EMPTY[name]
        self.unknown.discard(name)
        if kind is schema.Profile:
            self.raw_profiles = read_profiles(sheet)
            self.problems += raw.problems
            for profile in self._in_wrong_units(raw, {}):
                self.raw_profiles.withdraw(profile)
            return
        if kind is schema.Period:
            name_period_column(sheet)
        self.problems += typed_table(sheet, columns_of(kind)).problems
        fields = fields_of(kind)
        expected = {column: fields[column].json_schema_extra["unit"] for column in raw.units}
        wrong_units = self._in_wrong_units(raw, expected)
        required = [key for key, info in fields.items() if info.is_required()]
        absent = [key for key in required if key not in (*raw.columns, *raw.misnamed)]
        if raw.readable and absent:
            self.problems.append(f"{raw.source}: lacks the column {', '.join(absent)}")
        if absent or raw.misnamed or wrong_units:
            self.unknown.add(name)
            return
        self.tables[name], problems = _validated(kind, raw)
        self.problems += problems

    def _in_wrong_units(self, raw: RawTable, expected: Mapping[str, str]) -> list[str]:
        """Report and list such columns. A profile may be in any unit, as it may multiply a 1."""
        wrong = []
        for column, unit in raw.units.items():
            place = f"{raw.source}, column {column}"
            if cause := self.units.objection(unit, expected.get(column), place):
                self.problems.append(f"{place}: {cause}")
                wrong.append(column)
        return wrong

    def raise_problems(self) -> None:
        """Raise one InputError with a line for each cause, if there is any problem."""
        if self.problems:
            cells = (
                cell for raw in self.raw.values() for each in raw.cells.values() for cell in each
            )
            names = {cell for cell in cells if isinstance(cell, str)}
            raise_problems(self.problems, names | (self.mentioned("profiles", "profile") or set()))

    def profile_place(self, profile: str, period: int) -> str:
        """Where a profile's value for the period of this number is written."""
        assert self.raw_profiles and self.profile_periods is not None
        series = self.raw_profiles.series[profile]
        row = series.rows[self.profile_periods[series.rows] == period][0]
        return f"{self.raw_profiles.table.place(row)}, column {series.column}"


def _validated(kind: type[R], raw: RawTable) -> tuple[Table[R], list[str]]:
    """The sound rows of a table, and the problems of the others in the order of the rows."""
    cells, places = dict(raw.cells), list(map(raw.at, raw.positions))
    if siblings := {
        n.removesuffix(PROFILE): cells.pop(n) for n in raw.cells if n.endswith(PROFILE)
    }:
        named = (zip(siblings, row, strict=True) for row in zip(*siblings.values(), strict=True))
        cells["profiles"] = [{name: cell for name, cell in row if cell} for row in named]
    if raw.extra:
        cells["extra"] = [raw.extra.get(k) for k in range(len(places))]

    problems: dict[int, list[str]] = {k: [] for k in raw.damaged}  # those are reported already
    for name in filter(cells.__contains__, kind.model_fields):
        try:
            cells[name] = _column_type(kind, name).validate_python(cells[name])
        except ValidationError as error:
            for detail in error.errors():
                if (k := int(detail["loc"][0])) not in raw.damaged:
                    detail["loc"] = (name,)
                    detail["type"] = "missing" if detail["input"] is None else detail["type"]
                    problems.setdefault(k, []).append(_message(detail, places[k], "column"))

    table, sound = Table(kind, places, **cells), np.ones(len(places), bool)
    sound[list(problems)] = False
    for breaks, cause in kind.faults(table):
        problems |= {k: [f"{places[k]}: {cause}"] for k in np.flatnonzero(breaks & sound).tolist()}
        sound &= ~breaks
    return table.take(sound), [each for k in sorted(problems) for each in problems[k]]


@cache
def _column_type(kind: type[Row], name: str) -> TypeAdapter[list[Any]]:
    """The validator of a whole column, from the field that declares it."""
    declared = kind.model_fields[name]
    cell: Any = declared.rebuild_annotation()
    column: Any = list
    return TypeAdapter(column[cell if declared.is_required() else cell | None])


def _message(detail: ErrorDetails, place: str, noun: str) -> str:
    """One of pydantic's findings about a key or a column, in the user's terms."""
    path = [str(part) for part in detail["loc"] if not isinstance(part, int)]
    section = schema.SECTIONS.get(path[0]) if len(path) > 1 else None
    name = ".".join(path[: 2 if section else 1])
    cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if detail["type"] == "extra_forbidden":
        return (
            f"{place}: unknown key {name!r}{suggestion(path[-1], fields_of(section or Settings))}"
        )
    if detail["type"] == "missing":
        cause = "needs a value"
    elif detail["type"] == "string_pattern_mismatch":
        cause = f"should have no control characters, not {detail['input']!r:.60}"
    elif detail["type"] != "value_error":
        cause += f", not {detail['input']!r:.60}"
    return f"{place}, {noun} {name}: {cause}" if name else f"{place}: {cause}"
