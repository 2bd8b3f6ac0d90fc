"""Tokens on demand, and the fast paths that take plain rows and lists of names in bulk."""

import re
from array import array
from typing import NamedTuple

import numpy as np

from tatonne.scenarios.readers.matpower.m_file.values import Cell, MatrixValue, ScriptError

_COMMENT = r"[%\#][^\n]*+"
_STRING = r"""(?: '(?:[^'\n]|'')*+' | "(?:[^"\n]|"")*+" )"""
_GAP = re.compile(rf"(?: [ \t\f]++ | \.\.\.[^\n]*+\n? | {_COMMENT} )*+", re.VERBOSE)
_SEPARATORS = re.compile(rf"(?: [;, \t\n]++ | {_COMMENT} )*+", re.VERBOSE)
_TOKEN = re.compile(
    rf"""
      (?P<number> (?: \d+ (?: \.(?![*/^]|\.\.) \d* )? | \.\d+ ) (?: [eEdD][-+]?\d+ )? )
    | (?P<name> [A-Za-z]\w{{0,62}} )
    | (?P<symbol>
        (?<=[\w)\]}}'])\.?'  # A quote that touches a value is a transpose.
        | \.[*/^] | [<>=~]= | && | \|\| | [-+*/^<>=~&|:;,.()\[\]{{}}\n]
      )
    | (?P<string> {_STRING} )
    """,
    re.VERBOSE | re.ASCII,
)
_NUMBERS = r"[ \t]*+ (?=[-+.\dIiNn]) (?: [-+.\deE \t]++ | [Ii]nf | NaN | nan )++"
_PLAIN_ROW = re.compile(
    rf"""
    ( {_NUMBERS} (?: , {_NUMBERS} )*+ ) ,? [ \t]*+ (?=[;\n\]%\#])
    (?: [; \t\n]++ | {_COMMENT} )*+
    """,
    re.VERBOSE | re.ASCII,
)
_PLAIN_CELL = re.compile(rf"\{{ (?: [\s;,]++ | {_COMMENT} | ({_STRING}) )*+ \}}", re.VERBOSE)


class Token(NamedTuple):
    """`kind` is "number", "name", "string", "symbol" or "eof"."""

    kind: str
    text: str
    line: int
    start: int
    space_before: bool

    def __str__(self) -> str:
        if self.kind == "eof" or self.text == "\n":
            return "end of file" if self.kind == "eof" else "end of line"
        return repr(self.text[:40])


class Scanner:
    """A cursor over the text, resting on `token`."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._move(0, line=1)

    def advance(self) -> Token:
        """Step past the current token and return it."""
        token = self.token
        self._move(token.start + len(token.text), token.line + (token.text == "\n"))
        return token

    def accept(self, *texts: str) -> Token | None:
        """Step past the current token if it is one of these."""
        return self.advance() if self.token.text in texts else None

    def expect(self, text: str) -> Token:
        """Step past a token that must be this one."""
        if self.token.text != text:
            raise ScriptError(f"expected '{text}' but found {self.token}", self.token.line)
        return self.advance()

    def skip_separators(self) -> None:
        """Step past the ends of statements. Thousands of lines of comments take one step."""
        while self.token.text in (";", ",", "\n"):
            skipped = _SEPARATORS.match(self._text, self.token.start)
            assert skipped
            self._move(skipped.end(), self.token.line + skipped[0].count("\n"))

    def space_after(self) -> bool:
        """Whether a gap follows the current token."""
        return self._text.startswith((" ", "\t", "..."), self.token.start + len(self.token.text))

    def plain_rows(self) -> MatrixValue | None:
        """Take the table rows ahead for as long as they hold just numbers, equally many in each."""
        text, position, line = self._text, self.token.start, self.token.line
        numbers, width = array("d"), 0
        lines: list[int] = []
        while match := _PLAIN_ROW.match(text, position):
            try:
                row = list(map(float, match[1].replace(",", " ").split()))
            except ValueError:
                break
            if lines and len(row) != width:
                break
            width = len(row)
            numbers.fromlist(row)
            lines.append(line)
            position = match.end()
            line += text.count("\n", match.end(1), position)
        if not lines:
            return None
        self._move(position, line)
        return MatrixValue(np.frombuffer(numbers).reshape(-1, width), np.array(lines))

    def plain_cell(self) -> Cell | None:
        """Take the cell array ahead if it holds just strings."""
        match = _PLAIN_CELL.match(self._text, self.token.start)
        if not match:
            return None
        self._move(match.end(), self.token.line + match[0].count("\n"))
        return Cell(filled=match.lastindex is not None)

    def _move(self, position: int, line: int) -> None:
        """Rest on the first token at or after a position."""
        gap = _GAP.match(self._text, position)
        start = gap.end() if gap else position
        line += self._text.count("\n", position, start)
        if start == len(self._text):
            self.token = Token("eof", "", line, start, start > position)
        elif match := _TOKEN.match(self._text, start):
            self.token = Token(str(match.lastgroup), match[0], line, start, start > position)
        elif (character := self._text[start]) in "'\"":
            raise ScriptError("this string is never closed", line)
        else:
            raise ScriptError(f"unexpected character {character!r} (U+{ord(character):04X})", line)
