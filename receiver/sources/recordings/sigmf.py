"""SigMF metadata, read and written."""

import json
import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from receiver import __version__
from receiver.core.errors import InputError
from receiver.core.files import decode_text, read_text
from receiver.core.results import iso_time
from receiver.core.stream import Stream
from receiver.sources.recordings.formats import SIGMF_NAMES, SampleFormat
from receiver.sources.recordings.metadata import Capture, Metadata, Origin, Sidecars, Standard
from receiver.station.config.loading import validated
from receiver.station.config.station import Layout
from receiver.station.values import Count, Number, Time

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
EXTENSION_VERSION = "1.1.0"
"""Of the `seaglint:` keys. The first number rises when an older reader would be misled."""
_MAX_MEMBERS = 1000
MAX_METADATA_BYTES = 16 << 20


class _Object(BaseModel):
    """Only the fields that bear on the samples are checked: real files bend the rest."""

    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class _Global(_Object):
    datatype: str
    sample_rate: Number | None = None
    num_channels: Count | None = Field(None, ge=1)
    dataset: str | None = None
    offset: Count = Field(0, ge=0)
    trailing_bytes: Count = Field(0, ge=0)
    packed_format: str | None = Field(None, alias="seaglint:format")
    packed_channels: Count | None = Field(None, alias="seaglint:channels", ge=1)
    origin: Origin | None = Field(None, alias="seaglint:origin")
    extensions: Any = None

    @field_validator("extensions")
    @classmethod
    def _is_not_from_the_future(cls, extensions: Any) -> Any:
        for each in extensions if isinstance(extensions, list) else ():
            is_ours = isinstance(each, dict) and each.get("name") == "seaglint"
            if is_ours and str(each.get("version")).split(".")[0] != EXTENSION_VERSION[0]:
                raise ValueError(f"it needs a newer seaglint; this one reads {EXTENSION_VERSION}")
        return extensions


class _Capture(_Object):
    sample_start: Count = Field(0, ge=0, lt=2**52)
    header_bytes: Count = Field(0, ge=0)
    global_index: Count | None = Field(None, ge=0, lt=2**63)
    frequency: Number | None = None
    time: Time | None = Field(None, alias="core:datetime")


class _Document(BaseModel):
    whole: _Global = Field(alias="global")
    captures: list[_Capture] = []


def find(path: Path, sidecars: Sidecars) -> Metadata | None:
    """The metadata that goes with a data file, with either file of a pair, or with their stem."""
    if path.suffix == ARCHIVE and path.is_file():
        return _read_archive(path)
    stem = str(path).removesuffix(META).removesuffix(DATA)
    for candidate in (Path(stem + META), path.parent / (path.stem + META)):
        if candidate.is_file():
            metadata = read(candidate)
            is_abridged = candidate.name.startswith(path.name) and not path.exists()
            if path in (candidate, metadata.data_path) or is_abridged:
                return metadata
    if path.suffix == META:
        raise InputError(f"there is no file {path}")
    other = sidecars.find(path, Standard((META,), MAX_METADATA_BYTES, _datasets))
    return read(other) if other else None


def _datasets(text: str) -> Iterator[str]:
    """Even from damaged metadata, so that the damage is reported."""
    for quoted in re.findall(r'"core:dataset"\s*:\s*("(?:[^"\\]|\\.){0,2000}")', text):
        with suppress(ValueError):
            yield json.loads(quoted)


def read(path: Path) -> Metadata:
    return _parse(read_text(path, MAX_METADATA_BYTES), path)


