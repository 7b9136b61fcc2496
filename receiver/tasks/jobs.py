"""From what a user asks for to a plan and a source. The command line and the API share this."""

import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.samples import SampleBuffer, Samples
from dsp.signals import beacons_of
from dsp.timescales import utc_from_gps
from receiver.core.errors import InputError
from receiver.core.flags import Flag
from receiver.core.messages import Progress
from receiver.core.results import AcquisitionResult, Result
from receiver.runtime.job import Job, plan_run
from receiver.sources.kinds import Source
from receiver.sources.recordings.metadata import Sidecars, parse_time
from receiver.sources.recordings.opening import open_recording
from receiver.sources.recordings.recording import Recording, excerpt
from receiver.sources.simulation.sources import SceneSettings, SimulatedSource
from receiver.sources.waveforms.source import WaveformFile, open_waveforms
from receiver.stages import CALLER, SINKS, stages_for
from receiver.station.config import load_station
from receiver.station.config.loading import validated
from receiver.station.orbits.loading import load_orbits, own_day_gps_s
from receiver.station.plan import Plan, no_signal_in_band
from receiver.store import open_store

if TYPE_CHECKING:
    from receiver.estimation.observables import Observable

log = logging.getLogger("seaglint")

PathName = str | PathLike[str]
OnProgress = Callable[[float], None]
Observables = Mapping[str, "Observable"]


@dataclass(frozen=True)
class Request:
    station: PathName | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Overrides of the station's keys, by their dotted names."""
    if_hz: float | None = None
    start_s: float = 0.0
    duration_s: float | None = None
    start_time: datetime | str | None = None
    """Of the recording's first sample; in UTC unless it names a zone."""
    observables: Observables | None = None
    """Functions of the caller's, beside those that the station names."""
    sidecars: Sidecars = field(default_factory=Sidecars, compare=False, repr=False)

    def open(
        self, paths: Sequence[PathName], out: PathName | None = None, direct_only: bool = False
    ) -> tuple[Plan, Recording]:
        station = load_station(self.station, self.settings)
        files = [Path(path) for path in paths]
        time = parse_time(str(self.start_time or ""), "--start-time")
        opened = open_recording(
            files, station, self.settings, self.if_hz, direct_only, time, self.sidecars
        )
        stream, recording = excerpt(*opened, self.start_s, self.duration_s)
        return plan_run(station, stream, _absolute(out)), recording

    def open_for_replay(
        self, paths: Sequence[PathName], out: PathName | None = None
    ) -> tuple[Plan, Recording | WaveformFile]:
        """Samples, or a file of complex waveforms."""
        opened = open_waveforms(Path(paths[0]))
        if opened is None:
            return self.open(paths, out)
        if len(paths) > 1 or self.start_s or self.duration_s or self.start_time:
            raise InputError(
                f"{paths[0]} holds waveforms, so it takes no second file, --start, --duration "
                "or --start-time"
            )
        settings = {"processing.save_waveforms_ms": None} | dict(self.settings)
        station, row_ms = load_station(self.station, settings, opened.station), opened.source.row_ms
        for key in ("coherent_ms", "save_waveforms_ms"):
            if (getattr(station.processing, key) or 0) % row_ms:
                raise InputError(f"{paths[0]} has rows of {row_ms} ms, which must divide {key}")
        return plan_run(station, opened.stream, _absolute(out)), opened.source

    def simulation(self, scene: Mapping[str, Any]) -> SimulatedSource:
        """Satellites that are picked by their orbits need a date: by default, the orbits' own."""
        station = load_station(self.station, self.settings)
        settings = validated(SceneSettings, scene, "scene")
        is_picking = station.sky.orbits and not (station.satellites or station.platform.trajectory)
        if is_picking and settings.start_time is None:
            book = load_orbits(station.sky.orbits)
            start = utc_from_gps(own_day_gps_s(book)) if book.satellites else None
            settings = settings.model_copy(update={"start_time": start})
        return validated(SimulatedSource, {"station": station, "settings": settings}, "scene")


def _absolute(path: PathName | None) -> Path | None:
    return None if path is None else Path(path).absolute()


def run(
    plan: Plan,
    source: Source,
    processes: bool,
    on_progress: OnProgress | None = None,
    observables: Observables | None = None,
) -> Generator[Result, None, None]:
    """Check what can be checked at once, then give results as they come. Progress is in seconds."""
    check(plan, observables)
    return _results(plan, source, processes, on_progress, observables)


