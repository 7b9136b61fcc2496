"""Watching channels for DC and lines, and cleaning them only while there are some."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers, contiguous
from dsp.interference.canceller import Canceller
from dsp.interference.spectrum import Line, Spectrum, fft_size
from dsp.samples import Samples
from dsp.signals.tuning import Tuning

MAX_LINES = 8
HARMFUL_DBHZ = 40.0
"""Despreading takes 20 to 35 dB off a line, which leaves one like this in the noise."""
_SEGMENT_FFTS, _PROBE_FFTS, _FRAME_FFTS = 4, 16, 2048


class Piece(NamedTuple):
    """The same stretch of every channel."""

    channels: list[Samples]
    jammed_until_sample: int | None
    """Set on the first piece of a frame that has a line."""


class Cleaner:
    """For one unbroken run of samples, in blocks of any size.

    The run is cut into frames of about half a second, and the first 4 ms of each decide what is
    taken out of it. Frames and segments are counted from the run's first sample, so the blocks
    leave no trace. Samples that need nothing are handed on as they are, without a copy.
    """

    def __init__(
        self, tunings: Sequence[Tuning], first_sample: int, remove_dc: bool, notch: bool
    ) -> None:
        self._tunings, self._remove_dc, self._notch = tunings, remove_dc, notch
        self._rate_hz = tunings[0].sample_rate_hz
        self._fft_size = fft_size(self._rate_hz)
        self._next_sample = self._frame_stop = first_sample
        self._held: list[Integers] = []
        self._cancellers: list[Canceller | None] = []

    def push(self, channels: Sequence[Integers]) -> Iterator[Piece]:
        """A few milliseconds may be held back until the next block."""
        if self._held:
            channels = [
                np.concatenate((held, contiguous(fresh)))
                for held, fresh in zip(self._held, channels, strict=True)
            ]
        return self._pieces(channels, is_last=False)

    def flush(self) -> Iterator[Piece]:
        return self._pieces(self._held, is_last=True)

    def _pieces(self, channels: Sequence[Integers], is_last: bool) -> Iterator[Piece]:
        probe = _PROBE_FFTS * self._fft_size
        while available := len(channels[0]) if channels else 0:
            first, jammed_until = self._next_sample, None
            if first == self._frame_stop:
                if available < probe and not is_last:
                    break
                self._frame_stop += _FRAME_FFTS * self._fft_size
                self._cancellers = [self._survey(c[:probe], n) for n, c in enumerate(channels)]
                if any(each and each.cycles_per_sample for each in self._cancellers):
                    jammed_until = self._frame_stop
            count = min(available, self._frame_stop - first)
            if any(self._cancellers) and not is_last:
                count -= count % (_SEGMENT_FFTS * self._fft_size)
            if not count:
                break
            cleaned = [
                Samples(first, canceller.clean(data[:count]) if canceller else data[:count])
                for canceller, data in zip(self._cancellers, channels, strict=True)
            ]
            self._next_sample += count
            channels = [data[count:] for data in channels]
            yield Piece(cleaned, jammed_until)
        self._held = [data.copy() for data in channels] if available else []

    def _survey(self, probe: Integers, channel: int) -> Canceller | None:
        if len(probe) < self._fft_size or not (self._remove_dc or self._notch):
            return None
        spectrum = Spectrum.of(probe, self._rate_hz)
        lines = spectrum.lines() if self._notch else []
        lines = [each for each in lines if is_harmful(each, spectrum, self._tunings)][:MAX_LINES]
        offset = Line(0.0, abs(spectrum.dc) ** 2)
        has_dc = self._remove_dc and is_harmful(offset, spectrum, self._tunings)
        if not (lines or has_dc):
            return None
        return Canceller(
            spectrum.dc if has_dc else None,
            [each.frequency_hz / self._rate_hz for each in lines],
            segment=_SEGMENT_FFTS * self._fft_size,
            seed=[channel, self._frame_stop % 2**63],
        )


def is_harmful(line: Line, spectrum: Spectrum, tunings: Sequence[Tuning]) -> bool:
    """Whether enough of a line gets under the envelope of a code's spectrum, 1/(π f/chip rate)²."""
    for tuning in tunings:
        if_hz = tuning.if_hz if spectrum.is_complex else abs(tuning.if_hz)
        apart_hz = math.remainder(line.frequency_hz - if_hz, tuning.sample_rate_hz)
        passed = line.power / max(1, (math.pi * apart_hz / tuning.signal.chip_rate_hz) ** 2)
        if passed > 10 ** (HARMFUL_DBHZ / 10) * spectrum.floor_at(if_hz):
            return True
    return False


def cleaned(samples: Samples, tuning: Tuning) -> Samples:
    """One stretch of one channel, with neither DC nor lines."""
    cleaner = Cleaner([tuning], samples.first_sample, remove_dc=True, notch=True)
    pieces = [*cleaner.push([samples.data]), *cleaner.flush()]
    parts = [piece.channels[0].data for piece in pieces]
    if len(parts) < 2:
        return pieces[0].channels[0] if pieces else samples
    return Samples(samples.first_sample, np.concatenate(parts))
