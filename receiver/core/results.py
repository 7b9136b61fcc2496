"""What a run reports: the same fields in Python, in JSON and in the store."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from dsp.arrays import Floats
from dsp.signals import DEFAULT_SIGNALS, beacons_on

OBSERVABLE_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Report:
    """Anything that a command prints as one line of JSON."""

    kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that are valid JSON, as `--json` prints them."""
        values = {each.name: _plain(getattr(self, each.name)) for each in fields(self)}
        return {"kind": self.kind} | values


class OfBeacon:
    """A result about one signal of one satellite."""

    satellite: str
    """Its RINEX name."""
    signal: str
    """If it is not given, the satellite's first: B1I for BeiDou, and L1CA for GPS and QZSS."""

    def __post_init__(self) -> None:
        if not self.signal and (beacons := beacons_on(self.satellite)):
            object.__setattr__(self, "signal", beacons[0].signal.name)

    @property
    def beacon_name(self) -> str:
        """As `satellites` lists it: C20/B1C, but for B1I and L1CA the satellite's name alone."""
        return beacon_name_of(vars(self))


def beacon_name_of(row: Mapping[str, Any]) -> str:
    """From the fields of a window or a lock change."""
    satellite, signal = str(row["satellite"]), row["signal"]
    return f"{satellite}/{signal}" if signal and signal not in DEFAULT_SIGNALS else satellite


@dataclass(frozen=True, kw_only=True, eq=False)
class AcquisitionResult(OfBeacon, Report):
    """One signal of a satellite, found in a recording."""

    kind = "acquisition"
    satellite: str
    signal: str = ""
    doppler_hz: float
    code_offset_ms: float
    """Up to the length of the code."""
    cn0_dbhz: float
    """Of the pilot alone, where there is one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowResult(OfBeacon, Report):
    """One signal over one window. What could not be measured is None, and `flags` says why."""

    kind = "window"
    satellite: str
    signal: str = ""
    time: datetime | None
    start_s: float
    duration_s: float = 0.0
    wind_m_s: float | None = None
    wind_sigma_m_s: float | None = None
    flags: list[str] = field(default_factory=list)
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    snr_db: float | None = None
    emr: float | None = None
    edr: float | None = None
    ra: float | None = None
    coherence_time_s: float | None = None
    echo_delay_chips: float | None = None
    wave_height_m: float | None = None
    wave_height_sigma_m: float | None = None
    sea_level_m: float | None = None
    sea_level_sigma_m: float | None = None
    coherent_ratio: float | None = None
    coherent_ratio_sigma: float | None = None
    doppler_centroid_hz: float | None = None
    doppler_centroid_sigma_hz: float | None = None
    doppler_width_hz: float | None = None
    doppler_width_sigma_hz: float | None = None
    sea_flags: list[str] = field(default_factory=list)
    """What qualifies the sea state alone, and says nothing against the wind."""
    averaged_start_s: float | None = None
    averaged_stop_s: float | None = None
    """From the first to the last sample that was averaged, counted like `start_s`."""
    shape_wind_m_s: float | None = None
    """From the echo's shape in delay alone, by Katzberg's law of slopes."""
    shape_wind_sigma_m_s: float | None = None
    observables: dict[str, float | None] = field(default_factory=dict)
    """The user's own, by name."""
    delay_chips: Floats | None = None
    power: Floats | None = None
    total_power: Floats | None = None
    mean_power: Floats | None = None
    fitted_power: Floats | None = None
    """The model of `power` that gave the wind. NaN at the lags that the fit does not use."""
    map_doppler_hz: Floats | None = None
    map_power: Floats | None = None
    doppler_delay_chips: Floats | None = None
    """The lags of the next two, which are NaN where the echo is too weak."""
    doppler_centroid_by_delay_hz: Floats | None = None
    doppler_width_by_delay_hz: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class StationResult(Report):
    """The wind from all satellites together, as it stands after one more update."""

    kind = "station"
    time: datetime | None
    start_s: float
    duration_s: float
    wind_m_s: float | None
    wind_sigma_m_s: float | None
    satellites: list[str]
    """The `beacon_name` of each signal that was used."""
    flags: list[str]
    wind_direction_candidates_deg: list[float] = field(default_factory=list)
    """Where the wind may come from, likeliest first. The sea looks the same from opposite sides."""
    wind_direction_sigma_deg: float | None = None
    """About the nearest candidate."""
    physical_wind_m_s: float | None = None
    """Before any calibration."""
    physical_wind_sigma_m_s: float | None = None
    averaged_start_s: float | None = None
    averaged_stop_s: float | None = None
    """From the first to the last sample that was averaged, counted like `start_s`."""
    wind_direction_deg: float | None = None
    """Where the wind comes from, all round the compass; None while that is not known."""
    wind_direction_compass_sigma_deg: float | None = None
    wave_wind_m_s: float | None = None
    """The wind that the long waves alone suggest, as buoys have measured that relation."""
    wave_wind_sigma_m_s: float | None = None
    vertical_velocity_m_s: float | None = None
    """The surface's RMS. This and the next two are means over the last minutes."""
    slope_variance: float | None = None
    """Of both axes together."""
    stokes_drift_m_s: float | None = None
    """Of the waves that mirror the signal, from the Doppler centroids."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SeaResult(Report):
    """The waves and the level from all satellites together, over some twenty minutes."""

    kind = "sea"
    time: datetime | None
    start_s: float
    duration_s: float
    """From `start_s` to the end of what it covers."""
    satellites: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    wave_height_m: float | None = None
    """Significant: 4√m₀ of `spectrum_m2_hz`."""
    wave_height_sigma_m: float | None = None
    peak_period_s: float | None = None
    peak_period_sigma_s: float | None = None
    mean_period_s: float | None = None
    """√(m₀/m₂)."""
    mean_period_sigma_s: float | None = None
    wave_direction_deg: float | None = None
    """Where the waves at the peak come from."""
    wave_direction_sigma_deg: float | None = None
    vertical_velocity_m_s: float | None = None
    """The surface's RMS, short waves included."""
    vertical_velocity_sigma_m_s: float | None = None
    sea_level_m: float | None = None
    """Above the level that `site.height_above_sea_m` assumes."""
    sea_level_sigma_m: float | None = None
    sea_level_datum_m: float | None = None
    """The same in the owner's datum, if `site.sea_above_datum_m` is given."""
    swell_height_m: float | None = None
    swell_height_sigma_m: float | None = None
    swell_period_s: float | None = None
    swell_direction_deg: float | None = None
    wind_sea_height_m: float | None = None
    wind_sea_height_sigma_m: float | None = None
    wind_sea_period_s: float | None = None
    wind_sea_direction_deg: float | None = None
    separation_hz: float | None = None
    """Swell lies below this, and wind sea above. Their periods are those of their peaks."""
    resolved_to_hz: float | None = None
    """Above this the spectrum is a model's, holding what is left of the vertical velocity."""
    frequency_hz: Floats | None = None
    """The same in every result: the middles of even bands."""
    spectrum_m2_hz: Floats | None = None


