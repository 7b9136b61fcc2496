"""What the station measured over a period. Each figure is None if it would be empty."""

from html import escape
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.calibration.matching import LONGEST_GAP_S, means_over
from receiver.core.flags import SPOILING_FLAGS, Flag, WaveFlag
from receiver.display.figures import traces
from receiver.display.figures.history import (
    MOST_SEAS,
    MOST_WINDS,
    History,
    after_pauses,
    column,
    middles_s,
)
from receiver.display.figures.traces import Chart, Trace, axis, chart, numbers
from receiver.station.reference import WindLog
from receiver.store.timeline import Row, Timeline, averaged_span_s

_FEW = 40
"""So few points get markers and error bars."""
_SWELL, _WIND_SEA = traces.PURPLE, traces.GREEN
_SPECTRUM_DECADES = 3
_NO_WIND_COLOURS = traces.RED, traces.GREY, traces.ORANGE, traces.PURPLE
_BRIEF = Flag.SHORT, Flag.TOO_SHORT
"""These mostly follow from another flag."""
_COMPASS = {"range": [0, 360], "tickvals": [0, 90, 180, 270, 360], "ticktext": list("NESWN")}


class Pairs(NamedTuple):
    """One quantity, as another instrument and the station measured it at the same instants."""

    label: str
    unit: str
    at_s: Floats
    theirs: Floats
    ours: Floats
    """A direction is within 180° of theirs."""
    sigmas: Floats


def wind(history: History, reference: WindLog) -> Chart | None:
    """`reference` is at 10 m."""
    if not (rows := history.winds):
        return None
    values = _broken(history, rows, history.wind_step_s, "wind_m_s", "wind_sigma_m_s")
    band, station = _with_band(history, "station", values, "m/s", decimals=1)
    data = [band, *_reference(history, reference), *_true(history, "wind_m_s")]
    for trace in _by_satellite(history, "wind_m_s", "m/s", mode="markers", opacity=0.65):
        data.append(trace | {"name": f"{trace['name']} windows"})
    is_any = any(row["wind_m_s"] is not None for row in rows)
    data.append(station | {"showlegend": is_any})
    data += _flagged(history, rows, "wind_m_s")
    yaxis = axis("m/s at 10 m", rangemode="tozero", autorangeoptions={"include": [0, 2]})
    whole_height = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    layout = {"xaxis": history.time_axis, "yaxis": yaxis, "yaxis2": whole_height}
    return chart(data + _without_wind(history), showlegend=True, **layout)


def _without_wind(history: History) -> list[Trace]:
    """Shades the times when the station ran and gave no wind, by the first flag that says why."""
    rows = history.winds
    starts_s = column(rows, "at_s")
    usual_s = np.median(np.diff(starts_s)) if len(rows) > 1 else history.stop_s - starts_s[0]
    stops_s = np.r_[starts_s[1:], starts_s[-1] + usual_s]
    before_pauses = after_pauses(starts_s, history.wind_step_s) - 1
    stops_s[before_pauses] = starts_s[before_pauses] + usual_s
    spans_s: dict[str, list[list[float]]] = {}
    for row, start_s, stop_s in zip(rows, starts_s, stops_s, strict=True):
        if row["wind_m_s"] is None:
            flags = sorted(row["flags"], key=lambda f: (f not in SPOILING_FLAGS, f in _BRIEF))
            own = spans_s.setdefault(flags[0] if flags else "no reason given", [])
            if own and own[-1][1] == start_s:
                own[-1][1] = stop_s
            else:
                own.append([start_s, stop_s])
    return [
        traces.area(
            escape(f"no wind: {flag.replace('_', ' ')}"),
            history.x(np.ravel([[a, a, b, b, np.nan] for a, b in own])),
            [0, 1, 1, 0, None] * len(own),
            colour,
            yaxis="y2",
        )
        for (flag, own), colour in zip(spans_s.items(), cycle(_NO_WIND_COLOURS))
    ]


def cn0(history: History) -> Chart | None:
    data = _by_satellite(history, "cn0_dbhz", "dB-Hz")
    # A steady signal should look steady, and not have its last digit fill the frame.
    return _in_time(history, data, axis("dB-Hz", autorangeoptions={"include": [35, 50]}))


def wave_height(history: History) -> Chart | None:
    """The station's, with its swell and wind sea; or, if it has none, each satellite's own."""
    data = [
        *_of_sea(history, "swell", "swell_height_m", "m", _SWELL),
        *_of_sea(history, "wind sea", "wind_sea_height_m", "m", _WIND_SEA),
        *_measured_sea(history, "station", "wave_height", "m"),
        *_flagged(history, history.seas, "wave_height_m", but=WaveFlag.NO_DIRECTION),
    ] or _by_satellite(history, "wave_height_m", "m", "wave_height_sigma_m")
    data += _true(history, "wave_height_m") if data else []
    return _in_time(history, data, axis("m", rangemode="tozero"))


