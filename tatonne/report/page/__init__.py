"""report.html: one page that works offline, built from whatever a folder holds."""

from collections.abc import Iterator
from pathlib import Path

from tatonne.errors import InputError, file_errors
from tatonne.report import files
from tatonne.report.files import AUDIT, COMPARISON, JOURNAL, PAGE, RESULT, SWEEP
from tatonne.report.page.audit import audit_part
from tatonne.report.page.blocks import Part
from tatonne.report.page.comparison import comparison_part
from tatonne.report.page.html import render
from tatonne.report.page.overview import run_part


def write_page(folder: Path) -> Path:
    """Write the folder's report, and give its path. Only an earlier report is overwritten."""
    path = folder / PAGE
    with file_errors(folder):
        if not folder.is_dir():
            raise InputError(f"{folder}: {'is not a' if folder.exists() else 'no such'} folder")
        if path.exists() and not files.is_page(path):
            raise InputError(f"{path}: would be overwritten, and is not a report of Tatonne's")
        if not (parts := list(_parts(folder))):
            raise InputError(
                f"{folder}: has nothing to report: no {RESULT}, {AUDIT}, {COMPARISON} or {JOURNAL}"
            )
        path.write_bytes(render(parts).encode())
    return path


def _parts(folder: Path) -> Iterator[Part]:
    for name, part in ((RESULT, run_part), (AUDIT, audit_part), (COMPARISON, comparison_part)):
        if (folder / name).exists():
            yield part(folder / name)
    if (folder / SWEEP).exists() or (folder / JOURNAL).exists():
        from tatonne.report.page.sweep import sweep_part  # Plotly Express is slow to import

        yield sweep_part(folder)
