"""Keeping a feed going: numbering its samples, gathering them into blocks, reopening it."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Integers
from receiver.core.errors import InputError
from receiver.core.flags import Flag
from receiver.core.messages import Flagged
from receiver.sources.blocks import Block, is_at_full_scale, narrow
from receiver.sources.radios.feed import (
    READ_TIMEOUT_S,
    Feed,
    RadioError,
    RateLimitedLog,
    Read,
    Tuned,
)
from receiver.station.config.station import FrontEnd

_MAX_CLOCK_ERROR = 200e-6
"""Of a radio's oscillator against the computer's."""
_MAX_LAG_S = 0.5
_PACE_INTERVAL_S = 1.0
_LEAST_SILENT_LOSS_S = 0.01
_LAG_SPAN_S, _LAG_SPAN_READS = 0.3, 6
_SAME_LAG_S, _SAME_LAG_READS, _READS_APART_S = 0.002, 4, 0.008
"""A lag lasts if so many reads, this far apart at least, have it."""
_TIMESTAMP_SLACK_S = 2.0
_COUNTER_RANGE = 1 << 32
_MAX_STRANGE_JUMPS = 8
"""Timestamps that contradict the clock in this many reads running are ignored from then on."""

SILENCE_S = 2.0
BACK_OFF_S = (0.25, 30.0)
GAIN_INTERVAL_S = 2.0
_HEALTHY_S = 10.0
"""A feed that ran this long starts the back-off afresh."""
_HEARTBEAT_S = 0.5
_GAIN_TOLERANCE_DB = 0.05


class LastingLag:
    """Finds losses that nobody announces, as a step in how late the samples come.

    A reader that was held up is late too, but by less with each read. Only one that waits for the
    radio is late by the same time, read after read.
    """

    def __init__(self) -> None:
        self._reads: deque[tuple[float, float]] = deque()
        """The time and the lag of each."""
        self._judged_s = -math.inf

    def forget(self) -> None:
        self._reads.clear()

    def lost_s(self, now_s: float, lag_s: float) -> float:
        """Take a read's lag. What this returns must be counted in before the next."""
        reads = self._reads
        if lag_s < _LEAST_SILENT_LOSS_S:
            self.forget()
            return 0.0
        reads.append((now_s, lag_s))
        while len(reads) > _LAG_SPAN_READS and reads[1][0] <= now_s - _LAG_SPAN_S:
            reads.popleft()
        is_enough = len(reads) >= _LAG_SPAN_READS and reads[0][0] <= now_s - _LAG_SPAN_S
        if not is_enough or now_s < self._judged_s + _READS_APART_S:
            return 0.0
        self._judged_s, least_s = now_s, min(lag for _, lag in reads)
        steady_s = [-math.inf]
        for time_s, lag in reads:
            if lag < least_s + _SAME_LAG_S and time_s >= steady_s[-1] + _READS_APART_S:
                steady_s.append(time_s)
        if least_s < _LEAST_SILENT_LOSS_S or len(steady_s[1:]) < _SAME_LAG_READS:
            return 0.0
        self._reads = deque((time_s, lag - least_s) for time_s, lag in reads)
        return least_s


