"""The one table of exported fields: their names, units and meanings."""

from dataclasses import fields
from enum import StrEnum
from typing import Literal, NamedTuple

from receiver.core.flags import Flag, SeaFlag, WaveFlag
from receiver.core.results import ObservationResult
from receiver.store.snapshot import Snapshot

FORMAT_VERSION = 1
_DECIBELS, _DECIBEL_HERTZ = "0.1 lg(re 1)", "0.1 lg(re 1 Hz)"  # as UDUNITS spells them
_AT_PEAK = "at_variance_spectral_density_maximum"
FREQUENCY = "waves_frequency_hz"
"""The axis of the wave spectra, which all share it."""

Kind = Literal["number", "id", "code", "time", "text", "names", "flags", "numbers", "array"]
"""The store keeps names, flags and numbers as JSON lists, and arrays in a blob."""


class Field(NamedTuple):
    """A column of CSV or a variable of netCDF. `units` and `standard_name` are those of CF."""

    name: str
    meaning: str
    units: str | None = None
    standard_name: str | None = None
    kind: Kind = "number"
    axes: tuple[str, ...] = ()
    flags: type[StrEnum] | None = None
    sigma: str | None = None
    """The field that holds its standard deviation."""


def _measured(
    name: str, sigma: str, meaning: str, units: str, standard_name: str | None = None
) -> tuple[Field, Field]:
    error_name = standard_name and f"{standard_name} standard_error"
    return (
        Field(name, meaning, units, standard_name, sigma=sigma),
        Field(sigma, f"standard deviation of {meaning}", units, error_name),
    )


def _wind(prefix: str, qualifier: str = "") -> tuple[Field, Field]:
    names = f"{prefix}wind_m_s", f"{prefix}wind_sigma_m_s"
    return _measured(*names, f"wind speed at 10 m {qualifier}".strip(), "m s-1", "wind_speed")


def _height(prefix: str, meaning: str, waves: str) -> tuple[Field, Field]:
    names = f"{prefix}_height_m", f"{prefix}_height_sigma_m"
    return _measured(*names, meaning, "m", f"sea_surface_{waves}_significant_height")


def _wave_system(prefix: str, noun: str, waves: str) -> tuple[Field, ...]:
    cf = f"sea_surface_{waves}"
    return (
        *_height(prefix, f"significant height of the {noun}", waves),
        Field(f"{prefix}_period_s", f"peak period of the {noun}", "s", f"{cf}_period_{_AT_PEAK}"),
        Field(
            f"{prefix}_direction_deg",
            f"where the {noun} comes from",
            "degree",
            f"{cf}_from_direction",
        ),
    )


def _by_delay(name: str, meaning: str, units: str) -> Field:
    return Field(name, meaning, units, kind="array", axes=("doppler_lag",))


def _waveform(name: str, meaning: str, *axes: str) -> Field:
    return Field(name, meaning, "1", kind="array", axes=(*axes, "lag"))


_RUN = Field("run", "number of the run that gave this row", kind="id")
_PERIOD = (
    Field("time", "start", kind="time"),
    Field("start_s", "start, from the recording's first sample", "s"),
    Field("duration_s", "time really averaged", "s"),
)
_SPAN = (
    Field("averaged_start_s", "start of what was averaged, from the recording's first sample", "s"),
    Field("averaged_stop_s", "end of what was averaged, from the recording's first sample", "s"),
)
_WIND = _wind("")
_WAVE_HEIGHT = _height("wave", "significant wave height", "wave")
_SEA_LEVEL = _measured("sea_level_m", "sea_level_sigma_m", "sea level above the assumed one", "m")
_BEACONS = "each with /signal unless that is B1I or L1CA"
_VELOCITY = "RMS vertical velocity of the surface"
_FLAGS = Field("flags", "why the wind is missing or less sure", kind="flags", flags=Flag)

