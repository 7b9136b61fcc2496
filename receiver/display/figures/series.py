"""What the station measured over a period. Each figure is None if it would be empty."""

from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.calibration.matching import LONGEST_GAP_S, means_over
from receiver.display.figures import traces
from receiver.display.figures.history import MOST_WINDS, History, after_pauses, column, middles_s
from receiver.display.figures.traces import Chart, Trace, axis, chart, numbers
from receiver.station.reference import WindLog
from receiver.store.timeline import Row

_FEW = 40
"""So few points get markers and error bars."""


def wind(history: History, reference: WindLog) -> Chart | None:
    """`reference` is at 10 m."""
    rows = history.winds
    if not any(row["wind_m_s"] for row in rows):
        return None
    at_s, speed_m_s, sigma_m_s = _broken(rows, history.wind_step_s, "wind_m_s", "wind_sigma_m_s")
    station = traces.line(
        "station, ±1σ",
        history.x(at_s),
        numbers(speed_m_s),
        traces.BLUE,
        **_marking(speed_m_s),
        customdata=numbers(sigma_m_s),
        hovertemplate="%{y:.1f} ± %{customdata:.1f} m/s",
        legendgroup="station",
        legendrank=1,
    )
    data = [_band(history, at_s, speed_m_s, sigma_m_s), *_reference(history, reference)]
    for trace in _by_satellite(history, "wind_m_s", "m/s", mode="markers", opacity=0.65):
        data.append(trace | {"name": f"{trace['name']} windows"})
    data.append(station)
    if flagged := [row for row in rows if row["flags"] and row["wind_m_s"]]:
        x, y = history.x(middles_s(flagged)), numbers(column(flagged, "wind_m_s"))
        style = {"mode": "markers", "marker": {"symbol": "circle-open", "size": 7}}
        data.append(traces.line("flagged", x, y, traces.RED, hoverinfo="name", **style))
    return _in_time(history, data, axis("m/s at 10 m", rangemode="tozero"))


def cn0(history: History) -> Chart | None:
    data = _by_satellite(history, "cn0_dbhz", "dB-Hz")
    # A steady signal should look steady, and not have its last digit fill the frame.
    return _in_time(history, data, axis("dB-Hz", autorangeoptions={"include": [35, 50]}))


def wave_height(history: History) -> Chart | None:
    data = _by_satellite(history, "wave_height_m", "m", "wave_height_sigma_m")
    return _in_time(history, data, axis("m", rangemode="tozero"))


def sea_level(history: History) -> Chart | None:
    data = _by_satellite(history, "sea_level_m", "m", "sea_level_sigma_m")
    return _in_time(history, data, axis("m"))


def sky(history: History, antenna: dict[str, Any] | None) -> Chart | None:
    """Each satellite's track, named where it was last seen."""
    data = []
    for name, rows in history.windows.items():
        if seen := [row for row in rows if None not in (row["azimuth_deg"], row["elevation_deg"])]:
            data.append(_in_sky(name, seen, {"color": history.colour(name), "size": 3}))
            marker = {"color": history.colour(name), "size": 11}
            label = {"mode": "markers+text", "text": [name], "textposition": "top center"}
            data.append(_in_sky(name, seen[-1:], marker) | label)
    if not data:
        return None
    if antenna:
        aim = {"azimuth_deg": antenna["azimuth_deg"], "elevation_deg": antenna["tilt_deg"]}
        marker = {"color": traces.GREY, "size": 20, "symbol": "circle-cross-open"}
        data.insert(0, _in_sky("antenna's aim, mirrored", [aim], marker) | {"showlegend": True})
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": list("NESW")}
    rings = {"tickvals": [60, 30], "ticktext": ["60°", "30°"], "angle": 180, "tickangle": 180}
    polar = {
        "angularaxis": {"rotation": 90, "direction": "clockwise", "ticks": ""} | compass,
        "radialaxis": {"range": [90, 0], "showline": False, "ticks": ""} | rings,
    }
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.1}
    margin = {"l": 24, "r": 24, "t": 20, "b": 24}
    return chart(data, polar=polar, legend=legend, margin=margin, showlegend=True, dragmode=False)


