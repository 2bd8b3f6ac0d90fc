"""How a table's columns are declared (`Row`), and how its values are held (`Table`)."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from tatonne.numerics.arrays import Bools, Floats, Ints, grouped

FORMAT_VERSION = 3
LARGEST = 1e12  # of any finite number: beyond it, rounding would swamp the rest of the market
# The least size of a divisor, and of a limit, since the gap between two limits is a divisor too.
# A quadratic cost in watts is near 1e-15, far above this, and the quotient of several such numbers
# is still finite.
SMALLEST = 1e-30
LARGEST_LIMIT = 1e100  # other tools write 1e20 or 1e30 for no limit, and its square must be finite

PROFILE = "_profile"
_DESCRIPTIVE = ("carrier", "x", "y", "time")  # columns that only pass into results

Faults = Iterator[tuple[Bools, str]]
"""For each rule of a table: which rows break it, and what to tell the user."""

Kind = Literal["grid", "gas", "hydrothermal", "time-of-use", "regions"]
POOLS: tuple[Kind, ...] = ("grid", "hydrothermal")
BILATERAL: tuple[Kind, ...] = ("time-of-use", "regions")
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


def _moderate(number: float) -> float:
    if not abs(number) <= LARGEST:
        raise ValueError(f"should be finite, and at most {LARGEST:g} in size")
    return number


def _divisible(number: float) -> float:
    if 0 < abs(number) < SMALLEST:
        raise ValueError(f"{number} is too small to divide by; the least size is {SMALLEST:g}")
    return number


def _limit(number: float) -> float:
    if LARGEST_LIMIT < abs(number) < inf:
        raise ValueError(f"should be at most {LARGEST_LIMIT:g} in size; write inf for no limit")
    return number


Finite = Annotated[float, AfterValidator(_moderate)]
Divisor = Annotated[Finite, AfterValidator(_divisible)]
Limit = Annotated[float, AfterValidator(_limit), AfterValidator(_divisible)]


def column(
    about: str,
    default: Any = ...,
    unit: str = "",
    *,
    private: bool = False,
    varies: bool = False,
    rare: bool = False,
    **rules: Any,
) -> Any:
    """A key or column. Without a default it is required.

    One that `varies` has a sibling, NAME_profile, for a profile that multiplies it in each period.
    One that is `rare` is left out of exported tables where no row sets it.
    """
    extra: dict[str, Any] = {"unit": unit, "private": private, "varies": varies, "rare": rare}
    return Field(default, description=about, json_schema_extra=extra, **rules)


def secret(about: str, default: Any = ..., unit: str = "", **rules: Any) -> Any:
    """A private column."""
    return column(about, default, unit, private=True, **rules)


class Row(BaseModel):
    """The class declares a table, with a field for each column. An instance is one of its rows,
    and `place` says where that was written."""

    # Columns are validated, and not rows, so a row's validator need not slow every import.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    table: ClassVar[str]
    key: ClassVar[tuple[str, ...]]
    """The columns whose values no two rows may share. Without any, rows may repeat."""
    kinds: ClassVar[tuple[Kind, ...]] = get_args(Kind)
    since: ClassVar[int] = 1
    """The first version of the format to have this table."""

    place: str
    profiles: dict[str, Name] = Field(default_factory=dict)
    """By column, the profile that multiplies it."""
    extra: dict[str, str | float] = Field(default_factory=dict)
    """The user's own columns."""

    @classmethod
    def trusted(cls, **values: Any) -> Self:
        """A row built without validation, for a reader that has checked the values itself."""
        row = cls.__new__(cls)
        state = {"__dict__": _defaults(cls) | values, "__pydantic_fields_set__": set(values)}
        row.__setstate__(state)  # several times as fast as `model_construct`
        return row

    @classmethod
    def faults(cls, rows: "Table[Self]") -> Faults:
        """The rules that involve several columns. A row is told of the first one that it breaks."""
        yield from ()


R = TypeVar("R", bound=Row, covariant=True)


