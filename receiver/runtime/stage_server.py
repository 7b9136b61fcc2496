"""The one loop that gives any stage its sockets, its heartbeat and its place in the stream."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import zmq

from dsp.samples import Samples
from receiver.core.control import (
    Announcement,
    Failure,
    Finished,
    Heartbeat,
    OfStream,
    Restart,
    SharedSamples,
    Start,
    Stop,
)
from receiver.core.errors import InputError, SeaglintError
from receiver.core.logs import PlainHandler
from receiver.core.spool import Spool
from receiver.runtime import wire
from receiver.runtime.job import Job, is_announced
from receiver.runtime.shared_memory import SharedBuffer
from receiver.runtime.transport import Mailbox, Socket, Sockets
from receiver.runtime.worker_config import WorkerConfig
from receiver.stages import AVERAGER, CALLER, REFLECTOR, SINKS, SOURCE, TRACKER, Stage, make_stage
from receiver.stages.warm_up import ready_for_a_radio
from receiver.station.plan import Plan

_HEARTBEAT_S = 0.25

_POLL_S, _ANNOUNCE_S = 0.05, 0.5
_SUPERSEDED_S = 30.0
"""Not for ever, since a stage that has just started may take the old stream for the newer."""


class HeartbeatSender:
    """Tells the supervisor, from a thread, whether a stage is ready and making progress."""

    def __init__(self, stage: str, supervisor_address: str) -> None:
        self._stage, self._address = stage, supervisor_address
        self.is_ready = False
        self.busy_since_s: float | None = None
        self._blocked_by: str | None = None

    def start(self, rejected_messages: Callable[[], int]) -> None:
        """From now until the process ends."""
        threading.Thread(target=self._send_forever, args=(rejected_messages,), daemon=True).start()

    @contextmanager
    def waiting_for(self, destination: str) -> Iterator[None]:
        """A stage that is held up by the next one has not hung."""
        was_busy = self.busy_since_s
        self._blocked_by, self.busy_since_s = destination, time.monotonic()
        yield
        self._blocked_by, self.busy_since_s = None, was_busy and time.monotonic()

    @contextmanager
    def reporting(self, failure: Failure) -> Iterator[None]:
        """Keeps the socket open meanwhile, since closing it could lose the message."""
        with self._socket() as socket:
            socket.send_multipart(wire.encode(failure))
            yield

    def _send_forever(self, rejected_messages: Callable[[], int]) -> None:
        with self._socket() as socket:
            while True:
                blocked_by, since_s = self._blocked_by, self.busy_since_s
                stuck_s = time.monotonic() - since_s if since_s else 0.0
                beat = Heartbeat(
                    self._stage, self.is_ready, stuck_s, blocked_by, rejected_messages()
                )
                with suppress(zmq.Again):
                    socket.send_multipart(wire.encode(beat), zmq.NOBLOCK)
                time.sleep(_HEARTBEAT_S)

    @contextmanager
    def _socket(self) -> Iterator[Socket]:
        with closing(Sockets()) as sockets:
            socket = sockets.new(zmq.PUSH)
            sockets.connect(socket, self._address)
            yield socket


class StageServer:
    """Hands a stage the messages in its inbox, and sends on what it gives."""

    def __init__(self, config: WorkerConfig, stopping: threading.Event) -> None:
        logging.getLogger("seaglint").addHandler(PlainHandler())
        self._name, self._config, self._stopping = config.name, config, stopping
        self._job = Job.model_validate_json(config.job)
        if self._job.plan is None or self._job.plan.stream.is_live:
            sys.stderr = Spool(sys.stderr)
        self._endpoints = self._job.endpoints(config.socket_folder)
        self._heartbeat = HeartbeatSender(config.name, self._endpoints[CALLER])
        self._plan: Plan | None = None
        self._stage: Stage | None = None
        self._announced_s = 0.0
        self._superseded_until_s: dict[str, float] = {}
        self._mailbox: Mailbox | None = None
        self._buffers = {stage: SharedBuffer(each) for stage, each in config.buffers.items()}
        for buffer in self._buffers.values() if config.is_restart else ():
            buffer.recover(is_reader=config.name != SOURCE)

    def serve(self) -> None:
        """Until the supervisor says stop. An error that has words is reported to it."""
        job, name = self._job, self._name
        if job.is_networked or (job.plan and job.plan.stream.is_live):
            self._heartbeat.start(lambda: self._mailbox.rejected_messages if self._mailbox else 0)
        try:
            self._mailbox = Mailbox(name, self._endpoints, job.public_address(name), job.keys())
            if job.plan:
                self._begin(job.plan, self._config.is_restart)
            self._heartbeat.is_ready = True
            while (message := self._mailbox.receive(_POLL_S)) is not None or self._is_wanted():
                if message is not None:
                    self._take(message)
        except SeaglintError as error:
            with self._heartbeat.reporting(
                Failure(name, str(error), isinstance(error, InputError))
            ):
                self._stopping.wait()
        finally:
            if self._mailbox:
                self._mailbox.close(linger_s=_POLL_S)

    def _is_wanted(self) -> bool:
        return not self._stopping.is_set()

    def _begin(self, plan: Plan, is_restart: bool) -> None:
        plan = plan.model_copy(update={"is_restart": is_restart})
        source = _source(self._config.source, plan) if self._config.source else None
        self._plan, self._stage = plan, make_stage(self._name, plan, source)
        if plan.stream.is_live:
            self._stage = ready_for_a_radio(self._name, self._stage, plan.stream)
            if is_restart:
                self._handle(Restart())

    def _take(self, message: object) -> None:
        if isinstance(message, OfStream):
            is_current = self._plan and self._plan.stream.fingerprint == message.fingerprint
            is_superseded = time.monotonic() < self._superseded_until_s.get(message.fingerprint, 0)
            if is_current or (isinstance(message.message, Announcement) and not is_superseded):
                self._take(message.message)
        elif isinstance(message, SharedSamples):
            if (buffer := self._buffers.get(self._name)) and (samples := buffer.take(message)):
                self._handle(samples)
        elif isinstance(message, Finished):
            self._send(CALLER, message)
        elif isinstance(message, Announcement):
            self._follow_announcement(message)
        else:
            self._handle(message)

    def _follow_announcement(self, announcement: Announcement) -> None:
        if not is_announced(self._plan, announcement):
            if self._plan:
                self._supersede(self._plan)
            self._heartbeat.is_ready = False
            plan = self._job.plan_from(announcement)
            if not (plan.stream.is_live or announcement.is_first):
                raise SeaglintError("the recording had begun before this stage; start all afresh")
            self._send(CALLER, announcement)
            self._begin(plan, is_restart=not announcement.is_first)
            self._heartbeat.is_ready = True
        if onward := {REFLECTOR: AVERAGER, AVERAGER: SINKS}.get(self._name):
            self._send(onward, announcement)

    def _supersede(self, plan: Plan) -> None:
        """The source has begun anew. What is still on its way of the old stream is dropped."""
        if self._name == AVERAGER:
            self._handle(Stop())
        now_s = time.monotonic()
        kept = {name: each for name, each in self._superseded_until_s.items() if each > now_s}
        self._superseded_until_s = kept | {plan.stream.fingerprint: now_s + _SUPERSEDED_S}

    def _handle(self, message: object) -> None:
        if self._stage is None or self._mailbox is None or self._plan is None:
            return
        self._heartbeat.busy_since_s = time.monotonic()
        for destination, onward in self._stage.handle(message):
            if self._name == SOURCE and self._job.remote_stages:
                self._announce(self._plan)
            self._send(destination, onward)
            is_endless = isinstance(message, Start) and self._plan.stream.is_live
            if is_endless and (news := self._mailbox.receive(0)) is not None:
                self._take(news)
            self._heartbeat.busy_since_s = time.monotonic()
        self._heartbeat.busy_since_s = None

    def _announce(self, plan: Plan) -> None:
        if (now_s := time.monotonic()) > self._announced_s + _ANNOUNCE_S:
            is_first = not (self._announced_s or self._config.is_restart)
            announcement = self._job.announcement(plan, is_first)
            for destination in (REFLECTOR, TRACKER):
                self._send(destination, announcement)
            self._announced_s = now_s

    def _send(self, destination: str, message: object) -> None:
        assert self._mailbox
        if destination == SOURCE:  # against the flow, so waiting could deadlock
            self._mailbox.offer(destination, message)
            return
        with self._heartbeat.waiting_for(destination):
            is_shared = self._name == SOURCE and destination in self._buffers
            if is_shared and isinstance(message, Samples):
                message = self._buffers[destination].put(message)
            if self._plan and destination != CALLER and self._job.remote_stages:
                message = OfStream(self._plan.stream.fingerprint, message)
            # The source's losses show in the samples' own numbers.
            self._mailbox.send(destination, message, is_numbered=self._name != SOURCE)


def _source(text: str, plan: Plan) -> Any:
    from receiver.sources.kinds import source_from_json
    from receiver.sources.radios import LiveSource  # the other stages start sooner without these

    return LiveSource.model_validate_json(text) if plan.stream.is_live else source_from_json(text)
