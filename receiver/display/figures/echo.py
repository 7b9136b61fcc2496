"""The signal itself: a window's waveform, Doppler and map, waveforms in time, and the spectrum."""

import math
from typing import Any

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea_state.doppler import doppler_spectrum, noise_density
from receiver.core.flags import SPOILING_FLAGS, Flag
from receiver.core.status import ChannelStatus
from receiver.display.figures import traces
from receiver.display.figures.history import History, after_pauses, column
from receiver.display.figures.traces import Chart, Trace, axis, chart, decibels, numbers
from receiver.store.timeline import Row, Timeline, averaged_span_s

_MOST_COLUMNS = 200
_DELAY = "delay, chips"
_NO_LEGEND = {"t": 10, "r": 70}
_LEAST_TOP_DB = 10
"""A scale reaches at least so high, so that noise alone looks like noise."""
_OVER_NOISE = axis("dB over noise", autorangeoptions={"include": [0, _LEAST_TOP_DB]})
_BLANK = SPOILING_FLAGS - {Flag.TOO_SHORT}
_FAINTEST, _LEAST_REACH_HZ = 0.1, 20
_ZONE_POINTS = 1000
_TAIL_STOPS = (0, 0.13, 0.27, 0.42, 0.62, 1)
"""Most of the colours go to the tail, since the peak never changes."""

_COLOURS = {"direct": traces.ORANGE, "reflected": traces.BLUE}


def waveform(window: Row, waveforms: dict[str, Any], threshold2: float) -> Chart | None:
    """A window's power by delay, with the model that the receiver fitted if that was stored."""
    if "power" not in waveforms:
        return None

    def curve(name: str, lags: Floats, power: Floats, colour: str, **style: Any) -> Trace:
        x, y = numbers(lags, 3), numbers(decibels(power))
        return traces.line(name, x, y, colour, line=style, hovertemplate="%{y:.1f} dB")

    lags = waveforms["delay_chips"]
    data = [
        curve("with cross-talk", lags, waveforms["total_power"], traces.GREY, width=1.5),
        curve("cross-talk removed", lags, waveforms["power"], traces.BLUE, width=2.5),
    ]
    if (fitted := waveforms.get("fitted_power")) is not None:
        model = lags[np.isfinite(fitted)], fitted[np.isfinite(fitted)]
        data.append(curve("fitted model", *model, traces.RED, dash="dot", shape="spline"))
    zones = []
    if window["emr"] is not None:
        styles = ("high-energy zone", traces.ORANGE), ("low-energy zone", traces.GREEN)
        edges = _zones(window, lags, waveforms["power"], threshold2)
        for (name, colour), (x, power) in zip(styles, edges, strict=True):
            outline = numbers(np.r_[x[0], x, x[-1]], 3), numbers(np.r_[0, decibels(power), 0])
            zones.append(traces.area(name, *outline, colour, legendrank=2000))
    xaxis = axis(_DELAY, range=numbers(lags[[0, -1]]), zeroline=False)
    drawn = chart(zones + data, xaxis=xaxis, yaxis=_OVER_NOISE)
    drawn["layout"]["legend"][
        "x"
    ] = -0.18  # with the margin, a narrow plot has room for two columns
    return drawn


def doppler(statistics: WindowStatistics | None) -> Chart | None:
    """The power density of the echo's peak by frequency, as far out as it clears the noise."""
    if statistics is None or len(statistics.autocorrelation) < 3:
        return None
    if not (noise := noise_density(statistics)) > 0:
        return None
    hz, density = doppler_spectrum(statistics)
    over_noise = np.maximum(density / noise + 1, _FAINTEST)
    is_clear = over_noise > max(2, _FAINTEST**2 * over_noise.max())
    shown = np.abs(hz) <= 2 * np.abs(hz[is_clear]).max(initial=_LEAST_REACH_HZ / 2)
    x, y = numbers(hz[shown]), numbers(decibels(over_noise[shown]))
    style = {"fill": "tozeroy", "fillcolor": traces.faint(traces.BLUE, 0.15)}
    trace = traces.line("echo", x, y, traces.BLUE, hovertemplate="%{x} Hz: %{y:.1f} dB", **style)
    return chart([trace], xaxis=axis("Doppler offset, Hz"), yaxis=_OVER_NOISE, margin={"t": 10})


