"""Keeping a feed going: watching it against the clock, and opening it again when it fails."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from receiver.core.errors import InputError
from receiver.core.flags import Flag
from receiver.sources.block import Block
from receiver.sources.radios.assembly import Assembler
from receiver.sources.radios.feed import READ_TIMEOUT_S, Feed, RadioError, Tuned
from receiver.sources.radios.timeline import Timeline
from receiver.sources.radios.warner import Warner

SILENCE_S = 2.0
BACK_OFF_S = (0.25, 30.0)
GAIN_INTERVAL_S = 2.0
_HEALTHY_S = 10.0
"""A feed that ran this long starts the back-off afresh."""
_HEARTBEAT_S = 0.5
_GAIN_TOLERANCE_DB = 0.05


class Reception:
    def __init__(self, open_feed: Callable[[], Feed], assembler: Assembler, warner: Warner) -> None:
        self._open_feed, self._assembler, self._warner = open_feed, assembler, warner
        self._tuned: Tuned | None = None
        self._gains_db: list[float] = []
        self._has_delivered = False

    def blocks(self) -> Generator[Block, None, None]:
        wait_s = BACK_OFF_S[0]
        while True:
            started_s, backs_off = None, True
            try:
                with closing(self._open_feed()) as feed:
                    self._start(feed)
                    started_s, backs_off = time.monotonic(), not feed.reconnects_itself
                    yield from self._receive(feed)
            except (RadioError, InputError) as error:
                if isinstance(error, InputError) and not self._has_delivered:
                    raise  # the settings never worked, so waiting will not help
                if not backs_off or (started_s and time.monotonic() - started_s > _HEALTHY_S):
                    wait_s = BACK_OFF_S[0]
                kind = "open" if started_s is None else "read"
                self._warner.warn(kind, f"{error}; trying again in {wait_s:g} s")
            yield from self._wait(wait_s)
            wait_s = min(2 * wait_s, BACK_OFF_S[1])

    def _start(self, feed: Feed) -> None:
        if self._tuned is None:
            self._tuned = feed.tuned
            self._timeline = Timeline(feed.tuned.sample_rate_hz)
        if not feed.tuned.is_same_as(self._tuned):
            raise RadioError(
                "the radio came back at {:.10g} S/s and {:.10g} Hz, not {:.10g} and {:.10g}".format(
                    *feed.tuned, *self._tuned
                )
            )
        self._timeline.interrupt()
        self._assembler.full_scale = feed.full_scale
        self._check_gains(feed)
        feed.start()

    def _receive(self, feed: Feed) -> Iterator[Block]:
        assembler, timeline = self._assembler, self._timeline
        last_s = yielded_s = gains_read_s = time.monotonic()
        silent_s = 0.0
        while True:
            read = feed.read(assembler.spaces())
            now_s, trusted_timestamps = time.monotonic(), timeline.trusts_timestamps
            if lost := timeline.place(read, now_s):
                lost_s = lost / feed.tuned.sample_rate_hz
                self._warner.warn("gap", f"{lost} samples ({lost_s:.3g} s) were lost")
                if trusted_timestamps and not timeline.trusts_timestamps:
                    advice = "set radio.trust_timestamps = false"
                    self._warner.warn("time", f"the radio's timestamps are wrong; {advice}")
            self._has_delivered |= read.samples > 0
            for block in assembler.add(read, lost):
                yielded_s = now_s
                yield block
            # Time for which this process was held up is not the radio's silence.
            silent_s = 0.0 if read.samples else silent_s + min(now_s - last_s, 2 * READ_TIMEOUT_S)
            last_s = now_s
            if now_s - yielded_s >= _HEARTBEAT_S and silent_s >= READ_TIMEOUT_S / 2:
                yielded_s = now_s
                yield assembler.flush()
            if silent_s >= SILENCE_S or timeline.is_behind:
                self._declare_overdue(feed, is_silent=silent_s >= SILENCE_S)
                silent_s = 0.0
            if now_s - gains_read_s >= GAIN_INTERVAL_S:
                gains_read_s = now_s
                self._check_gains(feed)

    def _declare_overdue(self, feed: Feed, is_silent: bool) -> None:
        """The samples that have not come become a gap, and a radio is opened again."""
        problem = f"fewer than {feed.tuned.sample_rate_hz / 1e6:g} million samples arrive a second"
        if is_silent:
            problem = f"no samples came for {SILENCE_S:g} s"
        if not feed.reconnects_itself:
            raise RadioError(problem)
        self._warner.warn("overdue", f"{problem}; check the flow graph")
        self._timeline.interrupt()

    def _check_gains(self, feed: Feed) -> None:
        gains_db = feed.gains_db()
        for before, after in zip(self._gains_db, gains_db, strict=False):
            if abs(after - before) > _GAIN_TOLERANCE_DB:
                self._assembler.flags.add(Flag.GAIN_CHANGED)
                self._warner.warn("gain", f"the radio's gain went from {before:g} to {after:g} dB")
        self._gains_db = gains_db

    def _wait(self, wait_s: float) -> Iterator[Block]:
        until_s = time.monotonic() + wait_s
        yield self._assembler.flush()
        while (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _HEARTBEAT_S))
            yield self._assembler.flush()
