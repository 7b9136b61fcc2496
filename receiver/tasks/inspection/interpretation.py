"""One way to read a file: opened so that it can be tried, and written as options."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from dsp.inspection.mirror import Drift, measure_drift
from dsp.samples import Samples
from dsp.signals import Beacon, Signal
from dsp.tracking.acquisition import MIN_SEARCH_S, Acquisition, acquire, search_samples
from receiver.core.errors import InputError, quietly
from receiver.sources.recordings.opening import describe
from receiver.sources.recordings.recording import Recording
from receiver.station.plan import Plan
from receiver.tasks.jobs import Request

FORMAT, RATE, CENTER = "frontend.format", "frontend.sample_rate_hz", "frontend.center_hz"
OPTIONS = {
    FORMAT: "--format",
    "frontend.channels": "--channels",
    RATE: "--rate",
    CENTER: "--center",
    "acquisition.signals": "--signal",
    "acquisition.max_doppler_hz": "--max-doppler",
}

_DRIFT_SPAN_S, _DRIFT_STRETCHES, _DRIFT_SATELLITES = 2.0, 12, 5
_FALSE_ALARMS = 1e-7
"""For one satellite in one reading. Thousands of such pairs are tried."""


def as_options(request: Request) -> str:
    """Quoted for a shell."""
    settings = dict(request.settings)
    words = [] if request.station is None else ["--station", str(request.station)]
    for key, option in OPTIONS.items():
        value = settings.pop(key, [])
        for each in value if isinstance(value, list) else [value]:
            words += [option, _text(each)]
    if request.if_hz is not None:
        words += ["--if", _text(request.if_hz + 0.0)]
    for option, seconds in (("--start", request.start_s), ("--duration", request.duration_s)):
        words += [option, _text(seconds)] if seconds else []
    for key, value in settings.items():
        is_flag = key == "frontend.conjugate" and value is True
        words += ["--conjugate"] if is_flag else ["--set", f"{key}={_text(value)}"]
    return shlex.join(words)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return (
        value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
    )


def changed(request: Request, settings: Mapping[str, Any]) -> Request:
    """A setting of None is taken out."""
    merged = {**request.settings, **settings}
    return replace(request, settings={key: v for key, v in merged.items() if v is not None})


@dataclass(frozen=True, eq=False)
class Reading:
    """A file, opened with one guess at its format and tuning."""

    path: Path
    request: Request
    plan: Plan
    recording: Recording
    described_channels: int
    """How many the metadata describes one by one, each with its own tuning. Otherwise 1."""

    @classmethod
    def open(cls, path: Path, request: Request) -> "Reading":
        plan, recording = request.open([path], direct_only=True)
        with quietly():
            signals = plan.station.acquisition.signals
            entries = describe(path, signals) if recording.direct_file.channels == 1 else []
        return cls(path, request, plan, recording, max(1, len(entries)))

    @classmethod
    def attempt(cls, path: Path, request: Request) -> "Reading | None":
        try:
            with quietly():
                return cls.open(path, request)
        except InputError:
            return None

    @property
    def channel(self) -> int:
        if self.described_channels > 1:
            return self.plan.station.frontend.direct_channel
        return self.recording.direct_channel

    def channels(self) -> list["Reading"]:
        """This reading, with each of the file's channels as the direct one."""
        count = max(self.described_channels, self.recording.direct_file.channels)
        return list(filter(None, map(self._with_channel, range(count))))

    def _with_channel(self, channel: int) -> "Reading | None":
        request = changed(self.request, {"frontend.direct_channel": channel})
        if self.described_channels > 1:
            return self.attempt(self.path, request)
        both = {"direct_channel": channel, "reflected_channel": channel}
        return replace(self, request=request, recording=self.recording.model_copy(update=both))

    def conjugated(self) -> "Reading | None":
        """None for real samples."""
        if not self.plan.stream.is_complex:
            return None
        opposite = not self.recording.direct_file.conjugate
        return self.attempt(self.path, changed(self.request, {"frontend.conjugate": opposite}))

    def mirrored(self, signal: Signal) -> "Reading | None":
        """The reading that finds the same satellites with the opposite Doppler."""
        other = self.conjugated() or self
        if self.plan.stream.is_complex and self.is_near_zero_if(signal):
            return other
        if self.request.if_hz is not None:
            return self.attempt(self.path, replace(other.request, if_hz=-self.request.if_hz))
        center_hz = signal.carrier_hz + self.plan.if_hz[signal.name]
        return self.attempt(self.path, changed(other.request, {"frontend.center_hz": center_hz}))

    def is_near_zero_if(self, signal: Signal) -> bool:
        return abs(self.plan.if_hz[signal.name]) <= self.plan.station.max_doppler_hz

    def plainest(self) -> Request:
        """Without the settings that only repeat a default."""
        request = self.request
        for key in ("frontend.conjugate", "frontend.direct_channel"):
            plainer = self.attempt(self.path, changed(request, {key: None}))
            if plainer and plainer.recording == self.recording:
                request = plainer.request
        return request

    def start(self, count: int) -> Samples:
        """Fewer, if the file ends or has a gap before that many."""
        return next(self._stretches(count))

    def search(self, satellites: list[Beacon], integration_ms: int) -> list[Acquisition]:
        """For satellites of one signal. The strongest comes first."""
        if satellites[0].signal.name not in self.plan.if_hz:
            return []
        tuning = self.plan.tuning(satellites[0].signal)
        samples = self.start(search_samples(tuning, integration_ms))
        if self.plan.seconds(len(samples.data)) < MIN_SEARCH_S:
            return []
        found = acquire(
            samples, tuning, satellites, self.plan.station.max_doppler_hz, _FALSE_ALARMS
        )
        return sorted(filter(None, found), key=lambda each: -each.cn0_dbhz)

    def drift(self, dopplers_hz: Mapping[Beacon, float]) -> Drift | None:
        """Of the first few of these satellites that share the first one's signal."""
        signal = next(iter(dopplers_hz)).signal
        chosen = [each for each in dopplers_hz.items() if each[0].signal is signal]
        tuning, span_s = self.plan.tuning(signal), min(self.plan.stream.duration_s, _DRIFT_SPAN_S)
        stretch_ms = int(min(max(1e3 * span_s / _DRIFT_STRETCHES, 5), 11))
        count, total = search_samples(tuning, stretch_ms - 1), int(1e3 * span_s / stretch_ms)
        spread = islice(self._stretches(count), 0, total, max(1, total // _DRIFT_STRETCHES))
        whole = (each for each in spread if len(each.data) > count // 2)
        return measure_drift(whole, tuning, dict(chosen[:_DRIFT_SATELLITES]))

    def _stretches(self, count: int) -> Iterator[Samples]:
        return (Samples(block.first_sample, block.direct) for block in self.recording.blocks(count))
