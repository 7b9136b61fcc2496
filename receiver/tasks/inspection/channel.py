"""The levels, spectrum, lines and satellites of one channel."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from dsp.arrays import Floats
from dsp.inspection.levels import measure_levels
from dsp.interference.cleaner import is_harmful
from dsp.interference.spectrum import Spectrum, fft_size
from dsp.tracking.acquisition import MIN_SEARCH_S
from receiver.core.results import Report
from receiver.tasks import jobs
from receiver.tasks.inspection.reading import Reading
from receiver.tasks.inspection.reports import ChannelReport, Finding, LineReport, SatelliteReport

_MEASURED_SAMPLES = 1 << 20
_MAX_LINES = 16
_MUCH_CLIPPING, _MUCH_DC = 0.01, 0.1


def describe_channel(reading: Reading, search: bool) -> Iterator[Report]:
    plan, channel, data = reading.plan, reading.channel, reading.start(_MEASURED_SAMPLES).data
    rate_hz, levels = plan.stream.sample_rate_hz, measure_levels(data)
    has_spectrum = levels.rms > 0 and len(data) >= fft_size(rate_hz)
    spectrum = Spectrum.of(data, rate_hz) if has_spectrum else None
    frequency_hz: Floats = np.empty(0)
    density_db: Floats = np.empty(0)
    if spectrum:
        order = spectrum.frequencies_hz.argsort()
        frequency_hz = spectrum.frequencies_hz[order]
        density_db = np.round(10 * np.log10(spectrum.density[order].astype(float) + 1e-20), 2)
    yield ChannelReport(
        channel=channel,
        measured_s=plan.seconds(len(data)),
        frequency_hz=frequency_hz,
        density_db=density_db,
        **levels._asdict(),
    )

    def finding(topic: str, text: str) -> Finding:
        return Finding(topic=topic, text=f"Channel {channel} {text}")

    if not levels.rms:
        yield finding("constant", "never changes: the radio gave no samples, or --format is wrong.")
        return
    if (levels.clipped_share or 0) > _MUCH_CLIPPING:
        yield finding(
            "clipping", f"clips {levels.clipped_share:.1%} of its values: lower the gain."
        )
    if (dc := math.hypot(*levels.dc) / levels.rms) > _MUCH_DC:
        yield finding("dc", f"has DC of {dc:.2f} times its rms; replay removes it where it harms.")
    if spectrum:
        lines = [
            LineReport(
                channel=channel,
                frequency_hz=line.frequency_hz,
                strength_dbhz=10
                * math.log10(line.power / (spectrum.floor_at(line.frequency_hz) + 1e-20)),
                harmful=is_harmful(line, spectrum, plan.tunings),
            )
            for line in spectrum.lines()[:_MAX_LINES]
        ]
        yield from lines
        if count := sum(line.harmful for line in lines):
            yield finding("interference", f"has {count} line(s) on a signal; replay notches them.")
    if search and plan.if_hz and plan.seconds(len(data)) >= MIN_SEARCH_S:
        for found in jobs.search(plan, reading.recording):
            yield SatelliteReport(channel=channel, **asdict(found))
