"""Columns, and what all tables share."""

from functools import cache
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self, cast, get_args, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    model_validator,
)

FORMAT_VERSION = 3
LARGEST = 1e12  # of any finite number: beyond it, rounding would swamp the rest of the market
# The least size of a divisor, and of a limit, since the gap between two limits is a divisor too.
# A quadratic cost in watts is near 1e-15, far above this, and the quotient of several such numbers
# is still finite.
SMALLEST = 1e-30
LARGEST_LIMIT = 1e100  # other tools write 1e20 or 1e30 for no limit, and its square must be finite

PROFILE = "_profile"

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
    """One row of a table. `place` says where it was written."""

    model_config = ConfigDict(frozen=True, extra="forbid")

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

    @model_validator(mode="before")
    @classmethod
    def _gather_profiles(cls, cells: dict[str, Any]) -> dict[str, Any]:
        if given := [name for name in cells if name.endswith(PROFILE)]:
            profiles = {name.removesuffix(PROFILE): cells[name] for name in given}
            return {k: v for k, v in cells.items() if k not in given} | {"profiles": profiles}
        return cells

    @classmethod
    def trusted(cls, **values: Any) -> Self:
        """A row built without validation, for a reader that has checked the values itself."""
        row = _blank(cls).model_copy(update=values)
        return cast(Self, row)

    def described(self) -> dict[str, str | float]:
        """The columns that change no price, and only pass into results."""
        cells = vars(self)
        given = (name for name in ("carrier", "x", "y", "time") if cells.get(name) is not None)
        return {name: cells[name] for name in given} | self.extra


@cache
def _blank(kind: type[Row]) -> Row:
    return kind.model_construct(place="")


class Between(Row):
    """A row that joins two nodes."""

    from_node: Name = column("The node that a positive flow leaves.")
    to_node: Name = column("The node at which a positive flow arrives.")

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.from_node == self.to_node:
            raise ValueError("from_node and to_node are the same")
        return self


def fields_of(kind: type[BaseModel]) -> dict[str, Any]:
    """The keys or columns that users write, those that identify a row first."""
    first = getattr(kind, "key", ())
    names = sorted(kind.model_fields, key=lambda name: name not in first)
    return {name: kind.model_fields[name] for name in names if name not in Row.model_fields}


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
