"""Subtracting DC and lines from one channel, a segment of about a millisecond at a time."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Floats, Integers, contiguous, tone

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
        """In the same type and on the same scale. Only the last call may end in mid-segment."""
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
