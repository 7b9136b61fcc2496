"""What both simulators are told. The defaults are those of the reference scene."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.shore import Shore
from dsp.signals import Beacon
from dsp.simulation.flight import FlightTransmitter
from dsp.simulation.motion import SatelliteMotion
from dsp.simulation.sea import Sea


@dataclass(frozen=True)
class Transmitter:
    """One satellite. Each level is C/N0 before filter and quantiser; None turns that path off."""

    satellite: Beacon
    motion: SatelliteMotion
    height_m: float
    antenna: Antenna
    direct_dbhz: float | None = 44.0
    echo_dbhz: float | None = 47.0
    """Of the echo's power at all delays together, were the beam pointed at it, 31° down."""
    leak_dbhz: float | None = 47.0
    cable_delay_m: float = 0.0
    """How much longer the sea channel's path is than the direct channel's."""
    shore: Shore | None = None

    def geometry(self, time_s: float, tide_m: float = 0.0) -> Geometry:
        azimuth_deg, elevation_deg = self.motion.angles_deg(time_s)
        return Geometry(
            self.height_m - tide_m, elevation_deg, azimuth_deg, self.antenna, self.shore
        )


@dataclass(frozen=True)
class FrontEnd:
    sample_rate_hz: float
    center_hz: float
    bandwidth_hz: float
    """Two-sided, about each carrier."""
    is_complex: bool = False
    bits: int | None = 2
    clock_error_ppm: float = 0.0
    """Of the one oscillator behind both mixer and sample clock; positive when it runs fast."""
    sea_filter_hz: float | None = None
    """The width of a second filter, which the sea channel alone has."""
    is_sea_mirrored: bool = False
    """Whether Q is negated on the sea channel alone."""
    roof_delay_m: float = 0.0
    roof_amplitude: complex = 0
    """Of a reflection into the upward antenna, relative to the direct signal."""
    pulse_power: float = 0.0
    """Of an aircraft beacon's pulses at their peak, over the noise's in the whole band."""
    pulse_pairs_hz: float = 0.0


@dataclass(frozen=True)
class Scene:
    transmitters: tuple[Transmitter | FlightTransmitter, ...]
    sea: Sea
    front_end: FrontEnd
    duration_s: float
    seed: int = 0

    @property
    def sample_count(self) -> int:
        return round(self.duration_s * self.front_end.sample_rate_hz)


def amplitude(cn0_dbhz: float | None) -> float:
    """Of a carrier, where the noise density is 1 per hertz."""
    return 0.0 if cn0_dbhz is None else 10 ** (cn0_dbhz / 20)


def filter_response(offset_hz: Floats, bandwidth_hz: float) -> Complexes:
    """The front end: a fifth-order Butterworth, less its delay at the centre.

    `offset_hz` is from the carrier, and `bandwidth_hz` two-sided. Returns the complex amplitude
    gain at each offset.
    """
    poles = np.exp(1j * np.pi * (2 * np.arange(5) + 6) / 10)
    s = 2j * np.asarray(offset_hz) / bandwidth_hz
    delay = -np.sum(1 / poles).real
    return np.asarray(np.exp(s * delay) / np.polyval(np.poly(poles), s), complex)


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian values of unit power. Box-Muller vectorises, and so beats numpy's own."""
    radius, angle = rng.random((2, *shape), np.float32)
    np.log(np.subtract(1, radius, out=radius), out=radius)
    np.sqrt(np.negative(radius, out=radius), out=radius)
    angle *= np.float32(2 * np.pi)
    values = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=values.real)
    np.multiply(radius, np.sin(angle), out=values.imag)
    return values
