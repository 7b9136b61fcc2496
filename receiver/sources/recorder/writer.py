"""One SigMF recording, plain or of 2 bits, which is valid at every moment of its writing."""

import errno
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats, Integers
from receiver.core.stream import Stream
from receiver.sources.recorder.spool import Piece
from receiver.sources.recordings import sigmf
from receiver.sources.recordings.formats import SampleFormat, format_name
from receiver.sources.recordings.metadata import Capture, Origin
from receiver.sources.recordings.packing import Packing, Slot

_PROBE_SAMPLES, _MIN_PROBE_SAMPLES = 1 << 14, 1 << 10
_LEVEL_SLACK = 0.25
"""Of a standard deviation. Thresholds that are this far off cost under 0.1 dB."""
_FRAMES = 1 << 15
"""At a time, to stay in the cache."""

MAX_CAPTURES = 2000
"""The metadata is written anew for each."""
_DESCRIPTION = "From a radio. Channel 0 is the direct signal, and channel 1 the sea's"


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


def pair_of(stem: Path) -> tuple[Path, Path]:
    """The paths of a SigMF recording's metadata and data."""
    return Path(f"{stem}{sigmf.META}"), Path(f"{stem}{sigmf.DATA}")


def plain_format_name(values: Integers) -> str:
    """Of a block's samples, written as they are. The last axis holds I, and Q if there is one."""
    shape = "c" if values.shape[-1] == 2 else "r"
    return format_name(f"{shape}i{8 * values.itemsize}_le")


class RecordWriter:
    def __init__(self, stem: Path, stream: Stream, origin: Origin, is_packed: bool) -> None:
        """Raises FileExistsError, having touched nothing, if either file exists."""
        self.meta_path, self.data_path = pair_of(stem)
        self.samples = self.missing_samples = self.gaps = self.size_bytes = 0
        self.captures: list[dict[str, Any]] = []
        self._stream, self._origin = stream, origin
        self._packer = TwoBitPacker(stream.is_complex) if is_packed else None
        self._stop_sample: int | None = None
        self._spare: Integers | None = None
        """Samples that do not yet fill a byte."""
        if os.path.lexists(self.meta_path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(self.meta_path))
        self._file = self.data_path.open("xb", buffering=0)

    def bytes_for(self, piece: Piece) -> int:
        return -(-piece.values.size // 4) if self._packer else piece.values.nbytes

    def write(self, piece: Piece) -> None:
        """After an OSError the files hold what came before, and only `close` may follow."""
        values, sample_format = piece.values, self._format(piece.values)
        frame_samples = sample_format.frame(2)[1]
        if piece.first_sample != self._stop_sample:
            if len(values) < frame_samples:
                return
            self._begin_capture(piece, sample_format)
        elif self._spare is not None:
            values = np.concatenate((self._spare, values))
        self._stop_sample = piece.first_sample + len(piece.values)
        whole = len(values) - len(values) % frame_samples
        self._spare = values[whole:].copy() if whole < len(values) else None
        if whole:
            self._append(self._packer.pack(values[:whole]) if self._packer else values)
        self.samples += whole

    def count_loss_before(self, stop_sample: int) -> None:
        """For a recording that was to run to that sample. No capture follows to show the gap."""
        if self._stop_sample is not None and stop_sample > self._stop_sample:
            self.missing_samples += stop_sample - self._stop_sample
            self.gaps += 1

    def close(self) -> None:
        """A recording of nothing is removed."""
        with suppress(OSError), self._file:
            self._file.truncate(self.size_bytes)  # a full disk may have taken part of a sample
            if not self.samples:
                self.data_path.unlink()
                self.meta_path.unlink()
            elif self.captures[-1]["core:sample_start"] == self.samples:
                self._describe(self.captures[:-1])

    def _format(self, values: Integers) -> SampleFormat:
        if self._packer:
            return self._packer.format
        return SampleFormat.named(plain_format_name(values))

    def _begin_capture(self, piece: Piece, sample_format: SampleFormat) -> None:
        if not self.captures:
            facts = self._stream, sample_format.name, 2, _DESCRIPTION, self._origin
            self._whole, self._first_sample = sigmf.describe(*facts), piece.first_sample
        capture = Capture(self.samples, counter=piece.first_sample, time=piece.time)
        self._describe([*self.captures, sigmf.describe_capture(self._stream, capture)])
        self.missing_samples = piece.first_sample - self._first_sample - self.samples
        self.gaps = len(self.captures) - 1

    def _describe(self, captures: list[dict[str, Any]]) -> None:
        # Not `whole_file`, whose wait for the disk at every gap would make more gaps.
        draft = self.meta_path.with_name(f".{self.meta_path.name}.new")
        try:
            draft.write_text(json.dumps(sigmf.document(self._whole, captures), indent=2) + "\n")
            draft.replace(self.meta_path)
        finally:
            draft.unlink(missing_ok=True)
        self.captures = captures

    def _append(self, encoded: Integers) -> None:
        left = encoded.reshape(-1).view(np.uint8).data
        while left:
            left = left[self._file.write(left) :]
        self.size_bytes += encoded.nbytes
