"""Settling a recording's facts: what is typed beats its metadata, which beats the station."""

import logging
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from receiver.config import Station
from receiver.config.station import MAX_CHANNELS, SAMPLE_RATE_RANGE_HZ, Layout
from receiver.errors import InputError, blaming
from receiver.sources import ion, pipes, pocketsdr, sigmf
from receiver.sources.extents import extents_of
from receiver.sources.formats import SampleFormat, format_name
from receiver.sources.layouts import PRESETS
from receiver.sources.metadata import Metadata
from receiver.sources.origin import less_what_was_applied
from receiver.sources.recording import Recording, SampleFile
from receiver.stream import Stream

log = logging.getLogger("seaglint")

_OPTIONS = {"format": "--format", "sample_rate_hz": "--rate", "center_hz": "--center or --if"}
_CONTAINERS = (".tar", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z")
_DOCUMENTS = (".txt", ".csv", ".toml", ".json", ".html", ".sqlite", ".nc")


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
    start_time: datetime | None = None,
) -> tuple[Stream, Recording]:
    """One file with both channels, or the direct and the reflected channel in a file each.

    `typed_keys` are the dotted keys of `station` that the user gave for this run.
    """
    described = {path: _describe(path) for path in paths}
    origin = described[paths[0]][0].origin if len(paths) == 1 else None
    if origin:
        station, typed_keys = less_what_was_applied(station, typed_keys, origin, paths[0].name)
    frontend = station.frontend
    if if_hz is not None and "frontend.center_hz" in typed_keys and frontend.center_hz is not None:
        raise InputError("give either --center or --if, not both")
    if if_hz is not None and not abs(if_hz) < 1e10:
        raise InputError(f"--if {if_hz:g} is not a possible frequency in hertz")

    channels = [frontend.direct_channel, frontend.reflected_channel]
    is_alone = direct_only and "reflected_channel" not in frontend.model_fields_set
    usual = 1 if len(paths) == 2 else channels[0] + 1 if is_alone else max(channels) + 1
    if direct_only:
        channels[1] = channels[0]
    chosen = []
    for index, (role, path) in enumerate((("direct", paths[0]), ("reflected", paths[-1]))):
        parts = described[path]
        if len(parts) > 1 and channels[index] >= len(parts):
            raise _no_such_channel(path, len(parts), role, channels[index])
        chosen.append(parts[channels[index]] if len(parts) > 1 else parts[0])
        channels[index] *= len(parts) == 1
    files = [
        _open_file(each, station, typed_keys, usual, if_hz is None)
        for each in dict.fromkeys(chosen)
    ]
    direct, reflected = files[0], files[-1]
    if len(files) == 2:
        _check_pair(direct, reflected)
    if len(paths) == 2 and direct.file.channels == 1:
        channels[0] = 0
    if len(paths) == 2 and reflected.file.channels == 1:
        channels[1] = 0
    for role, channel, opened in zip(
        ("direct", "reflected"), channels, (direct, reflected), strict=True
    ):
        if channel >= opened.file.channels:
            raise _no_such_channel(opened.file.path, opened.file.channels, role, channel)

    if len(files) == 2 and direct.file.is_pipe and direct.file.path == reflected.file.path:
        raise InputError(f"{direct.file.path} is a pipe, so give its layout in place of metadata")
    dated = direct.start_time or reflected.start_time
    if start_time and dated and start_time != dated:
        log.warning(f"{paths[0].name} says that it starts at {dated}; using {start_time} as typed")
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
        is_complex=direct.file.is_complex,
        center_hz=direct.center_hz,
        if_hz=if_hz,
        sample_count=min(direct.stop_sample, reflected.stop_sample),
        start_time=start_time or dated,
        windows_on_utc=bool(origin and origin.is_live_run),
    )
    return stream, recording


def _no_such_channel(path: Path, count: int, role: str, channel: int) -> InputError:
    return InputError(
        f"{path} has {count} channel(s), numbered from 0, but frontend.{role}_channel is "
        f"{channel}; name a second file, or change that key"
    )


def _describe(path: Path) -> list[Metadata]:
    """One entry for all the channels, or one for each."""
    with blaming(f"cannot read {path}"):
        if path == pipes.STDIN:
            return [Metadata(path)]
        if metadata := sigmf.find(path):
            return [metadata]
        return pocketsdr.find(path) or ion.find(path) or [_headerless(path)]


