"""Each stage in a process of its own: started, watched, restarted and stopped from the caller's."""

import logging
import os
import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress

from receiver.core.control import (
    Announcement,
    Failure,
    Finished,
    Health,
    Heartbeat,
    Reached,
    Start,
    Stop,
)
from receiver.core.errors import InputError, SeaglintError
from receiver.core.messages import End
from receiver.core.status import STATUS_PERIOD_S
from receiver.runtime.job import Job
from receiver.runtime.shared_memory import new_shared_buffer
from receiver.runtime.transport import Mailbox
from receiver.runtime.worker_config import GRACE_S, WorkerConfig
from receiver.runtime.worker_process import Worker, start_workers
from receiver.sources.kinds import Source
from receiver.sources.radios import LiveSource
from receiver.sources.recordings.recording import Recording
from receiver.stages import CALLER, REFLECTOR, SINKS, SOURCE, TRACKER
from receiver.store.reader import read_ephemerides

log = logging.getLogger("seaglint")

_POLL_S, _DRAIN_S, _SEND_FINISHED_S, _LONG_WAIT_S = 0.05, 3.0, 30.0, 10.0
_MAX_SOCKET_FOLDER_LENGTH = 60
"""A Unix socket's whole path must fit in about 100 bytes."""


def supervise(
    job: Job, source: Source | LiveSource | None, stop: threading.Event | None = None
) -> Generator[object, None, None]:
    """The messages that reach the caller. However this ends, no process outlives it."""
    with ExitStack() as cleanup:
        too_long = len(tempfile.gettempdir()) > _MAX_SOCKET_FOLDER_LENGTH
        folder = cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix="seaglint-", dir="/tmp" if too_long else None)
        )
        mailbox = cleanup.enter_context(
            closing(Mailbox(CALLER, job.endpoints(folder), keys=job.keys()))
        )
        supervisor = cleanup.enter_context(closing(_Supervisor(job, mailbox)))
        supervisor.workers = start_workers(list(_configs(job, source, folder, cleanup)))
        try:
            yield from supervisor.relay(stop or threading.Event())
        except (SeaglintError, KeyboardInterrupt):
            yield from supervisor.last_results()
            raise
        yield from supervisor.last_results()


def _configs(
    job: Job, source: Source | LiveSource | None, socket_folder: str, cleanup: ExitStack
) -> Iterator[WorkerConfig]:
    buffers, job_json = _buffers(job, cleanup), job.model_dump_json()
    for name in job.stages:
        own = {reader: each for reader, each in buffers.items() if name in (SOURCE, reader)}
        source_json, stdin, pipes = None, None, set[int]()
        if name == SOURCE and source:
            source_json = source.model_dump_json()
            pipes = source.descriptors if isinstance(source, Recording) else pipes
        if 0 in pipes:  # the launcher's own standard input brings these configurations
            cleanup.callback(os.close, stdin := os.dup(0))
            pipes = pipes - {0} | {stdin}
        descriptors, is_last = [*pipes, *own.values()], name == job.stages[-1]
        yield WorkerConfig(
            name, job_json, socket_folder, own, descriptors, is_last, source_json, stdin
        )


def _buffers(job: Job, cleanup: ExitStack) -> dict[str, int]:
    """A shared buffer for each stage here that takes samples from a source here."""
    buffers: dict[str, int] = {}
    for name in {TRACKER, REFLECTOR} & set(job.stages) if SOURCE in job.stages else ():
        if (descriptor := new_shared_buffer()) is not None:
            cleanup.callback(os.close, buffers.setdefault(name, descriptor))
    return buffers


