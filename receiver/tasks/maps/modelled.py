"""Maps from the model, with their noise."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic
from dsp.geometry.shore import Shore
from dsp.orbital.examples import NADIR_ANTENNA, level_flight
from dsp.sea.map_noise import MapNoise, speckle_looks
from dsp.sea.maps import MapAxes, MapModel, band_limited_response
from dsp.sea.slope_models import SlopeModel, variances_of
from dsp.signals import BEACONS, EPOCH_S, SIGNALS, Signal, beacons_of, beacons_on
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.signal_choice import SignalChoice
from receiver.tasks.maps.map import MAX_INCIDENCE_DEG, DelayDopplerMap
from receiver.tasks.maps.products import rain_loss_db

_HEIGHT_RANGE_M = (1.0, 5e6)
_MAX_SPEED_M_S = 2e4
_MAX_DOPPLERS, _MAX_SPAN_CHIPS = 513, 128

log = logging.getLogger("seaglint")


def regular_axes(
    delays: int = 128,
    step_chips: float = 0.125,
    span_hz: float = 8000.0,
    step_hz: float = 500.0,
    coherent_s: float = EPOCH_S,
) -> MapAxes:
    """A quarter of the delays come before the specular point's."""
    reach = int(span_hz / step_hz + 1e-9)
    delay_chips = (np.arange(delays) - delays // 4) * step_chips
    return MapAxes(delay_chips, np.arange(-reach, reach + 1) * float(step_hz), coherent_s)


@dataclass(frozen=True)
class MapScene:
    """All that a modelled map depends on, except the wind's speed."""

    geometry: Bistatic
    satellite: str = "G01"
    axes: MapAxes = field(default_factory=regular_axes)
    antenna: Antenna | None = NADIR_ANTENNA
    slopes: SlopeModel = "katzberg"
    wind_direction_deg: float = 0.0
    rain_mm_h: float = 0.0
    reference_cn0_dbhz: float = 63.0
    """A direct signal of 50 dB-Hz at 0 dBi, and a sea antenna of 13 dBi."""
    looks: int = 1000
    shore: Shore | None = None


def is_ashore(station: Station) -> bool:
    """Whether it describes a fixed site, and not just an antenna or a receiver that moves."""
    site = station.site
    is_placed = site.height_above_sea_m is not None or site.latitude_deg is not None
    return is_placed and station.platform.trajectory is None


def site_sighting(station: Station, signal: Signal | None) -> tuple[Bistatic, str]:
    """The first satellite listed with angles; or else one whose echo is on the beam's axis."""
    site, antenna = station.site, station.antenna
    height_m, latitude_deg, longitude_deg = (
        site.height_above_sea_m,
        site.latitude_deg,
        site.longitude_deg,
    )
    if not (height_m and antenna) or latitude_deg is None or longitude_deg is None:
        raise InputError(
            "a map of this site needs site.latitude_deg, site.longitude_deg, "
            "site.height_above_sea_m and [antenna]; for another place, give --example"
        )
    choice = SignalChoice.of(station)
    wanted = [signal.name] if signal else choice.signals or ["L1CA"]
    name = beacons_of(SIGNALS["L1CA" if "L1CA" in wanted else wanted[0]])[0].name
    azimuth_deg, where = antenna.azimuth_deg, "a satellite placed for the beam"
    elevation_deg = max(antenna.tilt_deg, station.sky.min_elevation_deg)
    for each in station.satellites:
        sent = beacons_on(each.id, wanted) if signal else choice.beacons(each.id)
        if sent and each.azimuth_deg is not None and each.elevation_deg is not None:
            name = where = sent[0].name
            azimuth_deg, elevation_deg = each.azimuth_deg, each.elevation_deg
            break
    log.warning(
        f"modelling the station's own site, {height_m:g} m above a still sea, with "
        f"{where} at azimuth {azimuth_deg:g}° and elevation {elevation_deg:g}°"
    )
    place_deg = latitude_deg, longitude_deg
    return level_flight(height_m, 0.0, elevation_deg, azimuth_deg, place_deg=place_deg), name


def maps_from_model(
    scene: MapScene, winds_m_s: Sequence[float], rng: np.random.Generator | None, count: int = 1
) -> Iterator[DelayDopplerMap]:
    """`count` for each wind, all in the one geometry. With no `rng`, the means."""
    geometry, axes, signal = scene.geometry, scene.axes, BEACONS[scene.satellite].signal
    _check(geometry, axes)
    response = band_limited_response(signal, None)
    model = MapModel(
        geometry, signal, axes, scene.antenna, delay_response=response, shore=scene.shore
    )
    noise = MapNoise(axes, response)
    echo_cn0_dbhz = scene.reference_cn0_dbhz - rain_loss_db(geometry, signal, scene.rain_mm_h)
    for index, wind_m_s in enumerate(winds_m_s):
        slopes = variances_of(scene.slopes, wind_m_s, signal.wavelength_m, geometry.incidence_deg)
        powers = model.surface.powers(slopes, scene.wind_direction_deg)
        snr = model.convolve(powers) * 10 ** (echo_cn0_dbhz / 10) * axes.coherent_s
        independent = speckle_looks(model.surface, powers, scene.looks, axes.coherent_s)
        for number in range(index * count, (index + 1) * count):
            yield DelayDopplerMap(
                satellite=scene.satellite,
                axes=axes,
                power=noise.draw(snr, scene.looks, rng, independent) if rng else snr + 1,
                looks=scene.looks,
                start_s=number * scene.looks * axes.coherent_s,
                geometry=geometry,
                antenna=scene.antenna,
                reference_cn0_dbhz=scene.reference_cn0_dbhz,
                simulated=True,
                has_ideal_code=True,
                true_wind_m_s=wind_m_s,
            )


def _check(geometry: Bistatic, axes: MapAxes) -> None:
    if len(axes.doppler_hz) > _MAX_DOPPLERS or np.ptp(axes.delay_chips) > _MAX_SPAN_CHIPS:
        raise InputError(f"a map has at most {_MAX_DOPPLERS} Dopplers and {_MAX_SPAN_CHIPS} chips")
    if not geometry.is_visible:
        raise InputError(
            "there is no echo: the Earth is between transmitter and receiver, or one is under the "
            "sea. Positions are Earth-fixed, in metres"
        )
    if geometry.incidence_deg > MAX_INCIDENCE_DEG:
        raise InputError(
            f"the incidence is {geometry.incidence_deg:.1f}°, and the model holds only to "
            f"{MAX_INCIDENCE_DEG:g}°"
        )
    low_m, high_m = _HEIGHT_RANGE_M
    if not low_m <= geometry.receiver_range_m <= high_m < geometry.transmitter_range_m < 1e9:
        raise InputError(
            f"the receiver must be {low_m:g} m to {high_m / 1000:g} km from the specular point, "
            "and the transmitter further"
        )
    if np.abs([geometry.receiver[1], geometry.transmitter[1]]).max() > _MAX_SPEED_M_S:
        raise InputError(f"velocities must be within {_MAX_SPEED_M_S:g} m/s")