def check(plan: Plan, observables: Observables | None = None) -> None:
    if observables or plan.station.observables:
        from receiver.estimation.observables import check_observables  # slow to import

        check_observables(plan.station, observables or {})
    if not plan.if_hz:
        raise InputError(no_signal_in_band(plan.stream))
    if plan.station.processing.save_waveforms_ms and not plan.out:
        raise InputError("saving waveforms needs --out DIR")
    if plan.station.frontend.conjugate_reflected and not plan.stream.is_complex:
        raise InputError("frontend.conjugate_reflected needs complex samples, and these are real")
    if plan.station.frontend.zero_baseline:
        from receiver.estimation.zero_baseline import zero_baselines  # slow to import

        zero_baselines(plan)
    if plan.out and not plan.stream.is_live:
        open_store(plan.out, writable=True).close()
    if plan.station.calibration.file or plan.station.reference.file:
        # Slow to import.
        from receiver.estimation.calibration.calibrator import check as check_calibration

        check_calibration(plan)


def _results(
    plan: Plan,
    source: Source,
    processes: bool,
    on_progress: OnProgress | None,
    observables: Observables | None,
) -> Generator[Result, None, None]:
    from receiver.runtime.inline import run_inline
    from receiver.runtime.monitoring import monitored
    from receiver.runtime.supervisor import supervise

    # A function cannot be sent to another process, so the stage that calls it stays in this one.
    until = SINKS if observables else CALLER
    stages = tuple(name for name in stages_for(source) if name != until)
    job = Job(station=plan.station, out=plan.out, stages=stages, plan=plan)
    with (
        closing(supervise(job, source) if processes else run_inline(plan, source, until)) as sent,
        closing(_through_sinks(plan, observables, sent) if observables else sent) as unmonitored,
        closing(monitored(unmonitored, plan.station, plan.out, plan)) as messages,
    ):
        for message in messages:
            if isinstance(message, Result):
                yield message
            elif isinstance(message, Progress) and on_progress:
                on_progress(plan.seconds(message.settled_sample))


def _through_sinks(
    plan: Plan, observables: Observables, messages: Iterator[object]
) -> Generator[object, None, None]:
    from receiver.stages.sinks import SinksStage

    sinks = SinksStage(plan, observables)
    for message in messages:
        yield from (onward for _, onward in sinks.handle(message))


def search(
    plan: Plan, recording: Recording, on_progress: OnProgress | None = None
) -> Iterator[AcquisitionResult]:
    """Every satellite at the start of a recording. Progress is the share of the codes tried."""
    from dsp.tracking.acquisition import MIN_SEARCH_S, acquire, search_samples

    if not plan.if_hz:
        log.warning(no_signal_in_band(plan.stream))
        return
    settings = plan.station.acquisition
    samples = _first_samples(recording, search_samples(plan.tunings[0], settings.integration_ms))
    if plan.seconds(len(samples.data)) < MIN_SEARCH_S:
        raise InputError(
            f"{plan.stream.name} starts with only {1e3 * plan.seconds(len(samples.data)):.3g} ms "
            f"of samples; a search needs {1e3 * MIN_SEARCH_S:g} ms"
        )
    total, tried = sum(len(beacons_of(tuning.signal)) for tuning in plan.tunings), 0
    for tuning in plan.tunings:
        beacons, reach_hz = beacons_of(tuning.signal), plan.station.max_doppler_hz
        for found in acquire(samples, tuning, beacons, reach_hz, settings.false_alarm_rate):
            tried += 1
            if on_progress:
                on_progress(tried / total)
            if found:
                code_start = found.first_sample + found.code_start_samples(tuning)
                yield AcquisitionResult(
                    satellite=found.beacon.satellite.name,
                    signal=tuning.signal.name,
                    doppler_hz=found.doppler_hz,
                    code_offset_ms=1e3 * plan.start_s(code_start) % tuning.signal.code_epochs,
                    cn0_dbhz=found.cn0_dbhz,
                )


def _first_samples(recording: Recording, count: int) -> Samples:
    buffer = SampleBuffer()
    for block in recording.blocks(count):
        if block.first_sample > buffer.stop_sample or buffer.stop_sample >= count:
            break
        if any(flagged.flag == Flag.INVALID_SAMPLES for flagged in block.flagged):
            log.warning("some samples are NaN or infinite, and count as zero; check --format")
        buffer.append(Samples(block.first_sample, block.direct))
    samples = buffer.read(0, min(count, buffer.stop_sample))
    if not samples.data.any():
        log.warning("the samples are all zero")
    return samples
