"""From one map to its SNR, σ⁰, footprint, wind and flags."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.geometry.bistatic import Bistatic
from dsp.orbital import peak
from dsp.orbital.cross_section import WIND_RANGE_M_S, PeakModel, short_coupling
from dsp.orbital.land import LandMask
from dsp.sea import rain
from dsp.sea.slope_models import SlopeModel, variances_of, without_direction
from dsp.sea.slopes import SlopeVariances
from dsp.signals import Signal
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag, MapResult, in_order
from receiver.tasks.maps.wind_model import WindModel

_NO_COUPLING = 1e-30
_OFF_CENTRE_CHIPS, _OFF_CENTRE_CYCLES = 1.0, 1.0


@dataclass(frozen=True)
class ProductSettings:
    """The limits flag a map, and drop nothing. All but that on SNR are Yang and Wang's (2018)."""

    wind_model: WindModel | None = None
    """With none, the wind is the one at which our model has the measured power."""
    slopes: SlopeModel = "katzberg"
    wind_direction_deg: float | None = None
    rain_mm_h: float = 0.0
    """Its loss is put back."""
    land_mask: LandMask | None = None
    min_snr_db: float = 3.0
    max_incidence_deg: float = 30.0
    max_latitude_deg: float = 50.0
    min_coast_km: float = 55.6


def with_products(
    each: DelayDopplerMap, settings: ProductSettings | None = None
) -> DelayDopplerMap:
    """The same map, carrying its products."""
    return replace(each, products=products(each, settings))


def products(each: DelayDopplerMap, settings: ProductSettings | None = None) -> MapResult:
    settings, flags = settings or ProductSettings(), each.known_flags()
    found: dict[str, Any] = each.specular_fields()
    if geometry := each.usable_geometry:
        found |= _surroundings(geometry, settings, flags)
    if each.reference_cn0_dbhz is None:
        flags.add(MapFlag.NO_REFERENCE)

    box = peak.brightest_box(each.power, each.axes)
    floor = _noise_floor(each, box)
    snr = each.power.max() / floor - 1 if floor else 0.0
    if not floor:
        flags.add(MapFlag.NO_FLOOR)
    elif snr < peak.least_snr(each.looks, each.power.size) or box.mean <= floor:
        flags.add(MapFlag.NO_ECHO)
    else:
        row, column = np.unravel_index(each.power.argmax(), each.power.shape)
        found["peak_doppler_hz"] = float(each.axes.doppler_hz[row])
        found["peak_delay_chips"] = float(each.axes.delay_chips[column])
        found["snr_db"] = _decibels(snr)
        if found["snr_db"] < settings.min_snr_db:
            flags.add(MapFlag.LOW_SNR)
        if not (reference_snr := each.reference_snr(floor)):
            flags.add(MapFlag.NO_REFERENCE)
        elif geometry:
            echo = box._replace(mean=box.mean / floor - 1)
            found |= _sea(each, geometry, echo, reference_snr, settings, flags)
    if found.get("coast_distance_km") == 0:
        found["wind_m_s"] = found["wind_sigma_m_s"] = None
    return MapResult(
        satellite=each.satellite,
        time=each.time,
        start_s=each.start_s,
        looks=each.looks,
        simulated=each.simulated,
        noise_floor=floor,
        flags=in_order(flags),
        **found,
    )


def rain_loss_db(geometry: Bistatic, signal: Signal, rain_mm_h: float) -> float:
    """Of the echo, against the direct signal."""
    height_m = geometry.receiver_range_m * math.cos(math.radians(geometry.incidence_deg))
    path_m = rain.rain_paths(height_m, 90 - geometry.incidence_deg).excess_m
    return float(rain.circular(signal.carrier_hz).loss_db(rain_mm_h, path_m))


