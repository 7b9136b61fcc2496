"""The formats that a file's bytes do not rule out, ranked by acquisition."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from dsp.inspection.levels import ByteStatistics, looks_like_noise
from dsp.inspection.mirror import Drift
from dsp.signals import Beacon, beacons_of
from dsp.tracking.acquisition import Acquisition
from receiver.core.errors import blaming, quietly
from receiver.sources.recordings.formats import CUSTOM, SIGMF_NAMES, SampleFormat
from receiver.sources.recordings.packing import PRESETS, SIGN_MAGNITUDE
from receiver.tasks.inspection.interpretation import CENTER, FORMAT, RATE, Reading, changed
from receiver.tasks.jobs import Request

_STAND_INS = {FORMAT: "ci8", RATE: 4e6, CENTER: 0.0}
_VALUE_MAPS = (SIGN_MAGNITUDE, (1, 3, -3, -1), (-1, 1, -3, 3), (-3, -1, 1, 3), (1, -1))
_PACKING_KEYS = [f"frontend.layout.{key}" for key in ("values", "complex", "first", "fields")]
_MAX_CHANNELS = 4
_PROBE_BYTES, _PROBE_SAMPLES = 1 << 18, 1 << 15

TIE_DB = 0.3
_QUICK_MS, _RANKING_MS = 4, 10
_MAX_THOROUGH, _MAX_LEADS, _MAX_FINALISTS = 4, 3, 3
_ABSENT_DBHZ, _STRONG_DBHZ = 30.0, 42.0


def missing_facts(path: Path, request: Request) -> list[str]:
    """The keys without which the file does not open. Any other fault is raised."""
    if Reading.attempt(path, request):
        return []
    unsaid = {
        key: value
        for key, value in _STAND_INS.items()
        if key not in request.settings and (key != CENTER or request.if_hz is None)
    }
    with quietly():
        Reading.open(path, changed(request, unsaid))
    return [
        key for key in unsaid if not Reading.attempt(path, changed(request, unsaid | {key: None}))
    ]


def byte_statistics(path: Path) -> ByteStatistics:
    """From the middle, clear of a header and of a radio's settling."""
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _PROBE_BYTES) // 16 * 8)
        return ByteStatistics(np.frombuffer(file.read(_PROBE_BYTES), np.uint8))


def plausible_types(statistics: ByteStatistics) -> list[str]:
    """The SigMF types that the bytes' statistics allow."""
    return [name for name in SIGMF_NAMES if statistics.may_hold(SampleFormat.named(name).element)]


def candidates(
    path: Path, request: Request, missing: list[str], vary_layout: bool
) -> list[Reading]:
    """One for each layout, channel and sign of Q that could be right, the likeliest first."""
    layouts = _layouts(byte_statistics(path)) if vary_layout else [{}]
    if FORMAT in missing and (typed := request.settings.get("frontend.channels")):
        layouts = (each for each in layouts if each["frontend.channels"] == typed)
    if vary_layout:
        request = changed(request, dict.fromkeys(_PACKING_KEYS))
    readings: list[Reading] = []
    seen: set[int] = set()
    for layout in layouts:
        whole = _tuned(path, changed(request, layout), CENTER in missing)
        if not whole or (vary_layout and _is_own_mirror(whole)):
            continue
        for reading in whole.channels():
            data = reading.start(_PROBE_SAMPLES).data
            # Several names can mean the same samples, give or take their sign.
            keys = {hash((data.shape[1], each.tobytes())) for each in (data, -data)}
            if not keys & seen and (looks_like_noise(data) or not vary_layout):
                seen |= keys
                is_one_sided = any(reading.plan.if_hz.values())
                readings += filter(None, [reading, reading.conjugated() if is_one_sided else None])
    return sorted(readings, key=lambda each: each.channel)


def _is_own_mirror(reading: Reading) -> bool:
    """No front end gives real samples at 0 Hz. They would be the I or the Q of complex ones."""
    signals = [tuning.signal for tuning in reading.plan.tunings]
    is_real = not reading.plan.stream.is_complex
    return is_real and bool(signals) and all(map(reading.is_near_zero_if, signals))


def _tuned(path: Path, request: Request, guess_if: bool) -> Reading | None:
    """With no centre given: 0 Hz for complex samples, and a quarter of the rate for real ones."""
    if not guess_if:
        return Reading.attempt(path, request)
    reading = Reading.attempt(path, replace(request, if_hz=0.0))
    if not reading or reading.plan.stream.is_complex:
        return reading
    return Reading.attempt(path, replace(request, if_hz=reading.plan.stream.sample_rate_hz / 4))


def _layouts(statistics: ByteStatistics) -> Iterator[dict[str, Any]]:
    def layout(name: str, channels: int, **keys: Any) -> dict[str, Any]:
        common = {FORMAT: name, "frontend.channels": channels, "frontend.conjugate": False}
        packing = {f"frontend.layout.{key}": value for key, value in keys.items()}
        return common | packing

    for channels, name in product(range(1, _MAX_CHANNELS + 1), plausible_types(statistics)):
        if SampleFormat.named(name).frame(channels)[0] % statistics.period_bytes == 0:
            yield layout(name, channels)
    if not statistics.may_be_packed:
        return
    for name, (own, defaults) in PRESETS.items():
        channels = own.channels or defaults.get("channels", 1)
        if SampleFormat.named(name).frame(channels)[0] % statistics.period_bytes == 0:
            yield layout(name, channels)
    if statistics.period_bytes == 1:
        for values, is_complex, first in product(_VALUE_MAPS, (False, True), ("high", "low")):
            yield layout(CUSTOM, 1, values=list(values), complex=is_complex, first=first)