class Qc(IntEnum):
    """The codes of QARTOD, IOOS's quality control of real-time data."""

    PASS = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


@dataclass(frozen=True, kw_only=True, eq=False)
class ObservationResult(Report):
    """The mean wind of ten minutes on the clock, the sea state, and how far to trust the wind."""

    kind = "observation"
    time: datetime | None
    end_time: datetime | None
    start_s: float
    duration_s: float
    """From start to end: a whole period, unless the run began or ended in it."""
    wind_m_s: float | None = None
    wind_sigma_m_s: float | None = None
    highest_wind_m_s: float | None = None
    """Of the updates, which follow minutes. It is not a 3 s gust, and none can be measured."""
    wind_direction_deg: float | None = None
    """Where the mean wind vector comes from."""
    wind_direction_sigma_deg: float | None = None
    coverage: float = 0.0
    """The share of a whole period whose samples gave a wind."""
    flags: list[str] = field(default_factory=list)
    """Those of the updates that lasted."""
    qc: int = Qc.MISSING.value
    """The verdict of the next six on the wind."""
    qc_range: int = Qc.MISSING.value
    qc_spike: int = Qc.MISSING.value
    qc_flat_line: int = Qc.MISSING.value
    qc_rate: int = Qc.MISSING.value
    qc_coverage: int = Qc.MISSING.value
    qc_flags: int = Qc.MISSING.value
    wave_height_m: float | None = None
    """This and the rest are the latest `SeaResult`'s."""
    wave_height_sigma_m: float | None = None
    peak_period_s: float | None = None
    peak_period_sigma_s: float | None = None
    mean_period_s: float | None = None
    mean_period_sigma_s: float | None = None
    wave_direction_deg: float | None = None
    wave_direction_sigma_deg: float | None = None
    sea_level_m: float | None = None
    sea_level_sigma_m: float | None = None
    sea_level_datum_m: float | None = None
    wave_flags: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class LockResult(OfBeacon, Report):
    """The direct signal of a satellite was gained, or lost for the given cause."""

    kind = "lock"
    satellite: str
    signal: str = ""
    time: datetime | None
    start_s: float
    locked: bool
    cause: str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class GapResult(Report):
    """Samples are missing. Of a gap that nobody declared, whole code periods cannot be seen."""

    kind = "gap"
    time: datetime | None
    start_s: float
    missing_s: float
    declared: bool


Result = WindowResult | StationResult | SeaResult | ObservationResult | LockResult | GapResult


def iso_time(time: datetime) -> str:
    """In UTC and always to the microsecond, so that such texts sort as their times do."""
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.ma.masked_invalid(value).tolist()  # None where masked
    if isinstance(value, datetime):
        return iso_time(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
