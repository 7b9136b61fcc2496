"""The whole of `inspect`: settle how to read the file, then describe each channel."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.inspection.levels import measure_levels
from dsp.inspection.mirror import Drift
from dsp.interference.canceller import is_harmful
from dsp.interference.spectrum import Spectrum, fft_size
from dsp.signals import BEACONS
from dsp.tracking.acquisition import MIN_SEARCH_S
from receiver.core.errors import InputError, blaming, quietly
from receiver.core.results import Report
from receiver.sources.recordings.formats import mistaken_format
from receiver.sources.recordings.pipes import is_pipe
from receiver.station.plan import no_signal_in_band
from receiver.tasks import jobs
from receiver.tasks.inspection import format_search as c
from receiver.tasks.inspection.format_search import TIE_DB, Trial, rank
from receiver.tasks.inspection.gaps import find_gaps
from receiver.tasks.inspection.interpretation import (
    CENTER,
    FORMAT,
    OPTIONS,
    RATE,
    Reading,
    as_options,
    changed,
)
from receiver.tasks.inspection.reports import (
    ChannelReport,
    Finding,
    LayoutReport,
    LineReport,
    MirrorReport,
    RecordingReport,
    SatelliteReport,
    of_kind,
)
from receiver.tasks.jobs import OnProgress, Request

_MEASURED_SAMPLES = 1 << 20
_MAX_LINES = 16
_MUCH_CLIPPING, _MUCH_DC = 0.01, 0.1

_GAP_SEARCH_S, _GAP_SATELLITES = 0.5, 4
_MAX_LAYOUTS, _NEAR_MISS_DB = 5, 6.0
_SHORTEST_S = 2e-3

OnStep = Callable[[], None]


def describe_channel(reading: Reading, search: bool) -> Iterator[Report]:
    """One channel's levels and spectrum and, with `search`, its satellites."""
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
    file = reading.recording.direct_file
    if likelier := file.likelier_format():
        yield finding("format", f"{mistaken_format(file.format, likelier)}.")
    elif (levels.clipped_share or 0) > _MUCH_CLIPPING:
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


def diagnose(
    path: Path, request: Request, on_progress: OnProgress = lambda _: None
) -> list[Report]:
    """There is no telling how many searches it takes, so progress only ever nears 1."""
    steps = itertools.count(1)

    def on_step() -> None:
        on_progress(1 - 0.9 ** next(steps))

    with blaming(f"cannot read {path}"):
        if is_pipe(path):
            raise InputError("inspect reads its samples many times; save some to a file first")
    missing = c.missing_facts(path, request)
    if RATE in missing:
        raise InputError(_without_rate(path, missing))
    if missing:
        return list(_guessed(path, request, missing, on_step))
    return list(_described(Reading.open(path, request), on_step))


def _without_rate(path: Path, missing: list[str]) -> str:
    text = f"{path} does not say what it holds: {', '.join(OPTIONS[key] for key in missing)}"
    text += ". Give --rate, and --center if you know it; the layout can then be worked out"
    if FORMAT in missing and (types := c.plausible_types(c.byte_statistics(path))):
        text += f". Unless they are packed, its bytes look like {' or '.join(types)}"
    return text


def _guessed(path: Path, request: Request, missing: list[str], on_step: OnStep) -> Iterator[Report]:
    readings = c.candidates(path, request, missing, vary_layout=FORMAT in missing)
    if trials := rank(readings, on_step):
        yield from _layouts(trials)
        best = Reading.open(path, trials[0].reading.request)
        yield from _contents(best, on_step, trials[0].drift)
        if CENTER in missing:
            text = "The IF is a guess that works: its error is in every Doppler."
            yield Finding(topic="center", text=text)
        return
    unknown = " and ".join(OPTIONS[key] for key in missing)
    yield Finding(topic="unknown", text=f"Cannot tell {unknown}: {_why_not(readings, missing)}")
    if readings:
        yield Finding(topic="unknown", text="The levels and spectrum are those of a mere guess.")
        yield from _contents(readings[0], on_step, search=False)


def _why_not(readings: list[Reading], missing: list[str]) -> str:
    if not readings:
        return "in no layout that was tried do the bytes look like a radio's noise."
    stream = readings[0].plan.stream
    if not any(each.plan.if_hz for each in readings):
        return f"{no_signal_in_band(stream)}."
    if stream.duration_s < _SHORTEST_S:
        return f"about {1e3 * stream.duration_s:.2g} ms of samples is too little to search."
    tuning = "--center (only an IF of 0 Hz or a quarter of the rate was tried)"
    return (
        f"none of {len(readings)} plausible readings finds a satellite. Check --rate, "
        f"{tuning if CENTER in missing else '--center'} and the antenna, or try a longer "
        "--integration-ms, or a wider --max-doppler if the oscillator may be far off."
    )


def _described(reading: Reading, on_step: OnStep) -> Iterator[Report]:
    reports = list(_contents(reading, on_step))
    yield from reports
    if of_kind(reports, SatelliteReport):
        return
    if not reading.plan.if_hz:
        yield Finding(
            topic="no_signal", text=f"Not searched: {no_signal_in_band(reading.plan.stream)}."
        )
    else:
        yield from _alternatives(reading, on_step)


