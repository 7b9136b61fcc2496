"""The coastal forward model: the echo's power by delay, for a station and a wind."""

import numpy as np
import xarray
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.signals import BEACONS, SATELLITES, Beacon
from dsp.signals.autocorrelation import band_limited_triangle
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.signal_choice import SignalChoice
from receiver.station.siting import geometry_at
from receiver.tasks.datasets import labels

_USUAL_DELAY_CHIPS = np.arange(-32, 97) / 16
_MAX_DELAY_CHIPS, _MAX_VALUES = 40.0, 10_000
_BEYOND_CHIPS = 3.0
"""The sea is summed this far past the last delay, which the response still reaches."""


def model_waveform(
    station: Station,
    wind_m_s: ArrayLike,
    satellite: str | None,
    delay_chips: ArrayLike | None,
    angles_deg: tuple[float | None, float | None],
) -> xarray.DataArray:
    """Σ wᵢ·r²(τ − τᵢ): the power wᵢ of each ring of sea, spread by the code's correlation r.

    `angles_deg` are the satellite's azimuth and elevation, if not those that the station lists.
    """
    winds_m_s = _within("wind_m_s", wind_m_s, 0.5, 70)
    delays = _USUAL_DELAY_CHIPS if delay_chips is None else delay_chips
    delays = np.atleast_1d(_within("delay_chips", delays, -_MAX_DELAY_CHIPS, _MAX_DELAY_CHIPS))
    beacon = _beacon(station, satellite)
    azimuth_deg, elevation_deg = _angles_deg(station, beacon, *angles_deg)
    if (geometry := geometry_at(station, azimuth_deg, elevation_deg)) is None:
        raise InputError("the coastal model needs site.height_above_sea_m and a fixed [antenna]")
    if (direction_deg := station.wind.direction_deg) is None:
        direction_deg = azimuth_deg
    chip_m = beacon.signal.chip_length_m
    sea = SeaScattering(
        geometry, (max(delays.max(), 0) + _BEYOND_CHIPS) * chip_m, station.wind.fresnel
    )
    spread = _correlation(station, beacon, delays[:, None] - sea.delay_m / chip_m) ** 2
    powers = [
        spread @ sea.ring_powers(katzberg_variances(effective_wind(float(each))), direction_deg)
        for each in winds_m_s.ravel()
    ]
    modelled = xarray.DataArray(
        np.array(powers),
        {
            "wind_m_s": ("wind_m_s", winds_m_s.ravel(), {"long_name": "wind", "units": "m/s"}),
            "delay_chips": ("delay_chips", delays, labels.DELAY),
        },
        ("wind_m_s", "delay_chips"),
        "power",
        labels.beacon_attributes(beacon.name)
        | {
            "long_name": "echo's power over the direct signal's",
            "wind_direction_deg": direction_deg,
            "azimuth_deg": azimuth_deg,
            "elevation_deg": elevation_deg,
        },
    )
    return modelled if winds_m_s.ndim else modelled[0]


def _within(name: str, values: ArrayLike, low: float, high: float) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    is_inside = np.all((low <= array) & (array <= high))
    if not (is_inside and array.ndim < 2 and 0 < array.size <= _MAX_VALUES):
        raise InputError(f"{name} takes a number, or up to {_MAX_VALUES}, from {low:g} to {high:g}")
    return array


def _beacon(station: Station, satellite: str | None) -> Beacon:
    choice, name = SignalChoice.of(station), str(satellite or "").strip().upper()
    if name in SATELLITES:
        held = choice.beacons(name)
    elif name:
        held = [each for each in BEACONS.values() if each.satellite.name == name.split("/")[0]]
    else:
        held = [beacon for each in station.satellites for beacon in choice.beacons(each.id)]
    if not held:
        raise InputError('give a satellite by its RINEX name, as in satellite="C04" or "C20/B1C"')
    return BEACONS[labels.choose_beacon(satellite, [each.name for each in held], "the model")]


def _angles_deg(
    station: Station, beacon: Beacon, azimuth_deg: float | None, elevation_deg: float | None
) -> tuple[float, float]:
    for listed in (each for each in station.satellites if each.id == beacon.satellite.name):
        azimuth_deg = listed.azimuth_deg if azimuth_deg is None else azimuth_deg
        elevation_deg = listed.elevation_deg if elevation_deg is None else elevation_deg
    if azimuth_deg is None or elevation_deg is None:
        raise InputError(
            f"the station has no angles for {beacon.name}; give azimuth_deg and elevation_deg"
        )
    _within("azimuth_deg", azimuth_deg, -360, 360)
    _within("elevation_deg", elevation_deg, 1, 90)
    return float(azimuth_deg), float(elevation_deg)


def _correlation(station: Station, beacon: Beacon, delay_chips: Floats) -> Floats:
    """Through a sharp filter of `frontend.bandwidth_hz`, if that is set. Its peak is 1.

    The code is ideal: only BOC has sidelobes, half as high as its peak.
    """
    bandwidth_hz, signal = station.frontend.bandwidth_hz, beacon.signal

    def lobe(chips: Floats) -> Floats:
        if bandwidth_hz is None:
            return np.maximum(1 - np.abs(chips), 0)
        return band_limited_triangle(chips, bandwidth_hz / signal.chip_rate_hz)

    def whole(chips: Floats) -> Floats:
        sidelobes = (lobe(chips - 1) + lobe(chips + 1)) / 2 if signal.is_boc else 0
        return lobe(chips) - sidelobes

    return whole(delay_chips) / whole(np.zeros(1))
