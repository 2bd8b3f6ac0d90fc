"""The values of a case file. None is ever changed in place, which gives MATLAB's copy semantics."""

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
