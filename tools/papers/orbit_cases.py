"""Random waveforms of the retracking paper's Table 1."""

import math
from dataclasses import dataclass

import numpy as np
import pymap3d

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic, State, local_axes, reflect
from dsp.orbital.peak import noise_floor
from dsp.retracking.model_echoes import ModelEcho
from dsp.retracking.smear import PointSpread, delay_rate_chips_s, steering_ages_s
from dsp.sea.map_noise import MapNoise
from dsp.sea.maps import MapAxes
from dsp.signals import EPOCH_S, SIGNALS

SIGNAL = SIGNALS["L1CA"]
LOOKS = 16_000
_PLACE_M = np.array(pymap3d.geodetic2ecef(0, 0, 0))
_HEIGHTS_M, _SPEEDS_M_S = (20_200e3, 659e3), (3070.0, 7600.0)
_BEAMWIDTH_DEG = 50.0
"""Its Eq. 1 is at half power 25° off the axis."""
_LINK_DB = 10 * math.log10(26.8 / (1.380649e-23 * 290)) + 12.1 + 12
"""Its transmitter's power and its two gains, over noise of 290 K, which is our choice."""
_WINDOW_CHIPS = np.arange(-32, 160) / 8
_NOISE = MapNoise(MapAxes(_WINDOW_CHIPS, np.zeros(1)))
_TIMES_S = np.linspace(0, LOOKS * EPOCH_S, 5)


@dataclass(frozen=True, eq=False)
class Measured:
    power: Floats
    """With the floor, as measured before the echo, scaled to 1 and taken off."""
    spread: PointSpread
    """As the receiver works it out, from the Doppler difference."""
    pure: Floats
    """The truth, for scoring."""
    reference_snr: float
    """Of the direct signal on the antenna's axis."""


class Case:
    def __init__(self, rng: np.random.Generator) -> None:
        self.wind_m_s = rng.uniform(1, 20)
        track = circular_orbits(rng.uniform(0, 50), *rng.uniform(0, 360, 2))
        self.geometry = geometry = track.at(len(_TIMES_S) // 2)
        self.incidence_deg = float(geometry.incidence_deg)
        self.rate_chips_s = rate_chips_s(track)
        excess_chips = track.excess_path_m / SIGNAL.chip_length_m
        self._excess_chips = np.polynomial.Polynomial.fit(_TIMES_S, excess_chips, 3)
        self.echo = ModelEcho(geometry, SIGNAL, _WINDOW_CHIPS[-1] + 1, _aimed(geometry))
        path_loss = (4 * np.pi * geometry.direct_range_m / SIGNAL.wavelength_m) ** 2
        reference_snr = 10 ** (_LINK_DB / 10) / path_loss * EPOCH_S
        self._power = self.echo.power(self.wind_m_s, rng.uniform(0, 180), "elfouhaily")
        self.snr = self._power.max() * reference_snr
        """The pure echo's peak over the noise, in one look."""

    def measure(
        self,
        refresh_s: float,
        rng: np.random.Generator,
        snr: float | None = None,
        rate_error_chips_s: float = 0.0,
    ) -> Measured:
        """The echo slides as the orbits say, not at a steady rate. The window starts before it."""
        ages_s, times_s = steering_ages_s(LOOKS * EPOCH_S, refresh_s), np.arange(LOOKS) * EPOCH_S
        slid_chips = self._excess_chips(times_s) - self._excess_chips(times_s - ages_s)
        earliest_chips = min(self.rate_chips_s * refresh_s, 0)
        axes = MapAxes(_WINDOW_CHIPS + round(8 * earliest_chips) / 8, np.zeros(1))
        reference_snr = (snr or self.snr) / self._power.max()
        pure = self._power * reference_snr
        mean = PointSpread(axes.delay_chips, slid_chips).smeared(self.echo.delay_chips, pure)
        power = _NOISE.draw(mean[None], LOOKS, rng)
        return Measured(
            power[0] / noise_floor(power, axes, earliest_chips) - 1,
            PointSpread(axes.delay_chips, (self.rate_chips_s + rate_error_chips_s) * ages_s),
            np.interp(axes.delay_chips, self.echo.delay_chips, pure, left=0),
            reference_snr,
        )


def circular_orbits(incidence_deg: float, *headings_deg: float) -> Bistatic:
    """Over one average. Headings, the transmitter's first, are from the plane of incidence."""
    east, north, up = local_axes(_PLACE_M)
    sine, cosine = np.sin(np.radians(incidence_deg)), np.cos(np.radians(incidence_deg))
    earth_m, ends = np.linalg.norm(_PLACE_M), []
    for side, height_m, speed_m_s, heading in zip(
        (1, -1), _HEIGHTS_M, _SPEEDS_M_S, np.radians(headings_deg), strict=True
    ):
        radius_m = earth_m + height_m
        range_m = math.sqrt(radius_m**2 - (earth_m * sine) ** 2) - earth_m * cosine
        outward = (_PLACE_M + range_m * (side * sine * east + cosine * up)) / radius_m
        ahead = np.cos(heading) * np.cross(north, outward) + np.sin(heading) * north
        angles = (_TIMES_S - _TIMES_S.mean()) * speed_m_s / radius_m
        plane = np.column_stack([outward, ahead])
        position_m = radius_m * plane @ [np.cos(angles), np.sin(angles)]
        ends.append(State(position_m, speed_m_s * plane @ [-np.sin(angles), np.cos(angles)]))
    return reflect(ends[0], ends[1])


def rate_chips_s(track: Bistatic) -> float:
    """At the middle of the average."""
    return delay_rate_chips_s(
        track.excess_doppler_hz(SIGNAL.wavelength_m)[len(_TIMES_S) // 2], SIGNAL
    )


def _aimed(geometry: Bistatic) -> Antenna:
    """At the specular point. The paper does not say where its antenna looks."""
    at_m = geometry.receiver.position_m
    azimuth_deg, elevation_deg, _ = pymap3d.enu2aer(
        *local_axes(at_m) @ (geometry.specular_m - at_m)
    )
    return Antenna(float(azimuth_deg), -float(elevation_deg), _BEAMWIDTH_DEG)
