"""Cases in `.m` files, which are read and never executed.

The text becomes tokens (`scanner`) and a tree (`parser`). The `evaluator` works out the tree's
assignments, with nothing at hand but `values` and MATPOWER's constants.
"""

import codecs
import re
from collections.abc import Mapping
from typing import Any

from tatonne.errors import InputError
from tatonne.scenarios.readers.matpower.case import Case, build_case, find_case
from tatonne.scenarios.readers.matpower.m_file.evaluator import Evaluator
from tatonne.scenarios.readers.matpower.m_file.parser import Parser
from tatonne.scenarios.readers.matpower.m_file.values import MatrixValue, ScriptError, Struct
from tatonne.scenarios.readers.text import unicode_encoding

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


def parse_m_file(content: bytes, name: str, source: str) -> Case:
    """Read a case function, or a script that defines a case."""
    try:
        outputs, variables = _evaluate(source_text(content))
        fields = _returned(outputs, variables) if outputs else find_case(variables, source)
    except ScriptError as refusal:
        line = f", line {refusal.line}" if refusal.line else ""
        raise InputError(f"{source}{line}: {refusal}") from None
    row_lines: dict[str, list[int]] = {}
    plain = _with_arrays(fields, "", row_lines)
    for key, value in fields.items():
        if isinstance(value, dict):
            plain[key] = _with_arrays(value, f"{key}.", row_lines)
    return build_case(plain, name, source, row_lines)


def _with_arrays(
    fields: Mapping[str, Any], prefix: str, row_lines: dict[str, list[int]]
) -> dict[str, Any]:
    """A struct with each matrix as its numbers. The lines of its rows go into `row_lines`."""
    matrices = {key: value for key, value in fields.items() if isinstance(value, MatrixValue)}
    row_lines |= {prefix + key: matrix.lines.tolist() for key, matrix in matrices.items()}
    return {**fields, **{key: matrix.numbers for key, matrix in matrices.items()}}


def _evaluate(text: str) -> tuple[list[str], Struct]:
    """The names that the file's function returns, and the final values of its variables."""
    parser, evaluator = Parser(text), Evaluator()
    try:
        outputs = parser.header()
        evaluator.run(parser.body())
    except RecursionError:
        raise ScriptError("the statement is too long or too deeply nested", parser.line) from None
    return outputs, evaluator.variables


def _returned(outputs: list[str], variables: Struct) -> Mapping[str, Any]:
    if len(outputs) == 1:
        struct = variables.get(outputs[0])
        if not isinstance(struct, dict):
            raise ScriptError(f"the function returns '{outputs[0]}' but sets no fields of it")
        return struct
    if len(outputs) not in (4, 6):
        raise ScriptError(f"a case returns one struct, or [{', '.join(_VERSION_1_OUTPUTS)}]")
    tables = zip(_VERSION_1_OUTPUTS, map(variables.get, outputs), strict=False)
    return {"version": "1", **dict(tables)}


def source_text(content: bytes) -> str:
    """The file's text with plain spaces and newlines, and without block comments."""
    text = _decode(content).rstrip("\x1a")
    if "\0" in text:
        raise ScriptError("not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _SPACES.sub(" ", text)
    return _blank_block_comments(text) if "%{" in text or "#{" in text else text


def _decode(content: bytes) -> str:
    encoding = unicode_encoding(content)
    if encoding and encoding != "utf-8":
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise ScriptError(f"not a text file, or damaged {encoding.upper()} text") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Only comments and names hold letters beyond ASCII, so the code page changes no number.
        return content.decode("latin-1")


def _blank_block_comments(text: str) -> str:
    """Empty the lines from `%{` to its `%}`. Blocks nest."""
    kept, position, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[position : mark.start()])
                position = mark.start()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", position, mark.end()))
                position = mark.end()
    if depth > 0:
        raise ScriptError("this block comment is never closed", text.count("\n", 0, position) + 1)
    return "".join([*kept, text[position:]])
