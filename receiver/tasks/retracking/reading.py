"""The records of either kind of file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from receiver.core.errors import InputError, blaming
from receiver.sources.waveforms.gold_rtr import is_netcdf
from receiver.tasks.maps.file import is_map_file, read_maps
from receiver.tasks.retracking.aircraft import read_aircraft
from receiver.tasks.retracking.record import Record

MAX_REFRESH_S = 3600.0


def read_records(path: Path, refresh_s: float | None = None) -> Iterator[Record]:
    """`refresh_s` stands in for what the file says."""
    if refresh_s is not None and not 0 <= refresh_s <= MAX_REFRESH_S:
        raise InputError(f"the refresh period must be 0 to {MAX_REFRESH_S:g} s, not {refresh_s:g}")
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        header = file.read(4)
    if is_netcdf(header):
        records = read_aircraft(path)
    elif is_map_file(path):
        records = (Record(each) for each in read_maps(path))
    else:
        raise InputError(
            f"{path} is neither a whole map file of `seaglint ddm` nor a GOLD-RTR file of power "
            "waveforms"
        )
    record = None
    for record in records:
        if refresh_s is not None:
            record = replace(record, map=replace(record.map, refresh_s=refresh_s))
        yield record
    if record is None:
        raise InputError(f"{path} holds no reflected waveform")