class Timeline:
    """Times are of a monotonic clock, taken as each read returns."""

    def __init__(
        self, sample_rate_hz: float, ignores_clock: bool = False, is_punctual: bool = True
    ) -> None:
        self._rate_hz, self._ignores_clock = sample_rate_hz, ignores_clock
        self._lasting_lag = LastingLag() if is_punctual else None
        self.next_sample = 0
        self.is_behind = False
        """Fewer samples arrive than the rate promises, and nobody says so."""
        self._origin_s = math.inf
        """When sample 0 was taken, going by the promptest reads."""
        self._last_s = 0.0
        self._is_cut = False
        self._stamped: Read | None = None
        self._strange_jumps = 0
        self._interval_s = self._opening_lag_s = self._least_lag_s = 0.0

    @property
    def trusts_timestamps(self) -> bool:
        return self._strange_jumps < _MAX_STRANGE_JUMPS

    def interrupt(self) -> None:
        """What comes next has no link with what came before."""
        self._is_cut, self._stamped, self.is_behind = True, None, False

    def place(self, read: Read, now_s: float) -> int:
        """Count a read in, and return how many samples were lost before it."""
        lost = 0
        if read.samples:
            if self._origin_s < math.inf:
                self._origin_s += _MAX_CLOCK_ERROR * min(now_s - self._last_s, _PACE_INTERVAL_S)
                lost = self._lost_before(read, now_s)
            self.next_sample += lost + read.samples
            self._origin_s = min(self._origin_s, now_s - self.next_sample / self._rate_hz)
            self._last_s, self._is_cut = now_s, False
            self._stamped = read if self.trusts_timestamps else None
            self._watch_pace(now_s)
        self._is_cut |= read.is_cut
        return lost

    def _lag_s(self, now_s: float) -> float:
        if self._ignores_clock:  # so a break is a gap of one sample
            return 0.0
        return now_s - self._origin_s - self.next_sample / self._rate_hz

    def _lost_before(self, read: Read, now_s: float) -> int:
        """By the timestamps if they are credible, and otherwise by the computer's clock."""
        overdue = round(self._lag_s(now_s) * self._rate_hz) - read.samples
        last = self._stamped
        if last is None or last.time_ns is None or read.time_ns is None:
            return self._lost_by_clock(overdue, now_s)
        # From one read to the next, so that neither rounding nor a rate's last digit adds up.
        jump = round((read.time_ns - last.time_ns) * 1e-9 * self._rate_hz) - last.samples
        if jump < -_COUNTER_RANGE // 2:
            jump += _COUNTER_RANGE
        is_strange = not 0 <= jump <= max(0, 2 * overdue)
        self._strange_jumps = self._strange_jumps + 1 if is_strange else 0
        is_credible = 0 <= jump <= max(0, overdue) + _TIMESTAMP_SLACK_S * self._rate_hz
        return jump if is_credible else max(1, overdue)

    def _lost_by_clock(self, overdue: int, now_s: float) -> int:
        if self._is_cut:
            if self._lasting_lag:
                self._lasting_lag.forget()
            return max(1, overdue)
        if self._lasting_lag is None:
            return 0
        return round(self._lasting_lag.lost_s(now_s, overdue / self._rate_hz) * self._rate_hz)

    def _watch_pace(self, now_s: float) -> None:
        """A slow radio's lag keeps growing. A reader that was held up lags too, but catches up."""
        lag_s = self._lag_s(now_s)
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if now_s - self._interval_s >= _PACE_INTERVAL_S:
            self.is_behind = self._least_lag_s > _MAX_LAG_S and lag_s > self._opening_lag_s
            self._interval_s, self._opening_lag_s, self._least_lag_s = now_s, lag_s, lag_s


def opened_channels(frontend: FrontEnd) -> list[int]:
    """The radio's channels that are in use, each once and in rising order."""
    return sorted({frontend.direct_channel, frontend.reflected_channel})


class Assembler:
    """Feeds write straight into the arrays that are handed on."""

    def __init__(self, frontend: FrontEnd, blank: NDArray[Any], block_samples: int) -> None:
        """`blank` is an array of no samples, which shows their type and their components."""
        self._frontend, self._channels = frontend, opened_channels(frontend)
        self._blank, self._block_samples = blank, block_samples
        self._first_sample = 0
        self.full_scale: int | None = None
        self.flags: set[str] = set()
        """For the block that is being filled."""
        self._renew()

    def spaces(self) -> Sequence[Integers]:
        return [array[self._filled :] for array in self._arrays]

    def add(self, read: Read, lost: int) -> Iterator[Block]:
        """Count in what was written to the spaces, after a gap of `lost`."""
        if lost and self._filled:
            after = [space[: read.samples] for space in self.spaces()]
            yield self.flush()
            for array, values in zip(self._arrays, after, strict=True):
                array[: read.samples] = values
        self._first_sample += lost
        self._filled += read.samples
        self.flags.update(read.flags)
        if self._filled == self._block_samples:
            yield self.flush()

    def flush(self) -> Block:
        """Whatever there is, which may be nothing."""
        first, stop = self._first_sample, self._first_sample + self._filled
        if not self._filled:
            return Block(first, self._blank, self._blank)
        taken = {}
        for channel, array in zip(self._channels, self._arrays, strict=True):
            # A short view would keep the whole array alive in a queue that counts its bytes.
            values = array if self._filled == len(array) else array[: self._filled].copy()
            taken[channel] = narrow(values, 0, self._frontend.conjugate, first)[0]
            if self.full_scale and is_at_full_scale(values, self.full_scale):
                self.flags.add(Flag.CLIPPED)
        flagged = [Flagged(flag, first, stop) for flag in sorted(self.flags)]
        self._first_sample, self.flags = stop, set()
        self._renew()
        direct, reflected = self._frontend.direct_channel, self._frontend.reflected_channel
        return Block(first, taken[direct], taken[reflected], flagged)

    def _renew(self) -> None:
        shape = self._block_samples, self._blank.shape[1]
        self._arrays = [np.empty(shape, self._blank.dtype) for _ in self._channels]
        self._filled = 0