WINDOW_FIELDS = (
    _RUN,
    Field("satellite", "RINEX name of the satellite", kind="text"),
    *_PERIOD,
    *_WIND,
    _FLAGS,
    Field("cn0_dbhz", "carrier to noise density of the direct signal, in dB-Hz", _DECIBEL_HERTZ),
    Field("doppler_hz", "Doppler of the direct signal, positive when approaching", "Hz"),
    Field("azimuth_deg", "azimuth of the satellite, clockwise from north", "degree"),
    Field("elevation_deg", "elevation of the satellite", "degree"),
    Field("snr_db", "peak of the echo over the noise after one coherent sum, in dB", _DECIBELS),
    Field("emr", "mean of the waveform's low-energy zone over that of its high-energy zone", "1"),
    Field("edr", "area of the waveform's low-energy zone over that of its high-energy zone", "1"),
    Field("ra", "waveform one chip behind its peak, over that peak", "1"),
    Field("coherence_time_s", "time in which the echo's autocorrelation falls to 1/e", "s"),
    Field("echo_delay_chips", "fitted specular delay after the predicted one, in chips", "1"),
    *_WAVE_HEIGHT,
    *_SEA_LEVEL,
    *_measured("coherent_ratio", "coherent_ratio_sigma", "coherent over diffuse power", "1"),
    *_measured(
        "doppler_centroid_hz",
        "doppler_centroid_sigma_hz",
        "mean Doppler of the echo, less the predicted one",
        "Hz",
    ),
    *_measured(
        "doppler_width_hz", "doppler_width_sigma_hz", "RMS width of the echo's spectrum", "Hz"
    ),
    Field("sea_flags", "why the sea state is missing or less sure", kind="flags", flags=SeaFlag),
    *_SPAN,
    *_wind("shape_", "from the echo's shape in delay alone"),
    Field("signal", "name of the signal", kind="text"),
    _waveform("delay_chips", "delay after the predicted specular one, in chips"),
    _waveform("power", "power over noise, after cross-talk removal"),
    _waveform("total_power", "power over noise, before cross-talk removal"),
    _waveform("mean_power", "power of the complex mean over noise"),
    _waveform("fitted_power", "fitted model of the power over noise, after cross-talk removal"),
    Field("map_doppler_hz", "Doppler after the predicted one", "Hz", kind="array", axes=("bin",)),
    _waveform("map_power", "delay-Doppler map of 1 ms power over noise", "bin"),
    _by_delay("doppler_delay_chips", "delay after the predicted specular one, in chips", "1"),
    _by_delay("doppler_centroid_by_delay_hz", "mean Doppler, less the predicted one", "Hz"),
    _by_delay("doppler_width_by_delay_hz", "RMS width of the echo's spectrum", "Hz"),
)

STATION_FIELDS = (
    _RUN,
    *_PERIOD,
    *_WIND,
    Field("satellites", f"satellites that went into this update, {_BEACONS}", kind="names"),
    _FLAGS,
    Field(
        "wind_direction_candidates_deg",
        "directions that the wind may come from, likeliest first",
        "degree",
        "wind_from_direction",
        kind="numbers",
        axes=("candidate",),
    ),
    Field("wind_direction_sigma_deg", "spread of direction about the nearest candidate", "degree"),
    *_wind("physical_", "before any calibration"),
    *_SPAN,
    *_measured(
        "wind_direction_deg",
        "wind_direction_compass_sigma_deg",
        "direction that the wind comes from",
        "degree",
        "wind_from_direction",
    ),
    *_wind("wave_", "from the long waves alone"),
    Field("vertical_velocity_m_s", _VELOCITY, "m s-1"),
    Field("slope_variance", "variance of the slopes that mirror the signal, of both axes", "1"),
    Field("stokes_drift_m_s", "Stokes drift of the waves that mirror the signal", "m s-1"),
)

