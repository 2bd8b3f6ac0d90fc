"""The statements and expressions that a case file may hold, and their parsing, with MATLAB's
precedence and its rules for spaces within brackets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from tatonne.scenarios.readers.matpower.m_file.scanner import Scanner, Token
from tatonne.scenarios.readers.matpower.m_file.values import MatrixValue, ScriptError, Value

_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "")
_LOOSEST_FIRST = ("|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {
    symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()
}
_PREFIXES = ("+", "-", "~")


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


class Parser:
    """Call `header`, then `body`. `line` is where the latest statement starts."""

    def __init__(self, text: str) -> None:
        self._scanner = Scanner(text)
        self.line = 1

    def header(self) -> list[str]:
        """The names that the function returns, or none for a script."""
        self._scanner.skip_separators()
        if not self._scanner.accept("function"):
            return []
        outputs = self._names() if self._scanner.token.text == "[" else [name(self._scanner)]
        if not self._scanner.accept("="):
            raise ScriptError("a case starts with 'function mpc = name'", self._scanner.token.line)
        # MATLAB calls a function by its file's name, so case-1.m can carry any name here.
        while self._scanner.token.text not in (*_SEPARATORS, "(", "=", ""):
            self._scanner.advance()
        self._skip_empty_parentheses()
        self._end_statement()
        return outputs

    def body(self) -> Iterator[Statement]:
        """The statements, parsed one at a time so that the first fault is the one reported."""
        yield from self._block()
        self._scanner.accept("end", "endfunction")
        self._scanner.skip_separators()
        if (token := self._scanner.token).kind != "eof":
            raise ScriptError(f"unexpected {token} after the end of the case", token.line)

    def _block(self) -> Iterator[Statement]:
        self._scanner.skip_separators()
        while self._scanner.token.text not in _BLOCK_ENDS:
            statement = self._statement()
            self._end_statement()
            yield statement
            self._scanner.skip_separators()

    def _statement(self) -> Statement:
        scanner = self._scanner
        first = scanner.token
        self.line = first.line
        if scanner.accept("if"):
            return self._conditional(first)
        if scanner.accept("define_constants", "return"):
            self._skip_empty_parentheses()
            return Command(first.line, first.text)
        if first.text == "[":
            names = self._names()
            scanner.expect("=")
            function = name(scanner)
            self._skip_empty_parentheses()
            return Unpacking(first.line, names, function)
        if first.kind == "name":
            target = reference(scanner)
            if scanner.accept("="):
                return Assignment(first.line, target, expression(scanner))
        raise ScriptError(
            f"the statement that starts with {first} is not a plain assignment; "
            "case files are read, not run",
            first.line,
        )

    def _conditional(self, opening: Token) -> Conditional:
        condition = expression(self._scanner)
        self._end_statement()
        then = list(self._block())
        if alternative := self._scanner.accept("elseif"):
            return Conditional(opening.line, condition, then, [self._conditional(alternative)])
        otherwise = list(self._block()) if self._scanner.accept("else") else []
        if not self._scanner.accept("end", "endif"):
            raise ScriptError(f"this {opening} is never closed by 'end'", opening.line)
        return Conditional(opening.line, condition, then, otherwise)

    def _names(self) -> list[str]:
        """`[a, b c]`, where `~` skips a place."""
        self._scanner.expect("[")
        names = []
        while not self._scanner.accept("]"):
            names.append("~" if self._scanner.accept("~") else name(self._scanner))
            self._scanner.accept(",")
        return names

    def _end_statement(self) -> None:
        token = self._scanner.token
        if token.text not in (*_SEPARATORS, ""):
            raise ScriptError(f"expected the end of the statement but found {token}", token.line)

    def _skip_empty_parentheses(self) -> None:
        if (opening := self._scanner.accept("(")) and not self._scanner.accept(")"):
            raise ScriptError("arguments are not supported here", opening.line)


def expression(scanner: Scanner, in_row: bool = False, loosest: int = 0) -> Expression:
    """Parse one expression. `in_row` is true directly within brackets, where spaces separate."""
    left = _prefixed(scanner, in_row)
    while (level := _PRECEDENCE.get(scanner.token.text, -1)) >= loosest:
        if in_row and _is_sign_of_next_entry(scanner):
            break
        symbol = scanner.advance().text
        operands = [left, expression(scanner, in_row, level + 1)]
        if symbol == ":" and scanner.accept(":"):
            operands.append(expression(scanner, in_row, level + 1))
        left = Operation(left.line, symbol, operands)
    return left


def reference(scanner: Scanner, in_row: bool = False) -> Reference:
    """Parse a name with its fields and its subscripts or arguments."""

    def continues_with(symbol: str) -> bool:
        return not (in_row and scanner.token.space_before) and bool(scanner.accept(symbol))

    line = scanner.token.line
    path = [name(scanner)]
    while continues_with("."):
        path.append(name(scanner))
    return Reference(line, tuple(path), _arguments(scanner) if continues_with("(") else None)


def name(scanner: Scanner) -> str:
    """Parse a bare name."""
    if scanner.token.kind != "name":
        raise ScriptError(f"expected a name but found {scanner.token}", scanner.token.line)
    return scanner.advance().text


def _is_sign_of_next_entry(scanner: Scanner) -> bool:
    """`[1 -2]` has two entries, while `[1 - 2]` and `[1-2]` have one."""
    token = scanner.token
    return token.text in ("+", "-") and token.space_before and not scanner.space_after()


def _prefixed(scanner: Scanner, in_row: bool) -> Expression:
    """Powers and transposes apply from left to right, and before a sign: -2^2 is -4."""
    if prefix := scanner.accept(*_PREFIXES):
        return Operation(prefix.line, prefix.text, [_prefixed(scanner, in_row)])
    base = _primary(scanner, in_row)
    while token := scanner.accept("^", ".^", "'", ".'"):
        if token.text.endswith("'"):
            base = Operation(base.line, "'", [base])
        else:
            base = Operation(base.line, token.text, [base, _exponent(scanner, in_row)])
    return base


def _exponent(scanner: Scanner, in_row: bool) -> Expression:
    prefix = scanner.accept(*_PREFIXES)
    if not prefix:
        return _primary(scanner, in_row)
    exponent = Operation(prefix.line, prefix.text, [_exponent(scanner, in_row)])
    if scanner.token.text in ("^", ".^"):
        raise ScriptError("a^-b^c is ambiguous; add parentheses", prefix.line)
    return exponent


def _primary(scanner: Scanner, in_row: bool) -> Expression:
    token = scanner.token
    if token.kind == "name":
        return reference(scanner, in_row)
    if token.kind == "number":
        number = float(scanner.advance().text.lower().replace("d", "e"))
        return Constant(token.line, MatrixValue.at(token.line, number))
    if token.kind == "string":
        quote = scanner.advance().text[0]
        return Constant(token.line, token.text[1:-1].replace(quote * 2, quote))
    if token.text == "{" and (cell := scanner.plain_cell()) is not None:
        return Constant(token.line, cell)
    if token.text in ("[", "{"):
        return _brackets(scanner)
    if scanner.accept("("):
        inner = expression(scanner)
        scanner.expect(")")
        return inner
    raise ScriptError(f"expected a value but found {token}", token.line)


def _arguments(scanner: Scanner) -> list[Expression]:
    arguments: list[Expression] = []
    while not scanner.accept(")"):
        if arguments and not scanner.accept(","):
            raise ScriptError(f"expected ',' or ')' but found {scanner.token}", scanner.token.line)
        colon = scanner.accept(":")
        arguments.append(Operation(colon.line, ":", []) if colon else expression(scanner))
    return arguments


def _brackets(scanner: Scanner) -> Brackets:
    opening = scanner.advance()
    is_cell = opening.text == "{"
    closing = "}" if is_cell else "]"
    rows: list[list[Expression]] = []
    while not scanner.accept(closing):
        # An "=" belongs to the next statement.
        if scanner.token.kind == "eof" or scanner.token.text == "=":
            raise ScriptError(f"this '{opening.text}' is never closed by '{closing}'", opening.line)
        if scanner.accept(";", "\n"):
            continue
        line = scanner.token.line
        if block := scanner.plain_rows():
            rows.append([Constant(line, block)])
        else:
            rows.append(_row(scanner, closing))
    return Brackets(opening.line, rows, is_cell)


def _row(scanner: Scanner, closing: str) -> list[Expression]:
    entries: list[Expression] = []
    separated = True
    while scanner.token.text not in (";", "\n", closing, "=", ""):
        if not separated:
            raise ScriptError(f"unexpected {scanner.token} in a table", scanner.token.line)
        entries.append(expression(scanner, in_row=True))
        separated = bool(scanner.accept(",")) or scanner.token.space_before
    return entries
