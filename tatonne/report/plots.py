"""Figures of a table, as one page that works offline."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.express as px


def write_plots(table: pd.DataFrame, plots: Sequence[dict[str, Any]], path: Path) -> None:
    """Points for single runs, or lines through the means of runs that share x and colour."""
    parts = [
        _figure(table, **plot).to_html(full_html=False, include_plotlyjs=k == 0)
        for k, plot in enumerate(plots)
    ]
    page = '<!doctype html><meta charset="utf-8"><title>Tatonne sweep</title>' + "".join(parts)
    path.write_text(page, encoding="utf-8")


def _figure(
    table: pd.DataFrame,
    x: str,
    y: str,
    colour: str | None,
    panel: str | None,
    lines: bool,
    **style: Any,
) -> Any:
    groups = [name for name in (colour, panel) if name]
    data = table.dropna(subset=[x, y])
    data = data.sort_values(groups, kind="stable").astype(dict.fromkeys(groups, str))
    style |= {"x": x, "y": y, "color": colour, "facet_col": panel, "template": "plotly_white"}
    style |= {"labels": {name: name.replace("_", " ") for name in (x, y, *groups)}, "height": 480}
    if lines:
        means = data.groupby([*groups, x], sort=False)[y].mean().reset_index()
        return px.line(means.sort_values(x, kind="stable"), markers=True, **style)
    for axis, name in (("log_x", x), ("log_y", y)):
        if style[axis]:  # exact runs would fall off a logarithmic axis
            data[name] = data[name].abs().clip(lower=1e-9)
    return px.scatter(data, opacity=0.7, **style).update_traces(marker_size=10)
