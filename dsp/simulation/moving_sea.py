"""The echo of a sea that moves: scattering points that ride on one surface of linear waves.

A point's Doppler is q_z/λ times the velocity of the water under it, and its power follows how near
the long waves tilt it to the slope that it needs. The waves too short to be drawn give it a Doppler
of its own. Averaged over the long waves, that is the closed form of `dsp.sea.motion`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.jit import kernel
from dsp.sea.elfouhaily import GRAVITY_M_S2, l_band_cutoff_rad_m
from dsp.sea.motion import SeaMoments, SeaPatches, mahalanobis_squared
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import SlopeVariances
from dsp.sea.spectrum import FREQUENCIES_HZ, LOG_STEP, Spectrum, share_below, wavenumber_rad_m
from dsp.signals import EPOCH_S
from dsp.simulation.fading import MAX_COHERENCE_S, USUAL_REACH_CHIPS, FadingSea, sea_reach_chips
from dsp.simulation.scene import Transmitter, amplitude
from dsp.simulation.sea import Sea

_KNOT_S = 0.2
"""Doppler and amplitude are straight lines between knots."""
_SPELL_KNOTS, _BRIEF_SPELL_KNOTS = 50, 10
"""The points are drawn anew after this many; or sooner, where the wind changes by more than:"""
_BRISK_CHANGE = 0.15
_GROUP_S = 100.0
"""Each set of waves swells for this long and dies for as long, while the next takes its place."""
_TOP_HZ = 0.65
_BANDS = int(np.searchsorted(FREQUENCIES_HZ, _TOP_HZ))
_BEARINGS_RAD = np.radians(np.arange(0, 360, 4.0))

_RINGS, _RINGS_TOGETHER, _SECTORS = 80, 5, 44
_POINTS, _LEAST_RING_POINTS = 200, 2
_MAX_TILTING_SHARE, _MAX_TILTING_SIGMAS = 0.5, 2.5
"""Past either, a few points could not stand for the rare moments when a patch flashes."""
_LEAST_RESOLVED_SLOPES = 1e-3
_KNOT_MEMORY = 0.6
"""The correlation of a point's own Doppler from knot to knot."""
_LEAST_WIDTH_HZ = 1 / (math.sqrt(2) * math.pi * MAX_COHERENCE_S)


class _WaveGroup(NamedTuple):
    """One wave for each band, (bands,)."""

    angular_rad_s: Floats
    wavevector_rad_m: Floats
    """(2, bands), towards where each goes."""
    phase_rad: Floats


class _Surface(NamedTuple):
    """During one spell: z = Re Σ A(t)·exp(i·k·x)."""

    wavevector_rad_m: Floats
    """(2, waves)."""
    fields: Floats
    """(3 × knots, 2 × waves). Times [cos k·x, sin k·x], it gives vertical velocity and slopes."""


