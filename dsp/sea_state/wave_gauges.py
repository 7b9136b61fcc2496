"""The directional spectrum of the long waves, with each satellite's echo as a wave gauge.

An echo's Doppler at any moment is q_z/λ times the vertical velocity of the water, averaged over its
footprint. So a wave of wavevector k reaches gauge a through Gₐ(k) = ⟨exp(i·k·x)⟩, and the gauges'
Fourier coefficients at one frequency have the covariance

    C = Σθ E(θ)·G(θ)·G(θ)ᴴ + noise.

The spreading of E is fitted by maximum likelihood, over short segments that each have the
footprints where they then lie. Its level then comes from the powers and products themselves.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.geometry.coastal import Geometry
from dsp.retrieval.statistics import MOTION_STEP_S, PULSE_PAIR_S
from dsp.sea.motion import SeaMoments
from dsp.sea.slopes import band_slopes
from dsp.sea.spectrum import wavenumber_rad_m
from dsp.sea_state.velocity import patches_under
from dsp.signals import Signal, satellite_of
from dsp.signals.autocorrelation import ideal_correlation

BAND_HZ = 0.01
FREQUENCIES_HZ = np.round(BAND_HZ * np.arange(3, 50), 2)
SHORTEST_S = 16.0
BEARINGS_RAD = np.radians(np.arange(0, 360, 15.0))

_SEGMENT_S, _LEAST_COVER = 100.0, 0.8
_NOISE_HZ = np.arange(0.72, 1.2, 0.015)
"""No footprint is small enough to follow waves this short."""
_NOISE_SIGMA = 0.3
"""How far from white the noise may be."""
_INCOHERENT = 0.025
"""Of the waves' density, the share that reaches each gauge alone, as its footprint flickers."""
_BLURRING = 0.2
"""First-order theory flatters a gauge, by about |G|² to this power. See `tools.kirchhoff`."""
_RESPONSE_FLOOR = 0.3
"""A gauge whose |G|² is under this counts for less, since that is then least sure."""
_WIND_SEA_HZ = (0.15, 0.18)
"""Below the first, waves may be swell; above the second, they are taken to run with the drift."""
_ITERATIONS = 18
_SMOOTHING_RAD = math.radians(6)


class GaugeRecord(NamedTuple):
    """Some seconds of one satellite's echo."""

    satellite: str
    signal: Signal
    geometry: Geometry
    time_s: Floats
    doppler_hz: Floats
    """(times,), each the mean over `PULSE_PAIR_S`."""

    @classmethod
    def of(
        cls, satellite: str, signal: Signal, geometry: Geometry, start_s: float, pairs: Complexes
    ) -> "GaugeRecord":
        """From a window's pulse pairs."""
        present = np.flatnonzero(pairs)
        doppler_hz = np.angle(pairs[present]) / (2 * np.pi * MOTION_STEP_S)
        time_s = start_s + PULSE_PAIR_S * (present + 0.5)
        return cls(satellite, signal, geometry, time_s, doppler_hz)

    @property
    def resolved_hz2(self) -> float:
        """The variance that waves give it: what neighbouring moments share, as noise does not."""
        swings_hz = self.doppler_hz
        return float(np.mean(swings_hz[1:] * swings_hz[:-1])) if len(swings_hz) > 1 else 0.0


class VelocitySpectrum(NamedTuple):
    """Of the surface's vertical velocity. Each array is by `FREQUENCIES_HZ`."""

    density: Floats
    """In m²/s² per hertz. Noise can make it negative."""
    sigma: Floats
    noise_sigma: Floats
    """What that would be if there were no waves in the band."""
    response: Floats
    """|G|² of the best gauge, for the directions that the waves have."""
    first_moment: Complexes
    """The mean of exp(iθ) over the bearings θ that they come from. Zero with one gauge."""
    independent_segments: float
    resolution_hz: float


