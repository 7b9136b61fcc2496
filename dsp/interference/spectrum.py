"""An averaged spectrum, and the lines that stand out of it."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Integers, contiguous, power, vertex_offset

_MIN_BIN_HZ = 3500.0
"""Several of a code's 1 kHz harmonics share a bin, so that a strong satellite looks smooth."""
_FLOOR_BINS = 32
_MIN_LINE_RATIO = 5.0


class Line(NamedTuple):
    frequency_hz: float
    power: float
    """In squared counts. In real samples, that of the positive frequency alone."""


@dataclass(frozen=True)
class Spectrum:
    """Welch's estimate, with DC taken off first. Real samples have bins from 0 Hz up only."""

    sample_rate_hz: float
    is_complex: bool
    dc: complex
    density: Floats
    """(bins,), in squared counts per hertz, in the order of the FFT."""
    averages: int

    @classmethod
    def of(cls, data: Integers, sample_rate_hz: float) -> "Spectrum":
        """`data` is (samples, 1 or 2), in counts, with at least `fft_size` samples."""
        size, is_complex = fft_size(sample_rate_hz), data.shape[1] == 2
        values = contiguous(data[: len(data) // size * size]).astype(np.float32)
        rows = (values.view(np.complex64) if is_complex else values).reshape(-1, size)
        dc = rows.mean()
        rows -= dc
        rows *= _window(size)
        transform = np.fft.fft if is_complex else np.fft.rfft
        bins = transform(rows, norm="ortho")[:, : size if is_complex else size // 2]
        density = power(bins).mean(axis=0) / sample_rate_hz
        return cls(sample_rate_hz, is_complex, complex(dc), density, len(rows))

    @property
    def bin_hz(self) -> float:
        return self.sample_rate_hz / fft_size(self.sample_rate_hz)

    @property
    def frequencies_hz(self) -> Floats:
        """Of each bin of `density`. Returns (bins,)."""
        size = fft_size(self.sample_rate_hz)
        return np.fft.fftfreq(size, 1 / self.sample_rate_hz)[: len(self.density)]

    def floor_at(self, frequency_hz: float) -> float:
        """The density of the noise about a frequency, lines apart."""
        middle = round((frequency_hz if self.is_complex else abs(frequency_hz)) / self.bin_hz)
        near = middle + np.arange(-_FLOOR_BINS, _FLOOR_BINS)
        return float(np.median(self.density.take(near, mode="wrap" if self.is_complex else "clip")))

    def lines(self) -> list[Line]:
        """Strongest first. One is found from about 45 dB-Hz over the noise around it."""
        density = self.density
        medians = np.sort(density.reshape(-1, _FLOOR_BINS))[:, _FLOOR_BINS // 2]
        # The highest of three neighbours, or else the edge of a filter would pass for a line.
        floors = np.maximum(medians, np.maximum(np.roll(medians, 1), np.roll(medians, -1)))
        floors = floors.repeat(_FLOOR_BINS)
        ratio = max(_MIN_LINE_RATIO, 2 + 30 / self.averages)  # noise gets there once in 1e10 bins
        lines = []
        for index in np.flatnonzero(density > ratio * floors).tolist():
            near = density.take(range(index - 2, index + 3), mode="wrap")
            is_own_image = not self.is_complex and not 2 <= index < len(density) - 2
            if near.argmax() == 2 and near.min() > 0 and not is_own_image:
                offset_hz = vertex_offset(*np.log(near[1:4])) * self.bin_hz
                excess = float((near - floors[index]).sum()) * self.bin_hz
                lines.append(Line(float(self.frequencies_hz[index] + offset_hz), excess))
        return sorted((each for each in lines if each.power > 0), key=lambda each: -each.power)


def fft_size(sample_rate_hz: float) -> int:
    return 1 << int(math.log2(sample_rate_hz / _MIN_BIN_HZ))


@cache
def _window(size: int) -> Floats:
    window = np.blackman(size + 1)[:-1]
    return (window / np.sqrt(np.mean(window**2))).astype(np.float32)
