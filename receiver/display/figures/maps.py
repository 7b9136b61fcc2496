"""The picture of `ddm`: a map with its waveform, and a moving receiver's results in time."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from receiver.display.figures.page import Table, write_page
from receiver.display.figures.traces import SATELLITE_COLOURS
from receiver.tasks.maps.map import DelayDopplerMap, MapResult

_SERIES = {"wind_m_s": "wind (m/s)", "sigma0_db": "σ⁰ (dB)", "snr_db": "SNR (dB)"}


def along_track(
    results: Sequence[Any], titles: Mapping[str, str], label_of: Callable[[Any], str]
) -> Figure:
    """A panel for each field that `titles` names, and a colour for each label."""
    figure = make_subplots(len(titles), 1, shared_xaxes=True, vertical_spacing=0.04)
    for label, colour in zip(sorted(set(map(label_of, results))), cycle(SATELLITE_COLOURS)):
        own = [each for each in results if label_of(each) == label]
        style = {"name": label, "legendgroup": label, "mode": "markers", "marker_color": colour}
        for row, (field, title) in enumerate(titles.items(), 1):
            x, y = [each.start_s for each in own], [getattr(each, field) for each in own]
            figure.add_scatter(x=x, y=y, showlegend=row == 1, row=row, col=1, **style)
            figure.update_yaxes(title=title, row=row)
    figure.update_xaxes(title="start (s)", row=len(titles))
    title = "Along the track, simulated" if results[0].simulated else "Along the track"
    return figure.update_layout(title=title, height=600)


def write_maps_page(
    page: Path,
    title: str,
    maps: Sequence[DelayDopplerMap],
    notes: Sequence[str | Table] = (),
    series: Sequence[MapResult] = (),
) -> None:
    figures = [map_figure(each) for each in maps]
    if len(series) > len(maps):
        figures.append(along_track(series, _SERIES, lambda each: each.satellite))
    write_page(page, title, [*notes, *figures])


def map_figure(each: DelayDopplerMap) -> Figure:
    """The map, over its cut at the peak's Doppler and its mean over all Dopplers."""
    floor = (each.products and each.products.noise_floor) or each.noise_floor
    power, label = (each.power / floor - 1, "echo / noise") if floor else (each.power, "power")
    delays, dopplers_khz = each.axes.delay_chips, each.axes.doppler_hz / 1000
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.04)
    bar = {"title": label, "len": 0.7, "y": 1, "yanchor": "top"}
    figure.add_heatmap(x=delays, y=dopplers_khz, z=power, colorscale="Viridis", colorbar=bar)
    row = int(np.argmax(power.max(axis=1)))
    cuts = {f"at {dopplers_khz[row]:g} kHz": power[row], "mean over Doppler": power.mean(axis=0)}
    for name, cut in cuts.items():
        figure.add_scatter(x=delays, y=cut, name=name, mode="lines", row=2, col=1)
    origin = "the specular point" if each.geometry else "the direct signal"
    figure.update_xaxes(title=f"delay after {origin} (chips)", row=2)
    figure.update_yaxes(title="Doppler (kHz)", row=1)
    figure.update_yaxes(title=label, row=2)
    title = f"{each.satellite} at {each.start_s:g} s, {each.looks} looks"
    title += f" of {each.axes.coherent_s * 1000:g} ms{', simulated' * each.simulated}"
    return figure.update_layout(title=title, height=640, legend={"y": 0.1})
