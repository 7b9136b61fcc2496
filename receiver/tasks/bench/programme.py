"""What a transmitter plays: from a recording, or from a file into which it was rendered ahead."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import IO, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.signals import SIGNALS
from receiver.core.errors import InputError, SeaglintError
from receiver.sources.radios.feed import Tuned
from receiver.sources.recordings.recording import Recording
from receiver.station.plan import Plan, no_signal_in_band

LEVEL = 1 / 8
"""Of I or of Q, rms, as a share of full scale: −18 dB."""
_BLOCK_SAMPLES = 1 << 16
_SPOOL_SCALE = 127
"""Eight bits put the rounding 35 dB below noise at the usual level."""


class Programme(NamedTuple):
    tuned: Tuned
    is_complex: bool
    duration_s: float
    blocks: Iterator[Floats]
    """Of [direct or reflected, sample, I or Q], where 1 is full scale."""


def from_recording(plan: Plan, recording: Recording) -> Programme:
    """Centred so that its signals go out on their true carriers, even if it holds aliases."""
    stream = plan.stream
    if not plan.if_hz:
        raise InputError(no_signal_in_band(stream))
    signal, if_hz = next(iter(plan.if_hz.items()))
    tuned = Tuned(stream.sample_rate_hz, SIGNALS[signal].carrier_hz - if_hz)
    return Programme(tuned, stream.is_complex, stream.duration_s, _levelled(recording))


def _levelled(recording: Recording) -> Iterator[Floats]:
    """One gain for both channels, set by the first block that is not silent. A gap is silence."""
    gain, next_sample = 0.0, 0
    for block in recording.blocks(_BLOCK_SAMPLES):
        values = np.stack((block.direct, block.reflected), dtype=np.float32)
        for first in range(next_sample, block.first_sample, _BLOCK_SAMPLES):
            count = min(_BLOCK_SAMPLES, block.first_sample - first)
            yield np.zeros((2, count, values.shape[2]), np.float32)
        next_sample = block.first_sample + len(block.direct)
        if not gain and len(sounding := np.flatnonzero(values.any(axis=(0, 2)))):
            rms = np.sqrt(np.mean(values[:, sounding[0] :] ** 2, axis=(1, 2)).max())
            gain = 2.0 ** round(np.log2(LEVEL / rms))  # a power of two rounds nothing anew
        yield values * np.float32(gain)


def silence(is_complex: bool) -> Iterator[Floats]:
    return repeat(np.zeros((2, _BLOCK_SAMPLES, 1 + is_complex), np.float32))


def write_spool(
    programme: Programme, file: IO[bytes], on_progress: Callable[[float], None]
) -> None:
    """Into a temporary file. Progress is in seconds."""
    bytes_per_s = 2 * (1 + programme.is_complex) * programme.tuned.sample_rate_hz
    folder = tempfile.gettempdir()
    needed, free = programme.duration_s * bytes_per_s, shutil.disk_usage(folder).free
    if needed > 0.9 * free:
        raise InputError(
            f"rendering ahead needs {needed / 1e9:.1f} GB, and {folder} has {free / 1e9:.1f} free; "
            "shorten the scene, or set TMPDIR"
        )
    try:
        for block in programme.blocks:
            counts = np.rint(np.clip(block, -1, 1) * _SPOOL_SCALE).astype(np.int8, order="C")
            file.write(block.shape[1].to_bytes(4) + counts.data)
            on_progress(file.tell() / bytes_per_s)
        file.seek(0)
    except OSError as error:
        raise SeaglintError(f"cannot render into {folder}: {error.strerror}") from None


def read_spool(file: IO[bytes], is_complex: bool) -> Iterator[Floats]:
    while count := int.from_bytes(file.read(4)):
        counts = np.frombuffer(file.read(2 * (1 + is_complex) * count), np.int8)
        yield counts.reshape(2, count, -1) * np.float32(1 / _SPOOL_SCALE)
