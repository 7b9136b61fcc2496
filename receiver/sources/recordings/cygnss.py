"""The header of CYGNSS's raw IF."""

import logging
import struct
from pathlib import Path

from dsp.timescales import WEEK_S, utc_from_gps
from receiver.core.errors import InputError
from receiver.sources.recordings.metadata import Capture, Metadata
from receiver.station.config.station import Layout

log = logging.getLogger("seaglint")

SIGNATURE = rb"DRT0"
_HEADER = struct.Struct(">4xHIB")
_COMPLEX = 4
"""The last of the data formats. Those before it are one to four real channels."""
_COMPLEX_FIELDS = tuple(field for field in ("I0", "Q0", "I1", "Q1") for _ in range(4))
_WEEKS = range(1024, 4096)


def read(path: Path, start: bytes) -> Metadata:
    """`start` is the file's first bytes."""
    if len(start) < _HEADER.size:
        raise InputError(f"{path} is CYGNSS raw IF whose header is cut short")
    week, second, data_format = _HEADER.unpack_from(start)
    if data_format > _COMPLEX:
        raise InputError(f"{path} is CYGNSS raw IF of the unknown data format {data_format}")
    time = utc_from_gps(week * WEEK_S + second) if week in _WEEKS and second < WEEK_S else None
    if time is None:
        log.warning(f"{path.name} has week {week}, second {second}; undated without --start-time")
    is_complex = data_format == _COMPLEX
    if is_complex:
        log.warning(f"{path.name} holds I and Q; assuming two channels, a byte of each in turn")
    return Metadata(
        data_path=path,
        format="cygnss",
        channels=2 if is_complex else data_format + 1,
        captures=(Capture(0, time=time),),
        layout=Layout(fields=_COMPLEX_FIELDS, run_samples=1) if is_complex else None,
    )
