"""Settling a recording's facts: what is typed beats its metadata, which beats the station."""

import logging
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from receiver.config import Station
from receiver.config.station import MAX_CHANNELS, SAMPLE_RATE_RANGE_HZ
from receiver.errors import InputError, blaming
from receiver.sources import sigmf
from receiver.sources.formats import SampleFormat
from receiver.sources.metadata import Capture, Metadata
from receiver.sources.recording import Extent, Recording, SampleFile
from receiver.stream import Stream

log = logging.getLogger("seaglint")

MAX_GAP_S = 7 * 86_400
_OPTIONS = {"format": "--format", "sample_rate_hz": "--rate", "center_hz": "--center or --if"}
_CONTAINERS = (".sigmf", ".tar", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z")
_CLOCK_SLACK_S = 0.05
"""Captures whose times agree this well with their samples are taken to follow on."""


class _OpenedFile(NamedTuple):
    file: SampleFile
    sample_rate_hz: float
    center_hz: float | None
    start_time: datetime | None

    @property
    def stop_sample(self) -> int:
        return self.file.extents[-1].stop_sample


def open_recording(
    paths: Sequence[Path],
    station: Station,
    typed_keys: Collection[str],
    if_hz: float | None = None,
    direct_only: bool = False,
) -> tuple[Stream, Recording]:
    """One file with both channels, or the direct and the reflected channel in a file each.

    `typed_keys` are the dotted keys of `station` that the user gave for this run.
    """
    frontend = station.frontend
    if if_hz is not None and "frontend.center_hz" in typed_keys and frontend.center_hz is not None:
        raise InputError("give either --center or --if, not both")
    if if_hz is not None and not abs(if_hz) < 1e10:
        raise InputError(f"--if {if_hz:g} is not a possible frequency in hertz")

    channels = [frontend.direct_channel, frontend.reflected_channel]
    is_alone = direct_only and "reflected_channel" not in frontend.model_fields_set
    usual = 1 if len(paths) == 2 else channels[0] + 1 if is_alone else max(channels) + 1
    files = [_open_file(path, station, typed_keys, usual, if_hz is None) for path in paths]
    direct, reflected = files[0], files[-1]
    if len(files) == 2:
        _check_pair(direct, reflected)
        channels = [n if f.file.channels > 1 else 0 for n, f in zip(channels, files, strict=True)]
    if direct_only:
        channels[1] = channels[0]
    for role, channel, opened in zip(
        ("direct", "reflected"), channels, (direct, reflected), strict=True
    ):
        if channel >= opened.file.channels:
            raise InputError(
                f"{opened.file.path} has {opened.file.channels} channel(s), numbered from 0, but "
                f"frontend.{role}_channel is {channel}; name a second file, or change that key"
            )

    recording = Recording(
        direct_file=direct.file,
        direct_channel=channels[0],
        reflected_file=reflected.file,
        reflected_channel=channels[1],
    )
    stream = Stream(
        name=" + ".join(opened.file.path.name for opened in files),
        fingerprint=recording.fingerprint(),
        sample_rate_hz=direct.sample_rate_hz,
        is_complex=SampleFormat.named(direct.file.format).is_complex,
        center_hz=direct.center_hz,
        if_hz=if_hz,
        sample_count=min(direct.stop_sample, reflected.stop_sample),
        start_time=direct.start_time or reflected.start_time,
    )
    return stream, recording


def _open_file(
    path: Path, station: Station, typed_keys: Collection[str], channels: int, needs_center: bool
) -> _OpenedFile:
    with blaming(f"cannot read {path}"):
        metadata = sigmf.find(path) or _headerless(path)
        size = _size(metadata.data_path)

    def fact(key: str) -> Any:
        return _settle(key, metadata, station, f"frontend.{key}" in typed_keys)

    required = {key: fact(key) for key in _OPTIONS if needs_center or key != "center_hz"}
    if missing := [_OPTIONS[key] for key, value in required.items() if value is None]:
        raise InputError(f"{path} does not say what it holds; give {', '.join(missing)}")
    if not needs_center and metadata.center_hz is not None:
        log.warning(f"{path.name}: using --if, not its centre of {metadata.center_hz:.10g} Hz")
    rate_hz, sample_format = required["sample_rate_hz"], SampleFormat.named(required["format"])
    channels = fact("channels") or channels
    if not SAMPLE_RATE_RANGE_HZ[0] <= rate_hz <= SAMPLE_RATE_RANGE_HZ[1]:
        low, high = (limit / 1e6 for limit in SAMPLE_RATE_RANGE_HZ)
        raise InputError(f"{path}: a rate of {rate_hz:g} Hz is outside {low:g} to {high:g} MS/s")
    if channels > MAX_CHANNELS:
        raise InputError(f"{path} has {channels} channels; the limit is {MAX_CHANNELS}")
    conjugate = bool(fact("conjugate"))
    if conjugate and not sample_format.is_complex:
        raise InputError(
            f"--conjugate needs complex samples, and {sample_format.name} is real; "
            "for a mirrored spectrum give a negative --if, or a --center above the carrier"
        )

    extents = _extents(metadata, size, sample_format.sample_bytes * channels, rate_hz)
    file = SampleFile(
        path=metadata.data_path.absolute(),
        format=sample_format.name,
        channels=channels,
        conjugate=conjugate,
        extents=extents,
    )
    first = metadata.captures[0]
    start_time = first.time and first.time - timedelta(seconds=first.file_sample / rate_hz)
    return _OpenedFile(file, rate_hz, required.get("center_hz"), start_time)


def _headerless(path: Path) -> Metadata:
    """With a station to fill in the facts, a container would pass for noise."""
    if path.suffix.lower() in _CONTAINERS and path.is_file():
        raise InputError(f"{path} is an archive or is compressed; unpack it first")
    if path.suffix == sigmf.DATA and path.is_file():
        log.warning(f"{path.name} has no {sigmf.META} beside it; reading it as headerless")
    return Metadata(path)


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


def _settle(key: str, metadata: Metadata, station: Station, is_typed: bool) -> Any:
    in_file, in_station = getattr(metadata, key), getattr(station.frontend, key)
    if in_file is None:
        return in_station
    if key == "format" and in_station:  # one type has several spellings
        in_station = SampleFormat.named(in_station).name
        with suppress(InputError):  # a wrong name in the file may yet be overridden
            in_file = SampleFormat.named(in_file).name
    if key not in station.frontend.model_fields_set or in_station in (None, in_file):
        return in_file
    said, other = (f"{v:.10g}" if isinstance(v, float) else v for v in (in_file, in_station))
    outcome = f"using {other} as typed" if is_typed else f"using that, not the station's {other}"
    log.warning(f"{metadata.data_path.name}: its metadata says {key} = {said}; {outcome}")
    return in_station if is_typed else in_file


def _extents(metadata: Metadata, size: int, frame_bytes: int, rate_hz: float) -> tuple[Extent, ...]:
    """Where each capture lies in the file and in the stream, with the lost samples between."""
    path, captures = metadata.data_path, metadata.captures
    size -= metadata.trailing_bytes
    extents: list[Extent] = []
    offset = first_sample = 0
    counter = captures[0].file_sample
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        offset += capture.header_bytes
        available, spare = divmod(max(0, size - offset), frame_bytes)
        from_sample = capture.file_sample if extents else 0
        count = min(following.file_sample - from_sample, available) if following else available
        if count:
            extents.append(Extent(offset, first_sample, first_sample + count))
        if following is None or count == available:
            if spare or following:
                how = (
                    f"its last {spare} byte(s) are not a whole sample"
                    if spare
                    else "captures are missing"
                )
                log.warning(f"{path.name} is cut short: {how}; using all whole samples")
            break
        offset += count * frame_bytes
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


def _check_pair(direct: _OpenedFile, reflected: _OpenedFile) -> None:
    names = f"{direct.file.path.name} and {reflected.file.path.name}"
    formats = direct.file.format, reflected.file.format
    if len({SampleFormat.named(name).is_complex for name in formats}) > 1:
        raise InputError(f"{names} must both be real or both complex, not {' and '.join(formats)}")
    for what, one, two in (
        ("sample rates", direct.sample_rate_hz, reflected.sample_rate_hz),
        ("centre frequencies", direct.center_hz or 0, reflected.center_hz or 0),
    ):
        if not math.isclose(one, two, rel_tol=1e-12):
            raise InputError(f"{names} have different {what}: {one:.10g} and {two:.10g} Hz")
    if direct.start_time and reflected.start_time and direct.start_time != reflected.start_time:
        apart_s = abs(direct.start_time - reflected.start_time).total_seconds()
        log.warning(f"{names} say they start {apart_s:g} s apart; taking them as simultaneous")
    if direct.stop_sample != reflected.stop_sample:
        log.warning(
            f"{names} differ in length, {direct.stop_sample} and {reflected.stop_sample} samples; "
            "using what both have"
        )
