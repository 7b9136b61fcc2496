"""Watching channels for DC, lines and pulses, and removing them only while there are some."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Floats, Integers, contiguous, tone
from dsp.interference.blanker import Blanker, hears_beacons
from dsp.interference.spectrum import Line, Spectrum, fft_size
from dsp.samples import Samples
from dsp.signals.tuning import Tuning

MAX_LINES = 8
HARMFUL_DBHZ = 40.0
"""Despreading takes 20 to 35 dB off a line, which leaves one like this in the noise."""
MUCH_BLANKED = 0.1
"""The share of a channel's samples that costs it half a decibel."""
_SEGMENT_FFTS, _PROBE_FFTS, _FRAME_FFTS = 4, 16, 2048

_DC_GAIN = 1 / 16
"""A segment, which makes the notch at 0 Hz about 20 Hz wide."""
_FREQUENCY_GAIN, _DRIFT_GAIN = 0.5, 0.05


class Canceller:
    """Fits each line's amplitude, and the slope of that, over a segment, and subtracts the fit.

    That takes two of a segment's thousands of degrees of freedom: a notch 2 kHz wide in a signal
    of megahertz, with no transient. The slope also tells how far the line has drifted.
    """

    def __init__(
        self, dc: complex | None, cycles_per_sample: Sequence[float], segment: int, seed: list[int]
    ) -> None:
        self.cycles_per_sample = list(cycles_per_sample)
        self._drifts = [0.0] * len(cycles_per_sample)
        self._dc, self._segment = dc, segment
        self._random = np.random.PCG64(seed)

    def clean(self, data: Integers) -> Integers:
        """`data` is (samples, 1 or 2). Returns the same shape, type and scale.

        Each line goes as (a + b·t)·exp(2πj f t). Only the last call may end in mid-segment.
        """
        data, cleaned, limits = contiguous(data), np.empty_like(data), np.iinfo(data.dtype)
        for first in range(0, len(data), self._segment):
            part = data[first : first + self._segment]
            counts = part.astype(np.float32)
            self._subtract((counts.view(np.complex64) if part.shape[1] == 2 else counts)[:, 0])
            # Plain rounding would give coarse samples back as they came, line and all.
            counts += self._dither(part.size).reshape(part.shape)
            np.floor(counts, out=counts).clip(limits.min, limits.max, out=counts)
            cleaned[first : first + len(part)] = counts
        return cleaned

    def _dither(self, count: int) -> Floats:
        """Uniform from 0 to 1, in 65,536 steps, for a quarter of the cost of random floats."""
        steps = self._random.random_raw(count // 4 + 1).view(np.uint16)[:count]
        return steps * np.float32(2**-16)

    def _subtract(self, values: NDArray[Any]) -> None:
        ramp, is_complex = _ramp(len(values)), np.iscomplexobj(values)
        if self._dc is not None:
            values -= self._dc if is_complex else self._dc.real
        for index, cycles in enumerate(self.cycles_per_sample):
            carrier = tone(cycles, len(values))
            sloping, wide = carrier * ramp, values.astype(np.complex64, copy=False)
            level, slope = (np.vdot(each, wide) / len(values) for each in (carrier, sloping))
            fit = level * carrier + slope * sloping
            values -= fit if is_complex else 2 * fit.real
            if level:
                turns = (complex(slope) / complex(level)).imag * math.sqrt(12) / (2 * math.pi)
                error = min(max(turns, -0.5), 0.5) / len(values)
                self._drifts[index] += _DRIFT_GAIN * error
                self.cycles_per_sample[index] += _FREQUENCY_GAIN * error + self._drifts[index]
        if self._dc is not None:
            self._dc += _DC_GAIN * complex(values.mean())


@lru_cache(maxsize=4)
def _ramp(count: int) -> Complexes:
    """A straight line of mean zero and mean square one."""
    return ((np.arange(count) - (count - 1) / 2) * math.sqrt(12) / count).astype(np.complex64)


class CleanedBlock(NamedTuple):
    """The same stretch of every channel."""

    channels: list[Samples]
    jammed_until_sample: int | None
    """Set on the first block of a frame that has a line."""
    blanked_until_sample: int | None = None
    """Likewise, of one that loses `MUCH_BLANKED` or more."""


class Cleaner:
    """For one unbroken run of samples, in blocks of any size.

    The run is cut into frames of about half a second, and the first 4 ms of each decide what is
    taken out of it. Frames and segments are counted from the run's first sample, so the blocks
    leave no trace. Samples that need nothing are handed on as they are, without a copy.
    """

    def __init__(
        self,
        tunings: Sequence[Tuning],
        first_sample: int,
        remove_dc: bool,
        notch: bool,
        blank: bool = True,
    ) -> None:
        self._tunings, self._remove_dc, self._notch = tunings, remove_dc, notch
        self._rate_hz = tunings[0].sample_rate_hz
        self._fft_size = fft_size(self._rate_hz)
        self._next_sample = self._frame_stop = first_sample
        self._held: list[Integers] = []
        self._blank = blank and hears_beacons(tunings)
        self._cancellers: list[Canceller | None] = []
        self._blankers: list[Blanker | None] = []

    def push(self, channels: Sequence[Integers]) -> Iterator[CleanedBlock]:
        """Each channel is (samples, 1 or 2). A few milliseconds may be held for the next call."""
        if self._held:
            channels = [
                np.concatenate((held, contiguous(fresh)))
                for held, fresh in zip(self._held, channels, strict=True)
            ]
        return self._blocks(channels, is_last=False)

    def flush(self) -> Iterator[CleanedBlock]:
        return self._blocks(self._held, is_last=True)

    def _blocks(self, channels: Sequence[Integers], is_last: bool) -> Iterator[CleanedBlock]:
        probe = _PROBE_FFTS * self._fft_size
        while available := len(channels[0]) if channels else 0:
            first, jammed_until, blanked_until = self._next_sample, None, None
            if first == self._frame_stop:
                if available < probe and not is_last:
                    break
                self._frame_stop += _FRAME_FFTS * self._fft_size
                if self._learn([data[:probe] for data in channels]) >= MUCH_BLANKED:
                    blanked_until = self._frame_stop
                if any(each and each.cycles_per_sample for each in self._cancellers):
                    jammed_until = self._frame_stop
            count = min(available, self._frame_stop - first)
            if any((*self._cancellers, *self._blankers)) and not is_last:
                count -= count % (_SEGMENT_FFTS * self._fft_size)
            if not count:
                break
            cleaned = [Samples(first, self._clean(c[:count], n)) for n, c in enumerate(channels)]
            self._next_sample += count
            channels = [data[count:] for data in channels]
            yield CleanedBlock(cleaned, jammed_until, blanked_until)
        self._held = [data.copy() for data in channels] if available else []

    def _learn(self, probes: list[Integers]) -> float:
        """What to take out of a frame. Returns the largest share of a channel that is blanked."""
        self._blankers, self._cancellers, share = [], [], 0.0
        for channel, probe in enumerate(probes):
            blanker = Blanker.learnt(probe, self._rate_hz) if self._blank else None
            self._blankers.append(blanker)
            # The spectrum of a few pulses has fringes, which would pass for lines.
            self._cancellers.append(
                self._detect(blanker.blanked(probe) if blanker else probe, channel)
            )
            share = max(share, float(blanker.hits(probe).mean()) if blanker else 0.0)
        return share

    def _clean(self, data: Integers, channel: int) -> Integers:
        """Blanking comes last, or a line would be subtracted from the blanks too."""
        canceller, blanker = self._cancellers[channel], self._blankers[channel]
        data = canceller.clean(data) if canceller else data
        return blanker.blanked(data) if blanker else data

    def _detect(self, probe: Integers, channel: int) -> Canceller | None:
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
    """One stretch of one channel, without DC, lines or pulses."""
    cleaner = Cleaner([tuning], samples.first_sample, remove_dc=True, notch=True)
    blocks = [*cleaner.push([samples.data]), *cleaner.flush()]
    parts = [block.channels[0].data for block in blocks]
    if len(parts) < 2:
        return blocks[0].channels[0] if blocks else samples
    return Samples(samples.first_sample, np.concatenate(parts))
