"""The Zavorotny-Voronovich model for a receiver that moves: power by delay and Doppler."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic
from dsp.geometry.coastal import Geometry
from dsp.geometry.curved import curved_cells
from dsp.geometry.shore import Shore
from dsp.sea.scattering import Facets, Fresnel
from dsp.sea.slopes import SlopeVariances
from dsp.signals import EPOCH_S, Signal
from dsp.signals.autocorrelation import ideal_correlation

_STEPS = 16
"""Of the fine grid, in a chip and in 1/T. The map is then right to about 0.3% of its peak."""
_REACH_CHIPS = 1.5
"""How far each way a delay response is followed."""
_RING_GROWTH = 1.1
_MAX_SECTORS = 1024

DelayResponse = Callable[[Floats], Floats]
"""Power by delay in chips."""


@dataclass(frozen=True, eq=False)
class MapAxes:
    """A map is (Dopplers, delays). Both axes are measured from the specular point's."""

    delay_chips: Floats
    """Rising, and evenly spaced."""
    doppler_hz: Floats
    coherent_s: float = EPOCH_S

    @property
    def step_chips(self) -> float:
        delays = self.delay_chips
        return float(delays[-1] - delays[0]) / (len(delays) - 1) if len(delays) > 1 else 1.0

    @property
    def step_hz(self) -> float:
        """A lone row stands for the 1/T that a look resolves."""
        steps = len(self.doppler_hz) - 1
        return float(np.ptp(self.doppler_hz)) / steps if steps else 1 / self.coherent_s


def triangle_squared(delay_chips: Floats) -> Floats:
    """Λ² = max(1 − |delay|, 0)²: an ideal code's power response in an unlimited band."""
    return np.maximum(1 - np.abs(delay_chips), 0) ** 2


def band_limited_response(
    signal: Signal, bandwidth_hz: float | None, sidelobe: float = 0.0
) -> DelayResponse:
    """The same through a band with sharp edges, two-sided, and scaled to a peak of 1 again.

    `sidelobe` is a real code's correlation one chip from its peak, or on a BOC signal two. That of
    a few GPS codes is ±0.06, which widens or narrows the triangle by as much.
    """
    shifts = (1 + signal.side_chips) * np.array([-1, 0, 1])

    def correlation(delay_chips: Floats) -> Floats:
        lobes = ideal_correlation(signal, np.add.outer(delay_chips, shifts), bandwidth_hz)
        return lobes @ [sidelobe, 1, sidelobe]

    return lambda delay_chips: (correlation(delay_chips) / correlation(np.zeros(1))) ** 2


class SeaSurface:
    """The sea's cells at one instant. Arrays of cells are (rings of equal delay, sectors).

    With no antenna, gain is 1 everywhere. By default there are sectors enough for `coherent_s`.
    A `shore` is for an antenna that is fixed, and so low that the sea is nearly flat.
    """

    def __init__(
        self,
        geometry: Bistatic,
        signal: Signal,
        max_delay_chips: float,
        antenna: Antenna | None = None,
        fresnel: Fresnel = "specular",
        coherent_s: float = EPOCH_S,
        sectors: int | None = None,
        shore: Shore | None = None,
    ) -> None:
        edges_m = _ring_edges_m(geometry, signal.chip_length_m, max_delay_chips)
        if sectors is None:
            rim = curved_cells(geometry, None, edges_m[-2:], 16).path_rate_m_s
            bins_round = math.pi * np.ptp(rim) / signal.wavelength_m * coherent_s
            sectors = min(max(48, math.ceil(1.25 * bins_round) + 16), _MAX_SECTORS)
        cells = curved_cells(geometry, antenna, edges_m, sectors)
        self.edges_chips = edges_m / signal.chip_length_m
        self.delay_chips = cells.delay_m / signal.chip_length_m
        """Of each ring, after the specular point's."""
        self.doppler_hz = -cells.path_rate_m_s / signal.wavelength_m
        """Of each cell, above the specular point's."""
        self.area_m2, self.coupling = cells.area_m2, cells.coupling
        if shore and antenna:
            angles_deg = 90 - geometry.incidence_deg, float(geometry.azimuth_deg)
            flat = Geometry(shore.antenna_height_m, *angles_deg, antenna, shore)
            self.coupling = self.coupling * flat.water_shares(edges_m, sectors)
        specular = np.cos(np.radians([geometry.incidence_deg]))
        self._facets = Facets(cells.bisector, None if fresnel == "local" else specular)
        self._azimuth_deg = float(geometry.azimuth_deg)

    def sigma0(self, variances: SlopeVariances, wind_direction_deg: float = 0.0) -> Floats:
        """σ⁰ of each cell, as a ratio, by the equation of `Facets`."""
        density = self._facets.density(variances, wind_direction_deg - self._azimuth_deg)
        return self._facets.sigma0_per_density * density

    def powers(self, variances: SlopeVariances, wind_direction_deg: float = 0.0) -> Floats:
        """Coupling × σ⁰ of each cell, relative to the direct signal on the antenna's axis."""
        return self.coupling * self.sigma0(variances, wind_direction_deg)