class Reception:
    """Reads a feed into blocks, and opens it again when it fails."""

    def __init__(
        self,
        open_feed: Callable[[], Feed],
        assembler: Assembler,
        warnings: RateLimitedLog,
        ignores_clock: bool = False,
        may_give_up: bool = False,
    ) -> None:
        """With `may_give_up`, a radio that was open and cannot be opened again is an error."""
        self._ignores_clock, self._may_give_up = ignores_clock, may_give_up
        self._open_feed, self._assembler, self._warnings = open_feed, assembler, warnings
        self._tuned: Tuned | None = None
        self._gains_db: list[float] = []
        self._has_delivered = False

    def blocks(self) -> Generator[Block, None, None]:
        wait_s = BACK_OFF_S[0]
        while True:
            feed, started_s, backs_off = None, None, True
            try:
                with closing(self._open_feed()) as feed:
                    self._start(feed)
                    started_s, backs_off = time.monotonic(), not feed.reconnects_itself
                    yield from self._receive(feed)
            except (RadioError, InputError) as error:
                if isinstance(error, InputError) and not self._has_delivered:
                    raise  # the settings never worked, so waiting will not help
                if self._may_give_up and self._tuned and feed is None:
                    raise RadioError(f"{error}; its driver needs a new process") from None
                if not backs_off or (started_s and time.monotonic() - started_s > _HEALTHY_S):
                    wait_s = BACK_OFF_S[0]
                kind = "open" if started_s is None else "read"
                self._warnings.warn(kind, f"{error}; trying again in {wait_s:g} s")
            yield from self._wait(wait_s)
            wait_s = min(2 * wait_s, BACK_OFF_S[1])

    def _start(self, feed: Feed) -> None:
        if self._tuned is None:
            self._tuned = feed.tuned
            self._timeline = Timeline(
                feed.tuned.sample_rate_hz, self._ignores_clock, feed.is_punctual
            )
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
                self._warnings.warn("gap", f"{lost} samples ({lost_s:.3g} s) were lost")
                if trusted_timestamps and not timeline.trusts_timestamps:
                    advice = "set radio.trust_timestamps = false"
                    self._warnings.warn("time", f"the radio's timestamps are wrong; {advice}")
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
            if (silent_s >= SILENCE_S or timeline.is_behind) and not self._ignores_clock:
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
        advice = "check the flow graph. If it is only slow, use PUSH and radio.ignore_clock"
        self._warnings.warn("overdue", f"{problem}; {advice}")
        self._timeline.interrupt()

    def _check_gains(self, feed: Feed) -> None:
        gains_db = feed.gains_db()
        for before, after in zip(self._gains_db, gains_db, strict=False):
            if abs(after - before) > _GAIN_TOLERANCE_DB:
                self._assembler.flags.add(Flag.GAIN_CHANGED)
                self._warnings.warn(
                    "gain", f"the radio's gain went from {before:g} to {after:g} dB"
                )
        self._gains_db = gains_db

    def _wait(self, wait_s: float) -> Iterator[Block]:
        until_s = time.monotonic() + wait_s
        yield self._assembler.flush()
        while (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _HEARTBEAT_S))
            yield self._assembler.flush()
