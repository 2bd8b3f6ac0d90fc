"""Parsing expressions, with MATLAB's precedence and its rules for spaces within brackets."""

from tatonne.scenarios.readers.matpower.m_file.scanner import Scanner
from tatonne.scenarios.readers.matpower.m_file.syntax import (
    Brackets,
    Constant,
    Expression,
    Operation,
    Reference,
)
from tatonne.scenarios.readers.matpower.m_file.values import MatrixValue, ScriptError

_LOOSEST_FIRST = ("|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {
    symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()
}
_PREFIXES = ("+", "-", "~")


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