class MapModel:
    """Mean maps over one geometry. All that does not depend on wind is worked out once.

    The cells are shared out on a fine grid, which is convolved with the ambiguity function
    Λ²(delay)·sinc²(Doppler·T): by FFT along delay, and by a matrix along the few Dopplers.
    """

    def __init__(
        self,
        geometry: Bistatic,
        signal: Signal,
        axes: MapAxes,
        antenna: Antenna | None = None,
        fresnel: Fresnel = "specular",
        delay_response: DelayResponse = triangle_squared,
        shore: Shore | None = None,
    ) -> None:
        self.axes, delays = axes, axes.delay_chips
        response_chips = _REACH_CHIPS + signal.side_chips
        reach_chips = max(delays[-1], 0) + response_chips
        self.surface = SeaSurface(
            geometry, signal, reach_chips, antenna, fresnel, axes.coherent_s, shore=shore
        )

        columns = self.surface.doppler_hz * axes.coherent_s * _STEPS
        first = math.floor(columns.min())
        self._width = math.floor(columns.max()) - first + 2
        rings = np.arange(len(columns))[:, None]
        self._by_doppler = _sharing(columns - first + rings * self._width, rings.size * self._width)
        cycles = (first + np.arange(self._width))[:, None] / _STEPS
        self._doppler_response = np.sinc(cycles - axes.doppler_hz * axes.coherent_s) ** 2

        stride = math.ceil(axes.step_chips * _STEPS - 1e-9)
        step = axes.step_chips / stride
        margin = math.ceil(response_chips / step)
        before = max(math.ceil(delays[0] / step), 0) + margin
        rows = (self.surface.delay_chips - delays[0]) / step + before
        self._length = scipy.fft.next_fast_len(
            max(math.ceil(rows[-1]), before + stride * len(delays)) + 2 * margin, real=True
        )
        self._by_delay = _sharing(rows, self._length)
        self._rows = before + stride * np.arange(len(delays))
        lags = scipy.fft.fftfreq(self._length) * self._length
        self._spectrum = scipy.fft.rfft(delay_response(lags * step) * (np.abs(lags) <= margin))

    def power(self, variances: SlopeVariances, wind_direction_deg: float = 0.0) -> Floats:
        """Returns (Dopplers, delays), relative to the direct peak on the antenna's axis."""
        return self.convolve(self.surface.powers(variances, wind_direction_deg))

    def convolve(self, cell_values: Floats) -> Floats:
        """Σ value·Λ²·sinc² over the cells: of `surface.area_m2`, the effective area.

        `cell_values` is (rings, sectors). Returns (Dopplers, delays), in the same unit.
        """
        by_ring = (self._by_doppler @ cell_values.ravel()).reshape(-1, self._width)
        fine = (self._by_delay @ (by_ring @ self._doppler_response)).T
        spread = scipy.fft.irfft(scipy.fft.rfft(fine, self._length) * self._spectrum, self._length)
        return np.maximum(spread[:, self._rows], 0)


def _ring_edges_m(geometry: Bistatic, chip_m: float, max_delay_chips: float) -> Floats:
    """Rings start thin enough for a calm sea's glint, and grow to a step of the fine grid."""
    widest_m, end_m = chip_m / _STEPS, max_delay_chips * chip_m
    thinnest_m = (
        1e-4 * geometry.receiver_range_m * math.cos(math.radians(geometry.incidence_deg)) ** 2
    )
    growing = max(math.ceil(math.log(widest_m / thinnest_m, _RING_GROWTH)), 0)
    thickness_m = np.full(growing + math.ceil(end_m / widest_m), widest_m)
    thickness_m[:growing] = thinnest_m * _RING_GROWTH ** np.arange(growing)
    edges_m = np.concatenate([[0], np.cumsum(thickness_m)])
    return edges_m[: np.searchsorted(edges_m, end_m) + 1]


def _sharing(positions: Floats, nodes: int) -> scipy.sparse.csc_array:
    """The matrix that shares each value between the two nodes on either side of its position."""
    fraction, below = np.modf(positions.ravel())
    rows = below.astype(np.int32)[:, None] + np.arange(2, dtype=np.int32)
    shares, starts = np.column_stack([1 - fraction, fraction]), np.arange(0, rows.size + 1, 2)
    return scipy.sparse.csc_array((shares.ravel(), rows.ravel(), starts), shape=(nodes, len(rows)))
