"""A case's tables, and the checks of their structure that every format shares."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from tatonne.errors import InputError
from tatonne.scenarios.readers.matpower.columns import ANGMIN

Table = NDArray[np.float64]

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_MIN_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17, "dclinecost": 5}
_KNOWN = {"version", "baseMVA", *_MIN_COLUMNS}
_EXTENSIONS = ("reserves", "if")  # the structs that can be applied on request


@dataclass(frozen=True, eq=False)
class Case:
    """The tables of a MATPOWER case, with every row kept. Their values are not checked.

    `source` is what errors call the case. `extra_fields` names the other non-empty fields that it
    sets. An optional table that is absent or empty is None.
    """

    name: str
    source: str
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table | None = None
    dcline: Table | None = None
    dclinecost: Table | None = None
    extra_fields: tuple[str, ...] = ()
    row_lines: Mapping[str, Sequence[int]] = field(default_factory=dict, repr=False)
    least_bus: int = 1
    """MATPOWER's bus numbers are positive, and PYPOWER's may be 0."""
    first_row: int = 1
    """The number by which `if.map` names the first branch. In PYPOWER it is 0."""
    version: int = 2
    """Of the case format."""
    extensions: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The fields `reserves` and `if`, as they were given."""

    def place(self, table: str, row: int) -> str:
        """Say where a zero-based row is written, as in "case9.m, line 31 (gen row 2)"."""
        lines = self.row_lines.get(table, ())
        line = f", line {lines[row]}" if 0 <= row < len(lines) else ""
        return f"{self.source}{line} ({table} row {row + 1})"


def case_from_dict(data: Mapping[str, Any], name: str = "case") -> Case:
    """Copy a PYPOWER case dict, whose tables are arrays or nested lists."""
    if not isinstance(data, Mapping):
        raise InputError(f"{name}: expected a dict of tables, not {type(data).__name__}")
    return replace(build_case(data, name, source=name, row_lines={}), least_bus=0, first_row=0)


def find_case(variables: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    """Pick the case among a file's variables: `mpc`, loose tables, or the only struct."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    if "mpc" in structs:
        return structs["mpc"]
    if "bus" in variables or not structs:
        return variables
    cases = [name for name, struct in structs.items() if "bus" in struct]
    if len(cases) > 1:
        raise InputError(f"{source}: holds several cases ({', '.join(cases[:5])}); keep only one")
    return structs[(cases or list(structs))[0]]


def build_case(
    fields: Mapping[str, Any], name: str, source: str, row_lines: Mapping[str, Sequence[int]]
) -> Case:
    """Check the structure of a case's fields and copy them into a `Case`."""
    if missing := [key for key in _REQUIRED if fields.get(key) is None]:
        raise InputError(f"{source}: not a complete MATPOWER case; it lacks {', '.join(missing)}")

    def place(key: str) -> str:
        return f"{source}, line {row_lines[key][0]}" if row_lines.get(key) else source

    tables = {key: as_table(fields.get(key), key, place(key), n) for key, n in _MIN_COLUMNS.items()}
    if not len(tables["bus"]):
        raise InputError(f"{source}: the bus table is empty")
    version = _version(fields.get("version"), tables["gen"], tables["branch"], place("version"))
    optional = {key: table for key, table in tables.items() if len(table)}
    return Case(
        name=name,
        source=source,
        base_mva=_base_mva(fields["baseMVA"], place("baseMVA")),
        bus=tables["bus"],
        gen=tables["gen"],
        branch=_with_angle_limits(tables["branch"], version, place("branch")),
        gencost=optional.get("gencost"),
        dcline=optional.get("dcline"),
        dclinecost=optional.get("dclinecost"),
        extra_fields=tuple(
            str(key) for key, value in fields.items() if key not in _KNOWN and not _is_empty(value)
        ),
        row_lines={
            key: lines
            for key, lines in row_lines.items()
            if key in tables or key.partition(".")[0] in _EXTENSIONS
        },
        version=version,
        extensions={key: fields[key] for key in _EXTENSIONS if key in fields},
    )


def _real_array(value: Any) -> Table | None:
    """A float copy of a regular array of real numbers, or None for anything else."""
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = np.asarray(array.tolist())
    except (TypeError, ValueError):
        return None
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    return array.astype(np.float64, order="C") if array.dtype.kind in "biuf" else None


def as_table(value: Any, key: str, place: str, needed: int) -> Table:
    """A float copy of the field `key`, which has at least `needed` columns unless it is empty."""
    if _is_empty(value):
        return np.empty((0, needed))
    table = _real_array(value)
    if table is None or table.ndim > 2:
        raise InputError(f"{place}: {key} {_fault(value)}")
    table = np.atleast_2d(table)
    if table.shape[1] < needed:
        raise InputError(f"{place}: {key} needs at least {needed} columns, not {table.shape[1]}")
    return table


def _fault(rows: Any) -> str:
    """Why something is not a table."""
    if isinstance(rows, list | tuple) and all(isinstance(r, list | tuple) for r in rows):
        for number, row in enumerate(rows, start=1):
            if len(row) != len(rows[0]):
                return f"row {number} has {len(row)} values, but row 1 has {len(rows[0])}"
            if _real_array(row) is None:
                return f"row {number} holds something other than real numbers"
    return "must be a dense two-dimensional table of real numbers"


def _base_mva(value: Any, place: str) -> float:
    number = _real_array(value)
    if number is None or number.size != 1 or not 0 < number.item() < np.inf:
        raise InputError(f"{place}: baseMVA must be one positive, finite number")
    return number.item()


def _version(stated: Any, gen: Table, branch: Table, place: str) -> int:
    """The version of the case format. Where none is stated, the tables' widths tell."""
    if _is_empty(stated):
        # A solved case has result columns appended, which gives these widths in version 1.
        solved_in_version_1 = branch.shape[1] in (15, 17) and gen.shape[1] in (10, 14)
        return 1 if solved_in_version_1 else 2
    if isinstance(stated, np.ndarray) and stated.size == 1:
        stated = stated.item()
    if not np.isscalar(stated) or stated not in ("1", "2", 1, 2):
        raise InputError(f"{place}: the case format's version must be '1' or '2'")
    return 1 if stated in ("1", 1) else 2


def _with_angle_limits(branch: Table, version: int, place: str) -> Table:
    """Insert ANGMIN and ANGMAX where they are absent. Version 1 keeps solved flows there."""
    width = branch.shape[1]
    if version == 1 and width not in (11, 15, 17):
        raise InputError(
            f"{place}: branch has {width} columns, which version 1 of the case format does not "
            "allow; mark the case as version '2'"
        )
    if width == ANGMIN + 1:
        raise InputError(f"{place}: branch has 12 columns: ANGMIN without ANGMAX")
    if version == 1 or width == ANGMIN:
        return np.insert(branch, [ANGMIN, ANGMIN], [-360.0, 360.0], axis=1)
    return branch


def _is_empty(value: Any) -> bool:
    if isinstance(value, np.ndarray) or issparse(value):
        return 0 in cast(Any, value).shape
    return value is None or (isinstance(value, Sized) and len(value) == 0)