def _open_file(
    metadata: Metadata,
    station: Station,
    typed_keys: Collection[str],
    channels: int,
    needs_center: bool,
) -> _OpenedFile:
    path, frontend = metadata.data_path, station.frontend
    with blaming(f"cannot read {path}"):
        size = None if pipes.is_pipe(path) else _size(path)

    name = _settle("format", metadata, station, "frontend.format" in typed_keys)
    name = name and format_name(name)
    defaults = PRESETS[name].defaults if name in PRESETS else {}

    def fact(key: str) -> Any:
        if key in defaults and getattr(metadata, key) is None:
            if key not in frontend.model_fields_set:
                return defaults[key]
            if f"frontend.{key}" not in typed_keys and getattr(frontend, key) != defaults[key]:
                log.warning(f"{name} usually has {key} = {defaults[key]}; using the station's")
        return _settle(key, metadata, station, f"frontend.{key}" in typed_keys)

    keys = ["sample_rate_hz", "center_hz"] if needs_center else ["sample_rate_hz"]
    required: dict[str, Any] = {"format": name} | {key: fact(key) for key in keys}
    if metadata.layout == Layout() and name in PRESETS:  # SigMF cannot say I − jQ
        defaults = {key: value for key, value in defaults.items() if key != "conjugate"}
    if missing := [_OPTIONS[key] for key, value in required.items() if value is None]:
        raise InputError(f"{path} does not say what it holds; give {', '.join(missing)}")
    if not needs_center and metadata.center_hz is not None:
        log.warning(f"{path.name}: using --if, not its centre of {metadata.center_hz:.10g} Hz")
    rate_hz, stated = required["sample_rate_hz"], fact("channels")
    channels = stated or channels
    if not SAMPLE_RATE_RANGE_HZ[0] <= rate_hz <= SAMPLE_RATE_RANGE_HZ[1]:
        low, high = (limit / 1e6 for limit in SAMPLE_RATE_RANGE_HZ)
        raise InputError(f"{path}: a rate of {rate_hz:g} Hz is outside {low:g} to {high:g} MS/s")
    if channels > MAX_CHANNELS:
        raise InputError(f"{path} has {channels} channels; the limit is {MAX_CHANNELS}")
    is_as_described = metadata.format is not None and metadata.format.lower() == name
    is_typed = any(key.startswith("frontend.layout") for key in typed_keys)
    packing = metadata.packing
    if packing and is_as_described:
        if is_typed:
            raise InputError(f"{path} has its layout in its metadata; remove frontend.layout")
        layout = metadata.layout or Layout()
    else:
        changes = metadata.layout if is_as_described and not is_typed else frontend.layout
        sample_format = SampleFormat.named(name, changes)
        layout, packing = sample_format.layout, sample_format.packing(channels)
    if packing and stated not in (None, len(packing.slots)):
        raise InputError(f"this {name} layout holds {len(packing.slots)} channel(s), not {stated}")
    file = SampleFile(
        path=path if path == pipes.STDIN else path.absolute(),
        format=name,
        channels=len(packing.slots) if packing else channels,
        conjugate=bool(fact("conjugate")),
        extents=(),
        packing=packing,
        layout=layout,
    )
    if file.conjugate and not file.is_complex:
        raise InputError(
            f"--conjugate needs complex samples, and {name} is real; "
            "for a mirrored spectrum give a negative --if, or a --center above the carrier"
        )

    file = file.model_copy(update={"extents": extents_of(metadata, size, file, rate_hz)})
    first = metadata.captures[0]
    start_time = first.time and first.time - timedelta(seconds=first.file_sample / rate_hz)
    return _OpenedFile(file, rate_hz, required.get("center_hz"), start_time)


def _headerless(path: Path) -> Metadata:
    """With a station to fill in the facts, a container or a document would pass for noise."""
    if path.suffix.lower() in _CONTAINERS and path.is_file():
        raise InputError(f"{path} is an archive or is compressed; unpack it first")
    if path.suffix.lower() in _DOCUMENTS and path.is_file():
        raise InputError(f"{path} is not named like a file of samples; if it is one, call it .bin")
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
        in_station = format_name(in_station)
        with suppress(InputError):  # a wrong name in the file may yet be overridden
            in_file = format_name(in_file)
    if key not in station.frontend.model_fields_set or in_station in (None, in_file):
        return in_file
    said, other = (f"{v:.10g}" if isinstance(v, float) else v for v in (in_file, in_station))
    outcome = f"using {other} as typed" if is_typed else f"using that, not the station's {other}"
    log.warning(f"{metadata.data_path.name}: its metadata says {key} = {said}; {outcome}")
    return in_station if is_typed else in_file


def _check_pair(direct: _OpenedFile, reflected: _OpenedFile) -> None:
    names = f"{direct.file.path.name} and {reflected.file.path.name}"
    formats = direct.file.format, reflected.file.format
    if direct.file.is_complex != reflected.file.is_complex:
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
    is_piped = direct.file.is_pipe or reflected.file.is_pipe
    if direct.stop_sample != reflected.stop_sample and not is_piped:
        log.warning(
            f"{names} differ in length, {direct.stop_sample} and {reflected.stop_sample} samples; "
            "using what both have"
        )
