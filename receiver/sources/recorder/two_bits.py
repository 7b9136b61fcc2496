"""Quantising to 2 bits, with thresholds at the noise's standard deviation."""

import numpy as np

from dsp.arrays import Floats, Integers
from receiver.sources.recordings.formats import SampleFormat
from receiver.sources.recordings.packing import Packing, Slot

_PROBE_SAMPLES, _MIN_PROBE_SAMPLES = 1 << 14, 1 << 10
_LEVEL_SLACK = 0.25
"""Of a standard deviation. Thresholds that are this far off cost under 0.1 dB."""
_FRAMES = 1 << 15
"""At a time, to stay in the cache."""


class TwoBitPacker:
    """The format's own packer is too slow for a radio, so it only fills a table of every value."""

    def __init__(self, is_complex: bool) -> None:
        self.format = SampleFormat.named("max2769-iq" if is_complex else "max2769")
        packing = self.format.packing(2)
        assert packing
        self._packing = packing
        self._levels: Floats | None = None
        """The mean and the standard deviation, by channel and by I or Q."""
        self._tables: list[Integers] = []

    def pack(self, values: Integers) -> Integers:
        """From [sample, channel, I or Q], in whole frames."""
        self._follow_level(values)
        columns = values.view(f"u{values.itemsize}").reshape(-1, len(self._tables))
        frames = np.zeros(len(columns), np.uint8)
        for first in range(0, len(frames), _FRAMES):
            some = slice(first, first + _FRAMES)
            for table, column in zip(self._tables, columns[some].T, strict=True):
                frames[some] |= table.take(column, mode="wrap")
        return frames

    def _follow_level(self, values: Integers) -> None:
        probe = np.moveaxis(values[:_PROBE_SAMPLES], 0, -1).astype(np.float32, order="C")
        levels = np.array([probe.mean(axis=-1), probe.std(axis=-1)])
        if self._levels is not None:
            has_moved = np.any(np.abs(levels - self._levels) > _LEVEL_SLACK * self._levels[1])
            if not has_moved or probe.shape[-1] < _MIN_PROBE_SAMPLES:
                return
        self._levels, packing = levels, self._packing
        every = np.arange(256**values.itemsize).astype(values.dtype)
        self._tables = []
        for sample, channel, part in np.ndindex(packing.frame_samples, *values.shape[1:]):
            mean, deviation = levels[:, channel, part]
            slot = packing.slots[channel][sample * packing.components + part]
            scaled = (every - mean) * 2 / max(deviation, 0.5)  # the thresholds are at 0 and ±2
            self._tables.append(_alone(packing, slot).pack(scaled[None, :, None]))


def _alone(packing: Packing, slot: Slot) -> Packing:
    return packing._replace(components=1, slots=((slot,),))
