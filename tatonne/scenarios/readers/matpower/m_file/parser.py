"""Parsing the function line and the statements."""

from collections.abc import Iterator

from tatonne.scenarios.readers.matpower.m_file.expressions import expression, name, reference
from tatonne.scenarios.readers.matpower.m_file.scanner import Scanner, Token
from tatonne.scenarios.readers.matpower.m_file.syntax import (
    Assignment,
    Command,
    Conditional,
    Statement,
    Unpacking,
)
from tatonne.scenarios.readers.matpower.m_file.values import ScriptError

_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "")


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
