"""Streaming the two channels of a recording whose facts are all known, or a part of it."""

import hashlib
import logging
import math
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from dsp.arrays import Integers
from receiver.core.errors import InputError
from receiver.core.messages import Flagged
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.sources.blocks import Block, choose_shift, is_narrow, narrow
from receiver.sources.recordings import containers
from receiver.sources.recordings.formats import SampleFormat
from receiver.sources.recordings.packing import Packing
from receiver.sources.recordings.pipes import Pipe, descriptor_of
from receiver.station.config.station import Layout

log = logging.getLogger("seaglint")

_PROBED_SHARES, _PROBE_SAMPLES = tuple(n / 8 for n in range(9)), 1 << 14
_PIPE_PROBE_SAMPLES = 1 << 16
_MAX_READ_BYTES = 1 << 22
"""Larger reads leave the cache before their channels have been parted."""


class Extent(NamedTuple):
    """Samples that lie together in a file."""

    byte_offset: int
    first_sample: int
    stop_sample: int


class SampleFile(BaseModel):
    """One file or pipe of samples, with all that is needed to decode it."""

    model_config = ConfigDict(frozen=True)

    path: Path
    format: str
    channels: int
    conjugate: bool
    extents: tuple[Extent, ...]
    packing: Packing | None = None
    layout: Layout = Layout()
    """For its blocks. An extent's offset does not count their headers and footers."""

    @property
    def is_pipe(self) -> bool:
        return self.extents[-1].stop_sample == UNKNOWN_LENGTH

    @property
    def is_complex(self) -> bool:
        return (self.packing or SampleFormat.named(self.format)).components == 2

    @property
    def frame(self) -> tuple[int, int]:
        """The fewest bytes that can be decoded alone, and each channel's samples in them."""
        if self.packing:
            return self.packing.frame_bytes, self.packing.frame_samples
        return SampleFormat.named(self.format).frame(self.channels)

    def likelier_format(self) -> str | None:
        """Going by the middle of the file."""
        if self.packing or self.is_pipe:
            return None
        with closing(_Reader(self)) as reader:
            raw = next(reader.probes([0.5]))
        return SampleFormat.named(self.format).likelier_name(raw)


