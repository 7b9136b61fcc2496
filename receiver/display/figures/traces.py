"""Figures as the plain data that plotly.js draws, which is far quicker to make than its objects.

The colours read on light and on dark. A page adds the rest, such as fonts and grid lines.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Chart = dict[str, Any]
"""`data` and `layout`."""
Trace = dict[str, Any]

BLUE, ORANGE, GREEN, RED, GREY = "#2b8ae0", "#e8872b", "#1fa887", "#dd5555", "#8a97a6"
PURPLE = "#9a72e0"
SATELLITE_COLOURS = (GREEN, PURPLE, "#d9619b", "#b5a21f", "#2bb1c9", RED, "#6fa83a", "#a87c5f")
HEAT = ("#0b1d3a", "#14467f", "#1f7fb5", "#3dbcb4", "#b5e49a", "#fff6c4")


def chart(data: list[Trace], **layout: Any) -> Chart:
    legend = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"}
    return {"data": data, "layout": {"legend": legend} | layout}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}} | more


def line(name: str, x: list[Any], y: list[Any], colour: str, **more: Any) -> Trace:
    style = {"color": colour, "width": 2} | more.pop("line", {})
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": style} | more


def area(name: str, x: list[Any], y: list[Any], colour: str, **more: Any) -> Trace:
    """A shaded outline."""
    shading = {"fill": "toself", "fillcolor": faint(colour, 0.22), "hoverinfo": "skip"}
    return line(name, x, y, colour, line={"width": 0}, **shading | more)


def heatmap(x: list[Any], y: list[Any], z_db: ArrayLike, **more: Any) -> Trace:
    return {
        "type": "heatmap",
        "x": x,
        "y": y,
        "z": numbers(z_db, 1),
        "colorscale": [[place / (len(HEAT) - 1), colour] for place, colour in enumerate(HEAT)],
        "colorbar": {"thickness": 8, "outlinewidth": 0, "ticksuffix": " dB", "xpad": 4},
        "hovertemplate": "%{z} dB<extra></extra>",
        "hoverongaps": False,
    } | more


def faint(colour: str, opacity: float) -> str:
    """A `#rrggbb` colour made translucent."""
    return f"rgba({', '.join(map(str, bytes.fromhex(colour[1:])))}, {opacity})"


def numbers(values: ArrayLike, decimals: int = 2) -> list[Any]:
    """Short in JSON, with None for what is not finite."""
    return list(np.ma.masked_invalid(np.round(np.asarray(values, float), decimals)).tolist())


def decibels(power: ArrayLike) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-6))
