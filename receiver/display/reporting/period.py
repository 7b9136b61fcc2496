"""How a period went: when there was a wind, and how it compares with the reference."""

import numpy as np

from dsp.arrays import Floats
from receiver.display.figures import plain
from receiver.display.figures.history import History
from receiver.display.figures.plain import Chart, axis, chart, numbers
from receiver.display.reporting.tally import OUTCOMES, Tally

_MOST_POINTS = 4000


def availability(history: History, tally: Tally) -> Chart:
    widths_s = np.diff(tally.edges_s)
    bars = {
        "type": "bar",
        "x": history.x(tally.edges_s[:-1] + widths_s / 2),
        "width": numbers(0.9 * widths_s * (1000 if history.is_dated else 1)),
        "hovertemplate": "%{y}%",
    }
    colours = plain.GREEN, plain.ORANGE, plain.RED
    data = [
        bars
        | {"name": name, "y": numbers(100 * seconds / widths_s, 1), "marker": {"color": colour}}
        for name, seconds, colour in zip(OUTCOMES, tally.outcomes_s, colours, strict=True)
    ]
    yaxis = axis("% of the time", range=[0, 100])
    return chart(data, xaxis=history.time_axis, yaxis=yaxis, barmode="stack")


def scatter(reference_m_s: Floats, station_m_s: Floats) -> Chart:
    shown = slice(None, None, len(station_m_s) // _MOST_POINTS + 1)
    ends = [0, float(np.ceil(1.05 * max(reference_m_s.max(), station_m_s.max())))]
    x, y = numbers(reference_m_s[shown]), numbers(station_m_s[shown])
    marker = {"size": 5, "opacity": 0.55}
    data = [
        plain.line("perfect agreement", ends, ends, plain.GREY, line={"width": 1, "dash": "dot"}),
        plain.line("windows", x, y, plain.BLUE, mode="markers", marker=marker),
    ]
    square = {"range": ends, "constrain": "domain"}
    return chart(
        data,
        xaxis=axis("reference at 10 m, m/s", **square),
        yaxis=axis("station, m/s", scaleanchor="x", **square),
        showlegend=False,
        height=440,
    )
