"""The files in a folder of results, and which of them may be replaced."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from tatonne.errors import InputError, file_errors
from tatonne.protocol.files import remove_partial_files
from tatonne.text import for_spreadsheet

FORMAT_VERSION = 1
RESULT, AUDIT, COMPARISON, SWEEP = "result.json", "audit.json", "comparison.json", "sweep.json"
JOURNAL, PAGE = "runs.jsonl", "report.html"
PAGE_START = "<!doctype html>\n<!-- A Tatonne report. `tatonne report` replaces this file. -->"

LOCK_FILE = ".tatonne.lock"


def make_folder(folder: Path) -> None:
    """Make the folder and its parents, unless they exist."""
    with file_errors(folder):
        if folder.is_file():
            raise InputError(f"{folder}: is a file, not a folder for results")
        folder.mkdir(parents=True, exist_ok=True)


def claim(folder: Path, names: Sequence[str], kind: str) -> None:
    """Refuse if any of these files is there, unless the first is a JSON file of Tatonne's.

    That one is saved first, and counts even if it is cut short. An empty file has nothing to lose.
    """
    with file_errors(folder):
        paths = [folder / name for name in names]
        taken = [p.name for p in paths if p.exists() and (p.stat().st_size or p.is_dir())]
    if taken and not is_record(folder / names[0]):
        raise InputError(f"{folder / taken[0]}: would be overwritten, and is not an earlier {kind}")


def is_record(path: Path) -> bool:
    """Whether Tatonne wrote this JSON file, or began to."""
    return _starts_with(path, '{"format_version": ')


def is_cut_short(record: bytes) -> bool:
    """Whether the content of one of Tatonne's JSON files, which are one line, lacks its end."""
    return not record.endswith(b"\n")


def is_page(path: Path) -> bool:
    """Whether Tatonne wrote this page, or began to."""
    return _starts_with(path, PAGE_START)


def has_columns(path: Path, columns: Sequence[str]) -> bool:
    """Whether this CSV file begins with these columns."""
    return _starts_with(path, ",".join(columns))


def remove_page(folder: Path) -> None:
    """Remove the folder's report, if it is Tatonne's."""
    if is_page(folder / PAGE):
        (folder / PAGE).unlink()


def as_csv(table: pd.DataFrame) -> bytes:
    """The table as CSV, with any text escaped that a spreadsheet would take for a formula."""
    safe = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            texts = {each for each in table[name].tolist() if isinstance(each, str)}
            if changed := {text: new for text in texts if (new := for_spreadsheet(text)) != text}:
                cells = [changed.get(x, x) if isinstance(x, str) else x for x in table[name]]
                safe[name] = pd.Series(cells, index=table.index, dtype=object)
    text = safe.rename(columns=for_spreadsheet).to_csv(index=False)
    return text.encode(errors="backslashreplace")


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table as values that JSON can hold."""
    present = table.notna() & ~table.isin([float("inf"), -float("inf")])
    return table.astype(object).where(present, None).to_dict("records")


def _starts_with(path: Path, start: str) -> bool:
    try:
        with path.open("rb") as file:
            return start.encode().startswith(file.read(len(start)))
    except OSError:
        return False


@contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Make the folder, and refuse other writers meanwhile. Without a folder, do nothing.

    The operating system holds the lock, and frees it when the process ends in any way. The file
    alone locks nothing. It stays, since removing it could let two writers lock two files.
    """
    if folder is None:
        yield
        return
    make_folder(folder)
    lock = FileLock(folder.resolve() / LOCK_FILE, timeout=0)
    with file_errors(folder):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing there; wait for it, or use another folder"
            ) from None
    try:
        with file_errors(folder):
            remove_partial_files(folder)
        yield
    finally:
        lock.release()