def _read_archive(path: Path) -> Metadata:
    """A plain tar file keeps the samples in one piece, so they are read where they lie."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = {Path(e.name): e for e in islice(archive, _MAX_MEMBERS) if e.isfile()}
            found = [  # macOS adds a ._ file for each real one
                each
                for name, each in members.items()
                if name.suffix == META and not name.name.startswith("._")
            ]
            if len(found) != 1:
                raise InputError(f"{path} holds {len(found)} recordings, not one; unpack it first")
            if found[0].size > MAX_METADATA_BYTES or not (file := archive.extractfile(found[0])):
                raise InputError(f"{path}: its metadata is over {MAX_METADATA_BYTES >> 20} MiB")
            metadata = _parse(decode_text(file.read()), path / found[0].name.lstrip("/"))
    except tarfile.TarError as error:
        raise InputError(f"{path} is not a whole, plain tar ({error}); unpack it first") from None
    data = members.get(Path(found[0].name).with_name(metadata.data_path.name))
    if data is None or data.issparse():
        raise InputError(f"{path} has no plain {metadata.data_path.name}; unpack it first")
    after_bytes = max(0, path.stat().st_size - data.offset_data - data.size)
    return replace(
        metadata,
        data_path=path,
        leading_bytes=data.offset_data,
        trailing_bytes=metadata.trailing_bytes + after_bytes,
    )


def _parse(text: str, path: Path) -> Metadata:
    try:
        table = json.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be SigMF") from None
    document = validated(_Document, table, str(path))
    whole, captures = document.whole, document.captures or [_Capture.model_validate({})]

    frequencies = {each.frequency for each in captures if each.frequency is not None}
    if len(frequencies) > 1:
        raise InputError(f"{path}: the radio was retuned between captures; split the recording")
    if any(later.sample_start <= earlier.sample_start for earlier, later in pairwise(captures)):
        raise InputError(f"{path}: the captures are not in order of core:sample_start")
    if whole.dataset and Path(whole.dataset).name != whole.dataset:
        raise InputError(f"{path}: core:dataset must name a file in the same folder")
    offset = whole.offset if captures[0].sample_start >= whole.offset else 0
    return Metadata(
        data_path=path.with_name(whole.dataset) if whole.dataset else path.with_suffix(DATA),
        format=whole.packed_format or whole.datatype,
        sample_rate_hz=whole.sample_rate,
        center_hz=frequencies.pop() if frequencies else None,
        channels=whole.packed_channels or whole.num_channels or 1,
        layout=Layout(header_bytes=0),  # whatever the preset has
        captures=tuple(
            Capture(each.sample_start - offset, each.header_bytes, each.global_index, each.time)
            for each in captures
        ),
        trailing_bytes=whole.trailing_bytes,
        origin=whole.origin,
    )


def describe(
    stream: Stream, format_name: str, channels: int, description: str, origin: Origin | None = None
) -> dict[str, Any]:
    """The `global` object of a recording."""
    fields: dict[str, Any] = {
        "core:version": "1.2.0",
        "core:datatype": format_name,
        "core:sample_rate": stream.sample_rate_hz,
        "core:num_channels": channels,
        "core:description": description,
        "core:recorder": f"seaglint {__version__}",
    }
    if is_packed := format_name not in SIGMF_NAMES:
        fields |= {  # SigMF has no packed types; others will see plain bytes
            "core:datatype": "ru8",
            "core:num_channels": 1,
            "seaglint:format": format_name,
            "seaglint:channels": SampleFormat.named(format_name).layout.channels or channels,
        }
    if origin:
        fields["seaglint:origin"] = origin.model_dump(mode="json")
    if is_packed or origin:
        extension = {"name": "seaglint", "version": EXTENSION_VERSION, "optional": not is_packed}
        fields["core:extensions"] = [extension]
    return fields


def describe_capture(stream: Stream, capture: Capture) -> dict[str, Any]:
    """One entry of `captures`."""
    fields = {
        "core:sample_start": capture.file_sample,
        "core:global_index": capture.counter,
        "core:frequency": stream.center_hz,
        "core:datetime": capture.time and iso_time(capture.time),
    }
    return {key: value for key, value in fields.items() if value is not None}


def document(whole: dict[str, Any], captures: list[dict[str, Any]]) -> dict[str, Any]:
    """A whole metadata file, from its `global` object and its captures."""
    return {"global": whole, "captures": captures, "annotations": []}


def write(path: Path, stream: Stream, format_name: str, channels: int, description: str) -> None:
    from sigmf import SigMFFile  # slow to import, and only needed here

    whole = describe(stream, format_name, channels, description)
    capture = describe_capture(stream, Capture(0, time=stream.start_time))
    checked = SigMFFile(document(whole, [capture]))
    checked.validate()
    path.write_text(checked.dumps() + "\n", encoding="utf-8")
