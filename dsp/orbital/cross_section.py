"""From the power round a map's peak to σ⁰, its footprint, and the wind that the model needs for it.

Powers are relative to the direct signal on the antenna's axis. The equations are those of Yang and
Wang (2018), 26 to 29.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import MEAN_RADIUS_M, Bistatic
from dsp.geometry.curved import specular_coupling_per_m2
from dsp.orbital.peak import Box, box_reach, brightest_box
from dsp.sea.map_noise import bin_correlations, speckle_looks
from dsp.sea.maps import DelayResponse, MapAxes, MapModel, SeaSurface, triangle_squared
from dsp.sea.slopes import SlopeVariances
from dsp.signals import Signal

WIND_RANGE_M_S = (1.0, 70.0)
_PEAK_RANGE_CHIPS = (-1.0, 2.0)


class Inversion(NamedTuple):
    wind_m_s: float
    """The nearer end of the range, if no wind within it would do."""
    is_in_range: bool
    box: Box
    """Of the model's map at that wind."""
    m_s_per_db: float
    """How fast the wind rises as the power falls."""


class PeakModel:
    """The model round the peak, on bins like a measured map's.

    The measured peak is compared with the model's wherever each lies, so that an error in the
    trajectory, the sea's height or a cable's length does not become one of σ⁰.
    """

    def __init__(
        self,
        geometry: Bistatic,
        signal: Signal,
        axes: MapAxes,
        antenna: Antenna | None,
        delay_response: DelayResponse = triangle_squared,
    ) -> None:
        first, last = (np.array(_PEAK_RANGE_CHIPS) - axes.delay_chips[0]) / axes.step_chips
        bins = np.arange(math.floor(first), math.ceil(last) + 1)
        delays = axes.delay_chips[0] + axes.step_chips * bins
        self._axes, self._reach = MapAxes(delays, axes.doppler_hz, axes.coherent_s), box_reach(axes)
        self._model = MapModel(geometry, signal, self._axes, antenna, delay_response=delay_response)

    def box(self, variances: SlopeVariances, wind_direction_deg: float = 0.0) -> Box:
        power = self._model.power(variances, wind_direction_deg)
        return brightest_box(power, self._axes, self._reach)

    def invert(
        self, power: float, slopes: Callable[[float], SlopeVariances], direction_deg: float = 0.0
    ) -> Inversion:
        """The wind at which the model's box has this mean. `slopes` gives those of a wind."""

        def surplus(log_wind: float) -> float:
            return self.box(slopes(math.exp(log_wind)), direction_deg).mean / power - 1

        calm, storm = np.log(WIND_RANGE_M_S)
        is_too_bright, is_too_dim = surplus(calm) < 0, surplus(storm) > 0
        if is_too_bright or is_too_dim:
            wind_m_s = WIND_RANGE_M_S[is_too_dim]
        else:
            wind_m_s = math.exp(scipy.optimize.brentq(surplus, calm, storm, xtol=1e-4))
        box = self.box(slopes(wind_m_s), direction_deg)
        rougher = self.box(slopes(1.05 * wind_m_s), direction_deg)
        fall_db = 10 * math.log10(box.mean / rougher.mean) if min(box.mean, rougher.mean) else 0.0
        m_s_per_db = 0.05 * wind_m_s / abs(fall_db) if fall_db else math.inf
        return Inversion(wind_m_s, not (is_too_bright or is_too_dim), box, m_s_per_db)

    def scatter_db(self, box: Box, variances: SlopeVariances, snr: float, looks: int) -> float:
        """The standard deviation of a box's mean, of this SNR, from speckle and thermal noise."""
        axes, surface = self.axes_of(box), self._model.surface
        independent = speckle_looks(surface, surface.powers(variances), looks, axes.coherent_s)
        along_delay, along_doppler = (each.mean() for each in bin_correlations(axes))
        rows_alike = along_doppler + (1 - along_doppler) * (1 - independent / looks)  # as MapNoise
        variance = rows_alike / independent + along_doppler * (2 / snr + 1 / snr**2) / looks
        return 10 / math.log(10) * math.sqrt(along_delay * variance)

    def axes_of(self, box: Box) -> MapAxes:
        axes = self._axes
        return MapAxes(axes.delay_chips[box.columns], axes.doppler_hz[box.rows], axes.coherent_s)

    def full_coupling(self, box: Box) -> float:
        """The mean in one of its boxes if σ⁰ were 1 everywhere: measured power over it is σ⁰."""
        unit = self._model.convolve(self._model.surface.coupling)
        return float(unit[box.rows, box.columns].mean())

    def footprint_m(self, box: Box) -> float:
        axes = self.axes_of(box)
        reach_hz = max(np.abs(axes.doppler_hz).max(), 0.5 / axes.coherent_s)
        reach_chips = max(axes.delay_chips[-1], self._axes.step_chips / 2)
        return footprint_m(self._model.surface, reach_chips, reach_hz)


def short_coupling(
    geometry: Bistatic,
    signal: Signal,
    box: MapAxes,
    antenna: Antenna | None,
    delay_response: DelayResponse = triangle_squared,
) -> float:
    """As `full_coupling`, with gain, ranges and Doppler held at the specular point's.

    The area within a small delay is then in proportion to it: 2π/√(det H) for each metre, where H
    is the path's curvature over the sea. On a flat Earth that goes as 1/cos²(incidence).
    """
    cosine = math.cos(math.radians(geometry.incidence_deg))
    nearness = 1 / geometry.receiver_range_m + 1 / geometry.transmitter_range_m
    bend = 2 * cosine / MEAN_RADIUS_M
    area_per_m = 2 * math.pi / math.sqrt((nearness * cosine**2 + bend) * (nearness + bend))
    step_chips = 0.02
    rings_chips = np.arange(
        step_chips / 2, box.delay_chips[-1] + 1.5 + signal.side_chips, step_chips
    )
    depth_chips = delay_response(box.delay_chips[:, None] - rings_chips).sum(axis=1) * step_chips
    share = np.mean(np.sinc(box.doppler_hz * box.coherent_s) ** 2)
    area_m2 = area_per_m * signal.chip_length_m * depth_chips.mean() * share
    return float(area_m2) * specular_coupling_per_m2(geometry, antenna)


def footprint_m(surface: SeaSurface, delay_chips: float, doppler_hz: float) -> float:
    """The root of the sea's area within this delay, and this Doppler either way."""
    by_ring_m2 = np.sum(surface.area_m2 * (np.abs(surface.doppler_hz) <= doppler_hz), axis=1)
    return math.sqrt(np.interp(delay_chips, surface.edges_chips, np.r_[0, np.cumsum(by_ring_m2)]))
