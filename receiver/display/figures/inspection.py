"""The page of `inspect`: its report, with each channel's spectrum and histogram."""

from collections.abc import Sequence
from pathlib import Path

from plotly.colors import qualitative
from plotly.graph_objects import Figure

from receiver.core.results import Report
from receiver.display.figures.page import write_page
from receiver.tasks.inspection.reports import (
    ChannelReport,
    LineReport,
    RecordingReport,
    of_kind,
    summarise,
)


def write_inspection(page: Path, recording: Path, reports: Sequence[Report]) -> None:
    channels, parts = of_kind(reports, ChannelReport), list(summarise(recording, reports))
    figures = []
    for each in of_kind(reports, RecordingReport):
        figures += [_spectra(each, channels, of_kind(reports, LineReport)), _histograms(channels)]
    sentences = [part for part in parts if isinstance(part, str)]
    tables = [part for part in parts if not isinstance(part, str)]
    write_page(page, recording.name, [*sentences, *figures, *tables])


def _colour(channel: int) -> str:
    return str(qualitative.D3[channel % len(qualitative.D3)])


def _spectra(
    recording: RecordingReport, channels: Sequence[ChannelReport], lines: Sequence[LineReport]
) -> Figure:
    figure = Figure()
    for each in channels:
        figure.add_scatter(
            x=each.frequency_hz / 1e6,
            y=each.density_db,
            name=f"channel {each.channel}",
            line={"width": 1, "color": _colour(each.channel)},
        )
    if lines:
        heights_db = [
            channel.density_db[abs(channel.frequency_hz - line.frequency_hz).argmin()]
            for line in lines
            for channel in channels
            if channel.channel == line.channel
        ]
        figure.add_scatter(
            x=[line.frequency_hz / 1e6 for line in lines],
            y=heights_db,
            name="lines",
            mode="markers",
            marker={"symbol": "circle-open", "size": 11, "color": "crimson"},
        )
    is_two_sided = any((each.frequency_hz < 0).any() for each in channels)
    for name, if_hz in recording.if_hz.items():
        at_mhz = (if_hz if is_two_sided else abs(if_hz)) / 1e6
        figure.add_vline(at_mhz, line={"dash": "dot", "color": "grey"}, annotation_text=name)
    return figure.update_layout(
        title="Spectrum, without DC", xaxis_title="MHz", yaxis_title="dB counts²/Hz", height=430
    )


def _histograms(channels: Sequence[ChannelReport]) -> Figure:
    figure = Figure()
    for each in channels:
        figure.add_bar(
            x=each.histogram_values,
            y=100 * each.histogram_shares,
            name=f"channel {each.channel}",
            marker_color=_colour(each.channel),
        )
    return figure.update_layout(
        title="Histogram", xaxis_title="counts", yaxis_title="% of values", height=360
    )
