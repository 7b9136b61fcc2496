"""How a period went: when there was a wind, and how it compares with the reference."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.calibration.matching import means_over
from receiver.display.figures import traces
from receiver.display.figures.history import History
from receiver.display.figures.traces import Chart, axis, chart, numbers
from receiver.estimation.calibration.samples import is_span_known
from receiver.station.reference import WindLog
from receiver.store.timeline import Row, averaged_span_s

OUTCOMES = ("wind", "wind, flagged", "no wind")
_CLEAN, _FLAGGED, _NO_WIND = range(len(OUTCOMES))
_MOST_BARS = 60
_BARS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 604800)

_MOST_POINTS = 4000


@dataclass(slots=True)
class _Span:
    """The updates with a wind in one window's length of time."""

    first_s: float
    stop_s: float = 0.0
    seconds: float = 0.0
    wind_run_m: float = 0.0
    """The sum of wind times seconds."""


class PeriodTotals:
    """Totals over every update of a period: availability, flags, and the mean and highest wind."""

    def __init__(
        self, rows: Iterable[Row], first_s: float, stop_s: float, processing: Mapping[str, Any]
    ) -> None:
        """Winds are kept as means over a window, to compare with a reference."""
        mean_s = processing["window_s"]
        update_s = min(mean_s, processing["update_s"])
        least_s = (stop_s - first_s) / _MOST_BARS
        bar_s = next((each for each in _BARS_S if each >= least_s), least_s)
        steps = np.arange(first_s // bar_s, math.ceil(stop_s / bar_s) + 1)
        self.edges_s: Floats = np.clip(bar_s * steps, first_s, stop_s)
        self.flags_s: dict[str, float] = defaultdict(float)
        self.highest: Row | None = None
        self._wind_s = self._wind_run_m = 0.0
        self._spans: dict[float, _Span] = {}
        self._bars_s: dict[tuple[int, int], float] = defaultdict(float)
        self._edges_s = self.edges_s.tolist()

        for row, next_s in _with_next(rows, stop_s):
            at_s, has_wind = row["at_s"], row["wind_m_s"] is not None
            # An update with no wind may have averaged nothing, yet it stands for its time.
            seconds = min(max(row["duration_s"], 0 if has_wind else update_s), next_s - at_s)
            for flag in row["flags"]:
                self.flags_s[flag] += seconds
            outcome = _NO_WIND if not has_wind else _FLAGGED if row["flags"] else _CLEAN
            self._share_out(outcome, at_s, at_s + seconds)
            if has_wind and seconds > 0:
                self._add_wind((at_s - first_s + 0.01) // mean_s, row, seconds)

    @property
    def outcomes_s(self) -> Floats:
        """By outcome and bar."""
        bars = range(len(self.edges_s) - 1)
        return np.array(
            [[self._bars_s[kind, bar] for bar in bars] for kind in range(len(OUTCOMES))]
        )

    @property
    def mean_m_s(self) -> float:
        return self._wind_run_m / self._wind_s

    def paired_with(self, reference: WindLog) -> tuple[Floats, Floats]:
        """The reference's mean and the station's, over each span that both cover."""
        spans = [(e.first_s, e.stop_s, e.seconds, e.wind_run_m) for e in self._spans.values()]
        first_s, stop_s, seconds, wind_runs_m = np.reshape(spans, (-1, 4)).T
        theirs = means_over(reference.time_s, reference.speed_m_s, first_s, stop_s - first_s)
        return theirs[np.isfinite(theirs)], (wind_runs_m / seconds)[np.isfinite(theirs)]

    def _add_wind(self, place: float, row: Row, seconds: float) -> None:
        self._wind_s += seconds
        self._wind_run_m += seconds * row["wind_m_s"]
        if self.highest is None or row["wind_m_s"] > self.highest["wind_m_s"]:
            self.highest = row
        if not is_span_known(row):
            return
        first_s, stop_s = averaged_span_s(row)
        span = self._spans.setdefault(place, _Span(first_s))
        span.stop_s = stop_s
        span.seconds += seconds
        span.wind_run_m += seconds * row["wind_m_s"]

    def _share_out(self, outcome: int, first_s: float, stop_s: float) -> None:
        """Among the bars that the time touches."""
        bar = max(bisect_right(self._edges_s, first_s) - 1, 0)
        while first_s < stop_s and bar + 1 < len(self._edges_s):
            until_s = min(stop_s, self._edges_s[bar + 1])
            self._bars_s[outcome, bar] += until_s - first_s
            first_s, bar = until_s, bar + 1


def _with_next(rows: Iterable[Row], stop_s: float) -> Iterator[tuple[Row, float]]:
    """Each row, and when the next begins."""
    for row, following in pairwise(chain(rows, [{"at_s": stop_s}])):
        yield row, following["at_s"]


def availability(history: History, totals: PeriodTotals) -> Chart:
    """Stacked bars of the share of time with a clean wind, a flagged one, and none."""
    widths_s = np.diff(totals.edges_s)
    bars = {
        "type": "bar",
        "x": history.x(totals.edges_s[:-1] + widths_s / 2),
        "width": numbers(0.9 * widths_s * (1000 if history.is_dated else 1)),
        "hovertemplate": "%{y}%",
    }
    colours = traces.GREEN, traces.ORANGE, traces.RED
    data = [
        bars
        | {"name": name, "y": numbers(100 * seconds / widths_s, 1), "marker": {"color": colour}}
        for name, seconds, colour in zip(OUTCOMES, totals.outcomes_s, colours, strict=True)
    ]
    yaxis = axis("% of the time", range=[0, 100])
    return chart(data, xaxis=history.time_axis, yaxis=yaxis, barmode="stack")


def scatter(reference_m_s: Floats, station_m_s: Floats) -> Chart:
    """The station's winds against the reference's."""
    shown = slice(None, None, len(station_m_s) // _MOST_POINTS + 1)
    ends = [0, float(np.ceil(1.05 * max(reference_m_s.max(), station_m_s.max())))]
    x, y = numbers(reference_m_s[shown]), numbers(station_m_s[shown])
    marker = {"size": 5, "opacity": 0.55}
    data = [
        traces.line("perfect agreement", ends, ends, traces.GREY, line={"width": 1, "dash": "dot"}),
        traces.line("windows", x, y, traces.BLUE, mode="markers", marker=marker),
    ]
    square = {"range": ends, "constrain": "domain"}
    return chart(
        data,
        xaxis=axis("reference at 10 m, m/s", **square),
        yaxis=axis("station, m/s", scaleanchor="x", **square),
        showlegend=False,
        height=440,
    )
