"""The statements and expressions that a case file may hold."""

from dataclasses import dataclass
from typing import TypeAlias

from tatonne.scenarios.readers.matpower.m_file.values import Value


@dataclass(frozen=True)
class Syntax:
    """A piece of the file, which starts on `line`."""

    line: int


@dataclass(frozen=True)
class Constant(Syntax):
    """A number, a string, or what a fast path took in bulk."""

    value: Value


@dataclass(frozen=True)
class Reference(Syntax):
    """`pf`, `mpc.bus`, `mpc.bus(rows, columns)` or `sqrt(x)`. Only evaluation tells which."""

    path: tuple[str, ...]
    arguments: "list[Expression] | None"


@dataclass(frozen=True)
class Operation(Syntax):
    """An operator and its operands. A range is ":" with two or three, and a bare ":" has none."""

    symbol: str
    operands: "list[Expression]"


@dataclass(frozen=True)
class Brackets(Syntax):
    """`[a b; c d]`, or `{a b; c d}` for a cell array."""

    rows: "list[list[Expression]]"
    is_cell: bool


@dataclass(frozen=True)
class Assignment(Syntax):
    """`target = value`."""

    target: Reference
    value: "Expression"


@dataclass(frozen=True)
class Unpacking(Syntax):
    """`[PQ, PV, ...] = idx_bus`."""

    names: list[str]
    function: str


@dataclass(frozen=True)
class Command(Syntax):
    """`define_constants` or `return`."""

    word: str


@dataclass(frozen=True)
class Conditional(Syntax):
    """`if`. An `elseif` is another conditional in `otherwise`."""

    condition: "Expression"
    then: "list[Statement]"
    otherwise: "list[Statement]"


Expression: TypeAlias = Constant | Reference | Operation | Brackets
Statement: TypeAlias = Assignment | Unpacking | Command | Conditional