@dataclass(frozen=True)
class Trial:
    """One way to read the file, and the satellites that were found so."""

    reading: Reading
    satellites: list[str]
    cn0_dbhz: float
    """The mean over the same few satellites in every trial."""
    drift: Drift | None = None

    @property
    def is_mirrored(self) -> bool | None:
        return self.drift and self.drift.is_mirrored


def rank(readings: Sequence[Reading], on_step: Callable[[], None]) -> list[Trial]:
    """Each layout that acquires, the best first, and turned upright where the codes show how."""
    leads = _first_found(readings, on_step)[:_MAX_LEADS]
    if not leads:
        return []
    satellites, trials = [each.beacon for each in leads], []
    integration_ms = _RANKING_MS if leads[0].cn0_dbhz > _STRONG_DBHZ else _thorough_ms(readings[0])
    for reading in readings:
        on_step()
        if found := reading.search(satellites, integration_ms):
            levels = [each.cn0_dbhz for each in found] + [_ABSENT_DBHZ] * (len(leads) - len(found))
            trials.append(Trial(reading, [each.beacon.name for each in found], fmean(levels)))
    trials = [each for each in trials if not _is_two_sided(each, trials, satellites[0])] or trials
    trials.sort(key=lambda each: -each.cn0_dbhz)
    layouts: dict[str, Trial] = {}
    for trial in trials:
        # A layout scores by its best channel, but the strongest need not be the direct one.
        reading, key = trial.reading, _layout_key(trial.reading)
        best = layouts.setdefault(key, trial)
        is_alike = reading.recording.direct_file == best.reading.recording.direct_file
        if is_alike and reading.channel == reading.plan.station.frontend.direct_channel:
            layouts[key] = replace(best, reading=reading)
    trials = list(layouts.values())
    count = min(_MAX_FINALISTS, sum(trials[0].cn0_dbhz - each.cn0_dbhz < TIE_DB for each in trials))
    finalists = [_with_drift(each, satellites[0]) for each in trials[:count]]
    upright = [each for each in finalists if each.is_mirrored is False]
    unsure = [each for each in finalists if each.is_mirrored is None]
    # With the samples in the wrong order, a quarter-rate IF loses nothing, and is only mirrored.
    turned = (
        [] if upright else [_turned(each, satellites[0]) for each in finalists if each.is_mirrored]
    )
    return upright + turned + unsure + trials[count:]


def _thorough_ms(reading: Reading) -> int:
    return reading.plan.station.acquisition.integration_ms


def _first_found(readings: Sequence[Reading], on_step: Callable[[], None]) -> list[Acquisition]:
    """A quick search of every reading, then a longer one of the likeliest. Short codes first.

    A weak find does not end the search: every second chip of a Gold code is another Gold code, so
    a reading with too many channels finds ghosts.
    """
    signals = dict.fromkeys(each.signal for reading in readings for each in reading.plan.tunings)
    best: list[Acquisition] = []
    for is_quick in (True, False):
        for signal in sorted(signals, key=lambda each: each.epoch_chips * each.code_epochs):
            for reading in readings if is_quick else readings[:_MAX_THOROUGH]:
                on_step()
                integration_ms = _QUICK_MS if is_quick else _thorough_ms(reading)
                found = reading.search(reading.plan.searched(signal), integration_ms)
                if found and (not best or found[0].cn0_dbhz > best[0].cn0_dbhz):
                    best = found
                if best and (best[0].cn0_dbhz > _STRONG_DBHZ or not is_quick):
                    return best
        if best:
            break
    return best


def _layout_key(reading: Reading) -> str:
    file = reading.recording.direct_file
    return repr((file.format, file.channels, reading.plan.station.frontend.layout))


def _is_two_sided(trial: Trial, trials: Sequence[Trial], lead: Beacon) -> bool:
    """Complex samples have a signal on one side of 0 Hz. With both, they are two real channels."""
    reading = trial.reading
    return not reading.is_near_zero_if(lead.signal) and any(
        other is not trial
        and (_layout_key(other.reading), other.reading.channel)
        == (_layout_key(reading), reading.channel)
        and abs(other.cn0_dbhz - trial.cn0_dbhz) < 6
        for other in trials
    )


def _with_drift(trial: Trial, lead: Beacon) -> Trial:
    reading = trial.reading
    found = reading.search(beacons_of(lead.signal), _RANKING_MS)
    dopplers_hz = {each.beacon: each.doppler_hz for each in found}
    return replace(trial, drift=reading.drift(dopplers_hz) if found else None)


def _turned(trial: Trial, lead: Beacon) -> Trial:
    other = trial.reading.mirrored(lead.signal)
    if not (other and trial.drift):
        return trial
    return replace(trial, reading=other, drift=trial.drift._replace(ratio=-trial.drift.ratio))
