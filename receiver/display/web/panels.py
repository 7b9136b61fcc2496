"""The dashboard's figures, by the name of the panel that shows each."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from receiver.core.flags import (
    MEANINGS,
    SEA_MEANINGS,
    SPOILING_FLAGS,
    WAVE_MEANINGS,
    Flag,
    SeaFlag,
    WaveFlag,
)
from receiver.core.results import beacon_name_of
from receiver.core.status import Status
from receiver.display.figures import echo, rose, series
from receiver.display.figures.echo import spectrum
from receiver.display.figures.history import History
from receiver.display.figures.traces import Chart
from receiver.display.reporting import phrases
from receiver.display.web.run_state import LatestResults
from receiver.station.reference import WindLog
from receiver.store.schema import unchanging
from receiver.store.timeline import Row, Timeline, run_settings

Panels = dict[str, dict[str, Any]]

_NOT_YET = "This appears when a window has closed."
_NO_DIRECTION = "No wind of this period has a known direction."
_LEVEL_FLAGS = {SeaFlag.NO_ORBIT, SeaFlag.NO_FIT}
_NO_SEA_YET = "This appears with the first sea result, after some minutes."


def series_panels(
    folder: Path,
    stored: LatestResults,
    period_s: tuple[float, float],
    satellite: str,
    reference: WindLog,
) -> Panels:
    """The figures of a period. The waterfall is of `satellite`."""
    if stored.is_empty:
        of_windows = ("rose", "waterfall", "sky", "cn0", "waves", "level")
        return (
            dict.fromkeys(of_windows, _panel(None, _NOT_YET))
            | dict.fromkeys(("wave-spectrum", "period", "direction"), _panel(None, _NO_SEA_YET))
            | {"wind": _panel(None, "No wind yet.")}
        )
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        history = replace(History.read(timeline, *period_s), truth=stored.truth)
        names = [satellite, *map(beacon_name_of, stored.windows), *history.windows]
        drawn = next((name for name in names if name in history.windows), "")
        waterfall = echo.waterfall(timeline, history, drawn)
        wave_spectrum = series.wave_spectrum(timeline, history)
    nothing = "Nothing in this period." if stored.windows else _NOT_YET
    flags = {flag for row in stored.windows for flag in row["sea_flags"]}
    wave_flags = set(stored.sea["flags"] if stored.sea else ()) - {
        WaveFlag.SHORT,
        WaveFlag.UNSTORED,
    }
    why_no_waves = _why(wave_flags, WAVE_MEANINGS)
    no_waves = why_no_waves or (nothing if stored.sea else _NO_SEA_YET)
    antenna = stored.settings["station"]["antenna"]
    return {
        "wind": _panel(
            series.wind(history, reference),
            "Nothing is stored for this period.",
            phrases.thinning(history.wind_step_s),
        ),
        "rose": _panel(rose.wind_rose(history), _NO_DIRECTION, rose.uncertainty(history)),
        "waterfall": _panel(
            waterfall, f"No echo of {drawn} is stored for this period." if drawn else nothing, drawn
        ),
        "sky": _panel(series.sky(history, antenna), "No satellite's angles are known."),
        "cn0": _panel(series.cn0(history), nothing),
        "waves": _panel(
            series.wave_height(history),
            why_no_waves or _why(flags - _LEVEL_FLAGS, SEA_MEANINGS) or nothing,
            why_no_waves and f"Of the last result: {why_no_waves}",
        ),
        "wave-spectrum": _panel(wave_spectrum, no_waves, phrases.thinning(history.sea_step_s)),
        "period": _panel(series.wave_period(history), no_waves),
        "direction": _panel(series.directions(history), no_waves),
        "level": _panel(
            series.sea_level(history), _why(flags & _LEVEL_FLAGS, SEA_MEANINGS) or nothing
        ),
    }


def echo_panels(folder: Path, stored: LatestResults, satellite: str) -> Panels:
    """The waveform, Doppler spectrum and map of a satellite, in the window that `stored` holds."""
    if (window := _chosen(stored, satellite)) is None:
        return dict.fromkeys(("waveform", "doppler", "map"), _panel(None, phrases.NO_WINDOW))
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        settings = run_settings(connection, window["run"])
        waveforms, statistics = timeline.waveforms(window), timeline.statistics(window)
    waveform = echo.waveform(window, waveforms, settings["station"]["wind"]["threshold2"])
    name = beacon_name_of(window)
    why = _why(SPOILING_FLAGS.intersection(window["flags"]), MEANINGS)
    nothing = f"This window of {name} has no waveform. {why or 'The store no longer keeps it.'}"
    how = "The map is off. For a run of samples, set processing.doppler_span_hz, say to 2000."
    moments = {"centroid": "doppler_centroid_hz", "width": "doppler_width_hz"}
    return {
        "waveform": _panel(waveform, nothing, _caption(window, stored.is_dated)),
        "doppler": _panel(
            echo.doppler(statistics),
            "The store keeps no Doppler of this window." if waveforms else nothing,
            " · ".join([f"{name}, at the echo's peak", *_values(window, moments, "{:.2f} Hz")]),
        ),
        "map": _panel(echo.delay_doppler_map(waveforms), how if waveforms else nothing),
    }


def spectrum_panels(status: Status | None) -> Panels:
    chart = spectrum(status.channels if status else [])
    return {"spectrum": _panel(chart, "The spectrum is shown for a run or replay of samples.")}


def _panel(chart: Chart | None, instead: str, caption: str = "") -> dict[str, Any]:
    return {"chart": chart, "caption": caption} if chart else {"instead": instead}


def _chosen(stored: LatestResults, satellite: str) -> Row | None:
    """The window of that satellite, or else of the first."""
    return max(stored.windows, key=lambda row: beacon_name_of(row) == satellite, default=None)


def _why(flags: Collection[str], meanings: Mapping[Any, str]) -> str:
    return " ".join(text for flag, text in meanings.items() if flag in flags)


def _caption(window: Row, is_dated: bool) -> str:
    start = phrases.moment(window["at_s"], is_dated)
    ratios = _values(window, {"EMR": "emr", "EDR": "edr"}, "{:.3f}")
    span = f"{beacon_name_of(window)}, {window['duration_s']:.4g} s from {start}"
    return " · ".join([span, *ratios, *["no echo"] * (Flag.NO_ECHO in window["flags"])])


def _values(window: Row, fields: dict[str, str], form: str) -> list[str]:
    known = {label: window[name] for label, name in fields.items() if window[name] is not None}
    return [f"{label} {form.format(value)}".replace(" ", "\xa0") for label, value in known.items()]
