"""What a wave buoy and a tide gauge record.

Times are Unix seconds, rising. Directions are where waves and wind come from, clockwise from north.
What was not measured is NaN.
"""

from dataclasses import dataclass

from dsp.arrays import Complexes, Floats


@dataclass(frozen=True)
class WindRecords:
    """At 10 m. Each array is (records,), and has no NaN."""

    time_s: Floats
    speed_m_s: Floats
    direction_deg: Floats


@dataclass(frozen=True)
class SpectralRecords:
    """Directional spectra, as (records, frequencies)."""

    time_s: Floats
    frequency_hz: Floats
    density_m2_hz: Floats
    first_moment: Complexes
    """r₁·exp(iα₁), the mean of exp(iθ) over directions θ; zero where it was not measured."""
    second_moment: Complexes
    """r₂·exp(2iα₂), the mean of exp(2iθ); likewise."""
    wind: WindRecords | None


@dataclass(frozen=True)
class BulkRecords:
    """A sea known only by a few numbers, each (records,). The height is never NaN."""

    time_s: Floats
    height_m: Floats
    mean_period_s: Floats
    """√(m₀/m₂). Each record has this, or a peak period, or both."""
    peak_period_s: Floats
    direction_deg: Floats
    wind: WindRecords | None


@dataclass(frozen=True)
class TideRecords:
    """Each array is (records,), and has no NaN."""

    time_s: Floats
    level_m: Floats
    """Above the gauge's datum."""
