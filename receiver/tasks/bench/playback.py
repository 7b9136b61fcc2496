"""What a transmitter plays, and playing it at its true pace."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import IO, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.signals import SIGNALS
from receiver.core.errors import InputError, SeaglintError
from receiver.core.results import Report
from receiver.sources.radios.feed import Tuned
from receiver.sources.recordings.recording import Recording
from receiver.station.plan import Plan, no_signal_in_band
from receiver.tasks.bench.outputs import OutputConfig, RadioOutput, SocketOutput

LEVEL = 1 / 8
"""Of I or of Q, rms, as a share of full scale: −18 dB."""
_BLOCK_SAMPLES = 1 << 16
_SPOOL_SCALE = 127
"""Eight bits put the rounding 35 dB below noise at the usual level."""

MAX_LATE_S = 0.5
"""Past this, a receiver may take the wait for a gap."""


class Playback(NamedTuple):
    """Samples that are ready to be transmitted, with their tuning."""

    tuned: Tuned
    is_complex: bool
    duration_s: float
    blocks: Iterator[Floats]
    """Of [direct or reflected, sample, I or Q], where 1 is full scale."""


def from_recording(plan: Plan, recording: Recording) -> Playback:
    """Centred so that its signals go out on their true carriers, even if it holds aliases."""
    stream = plan.stream
    if not plan.if_hz:
        raise InputError(no_signal_in_band(stream))
    signal, if_hz = next(iter(plan.if_hz.items()))
    tuned = Tuned(stream.sample_rate_hz, SIGNALS[signal].carrier_hz - if_hz)
    return Playback(tuned, stream.is_complex, stream.duration_s, _levelled(recording))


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


def write_spool(playback: Playback, file: IO[bytes], on_progress: Callable[[float], None]) -> None:
    """Into a temporary file. Progress is in seconds."""
    bytes_per_s = 2 * (1 + playback.is_complex) * playback.tuned.sample_rate_hz
    folder = tempfile.gettempdir()
    needed, free = playback.duration_s * bytes_per_s, shutil.disk_usage(folder).free
    if needed > 0.9 * free:
        raise InputError(
            f"rendering ahead needs {needed / 1e9:.1f} GB, and {folder} has {free / 1e9:.1f} free; "
            "shorten the scene, or set TMPDIR"
        )
    try:
        for block in playback.blocks:
            counts = np.rint(np.clip(block, -1, 1) * _SPOOL_SCALE).astype(np.int8, order="C")
            file.write(block.shape[1].to_bytes(4) + counts.data)
            on_progress(file.tell() / bytes_per_s)
        file.seek(0)
    except OSError as error:
        raise SeaglintError(f"cannot render into {folder}: {error.strerror}") from None


def read_spool(file: IO[bytes], is_complex: bool) -> Iterator[Floats]:
    """The blocks that `write_spool` wrote."""
    while count := int.from_bytes(file.read(4)):
        counts = np.frombuffer(file.read(2 * (1 + is_complex) * count), np.int8)
        yield counts.reshape(2, count, -1) * np.float32(1 / _SPOOL_SCALE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Transmission(Report):
    """How well a transmitter kept its pace."""

    kind = "transmission"
    to: str
    duration_s: float
    underflows: int
    late_s: float
    """The furthest that it fell behind the clock."""
    untaken_s: float


class Player:
    """Sends blocks to an output at their sample rate, and counts how often it falls behind."""

    def __init__(self, output: OutputConfig, tuned: Tuned) -> None:
        self._output = (RadioOutput if output.driver else SocketOutput)(output, tuned)
        self.name = self._output.name
        self._rate_hz, self._is_complex = tuned.sample_rate_hz, output.is_complex
        self._ignores_clock = output.ignore_clock
        self._started_s: float | None = None
        self._samples = self._lapses = 0
        self._worst_late_s, self._is_late = 0.0, False

    def play(
        self, blocks: Iterable[Floats], on_progress: Callable[[float], None] = lambda _: None
    ) -> None:
        """Progress is in seconds. A later call carries on from this one."""
        for block in blocks:
            if self._started_s is None:
                self._output.start()
                self._started_s = time.monotonic()
            if self._is_complex and block.shape[2] == 1:
                # With no Q the signals stay where they were, whichever side of the centre that is.
                block = np.concatenate((block, np.zeros_like(block)), axis=2)
            if not self._output.keeps_pace:
                self.wait()
            self._note_lateness()
            self._output.write(block)
            self._samples += block.shape[1]
            on_progress(self._samples / self._rate_hz)

    def wait(self) -> None:
        """Until all that was played is due."""
        time.sleep(max(0.0, -self._late_s()))

    def report(self) -> Transmission:
        return Transmission(
            to=self.name,
            duration_s=self._samples / self._rate_hz,
            underflows=max(self._output.underflows, self._lapses),  # not every driver counts
            late_s=round(self._worst_late_s, 3),
            untaken_s=self._output.untaken_samples / self._rate_hz,
        )

    def close(self) -> None:
        self._output.close()

    def _late_s(self) -> float:
        if self._ignores_clock:
            return 0.0
        now_s = time.monotonic()
        return now_s - (self._started_s or now_s) - self._samples / self._rate_hz

    def _note_lateness(self) -> None:
        """A lapse counts once, and lasts until half of the allowance has been won back."""
        late_s = self._late_s()
        if late_s > MAX_LATE_S and not self._is_late:
            self._lapses, self._is_late = self._lapses + 1, True
        elif late_s <= MAX_LATE_S / 2:
            self._is_late = False
        self._worst_late_s = max(self._worst_late_s, late_s)
