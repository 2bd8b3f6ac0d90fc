"""The files in a folder of results, and which of them may be replaced."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError, file_errors
from tatonne.text import for_spreadsheet

FORMAT_VERSION = 1
RESULT, AUDIT, COMPARISON, SWEEP = "result.json", "audit.json", "comparison.json", "sweep.json"
JOURNAL, PAGE = "runs.jsonl", "report.html"
PAGE_START = "<!doctype html>\n<!-- A Tatonne report. `tatonne report` replaces this file. -->"


def make_folder(folder: Path) -> None:
    """With its parents, unless it is there."""
    with file_errors(folder):
        if folder.is_file():
            raise InputError(f"{folder}: is a file, not a folder for results")
        folder.mkdir(parents=True, exist_ok=True)


def claim(folder: Path, names: Sequence[str], kind: str) -> None:
    """Refuse if any of these files is there, unless the first is a JSON file of Tatonne's."""
    with file_errors(folder):
        taken = [name for name in names if (folder / name).exists()]
    if taken and not _starts_with(folder / names[0], '{"format_version": '):
        raise InputError(f"{folder / taken[0]}: would be overwritten, and is not an earlier {kind}")


def is_page(path: Path) -> bool:
    """Whether Tatonne wrote this page."""
    return _starts_with(path, PAGE_START)


def remove_page(folder: Path) -> None:
    """Remove the folder's report, if it is Tatonne's."""
    if is_page(folder / PAGE):
        (folder / PAGE).unlink()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """No text in it is a formula to a spreadsheet."""
    safe = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            texts = {each for each in table[name].tolist() if isinstance(each, str)}
            if changed := {text: new for text in texts if (new := for_spreadsheet(text)) != text}:
                cells = [changed.get(x, x) if isinstance(x, str) else x for x in table[name]]
                safe[name] = pd.Series(cells, index=table.index, dtype=object)
    safe.rename(columns=for_spreadsheet).to_csv(path, index=False)


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table as values that JSON can hold."""
    present = table.notna() & ~table.isin([float("inf"), -float("inf")])
    return table.astype(object).where(present, None).to_dict("records")


def _starts_with(path: Path, start: str) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(start)) == start.encode()
    except OSError:
        return False
