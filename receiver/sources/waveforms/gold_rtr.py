"""Complex waveform files of the GOLD-RTR instrument (ICE-CSIC), in NetCDF-3."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Integers, power
from dsp.retrieval.rows import Rows, wipe
from dsp.signals import BEACONS, SIGNALS
from dsp.timescales import WEEK_S, utc_from_gps
from receiver.core.errors import InputError
from receiver.core.messages import End, Pointing, Reflection, Reflections

log = logging.getLogger("seaglint")

SAMPLE_RATE_HZ = 20e6
"""The instrument's clock. Its lags are one sample apart."""
_EPOCH_SAMPLES = 20_000
_CHUNK_RECORDS = 30_000
_NOISE_LAGS = 8
_VARIABLES = (
    *("GPSweek", "SecondOfWeek", "Millisecond", "Channel", "Link", "PRN"),
    *("NominalDelay", "OffsetDelay", "DeltaFreq", "DopplerModel", "I_Waveform", "Q_Waveform"),
)
Columns = Mapping[str, Any]


def is_netcdf(header: bytes) -> bool:
    return header[:4] in (b"CDF\x01", b"CDF\x02")


def read_facts(path: Path) -> dict[str, Any]:
    """Those of a `Stream`, but for its name and fingerprint."""
    with _columns(path) as columns:
        first_ms, last_ms = _gps_ms({name: each[[0, -1]] for name, each in columns.items()})
    if not 0 < first_ms <= last_ms < 5000 * WEEK_S * 1000:
        raise InputError(f"{path}: its times are impossible, or out of order")
    return {
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "is_complex": True,
        "center_hz": SIGNALS["L1CA"].carrier_hz,
        "sample_count": int(last_ms - first_ms + 1) * _EPOCH_SAMPLES,
        "start_time": utc_from_gps(first_ms / 1000),
    }


def read_messages(
    path: Path, links: tuple[int, int], pointing: Callable[[str, Integers], Pointing]
) -> Iterator[Reflections | End]:
    """`links` are the antenna inputs of the direct and the reflected signal, counted from 1."""
    paths_m: dict[str, float] = {}
    origin_ms = next_ms = None
    for chunk in _chunks(path):
        times_ms = _gps_ms(chunk)
        origin_ms = int(times_ms[0]) if origin_ms is None else origin_ms
        if np.any(np.diff(times_ms, prepend=next_ms or origin_ms) < 0):
            raise InputError(f"{path}: its records are not in order of time")
        samples, next_ms = (times_ms - origin_ms) * _EPOCH_SAMPLES, int(times_ms[-1]) + 1
        reflections = []
        for name, direct, reflected in _pairs(chunk, samples, links):
            # Held constant: the instrument does not steer its carrier by this delay.
            path_m = paths_m.setdefault(name, float(chunk["NominalDelay"][reflected[0]]))
            rows = _rows(chunk, samples, direct, reflected, path_m)
            count = rows.reflected.shape[1]
            lags = (np.arange(count) - count // 2) * SIGNALS["L1CA"].chip_rate_hz / SAMPLE_RATE_HZ
            reflections.append(
                Reflection.of(name, rows, lags, lags, pointing(name, rows.first_sample))
            )
        yield Reflections(reflections, (next_ms - origin_ms) * _EPOCH_SAMPLES)
    if not paths_m or origin_ms is None or next_ms is None:
        raise InputError(
            f"{path} has no satellite on both link {links[0]} and link {links[1]}; "
            "frontend.direct_channel and frontend.reflected_channel count links from 0"
        )
    yield End((next_ms - origin_ms) * _EPOCH_SAMPLES)


def _pairs(
    chunk: Columns, samples: Integers, links: tuple[int, int]
) -> Iterator[tuple[str, Integers, Integers]]:
    """For each satellite and unbroken run of epochs, its direct and its reflected records."""
    is_centred = (chunk["OffsetDelay"] == 0) & (chunk["DeltaFreq"] == 0)
    for prn in np.unique(chunk["PRN"]).tolist():
        if (name := f"G{prn:02}") not in BEACONS:
            continue
        is_wanted = is_centred & (chunk["PRN"] == prn)
        direct, reflected = (np.flatnonzero(is_wanted & (chunk["Link"] == each)) for each in links)
        both, one, two = np.intersect1d(samples[direct], samples[reflected], return_indices=True)
        breaks = np.flatnonzero(np.diff(both) > _EPOCH_SAMPLES) + 1
        for run in np.split(np.arange(len(both)), breaks) if len(both) else ():
            yield name, direct[one[run]], reflected[two[run]]


def _rows(
    chunk: Columns, samples: Integers, direct: Integers, reflected: Integers, path_m: float
) -> Rows:
    up, sea = (
        (chunk["I_Waveform"][each] + 1j * chunk["Q_Waveform"][each]).astype(np.complex64)
        for each in (direct, reflected)
    )
    prompt = up[:, up.shape[1] // 2]
    return Rows(
        epochs_each=1,
        first_sample=samples[direct],
        reflected=wipe(sea, prompt),
        direct=wipe(up, prompt),
        excess_path_m=np.full(len(direct), path_m),
        doppler_hz=chunk["DopplerModel"][direct].astype(float),
        prompt_power=power(prompt),
        noise_power=power(up[:, :_NOISE_LAGS]).mean(axis=1),
    )


def _chunks(path: Path) -> Iterator[Columns]:
    """Whole milliseconds of records. The file is mapped anew for each, so memory stays flat."""
    first, total = 0, 1
    while first < total:
        with _columns(path) as columns:
            total = len(columns["PRN"])
            chunk = {name: each[first:][:_CHUNK_RECORDS].copy() for name, each in columns.items()}
        times_ms = _gps_ms(chunk)
        count = len(times_ms)
        if first + count < total:
            count = int(np.argmax(times_ms == times_ms[-1])) or count
        first += count
        yield {name: each[:count] for name, each in chunk.items()}


def _gps_ms(columns: Columns) -> Integers:
    seconds = columns["GPSweek"].astype(np.int64) * WEEK_S + columns["SecondOfWeek"]
    return 1000 * seconds + columns["Millisecond"]


@contextmanager
def _columns(path: Path) -> Iterator[Columns]:
    from scipy.io import netcdf_file  # slow to import

    columns: Columns | None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # that the map outlives the file
        try:
            with netcdf_file(path, mmap=True) as file:
                columns = {name: each.data for name, each in file.variables.items()}
        except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError):
            columns = None
    if columns is None:
        raise InputError(f"{path} is a cut or damaged NetCDF file")
    if missing := [name for name in _VARIABLES if name not in columns]:
        raise InputError(
            f"{path} is not a GOLD-RTR file of complex waveforms: it has no {', '.join(missing)}"
        )
    shape = columns["I_Waveform"].shape
    if (
        len(shape) != 2
        or shape[1] < 32
        or {len(columns[each]) for each in _VARIABLES} != {shape[0]}
    ):
        raise InputError(f"{path}: its variables do not have a row for each record")
    if not shape[0]:
        raise InputError(f"{path} holds no records")
    yield {name: columns[name] for name in _VARIABLES}
