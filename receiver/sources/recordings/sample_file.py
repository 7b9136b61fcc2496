"""One file's facts and extents: what is typed beats its metadata, which beats the station."""

import logging
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from receiver.core.errors import InputError, blaming
from receiver.core.stream import UNKNOWN_LENGTH
from receiver.sources.recordings import pipes
from receiver.sources.recordings.formats import SampleFormat, format_name
from receiver.sources.recordings.metadata import Capture, Metadata
from receiver.sources.recordings.packing import PRESETS, Packing
from receiver.sources.recordings.recording import Extent, SampleFile
from receiver.station.config.station import MAX_CHANNELS, SAMPLE_RATE_RANGE_HZ, FrontEnd, Layout

log = logging.getLogger("seaglint")

MAX_GAP_S = 7 * 86_400
_CLOCK_SLACK_S = 0.05
"""Captures whose times agree this well with their samples are taken to follow on."""

_OPTIONS = {"format": "--format", "sample_rate_hz": "--rate", "center_hz": "--center or --if"}


def extents_of(
    metadata: Metadata, size: int | None, file: SampleFile, rate_hz: float
) -> tuple[Extent, ...]:
    """Where each capture lies in the file and in the stream, with the lost samples between."""
    path, captures = metadata.data_path, metadata.captures
    layout, (frame_bytes, frame_samples) = file.layout, file.frame
    offset, first_sample = metadata.leading_bytes + layout.header_bytes, 0
    if size is None:
        if layout.block_bytes or layout.footer_bytes or metadata.trailing_bytes or captures[1:]:
            raise InputError(f"{path} is a pipe; blocks, footers and captures need a file")
        return (Extent(offset + captures[0].header_bytes, 0, UNKNOWN_LENGTH),)
    size -= metadata.trailing_bytes + layout.footer_bytes
    if layout.block_bytes:
        overhead_bytes = layout.block_header_bytes + layout.block_footer_bytes
        blocks, rest = divmod(size - layout.header_bytes, layout.block_bytes + overhead_bytes)
        rest = min(max(0, rest - layout.block_header_bytes), layout.block_bytes)
        size = layout.header_bytes + blocks * layout.block_bytes + rest
    if any(capture.file_sample % frame_samples for capture in captures[1:]):
        raise InputError(f"{path}: packed captures must start at multiples of {frame_samples}")
    extents: list[Extent] = []
    counter = captures[0].file_sample
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        offset += capture.header_bytes
        available, spare = divmod(max(0, size - offset), frame_bytes)
        available *= frame_samples
        from_sample = capture.file_sample if extents else 0
        count = min(following.file_sample - from_sample, available) if following else available
        if count:
            extents.append(Extent(offset, first_sample, first_sample + count))
        if following is None or count == available:
            if offset > size and extents:
                log.warning(
                    f"{path.name} is cut short: the header of the capture at sample "
                    f"{capture.file_sample} runs past its end; using the samples before"
                )
            elif spare or following:
                how = (
                    f"its last {spare} byte(s) are not a whole sample"
                    if spare
                    else "captures are missing"
                )
                log.warning(f"{path.name} is cut short: {how}; using all whole samples")
            break
        offset += count // frame_samples * frame_bytes
        counter = counter if capture.counter is None else capture.counter
        lost = _lost_between(capture._replace(counter=counter), following, rate_hz, path)
        first_sample += count + lost
        counter += following.file_sample - capture.file_sample + lost
    if not extents:
        raise InputError(f"{path} does not hold one whole sample")
    return tuple(extents)


def _lost_between(capture: Capture, following: Capture, rate_hz: float, path: Path) -> int:
    recorded = following.file_sample - capture.file_sample
    if following.counter is not None and capture.counter is not None:
        lost = following.counter - capture.counter - recorded
    elif capture.time and following.time:
        lost = round((following.time - capture.time).total_seconds() * rate_hz) - recorded
        lost = 0 if abs(lost) < _CLOCK_SLACK_S * rate_hz else lost
    else:
        lost = 0
    if not 0 <= lost <= MAX_GAP_S * rate_hz:
        how = "before the previous one ends" if lost < 0 else "over a week after the previous one"
        raise InputError(f"{path}: the capture at sample {following.file_sample} starts {how}")
    return lost


class OpenedFile(NamedTuple):
    """A file with its tuning and start, as settled."""

    file: SampleFile
    sample_rate_hz: float
    center_hz: float | None
    start_time: datetime | None

    @property
    def stop_sample(self) -> int:
        return self.file.extents[-1].stop_sample


def open_file(
    metadata: Metadata,
    frontend: FrontEnd,
    typed_keys: Collection[str],
    usual_channels: int,
    needs_center: bool,
) -> OpenedFile:
    """`usual_channels` is how many the file is taken to hold if nothing says."""
    path = metadata.data_path
    with blaming(f"cannot read {path}"):
        size = None if pipes.is_pipe(path) else _size(path)
    facts = _Facts(metadata, frontend, typed_keys)
    rate_hz, center_hz = facts.tuning(needs_center)
    file = facts.file(usual_channels)
    file = file.model_copy(update={"extents": extents_of(metadata, size, file, rate_hz)})
    return OpenedFile(file, rate_hz, center_hz, _start_time(metadata, file, rate_hz))


