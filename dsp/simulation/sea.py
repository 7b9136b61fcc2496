"""The truth of a simulated sea. Times are seconds from the scene's start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.sea.slopes import SlopeVariances, effective_wind, katzberg_variances
from dsp.simulation.wind import Wind


@dataclass(frozen=True)
class Sea:
    """With a wind alone, it is the sea of the reference scene."""

    wind: Wind
    tide_amplitude_m: float = 0.0
    tide_period_s: float = 44_714.0

    def speed_m_s(self, time_s: ArrayLike) -> Any:
        return self.wind.speed_m_s(time_s)

    def direction_deg(self, time_s: ArrayLike) -> Any:
        return self.wind.direction_deg(time_s)

    def tide_m(self, time_s: ArrayLike) -> Any:
        """Above the level that the station assumes. It starts there, rising."""
        return self.tide_amplitude_m * np.sin(2 * np.pi * np.asarray(time_s) / self.tide_period_s)

    def wave_height_m(self, time_s: ArrayLike) -> Any:
        return 0.0246 * self.speed_m_s(time_s) ** 2

    def coherence_time_s(self, time_s: float, wavelength_m: float, elevation_deg: float) -> float:
        # Spans the range seen in the field. No real sea obeys it, so no receiver may use it.
        return float(np.interp(self.speed_m_s(time_s), (2, 37), (0.150, 0.050)))

    def slopes(
        self, time_s: float, wavelength_m: float, elevation_deg: float
    ) -> tuple[SlopeVariances, float]:
        """The variances along their principal axes, and the bearing of the first axis."""
        variances = katzberg_variances(effective_wind(float(self.speed_m_s(time_s))))
        return variances, float(self.direction_deg(time_s))
