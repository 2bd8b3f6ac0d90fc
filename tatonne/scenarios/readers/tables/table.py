"""A table of typed cells, with the problems met while reading it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000

BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Columns = Mapping[str, type]
"""The known columns: each snake_case name with `str`, `float` or `bool`."""


class TableRecord(NamedTuple):
    """The stripped cells of one row, and its line in the file or its row in the frame."""

    position: int
    cells: Sequence[str]


@dataclass
class RawTable:
    """A table's cells as text, numbers and truth values, before the schema has checked them."""

    source: str
    columns: tuple[str, ...] = ()
    cells: dict[str, list[Any]] = field(default_factory=dict)
    """By column. A cell that is empty or refused is None."""
    problems: list[str] = field(default_factory=list)
    damaged: set[int] = field(default_factory=set)
    """The rows that had a cell refused."""
    readable: bool = True
    extra: dict[int, dict[str, str | float]] = field(default_factory=dict)
    """By row, its cells in the user's own columns."""
    units: dict[str, str] = field(default_factory=dict)
    """By column, the unit that the header states."""
    misnamed: set[str] = field(default_factory=set)
    """Absent columns that a refused column probably stands for."""
    novelty: str = ""
    """Something in its form that versions 1 and 2 of the format did not have."""
    positions: list[int] = field(default_factory=list, repr=False)
    counted_in: str = field(default="line", repr=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each row's cells that have a value."""
        rows = (zip(self.cells, row, strict=True) for row in zip(*self.cells.values(), strict=True))
        return [{name: cell for name, cell in row if cell is not None} for row in rows]

    def column(self, name: str) -> list[Any]:
        """A column's cells, which are all None if the table lacks it."""
        return self.cells.get(name) or [None] * len(self.positions)

    def place(self, row: int) -> str:
        """Where `rows[row]` is, as in "demand.csv, line 7" or "demand, row 3"."""
        return self.at(self.positions[row])

    def at(self, position: int) -> str:
        """The place of a line of the file, or of a row of the frame, counted from 1."""
        return f"{self.source}, {self.counted_in} {position}"

    def report(self, place: str, cause: str) -> None:
        """Add a problem."""
        self.problems.append(f"{place}: {cause}")


def unreadable(source: str, problem: str) -> RawTable:
    """A table of which nothing could be read."""
    return RawTable(source, problems=[problem], readable=False)


def quoted(cell: str) -> str:
    """A cell as messages show it: short, and on one line."""
    return repr(cell if len(cell) <= 40 else cell[:39] + "…")
