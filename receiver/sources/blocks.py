"""What every source delivers: blocks of 8- or 16-bit samples, and their levels."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Integers
from dsp.inspection.levels import measure_levels
from dsp.interference.spectrum import Spectrum, fft_size
from receiver.core.flags import Flag
from receiver.core.messages import Flagged, Levels
from receiver.core.status import ChannelStatus

_TARGET_RMS = 512
"""36 dB below full scale, and 65 dB above the rounding."""
_FULL_SCALE = 32767

_MAX_CLIPPED_SHARE = 0.01
"""Gaussian noise is limited this often when its deviation is 8 dB below full scale."""
_CLIPPING_PROBES = 4096

_FFTS, _POINTS = 8, 256


class Block(NamedTuple):
    """The same stretch of both channels, in the form that `Samples` asks for."""

    first_sample: int
    direct: Integers
    reflected: Integers
    flagged: Sequence[Flagged] = ()

    @property
    def stop_sample(self) -> int:
        return self.first_sample + len(self.direct)


def is_narrow(values: NDArray[Any]) -> bool:
    """Whether they are 8- or 16-bit integers, as the stages take them."""
    return values.dtype in (np.int8, np.int16)


def choose_shift(probes: Iterable[NDArray[Any]]) -> int:
    """The power of two that brings the loudest of some stretches of a channel near the target.

    Samples that are narrow already are left as they are.
    """
    levels = []
    for values in probes:
        if is_narrow(values):
            return 0
        magnitudes = np.abs(values[np.isfinite(values) & (values != 0)], dtype=float)
        if len(magnitudes):
            # A spike cannot move a median, and logarithms cannot overflow.
            levels.append(np.median(np.log2(magnitudes)) - math.log2(0.6745))
    if not levels:
        return 0
    return round(math.log2(_TARGET_RMS) - max(levels))


def narrow(
    values: NDArray[Any], shift: int, conjugate: bool, first_sample: int
) -> tuple[Integers, list[Flagged]]:
    """The values as I + jQ in int8 or int16, and what had to be replaced or limited."""
    flagged = []
    if not is_narrow(values):
        with np.errstate(over="ignore", invalid="ignore"):
            # The gain itself may be beyond a float's range. Multiplying is the quicker.
            scaled = np.rint(values * 2.0**shift if abs(shift) < 127 else np.ldexp(values, shift))
            if not np.abs(scaled).max() <= _FULL_SCALE:  # so NaN comes this way too
                invalid = ~np.isfinite(values)
                scaled[invalid] = 0
                flagged += _stretch(Flag.INVALID_SAMPLES, invalid, first_sample)
                flagged += _stretch(Flag.CLIPPED, np.abs(scaled) > _FULL_SCALE, first_sample)
                np.clip(scaled, -_FULL_SCALE, _FULL_SCALE, out=scaled)
        values = scaled.astype(np.int16)
    if conjugate and values.shape[1] == 2:
        quadrature = values[:, 1]
        # The most negative value has no opposite, and would stay as it is.
        np.negative(np.maximum(quadrature, -np.iinfo(values.dtype).max), out=quadrature)
    return values, flagged


def _stretch(flag: Flag, is_bad: NDArray[np.bool_], first_sample: int) -> list[Flagged]:
    """Runs of bad samples. Those within a thousand samples of each other are joined."""
    bad = first_sample + np.flatnonzero(is_bad.any(axis=1))
    runs = np.split(bad, np.flatnonzero(np.diff(bad) > 1000) + 1) if len(bad) else []
    return [Flagged(flag, int(run[0]), int(run[-1]) + 1) for run in runs]


def is_at_full_scale(values: Integers, full_scale: int) -> bool:
    """From a few thousand samples. An 8-bit converter behind 16 bits stops 1% short of the top."""
    probe, limit = _probe(values), int(0.99 * full_scale)
    return bool(np.mean((probe >= limit) | (probe <= -limit)) > _MAX_CLIPPED_SHARE)


def is_clipped(values: Integers) -> bool:
    """Where the converter's scale is not known: at the type's own, or piled up at any limit."""
    probe, limit = _probe(values), int(0.99 * (np.iinfo(values.dtype).max + 1))
    ordered, allowed = np.sort(probe, axis=None, kind="stable"), _MAX_CLIPPED_SHARE * probe.size
    lowest, highest = int(ordered[0]), int(ordered[-1])
    below, to_limit, low_stop, high_start = ordered.searchsorted(
        np.array([1 - limit, limit, min(lowest + 1, highest), highest], ordered.dtype)
    ).tolist()
    if below + probe.size - to_limit > allowed:
        return True
    inner = ordered[low_stop:high_start]
    piled = probe.size - len(inner)
    if len(probe) < _CLIPPING_PROBES / 4 or piled <= allowed or not len(inner):
        return False
    # A converter of few bits fills its outer levels by design, but less than the next ones.
    return bool(piled > 3 * np.count_nonzero((inner == inner[0]) | (inner == inner[-1])))


def _probe(values: Integers) -> Integers:
    return values[:: len(values) // _CLIPPING_PROBES | 1]


def levels_of(block: Block, sample_rate_hz: float) -> Levels | None:
    """Each channel's level and spectrum. None if the block is shorter than one FFT."""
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
