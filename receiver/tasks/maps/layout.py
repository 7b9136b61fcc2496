"""The variables of a map file that hold one row for each map, and the way to and from them."""

import math
from collections.abc import Iterable
from dataclasses import astuple, fields
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from dsp.geometry.bistatic import State, reflect
from dsp.geometry.coastal import Antenna
from dsp.sea.maps import MapAxes
from dsp.signals import SATELLITES
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag, MapResult

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_ANTENNA = [f"antenna_{each.name}" for each in fields(Antenna)]
_POSITIVE = ("known_noise_floor", "bandwidth_hz", "antenna_beamwidth_deg")

# Each name has its units and its meaning.
VECTORS = {
    "transmitter_position_m": ("m", "Earth-fixed position of the transmitter"),
    "transmitter_velocity_m_s": ("m s-1", "Earth-fixed velocity of the transmitter"),
    "receiver_position_m": ("m", "Earth-fixed position of the receiver"),
    "receiver_velocity_m_s": ("m s-1", "Earth-fixed velocity of the receiver"),
}
_OWN = {
    "start_s": ("s", "start, from the first sample"),
    "reference_cn0_dbhz": ("1", "C/N0 of the direct signal on the sea antenna's axis, in dB-Hz"),
    "bandwidth_hz": ("Hz", "two-sided bandwidth of the front end"),
    "refresh_s": ("s", "time between steerings of delay and Doppler"),
    "true_wind_m_s": ("m s-1", "wind that the model was given"),
}
_PRODUCTS = {
    "wind_m_s": ("m s-1", "wind at 10 m"),
    "wind_sigma_m_s": ("m s-1", "standard deviation of the wind from speckle and noise"),
    "snr_db": ("1", "peak over noise floor, less one, in dB"),
    "noise_floor": ("1", "power of noise alone"),
    "peak_delay_chips": ("1", "delay of the peak, in chips"),
    "peak_doppler_hz": ("Hz", "Doppler of the peak"),
    "sigma0_db": ("1", "bistatic cross section by the full integral, in dB"),
    "sigma0_short_db": ("1", "bistatic cross section by the short form, in dB"),
    "footprint_km": ("km", "root of the area from which the cross section comes"),
    "latitude_deg": ("degrees_north", "latitude of the specular point"),
    "longitude_deg": ("degrees_east", "longitude of the specular point"),
    "incidence_deg": ("degree", "incidence at the specular point"),
    "excess_path_m": ("m", "specular path less direct path"),
    "coast_distance_km": ("km", "from the specular point to land"),
    "rain_loss_db": ("1", "loss to rain that was put back, in dB"),
}
NUMBERS = {
    **_OWN,
    "known_noise_floor": ("1", "power of noise alone, if known other than from the map"),
    "surface_height_m": ("m", "height of the sea above the WGS84 ellipsoid"),
    "antenna_azimuth_deg": ("degree", "azimuth of the sea antenna"),
    "antenna_tilt_deg": ("degree", "tilt of the sea antenna below the horizon"),
    "antenna_beamwidth_deg": ("degree", "full width at half power of the sea antenna"),
    **_PRODUCTS,
}
COUNTS = {
    "looks": ("1", "coherent sums averaged"),
    "simulated": ("1", "1 for a map of the model or of a simulated recording"),
    "has_products": ("1", "1 if the products were worked out"),
    "input_flags": ("1", "what went wrong while the map was made"),
    "flags": ("1", "why products are missing or should be read with care"),
}
NAMES = ("power", "satellite", "time", *VECTORS, *NUMBERS, *COUNTS)


def to_row(each: DelayDopplerMap) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(NUMBERS) | dict.fromkeys(VECTORS, np.full(3, np.nan))
    row |= {
        name: getattr(each, name) for name in ("power", "satellite", "looks", "simulated", *_OWN)
    }
    row["time"] = each.time and (each.time - _EPOCH) // _MICROSECOND
    row["known_noise_floor"] = each.noise_floor
    if geometry := each.geometry:
        row |= zip(VECTORS, (*geometry.transmitter, *geometry.receiver), strict=True)
        row["surface_height_m"] = float(geometry.surface_height_m)
    if each.antenna:
        row |= zip(_ANTENNA, astuple(each.antenna), strict=True)
    if each.products:
        row |= {name: getattr(each.products, name) for name in _PRODUCTS}
    row["has_products"], row["input_flags"] = each.products is not None, _bits(each.flags)
    row["flags"] = _bits((each.products or each).flags)
    return {name: np.nan if value is None else value for name, value in row.items()}


def from_row(row: dict[str, Any], axes: MapAxes) -> DelayDopplerMap:
    """Raises ValueError at a value that no map can have."""
    numbers: dict[str, Any] = {name: _number(row[name]) for name in ("time", *NUMBERS)}
    name, power = row["satellite"], np.asarray(row["power"], float)
    satellite = name.decode() if isinstance(name, bytes) else str(name)
    if satellite not in SATELLITES:
        raise ValueError(f"{satellite[:20]!r} is no satellite")
    if not np.isfinite(power).all() or row["looks"] < 1 or numbers["start_s"] is None:
        raise ValueError("a map has no power, looks or start")
    if not all(numbers[key] is None or numbers[key] > 0 for key in _POSITIVE):
        raise ValueError(f"{', '.join(_POSITIVE)} must be positive")

    geometry = None
    if numbers["surface_height_m"] is not None:
        vectors = np.array([row[name] for name in VECTORS], float)
        if not np.isfinite(vectors).all():
            raise ValueError("a position or velocity is missing")
        geometry = reflect(State(*vectors[:2]), State(*vectors[2:]), numbers["surface_height_m"])
    angles = [numbers[name] for name in _ANTENNA]
    shared: dict[str, Any] = {
        "satellite": satellite,
        "time": None if numbers["time"] is None else _EPOCH + numbers["time"] * _MICROSECOND,
        "start_s": numbers["start_s"],
        "looks": int(row["looks"]),
        "simulated": bool(row["simulated"]),
    }
    found: dict[str, Any] = {name: numbers[name] for name in _PRODUCTS} | {
        "flags": _flags(row["flags"])
    }
    return DelayDopplerMap(
        **shared | {name: numbers[name] for name in _OWN},
        axes=axes,
        power=power,
        geometry=geometry,
        antenna=None if None in angles else Antenna(*angles),
        noise_floor=numbers["known_noise_floor"],
        has_ideal_code=numbers["true_wind_m_s"] is not None,  # only the model's maps have one
        flags=tuple(_flags(row["input_flags"])),
        products=MapResult(**shared, **found) if row["has_products"] else None,
    )


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _bits(flags: Iterable[str]) -> int:
    return sum(1 << list(MapFlag).index(MapFlag(each)) for each in set(flags))


def _flags(bits: int) -> list[str]:
    return [flag.value for place, flag in enumerate(MapFlag) if int(bits) >> place & 1]
