"""The picture of `retrack`: waveforms before and after, and height and wind along a series."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from plotly.graph_objects import Figure

from receiver.display.figures.maps import along_track
from receiver.display.figures.page import write_page
from receiver.display.figures.traces import BLUE, GREY, ORANGE
from receiver.tasks.retracking import tables
from receiver.tasks.retracking.products import RetrackResult

_MAX_WAVEFORMS, _MAX_ROWS, _MAX_POINTS = 4, 50, 20_000


class Page:
    """Keeps the first few waveforms, and the numbers of ever fewer of the rest."""

    def __init__(self) -> None:
        self._first: list[RetrackResult] = []
        self._series: list[RetrackResult] = []
        self._count, self._stride = 0, 1

    def add(self, result: RetrackResult) -> None:
        if self._count < _MAX_ROWS:
            self._first.append(result)
        if self._count % self._stride == 0:
            self._series.append(
                replace(result, delay_chips=np.zeros(0), power=None, retracked_power=None)
            )
        if len(self._series) > _MAX_POINTS:
            self._series, self._stride = self._series[::2], 2 * self._stride
        self._count += 1

    def write(self, path: Path, title: str, notes: Sequence[str]) -> None:
        drawn = [each for each in self._first if each.power is not None][:_MAX_WAVEFORMS]
        figures = [_waveform_figure(each) for each in drawn]
        if self._count > _MAX_WAVEFORMS:
            figures.insert(0, _series_figure(self._series))
        headings = [" ".join(pair) for pair in zip(tables.HEADINGS, tables.UNITS, strict=True)]
        table = [headings, *map(tables.cells, self._first)]
        more = [f"The first {_MAX_ROWS} of {self._count}:"] * (self._count > _MAX_ROWS)
        write_page(path, title, [*notes, *figures, *more, table])


def _waveform_figure(result: RetrackResult) -> Figure:
    figure, delays = Figure(), result.delay_chips
    dots = {"color": BLUE, "size": 5}
    figure.add_scatter(x=delays, y=result.power, name="as measured", mode="markers", marker=dots)
    if result.retracked_power is not None:
        name = f"retracked ({result.method})"
        figure.add_scatter(x=delays, y=result.retracked_power, name=name, line_color=ORANGE)
        figure.add_vline(
            result.leading_edge_chips,
            line={"color": GREY, "dash": "dot"},
            annotation={"text": "leading edge"},
            annotation_position="top left",
        )
    origin = "the direct signal" if result.incidence_deg is None else "the predicted specular point"
    title = f"{tables.label(result)} at {result.start_s:g} s, smeared by "
    title += f"{result.smear_chips:.2f} chips{', simulated' * result.simulated}"
    return figure.update_layout(
        title=title, xaxis_title=f"delay after {origin} (chips)", yaxis_title="echo / noise"
    )


def _series_figure(series: Sequence[RetrackResult]) -> Figure:
    titles = {"sea_height_m": "sea height (m)", "snr_db": "peak (dB)"}
    if any(each.wind_m_s is not None for each in series):
        titles["wind_m_s"] = "wind (m/s)"
    return along_track(series, titles, tables.label)
