"""What a file leaves unsaid, and the readings that its bytes do not rule out."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dsp.inspection.plausibility import ByteStatistics, looks_like_noise
from receiver.core.errors import blaming, quietly
from receiver.sources.recordings.formats import CUSTOM, SIGMF_NAMES, SampleFormat
from receiver.sources.recordings.layouts import PRESETS, SIGN_MAGNITUDE
from receiver.tasks.inspection.options import CENTER, FORMAT, RATE
from receiver.tasks.inspection.reading import Reading, changed
from receiver.tasks.jobs import Request

_STAND_INS = {FORMAT: "ci8", RATE: 4e6, CENTER: 0.0}
_VALUE_MAPS = (SIGN_MAGNITUDE, (1, 3, -3, -1), (-1, 1, -3, 3), (-3, -1, 1, 3), (1, -1))
_PACKING_KEYS = [f"frontend.layout.{key}" for key in ("values", "complex", "first", "fields")]
_MAX_CHANNELS = 4
_PROBE_BYTES, _PROBE_SAMPLES = 1 << 18, 1 << 15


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