class _Facts:
    def __init__(self, metadata: Metadata, frontend: FrontEnd, typed_keys: Collection[str]) -> None:
        self._metadata, self._frontend, self._typed_keys = metadata, frontend, typed_keys
        self._path = metadata.data_path
        self._described_format = metadata.format
        with suppress(InputError):  # a wrong name in the file may yet be overridden
            self._described_format = metadata.format and format_name(metadata.format)
        name = self._choose(
            "format", self._described_format, frontend.format and format_name(frontend.format)
        )
        try:
            self._format = name and format_name(name)
        except InputError as error:
            raise InputError(f"{self._path}: {error} (--format overrules it)") from None
        if metadata.real_channels and self._format.startswith("r"):
            self._metadata = replace(metadata, channels=metadata.real_channels)
        self._defaults = dict(PRESETS[name].defaults) if name in PRESETS else {}
        if metadata.layout == Layout():  # SigMF cannot say I − jQ
            self._defaults.pop("conjugate", None)

    def tuning(self, needs_center: bool) -> tuple[float, float | None]:
        """The sample rate and the centre frequency."""
        required = {"format": self._format, "sample_rate_hz": self._fact("sample_rate_hz")}
        if needs_center:
            required["center_hz"] = self._fact("center_hz")
        if missing := [_OPTIONS[key] for key, value in required.items() if value is None]:
            raise InputError(f"{self._path} does not say what it holds; give {', '.join(missing)}")
        if not needs_center and (unused_hz := self._metadata.center_hz) is not None:
            log.warning(f"{self._path.name}: using --if, not its centre of {unused_hz:.10g} Hz")
        rate_hz, center_hz = required["sample_rate_hz"], required.get("center_hz")
        low_hz, high_hz = SAMPLE_RATE_RANGE_HZ
        if not low_hz <= rate_hz <= high_hz:
            raise InputError(
                f"{self._path}: a rate of {rate_hz:g} Hz is outside "
                f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MS/s"
            )
        if not 0 <= (center_hz or 0) <= 1e11:
            raise InputError(f"{self._path}: {center_hz:g} Hz is no radio's centre; give --center")
        return rate_hz, center_hz

    def file(self, usual_channels: int) -> SampleFile:
        """With no extents yet."""
        path, name, stated = self._path, self._format, self._fact("channels")
        if (channels := stated or usual_channels) > MAX_CHANNELS:
            raise InputError(f"{path} has {channels} channels; the limit is {MAX_CHANNELS}")
        layout, packing = self._arrangement(channels)
        channels = len(packing.slots) if packing else channels
        if stated not in (None, channels):
            raise InputError(f"this {name} layout holds {channels} channel(s), not {stated}")
        file = SampleFile(
            path=path if path == pipes.STDIN else path.absolute(),
            format=name,
            channels=channels,
            conjugate=bool(self._fact("conjugate")),
            extents=(),
            packing=packing,
            layout=layout,
        )
        if file.conjugate and not file.is_complex:
            raise InputError(
                f"--conjugate needs complex samples, and {name} is real; "
                "for a mirrored spectrum give a negative --if, or a --center above the carrier"
            )
        return file

    def _arrangement(self, channels: int) -> tuple[Layout, Packing | None]:
        """The metadata's layout holds for as long as its format does."""
        metadata, is_as_described = self._metadata, self._format == self._described_format
        is_typed = any(key.startswith("frontend.layout") for key in self._typed_keys)
        if metadata.packing and is_as_described:
            if is_typed:
                raise InputError(
                    f"{self._path} has its layout in its metadata; remove frontend.layout"
                )
            return metadata.layout or Layout(), metadata.packing
        changes = metadata.layout if is_as_described and not is_typed else self._frontend.layout
        sample_format = SampleFormat.named(self._format, changes)
        return sample_format.layout, sample_format.packing(channels)

    def _fact(self, key: str) -> Any:
        """A key of `[frontend]`. What is usual for the format comes after the station."""
        in_file, in_station = getattr(self._metadata, key), getattr(self._frontend, key)
        if in_file is None and (usual := self._defaults.get(key)) is not None:
            if key not in self._frontend.model_fields_set:
                return usual
            if f"frontend.{key}" not in self._typed_keys and in_station != usual:
                log.warning(f"{self._format} usually has {key} = {usual}; using the station's")
        return self._choose(key, in_file, in_station)

    def _choose(self, key: str, in_file: Any, in_station: Any) -> Any:
        if in_file is None:
            return in_station
        if key not in self._frontend.model_fields_set or in_station in (None, in_file):
            return in_file
        is_typed = f"frontend.{key}" in self._typed_keys
        said, own = (f"{v:.10g}" if isinstance(v, float) else v for v in (in_file, in_station))
        outcome = f"using {own} as typed" if is_typed else f"using that, not the station's {own}"
        log.warning(f"{self._path.name}: its metadata says {key} = {said}; {outcome}")
        return in_station if is_typed else in_file


def _start_time(metadata: Metadata, file: SampleFile, rate_hz: float) -> datetime | None:
    first = metadata.captures[0]
    if first.time and first.file_sample >= file.extents[0].stop_sample:
        log.warning(
            f"{file.path.name} is dated at sample {first.file_sample}, which it does not hold; "
            "it is undated without --start-time"
        )
        return None
    return first.time and first.time - timedelta(seconds=first.file_sample / rate_hz)


def _size(path: Path) -> int:
    if any("\ud800" <= letter <= "\udfff" for letter in str(path.absolute())):
        raise InputError(f"the name {str(path.absolute())!a} is not UTF-8; rename it")
    if not path.exists():
        raise InputError(f"there is no file {path}")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if (size := path.stat().st_size) == 0:
        raise InputError(f"{path} is empty")
    return size
