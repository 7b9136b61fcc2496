"""One satellite's window beside the reference wind, and blocks of such samples in time."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Booleans, Floats, Records

OBSERVABLES = ("emr", "edr", "ra", "coherence_time_s")
SAMPLE = np.dtype(
    [
        ("time_s", float),  # the window's start, in Unix seconds
        ("duration_s", float),
        ("satellite", "U3"),
        ("physical_m_s", float),  # the station's uncalibrated wind, averaged over the window
        ("physical_sigma_m_s", float),
        ("along_beam", float),  # of the station's direction, at the window's end
        *((name, float) for name in OBSERVABLES),
        ("reference_m_s", float),  # at 10 m
    ]
)
"""What is not known is NaN."""
BLOCKS = 5


def along_beam(
    candidates_deg: Sequence[float], sigma_deg: float | None, azimuth_deg: float
) -> float:
    """The expected cos 2Δ, Δ being the wind's angle to the beam: 1 along, −1 across, 0 unknown."""
    if not candidates_deg:
        return 0.0
    cosines = np.cos(2 * np.radians(np.subtract(candidates_deg, azimuth_deg)))
    return float(cosines.mean() * np.exp(-2 * np.radians(sigma_deg or 0.0) ** 2))


def blocks(samples: Records) -> Iterator[Booleans]:
    """Stretches of time with equally many windows. Neighbours are too alike to test each other."""
    times, index = np.unique(samples["time_s"], return_inverse=True)
    block = index * BLOCKS // max(len(times), 1)
    return (block == each for each in np.unique(block))


def window_means(samples: Records, values: Floats) -> Floats:
    """For each sample, the mean over the satellites of its window of the values that are known."""
    index, known = np.unique(samples["time_s"], return_inverse=True)[1], np.isfinite(values)
    totals, counts = np.bincount(index, np.where(known, values, 0)), np.bincount(index, known)
    return (totals / np.where(counts, counts, np.nan))[index]


def window_shares_s(samples: Records) -> Floats:
    """A window's duration, shared among its satellites so that its reference counts once."""
    _, index, counts = np.unique(samples["time_s"], return_inverse=True, return_counts=True)
    return np.asarray(samples["duration_s"] / counts[index])