def _noise_floor(each: DelayDopplerMap, brightest: peak.Box) -> float | None:
    def before(echo_chips: float) -> float | None:
        return peak.noise_floor(
            each.power, each.axes, echo_chips, each.direct_chips, each.signal.side_chips
        )

    # If the brightest box is mere noise, it may lie so early that no delay comes before it.
    return each.noise_floor or before(min(brightest.delay_chips, 0.0)) or before(0.0)


def _surroundings(
    geometry: Bistatic, settings: ProductSettings, flags: set[MapFlag]
) -> dict[str, float]:
    found = {}
    if geometry.incidence_deg > settings.max_incidence_deg:
        flags.add(MapFlag.HIGH_INCIDENCE)
    if abs(geometry.latitude_deg) > settings.max_latitude_deg:
        flags.add(MapFlag.HIGH_LATITUDE)
    if settings.land_mask:
        distance_m = settings.land_mask.distance_m(geometry.latitude_deg, geometry.longitude_deg)
        if distance_m is None:
            flags.add(MapFlag.OUTSIDE_MASK)
        elif math.isfinite(distance_m):
            found["coast_distance_km"] = distance_m / 1000
            if distance_m <= 1000 * settings.min_coast_km:
                flags.add(MapFlag.NEAR_LAND)
    return found


def _sea(
    each: DelayDopplerMap,
    geometry: Bistatic,
    echo: peak.Box,
    reference_snr: float,
    settings: ProductSettings,
    flags: set[MapFlag],
) -> dict[str, Any]:
    """σ⁰ and wind. The mean of `echo`, like `reference_snr`, is a ratio to the floor."""
    signal, direction_deg = each.signal, settings.wind_direction_deg

    def slopes(wind_m_s: float) -> SlopeVariances:
        found = variances_of(settings.slopes, wind_m_s, signal.wavelength_m, geometry.incidence_deg)
        return without_direction(found) if direction_deg is None else found

    loss_db = rain_loss_db(geometry, signal, settings.rain_mm_h)
    power = echo.mean * 10 ** (loss_db / 10) / reference_snr
    response = each.delay_response
    model = PeakModel(geometry, signal, each.axes, each.antenna, response)
    wind_m_s, is_in_range, box, m_s_per_db = model.invert(power, slopes, direction_deg or 0.0)
    full = model.full_coupling(box)
    short = short_coupling(geometry, signal, model.axes_of(box), each.antenna, response)
    if full < _NO_COUPLING:  # the antenna looks elsewhere
        flags.add(MapFlag.OUT_OF_RANGE)
        return {}
    short_db = _decibels(power / short) if short > _NO_COUPLING else math.nan
    found = {"sigma0_db": _decibels(power / full), "sigma0_short_db": short_db}
    scatter_db = model.scatter_db(box, slopes(wind_m_s), echo.mean, each.looks)

    if (
        echo.is_at_edge
        or abs(echo.delay_chips - box.delay_chips) > _OFF_CENTRE_CHIPS
        or abs(echo.doppler_hz - box.doppler_hz) * each.axes.coherent_s > _OFF_CENTRE_CYCLES
    ):
        flags.add(MapFlag.OFF_CENTRE)
    if wind_model := settings.wind_model:
        sigma0_db = found[wind_model.observable]
        wind_m_s = float(wind_model.function.wind_m_s(sigma0_db))
        m_s_per_db = float(wind_model.function.m_s_per_db(sigma0_db))
        is_in_range = 0 <= wind_m_s <= WIND_RANGE_M_S[1]
        low_db, high_db = wind_model.sigma0_range_db or (-math.inf, math.inf)
        if not low_db <= sigma0_db <= high_db:
            flags.add(MapFlag.EXTRAPOLATED)
    if is_in_range:
        found |= {"wind_m_s": wind_m_s, "wind_sigma_m_s": m_s_per_db * scatter_db}
    else:
        flags.add(MapFlag.OUT_OF_RANGE)
    found |= {"footprint_km": model.footprint_m(box) / 1000, "rain_loss_db": loss_db}
    return {name: value for name, value in found.items() if math.isfinite(value)}


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