class Recording(BaseModel):
    """A source that reads the direct and reflected channels from one file or two."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["recording"] = "recording"
    direct_file: SampleFile
    direct_channel: int
    reflected_file: SampleFile
    reflected_channel: int
    first_sample: int = 0
    """This one is delivered as sample 0."""
    stop_sample: int = UNKNOWN_LENGTH

    @property
    def descriptors(self) -> set[int]:
        """The open files that another process needs, to read this."""
        found = (descriptor_of(file.path) for file in (self.direct_file, self.reflected_file))
        return {each for each in found if each is not None}

    def blocks(self, block_samples: int) -> Iterator[Block]:
        """Whatever both channels hold. Samples that only one of them has are a gap."""
        with ExitStack() as cleanup:
            direct = reflected = cleanup.enter_context(closing(_Reader(self.direct_file)))
            if self.reflected_file != self.direct_file:
                reflected = cleanup.enter_context(closing(_Reader(self.reflected_file)))
                if direct.pipe and reflected.pipe:
                    direct.pipe.partner, reflected.pipe.partner = reflected.pipe, direct.pipe
            size = min(block_samples, direct.max_samples, reflected.max_samples)
            for one, two in _overlaps(self.direct_file.extents, self.reflected_file.extents):
                start = max(one.first_sample, two.first_sample, self.first_sample)
                stop = min(one.stop_sample, two.stop_sample, self.stop_sample)
                for first in range(start, stop, size):
                    count = min(size, stop - first)
                    index = first - self.first_sample
                    up, up_flags = direct.samples(one, first, count, self.direct_channel, index)
                    sea, sea_flags = reflected.samples(
                        two, first, count, self.reflected_channel, index
                    )
                    if common := min(len(up), len(sea)):
                        yield Block(index, up[:common], sea[:common], up_flags + sea_flags)
                    elif index == 0:
                        raise InputError("the pipe ended before the first sample that was wanted")
                    if len(up) != len(sea):
                        log.warning("the channels differ in length; using what both have")
                    if common < count:  # only a pipe ends unannounced
                        return

    def fingerprint(self) -> str:
        """Of the layout and of stretches from all through the files, but not of their names."""
        if self.direct_file.is_pipe or self.reflected_file.is_pipe:
            return uuid.uuid4().hex  # there is no looking ahead, so it cannot be known as a repeat
        layout: Any = {"direct_file": {"path"}, "reflected_file": {"path"}}
        digest = hashlib.sha256(self.model_dump_json(exclude=layout).encode())
        for file in (self.direct_file, self.reflected_file):
            with closing(_Reader(file)) as reader:
                for raw in reader.probes():
                    digest.update(raw.data)
        return digest.hexdigest()[:32]


def _overlaps(
    left: tuple[Extent, ...], right: tuple[Extent, ...]
) -> Iterator[tuple[Extent, Extent]]:
    i = j = 0
    while i < len(left) and j < len(right):
        yield left[i], right[j]
        if left[i].stop_sample <= right[j].stop_sample:
            i += 1
        else:
            j += 1


class _Reader:
    def __init__(self, file: SampleFile) -> None:
        self._file, self._format = file, None if file.packing else SampleFormat.named(file.format)
        self._frame_bytes, self._frame_samples = file.frame
        self.max_samples = _MAX_READ_BYTES // self._frame_bytes * self._frame_samples
        self._raw: Integers = np.empty(0, np.uint8)
        self._held: tuple[int, int] | None = None
        self._unpacked: tuple[Integers, Integers] | None = None
        self._shifts: dict[int, int] = {}
        try:
            self.pipe = Pipe(file.path) if file.is_pipe else None
            if not self.pipe:
                self._handle = file.path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot read {file.path}: {error.strerror}") from None

    def close(self) -> None:
        (self.pipe or self._handle).close()

    def samples(
        self, extent: Extent, first: int, count: int, channel: int, index: int
    ) -> tuple[Integers, list[Flagged]]:
        if channel not in self._shifts and not self.pipe:
            probes = (self._decode(raw, channel) for raw in self.probes())  # read only if needed
            self._shifts[channel] = choose_shift(probes)
        elif channel not in self._shifts:
            probe = self._decode(self._read(extent, first, _PIPE_PROBE_SAMPLES), channel)
            if probe.any():  # a radio may begin with zeros
                self._shifts[channel] = choose_shift([probe])
        early = (first - extent.first_sample) % self._frame_samples
        values = self._decode(self._read(extent, first, count), channel)[early : early + count]
        if not len(values):
            return values, []
        if channel not in self._shifts and values.any():
            self._shifts[channel] = choose_shift([values])
        return narrow(values, self._shifts.get(channel, 0), self._file.conjugate, index)

    def probes(self, shares: Iterable[float] = _PROBED_SHARES) -> Iterator[Integers]:
        """The bytes of a few short stretches, from the file's start to its end."""
        extents = self._file.extents
        for share in shares:
            extent = extents[round(share * (len(extents) - 1))]
            length = extent.stop_sample - extent.first_sample
            count = min(_PROBE_SAMPLES, length)
            yield self._read(extent, extent.first_sample + int(share * (length - count)), count)

    def _decode(self, raw: Integers, channel: int) -> NDArray[Any]:
        if packing := self._file.packing:
            if self._file.conjugate or not packing.is_pair_in_a_byte:
                return packing.unpack(raw, channel)
            if self._unpacked is None or self._unpacked[0] is not raw:
                self._unpacked = raw, packing.unpack_together(raw)
            return self._unpacked[1][:, channel]
        assert self._format
        stored = self._format.view(raw, self._file.channels, channel)
        if is_narrow(stored) and not self._file.conjugate:
            return stored  # whoever must copy it anyway will part the channels
        return self._format.decode(raw, self._file.channels, channel)

    def _read(self, extent: Extent, first: int, count: int) -> Integers:
        """Asking again, for the other channel, reads nothing."""
        if self.pipe and self._held is None and not extent.byte_offset:
            start = bytearray(containers.START_BYTES)
            self.pipe.read_into(0, memoryview(start))
            containers.refuse_in_pipe(bytes(start))
        frame, early = divmod(first - extent.first_sample, self._frame_samples)
        offset = extent.byte_offset + frame * self._frame_bytes
        size = -(-(early + count) // self._frame_samples) * self._frame_bytes
        if self._held != (offset, size):
            self._held, self._raw = (offset, size), np.empty(size, np.uint8)
            if self.pipe:
                received = self.pipe.read_into(offset, self._raw.data)
                if spare := received % self._frame_bytes:
                    log.warning(f"the pipe's last {spare} byte(s) are not a whole sample")
                self._raw = self._raw[: received - spare]
            else:
                self._gather(offset, self._raw.data)
        return self._raw

    def _gather(self, offset: int, space: memoryview) -> None:
        """Step over the headers and footers of blocks."""
        layout = self._file.layout
        while space and layout.block_bytes:
            block, within = divmod(offset - layout.header_bytes, layout.block_bytes)
            part = space[: layout.block_bytes - within]
            skipped = block * (layout.block_header_bytes + layout.block_footer_bytes)
            self._fill(offset + skipped + layout.block_header_bytes, part)
            offset, space = offset + len(part), space[len(part) :]
        self._fill(offset, space)

    def _fill(self, offset: int, space: memoryview) -> None:
        try:
            self._handle.seek(offset)
            while space:
                received = self._handle.readinto(space)
                if not received:
                    raise InputError(f"{self._file.path} became shorter while it was being read")
                space = space[received:]
        except OSError as error:
            raise InputError(f"cannot read {self._file.path}: {error.strerror}") from None


def excerpt(
    stream: Stream, recording: Recording, start_s: float, duration_s: float | None
) -> tuple[Stream, Recording]:
    """Its samples are numbered from 0, and its start time is that of the first."""
    if not 0 <= start_s < 1e7:
        raise InputError(f"--start must be from 0 to 1e7 seconds, not {start_s:g}")
    if duration_s is not None and not 1e-6 <= duration_s < math.inf:
        raise InputError(f"--duration must be a microsecond or more, not {duration_s:g} s")
    first, stop = round(start_s * stream.sample_rate_hz), stream.sample_count
    if first >= stop:
        raise InputError(f"--start is {start_s:g} s, but {stream.name} lasts {stream.duration_s:g}")
    if duration_s is not None:
        stop = round(min(stop, first + duration_s * stream.sample_rate_hz))
    start_s = first / stream.sample_rate_hz
    facts = {
        "sample_count": stop if stop == UNKNOWN_LENGTH else stop - first,
        "start_s": start_s,
        "start_time": stream.start_time and stream.start_time + timedelta(seconds=start_s),
    }
    span = {"first_sample": first, "stop_sample": stop}
    return stream.model_copy(update=facts), recording.model_copy(update=span)
