"""From the files that a user names to a recording's direct and reflected channel."""

import logging
import math
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError, blaming
from receiver.core.stream import Stream
from receiver.sources.recordings import containers, ion, pipes, pocketsdr, sigmf
from receiver.sources.recordings.formats import mistaken_format
from receiver.sources.recordings.metadata import Metadata, Origin, Sidecars
from receiver.sources.recordings.recording import Recording
from receiver.sources.recordings.sample_file import OpenedFile, open_file
from receiver.station.config import Station
from receiver.station.config.station import FrontEnd

log = logging.getLogger("seaglint")

_WIRING = ("direct_channel", "reflected_channel", "conjugate")

_CONTAINERS = (".tar", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z")
_DOCUMENTS = (".txt", ".csv", ".toml", ".json", ".html", ".sqlite", ".nc", ".sigmf-collection")


def less_what_was_applied(
    station: Station, typed_keys: Collection[str], origin: Origin, name: str
) -> tuple[Station, set[str]]:
    """A key that is as it was then describes the radio, not the file, and is dropped.

    A typed change to the wiring still names the radio's channels, and is turned into the file's.
    """
    given = {key: getattr(station.frontend, key) for key in station.frontend.model_fields_set}
    then = origin.model_dump(exclude={"command"})
    kept = {key: value for key, value in given.items() if key not in then or value != then[key]}
    for key in (key for key in _WIRING if key in kept):
        value = kept.pop(key)
        if f"frontend.{key}" in typed_keys:
            kept[key] = True if key == "conjugate" else _file_channel(value, origin, name)
        else:
            log.warning(
                f"{name} was recorded with {key} = {_spelt(then[key])}; using that, not the "
                f"station's {_spelt(value)}, unless it is given with --set"
            )
    dropped = {f"frontend.{key}" for key in given.keys() - kept.keys()}
    return station.model_copy(update={"frontend": FrontEnd(**kept)}), set(typed_keys) - dropped


def _file_channel(radio_channel: int, origin: Origin, name: str) -> int:
    recorded = origin.direct_channel, origin.reflected_channel
    if radio_channel not in recorded:
        raise InputError(
            f"{name} holds the radio's channels {recorded[0]} and {recorded[1]}, "
            f"not {radio_channel}"
        )
    return recorded.index(radio_channel)


def _spelt(value: Any) -> str:
    return str(value).lower()


def open_recording(
    paths: Sequence[Path],
    station: Station,
    typed_keys: Collection[str],
    if_hz: float | None = None,
    direct_only: bool = False,
    start_time: datetime | None = None,
    sidecars: Sidecars | None = None,
) -> tuple[Stream, Recording]:
    """One file with both channels, or the direct and the reflected channel in a file each.

    `typed_keys` are the dotted keys of `station` that the user gave for this run.
    """
    described = {path: describe(path, station.acquisition.signals, sidecars) for path in paths}
    if not (station.frontend.layout and station.frontend.layout.header_bytes):
        described = {path: _or_own_header(path, parts) for path, parts in described.items()}
    origin = described[paths[0]][0].origin if len(paths) == 1 else None
    if origin:
        station, typed_keys = less_what_was_applied(station, typed_keys, origin, paths[0].name)
    frontend = station.frontend
    if if_hz is not None and "frontend.center_hz" in typed_keys and frontend.center_hz is not None:
        raise InputError("give either --center or --if, not both")
    if if_hz is not None and not abs(if_hz) < 1e10:
        raise InputError(f"--if {if_hz:g} is not a possible frequency in hertz")

    wanted = frontend.direct_channel if direct_only else frontend.reflected_channel
    first, direct_channel = _entry(paths[0], described[paths[0]], "direct", frontend.direct_channel)
    second, reflected_channel = _entry(paths[-1], described[paths[-1]], "reflected", wanted)
    usual = 1 if len(paths) == 2 else _usual_channels(frontend, direct_only)
    files = [
        open_file(each, frontend, typed_keys, usual, needs_center=if_hz is None)
        for each in dict.fromkeys((first, second))
    ]
    direct, reflected = files[0], files[-1]
    if len(files) == 2:
        _check_pair(direct, reflected)
    for file in (each.file for each in files):
        if likelier := file.likelier_format():
            log.warning(f"{file.path.name} {mistaken_format(file.format, likelier)}")

    dated = direct.start_time or reflected.start_time
    if start_time and dated and start_time != dated:
        log.warning(f"{paths[0].name} says that it starts at {dated}; using {start_time} as typed")
    recording = Recording(
        direct_file=direct.file,
        direct_channel=_channel(direct, "direct", direct_channel, len(paths) == 2),
        reflected_file=reflected.file,
        reflected_channel=_channel(reflected, "reflected", reflected_channel, len(paths) == 2),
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


def _entry(path: Path, parts: list[Metadata], role: str, channel: int) -> tuple[Metadata, int]:
    """The entry that describes a channel, and the channel's number within that entry."""
    if len(parts) == 1:
        return parts[0], channel
    if channel >= len(parts):
        raise _no_such_channel(path, len(parts), role, channel)
    return parts[channel], 0


def _usual_channels(frontend: FrontEnd, direct_only: bool) -> int:
    """As few as the station's channel numbers need."""
    if direct_only and "reflected_channel" not in frontend.model_fields_set:
        return frontend.direct_channel + 1
    return max(frontend.direct_channel, frontend.reflected_channel) + 1


def _channel(opened: OpenedFile, role: str, channel: int, is_own_file: bool) -> int:
    if is_own_file and opened.file.channels == 1:
        return 0
    if channel >= opened.file.channels:
        raise _no_such_channel(opened.file.path, opened.file.channels, role, channel)
    return channel


def _no_such_channel(path: Path, count: int, role: str, channel: int) -> InputError:
    return InputError(
        f"{path} has {count} channel(s), numbered from 0, but frontend.{role}_channel is "
        f"{channel}; name a second file, or change that key"
    )


def describe(
    path: Path, signals: Collection[str] = (), sidecars: Sidecars | None = None
) -> list[Metadata]:
    """One entry for all the channels, or one for each. `signals` choose among a file's bands."""
    sidecars = sidecars or Sidecars()
    with blaming(f"cannot read {path}"):
        if path == pipes.STDIN:
            return [Metadata(path)]
        if metadata := sigmf.find(path, sidecars):
            return [metadata]
        return pocketsdr.find(path) or ion.find(path, sidecars, signals) or [_headerless(path)]


def _or_own_header(path: Path, parts: list[Metadata]) -> list[Metadata]:
    with blaming(f"cannot read {path}"):
        is_bare_file = parts == [Metadata(path)] and path != pipes.STDIN and path.is_file()
        return [containers.describe(path)] if is_bare_file else parts


def _headerless(path: Path) -> Metadata:
    """With a station to fill in the facts, a container or a document would pass for noise."""
    suffix = path.suffix.lower() if path.is_file() else ""
    if suffix in _CONTAINERS:
        raise InputError(f"{path} is an archive or is compressed; unpack it first")
    if suffix in _DOCUMENTS:
        raise InputError(f"{path} is not named like a file of samples; if it is one, call it .bin")
    if suffix in (sigmf.META, sigmf.ARCHIVE, pocketsdr.TAG):
        raise InputError(f"{path} must end in {suffix}, in lower case; rename it")
    if suffix == sigmf.DATA:
        log.warning(f"{path.name} has no {sigmf.META} beside it; reading it as headerless")
    return Metadata(path)


def _check_pair(direct: OpenedFile, reflected: OpenedFile) -> None:
    names = f"{direct.file.path.name} and {reflected.file.path.name}"
    if direct.file.is_pipe and direct.file.path == reflected.file.path:
        raise InputError(f"{direct.file.path} is a pipe, so give its layout in place of metadata")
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
