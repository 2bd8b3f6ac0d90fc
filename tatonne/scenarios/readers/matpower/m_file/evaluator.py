"""Working out the values that a file's statements assign."""

from collections.abc import Iterable

import numpy as np

from tatonne.scenarios.readers.matpower.m_file import values
from tatonne.scenarios.readers.matpower.m_file.parser import (
    Assignment,
    Brackets,
    Command,
    Conditional,
    Constant,
    Expression,
    Operation,
    Reference,
    Statement,
    Unpacking,
)
from tatonne.scenarios.readers.matpower.m_file.values import Array, MatrixValue, ScriptError, Value


class Evaluator:
    """Holds a file's variables. Throughout, `end` is the value of that word in a subscript."""

    def __init__(self) -> None:
        self.variables: values.Struct = {}
        self._budget = values.Budget()
        self._returned = False

    def run(self, statements: Iterable[Statement]) -> None:
        """Apply statements in order, up to a `return`."""
        for statement in statements:
            try:
                self._apply(statement)
            except ScriptError as refusal:
                refusal.line = refusal.line or statement.line
                raise
            if self._returned:
                return

    def _apply(self, statement: Statement) -> None:
        match statement:
            case Assignment(_, target, value):
                self._assign(target, value)
            case Unpacking(line, names, function):
                self._unpack(names, function, line)
            case Command(line, "define_constants"):
                for function, constants in INDEX_FUNCTIONS.items():
                    self._unpack(list(constants), function, line)
            case Command(_, "return"):
                self._returned = True
            case Conditional(_, condition, then, otherwise):
                holds = values.truth(self._matrix(condition).numbers)
                self.run(then if holds.size and holds.all() else otherwise)

    def _assign(self, target: Reference, expression: Expression) -> None:
        if target.arguments is None:
            value = self._value(expression)
        else:
            new = self._matrix(expression).numbers
            matrix, rows, columns = self._subscripted(target.path, target.arguments)
            value = values.replace(matrix, rows, columns, new, self._budget)
        name, *fields = target.path
        self.variables[name] = _with_field(self.variables.get(name), fields, value)

    def _unpack(self, names: list[str], function: str, line: int) -> None:
        if function not in INDEX_FUNCTIONS:
            raise ScriptError(
                f"only {', '.join(INDEX_FUNCTIONS)} can be unpacked, not '{function}'"
            )
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise ScriptError(f"{function} returns {len(numbers)} values, not {len(names)}")
        for name, number in zip(names, numbers, strict=False):
            if name != "~":
                self.variables[name] = MatrixValue.at(line, float(number))

    def _value(self, node: Expression, end: int | None = None) -> Value:
        try:
            match node:
                case Constant(_, value):
                    return value
                case Reference():
                    return self._resolve(node, end)
                case Operation(line, symbol, operands):
                    return self._calculate(symbol, operands, line, end)
                case Brackets():
                    return self._join(node, end)
        except ScriptError as refusal:
            refusal.line = refusal.line or node.line
            raise

    def _matrix(self, node: Expression, end: int | None = None) -> MatrixValue:
        value = self._value(node, end)
        if not isinstance(value, MatrixValue):
            raise ScriptError(
                "expected numbers but found text, a cell array or a struct", node.line
            )
        return value

    def _resolve(self, reference: Reference, end: int | None) -> Value:
        line, path, arguments = reference.line, reference.path, reference.arguments
        if path[0] in self.variables:
            if arguments is None:
                return self._look_up(path)
            return values.select(*self._subscripted(path, arguments), self._budget)
        name = ".".join(path)
        if name == "end" and end is not None and arguments is None:
            return MatrixValue.at(line, float(end))
        if name in values.NAMED_NUMBERS and not arguments:
            return MatrixValue.at(line, values.NAMED_NUMBERS[name])
        if name in values.FUNCTIONS:
            if arguments is None or len(arguments) != 1:
                raise ScriptError(f"{name} takes one argument")
            return self._calculate(name, arguments, line, end)
        if arguments is None:
            raise ScriptError(f"'{name:.80}' is not defined")
        raise ScriptError(f"'{name:.80}' is not a supported function; case files are read, not run")

    def _look_up(self, path: tuple[str, ...]) -> Value:
        value: Value = self.variables
        for name in path:
            if not isinstance(value, dict) or name not in value:
                raise ScriptError(f"'{'.'.join(path):.80}' is not defined")
            value = value[name]
        return value

    def _subscripted(
        self, path: tuple[str, ...], subscripts: list[Expression]
    ) -> tuple[MatrixValue, Array, Array]:
        """A stored matrix, and the rows and columns that subscripts pick from it."""
        matrix = self._look_up(path)
        if not isinstance(matrix, MatrixValue) or len(subscripts) != 2:
            raise ScriptError("only tables of numbers take subscripts, as in table(rows, columns)")
        height, width = matrix.numbers.shape
        rows = self._positions(subscripts[0], height, "row")
        return matrix, rows, self._positions(subscripts[1], width, "column")

    def _positions(self, subscript: Expression, size: int, what: str) -> Array:
        if subscript == Operation(subscript.line, ":", []):
            return np.arange(size)
        return values.positions(self._matrix(subscript, size).numbers, size, what)

    def _calculate(
        self, symbol: str, operands: list[Expression], line: int, end: int | None
    ) -> MatrixValue:
        matrices = [self._matrix(operand, end) for operand in operands]
        result = values.apply(symbol, [matrix.numbers for matrix in matrices], self._budget)
        for matrix in matrices:
            if matrix.numbers.shape == result.shape and result.size > 1:
                return MatrixValue(result, matrix.lines)
        return MatrixValue.at(line, result)

    def _join(self, brackets: Brackets, end: int | None) -> Value:
        if brackets.is_cell:
            return values.Cell(
                filled=bool([self._value(x, end) for row in brackets.rows for x in row])
            )
        rows = [
            values.join_across([self._matrix(x, end) for x in row], row[0].line, self._budget)
            for row in brackets.rows
        ]
        return values.join_down(rows, brackets.line, self._budget)


def _with_field(old: Value | None, fields: list[str], value: Value) -> Value:
    """A copy of `old` in which the nested field is set. With no fields, that is `value` itself."""
    if not fields:
        return value
    if old is None or (isinstance(old, MatrixValue) and not old.numbers.size):
        old = {}
    if not isinstance(old, dict):
        raise ScriptError(f"cannot set the field '{fields[0]}' of something that is not a struct")
    return {**old, fields[0]: _with_field(old.get(fields[0]), fields[1:], value)}


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order of each function's outputs, which is not always the order of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {
        **_numbered("PQ PV REF NONE"),
        **_numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
        **_numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    },
    "idx_brch": {
        **_numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        **_numbered("PF QF PT QT MU_SF MU_ST", 14),
        **_numbered("ANGMIN ANGMAX", 12),
        **_numbered("MU_ANGMIN MU_ANGMAX", 20),
    },
    "idx_gen": {
        **_numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        **_numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22),
        **_numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    },
    "idx_cost": {
        **_numbered("PW_LINEAR POLYNOMIAL"),
        **_numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    },
}