def delay_doppler_map(waveforms: dict[str, Any]) -> Chart | None:
    if "map_power" not in waveforms:
        return None
    x, y = numbers(waveforms["delay_chips"], 3), numbers(waveforms["map_doppler_hz"])
    z_db = decibels(waveforms["map_power"])
    top_db = float(np.max(z_db[np.isfinite(z_db)], initial=_LEAST_TOP_DB))
    trace = traces.heatmap(x, y, z_db, zmin=0, zmax=top_db)
    return chart([trace], xaxis=axis(_DELAY), yaxis=axis("Doppler offset, Hz"), margin=_NO_LEGEND)


def waterfall(timeline: Timeline, history: History, satellite: str) -> Chart | None:
    """Each waveform relative to its own peak, so that a rough sea shows as a longer tail.

    Noise is as high at every delay as at its peak, so a window with no echo is left blank.
    """
    rows = history.windows.get(satellite, [])
    stride = math.ceil(len(rows) / _MOST_COLUMNS) or 1
    rows = rows[::stride]
    blobs = [timeline.waveforms(row) if _BLANK.isdisjoint(row["flags"]) else {} for row in rows]
    if not any(blobs):
        return None
    lags = next(filter(None, reversed(blobs)))["delay_chips"]
    power = np.full((len(rows), len(lags)), np.nan)
    for each, blob in zip(power, blobs, strict=True):
        if blob:
            each[:] = np.interp(lags, blob["delay_chips"], blob["power"])
    relative_db = decibels(power) - decibels(power.max(axis=1, keepdims=True))

    # A column lasts until the next begins. Where the station paused, an empty one comes between.
    at_s, step_s = column(rows, "at_s"), history.window_step_s * stride
    stops_s = np.array([averaged_span_s(row)[1] for row in rows])
    ends_s = at_s + np.maximum((stops_s - at_s) * stride, step_s)
    pauses = after_pauses(at_s, step_s)
    edges_s = np.r_[np.insert(at_s, pauses, ends_s[pauses - 1]), ends_s[-1]]
    z_db = np.insert(relative_db, pauses, np.nan, axis=0).T
    trace = traces.heatmap(history.x(edges_s), numbers(lags, 3), z_db, zmin=-30, zmax=0)
    trace["colorscale"] = list(zip(_TAIL_STOPS, traces.HEAT, strict=True))
    yaxis = axis(_DELAY, showgrid=False, zeroline=False)
    return chart([trace], xaxis=history.time_axis, yaxis=yaxis, margin=_NO_LEGEND)


def _zones(
    window: Row, lags: Floats, power: Floats, threshold2: float
) -> list[tuple[Floats, Floats]]:
    """The delays and the power over noise in the high-energy and the low-energy zone."""
    delay = np.linspace(lags[0], lags[-1], _ZONE_POINTS)
    echo = scipy.interpolate.CubicSpline(lags, power - 1)(delay)
    peak = int(echo.argmax())
    middle = peak + int(np.argmax(echo[peak:] < threshold2 * echo[peak]))
    # EDR is a ratio of areas and EMR of means, so together they give that of the zones' widths.
    end = middle + round((middle - peak) * window["edr"] / window["emr"])
    parts = slice(peak, middle + 1), slice(middle, end + 1)
    return [(delay[part], echo[part] + 1) for part in parts]


def spectrum(channels: list[ChannelStatus]) -> Chart | None:
    """Each channel's power density by frequency."""
    data = [
        traces.line(
            each.name,
            numbers(np.array(each.frequency_hz) / 1e6, 3),
            numbers(each.density_db, 1),
            _COLOURS[each.name],
            line={"width": 1.3},
        )
        for each in channels
    ]
    if not data:
        return None
    # Flat noise should look flat, and the frame should not jump with each new second.
    known_db = [value for trace in data for value in trace["y"] if value is not None]
    floor_db = 5 * round(np.median(known_db or [0]) / 5)
    yaxis = axis("dB", zeroline=False, autorangeoptions={"include": [floor_db - 10, floor_db + 15]})
    return chart(data, xaxis=axis("MHz from the centre", zeroline=False), yaxis=yaxis)
