"""A network as Plotly traces. They are all SVG, so they need no WebGL."""

from typing import Any

import numpy as np
import pandas as pd

from tatonne.report.page.blocks import Spec, number, sentences
from tatonne.report.page.charts import RED, labels
from tatonne.report.page.layout import Points, positions
from tatonne.text import for_plot

_MOST_NODES, _MOST_NAMED, _MOST_ARROWS, _CLIPPED_FROM = 15_000, 130, 200, 500
CONGESTION = "congestion price"
_SCALE = ["#5585cf", "#62b0d4", "#9ad3bd", "#efe59a", "#f5b35c", "#e07a38"]


class Drawing:
    """`traces` has what stays the same, and `view` the rest, for one period and state."""

    def __init__(self, flows: pd.DataFrame, nodes: "pd.Series[str]", value: str, noun: str) -> None:
        self._lines = flows.drop_duplicates("line").set_index("line")
        ends = [self._lines["from_node"], self._lines["to_node"]]
        self._nodes = pd.Index(pd.concat([nodes, *ends]).unique())
        start, end = (self._nodes.get_indexer(pd.Index(each)) for each in ends)
        at = positions(len(self._nodes), start, end)
        if np.ptp(at.imag) > 0 and len(at) > 3:  # fills a wide page better
            at = at.real * np.clip(2.4 * np.ptp(at.imag) / np.ptp(at.real), 1, 1.8) + 1j * at.imag
        at = np.round(at, 2)
        self._start, self._end = at[start], at[end]
        self._drawn = np.unique(np.linspace(0, len(at) - 1, _MOST_NODES).round().astype(int))
        self._at, self._value, self._noun = at[self._drawn], value, noun
        self._small, self._unpriced = len(self._lines) <= _MOST_ARROWS, False
        self.size = len(self._drawn) + len(self._lines) * (8 if self._small else 1)
        self.height = (
            380 if len(at) <= 12 else 480 if len(at) <= 100 else 560 if self._small else 640
        )

    def traces(self) -> list[Spec]:
        """Lines, congested lines, arrows, nodes without a price, nodes, and congestion's marks."""
        names, count = self._nodes[self._drawn], len(self._drawn)
        dot = self._dot()
        line = {"mode": "lines", "hoverinfo": "skip"}
        marks = {"mode": "markers", "hoverinfo": "text", "showlegend": False}
        inside = all(len(name) <= 3 for name in names)
        named = line | {"mode": "text", "showlegend": False, "cliponaxis": False}
        if count <= _MOST_NAMED:
            named |= _xy(self._at) | {
                "text": labels(names, 20)
                if inside
                else [f"{x}<br> <br> " for x in labels(names, 20)],
                "textposition": "middle center" if inside else "top center",
                "textfont": {
                    "size": min(dot["size"] / 2, 11) if inside else 12,
                    "color": "#10181f",
                },
            }
        grey = {"color": "#b4bcc6", "width": 1.4 if self._small else 0.6}
        return [
            line | {"name": self._noun, "line": grey} | _segments(self._start, self._end),
            line | {"name": "congested", "line": {"color": RED, "width": 3.5}},
            marks,
            marks | {"name": "no price", "showlegend": True, "marker": dot | {"color": "#fff"}},
            marks | _xy(self._at) | {"hovertext": labels(names), "hovertemplate": self._hover()},
            marks,
            named,
        ]

    def view(self, flows: pd.DataFrame, values: "pd.Series[float]") -> list[Spec]:
        """From the flows of one period and state, and the values by node."""
        index = self._lines.index.get_indexer(pd.Index(flows["line"]))
        start, end = self._start[index], self._end[index]
        full = flows["congested"].to_numpy() > 0
        flow = flows["flow"].fillna(0).to_numpy()
        used = (np.abs(flow) > 1e-6 * np.abs(flow).max()) & self._small & ~full
        start, end = np.where(flow < 0, end, start), np.where(flow < 0, start, end)
        colour = values.reindex(self._nodes[self._drawn]).round(4)
        none = colour.isna().to_numpy()
        self._unpriced |= bool(none.any())
        priced = _xy(np.where(none, np.nan, self._at)) if self._unpriced else {}
        priced["marker"] = self._dot() | {"color": colour} | self._scale(colour)
        in_service = _segments(start, end) if self._small else {}
        return [
            in_service,
            _segments(start[full], end[full]),
            self._arrows(flows[used], start[used], end[used], "#8b96a3", 8),
            _xy(self._at[none]) | {"hovertext": labels(colour.index[none])},
            priced,
            self._arrows(flows[full], start[full], end[full], RED, 12 if self._small else 16),
            {},
        ]

    def note(self) -> str:
        """How to read the views that have been made, and what they leave out."""
        drawn, nodes = len(self._drawn), len(self._nodes)
        return sentences(
            f"Arrows follow the flow{'' if self._small else f' on congested {self._noun}s'}.",
            "Nobody trades at a white node, so it has no price." * self._unpriced,
            "Positions follow the connections, not geography.",
            "The colour scale leaves out the highest and lowest 1%." * (drawn > _CLIPPED_FROM),
            f"Only {drawn:,} of the {nodes:,} nodes have a dot." * (drawn < nodes),
        )

    def _hover(self) -> str:
        return f"node %{{hovertext}}<br>{self._value} %{{marker.color:,.2f}}<extra></extra>"

    def _dot(self) -> Spec:
        size = float(np.clip(200 / len(self._at) ** 0.5, 4, 26))
        edge = min(size / 14, 1) * (len(self._at) <= _CLIPPED_FROM)
        return {"size": size, "line": {"width": edge, "color": "#46525f"}}

    def _scale(self, colour: "pd.Series[float]") -> Spec:
        """Wide enough that mere rounding makes no difference of colour."""
        share = 0.01 * (len(colour) > _CLIPPED_FROM)
        low, high = colour.quantile([share, 1 - share])
        if self._value == CONGESTION:  # zero is neutral
            low, high = min(low, -high), max(high, -low)
        room = max(max(0.01 * abs(high), 0.02) - (high - low), 0) / 2
        bar: Spec = {"title": {"text": self._value, "side": "right"}, "thickness": 12, "len": 0.8}
        bar |= {"outlinewidth": 0, "tickmode": "auto" if high > low else "array"}
        bar |= {"tickvals": [low], "ticktext": [number(low)]}
        steps = [[k / (len(_SCALE) - 1), each] for k, each in enumerate(_SCALE)]
        return {"cmin": low - room, "cmax": high + room, "colorscale": steps, "colorbar": bar}

    def _arrows(self, flows: Any, start: Points, end: Points, colour: str, size: int) -> Spec:
        texts = [
            f"{self._noun} {for_plot(row.line)}: {for_plot(row.from_node)} → "
            f"{for_plot(row.to_node)}<br>flow {number(row.flow)}"
            + f", limit {number(row.limit)}" * bool(np.isfinite(row.limit))
            + f"<br>price {number(round(row.price, 4))}"
            for row in flows.itertuples()
        ]
        angle = np.round(90 - np.angle(end - start, deg=True))
        marker = {"symbol": "triangle-up", "angle": angle, "color": colour, "size": size}
        marker["line"] = {"color": "#fff", "width": 0 if self._small else 1}
        return _xy(start + 0.55 * (end - start)) | {"hovertext": texts, "marker": marker}


def _xy(points: Points) -> Spec:
    return {"x": points.real, "y": points.imag}


def _segments(start: Points, end: Points) -> Spec:
    return _xy(np.c_[start, end, np.full(len(start), complex(np.nan, np.nan))].ravel())
