"""The samples that calibration learns from: windows, matched with an anemometer's log at 10 m.

`samples` is (samples,) of `SAMPLE`. A log is `time_s`, rising, and `speed_m_s`, both (readings,).
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dsp.arrays import Booleans, Floats, Records

OBSERVABLES = ("emr", "edr", "ra", "coherence_time_s")
SEA_STATE = ("wave_wind_m_s", "vertical_velocity_m_s", "slope_variance", "stokes_drift_m_s")
"""The station's, averaged over the window. Only a wind from the whole sea has them."""
DIRECTION = ("along_beam", "from_north", "from_east")
"""Of the station's wind, at the window's end."""
SAMPLE = np.dtype(
    [
        ("time_s", float),  # the window's start, in Unix seconds
        ("duration_s", float),  # the time that was averaged
        ("lead_s", float),  # from the window's start to the first sample that was averaged
        ("skipped_s", float),  # the time from that to the last one, less `duration_s`
        ("satellite", "U11"),
        ("physical_m_s", float),  # the station's uncalibrated wind, averaged over the window
        ("physical_sigma_m_s", float),
        *((name, float) for name in (*SEA_STATE, *DIRECTION, *OBSERVABLES)),
        ("reference_m_s", float),  # at 10 m
    ]
)
"""What is not known is NaN."""
OWN = "observable_"
"""Starts the name of each further field that samples may have: a user's own observable."""
BLOCKS = 5

_KARMAN, _CHARNOCK, _GRAVITY_M_S2 = 0.4, 0.011, 9.81
_ROUGHNESS_RANGE_M = (3e-5, 3e-3)
"""Smooth flow below; above, the sea's drag stops growing in storms."""
LONGEST_GAP_S = 3 * 3600.0
_OFFSETS_S = 900.0 * np.arange(-56, 57)
_MIN_OFFSET_SAMPLES, _MAX_OFFSET_SAMPLES = 36, 4000


def sample_type(own: Iterable[str]) -> np.dtype:
    """`SAMPLE`, and these fields of own observables."""
    return np.dtype([*SAMPLE.descr, *((name, float) for name in sorted(set(own)))])


def own_observables(samples: Records) -> tuple[str, ...]:
    return tuple(name for name in samples.dtype.names or () if name.startswith(OWN))


def joined(first: Records, second: Records) -> Records:
    """One after the other. An own observable that only one of them has is NaN in the other."""
    dtype = sample_type(own_observables(first) + own_observables(second))
    both = np.empty(len(first) + len(second), dtype)
    for part, rows in (first, both[: len(first)]), (second, both[len(first) :]):
        for name in dtype.names or ():
            rows[name] = part[name] if name in (part.dtype.names or ()) else np.nan
    return both


def at_ten_metres(speed_m_s: Floats, height_m: float) -> Floats:
    """U·ln(10 m/z₀) / ln(z/z₀): the neutral profile, with Charnock's z₀ = 0.011·u*²/g.

    `speed_m_s` is (readings,), as is the result.
    """
    roughness_m = np.full(len(speed_m_s), 2e-4)
    for _ in range(8):
        friction_m_s = _KARMAN * speed_m_s / np.log(height_m / roughness_m)
        roughness_m = np.clip(_CHARNOCK * friction_m_s**2 / _GRAVITY_M_S2, *_ROUGHNESS_RANGE_M)
    return speed_m_s * np.log(10 / roughness_m) / np.log(height_m / roughness_m)


def usual_step_s(time_s: Floats) -> float:
    return float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0


def means_over(time_s: Floats, speed_m_s: Floats, start_s: Floats, duration_s: Floats) -> Floats:
    """The mean of the log, joined by straight lines, over each span. NaN beyond it or in a hole.

    `start_s` and `duration_s` are (spans,). Returns (spans,), in m/s.
    """
    if len(time_s) < 2:
        return np.full(len(start_s), np.nan)
    steps_s, stop_s = np.diff(time_s), start_s + duration_s
    areas = np.r_[0, np.cumsum(steps_s * (speed_m_s[1:] + speed_m_s[:-1]) / 2)]
    longest_s = np.clip(3.5 * usual_step_s(time_s), 120, LONGEST_GAP_S)
    holes_s = np.r_[0, np.cumsum(np.where(steps_s > longest_s, steps_s, 0))]

    def area(until_s: Floats) -> Floats:
        last = np.maximum(np.searchsorted(time_s, until_s, "right") - 1, 0)
        mean = (speed_m_s[last] + np.interp(until_s, time_s, speed_m_s)) / 2
        return np.asarray(areas[last] + mean * (until_s - time_s[last]))

    missing_s = np.interp(stop_s, time_s, holes_s) - np.interp(start_s, time_s, holes_s)
    # A log that begins with the run stamps its first mean half a step later.
    reach_s = min(usual_step_s(time_s), longest_s) / 2
    inside = (start_s >= time_s[0] - reach_s) & (stop_s <= time_s[-1] + reach_s)
    is_covered = inside & (missing_s < 0.1 * duration_s)
    return (area(stop_s) - area(start_s)) / np.where(is_covered, duration_s, np.nan)