class _Supervisor:
    def __init__(self, job: Job, mailbox: Mailbox) -> None:
        self.workers: dict[str, Worker] = {}
        self._job, self._mailbox = job, mailbox
        self._is_live = job.plan is None or job.plan.stream.is_live
        self._has_begun, self._is_source_going = False, SOURCE not in job.stages
        self._reached: Reached | None = None
        self._checked_s = self._reported_s = time.monotonic()
        self._warned_of: set[str] = set()
        self._deadline_s: float | None = None

    def relay(self, stop: threading.Event) -> Iterator[object]:
        while not stop.is_set():
            self._start_source()
            message = self._mailbox.receive(_POLL_S)
            yield from self._take(message)
            if isinstance(message, End | Finished):
                self._send_finished(stop)
                if SOURCE in self.workers or not self._is_live:  # a far radio may well come back
                    return
            if message is None or time.monotonic() > self._checked_s + _POLL_S:
                yield from self._check_workers()
        yield from self._drain()

    def _send_finished(self, stop: threading.Event) -> None:
        """To the hosts that end with the stream. The deadline is for one that has lost power."""
        deadline_s = time.monotonic() + _SEND_FINISHED_S
        for name in self._job.remote_stages if SINKS in self.workers else ():
            if name == SOURCE or not self._is_live:
                self._mailbox.dismiss(
                    name, Finished(), lambda: time.monotonic() < deadline_s and not stop.is_set()
                )

    def _take(self, message: object) -> Iterator[object]:
        match message:
            case Heartbeat():
                self.workers[message.stage].note_heartbeat(message)
            case Reached():
                self._reached = message
            case Failure() if not (self._is_live and self._has_begun):
                raise (InputError if message.is_bad_input else SeaglintError)(message.reason)
            case Failure():
                self._schedule_restart(self.workers[message.stage], f"failed ({message.reason})")
            case Announcement():
                self._is_live = message.parsed_stream().is_live
                self._has_begun = True
                yield message
            case _ if message is not None:
                yield message

    def _start_source(self) -> None:
        """A radio is started only once every stage can take its samples."""
        if self._is_source_going:
            return
        awaited = [self.workers[SOURCE]] if self._has_begun else self.workers.values()
        if not self._is_live or all(each.is_ready for each in awaited):
            self._is_source_going = self._mailbox.offer(SOURCE, Start(self._reached))
            self._has_begun = True

    def _check_workers(self) -> Iterator[Health]:
        now_s, hung_s = time.monotonic(), self._job.station.live.hung_s
        lapse_s, self._checked_s = now_s - self._checked_s, now_s
        for worker in self.workers.values():
            worker.heartbeat_s += lapse_s if lapse_s > 1 else 0  # nobody was listening
            if worker.restart_at_s is None and (
                fault := worker.fault(hung_s if self._is_live else None)
            ):
                if not (self._is_live and (self._has_begun or worker.heartbeat)):
                    raise SeaglintError(f"the {worker.name} stage {fault}")
                self._schedule_restart(worker, fault)
            if worker.restart_at_s is not None and now_s >= worker.restart_at_s:
                worker.restart(self._refreshed_job().model_dump_json())
            self._warn_if_blocked(worker)
        if now_s >= self._reported_s + STATUS_PERIOD_S:
            self._reported_s = now_s
            yield (health := Health([w.status().model_dump_json() for w in self.workers.values()]))
            if SINKS not in self.workers:
                self._mailbox.offer(SINKS, health)

    def _schedule_restart(self, worker: Worker, fault: str) -> None:
        log.warning(f"the {worker.name} stage {fault}; starting it again")
        worker.kill_for_restart()
        self._is_source_going &= worker.name != SOURCE

    def _refreshed_job(self) -> Job:
        """With the orbits that have been heard since the run began."""
        job = self._job
        with suppress(SeaglintError):
            if job.plan and job.out:
                plan = job.plan.model_copy(update={"ephemerides": read_ephemerides(job.out, None)})
                return job.model_copy(update={"plan": plan})
        return job

    def _warn_if_blocked(self, worker: Worker) -> None:
        heartbeat = worker.heartbeat
        if not (
            heartbeat
            and heartbeat.blocked_by in self._job.remote_stages
            and heartbeat.stuck_s > _LONG_WAIT_S
        ):
            self._warned_of.discard(worker.name)
        elif worker.name not in self._warned_of:
            self._warned_of.add(worker.name)
            address = getattr(self._job.station.network, str(heartbeat.blocked_by))
            log.warning(
                f"the {heartbeat.blocked_by} stage at {address} takes nothing; is it running, and "
                "has it the same network.key_file?"
            )

    def _drain(self) -> Iterator[object]:
        """Let a live source end its stream, so that the last window and recording are whole."""
        if not (self._is_live and SOURCE in self.workers and self._reached):
            return
        self._mailbox.offer(SOURCE, Stop())
        is_healthy = all(
            each.is_ready and each.heartbeat_s > time.monotonic() - 1
            for each in self.workers.values()
        )
        deadline_s = time.monotonic() + (_DRAIN_S if is_healthy else 0.3)
        while time.monotonic() < deadline_s and self.workers[SOURCE].is_alive:
            message = self._mailbox.receive(_POLL_S)
            if not isinstance(message, Failure):
                yield from self._take(message)
            if isinstance(message, End | Finished):
                return
            if not all(each.is_alive for each in self.workers.values()):
                deadline_s = min(deadline_s, time.monotonic() + 0.3)

    def last_results(self) -> Iterator[object]:
        """What the sinks store while they stop, so that the caller sees all that was kept."""
        self._stop()
        while (message := self._mailbox.receive(0.01)) is not None or self._is_stopping():
            if message is not None and not isinstance(message, Failure | Heartbeat | Reached):
                yield message

    def _stop(self) -> None:
        """End the sample path at once, and give the sinks time to store what they were sent."""
        self._deadline_s = self._deadline_s or time.monotonic() + GRACE_S
        for name, worker in self.workers.items():
            worker.request_stop() if name == SINKS else worker.kill()

    def _is_stopping(self) -> bool:
        is_alive = any(worker.is_alive for worker in self.workers.values())
        return is_alive and time.monotonic() < (self._deadline_s or 0)

    def close(self) -> None:
        try:
            self._stop()
            while self._is_stopping():
                time.sleep(0.01)
        finally:
            for worker in self.workers.values():
                worker.kill()
