"""Samples from a store or from results, and their reference wind."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Integers, Records
from dsp.calibration.matching import (
    DIRECTION,
    OWN,
    SAMPLE,
    SEA_STATE,
    along_beam,
    averaged_spans_s,
    compass_parts,
    means_over,
    sample_type,
)
from receiver.core.flags import SPOILING_FLAGS, Flag
from receiver.core.results import StationResult, WindowResult, beacon_name_of
from receiver.estimation.calibration.setup import differences, setup_of
from receiver.station.reference import WindLog
from receiver.store.reader import (
    Period,
    read_observable_names,
    read_run_settings,
    read_window_scalars,
)

log = logging.getLogger("seaglint")

_UNFIT_FLAGS = SPOILING_FLAGS | {Flag.OUTSIDE_BEAM, Flag.ON_LAND}
AVERAGED = ("physical_m_s", "physical_sigma_m_s", *SEA_STATE)
"""What a window's sample takes from the station's updates, as their mean."""


class StoredSamples(NamedTuple):
    """A store's usable windows, with no reference wind yet."""

    samples: Records
    ids: Integers
    """Of their windows in the store."""
    undated: int
    """How many windows were left out for having no time."""


def matched_samples(folder: Path, wind_log: WindLog, height_m: float = 10.0) -> Records:
    """A `SAMPLE` for each usable window of the store that the log covers, in order of time."""
    return with_reference(read_samples(folder).samples, wind_log, height_m)[0]


def with_reference(
    samples: Records, wind_log: WindLog, height_m: float
) -> tuple[Records, Integers]:
    """The samples that the log covers, and which they were."""
    speed_m_s = wind_log.at_ten_metres(height_m).speed_m_s
    means = means_over(wind_log.time_s, speed_m_s, *averaged_spans_s(samples))
    covered = np.flatnonzero(np.isfinite(means))
    matched = samples[covered]
    matched["reference_m_s"] = np.maximum(means[covered], 0)
    return matched, covered


def read_samples(folder: Path, period: Period | None = None) -> StoredSamples:
    """From the runs that were set up like the newest. A window that was run twice counts once."""
    runs, undated, unplaced = _comparable_runs(folder, period), 0, 0
    dtype = sample_type(OWN + name for name in read_observable_names(folder, runs))

    def rows() -> Iterator[tuple[int, tuple[Any, ...]]]:
        nonlocal undated, unplaced
        last = None
        for row in read_window_scalars(folder, period):
            if row["run"] not in runs or not _is_fit(row):
                continue
            if row["time"] is None:
                undated += 1
            elif (row["time"], beacon_name_of(row)) == last:
                continue
            elif not is_span_known(row):
                unplaced += 1
            else:
                last = row["time"], beacon_name_of(row)
                row |= _direction(row, runs[row["run"]])
                yield (
                    row["id"],
                    _sample(row, datetime.fromisoformat(row["time"]).timestamp(), dtype),
                )

    table = np.fromiter(rows(), [("id", np.int64), ("sample", dtype)])
    if unplaced:
        log.warning(
            f"leaving out {unplaced} short window(s), stored by a seaglint that did not keep which "
            "part of them was averaged; to use them, replay their recordings"
        )
    return StoredSamples(table["sample"], table["id"], undated)


def samples_of(results: Iterable[WindowResult]) -> Records:
    """With no physical or reference wind yet. An undated window has its `start_s` for a time."""
    results = list(results)
    dtype = sample_type(OWN + name for each in results for name in each.observables)
    rows = (
        _sample(vars(each), each.time.timestamp() if each.time else each.start_s, dtype)
        for each in results
        if _is_fit(vars(each)) and is_span_known(vars(each))
    )
    return np.fromiter(rows, dtype)


def update_sample(update: StationResult, azimuth_deg: float) -> Records:
    """One sample, with no observables. `azimuth_deg` is the antenna's."""
    row = {name: getattr(update, name) for name in SEA_STATE}
    row |= {"physical_m_s": update.physical_wind_m_s}
    row |= {"physical_sigma_m_s": update.physical_wind_sigma_m_s, "satellite": ""}
    return np.array([sample_values(row | _direction(vars(update), azimuth_deg))], SAMPLE)


def sample_values(row: Mapping[str, Any], dtype: np.dtype = SAMPLE) -> tuple[Any, ...]:
    """In the order of the fields, with NaN for what the row lacks."""
    row = {**row, **{OWN + name: value for name, value in row.get("observables", {}).items()}}
    return tuple(math.nan if row.get(name) is None else row[name] for name in dtype.names or ())


def is_span_known(row: Mapping[str, Any]) -> bool:
    """Whether a window or update can be paired with a reference.

    A store of version 1 has no spans, so its short rows may have been averaged anywhere in theirs.
    """
    return row["averaged_start_s"] is not None or Flag.SHORT not in row["flags"]


def _sample(row: Mapping[str, Any], time_s: float, dtype: np.dtype) -> tuple[Any, ...]:
    lead_s = skipped_s = 0.0
    if (first_s := row["averaged_start_s"]) is not None:
        lead_s = round(first_s - row["start_s"], 6)
        skipped_s = round(row["averaged_stop_s"] - first_s - row["duration_s"], 6)
    span = {"time_s": time_s, "lead_s": lead_s, "skipped_s": skipped_s}
    return sample_values({**row, **span, "satellite": beacon_name_of(row)}, dtype)


def _direction(row: Mapping[str, Any], azimuth_deg: float) -> dict[str, float]:
    axis = row["wind_direction_candidates_deg"], row["wind_direction_sigma_deg"]
    parts = compass_parts(row["wind_direction_deg"], row["wind_direction_compass_sigma_deg"])
    return dict(zip(DIRECTION, (along_beam(*axis, azimuth_deg), *parts), strict=True))


def _is_fit(row: Mapping[str, Any]) -> bool:
    return row["duration_s"] > 0 and _UNFIT_FLAGS.isdisjoint(row["flags"])


def _comparable_runs(folder: Path, period: Period | None) -> dict[int, float]:
    """The runs that were set up like the newest, each with its antenna's azimuth."""
    runs, newest, others, example = {}, None, 0, ""
    for run, station in read_run_settings(folder, period):
        newest = newest or setup_of(station)
        if changed := differences(setup_of(station), newest):
            others, example = others + 1, example or changed
        else:
            runs[run] = (station.get("antenna") or {}).get("azimuth_deg", 0.0)
    if others:
        log.warning(f"leaving out {others} run(s) with other settings than the newest: {example}")
    return runs