def averaged_spans_s(samples: Records) -> tuple[Floats, Floats]:
    """The Unix time when each sample's averaging began, and the seconds until it ended."""
    return samples["time_s"] + samples["lead_s"], samples["duration_s"] + samples["skipped_s"]


def clock_offset_s(samples: Records, time_s: Floats, speed_m_s: Floats) -> float | None:
    """How far the log's clock seems to be ahead, if a shift fits far better than none."""
    samples = samples[np.isfinite(samples["physical_m_s"])]
    samples = samples[:: len(samples) // _MAX_OFFSET_SAMPLES + 1]
    start_s, length_s = averaged_spans_s(samples)
    starts_s = (start_s + _OFFSETS_S[:, None]).ravel()
    durations_s = np.tile(length_s, len(_OFFSETS_S))
    shifted = means_over(time_s, speed_m_s, starts_s, durations_s).reshape(len(_OFFSETS_S), -1)
    unshifted, ours = shifted[len(_OFFSETS_S) // 2], samples["physical_m_s"]
    known = np.isfinite(shifted)
    needed = max(_MIN_OFFSET_SAMPLES, known.sum(axis=1).max() / 2)
    misfits = [
        _unexplained(ours[where], theirs[where]) if where.sum() >= needed else 1.0
        for theirs, where in zip(shifted, known, strict=True)
    ]
    best = int(np.argmin(misfits))
    # Judged on the same windows where there are enough, since some hours are easier than others.
    both = known[best] & np.isfinite(unshifted)
    if both.sum() < _MIN_OFFSET_SAMPLES:
        is_better = misfits[best] < 0.2
    else:
        misfit = _unexplained(ours[both], shifted[best][both])
        is_better = misfits[best] < 0.5 and misfit < 0.5 * _unexplained(ours[both], unshifted[both])
    return float(_OFFSETS_S[best]) if is_better and abs(_OFFSETS_S[best]) >= 1800 else None


def _unexplained(ours: Floats, theirs: Floats) -> float:
    if min(ours.std(), theirs.std()) < 1e-9:
        return 1.0
    return 1 - max(float(np.corrcoef(ours, theirs)[0, 1]), 0) ** 2


def along_beam(
    candidates_deg: Sequence[float], sigma_deg: float | None, azimuth_deg: float
) -> float:
    """The expected cos 2Δ, Δ being the wind's angle to the beam: 1 along, −1 across, 0 unknown."""
    if not candidates_deg:
        return 0.0
    cosines = np.cos(2 * np.radians(np.subtract(candidates_deg, azimuth_deg)))
    return float(cosines.mean() * np.exp(-2 * np.radians(sigma_deg or 0.0) ** 2))


def compass_parts(direction_deg: float | None, sigma_deg: float | None) -> tuple[float, float]:
    """The expected cosine and sine of the bearing that the wind comes from; 0 if it is unknown."""
    if direction_deg is None:
        return 0.0, 0.0
    mean = np.exp(1j * np.radians(direction_deg) - np.radians(sigma_deg or 0.0) ** 2 / 2)
    return float(mean.real), float(mean.imag)


def blocks(samples: Records) -> Iterator[Booleans]:
    """Masks, (samples,), of stretches of time with equally many windows.

    They are for cross-validation, in which neighbours are too alike to test each other.
    """
    times, index = np.unique(samples["time_s"], return_inverse=True)
    block = index * BLOCKS // max(len(times), 1)
    return (block == each for each in np.unique(block))


def window_means(samples: Records, values: Floats) -> Floats:
    """The mean of the known `values` over each window's satellites. Both are (samples,)."""
    index, known = np.unique(samples["time_s"], return_inverse=True)[1], np.isfinite(values)
    totals, counts = np.bincount(index, np.where(known, values, 0)), np.bincount(index, known)
    return (totals / np.where(counts, counts, np.nan))[index]


def window_shares_s(samples: Records) -> Floats:
    """A window's duration, shared among its satellites so that its reference counts once.

    Returns (samples,).
    """
    _, index, counts = np.unique(samples["time_s"], return_inverse=True, return_counts=True)
    return np.asarray(samples["duration_s"] / counts[index])