def _in_sky(name: str, rows: list[Row], marker: dict[str, Any]) -> Trace:
    return {
        "type": "scatterpolar",
        "mode": "markers",
        "name": name,
        "theta": numbers(column(rows, "azimuth_deg"), 1),
        "r": numbers(column(rows, "elevation_deg"), 1),
        "marker": marker,
        "hovertemplate": "azimuth %{theta}, elevation %{r}°",
        "showlegend": False,
    }


def _in_time(history: History, data: list[Trace], yaxis: dict[str, Any]) -> Chart | None:
    return chart(data, xaxis=history.time_axis, yaxis=yaxis, showlegend=True) if data else None


def _broken(rows: list[Row], step_s: float, *names: str) -> list[Floats]:
    """The rows' middles and the named columns, with NaN where the station paused."""
    pauses = after_pauses(column(rows, "at_s"), step_s)
    columns = [middles_s(rows), *(column(rows, name) for name in names)]
    return [np.insert(values, pauses, np.nan) for values in columns]


def _marking(values: Floats) -> dict[str, Any]:
    """Markers are slow to draw, so many values get them only if a line would leave one out."""
    known = np.r_[False, np.isfinite(values), False]
    is_few, is_any_alone = known.sum() <= _FEW, (known[1:-1] & ~known[:-2] & ~known[2:]).any()
    mode = "lines+markers" if is_few or is_any_alone else "lines"
    return {"mode": mode, "marker": {"size": 6 if is_few else 3.5}}


def _by_satellite(
    history: History, name: str, unit: str, sigma: str | None = None, **style: Any
) -> list[Trace]:
    lines = []
    for satellite, rows in history.windows.items():
        at_s, values, sigmas = _broken(rows, history.window_step_s, name, sigma or name)
        if not np.isfinite(values).any():
            continue
        colour = history.colour(satellite)
        trace = traces.line(satellite, history.x(at_s), numbers(values), colour, line={"width": 1})
        trace |= _marking(values)
        if sigma and len(rows) <= _FEW:
            trace["error_y"] = {"array": numbers(sigmas), "thickness": 1, "width": 0}
        lines.append(trace | {"hovertemplate": f"%{{y}} {unit}"} | style)
    return lines


def _band(history: History, at_s: Floats, middle: Floats, sigma: Floats) -> Trace:
    """One outline for each unbroken part: out along the top, and back along the bottom."""
    known = np.flatnonzero(np.isfinite(middle + sigma))
    parts = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    x = np.concatenate([np.r_[at_s[part], at_s[part][::-1], np.nan] for part in parts])
    top, bottom = middle + sigma, np.maximum(middle - sigma, 0)
    y = np.concatenate([np.r_[top[part], bottom[part][::-1], np.nan] for part in parts])
    style = {"showlegend": False, "legendgroup": "station"}
    return traces.area("±1σ", history.x(x), numbers(y), traces.BLUE, **style)


def _reference(history: History, log: WindLog) -> list[Trace]:
    near = log.time_s > history.first_s - LONGEST_GAP_S
    near &= log.time_s < history.stop_s + LONGEST_GAP_S
    if not history.is_dated or not near.any():
        return []
    at_s, speed_m_s = log.time_s[near], log.speed_m_s[near]
    if np.count_nonzero((at_s >= history.first_s) & (at_s <= history.stop_s)) > MOST_WINDS:
        edges_s = np.linspace(history.first_s, history.stop_s, MOST_WINDS + 1)
        speed_m_s = means_over(at_s, speed_m_s, edges_s[:-1], np.diff(edges_s)).astype(float)
        at_s = (edges_s[:-1] + edges_s[1:]) / 2
    else:  # with one row beyond each end, so that the line reaches the frame
        first, stop = np.searchsorted(at_s, [history.first_s, history.stop_s])
        at_s, speed_m_s = (values[max(first - 1, 0) : stop + 1] for values in (at_s, speed_m_s))
        pauses = after_pauses(at_s, 60)
        at_s, speed_m_s = (np.insert(values, pauses, np.nan) for values in (at_s, speed_m_s))
    style: dict[str, Any] = {"line": {"width": 1.3}, "hovertemplate": "%{y:.1f} m/s"}
    x, y = history.x(at_s), numbers(speed_m_s)
    return [traces.line("reference", x, y, traces.ORANGE, legendrank=2, **style)]
