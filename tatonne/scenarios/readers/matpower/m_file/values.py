"""The values of a case file, and what it may do with them, as MATLAB defines it: operators,
functions, joining and subscripts.

No value is ever changed in place, which gives MATLAB's copy semantics. A matrix's rows keep the
lines on which they are written.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_COMPUTED_NUMBERS = 50_000_000

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, slots=True)
class MatrixValue:
    """A two-dimensional array of floats or booleans, and the line that each row came from."""

    numbers: Array
    lines: NDArray[np.int64]

    @classmethod
    def at(cls, line: int, numbers: ArrayLike) -> Self:
        """A matrix all of whose rows come from one line."""
        array = np.atleast_2d(numbers)
        return cls(array, np.full(len(array), line))


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell array. No table is made from one, so all that matters is whether it has entries."""

    filled: bool

    def __len__(self) -> int:
        return int(self.filled)


Struct: TypeAlias = dict[str, "Value"]
Value: TypeAlias = MatrixValue | Cell | str | Struct


class Budget:
    """Bounds the time and memory that a file's calculations take, over the whole file."""

    def __init__(self) -> None:
        self._left: float = MAX_COMPUTED_NUMBERS

    def spend(self, numbers: float) -> None:
        """Call before making an array of this size."""
        self._left -= numbers
        if self._left < 0:
            raise ScriptError(f"the file computes more than {MAX_COMPUTED_NUMBERS:,} numbers")


def size_text(shape: tuple[int, ...]) -> str:
    """A shape for a message, as in "3x2"."""
    return "x".join(map(str, shape))


class ScriptError(Exception):
    """Why the file cannot be read. A stage that does not know the line leaves it to its caller."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def truth(x: Array) -> Array:
    """Which entries are not zero."""
    if np.isnan(x).any():
        raise ScriptError("NaN is neither true nor false")
    return x.astype(bool)


def _find(x: Array) -> Array:
    positions = np.flatnonzero(x.T) + 1.0
    return positions[np.newaxis] if len(x) == 1 else positions[:, np.newaxis]


NAMED_NUMBERS = {
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "true": True,
    "false": False,
}
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
    "find": _find,
}
_UNARY: dict[str, Callable[[Array], Array]] = {
    "+": np.positive,
    "-": np.negative,
    "~": lambda x: ~truth(x),
    **FUNCTIONS,
}
_BINARY: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": lambda x, y: truth(x) & truth(y),
    "|": lambda x, y: truth(x) | truth(y),
}


def apply(symbol: str, operands: list[Array], budget: Budget) -> Array:
    """Apply an operator or one of the `FUNCTIONS`."""
    if symbol == "'":
        budget.spend(operands[0].size)
        return operands[0].T
    if symbol == ":":
        return _range(operands, budget)
    budget.spend(math.prod(_common_shape(symbol, operands)))
    floats = [operand.astype(float, copy=False) for operand in operands]
    # Where NumPy finds a root, angle or power invalid, MATLAB's result is a complex number.
    may_be_complex = symbol in ("sqrt", "asin", "acos", "^", ".^")
    try:
        with np.errstate(all="ignore", over="raise", invalid="raise" if may_be_complex else None):
            if len(floats) == 1:
                return _UNARY[symbol](*floats)
            return _BINARY[_elementwise(symbol, *floats)](*floats)
    except FloatingPointError as error:
        fault = "too large" if "overflow" in str(error) else "not a real number"
        raise ScriptError(f"the result of '{symbol}' is {fault}") from None


def _common_shape(symbol: str, operands: list[Array]) -> tuple[int, ...]:
    shapes = [operand.shape for operand in operands]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        sizes = " and ".join(map(size_text, shapes))
        raise ScriptError(f"'{symbol}' cannot combine the sizes {sizes}") from None


def _elementwise(symbol: str, left: Array, right: Array) -> str:
    """`*`, `/` and `^` are accepted only where they mean the same as `.*`, `./` and `.^`."""
    same = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == 1 and right.size == 1,
    }
    if symbol not in same:
        return symbol
    if not same[symbol]:
        raise ScriptError(f"matrix algebra is not supported; '.{symbol}' works entry by entry")
    return f".{symbol}"


def _range(operands: list[Array], budget: Budget) -> Array:
    if not operands:
        raise ScriptError("':' on its own is only a subscript")
    if not all(x.size == 1 and float(x.item()).is_integer() for x in operands):
        raise ScriptError("a range must be made of whole numbers")
    first, *steps, last = (float(x.item()) for x in operands)
    step = steps[0] if steps else 1.0
    count = max(np.floor((last - first) / step) + 1, 0) if step else 0
    budget.spend(count)
    return (first + step * np.arange(count))[np.newaxis]


def join_across(parts: list[MatrixValue], line: int, budget: Budget) -> MatrixValue:
    """`[a, b]`, written on `line`."""
    parts = [part for part in parts if part.numbers.size] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if len({len(part.numbers) for part in parts}) > 1:
        raise ScriptError("the parts of this row differ in height", line)
    budget.spend(sum(part.numbers.size for part in parts))
    numbers = np.hstack([part.numbers for part in parts])
    return (
        MatrixValue.at(line, numbers) if len(numbers) == 1 else MatrixValue(numbers, parts[0].lines)
    )


def join_down(parts: list[MatrixValue], line: int, budget: Budget) -> MatrixValue:
    """`[a; b]`, opened on `line`."""
    parts = [part for part in parts if part.numbers.size]
    if len(parts) <= 1:
        return parts[0] if parts else MatrixValue.at(line, np.empty((0, 0)))
    width = parts[0].numbers.shape[1]
    for part in parts:
        if (found := part.numbers.shape[1]) != width:
            raise ScriptError(
                f"this row has {found} values, but the row on line {parts[0].lines[0]} has {width}",
                int(part.lines[0]),
            )
    budget.spend(sum(part.numbers.size for part in parts))
    return MatrixValue(
        np.vstack([part.numbers for part in parts]), np.concatenate([part.lines for part in parts])
    )


def positions(subscript: Array, size: int, what: str) -> Array:
    """Zero-based positions from one-based numbers or a mask, along `size` rows or columns."""
    flat = subscript.ravel(order="F")
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    valid = (numbers >= 1) & (numbers <= size) & (numbers == np.floor(numbers))
    if not valid.all():
        raise ScriptError(f"there is no {what} {numbers[~valid][0]:g} in a table of {size} {what}s")
    return numbers.astype(np.intp) - 1


def select(matrix: MatrixValue, rows: Array, columns: Array, budget: Budget) -> MatrixValue:
    """`matrix(rows, columns)`."""
    budget.spend(rows.size * max(columns.size, 1))
    return MatrixValue(matrix.numbers[np.ix_(rows, columns)], matrix.lines[rows])


def replace(
    matrix: MatrixValue, rows: Array, columns: Array, new: Array, budget: Budget
) -> MatrixValue:
    """A copy of `matrix` after `matrix(rows, columns) = new`."""
    shape = (rows.size, columns.size)
    if new.shape == (0, 0):
        raise ScriptError("deleting rows or columns is not supported; remove them from the table")
    if new.size != 1:
        if [n for n in new.shape if n != 1] != [n for n in shape if n != 1]:
            raise ScriptError(
                f"cannot put {size_text(new.shape)} values in {size_text(shape)} places"
            )
        new = new.reshape(shape)
    budget.spend(max(matrix.numbers.size, rows.size * columns.size))
    numbers = matrix.numbers.astype(np.result_type(matrix.numbers, new))
    numbers[np.ix_(rows, columns)] = new
    return MatrixValue(numbers, matrix.lines)