SEA_FIELDS = (
    _RUN,
    *_PERIOD[:2],
    Field("duration_s", "time from the start to the end of what is covered", "s"),
    Field("satellites", f"satellites that went into this result, {_BEACONS}", kind="names"),
    Field("flags", "why part of the result is missing or less sure", kind="flags", flags=WaveFlag),
    *_WAVE_HEIGHT,
    *_measured(
        "peak_period_s",
        "peak_period_sigma_s",
        "peak period",
        "s",
        f"sea_surface_wave_period_{_AT_PEAK}",
    ),
    *_measured(
        "mean_period_s",
        "mean_period_sigma_s",
        "mean period Tm02",
        "s",
        "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment",
    ),
    *_measured(
        "wave_direction_deg",
        "wave_direction_sigma_deg",
        "direction that the waves at the peak come from",
        "degree",
        f"sea_surface_wave_from_direction_{_AT_PEAK}",
    ),
    *_measured("vertical_velocity_m_s", "vertical_velocity_sigma_m_s", _VELOCITY, "m s-1"),
    *_SEA_LEVEL,
    Field(
        "sea_level_datum_m",
        "sea level above the owner's datum",
        "m",
        "water_surface_height_above_reference_datum",
    ),
    *_wave_system("swell", "swell", "swell_wave"),
    *_wave_system("wind_sea", "wind sea", "wind_wave"),
    Field("separation_hz", "frequency that divides swell from wind sea", "Hz"),
    Field("resolved_to_hz", "frequency above which the spectrum is a model's", "Hz"),
    Field(
        "spectrum_m2_hz",
        "variance density of the surface's height",
        "m2 s",
        "sea_surface_wave_variance_spectral_density",
        kind="array",
        axes=(FREQUENCY,),
    ),
)
_OF_THE_SEA = {each.name: each for each in SEA_FIELDS}


def _test(name: str, meaning: str, cf_test: str) -> Field:
    return Field(name, meaning, None, f"{cf_test}quality_flag", kind="code")


OBSERVATION_FIELDS = (
    _RUN,
    _PERIOD[0],
    Field("end_time", "end", kind="time"),
    _PERIOD[1],
    Field("duration_s", "time from the start to the end", "s"),
    *_WIND,
    Field("highest_wind_m_s", "highest update of the wind, not a gust", "m s-1", "wind_speed"),
    *_measured(
        "wind_direction_deg",
        "wind_direction_sigma_deg",
        "direction that the mean wind vector comes from",
        "degree",
        "wind_from_direction",
    ),
    Field("coverage", "share of a whole period whose samples gave a wind", "1"),
    Field("flags", "why the wind is missing or less sure", kind="names"),
    _test("qc", "verdict of all tests on the wind", "aggregate_"),
    _test("qc_range", "test of the mean wind's range", "gross_range_test_"),
    _test("qc_spike", "test for a spike among the updates", "spike_test_"),
    _test("qc_flat_line", "test for a wind that is stuck", "flat_line_test_"),
    _test("qc_rate", "test of the change since the last observation", "rate_of_change_test_"),
    _test("qc_coverage", "test of the coverage", "gap_test_"),
    _test("qc_flags", "test of the receiver's own flags", ""),
    *(
        _OF_THE_SEA[each.name]
        for each in fields(ObservationResult)
        if each.name.startswith(("wave_", "peak_", "mean_", "sea_")) and each.name in _OF_THE_SEA
    ),
    Field("wave_flags", "why part of the sea state is missing or less sure", kind="names"),
)
FREQUENCY_FIELD = Field("frequency_hz", "middle of the band", "Hz", "wave_frequency")

RUN_FIELDS = (
    Field("run", "number of the run in the store", kind="id"),
    Field("site_name", "name of the station", standard_name="platform_name", kind="text"),
    Field("latitude_deg", "latitude of the station", "degrees_north", "latitude"),
    Field("longitude_deg", "longitude of the station", "degrees_east", "longitude"),
    Field("height_above_sea_m", "height of the antennas above the assumed sea level", "m"),
    Field("source", "name of the recording or radio", kind="text"),
    Field("started", "when the processing started", kind="time"),
    Field("software", "version of seaglint that did the processing", kind="text"),
    Field("identity", "hash of the software's version, settings and samples", kind="text"),
    Field("settings", "every station key and the facts of the stream, as JSON", kind="text"),
)

FIELDS = {
    "runs": RUN_FIELDS,
    "windows": WINDOW_FIELDS,
    "station": STATION_FIELDS,
    "sea": SEA_FIELDS,
    "observation": OBSERVATION_FIELDS,
}


def fields_of(store: Snapshot, part: str) -> list[Field]:
    """Those of `FIELDS`, and for the windows each observable of the user's own."""
    own = store.observable_columns() if part == "windows" else []
    return [*FIELDS[part], *(Field(name, "an observable of the user's own") for name in own)]