def wave_period(history: History) -> Chart | None:
    data = _of_sea(history, "mean", "mean_period_s", "s", traces.GREY)
    data += _measured_sea(history, "peak", "peak_period", "s")
    data += _true(history, "peak_period_s", "true peak") if data else []
    return _in_time(history, data, axis("s", rangemode="tozero"))


def directions(history: History) -> Chart | None:
    """As dots, since a line would cross the frame whenever a direction passed north."""
    data = []
    for label, rows, name, colour, size in (
        (
            "wind",
            history.winds[:: len(history.winds) // MOST_SEAS + 1],
            "wind_direction_deg",
            traces.GREY,
            3,
        ),
        ("swell", history.seas, "swell_direction_deg", _SWELL, 4),
        ("wind sea", history.seas, "wind_sea_direction_deg", _WIND_SEA, 4),
        ("peak", history.seas, "wave_direction_deg", traces.BLUE, 5),
    ):
        if known := [row for row in rows if row[name] is not None]:
            x, y = history.x(history.places_s(known)), numbers(column(known, name) % 360, 0)
            style: Trace = {
                "mode": "markers",
                "marker": {"size": size},
                "hovertemplate": "%{y:.0f}°",
            }
            if label == "wind":
                sigmas_deg = numbers(column(known, "wind_direction_compass_sigma_deg"), 0)
                bars = {"thickness": 1, "width": 0, "color": traces.faint(colour, 0.45)}
                style["error_y"] = {"array": sigmas_deg} | bars
            data.append(traces.line(label, x, y, colour, cliponaxis=False, **style))
    if data:
        data += _true(history, "wind_direction_deg", legendgroup="true", showlegend=False)
        data += _true(history, "wave_direction_deg", legendgroup="true")
    return _in_time(history, data, axis("from", **_COMPASS))


def sea_level(history: History) -> Chart | None:
    """The station's; or, if it has none, each satellite's own."""
    data = _measured_sea(history, "station", "sea_level", "m", least=-np.inf)
    data = data or _by_satellite(history, "sea_level_m", "m", "sea_level_sigma_m")
    data += _true(history, "sea_level_m") if data else []
    return _in_time(history, data, axis("m"))


def wave_spectrum(timeline: Timeline, history: History) -> Chart | None:
    """The density by time and frequency, and the frequency up to which it is measured."""
    spectra = [timeline.spectrum(row) for row in history.seas]
    if not any(spectra):
        return None
    bands_hz = next(filter(None, spectra))["frequency_hz"]
    density = np.full((len(spectra), len(bands_hz)), np.nan)
    for row, arrays in zip(density, spectra, strict=True):
        if arrays:
            row[:] = np.interp(bands_hz, arrays["frequency_hz"], arrays["spectrum_m2_hz"])

    # Columns meet halfway. Where the station paused, an empty one comes between.
    at_s = middles_s(history.seas)
    pauses = after_pauses(at_s, history.sea_step_s)
    starts_s, stops_s = np.transpose([averaged_span_s(row) for row in history.seas])
    edges_s = np.r_[starts_s[0], (at_s[1:] + at_s[:-1]) / 2, stops_s[-1]]
    pause_starts_s = np.minimum(stops_s[pauses - 1], edges_s[pauses])
    edges_s[pauses] = np.maximum(starts_s[pauses], edges_s[pauses])
    edges_s = np.insert(edges_s, pauses, pause_starts_s)
    z_db = np.insert(traces.decibels(density), pauses, np.nan, axis=0).T
    top_db = 5 * np.ceil(np.max(z_db[np.isfinite(z_db)], initial=-20) / 5)
    scale = {"zmin": top_db - 10 * _SPECTRUM_DECADES, "zmax": top_db}
    heat = traces.heatmap(history.x(edges_s), numbers(bands_hz, 3), z_db, **scale)
    heat["hovertemplate"] = "%{y} Hz: %{z} dB re 1 m²/Hz<extra></extra>"

    resolved_hz = np.repeat(np.insert(column(history.seas, "resolved_to_hz"), pauses, np.nan), 2)
    x = history.x(np.repeat(edges_s, 2)[1:-1])
    limit = traces.line("resolved to", x, numbers(resolved_hz, 3), traces.ORANGE)
    half_hz = (bands_hz[1] - bands_hz[0]) / 2
    frame_hz = numbers([bands_hz[0] - half_hz, bands_hz[-1] + half_hz], 3)
    return _in_time(history, [heat, limit], axis("Hz", range=frame_hz, showgrid=False))


def compared(history: History, pairs: Pairs, instrument: str) -> Chart:
    """Both in time, and beside that the one against the other."""
    shown = slice(None, None, len(pairs.at_s) // MOST_WINDS + 1)
    at_s, theirs, ours = pairs.at_s[shown], pairs.theirs[shown], pairs.ours[shown]
    is_bearing = pairs.unit == "°"
    dots: dict[str, Any] = {"mode": "markers", "marker": {"size": 4}}
    pauses, data = after_pauses(at_s, 0), []
    x = history.x(np.insert(at_s, pauses, np.nan))
    for name, values, colour in (instrument, theirs, traces.ORANGE), ("station", ours, traces.BLUE):
        y = np.insert(values % 360 if is_bearing else values, pauses, np.nan)
        style = dots if is_bearing else _marking(y)
        data.append(traces.line(name, x, numbers(y), colour, line={"width": 1.3}, **style))

    ends = numbers([min(theirs.min(), ours.min()), max(theirs.max(), ours.max())])
    beside: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
    data += [
        traces.line("perfect agreement", ends, ends, traces.GREY, line={"width": 1}, **beside),
        traces.line(
            "pairs", numbers(theirs), numbers(ours), traces.BLUE, opacity=0.55, **dots | beside
        ),
    ]
    return chart(
        data,
        xaxis=history.time_axis | {"domain": [0, 0.66]},
        yaxis=axis(f"{pairs.label}, {pairs.unit}", **_COMPASS if is_bearing else {}),
        xaxis2=axis(f"{instrument}, {pairs.unit}", domain=[0.75, 1], anchor="y2"),
        yaxis2=axis(f"station, {pairs.unit}", anchor="x2"),
    )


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


def _broken(history: History, rows: list[Row], step_s: float, *names: str) -> list[Floats]:
    """The rows' middles and the named columns, with NaN where the station paused."""
    columns = [history.places_s(rows), *(column(rows, name) for name in names)]
    pauses = after_pauses(columns[0], step_s)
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
        at_s, values, sigmas = _broken(history, rows, history.window_step_s, name, sigma or name)
        if not np.isfinite(values).any():
            continue
        colour = history.colour(satellite)
        trace = traces.line(satellite, history.x(at_s), numbers(values), colour, line={"width": 1})
        trace |= _marking(values)
        if sigma and len(rows) <= _FEW:
            trace["error_y"] = {"array": numbers(sigmas), "thickness": 1, "width": 0}
        lines.append(trace | {"hovertemplate": f"%{{y}} {unit}"} | style)
    return lines


def _of_sea(history: History, label: str, name: str, unit: str, colour: str) -> list[Trace]:
    at_s, values = _broken(history, history.seas, history.sea_step_s, name)
    if not np.isfinite(values).any():
        return []
    style = _marking(values) | {"line": {"width": 1.3}, "hovertemplate": f"%{{y}} {unit}"}
    return [traces.line(label, history.x(at_s), numbers(values), colour, **style)]


def _measured_sea(
    history: History, label: str, stem: str, unit: str, least: float = 0
) -> list[Trace]:
    values = _broken(
        history, history.seas, history.sea_step_s, f"{stem}_{unit}", f"{stem}_sigma_{unit}"
    )
    return (
        _with_band(history, label, values, unit, least=least)
        if np.isfinite(values[1]).any()
        else []
    )


def _flagged(history: History, rows: list[Row], name: str, but: str = "") -> list[Trace]:
    if not (flagged := [row for row in rows if set(row["flags"]) - {but} and row[name]]):
        return []
    x, y = history.x(history.places_s(flagged)), numbers(column(flagged, name))
    style = {"mode": "markers", "marker": {"symbol": "circle-open", "size": 7}}
    return [traces.line("flagged", x, y, traces.RED, hoverinfo="name", **style)]


def _with_band(
    history: History,
    label: str,
    columns: list[Floats],
    unit: str,
    decimals: int = 2,
    least: float = 0,
) -> list[Trace]:
    """From instants, values and sigmas: a band that stops at `least`, and the line within it."""
    at_s, values, sigmas = columns
    line = traces.line(
        f"{label}, ±1σ",
        history.x(at_s),
        numbers(values),
        traces.BLUE,
        **_marking(values),
        customdata=numbers(sigmas),
        hovertemplate=f"%{{y:.{decimals}f}} ± %{{customdata:.{decimals}f}} {unit}",
        legendgroup="station",
        legendrank=1,
    )
    if len(values) == 1:  # its band has no width
        line["error_y"] = {"array": numbers(sigmas), "width": 8}
    return [_band(history, at_s, values, sigmas, least), line]


def _band(history: History, at_s: Floats, middle: Floats, sigma: Floats, least: float) -> Trace:
    """One outline for each unbroken part: out along the top, and back along the bottom."""
    known = np.flatnonzero(np.isfinite(middle + sigma))
    parts = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    x = np.concatenate([np.r_[at_s[part], at_s[part][::-1], np.nan] for part in parts])
    top, bottom = middle + sigma, np.maximum(middle - sigma, least)
    y = np.concatenate([np.r_[top[part], bottom[part][::-1], np.nan] for part in parts])
    style = {"showlegend": False, "legendgroup": "station"}
    return traces.area("±1σ", history.x(x), numbers(y), traces.BLUE, **style)


def _true(history: History, name: str, label: str = "true", **style: Any) -> list[Trace]:
    """What a simulated sea really did."""
    if history.truth is None or name not in history.truth.series:
        return []
    x, y = history.x(np.array(history.truth.at_s)), numbers(history.truth.series[name])
    style |= {"line": {"width": 2, "dash": "dot"}, "legendrank": 2}
    return [traces.line(label, x, y, traces.ORANGE, **style)]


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