class MovingSea:
    """One satellite's echo, as taps in delay."""

    def __init__(
        self,
        transmitter: Transmitter,
        sea: Sea,
        rng: np.random.Generator,
        row_epochs: int = 1,
        start_s: float = 0.0,
    ) -> None:
        """`start_s` is a multiple of 10 s."""
        self._transmitter, self._sea, self._rng = transmitter, sea, rng
        self._signal, self._row_s = transmitter.satellite.signal, row_epochs * EPOCH_S
        edges_chips = _ring_edges_chips(sea_reach_chips(transmitter))
        self._edges_m = edges_chips * self._signal.chip_length_m
        self.delay_chips = (edges_chips[1:] + edges_chips[:-1]) / 2
        self._knot = round(start_s / _KNOT_S)
        self._taps: Complexes = np.zeros((0, len(self.delay_chips)), np.complex64)

    def geometry(self, time_s: float) -> Geometry:
        """As it truly is, at the tide's level."""
        return self._transmitter.geometry(time_s, float(self._sea.tide_m(time_s)))

    def next_rows(self, count: int, responses: Complexes) -> Complexes:
        """Σ tap × its row of `responses`, which is (taps, columns). Returns (count, columns)."""
        while len(self._taps) < count:
            fresh = self._next_spell()
            self._taps = np.concatenate((self._taps, fresh)) if len(self._taps) else fresh
        taps, self._taps = self._taps[:count], self._taps[count:]
        return taps @ responses

    def _next_spell(self) -> Complexes:
        """Complex (rows, taps)."""
        sea, first = self._sea, self._knot
        knots = _spell_knots(sea, first // _SPELL_KNOTS)
        self._knot += knots
        middle_s, wavelength_m = (first + knots / 2) * _KNOT_S, self._signal.wavelength_m
        geometry = self.geometry(middle_s)
        view = middle_s, wavelength_m, geometry.elevation_deg
        moments = sea.moments(*view)

        patches = SeaPatches(geometry, wavelength_m, self._edges_m, _SECTORS)
        scattered = patches.scattered(moments.slope_covariance)
        on_axis = float(np.sum(scattered * geometry.antenna.gain(patches.cos_off_specular)))
        on_axis /= _against_usual_elevation(geometry, moments)
        powers = np.maximum(scattered * patches.gain / on_axis, 1e-30)
        ring_starts, chosen = self._choose(powers)

        cutoff_rad_m = l_band_cutoff_rad_m(wavelength_m, geometry.elevation_deg)
        drawn_rad_m = min(cutoff_rad_m, (2 * math.pi * _TOP_HZ) ** 2 / GRAVITY_M_S2)
        slopes = patches.slope.reshape(2, -1)[:, chosen]
        velocity_m_s, width_m_s, brightness = _riding(
            moments,
            sea.spectrum(middle_s).moments(drawn_rad_m, sea.depth_m),
            slopes,
            _long_waves(_surface(sea, first, knots), patches.position_m.reshape(2, -1)[:, chosen]),
        )
        velocity_m_s -= (sea.current_m_s @ slopes)[:, None]
        per_m_s = patches.hz_per_m_s.ravel()[chosen, None]
        width_hz = np.maximum(per_m_s * width_m_s[:, None], _LEAST_WIDTH_HZ)
        doppler_hz = per_m_s * velocity_m_s + width_hz * self._own_doppler(velocity_m_s.shape)

        # Each few rings have their true power over the spell, however few points stand for them.
        mirrored, level = sea.coherent_share(*view), amplitude(self._transmitter.echo_dbhz)
        counts, starts = np.diff(ring_starts), ring_starts[::_RINGS_TOGETHER]
        true_powers = np.repeat(powers.sum(axis=1) / counts, counts)
        wanted, found = (
            np.add.reduceat(each, starts[:-1])
            for each in (true_powers, true_powers * brightness.mean(axis=1))
        )
        scales = (1 - mirrored) * true_powers * np.repeat(wanted / found, np.diff(starts))
        amplitudes = level * np.sqrt(brightness * scales[:, None])

        taps = np.empty((knots, round(_KNOT_S / self._row_s), len(powers)), np.complex64)
        cycles_per_row = (doppler_hz * self._row_s).astype(np.float32)
        amplitudes = amplitudes.astype(np.float32) * np.sinc(cycles_per_row)  # a row is a mean
        _sum_points(cycles_per_row, amplitudes, self._rng.random(len(chosen)), ring_starts, taps)
        taps[..., 0] += level * math.sqrt(mirrored * geometry.specular_gain * geometry.is_on_water)
        return taps.reshape(-1, len(powers))

    def _choose(self, powers: Floats) -> tuple[Integers, Integers]:
        """Where each ring's points start, and each point's patch: evenly through a ring's power."""
        ring_powers = powers.sum(axis=1)
        counts = np.rint(_POINTS * ring_powers / ring_powers.sum()).astype(np.int64)
        counts = np.maximum(counts, _LEAST_RING_POINTS)
        starts, rings = np.r_[0, np.cumsum(counts)], np.repeat(np.arange(len(counts)), counts)
        places = np.arange(starts[-1]) - starts[rings] + self._rng.random(len(counts))[rings]
        shares = np.cumsum(powers / ring_powers[:, None])
        chosen = np.searchsorted(shares, rings + places / counts[rings])
        return starts, np.clip(chosen, rings * _SECTORS, (rings + 1) * _SECTORS - 1)

    def _own_doppler(self, shape: tuple[int, ...]) -> Floats:
        """(points, knots), of unit variance once the knots are joined by straight lines."""
        return self._rng.standard_normal(shape, np.float32) @ _smoothing(shape[1])


def sea_taps(
    transmitter: Transmitter,
    sea: Sea,
    rng: np.random.Generator,
    row_epochs: int = 1,
    start_s: float = 0.0,
) -> MovingSea | FadingSea:
    """Of the kind that this sea has."""
    return (MovingSea if sea.moves else FadingSea)(transmitter, sea, rng, row_epochs, start_s)


def _ring_edges_chips(reach_chips: float) -> Floats:
    """Rings crowd towards the specular point. Beyond the usual reach they grow no wider."""
    near = USUAL_REACH_CHIPS * np.linspace(0, 1, _RINGS + 1) ** 4
    width = near[-1] - near[-2]
    more = _RINGS_TOGETHER * math.ceil((reach_chips - near[-1]) / width / _RINGS_TOGETHER)
    return np.concatenate((near, np.linspace(near[-1], reach_chips, more + 1)[1:]))


def _against_usual_elevation(geometry: Geometry, moments: SeaMoments) -> float:
    """The echo in a beam that is pointed at it, over that of a satellite at 31°."""
    variance = float(f"{np.trace(moments.slope_covariance) / 2:.1e}")  # rounded for the cache
    elevation_deg = max(round(geometry.elevation_deg), 10)  # lower, the waves shadow each other
    width_deg = geometry.antenna.beamwidth_deg
    return _on_axis(elevation_deg, width_deg, variance) / _on_axis(31, width_deg, variance)


@lru_cache(maxsize=1024)
def _on_axis(elevation_deg: int, beamwidth_deg: float, slope_variance: float) -> float:
    """It is the same from any height, once every delay is counted."""
    geometry = Geometry(1.0, elevation_deg, 0, Antenna(0, elevation_deg, beamwidth_deg))
    sea = SeaScattering(geometry, 1000.0, "local", rings=400, sectors=24)
    variance = max(slope_variance, _LEAST_RESOLVED_SLOPES)
    return float(sea.ring_powers(SlopeVariances(variance, variance), 0).sum())


@lru_cache(maxsize=2)
def _smoothing(knots: int) -> Floats:
    apart = np.abs(np.subtract.outer(np.arange(knots), np.arange(knots)))
    return np.linalg.cholesky(_KNOT_MEMORY**apart * 3 / (2 + _KNOT_MEMORY)).T.astype(np.float32)


def _spell_knots(sea: Sea, number: int) -> int:
    speeds_m_s = sea.speed_m_s(_SPELL_KNOTS * _KNOT_S * (number + np.linspace(0, 1, 3)))
    is_brisk = speeds_m_s.max() > (1 + _BRISK_CHANGE) * speeds_m_s.min()
    return _BRIEF_SPELL_KNOTS if is_brisk else _SPELL_KNOTS


def _riding(
    whole: SeaMoments, drawn: SeaMoments, needed: Floats, fields: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each point's mean velocity by knot, its spread about that, and its relative power by knot.

    `needed` is the slope of each, (2, points), and `fields` what `_long_waves` gives. A point far
    out in slope is not tilted, and takes as much of the long waves' velocity as the closed form
    leaves room for.
    """
    ratios = np.linalg.eigvals(np.linalg.solve(whole.slope_covariance, drawn.slope_covariance))
    tilting = math.sqrt(_MAX_TILTING_SHARE / max(ratios.real.max(), _MAX_TILTING_SHARE))
    short = SeaMoments(
        whole.slope_covariance - tilting**2 * drawn.slope_covariance,
        whole.velocity_variance_m2_s2 - drawn.velocity_variance_m2_s2,
        whole.slope_velocity_m_s - tilting * drawn.slope_velocity_m_s,
    )
    long_m_s, left = fields[0], needed[..., None].astype(np.float32) - tilting * fields[1:]
    distance = mahalanobis_squared(needed, whole.slope_covariance)
    exponent = (distance[:, None] - mahalanobis_squared(left, short.slope_covariance)) / 2
    spreads = np.linalg.det(whole.slope_covariance) / np.linalg.det(short.slope_covariance)

    residual = whole.residual_variance_m2_s2
    carried = min(residual, drawn.velocity_variance_m2_s2)
    share = math.sqrt(carried / max(drawn.velocity_variance_m2_s2, 1e-12))
    is_near = distance < _MAX_TILTING_SIGMAS**2
    near_m_s = long_m_s + short.drift_m_s[0] * left[0] + short.drift_m_s[1] * left[1]
    far_m_s = share * long_m_s + (whole.drift_m_s @ needed)[:, None]
    return (
        np.where(is_near[:, None], near_m_s, far_m_s),
        np.sqrt(np.where(is_near, short.residual_variance_m2_s2, residual - carried)),
        np.where(is_near[:, None], math.sqrt(spreads) * np.exp(exponent.clip(-30, 30)), 1.0),
    )


def _long_waves(surface: _Surface, positions_m: Floats) -> Floats:
    """Vertical velocity, and slopes north and east, at (2, points). Returns (3, points, knots)."""
    # Far out the waves' phases mean nothing, and large angles are slow.
    phase_rad = np.fmod(positions_m, 4096).astype(np.float32).T @ surface.wavevector_rad_m
    values = np.hstack((np.cos(phase_rad), np.sin(phase_rad))) @ surface.fields.T
    return values.reshape(len(values), 3, -1).transpose(1, 0, 2)


@lru_cache(maxsize=8)  # every satellite asks for the same
def _surface(sea: Sea, first_knot: int, knots: int) -> _Surface:
    times_s = (first_knot + np.arange(knots + 1)) * _KNOT_S
    number = int((first_knot + 0.5) * _KNOT_S // _GROUP_S)
    angular, wavevector, phase = (
        np.concatenate(each, axis=-1)
        for each in zip(_wave_group(sea, number), _wave_group(sea, number + 1), strict=True)
    )
    variance_m2 = (sea.spectrum(float(times_s.mean())).variance_m2 * share_below(_TOP_HZ))[:_BANDS]
    turned = np.pi / 2 * (times_s / _GROUP_S - number)
    envelopes = np.repeat(np.column_stack((np.cos(turned), np.sin(turned))), _BANDS, axis=1)
    heights_m = np.tile(np.sqrt(2 * variance_m2), 2)
    heights_m /= np.sinc(angular / (2 * np.pi) * _KNOT_S) ** 2  # what the straight lines will lose
    steepness = heights_m * np.linalg.norm(wavevector, axis=0) ** 0.5
    kept = steepness >= 3e-3 * steepness.max()
    passing_rad_s = (angular + sea.current_m_s @ wavevector)[kept]
    waves = (heights_m * envelopes)[:, kept] * np.exp(
        1j * (phase[kept] - passing_rad_s * times_s[:, None])
    )
    factors = np.vstack((-1j * angular[kept], 1j * wavevector[:, kept]))
    fields = (factors[:, None] * waves).reshape(-1, waves.shape[1])
    return _Surface(
        wavevector[:, kept].astype(np.float32),
        np.hstack((fields.real, -fields.imag)).astype(np.float32),
    )


@lru_cache(maxsize=4)
def _wave_group(sea: Sea, number: int) -> _WaveGroup:
    """The waves that are at their highest `number` × `_GROUP_S` into the scene."""
    rng = np.random.default_rng([sea.seed, number, *b"waves"])
    offsets, places, scatter, phases = rng.random((4, _BANDS))
    frequency_hz = FREQUENCIES_HZ[:_BANDS] * np.exp(LOG_STEP * (offsets - 0.5))
    shares = np.cumsum(_spreading(sea.spectrum(number * _GROUP_S)), axis=1)
    chosen = np.sum(shares < places[:, None] * shares[:, -1:], axis=1)
    from_rad = _BEARINGS_RAD[chosen] + (scatter - 0.5) * _BEARINGS_RAD[1]
    k = wavenumber_rad_m(frequency_hz, sea.depth_m)
    wavevector = -k * np.array([np.cos(from_rad), np.sin(from_rad)])
    return _WaveGroup(2 * np.pi * frequency_hz, wavevector, 2 * np.pi * phases)


def _spreading(spectrum: Spectrum) -> Floats:
    """(bands, bearings), of greatest entropy for two moments (Lygre and Krogstad, 1986)."""
    variance_m2 = np.maximum(spectrum.variance_m2[:_BANDS], 1e-30)
    first, second = spectrum.first_m2[:_BANDS], spectrum.second_m2[:_BANDS] / variance_m2
    first = first / np.maximum(variance_m2, np.abs(first) / 0.99)
    reflection = (second - first**2) / (1 - np.abs(first) ** 2)
    reflection /= np.maximum(1, np.abs(reflection) / 0.85)  # a buoy's rounding can overstep 1
    turn = np.exp(-1j * _BEARINGS_RAD)
    leading = first - reflection * first.conj()
    return np.abs(1 - leading[:, None] * turn - reflection[:, None] * turn**2) ** -2


@kernel
def _sum_points(
    cycles_per_row: Floats,
    amplitudes: Floats,
    first_cycles: Floats,
    tap_starts: Integers,
    out: Complexes,
) -> None:
    """Each tap is Σ a·exp(2πi∫f dt) over its points. `out` is (knots, rows of a knot, taps).

    The first two are (points, knots + 1). The innermost loop runs along the knots, to vectorise.
    """
    knots, rows, taps = out.shape
    one, cycles = np.float32(1), np.empty(knots, np.float32)
    real, imag = np.empty((rows, knots), np.float32), np.empty((rows, knots), np.float32)
    for tap in range(taps):
        real[:], imag[:] = 0, 0
        for point in range(tap_starts[tap], tap_starts[tap + 1]):
            rates, sizes, total = cycles_per_row[point], amplitudes[point], first_cycles[point]
            for knot in range(knots):
                cycles[knot] = total - np.rint(total)
                total += rows * (rates[knot] + rates[knot + 1]) / 2
            for row in range(rows):
                along, share = np.float32(row + 0.5), np.float32((row + 0.5) / rows)
                bend, real_row, imag_row = share * np.float32(0.5), real[row], imag[row]
                for k in range(np.uint64(knots)):
                    after = k + np.uint64(1)
                    turn = cycles[k] + along * (rates[k] + bend * (rates[after] - rates[k]))
                    half = np.float32(np.pi) * (turn - np.rint(turn))
                    square = half * half
                    # Minimax polynomials on ±π/2, good to 1e-4.
                    sine = half * (
                        np.float32(0.9996949)
                        + square * (np.float32(-0.1656700) + square * np.float32(0.0075134))
                    )
                    cosine = np.float32(0.9999933) + square * (
                        np.float32(-0.4999124)
                        + square * (np.float32(0.0414877) + square * np.float32(-0.0012712))
                    )
                    size = sizes[k] + share * (sizes[after] - sizes[k])
                    real_row[k] += size * (one - (sine + sine) * sine)
                    imag_row[k] += size * (sine + sine) * cosine
        for knot in range(knots):
            for row in range(rows):
                out[knot, row, tap] = complex(real[row, knot], imag[row, knot])
