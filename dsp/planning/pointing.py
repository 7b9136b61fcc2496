"""Where to point the sea antenna."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.coastal import Antenna, Geometry
from dsp.geometry.sky import SeaView
from dsp.planning.precision import Instrument, WindPrecision
from dsp.planning.tracks import SkyTrack
from dsp.signals import Signal

BLIND_SIGMA_M_S = 3.0
"""What is known of the wind with no satellite: about its spread at a typical coast."""

_ELEVATIONS_DEG = (1, 5, 10, 15, 22, 30, 40, 50, 60, 70, 80, 90)
_MAX_TIMES = 288
_COARSE_DEG = 5


class PointingMerit:
    """The wind error of all usable satellites together, averaged over time. Less is better.

    At each time it is (1/blind² + Σ g/σ²)^−½, where σ is a satellite's bound with the direction
    given and the antenna aimed straight at its specular point, and g is the gain that it really
    gets. So an hour with no satellite costs more than a second satellite gains.
    """

    def __init__(
        self,
        tracks: Sequence[SkyTrack],
        view: SeaView,
        height_m: float,
        instrument: Instrument,
        wind_m_s: float,
    ) -> None:
        self._view = view
        times = np.flatnonzero(np.any([track.is_known for track in tracks], axis=0))
        times = times[:: math.ceil(len(times) / _MAX_TIMES)]
        azimuth_deg = np.array([track.azimuth_deg[times] for track in tracks])
        elevation_deg = np.array([track.elevation_deg[times] for track in tracks])

        def aimed_sigmas_m_s(signal: Signal) -> list[float]:
            beams = (replace(view.antenna, azimuth_deg=0, tilt_deg=dip) for dip in _ELEVATIONS_DEG)
            geometries = (Geometry(height_m, beam.tilt_deg, 0, beam) for beam in beams)
            precisions = (WindPrecision(each, signal, instrument) for each in geometries)
            return [each.typical_bound(wind_m_s).direction_given_m_s for each in precisions]

        signals = [track.satellite.signal for track in tracks]
        tables = {signal: np.log(aimed_sigmas_m_s(signal)) for signal in set(signals)}
        log_sigmas = np.array(
            [
                np.interp(row, _ELEVATIONS_DEG, tables[signal])
                for row, signal in zip(elevation_deg, signals, strict=True)
            ]
        )
        wet = view.is_on_water(azimuth_deg, elevation_deg)
        self._angles_deg = azimuth_deg[wet], elevation_deg[wet]
        self._information: Floats = np.exp(-2 * log_sigmas[wet])
        self._time, self._time_count = np.nonzero(wet)[1], len(times)

    def error_m_s(self, antenna: Antenna) -> float:
        is_usable = replace(self._view, antenna=antenna).is_usable(*self._angles_deg)
        information = self._information * antenna.specular_gain(*self._angles_deg) * is_usable
        together = np.bincount(self._time, information, self._time_count)
        return float(np.mean((together + BLIND_SIGMA_M_S**-2) ** -0.5))

    def best(self) -> Antenna | None:
        """To a degree, with the beam's axis on the water. None if no pointing sees an echo."""
        coarse = self._best_of(range(0, 360, _COARSE_DEG), range(0, 91, _COARSE_DEG))
        around = np.arange(-_COARSE_DEG, _COARSE_DEG + 1)
        best = self._best_of(coarse.azimuth_deg + around, coarse.tilt_deg + around)
        return best if self.error_m_s(best) < BLIND_SIGMA_M_S * (1 - 1e-9) else None

    def _best_of(self, azimuths_deg: Iterable[float], tilts_deg: Iterable[float]) -> Antenna:
        present = self._view.antenna
        azimuth_deg, tilt_deg = np.array(list(product(azimuths_deg, tilts_deg)), float).T
        wet = replace(self._view, elevations_deg=(0, 90)).is_on_water(azimuth_deg, tilt_deg)
        antennas = [
            Antenna(azimuth % 360, tilt, present.beamwidth_deg)
            for azimuth, tilt in zip(azimuth_deg[wet].tolist(), tilt_deg[wet].tolist(), strict=True)
        ]
        return min(antennas, key=self.error_m_s, default=present)
