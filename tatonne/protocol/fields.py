"""The field types of messages. Each is checked when a message is decoded."""

from dataclasses import fields, replace
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationInfo,
)

from tatonne.numerics.arrays import Floats, Ints

FLOAT = np.dtype("<f8")
INDEX = np.dtype("<u4")


class Record:
    """Base of the frozen dataclasses that have a msgpack form."""

    __pydantic_config__ = ConfigDict(extra="forbid")


def _array(raw: object, dtype: np.dtype[Any]) -> Any:
    if not isinstance(raw, bytes) or len(raw) % dtype.itemsize:
        raise ValueError(f"is not an array of {dtype.itemsize}-byte numbers")
    return np.frombuffer(raw, dtype)


def _bounds(raw: object) -> Floats:
    values = _array(raw, FLOAT)
    if np.isnan(values).any():
        raise ValueError("holds NaN")
    return values


def _vector(raw: object) -> Floats:
    values = _array(raw, FLOAT)
    if not np.isfinite(values).all():
        raise ValueError("holds a number that is not finite")
    return values


def _per_good(raw: object, info: ValidationInfo) -> Floats:
    values = _vector(raw)
    if len(values) != info.context:
        raise ValueError(f"has {len(values)} entries for {info.context} goods")
    return values


def _table(raw: object) -> Floats:
    match raw:
        case [int(columns), data] if columns > 0:
            return _vector(data).reshape(-1, columns)
    raise ValueError("is not a table")


def _indices(raw: object) -> Ints:
    return _array(raw, INDEX).astype(np.intp)


Vector = Annotated[Floats, PlainValidator(_vector)]
Bounds = Annotated[Floats, PlainValidator(_bounds)]
PerGood = Annotated[Floats, PlainValidator(_per_good)]
Numbers = Annotated[Floats, PlainValidator(lambda raw: _array(raw, FLOAT))]
Table = Annotated[Floats, PlainValidator(_table)]
Indices = Annotated[Ints, PlainValidator(_indices)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Window = tuple[Count, Count]
"""Consecutive periods: the number of the first, and of the one after the last."""
Flag = Annotated[bool, Field(strict=True)]
Blob = Annotated[bytes, Field(strict=True)]
Text = Annotated[str, Field(strict=True, max_length=2000)]
Attributes = dict[Text, dict[Text, StrictStr | StrictBool | StrictInt | StrictFloat]]
"""For each row's name, the text or number in each of its columns."""

R = TypeVar("R", bound=Record)


def restricted(record: R, goods: Ints) -> R:
    """The record with each per-good field cut down to these goods."""
    whole: Any = record
    names = _per_good_fields(whole.__class__)
    return replace(whole, **{name: getattr(record, name)[goods] for name in names})


@cache
def _per_good_fields(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.type is PerGood)
