"""A glance at both channels, for whoever watches a run."""

from typing import Literal

import numpy as np

from dsp.arrays import Integers
from dsp.inspection.levels import measure_levels
from dsp.interference.spectrum import Spectrum, fft_size
from receiver.core.messages import Levels
from receiver.core.status import ChannelStatus
from receiver.sources.block import Block

_FFTS, _POINTS = 8, 256


def levels_of(block: Block, sample_rate_hz: float) -> Levels | None:
    size = fft_size(sample_rate_hz)
    if len(block.direct) < size:
        return None
    return Levels(
        [
            _channel("direct", block.direct[: _FFTS * size], sample_rate_hz),
            _channel("reflected", block.reflected[: _FFTS * size], sample_rate_hz),
        ]
    )


def _channel(name: Literal["direct", "reflected"], data: Integers, sample_rate_hz: float) -> str:
    levels, spectrum = measure_levels(data), Spectrum.of(data, sample_rate_hz)
    order = np.argsort(spectrum.frequencies_hz).reshape(min(_POINTS, len(spectrum.density)), -1)
    density = np.maximum(spectrum.density[order].mean(axis=1), 1e-20)
    return ChannelStatus(
        name=name,
        rms=levels.rms,
        clipped_share=levels.clipped_share,
        frequency_hz=spectrum.frequencies_hz[order].mean(axis=1).round().tolist(),
        density_db=(10 * np.log10(density, dtype=float)).round(2).tolist(),
    ).model_dump_json()
