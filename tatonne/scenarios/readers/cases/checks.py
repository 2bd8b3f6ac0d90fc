"""Checks of the values in a MATPOWER case, and the look-up of its buses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tatonne.errors import InputError
from tatonne.modelling.schema import Row, Table
from tatonne.modelling.schema.base import none_between
from tatonne.numerics.arrays import Bools, Floats, Ints
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.readers.matpower import columns as c

R = TypeVar("R", bound=Row)

REFERENCE = 3  # MATPOWER's type of the reference bus
_ISOLATED = 4  # MATPOWER's type of a bus that is out of service
_EXACT_BELOW = 2**53  # floats hold every whole number below this


class CaseRows:
    """Some rows of one of a case's tables. Errors about them name the place in the file."""

    def __init__(self, case: Case, table: str, index: Ints | None = None) -> None:
        self.case = case
        self.table = table
        whole: Floats = getattr(case, table)
        self.index = np.arange(len(whole)) if index is None else index
        self.values = whole[self.index]

    def where(self, keep: Bools) -> "CaseRows":
        """The rows for which `keep` holds."""
        return CaseRows(self.case, self.table, self.index[keep])

    def column(self, name: str, unbounded: bool = False) -> Floats:
        """A column by its MATPOWER name. It must be finite, or if `unbounded`, a number."""
        values = self.values[:, getattr(c, name)]
        bad = np.isnan(values) if unbounded else ~np.isfinite(values)
        self.refuse(bad, f"{name.removeprefix('DC_')} is {{}}", values)
        return values

    def limits(self, lower_name: str, upper_name: str) -> tuple[Floats, Floats]:
        """Two columns that bound a value."""
        lower, upper = self.column(lower_name, True), self.column(upper_name, True)
        empty = none_between(lower, upper)
        least, most = (name.removeprefix("DC_") for name in (lower_name, upper_name))
        cause = f"no value lies between {least} {{}} and {most} {{}}"
        self.refuse(empty, cause, lower, upper)
        return lower, upper

    def place(self, row: int) -> str:
        """Where one of these rows is written."""
        return self.case.place(self.table, int(self.index[row]))

    def as_table(self, kind: type[R], **columns: Any) -> Table[R]:
        """A table of the scenario format, with a row for each of these."""
        return Table(kind, [self.case.place(self.table, k) for k in self.index.tolist()], **columns)

    def refuse(self, bad: Bools | np.bool, cause: str, *shown: Floats) -> None:
        """Raise for the first bad row, with its entries of `shown` put into `cause`."""
        if bad.any():
            first = int(np.argmax(bad))
            cause = cause.format(*(f"{values[first]:.12g}" for values in shown))
            raise InputError(f"{self.place(first)}: {cause}")


class Buses:
    """The buses in service, which are the market's nodes, in the file's order."""

    def __init__(self, case: Case) -> None:
        rows = CaseRows(case, "bus")
        numbers, kind = rows.column("BUS_I"), rows.column("BUS_TYPE")
        whole = (
            (numbers >= case.least_bus) & (numbers == np.floor(numbers)) & (numbers < _EXACT_BELOW)
        )
        rows.refuse(~whole, "bus number {} is not a positive integer", numbers)
        rows.refuse(~np.isin(kind, (1, 2, 3, _ISOLATED)), "bus type {} is not 1 to 4", kind)
        self._sorted, self._row = np.unique(numbers, return_index=True)
        repeated = ~np.isin(rows.index, self._row)
        rows.refuse(repeated, "bus number {} is used twice", numbers)

        live = kind != _ISOLATED
        self._node = np.where(live, np.cumsum(live) - 1, -1)
        self.rows = rows.where(live)
        self.names = tuple(map(str, numbers[live].astype(np.int64).tolist()))

    def nodes(self, rows: CaseRows, column: str) -> Ints:
        """The node of the bus that each row names, or −1 if that bus is out of service."""
        numbers = rows.column(column)
        position = np.searchsorted(self._sorted, numbers).clip(max=len(self._sorted) - 1)
        rows.refuse(self._sorted[position] != numbers, "bus {} is not in the bus table", numbers)
        return self._node[self._row[position]]

    def named(self, rows: CaseRows, column: str) -> NDArray[Any]:
        """The name of the node that each row in service names."""
        return np.array(self.names, object)[self.nodes(rows, column)]

    def in_service(self, rows: CaseRows, status: str, *ends: str) -> CaseRows:
        """The rows that are switched on and whose buses are all in service."""
        rows = rows.where(rows.column(status) > 0)
        return rows.where(np.all([self.nodes(rows, end) >= 0 for end in ends], axis=0))
