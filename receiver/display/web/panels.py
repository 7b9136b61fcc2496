"""The dashboard's figures, by the name of the panel that shows each."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from receiver.core.flags import SEA_MEANINGS, WAVE_MEANINGS, SeaFlag, WaveFlag
from receiver.core.results import beacon_name_of
from receiver.core.status import Status
from receiver.display.figures import echo, series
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
        names = ("waterfall", "sky", "cn0", "waves", "level")
        return (
            dict.fromkeys(names, _panel(None, _NOT_YET))
            | dict.fromkeys(("wave-spectrum", "period", "direction"), _panel(None, _NO_SEA_YET))
            | {"wind": _panel(None, "No wind yet.")}
        )
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        history = replace(History.read(timeline, *period_s), truth=stored.truth)
        window = _chosen(stored, satellite)
        waterfall = window and echo.waterfall(timeline, history, beacon_name_of(window))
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
            "No wind in this period.",
            phrases.thinning(history.wind_step_s),
        ),
        "waterfall": _panel(waterfall or None, nothing),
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
    """The waveform and map of a satellite's last window."""
    if (window := _chosen(stored, satellite)) is None:
        return dict.fromkeys(("waveform", "map"), _panel(None, _NOT_YET))
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        settings = run_settings(connection, window["run"])
        waveforms = timeline.waveforms(window)
    waveform = echo.waveform(window, waveforms, settings["station"]["wind"]["threshold2"])
    nothing = f"The last window of {beacon_name_of(window)} has no waveform."
    how = "The map is off. For a run of samples, set processing.doppler_span_hz, say to 2000."
    return {
        "waveform": _panel(waveform, nothing, _caption(window, stored.is_dated)),
        "map": _panel(echo.delay_doppler_map(waveforms), how if waveforms else nothing),
    }


def spectrum_panels(status: Status | None) -> Panels:
    chart = spectrum(status.channels if status else [])
    return {"spectrum": _panel(chart, "The spectrum is shown for a run or replay of samples.")}


def _panel(chart: Chart | None, instead: str, caption: str = "") -> dict[str, Any]:
    return {"chart": chart, "caption": caption} if chart else {"instead": instead}


def _chosen(stored: LatestResults, satellite: str) -> Row | None:
    """The last window of that satellite, or else of the first."""
    return max(stored.windows, key=lambda row: beacon_name_of(row) == satellite, default=None)


def _why(flags: set[str], meanings: dict[str, str]) -> str:
    return " ".join(text for flag, text in meanings.items() if flag in flags)


def _caption(window: Row, is_dated: bool) -> str:
    start = phrases.moment(window["at_s"], is_dated)
    parts = [f"{beacon_name_of(window)}, {window['duration_s']:.4g} s from {start}"]
    for label, name in (("EMR", "emr"), ("EDR", "edr")):
        parts += [] if window[name] is None else [f"{label} {window[name]:.3f}"]
    return " · ".join(parts)
