"""The one loop that gives any stage its sockets, its pulse and its place in the stream."""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
import zmq

from dsp.samples import Samples
from receiver import wire
from receiver.control import (
    Announcement,
    Failure,
    Finished,
    OfStream,
    Pulse,
    Restart,
    Shelved,
    Start,
    Stop,
)
from receiver.errors import InputError, SeaglintError
from receiver.logs import PlainHandler
from receiver.messages import Anchor
from receiver.plan import Plan
from receiver.runners.job import Job, is_announced
from receiver.runners.shelves import Shelf
from receiver.runners.sockets import Sockets
from receiver.runners.transport import Mailbox
from receiver.stages import AVERAGER, CALLER, REFLECTOR, SINKS, SOURCE, TRACKER, Stage, make_stage

PULSE_S = 0.25
_POLL_S, _ANNOUNCE_S, _WARM_UP_S = 0.05, 0.5, 0.006
_MAX_EARLY_MESSAGES = 100
_RETIRED_S = 30.0
"""Not for ever, since a stage that has just started may take the old stream for the newer."""


class Server:
    def __init__(self, name: str, orders: dict[str, Any], stopping: threading.Event) -> None:
        logging.getLogger("seaglint").addHandler(PlainHandler())
        self._name, self._orders, self._stopping = name, orders, stopping
        self._job = Job.model_validate_json(orders["job"])
        self._endpoints = self._job.endpoints(orders["socket_folder"])
        self._plan: Plan | None = None
        self._stage: Stage | None = None
        self._early: deque[object] | None = None
        """Held until the time is known, which a live stage needs first."""
        self._is_ready, self._announced_s = False, 0.0
        self._busy_since_s: float | None = None
        self._blocked_by: str | None = None
        self._retired_until_s: dict[str, float] = {}
        self._mailbox: Mailbox | None = None
        self._shelves = {stage: Shelf(each) for stage, each in orders["shelves"].items()}
        for shelf in self._shelves.values() if orders["is_restart"] else ():
            shelf.recover(is_taker=name != SOURCE)

    def serve(self) -> None:
        job, name = self._job, self._name
        if job.is_networked or (job.plan and job.plan.stream.is_live):
            threading.Thread(target=self._beat, daemon=True).start()
        try:
            self._mailbox = Mailbox(name, self._endpoints, job.public_address(name), job.keys())
            if job.plan:
                self._begin(job.plan, self._orders["is_restart"])
            self._is_ready = True
            while (message := self._mailbox.receive(_POLL_S)) is not None or self._is_wanted():
                if message is not None:
                    self._take(message)
        except SeaglintError as error:
            self._tell(Failure(name, str(error), isinstance(error, InputError)))
            self._stopping.wait()
        finally:
            if self._mailbox:
                self._mailbox.close(linger_s=_POLL_S)

    def _is_wanted(self) -> bool:
        return not self._stopping.is_set()

    def _begin(self, plan: Plan, is_restart: bool) -> None:
        source = _source(self._orders["source"], plan) if self._name == SOURCE else None
        self._plan, self._stage = plan, make_stage(self._name, plan, source)
        if not plan.stream.is_live:
            return
        self._early = deque(maxlen=_MAX_EARLY_MESSAGES) if self._name in (AVERAGER, SINKS) else None
        for module in ("fft", "interpolate") if self._name in (AVERAGER, SINKS) else ():
            import_module(f"scipy.{module}")  # elsewhere left until first use, for a quick start
        if warm_up := getattr(self._stage, "warm_up", None):
            for element in (np.int16, np.int8):  # samples cannot wait for a compiler
                shape = round(_WARM_UP_S * plan.stream.sample_rate_hz), 1 + plan.stream.is_complex
                warm_up(Samples(0, np.random.default_rng(0).integers(-9, 9, shape, element)))
        if is_restart:
            self._handle(Restart())

    def _take(self, message: object) -> None:
        if isinstance(message, OfStream):
            is_current = self._plan and self._plan.stream.fingerprint == message.fingerprint
            is_retired = time.monotonic() < self._retired_until_s.get(message.fingerprint, 0)
            if is_current or (isinstance(message.message, Announcement) and not is_retired):
                self._take(message.message)
        elif isinstance(message, Shelved):
            if (shelf := self._shelves.get(self._name)) and (samples := shelf.take(message)):
                self._handle(samples)
        elif isinstance(message, Finished):
            self._send(CALLER, message)
        elif isinstance(message, Announcement):
            self._hear(message)
        elif self._early is None:
            self._handle(message)
        elif isinstance(message, Anchor):
            early, self._early = self._early, None
            for each in (message, *early):
                self._handle(each)
        else:
            self._early.append(message)

    def _hear(self, announcement: Announcement) -> None:
        if not is_announced(self._plan, announcement):
            if self._plan:
                self._retire(self._plan)
            self._is_ready = False
            plan = self._job.plan_from(announcement)
            if not (plan.stream.is_live or announcement.is_first):
                raise SeaglintError("the recording had begun before this stage; start all afresh")
            self._send(CALLER, announcement)
            self._begin(plan, is_restart=not announcement.is_first)
            self._is_ready = True
        if onward := {REFLECTOR: AVERAGER, AVERAGER: SINKS}.get(self._name):
            self._send(onward, announcement)

    def _retire(self, plan: Plan) -> None:
        """The source has begun anew. What is still on its way of the old stream is dropped."""
        if self._name == AVERAGER:
            self._handle(Stop())
        now_s = time.monotonic()
        kept = {name: each for name, each in self._retired_until_s.items() if each > now_s}
        self._retired_until_s = kept | {plan.stream.fingerprint: now_s + _RETIRED_S}

    def _handle(self, message: object) -> None:
        if self._stage is None or self._mailbox is None or self._plan is None:
            return
        self._busy_since_s = time.monotonic()
        for destination, onward in self._stage.handle(message):
            if self._name == SOURCE and self._job.remote_stages:
                self._announce(self._plan)
            self._send(destination, onward)
            is_endless = isinstance(message, Start) and self._plan.stream.is_live
            if is_endless and (news := self._mailbox.receive(0)) is not None:
                self._take(news)
            self._busy_since_s = time.monotonic()
        self._busy_since_s = None

    def _announce(self, plan: Plan) -> None:
        if (now_s := time.monotonic()) > self._announced_s + _ANNOUNCE_S:
            is_first = not (self._announced_s or self._orders["is_restart"])
            for destination in (REFLECTOR, TRACKER):
                self._send(destination, self._job.announcement(plan, is_first))
            self._announced_s = now_s

    def _send(self, destination: str, message: object) -> None:
        assert self._mailbox
        if destination == SOURCE:  # against the flow, so waiting could deadlock
            self._mailbox.offer(destination, message)
            return
        was_busy = self._busy_since_s
        self._blocked_by, self._busy_since_s = destination, time.monotonic()
        if self._name == SOURCE and isinstance(message, Samples) and destination in self._shelves:
            message = self._shelves[destination].put(message)
        if self._plan and destination != CALLER and self._job.remote_stages:
            message = OfStream(self._plan.stream.fingerprint, message)
        self._mailbox.send(destination, message)
        self._blocked_by, self._busy_since_s = None, was_busy and time.monotonic()

    def _tell(self, failure: Failure) -> None:
        self._sockets = Sockets()
        socket = self._sockets.new(zmq.PUSH)
        self._sockets.connect(socket, self._endpoints[CALLER])
        socket.send_multipart(wire.encode(failure))
        self._failure_socket = socket  # closing it could lose the message

    def _beat(self) -> None:
        sockets = Sockets()
        socket = sockets.new(zmq.PUSH)
        sockets.connect(socket, self._endpoints[CALLER])
        while True:
            blocked_by, since_s = self._blocked_by, self._busy_since_s
            stuck_s = time.monotonic() - since_s if since_s else 0.0
            rejected = self._mailbox.rejected_messages if self._mailbox else 0
            pulse = Pulse(self._name, self._is_ready, stuck_s, blocked_by, rejected)
            with suppress(zmq.Again):
                socket.send_multipart(wire.encode(pulse), zmq.NOBLOCK)
            time.sleep(PULSE_S)


def _source(text: str, plan: Plan) -> Any:
    from receiver.radios import LiveSource  # the other stages start sooner without these
    from receiver.sources import source_from_json

    return LiveSource.model_validate_json(text) if plan.stream.is_live else source_from_json(text)
