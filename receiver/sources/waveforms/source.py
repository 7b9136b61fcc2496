"""A waveform file as the source of a run."""

import hashlib
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from receiver.core.errors import blaming
from receiver.core.stream import Stream
from receiver.sources.waveforms import gold_rtr, sqlite_file
from receiver.station.config.loading import validated

_PROBE_BYTES = 1 << 20


class WaveformFile(BaseModel):
    """A source that reads complex waveforms: our own file, or one of GOLD-RTR."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["waveforms"] = "waveforms"
    path: Path
    is_own: bool
    row_ms: int


class OpenedWaveforms(NamedTuple):
    stream: Stream
    source: WaveformFile
    station: dict[str, Any]
    """The keys that it was made with, if it says."""


def open_waveforms(path: Path) -> OpenedWaveforms | None:
    """None for any other kind of file."""
    with blaming(f"cannot read {path}"):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(_PROBE_BYTES)
        fingerprint = hashlib.sha256(start + str(path.stat().st_size).encode()).hexdigest()[:32]
    if is_own := sqlite_file.is_own(start):
        row_ms, facts, station = sqlite_file.read_about(path)
    elif gold_rtr.is_netcdf(start):
        row_ms, facts, station = 1, gold_rtr.read_facts(path), {}
    else:
        return None
    stream = validated(Stream, facts | {"name": path.name, "fingerprint": fingerprint}, str(path))
    source = WaveformFile(path=path.absolute(), is_own=is_own, row_ms=row_ms)
    return OpenedWaveforms(stream, source, station)
