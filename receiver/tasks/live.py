"""Running a live station, or some of its stages with the rest on other hosts."""

import threading
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from receiver.core.control import Announcement, Health, Held
from receiver.core.errors import InputError, SeaglintError, suggestion
from receiver.core.results import Result
from receiver.delivery.outputs import Outputs
from receiver.runtime.job import Job, is_announced, plan_run
from receiver.runtime.monitoring import monitored
from receiver.runtime.security import check_access
from receiver.runtime.supervisor import supervise
from receiver.sources.kinds import Source
from receiver.sources.radios import LiveSource
from receiver.stages import SINKS, SOURCE, STAGE_NAMES
from receiver.station.config import Station, load_station
from receiver.station.plan import Plan
from receiver.store import open_store
from receiver.store.held_rows import RESERVE_FILE
from receiver.store.lock import RunLock
from receiver.store.schema import FullDiskError
from receiver.tasks import jobs


def run_station(
    request: jobs.Request,
    out: Path | None,
    stop: threading.Event,
    stages: Sequence[str] | None = None,
    recording: Sequence[Path] = (),
    delivers: bool = False,
) -> Generator[Plan | Result, None, None]:
    """The plan, once it is known, and then the results, until `stop` is set or the samples end.

    With `stages`, only those run here. With a `recording`, the source plays that and no radio.
    Only with `delivers` do results go to the station's outputs, which a bench's must never reach.
    """
    station, out = load_station(request.station, request.settings), out and out.absolute()
    here = _in_order(stages or STAGE_NAMES)
    if stages:
        check_access(station.network, STAGE_NAMES)
    if recording and SOURCE not in here:
        raise InputError("--recording is for the host that runs the source")
    if station.processing.save_waveforms_ms:
        raise InputError("a station cannot save waveforms; use --record, and replay the samples")
    lock, held = None, Held()
    with ExitStack() as cleanup:
        if out and SINKS in here:
            lock = cleanup.enter_context(closing(RunLock(out)))
            with suppress(FullDiskError):  # the sinks will say so, and go on
                open_store(out, writable=True).close()
        elif out:
            raise InputError("--out is for the host that runs the sinks")
        plan, source = _open(request, station, out, recording) if SOURCE in here else (None, None)
        if plan:
            jobs.check(plan)
            yield plan
        job = Job(station=station, out=out, stages=here, plan=plan, is_networked=bool(stages))
        messages = cleanup.enter_context(closing(supervise(job, source, stop)))
        if SINKS in here:
            outputs = [Outputs] if delivers and not recording else []
            messages = cleanup.enter_context(
                closing(monitored(messages, station, out, plan, outputs))
            )
        for message in messages:
            if isinstance(message, Result):
                yield message
            elif isinstance(message, Announcement) and not is_announced(plan, message):
                jobs.check(plan := job.plan_from(message))
                yield plan
            elif isinstance(message, Held):
                held = message
            elif isinstance(message, Health) and lock:
                lock.renew()
    if out and held != Held():
        raise SeaglintError(_fate_of(held, out))


def _fate_of(held: Held, out: Path) -> str:
    fates = [f"{held.in_reserve} wait in {RESERVE_FILE} for the next run"] * bool(held.in_reserve)
    fates += [f"{held.unsaved} are lost"] * bool(held.unsaved)
    return f"the store in {out} did not take the last results: {', and '.join(fates)}"


def _in_order(names: Sequence[str]) -> tuple[str, ...]:
    if unknown := [name for name in names if name not in STAGE_NAMES]:
        raise InputError(f"there is no stage {unknown[0]}; {suggestion(unknown[0], STAGE_NAMES)}")
    return tuple(name for name in STAGE_NAMES if name in names)


def _open(
    request: jobs.Request, station: Station, out: Path | None, recording: Sequence[Path]
) -> tuple[Plan, Source | LiveSource]:
    if recording:
        return request.open(recording, out)
    duration_s = request.duration_s
    if duration_s is not None and not 0 < duration_s < 1e7:
        raise InputError("--duration must be above 0 s and below 10 million")
    radio = LiveSource(station=station)
    stream = radio.stream()
    if duration_s:
        count = max(1, round(duration_s * stream.sample_rate_hz))
        stream = stream.model_copy(update={"sample_count": count})
    return plan_run(station, stream, out), radio
