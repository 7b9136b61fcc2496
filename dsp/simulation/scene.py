"""What both simulators are told. The defaults are those of the reference scene."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.geometry.coastal import Geometry
from dsp.signals import Satellite


@dataclass(frozen=True)
class Wind:
    """Speed at 10 m, linear in time between the given points and constant outside them."""

    times_s: tuple[float, ...]
    speeds_m_s: tuple[float, ...]
    direction_deg: float

    @classmethod
    def steady(cls, speed_m_s: float, direction_deg: float) -> "Wind":
        return cls((0.0,), (speed_m_s,), direction_deg)

    def speed_m_s(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.speeds_m_s))

    def mean_speed_m_s(self, start_s: float, stop_s: float) -> float:
        times_s = np.linspace(start_s, stop_s, 1001)
        middles_s = (times_s[1:] + times_s[:-1]) / 2
        return float(np.interp(middles_s, self.times_s, self.speeds_m_s).mean())

    def coherence_time_s(self, time_s: float) -> float:
        """Spans the range seen in the field. No real sea obeys it, so no receiver may use it."""
        return float(np.interp(self.speed_m_s(time_s), (2, 37), (0.150, 0.050)))


@dataclass(frozen=True)
class Transmitter:
    """One satellite. Each level is C/N0 before filter and quantiser; None turns that path off."""

    satellite: Satellite
    geometry: Geometry
    direct_dbhz: float | None = 44.0
    echo_dbhz: float | None = 47.0
    """Of the echo's power at all delays together."""
    leak_dbhz: float | None = 47.0
    doppler_hz: float = 20.0
    code_offset_ms: float = 0.3
    cable_delay_m: float = 0.0
    """How much longer the sea channel's path is than the direct channel's."""


def amplitude(cn0_dbhz: float | None) -> float:
    """Of a carrier, where the noise density is 1 per hertz."""
    return 0.0 if cn0_dbhz is None else 10 ** (cn0_dbhz / 20)


def filter_response(offset_hz: Floats, bandwidth_hz: float) -> Complexes:
    """The front end: a fifth-order Butterworth, less its delay at the centre."""
    poles = np.exp(1j * np.pi * (2 * np.arange(5) + 6) / 10)
    s = 2j * np.asarray(offset_hz) / bandwidth_hz
    delay = -np.sum(1 / poles).real
    return np.prod(-poles / (s[..., None] - poles), axis=-1) * np.exp(s * delay)


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian values of unit power. Box-Muller vectorises, and so beats numpy's own."""
    radius, angle = rng.random((2, *shape), np.float32)
    np.sqrt(-np.log(1 - radius), out=radius)
    angle *= np.float32(2 * np.pi)
    values = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=values.real)
    np.multiply(radius, np.sin(angle), out=values.imag)
    return values