def _alternatives(reading: Reading, on_step: OnStep) -> Iterator[Report]:
    """For a file that holds no satellite as it is described."""
    mirror = reading.conjugated() if any(reading.plan.if_hz.values()) else None
    if trials := rank(mirror.channels() if mirror else [], on_step):
        text = f"No satellite as described, but the mirror image has some: {_mirror_hint(reading)}."
        yield Finding(topic="mirror", text=text)
    elif (
        reading.plan.station.frontend.format
        and reading.recording.direct_file.path == reading.path.absolute()
    ):
        trials = rank(c.candidates(reading.path, reading.request, [], vary_layout=True), on_step)
        if trials:
            yield Finding(
                topic="layout", text="No satellite as described, but another layout has some."
            )
    if trials:
        yield from _layouts(trials)
    else:
        yield Finding(topic="no_signal", text=f"No signal: {_why_not([reading], [])}")


def _mirror_hint(reading: Reading) -> str:
    if not reading.plan.stream.is_complex:
        return "change the sign of --if, or put --center on the other side of the carrier"
    if reading.recording.direct_file.conjugate:
        return "the samples are I + jQ, so do without --conjugate"
    return "the samples are I − jQ, so add --conjugate"


def _layouts(trials: list[Trial]) -> Iterator[Report]:
    tied = [each for each in trials if trials[0].cn0_dbhz - each.cn0_dbhz < TIE_DB]
    for trial in trials[:_MAX_LAYOUTS]:
        if trials[0].cn0_dbhz - trial.cn0_dbhz < _NEAR_MISS_DB:
            yield _layout(trial, best=trial in tied)
    if len(tied) > 1:
        text = (
            f"{len(tied)} layouts are within {TIE_DB} dB of each other, and cannot be told apart."
        )
        yield Finding(topic="tie", text=text)


def _layout(trial: Trial, best: bool) -> LayoutReport:
    request = trial.reading.plainest()
    if request.if_hz is not None and not trial.reading.plan.station.acquisition.signals:
        signal = BEACONS[trial.satellites[0]].signal
        request = changed(request, {"acquisition.signals": [signal.name]})
    return LayoutReport(
        options=as_options(request),
        best=best,
        cn0_dbhz=trial.cn0_dbhz,
        satellites=trial.satellites,
    )


def _contents(
    reading: Reading, on_step: OnStep, drift: Drift | None = None, search: bool = True
) -> Iterator[Report]:
    stream, file = reading.plan.stream, reading.recording.direct_file
    yield RecordingReport(
        name=stream.name,
        format=file.format,
        channels=max(file.channels, reading.described_channels),
        conjugate=file.conjugate,
        sample_rate_hz=stream.sample_rate_hz,
        center_hz=stream.center_hz,
        if_hz=reading.plan.if_hz,
        duration_s=stream.duration_s,
    )
    channels = {each.channel: each for each in reading.channels()}
    found: list[SatelliteReport] = []
    for channel in channels.values():
        on_step()
        reports = list(describe_channel(channel, search))
        found += of_kind(reports, SatelliteReport)
        yield from reports
    if not found:
        return
    # The direct channel if it can, since an echo fades.
    found.sort(key=lambda each: (each.channel != reading.channel, -each.cn0_dbhz))
    best = channels[found[0].channel]
    found = [each for each in found if each.channel == best.channel]
    drift = drift or best.drift({BEACONS[each.beacon_name]: each.doppler_hz for each in found})
    yield from _mirror(best, found, drift)
    names = list(dict.fromkeys(each.satellite for each in found[:_GAP_SATELLITES]))
    with quietly():
        gaps = find_gaps(best.plan, best.recording, names, _GAP_SEARCH_S)
    yield from gaps
    if gaps:
        text = f"Samples were lost, unannounced, at {len(gaps)} place(s) near the start."
        yield Finding(topic="gap", text=text)


def _mirror(
    reading: Reading, found: list[SatelliteReport], drift: Drift | None
) -> Iterator[Report]:
    signal, is_mirrored = BEACONS[found[0].beacon_name].signal, drift and drift.is_mirrored
    yield MirrorReport(
        mirrored=is_mirrored, drift_ratio=drift and drift.ratio, drift_sigma=drift and drift.sigma
    )
    sign = "the sign of Q" if reading.plan.stream.is_complex else "the sign of the IF"
    if drift and is_mirrored is not None:
        basis = (
            f"the codes drift {drift.ratio:+.2f} ± {drift.sigma:.2f} times as their Doppler says"
        )
        if not drift.is_differential:
            basis += " (one satellite, so tuner and sampling are taken to share an oscillator)"
        if not is_mirrored:
            yield Finding(topic="upright", text=f"Code drift confirms {sign}: {basis}.")
            return
        yield Finding(
            topic="mirror", text=f"The spectrum is mirrored: {basis}; {_mirror_hint(reading)}."
        )
        if other := reading.mirrored(signal):
            yield _layout(Trial(other, [found[0].beacon_name], found[0].cn0_dbhz), best=True)
    elif not reading.plan.stream.is_complex or reading.is_near_zero_if(signal):
        yield Finding(
            topic="mirror_unknown",
            text=f"Cannot tell {sign}, and so of Doppler: both acquire, and code drift does not "
            "decide. That needs a longer recording, or satellites further apart in Doppler.",
        )