def velocity_spectrum(
    records: Sequence[GaugeRecord], sea: SeaMoments, depth_m: float = math.inf
) -> VelocitySpectrum | None:
    """None if no satellite was followed for long enough."""
    segments = _segments(records, sea, wavenumber_rad_m(FREQUENCIES_HZ, depth_m))
    if segments is None:
        return None
    seen, steering, noise, length_s, count = segments
    present = noise > 0
    noise = np.where(present, noise, 1.0)[:, None]
    resolution_hz = max(1.5 / length_s, 1.5 * BAND_HZ)
    along_hz = _smoother(np.subtract.outer(FREQUENCIES_HZ, FREQUENCIES_HZ) / (resolution_hz / 2))
    turns_rad = np.angle(np.exp(1j * np.subtract.outer(BEARINGS_RAD, BEARINGS_RAD)))
    round_compass = _smoother(turns_rad / _SMOOTHING_RAD)

    gains, conjugate = np.abs(steering) ** 2, steering.conj().swapaxes(-1, -2)
    diagonal = np.eye(seen.shape[-1])
    filled = present[:, None, :, None] * diagonal

    def solved(energy: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The signal's part of C, the inverse of C, and that times the coefficients."""
        signal = (1 - _INCOHERENT) * (steering * energy[:, None]) @ conjugate
        signal += _INCOHERENT * energy.sum(axis=1)[:, None, None] * filled
        inverse = np.linalg.inv(signal + noise[..., None] * diagonal)
        return signal, inverse, inverse @ seen[..., None]

    excess = np.sum(np.abs(seen) ** 2 / noise, axis=(0, 2))
    level = excess / np.sum((gains.mean(axis=-1) + _INCOHERENT) / noise, axis=(0, 2))
    has_array = np.mean(present.sum(axis=1) > 1) >= 0.5
    energy = np.outer(level, np.ones(len(BEARINGS_RAD))) / len(BEARINGS_RAD)
    if not has_array:
        energy = level[:, None] * _drifting_spread(sea)
    for _ in range(_ITERATIONS):
        _, inverse, whitened = solved(energy)
        found = np.sum(np.abs(conjugate @ whitened)[..., 0] ** 2, axis=0)
        expected = np.einsum("gfsd,gfsd->fd", steering.conj(), inverse @ steering).real
        # The share that reaches each gauge alone, from whichever bearing.
        found += _INCOHERENT * np.sum(np.abs(whitened) ** 2, axis=(0, 2))
        expected += _INCOHERENT * np.sum(inverse.real * filled, axis=(0, 2, 3))[:, None]
        energy = energy * (along_hz @ (found * energy) / (along_hz @ (expected * energy)))
        energy = energy @ round_compass + 1e-12

    level, spreading = energy.sum(axis=1), energy / energy.sum(axis=1, keepdims=True)
    signal, _, _ = solved(energy)
    density, sigma, noise_sigma = _level(seen, signal, level, noise[..., None] * filled, count)

    response = np.einsum("gfsd,fd->gfs", gains, spreading).max(axis=2).mean(axis=0)
    passed = np.sinc(FREQUENCIES_HZ * PULSE_PAIR_S) ** 2 * np.clip(response, 0.1, 1) ** _BLURRING
    return VelocitySpectrum(
        density / passed,
        sigma / passed,
        noise_sigma / passed,
        response,
        spreading @ np.exp(1j * BEARINGS_RAD) * has_array,
        count,
        resolution_hz,
    )


def _drifting_spread(sea: SeaMoments) -> Floats:
    """(frequencies, bearings): a wind sea about the drift's bearing, and swell from anywhere.

    A lone gauge cannot tell the bearing, yet follows waves that come towards the antenna several
    times less well than others. Von Mises's law here has the slopes' correlation as its mean.
    """
    north, east = drift = sea.slope_velocity_m_s
    along = sea.velocity_variance_m2_s2 * np.linalg.eigvalsh(sea.slope_covariance)[-1]
    mean = min(math.sqrt(drift @ drift / max(along, 1e-30)), 0.85)
    sharpness = np.interp(FREQUENCIES_HZ, _WIND_SEA_HZ, (0, mean * (2 - mean**2) / (1 - mean**2)))
    spread = np.exp(np.outer(sharpness, np.cos(BEARINGS_RAD - math.atan2(east, north))))
    return spread / spread.sum(axis=1, keepdims=True)


def _smoother(distances: Floats) -> Floats:
    weights = np.exp(-(distances**2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _level(
    seen: Complexes, signal: Complexes, level: Floats, noise: Floats, independent: float
) -> tuple[Floats, Floats, Floats]:
    """The waves' density from the gauges' products, its sigma, and that sigma with no waves.

    The likelihood would rest on C's weakest directions, where the model is worst. This takes the
    gauges' own powers, and the products of those that the waves move together. It may go below
    zero, so noise leaves no bias. Matrices are (segments, frequencies, gauges, gauges).
    """
    shape = signal / level[:, None, None]
    own = np.maximum(np.einsum("...ii->...i", shape).real, 1e-12)
    together = (np.abs(shape) ** 2 / (own[..., None] * own[..., None, :])) ** 2
    errors = np.einsum("...ii->...i", signal + noise).real + _RESPONSE_FLOOR * level[:, None]
    weights = shape * together / (errors[..., None] * errors[..., None, :])

    def total(one: Complexes, two: Complexes | Floats) -> Floats:
        return np.sum(one * two.swapaxes(-1, -2), axis=(0, 2, 3)).real

    scale, of_noise = total(weights, shape), total(weights, noise)
    products = seen[..., None] * seen.conj()[..., None, :]
    variances = [
        total(each, each) * len(seen) / independent + (_NOISE_SIGMA * of_noise) ** 2
        for each in (weights @ (signal + noise), weights @ noise)
    ]
    sigma, noise_sigma = np.sqrt(variances) / scale
    return (total(weights, products) - of_noise) / scale, sigma, noise_sigma


_Gauge = tuple[Complexes, Complexes, float]
"""In one segment: its coefficients, steering and noise."""


def _as_one(signals: Sequence[_Gauge]) -> _Gauge:
    """A satellite's signals have one footprint, and make one gauge with less noise."""
    seen, steering, noise = map(np.array, zip(*signals, strict=True))
    shares = 1 / noise / np.sum(1 / noise)
    return shares @ seen, np.tensordot(shares, steering, 1), float(shares**2 @ noise)


class _Segments(NamedTuple):
    seen: Complexes
    """(segments, frequencies, gauges): Fourier coefficients, whose squares are densities."""
    steering: Complexes
    """(segments, frequencies, gauges, bearings)."""
    noise: Floats
    """(segments, gauges): its density. Zero marks a place that no gauge fills."""
    length_s: float
    independent: float


def _segments(
    records: Sequence[GaugeRecord], sea: SeaMoments, wavenumbers_rad_m: Floats
) -> _Segments | None:
    """Hann windows that overlap by half."""
    records = [each for each in records if len(each.time_s)]
    if not records:
        return None
    first_s = min(each.time_s[0] for each in records) - PULSE_PAIR_S / 2
    span_s = max(each.time_s[-1] for each in records) + PULSE_PAIR_S / 2 - first_s
    length_s = min(_SEGMENT_S, max(span_s / 1.5, min(span_s, 2 * SHORTEST_S)))
    if length_s < SHORTEST_S:
        return None
    starts_s = first_s + np.linspace(0, span_s - length_s, round(2 * span_s / length_s) - 1)

    by_satellite: list[dict[str, list[_Gauge]]] = [defaultdict(list) for _ in starts_s]
    for name in dict.fromkeys(each.satellite for each in records):
        own = [each for each in records if each.satellite == name]
        for n, gauge in _gauge_segments(own, starts_s, length_s, sea, wavenumbers_rad_m):
            by_satellite[n][satellite_of(name)].append(gauge)
    found = [list(map(_as_one, each.values())) for each in by_satellite if each]
    if not found:
        return None
    shape = len(found), len(FREQUENCIES_HZ), max(map(len, found))
    seen, steering = np.zeros(shape, complex), np.zeros((*shape, len(BEARINGS_RAD)), complex)
    noise = np.zeros(shape[::2])
    for n, gauges in enumerate(found):
        for place, gauge in enumerate(gauges):
            seen[n, :, place], steering[n, :, place], noise[n, place] = gauge
    independent = 0.9 * min(len(found), 2 * span_s / length_s - 1)
    return _Segments(seen, steering, noise, length_s, max(1.0, independent))


def _gauge_segments(
    records: Sequence[GaugeRecord],
    starts_s: Floats,
    length_s: float,
    sea: SeaMoments,
    wavenumbers_rad_m: Floats,
) -> list[tuple[int, _Gauge]]:
    """Of one beacon, with each segment's number."""
    time_s = np.concatenate([each.time_s for each in records])
    doppler_hz = np.concatenate([each.doppler_hz for each in records])
    middles_s = np.array([each.time_s.mean() for each in records])
    angles_deg = (
        np.unwrap([each.geometry.azimuth_deg for each in records], period=360),
        np.array([each.geometry.elevation_deg for each in records]),
    )
    frequencies_hz = np.concatenate((FREQUENCIES_HZ, _NOISE_HZ))
    numbers, coefficients, steerings, noises = [], [], [], []
    for n, start_s in enumerate(starts_s.tolist()):
        inside = slice(*np.searchsorted(time_s, [start_s, start_s + length_s]))
        since_s = time_s[inside] - start_s
        taper = np.sin(np.pi * since_s / length_s) ** 2
        if taper.sum() * PULSE_PAIR_S < _LEAST_COVER * length_s / 2:
            continue
        middle_s = start_s + length_s / 2
        record = records[int(np.abs(middles_s - middle_s).argmin())]
        azimuth_deg, elevation_deg = (float(np.interp(middle_s, middles_s, a)) for a in angles_deg)
        geometry = replace(record.geometry, elevation_deg=elevation_deg, azimuth_deg=azimuth_deg)
        steering, hz_per_m_s = footprint_steering(geometry, record.signal, sea, wavenumbers_rad_m)
        velocity_m_s = (doppler_hz[inside] - taper @ doppler_hz[inside] / taper.sum()) / hz_per_m_s
        phases_rad = np.outer(2 * np.pi * frequencies_hz, since_s).astype(np.float32)
        tapered = velocity_m_s * taper * math.sqrt(2 * PULSE_PAIR_S / (taper @ taper))
        values = np.cos(phases_rad) @ tapered + 1j * (np.sin(phases_rad) @ tapered)
        numbers.append(n)
        coefficients.append(values[: len(FREQUENCIES_HZ)])
        steerings.append(steering)
        noises.append(np.mean(np.abs(values[len(FREQUENCIES_HZ) :]) ** 2))
    if not numbers:
        return []
    pooled = _smoother(np.subtract.outer(numbers, numbers) / 3) @ noises + 1e-9
    return list(
        zip(numbers, zip(coefficients, steerings, pooled.tolist(), strict=True), strict=True)
    )


def footprint_steering(
    geometry: Geometry, signal: Signal, sea: SeaMoments, wavenumbers_rad_m: Floats
) -> tuple[Complexes, float]:
    """G at the echo's peak, (frequencies, bearings); and the Doppler of 1 m/s of velocity there.

    A wave that lifts the water at w also tilts it by s' = w·k/ω towards where it comes from. With
    d = Σ⁻¹m, a patch's Doppler f then changes by (q_z/λ)(w − d·s'), and its power by sᵀΣ⁻¹s'.
    """
    patches = patches_under(geometry, signal, 1.0 + signal.side_chips)
    on_lag = ideal_correlation(signal, patches.delay_m / signal.chip_length_m)[:, None] ** 2
    scattered = patches.scattered(sea.slope_covariance * band_slopes(signal.wavelength_m))
    powers = (scattered * patches.gain * on_lag + 1e-40).ravel()
    kept = powers > 1e-3 * powers.max()
    powers, per_m_s = powers[kept] / powers[kept].sum(), patches.hz_per_m_s.ravel()[kept]
    slopes, drift_m_s = patches.slope.reshape(2, -1)[:, kept], sea.drift_m_s
    doppler_hz, scale = per_m_s * (drift_m_s @ slopes), float(powers @ per_m_s)
    brightening = np.linalg.solve(sea.slope_covariance, slopes) * (doppler_hz - powers @ doppler_hz)
    by_tilt = brightening - np.outer(drift_m_s, per_m_s)

    half = BEARINGS_RAD[: len(BEARINGS_RAD) // 2]
    upwave = np.column_stack((np.cos(half), np.sin(half)))
    along_m = -(upwave @ patches.position_m.reshape(2, -1)[:, kept]).astype(np.float32)
    phases_rad = along_m[:, None] * wavenumbers_rad_m.astype(np.float32)[:, None]
    shares = np.stack(np.broadcast_arrays(per_m_s, upwave @ by_tilt), axis=-1)
    shares = (shares * powers[:, None] / scale).astype(np.float32)
    lifted, tilted = (np.cos(phases_rad) @ shares + 1j * (np.sin(phases_rad) @ shares)).T
    tilted = tilted * (wavenumbers_rad_m / (2 * np.pi * FREQUENCIES_HZ))[:, None]
    steering = np.hstack((lifted + tilted, (lifted - tilted).conj()))
    # Past the wavenumber at which the two terms cancel, this first-order theory is no guide.
    is_before = np.real(steering * np.hstack((lifted, lifted.conj())).conj()) > 0
    return steering * np.logical_and.accumulate(is_before), scale
