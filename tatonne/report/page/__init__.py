"""report.html: one page that works offline, built from whatever a folder holds."""

import logging
from collections.abc import Callable, Sequence
from functools import cache
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from tatonne.errors import InputError, file_errors
from tatonne.protocol.files import write_files
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.report import files
from tatonne.report.files import AUDIT, COMPARISON, JOURNAL, PAGE, PAGE_START, RESULT, SWEEP
from tatonne.report.page.audit import audit_part
from tatonne.report.page.blocks import Chart, Part
from tatonne.report.page.charts import COLOURS
from tatonne.report.page.comparison import comparison_part
from tatonne.report.page.overview import run_part, unfinished_part
from tatonne.text import printable

_DIGITS = 7  # significant digits of the numbers in a chart: more would only add to the page's size


def render(parts: Sequence[Part]) -> str:
    """The whole page, starting with the mark by which Tatonne knows its own."""
    return PAGE_START + "\n" + _template().render(parts=parts, colours=COLOURS)


@cache
def _template() -> Template:
    from plotly.offline import get_plotlyjs

    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["figure"] = _figure
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment.get_template("page.html", globals={"plotly": Markup(get_plotlyjs())})


def _figure(chart: Chart) -> Any:
    return _plain({"data": chart.data, "layout": chart.layout, "frames": chart.frames})


def _plain(value: Any) -> Any:
    """Arrays as lists, floats rounded, and NaN and infinities as None, which Plotly skips."""
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _plain(value.tolist())
    return value


def write_page(folder: Path) -> Path:
    """Write the folder's report, and give its path. Only an earlier report is overwritten."""
    path = folder / PAGE
    with file_errors(folder):
        if not folder.is_dir():
            raise InputError(f"{folder}: {'is not a' if folder.exists() else 'no such'} folder")
        if path.exists() and not files.is_page(path):
            raise InputError(f"{path}: would be overwritten, and is not a report of Tatonne's")
        parts, damaged = _parts(folder)
    if not parts:
        raise (
            damaged[0]
            if damaged
            else InputError(
                f"{folder}: has nothing to report: no {RESULT}, {AUDIT}, {COMPARISON} or {JOURNAL}"
            )
        )
    for error in damaged:
        logging.getLogger("tatonne").warning("left out of the report: %s", error)
    write_files({path: render(parts).encode()})
    return path


def _parts(folder: Path) -> tuple[list[Part], list[InputError]]:
    """A part for each record in the folder that can be read, and an error for each other."""
    makers: dict[str, Callable[[Path], Part]] = {
        RESULT: run_part,
        AUDIT: audit_part,
        COMPARISON: comparison_part,
        SWEEP if (folder / SWEEP).exists() else JOURNAL: _sweep_part,
    }
    parts, damaged = {}, []
    for name, make in makers.items():
        try:
            if (folder / name).exists():
                parts[name] = make(folder / name)
        except InputError as error:
            damaged.append(error)
    if RESULT not in parts and (folder / FILE_NAME).is_file():
        try:
            parts = {RESULT: unfinished_part(Transcript(folder))} | parts
        except InputError as error:
            damaged.append(error)
    return list(parts.values()), damaged


def _sweep_part(path: Path) -> Part:
    from tatonne.report.page.sweep import sweep_part  # Plotly Express is slow to import

    return sweep_part(path.parent)
