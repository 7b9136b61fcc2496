"""One recording of a set length, with no receiver behind it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from receiver.core.errors import InputError, SeaglintError, blaming
from receiver.core.stream import Stream
from receiver.sources.blocks import Block
from receiver.sources.recorder.disk_space import require_free
from receiver.sources.recorder.spool import Piece, Spool, interleaved
from receiver.sources.recorder.writer import MAX_CAPTURES, RecordWriter, pair_of
from receiver.sources.recordings import sigmf
from receiver.sources.recordings.metadata import Origin
from receiver.station.config import Station

MAX_DURATION_S = 86_400
MAX_SILENCE_S = 15.0


@dataclass(frozen=True)
class SingleRecording:
    stem: Path
    station: Station
    duration_s: float

    @classmethod
    def at(cls, path: Path, station: Station, duration_s: float) -> "SingleRecording":
        """Refuses what it can before the radio is opened."""
        if not 1e-3 <= duration_s <= MAX_DURATION_S:
            raise InputError(f"--duration must be from 0.001 to {MAX_DURATION_S} s")
        stem = Path(str(path).removesuffix(sigmf.META).removesuffix(sigmf.DATA))
        with blaming(f"cannot write {path}"):
            if stem.is_dir():
                raise InputError(f"{path} is a folder; give a name for the recording")
            if taken := [each for each in pair_of(stem) if each.exists()]:
                raise InputError(f"{taken[0]} exists; choose another name")
            stem.parent.mkdir(parents=True, exist_ok=True)
        return cls(stem, station, duration_s)

    def make(
        self, stream: Stream, blocks: Iterable[Block], on_progress: Callable[[float], None]
    ) -> RecordWriter:
        """Gives the closed writer. Ctrl-C ends the recording early, and is no error."""
        settings, origin = self.station.record, Origin.of("record", self.station.frontend)
        with blaming(f"cannot write {self.stem}"):
            writer = RecordWriter(self.stem, stream, origin, settings.packed)

        def write(piece: Piece) -> None:
            needed_bytes: float = writer.bytes_for(piece)
            if not writer.samples:  # the first piece asks for room for them all
                needed_bytes *= self._samples(stream) / len(piece.values)
            require_free(self.stem.parent, needed_bytes, settings.min_free_gb)
            if len(writer.captures) >= MAX_CAPTURES:
                raise SeaglintError(f"it has {MAX_CAPTURES} gaps")
            writer.write(piece)

        spool, stop_sample = Spool(write, writer.close), None
        try:
            stop_sample = self._feed(spool, stream, blocks, on_progress)
        except KeyboardInterrupt:
            pass
        finally:
            spool.close()
        if spool.error:
            reason = getattr(spool.error, "strerror", None) or spool.error
            kept_s = writer.samples / stream.sample_rate_hz
            kept = f"; the first {kept_s:.1f} s are kept" * bool(kept_s)
            raise SeaglintError(f"cannot write {writer.data_path}: {reason}{kept}")
        if not writer.samples:
            raise SeaglintError("stopped before the first sample; nothing was written")
        if stop_sample:
            writer.count_loss_before(stop_sample)
        return writer

    def _samples(self, stream: Stream) -> int:
        return round(self.duration_s * stream.sample_rate_hz)

    def _feed(
        self,
        spool: Spool,
        stream: Stream,
        blocks: Iterable[Block],
        on_progress: Callable[[float], None],
    ) -> int | None:
        """Gives the sample at which the recording was to stop, if the radio got that far."""
        rate_hz, heard_s = stream.sample_rate_hz, time.monotonic()
        start, first_sample, stop_sample = None, 0, 0
        for block in blocks:
            if spool.error:
                break
            if not len(block.direct):
                if time.monotonic() - heard_s > MAX_SILENCE_S:
                    raise SeaglintError(f"the radio gave no samples for {MAX_SILENCE_S:g} s")
                continue
            heard_s = time.monotonic()
            if start is None:
                start = datetime.now(UTC) - timedelta(seconds=len(block.direct) / rate_hz)
                first_sample = block.first_sample
                stop_sample = first_sample + self._samples(stream)
            stop = min(block.first_sample + len(block.direct), stop_sample)
            if stop > block.first_sample:
                since = timedelta(seconds=(block.first_sample - first_sample) / rate_hz)
                values = interleaved(block, block.first_sample, stop)
                spool.offer(Piece(0, block.first_sample, start + since, values))
                on_progress((stop - first_sample) / rate_hz)
            if stop == stop_sample:
                return stop_sample
        return None