class Table(Sequence[R]):
    """The rows of a table, held as one array for each column.

    `table.capacity` is a column, with its default in the empty cells. Without a default they are
    NaN among real numbers, and otherwise None. The arrays are shared, and must not be written to.
    Iterating or indexing makes an object for each row, which is slow for a large table.
    """

    def __init__(self, row_type: type[R], /, place: Any = (), **cells: Any) -> None:
        """A table with a row for each place, unvalidated. One value fills a whole column."""
        self.row_type, self._length = row_type, len(place)
        self.cells = {name: self._typed(name, each) for name, each in cells.items()}
        self.cells["place"] = self._typed("place", place)

    @classmethod
    def of(cls, row_type: type[R], rows: Sequence[Row]) -> "Table[R]":
        """These rows as a table, unless they are one already."""
        if isinstance(rows, Table):
            return rows
        stated = [{name: vars(row)[name] for name in row.model_fields_set} for row in rows]
        names = row_type.model_fields.keys() & set().union(*stated)
        cells = {name: [row.get(name) for row in stated] for name in names}
        return cls(row_type, **cells | {"place": [row.place for row in rows]})

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __iter__(self) -> Iterator[R]:
        return iter(self._rows if self._length else ())

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name == "row_type" or name not in _dtypes(self.row_type):
            raise AttributeError(name)
        values, default = self.cells.get(name), _defaults(self.row_type).get(name)
        if values is None:
            values = self._typed(name, default)
        elif default is not None:
            values = np.where(self.given(name), values, default)
        vars(self)[name] = values = values.astype(bool) if isinstance(default, bool) else values
        return values

    def given(self, name: str) -> Bools:
        """Which cells of a column are not empty."""
        if (cells := self.cells.get(name)) is None:
            return np.zeros(len(self), bool)
        return cells == cells if cells.dtype == float else cells != None  # noqa: E711

    def numbers(self, name: str) -> Floats:
        """A column of numbers, with 0 for those that are absent."""
        values: Floats = getattr(self, name)
        return np.where(np.isnan(values), 0.0, values + 0.0)  # adding 0 turns −0 into 0

    def varies(self, *names: str) -> Bools:
        """Which rows have a profile on any of these columns."""
        found = self.given("profiles")
        found[found] = [not each.keys().isdisjoint(names) for each in self.profiles[found]]
        return found

    def take(self, which: Bools | Ints) -> "Table[R]":
        """The rows that a mask or an array of indices picks."""
        return Table(self.row_type, **{name: each[which] for name, each in self.cells.items()})

    def with_columns(self, **cells: Any) -> "Table[R]":
        """This table with other values in some columns."""
        return Table(self.row_type, **self.cells | cells)

    def joined(self, others: Sequence["Table[Row]"]) -> "Table[R]":
        """This table with the rows of others below its own."""
        tables: list[Table[Row]] = [self, *others]
        cells = {
            name: np.concatenate([each._typed(name, each.cells.get(name)) for each in tables])
            for name in {name for each in tables for name in each.cells}
        }
        return Table(self.row_type, **cells)

    def described(self) -> list[dict[str, str | float]]:
        """For each row, the cells that change no price, and only pass into results."""
        found: list[dict[str, str | float]] = [{} for _ in range(len(self))]
        for name in filter(self.cells.__contains__, (*_DESCRIPTIVE, "extra")):
            rows = np.flatnonzero(self.given(name))
            for k, value in zip(rows.tolist(), self.cells[name][rows].tolist(), strict=True):
                found[k] |= value if name == "extra" else {name: value}
        return found

    def problems(self, faults: Iterable[tuple[Bools, str]]) -> list[str]:
        """Each fault as "place: cause", in the order of the rows."""
        found = [(k, cause) for rows, cause in faults for k in np.flatnonzero(rows)]
        return [f"{self.place[k]}: {cause}" for k, cause in sorted(found, key=lambda x: x[0])]

    @cached_property
    def _rows(self) -> list[R]:
        cells = np.array(list(self.cells.values()), object)
        cells[cells != cells] = None  # NaN
        pairs = (zip(self.cells, row, strict=True) for row in cells.T.tolist())
        return [self.row_type.trusted(**{k: v for k, v in row if v is not None}) for row in pairs]

    def _typed(self, name: str, values: Any) -> NDArray[Any]:
        dtype = _dtypes(self.row_type)[name]
        if isinstance(values, np.ndarray) and values.dtype == dtype:
            return values
        cells: NDArray[Any] = np.empty(self._length, dtype)
        cells[:] = values
        return cells


@cache
def _defaults(kind: type[Row]) -> dict[str, Any]:
    return vars(kind.model_construct(place=""))


@cache
def _dtypes(kind: type[Row]) -> dict[str, type]:
    """Real numbers are held as floats, and all else as Python objects."""
    hints = get_type_hints(kind)
    return {n: float if hints[n] in (float, float | None) else object for n in kind.model_fields}


class Between(Row):
    """A row that joins two nodes."""

    from_node: Name = column("The node that a positive flow leaves.")
    to_node: Name = column("The node at which a positive flow arrives.")

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        yield rows.from_node == rows.to_node, "from_node and to_node are the same"


@cache
def fields_of(kind: type[BaseModel]) -> dict[str, Any]:
    """The keys or columns that users write, those that identify a row first."""
    first = getattr(kind, "key", ())
    names = sorted(kind.model_fields, key=lambda name: name not in first)
    return {name: kind.model_fields[name] for name in names if name not in Row.model_fields}


@cache
def columns_of(kind: type[Row]) -> dict[str, type]:
    """Whether each column holds text, a number or a truth value."""
    hints = get_type_hints(kind)
    numbers = (float, int, float | None, int | None)
    siblings = {name + PROFILE: str for name in varying(kind)}
    return siblings | {
        name: bool if hints[name] is bool else float if hints[name] in numbers else str
        for name in fields_of(kind)
    }


def varying(kind: type[Row]) -> list[str]:
    """The columns that a profile can multiply."""
    return [name for name, field in fields_of(kind).items() if field.json_schema_extra["varies"]]


def may_be_infinite(field: Any) -> bool:
    """Whether a column is a `Limit`."""
    return any(getattr(rule, "func", None) is _limit for rule in field.metadata)


def none_between(lower: Floats, upper: Floats) -> Bools:
    """Where no finite number lies between two limits."""
    return (lower > upper) | (lower == inf) | (upper == -inf)


def numbered(cells: Iterable[Any]) -> tuple[list[Any], Ints]:
    """The different cells in their order, and the index among them of each cell."""
    seen: dict[Any, int] = {}
    codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], np.intp)
    return list(seen), codes


def positions(cells: Iterable[Any]) -> dict[Any, Ints]:
    """For each different cell, the rows that have it."""
    different, codes = numbered(cells)
    return dict(zip(different, grouped(codes), strict=True))
